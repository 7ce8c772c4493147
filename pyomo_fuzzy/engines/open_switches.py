"""Rows that are switched off without a big M, beside cones or under a cost that no bound holds up.

On such a program SCIP's tree may never end, or end with a false optimum. So a few switches are tried in turn, each
choice being a program with no switches. With more of them, SCIP gets a floor under the cost, which bounds its LPs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.choices_in_turn import ChoicesInTurn
from pyomo_fuzzy.engines.direct import Direct
from pyomo_fuzzy.engines.judge import Judge
from pyomo_fuzzy.engines.other_units import Build
from pyomo_fuzzy.engines.run import Engine, Run, narrowed
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.indicators import Indicators

_FEW_SWITCHES, _FEW_RUNS = 24, 4
_DEPTH = 1e3  # of the floor: so many times the cost at the size of the rows' constants


class OpenSwitches(Engine):
    def __init__(self, program: Program, switched: Indicators, run: Run, build: Build):
        """`build` gives the engine for a program with no switches."""
        self.program, self.switched, self.run, self.build = program, switched, run, build
        self.box = implied_bounds(program)

    def minimize(self, cost: Affine) -> Solution:
        is_open, settings = np.isinf(cost.range(*self.box)[0][0]), self.run.settings
        judge = Judge(self.program, cost)
        is_hard = is_open or not self.switched.program.is_linear
        is_ours = settings.solver in ("auto", "scip") and not settings.options
        if is_hard and is_ours and self._has_few_choices():
            verdict = ChoicesInTurn(self.switched, judge, self.run, self.build).verdict()
            if verdict is not None:
                return verdict
        claim = self._above_a_floor(cost) if is_open else Direct(self.program, self.run).minimize(cost)
        return claim if judge.best.x is None else judge.hear(claim) or judge.unsettled()

    def _has_few_choices(self) -> bool:
        """On a linear program, SCIP branches on ordered sets far faster than they can be tried in turn."""
        is_scips = self.switched.program.is_linear and np.count_nonzero(self.program.open_sets.runs >= 0) > _FEW_RUNS
        return len(set(self.switched.binary)) <= _FEW_SWITCHES and not is_scips

    def _above_a_floor(self, cost: Affine) -> Solution:
        """An optimum well above the floor is the program's own. Otherwise its choice may be one with no optimum."""
        program, slopes = self.program, cost.coefficients(self.program.width)
        is_open = np.isinf(np.where(slopes > 0, *self.box)) & (slopes != 0)
        reach, slope = np.abs(program.rows.affine.constant / program.rows.scale), np.abs(slopes[is_open]).max()
        depth = _DEPTH * slope * max(np.median(reach[reach > 0]) if reach.any() else 0.0, 1.0)
        judge, floor = Judge(program, cost), cost.without(is_open).range(*self.box)[0][0] - depth
        for _ in range(2):
            wider, below = program.with_columns(0.0, np.inf)
            held_up = cost + Affine.columns(below, slope)
            found = narrowed(Direct(wider.with_rows(-held_up + floor), self.run).minimize(held_up), program)
            if found.status is Status.INFEASIBLE:
                return found
            is_clear = found.bound > floor + depth / 2
            verdict = judge.hear(found if is_clear else replace(found, bound=-np.inf))
            if verdict is not None or found.x is None or is_clear:
                return verdict or judge.unsettled()
            chosen = Direct(self.switched.decided(found.x), self.run.auxiliary()).minimize(cost)
            if chosen.status is Status.UNBOUNDED:
                return chosen
            judge.hear(Solution(Status.FEASIBLE, chosen.x))
            depth = 16 * (depth + max(floor - judge.best.value, 0.0))
            floor -= depth
        return judge.unsettled(message="The objective kept falling, so the model may be unbounded.")
