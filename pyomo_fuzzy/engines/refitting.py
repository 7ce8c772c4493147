"""A program with exponentials or steep powers is solved again until a solve's units suit the point that it found."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import LIMITS, checked, cost_tolerance
from pyomo_fuzzy.engines.other_units import Build, claim_in_units, from_units, units_for
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import near_linear_rows
from pyomo_fuzzy.reductions.scaling import functions_in_units, in_units
from pyomo_fuzzy.reductions.sizes.terms import are_refitted
from pyomo_fuzzy.reductions.sizes_at_point import SizesAtPoint, units_for_powers

# A unit may be so many times too large for a point, or too small, before a solver's tolerances show in the value.
_COARSE, _FINE = 64, 1e5
_ROUNDS = 12
_GLANCE = 0.5  # seconds for a global search to show how large the powers are at its best point
_UNCONFIRMED = "A nonlinear term is of another size at this point than was assumed, and no solve at that size ended."


def may_need_refitting(program: Program) -> bool:
    return bool(len(program.atoms) and are_refitted(program.atoms).any())


class Refitting:
    def __init__(self, program: Program, cost: Affine, run: Run, build: Build):
        self.program, self.cost, self.run, self.build = program, cost, run, build
        self.sizes, self.ones = SizesAtPoint(program, cost), np.ones(program.width)

    def minimize(self, as_it_is: Callable[[], Solution]) -> Solution:
        claim = self._first_claim()
        if claim and (claim.status is Status.OPTIMAL or (claim.status in LIMITS and claim.x is not None)):
            return claim
        return self._followed(as_it_is(), self.ones)

    def _first_claim(self) -> Solution | None:
        """Where the units may be far off, a solver may get nowhere in them. So they are first fitted to some point."""
        program, x = self.program, None
        if "exp" not in program.atoms.kind:
            if not np.any(program.upper[self.sizes.leader] > _FINE):
                return None
            glance = self._solve_in(self.ones, min(_GLANCE, self.run.settings.remaining / 4))
            if glance.status is Status.OPTIMAL:
                return self._followed(glance, self.ones)
            x = glance.x
        units = (
            self._for_leaders(self.ones, self._guess(), _FINE)
            if x is None
            else self._refitted(self.ones, program.tidied(x))
        )
        return None if units is None else self._followed(self._solve_in(units), units)

    def _solve_in(self, units: Array, seconds: float = np.inf) -> Solution:
        run = self.run.with_settings(deadline=min(self.run.settings.deadline, time.time() + seconds))
        return claim_in_units(units, self.program, self.cost, run, self.build)

    def _guess(self) -> Array:
        program = self.program
        x = np.clip(np.nan_to_num(program.tidied(near_linear_rows(program))), -1e100, 1e100)
        # One that is tiny here may well be of the usual size at the optimum.
        x = np.where(self.sizes.growing, np.maximum(x, np.minimum(program.upper, 1.0)), x)
        # With the atoms held, the variables that have to match them grow too.
        return near_linear_rows(replace(program.fixed(program.atoms.mask(len(x)), x), atoms=Atoms()).substituted())

    def _refitted(self, units: Array, x: Array) -> Array | None:
        """Units for a point; None if these will do."""
        better = self._for_leaders(units, x, _COARSE) if self.sizes.leader.any() else None
        return units_for_powers(self.program, self.cost, units, x) if better is None else better

    def _for_leaders(self, units: Array, x: Array, coarse: float) -> Array | None:
        low, high = self.sizes.limits(x)
        own = self.sizes.leader | self.sizes.follower
        if np.all(units <= coarse * high) and np.all((units * _FINE >= low)[own]):
            return None
        return np.clip(units, np.where(own | (low > _FINE), low, np.minimum(low, 1.0)), high)

    def _followed(self, found: Solution, units: Array) -> Solution:
        """The bound of a solve whose units do not suit its point is only as good as its tolerances were."""
        for _ in range(_ROUNDS):
            better = None if found.x is None else self._refitted(units, self.program.tidied(found.x))
            if better is None:
                return found
            units, claim = better, self._solve_in(better)
            if claim.converged and (rival := self._beating(claim, found, units)):
                return Solution(Status.FEASIBLE, rival.x, rival.value, message=_UNCONFIRMED)
            if not claim.converged:
                best = claim if claim.value <= found.value else found
                status = claim.status if claim.status in LIMITS else Status.FEASIBLE
                bound = claim.bound if claim.bound < best.value and self._suits(units, best.x) else -np.inf
                return Solution(status, best.x, best.value, bound, message=_UNCONFIRMED, runaway=best.runaway)
            found = claim
        return Solution(Status.FEASIBLE, found.x, found.value, message=_UNCONFIRMED)

    def _beating(self, claim: Solution, earlier: Solution, units: Array) -> Solution | None:
        """The earlier point, if it holds in the new units too, and refutes the bound that was found in them."""
        units = units_for(self.program, units)
        program, cost = in_units(self.program, units), functions_in_units(self.cost, units)
        assert earlier.x is not None
        x = program.mended(program.tidied(earlier.x[: len(units)] / units))
        rival = checked(program, cost, Solution(Status.FEASIBLE, x))
        if rival.value >= claim.bound - 1e-4 * abs(claim.bound) - 100 * cost_tolerance(program, cost, x):
            return None
        return from_units(rival, units)

    def _suits(self, units: Array, x: Array | None) -> bool:
        return x is not None and self._refitted(units, self.program.tidied(x)) is None
