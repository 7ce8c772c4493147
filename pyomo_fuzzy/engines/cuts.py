"""The one loop for convex sets that are known by their cuts: lazy rows, cones, ranges, joint events and CVaRs.

Each round solves a relaxation, so its bound is valid and its infeasibility is the model's. Its point counts only if
every set admits it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import LIMITS, gap_closed
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.events.base import Curved

Solve = Callable[[Program], Solution]

# A point that its own cut does not move is as exact as the solver can make it, and may be out by so many tolerances.
_STALLED = 10.0
_POLISHING = 1.5  # over the aim: the rounds that may follow the first point that is admitted


class CutLoop:
    """`program` gains the cuts, `best` is the best point that was admitted, and `last` the latest of any kind."""

    def __init__(self, program: Program, sets: Sequence[Curved], run: Run):
        self.program, self.sets, self.run = program, sets, run
        self.best, self.bound = Solution(Status.FAILED), -np.inf
        self.last: Array | None = None
        self._cut_blindly = False

    def violation(self, x: Array) -> float:
        return max(each.violation(x) for each in self.sets)

    def offer(self, found: Solution) -> None:
        """Keep a point of the program, if it is better and the sets admit it."""
        if found.x is not None and found.value < self.best.value and self.violation(found.x) <= 1:
            self.best = found

    def stopped(self, status: Status, message: str = "") -> Solution:
        if status not in LIMITS:
            status = Status.FAILED if self.best.x is None else Status.FEASIBLE
        return Solution(status, self.best.x, self.best.value, min(self.bound, self.best.value), message=message)

    def until_feasible(
        self,
        solve: Solve,
        aim: float,
        rounds: int | None = None,
        between: Callable[[Array], None] | None = None,
        give_up: Callable[[], bool] = lambda: False,
    ) -> Solution:
        """Cut until no set is violated by `aim` tolerances. `between` is told each point that is cut off.

        UNBOUNDED says only that no set stops the ray, if there is one.
        """
        admitted_rounds, previous = 0, None
        for _ in itertools.count() if rounds is None else range(rounds):
            found = solve(self.program)
            self.bound = max(self.bound, found.bound)
            if found.status is Status.INFEASIBLE:
                return found if self.best.x is None else self.stopped(Status.FEASIBLE)
            if found.status in LIMITS:
                self.offer(found)
                return self.stopped(found.status, found.message)
            if found.x is None or found.runaway:
                if self._cut_along(found.ray):
                    continue
                self.offer(found)
                return found if found.x is None and self.best.x is None else self.stopped(Status.FAILED, found.message)
            x = self.last = found.x
            stalled = previous is not None and np.allclose(x[: len(previous)], previous[: len(x)], 1e-9, 0)
            violation, before = self.violation(x), self.program
            admitted = violation <= (_STALLED if stalled else 1)
            self.run.record(
                found.value if admitted else self.best.value, self.bound, f"{len(before.rows)} rows in the solver"
            )
            admitted_rounds, previous = admitted_rounds + admitted, x
            if not stalled and admitted_rounds <= _POLISHING / aim and (found.converged or not admitted):
                for each in self.sets:
                    self.program = each.cut(self.program, x, aim)
            if admitted:
                self.best = found
            if self.program is before:
                if admitted:
                    return replace(found, bound=min(self.bound, found.value))
                return self.stopped(Status.FAILED, "The cutting planes stalled.")
            if between is not None:
                between(x)
                if self.best.value <= self.bound or gap_closed(self.best.value, self.bound):
                    return replace(self.stopped(Status.FEASIBLE), status=Status.OPTIMAL)
            if self.run.settings.expired or give_up():
                return self.stopped(Status.TIME_LIMIT)
        return self.stopped(Status.ITERATION_LIMIT, "The cutting planes did not converge.")

    def _cut_along(self, ray: Array | None) -> bool:
        if ray is None and self._cut_blindly:
            return False
        before, self._cut_blindly = self.program, self._cut_blindly or ray is None
        for each in self.sets:
            self.program = each.against(self.program, ray)
        if ray is None or self.program is before:
            return self.program is not before
        # A set also cuts off what it lacks at the ray's origin, which does nothing to the ray.
        cuts = self.program.recession_cone().take(np.arange(len(before.rows), len(self.program.rows)))
        return bool(np.any(cuts.excess(padded(ray, max(cuts.width, len(ray)))) > 0))
