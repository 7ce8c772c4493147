"""Every engine works on a program in good units, and with big Ms that are no larger than they need be."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import LIMITS, checked, cost_tolerance
from pyomo_fuzzy.engines.loose_limits import LooseLimits
from pyomo_fuzzy.engines.other_units import Build, from_units, start_in_units, units_for
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.big_m import largest_m, lost_digits, tightened
from pyomo_fuzzy.reductions.domains import within_domains
from pyomo_fuzzy.reductions.finer_units import finer_units
from pyomo_fuzzy.reductions.scaling import (
    column_units,
    functions_in_units,
    in_units,
    refuse_lost_terms,
    without_faint_terms,
)
from pyomo_fuzzy.reductions.steep_ranges import with_steep_terms_bounded

_LOST_BESIDE = 1e12
_MOST_REFINEMENTS = 8  # of the units, each by 100 times or more
_BRIEF = 1.0  # seconds
_ROUNDED = "A big M is so large that it has rounded its row's constant, which matters here. Use a smaller M."


class InUnits(Engine):
    def __init__(self, program: Program, run: Run, build: Build, costs: Affine | None = None):
        self.given, self.run, self.build, self.costs = program, run, build, costs
        self.given_run = run  # `run` gets its start in the units
        self.units: Array | None = None
        self.engine: LooseLimits | None = None

    def _prepare(self, cost: Affine) -> LooseLimits:
        program = tightened(with_steep_terms_bounded(within_domains(self.given)))
        if not self.run.is_scaled:
            self.units = column_units(program, cost if self.costs is None else self.costs)
        if self.units is not None:
            program, self.run = tightened(in_units(program, self.units)), start_in_units(self.run, self.units)
        refuse_lost_terms(program)
        return LooseLimits(without_faint_terms(program), self.run, self.build)

    def minimize(self, cost: Affine) -> Solution:
        engine = self.engine = self.engine or self._prepare(cost)
        if self.units is None:
            return replace(engine.minimize(cost), units=np.ones(self.given.width))
        scaled, began = functions_in_units(cost, self.units), time.time()
        if found := self._beyond_residues(engine.program, scaled, self.units):
            return found
        found = from_units(self._with_lost_digits(engine.program, scaled, engine.minimize(scaled)), self.units)
        units = self.units
        for _ in range(_MOST_REFINEMENTS):
            if found.x is None or (finer := finer_units(self.given, units, found.x)) is None:
                break
            found, units = self._confirmed(found, cost, finer, began), finer
        return found

    def _confirmed(self, found: Solution, cost: Affine, units: Array, began: float) -> Solution:
        """The units were a guess. Where they prove far too coarse for the point, a solve in finer ones decides."""
        assert found.x is not None
        program, cost = in_units(self.given, units), functions_in_units(cost, units)
        earlier = checked(program, cost, replace(found, x=(x := found.x / units)))
        if earlier.converged and earlier.proven:
            return found
        if found.status in LIMITS:
            return from_units(earlier, units)
        run = replace(start_in_units(self.given_run, units), is_scaled=True)
        if earlier.converged:
            # It holds to the finer tolerances too, so only a better point can overturn it.
            seconds = min(_BRIEF + 5 * (time.time() - began), run.settings.remaining / 2)
            run = run.with_settings(deadline=time.time() + seconds)
        again = InUnits(program, run, self.build).minimize(cost)
        if again.converged or again.status is Status.UNBOUNDED:
            return from_units(again, units)
        if earlier.converged:
            is_beaten = again.value < earlier.bound - 1e-6 * abs(earlier.bound) - cost_tolerance(program, cost, x)
            again = Solution(Status.FEASIBLE, again.x, again.value) if is_beaten else earlier
        elif earlier.value < again.value:
            status = again.status if again.status in LIMITS else Status.FEASIBLE
            again = Solution(status, earlier.x, earlier.value, min(again.bound, earlier.value))
        return from_units(again, units)

    def _beyond_residues(self, program: Program, cost: Affine, units: Array) -> Solution | None:
        """Constants that are lost beside a big M may be small data, or the rounding of zeros. A solve tells which."""
        is_shrunk = (units < 1e-3) & ~program.atoms.mask(program.width)
        # The constant in a curved term is data, and in coarser units it would be lost.
        is_told = np.any(program.atoms.first.touches(is_shrunk) & (program.atoms.first.constant != 0))
        if is_told or not is_shrunk.any() or (m := largest_m(program)) < _LOST_BESIDE:
            return None
        sizes = units_for(program, np.where(is_shrunk, np.minimum(1 / units, m / 1e3), 1.0))
        run = replace(start_in_units(self.run, sizes), is_scaled=True)
        found = InUnits(in_units(program, sizes), run, self.build).minimize(functions_in_units(cost, sizes))
        found = from_units(found, sizes * units)
        if found.x is None:
            return found if found.status is Status.INFEASIBLE else None
        return found if np.any(np.abs(found.x / units)[is_shrunk] > _LOST_BESIDE / 100) else None

    def _with_lost_digits(self, program: Program, cost: Affine, found: Solution) -> Solution:
        """Beside variables in small units, the rounding that a big M leaves in a constant can decide the optimum."""
        if not found.converged or found.x is None or not self.given.big_terms.matrix.nnz:
            return found
        x = found.x[: program.width]
        lost = padded(lost_digits(self.given), len(program.rows))
        if np.all(program.excess(x) + lost <= 10 * program.tolerance(x)):
            return found
        strictest = replace(program, rows=program.rows + lost)
        safe = InUnits(strictest, replace(self.run.inner(), is_scaled=True), self.build).minimize(cost)
        if safe.x is None:
            return Solution(Status.FAILED, bound=found.bound, message=_ROUNDED)
        verdict = checked(program, cost, replace(found, x=safe.x))
        return verdict if verdict.converged else replace(verdict, message=_ROUNDED)
