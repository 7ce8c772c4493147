"""Ordered sets that the optimum obeys unasked, as when it never pays to buy and sell at once, need no search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import Judge
from pyomo_fuzzy.engines.other_units import Build
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.definitions import is_solved_as_convex
from pyomo_fuzzy.reductions.native_sets import completed, own_columns, with_hulls, without

_MANY_SETS = 100


def without_sets(program: Program, run: Run) -> Program | None:
    """The relaxation, if it is convex and worth a try."""
    if not run.is_automatic or not (sets := program.open_sets):
        return None
    is_own = own_columns(sets, program)
    if (program.integer & ~is_own).any():
        return None
    is_linear = np.all(is_own[program.atoms.column]) and program.rows.is_affine
    # SCIP is quick on linear rows, so the odds must be good. An SOS2 mostly stands for a curve that is not convex.
    if is_linear and (len(sets) < _MANY_SETS or np.any(sets.level > 1)):
        return None
    rest = without(is_own, program)
    return with_hulls(rest, sets) if is_solved_as_convex(rest) else None


class SetsLeftOut(Engine):
    def __init__(self, program: Program, relaxation: Program, run: Run, build: Build, otherwise: Callable[[], Engine]):
        self.program, self.run, self.otherwise = program, run, otherwise
        # Its steps are noted only if they settle the matter.
        self.trial = replace(run.inner(), route={}, wants_duals=False)
        self.engine = build(relaxation, self.trial)
        self.other: Engine | None = None

    def minimize(self, cost: Affine) -> Solution:
        if self.other is None and (verdict := self._by_relaxation(cost)):
            self.run.note("SOS constraints left out", "the answer is the same without them")
            for step in self.trial.route.items():
                self.run.note(*step)
            return verdict
        self.other = self.other or self.otherwise()
        return self.other.minimize(cost)

    def _by_relaxation(self, cost: Affine) -> Solution | None:
        claim = self.engine.minimize(cost)
        if claim.status is Status.OPTIMAL and claim.x is not None:
            x = completed(self.program, self.program.open_sets, claim.x[: self.program.width])
            return Judge(self.program, cost).hear(replace(claim, x=x, duals=None))
        return claim if claim.status is Status.INFEASIBLE else None
