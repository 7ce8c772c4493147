"""SCIP takes the log of less than 1e-9 for undefined, and a tolerance can be far larger than such an argument.

Where that may hide a point, or pass a false one, the model is solved once more for the logs' values.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import LIMITS, checked, cost_tolerance, gap_closed
from pyomo_fuzzy.engines.other_units import Build, claim_in_units
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.inverted_logs import (
    NEARLY_UNSEEN,
    are_led_to_be_tiny,
    holds_at_its_size,
    inverted,
    sizes_near,
    stand_in_other_terms,
    with_arguments_from,
)

_ROUNDS, _COARSE = 6, 100
_HIDDEN = "The argument of a log can be too small for the solver. Multiply it by a constant, or solve for its log."


class TinyLogs(Engine):
    def __init__(self, program: Program, logs: Array, engine: Engine, run: Run, build: Build):
        """`logs` marks the atoms that may be tiny, and `engine` solves the program as it is."""
        self.program, self.logs, self.engine, self.run, self.build = program, logs, engine, run, build
        self.suspects = logs & are_led_to_be_tiny(program)

    def minimize(self, cost: Affine) -> Solution:
        found = self.engine.minimize(cost)
        chosen = self._doubted(found)
        if not self._is_resolved(found):
            found, chosen = Solution(found.status if found.status in LIMITS else Status.FAILED), self.logs
        if not chosen.any():
            return found
        if found.status in LIMITS:
            return replace(found, bound=-np.inf)
        self.run.note("solved again for the logs' values", "their arguments can be too small for SCIP")
        return self._settled(cost, found, self._by_values(cost, chosen, found), self.program.atoms.take(chosen))

    def _doubted(self, found: Solution) -> Array:
        """The logs at whose tiny arguments there may be a better point."""
        if found.status in (Status.UNBOUNDED, Status.LOCAL):
            return np.zeros_like(self.logs)
        if found.source.startswith("Ipopt"):  # it has no blind spot, but it stops short of so small a value
            return self._are_tiny(found)
        return self.suspects & ~self._are_kept_up(found)

    def _are_tiny(self, found: Solution) -> Array:
        return self.logs & (found.x is not None and found.x[self.program.atoms.column] < NEARLY_UNSEEN)

    def _is_resolved(self, found: Solution) -> bool:
        """False if the point has a tiny argument only by the grace of a tolerance."""
        if found.x is None:
            return True
        tiny = self.program.atoms.first.take(self._are_tiny(found)).matrix.indices
        return not len(tiny) or holds_at_its_size(self.program, sizes_near(self.program, tiny, found.x), found.x)

    def _by_values(self, cost: Affine, chosen: Array, found: Solution) -> Solution:
        """A claim counts only if its units suit its point."""
        program, logs = inverted(self.program, chosen), self.program.atoms.take(chosen)
        run = replace(self.run.auxiliary(), wants_duals=self.run.wants_duals)
        claim = self.build(program, run).minimize(cost) if found.x is None else found
        if claim.x is None:
            is_unsure = claim.status is Status.INFEASIBLE and stand_in_other_terms(self.program, logs)
            return Solution(Status.FAILED) if is_unsure else claim
        usual = padded(np.ones(0) if claim.units is None else claim.units, program.width, 1.0)
        usual[logs.column] = 1.0
        x, used = program.atoms.completed(padded(claim.x, program.width)), np.ones(program.width)
        for _ in range(_ROUNDS):
            sizes = sizes_near(program, self.program.width + np.flatnonzero(x[logs.column] < NEARLY_UNSEEN), x)
            is_suited = np.all(used <= _COARSE * sizes) and holds_at_its_size(program, sizes, x)
            if is_suited and claim is not found:
                return claim
            if claim.status in LIMITS:
                break
            claim, used = claim_in_units(np.where(sizes < 1, sizes, usual), program, cost, run, self.build), sizes
            if claim.x is None:
                break
            x = claim.x
        return Solution(claim.status if claim.status in LIMITS else Status.FAILED, x)

    def _are_kept_up(self, found: Solution) -> Array:
        """The logs that stand only in the objective, which gains as they rise, and that are far from tiny."""
        program, atoms, affine = self.program, self.program.atoms, self.program.rows.affine
        if found.x is None:
            return np.zeros(len(atoms), bool)
        gains = ((program.yielding_terms.counts > 0) & ~program.equality)[affine.entry_rows] & (affine.matrix.data < 0)
        others = Affine.stack([affine.only(~gains), program.rows.members, atoms.first, atoms.second]).matrix.indices
        return ~np.isin(atoms.column, others) & (found.x[atoms.column] > NEARLY_UNSEEN)

    def _settled(self, cost: Affine, found: Solution, other: Solution, logs: Atoms) -> Solution:
        if other.status is Status.INFEASIBLE and found.x is None:
            return other
        best = found
        if other.x is not None:
            rival = checked(
                self.program, cost, Solution(Status.FEASIBLE, with_arguments_from(logs, other.x), duals=other.duals)
            )
            is_better = rival.value < found.value and not gap_closed(found.value, rival.value)
            if is_better and self._is_resolved(rival):
                best = rival
            elif other.converged and found.converged and other.x[logs.column].min() > NEARLY_UNSEEN:
                return found
        if other.converged and self._is_as_good(cost, best, other.bound):
            return replace(best, status=Status.OPTIMAL, bound=min(other.bound, best.value), message="")
        status = other.status if other.status in LIMITS else Status.FAILED if best.x is None else Status.FEASIBLE
        return Solution(status, best.x, best.value, min(other.bound, best.value), message=_HIDDEN, units=found.units)

    def _is_as_good(self, cost: Affine, found: Solution, value: float) -> bool:
        if found.x is None:
            return False
        return found.value <= value or gap_closed(found.value, value, cost_tolerance(self.program, cost, found.x))
