"""What a global search gets from local ones: a point to beat, a check on its word, and an ending if it gives up."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pyomo_fuzzy.backends.base import Guide, Solution, Status
from pyomo_fuzzy.engines.judge import Judge
from pyomo_fuzzy.engines.local_search import (
    STARTS,
    best_local_point,
    descended_from,
    least_by_tangents,
    locally_optimal,
)
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.engines.side_questions import Ask, floor_from_cones
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.definitions import is_convex_quadratic, is_solved_as_convex

_BY_ROUNDING = 0.25  # seconds: a rounded point seldom beats one that a search tree has found
_GAVE_UP = "The global search made too little headway. To search for longer, give a timelimit; tighter bounds help too."


class Guidance:
    """`guide` is None where SCIP is not among the `solvers`, or has a convex program that it is sure to finish."""

    def __init__(self, form: StandardForm, solvers: list[object], judge: Judge, run: Run, ask: Ask):
        self.program, self.lifted, self.judge, self.run = form.program, form.lifted, judge, run
        lifted = self.lifted.program
        # SCIP may not see that a term is convex. Without integers, a long search can have no other cause.
        is_smooth = not lifted.is_conic and not lifted.integer.any()
        is_global = "scip" in solvers and (is_smooth or not (is_convex(lifted) or is_convex_quadratic(self.program)))
        find_floor = partial(floor_from_cones, lifted, ask)
        guide = Guide(
            self._find_start,
            self._polish,
            find_floor,
            self._proves,
            lambda: is_smooth or not is_solved_as_convex(self.program),
        )
        self.guide = guide if is_global else None
        self._proven: Solution | None = None

    @cached_property
    def _has_valid_tangents(self) -> bool:
        return not self.program.integer.any() and is_convex(self.program)

    def _proves(self, x: Array) -> bool:
        program, judge = self.program, self.judge
        if not self._has_valid_tangents or not program.admits(x := program.tidied(x)):
            return False
        bound = least_by_tangents(program, judge.cost, x)
        self._proven = judge.hear(Solution(Status.FEASIBLE, x, bound=bound, proven=True))
        return self._proven is not None

    def _polish(self, x: Array, seconds: float) -> Array | None:
        """A search tree can spend most of its time on a point that lacks only its last digits."""
        if self.run.settings.solver != "auto":
            return None
        program, deadline = self.lifted.program, min(self.run.settings.deadline, time.time() + seconds)
        found = descended_from(program, self.judge.cost, program.tidied(x), deadline)
        self.judge.hear(Solution(Status.FEASIBLE, found.x))
        return found.x

    def _find_start(self, has_point: bool) -> Array | None:
        judge = self.judge
        if self.run.settings.solver == "auto" and judge.best.x is None and not judge.waiting:
            self.run.note("local search for a first point", "the global search needs one to beat")
            return self.search_locally(seconds=_BY_ROUNDING if has_point and self.program.integer.any() else np.inf)
        return None if judge.best.x is None else self.lifted.extended(judge.best.x)

    def search_locally(self, starts: int = STARTS, seconds: float = np.inf) -> Array | None:
        lifted, judge, settings = self.lifted, self.judge, self.run.settings
        start = None if settings.start is None else lifted.extended(settings.start[: self.program.width])
        own = replace(settings, start=start, deadline=min(settings.deadline, time.time() + seconds))
        found = best_local_point(lifted.program, judge.cost, own, starts)
        judge.hear(Solution(Status.FEASIBLE, found.x))
        return found.x

    def ending(self) -> Solution | None:
        """The outcome, if the global search was stopped by a proof from here, or for lack of headway."""
        if self.guide is None or not self.guide.gave_up:
            return self._proven
        judge = self.judge
        best = judge.unsettled(Status.ITERATION_LIMIT, _GAVE_UP)
        x = None if best.x is None else locally_optimal(self.program, judge.cost, best.x)
        return best if x is None else replace(best, status=Status.LOCAL, x=x, value=float(judge.cost(x)[0]))
