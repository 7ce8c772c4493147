"""A huge M on a variable without bounds cannot be tightened, and beside curved terms it can stall SCIP.

But no optimum costs more than a point that is known. In a convex program, that often bounds the variable.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import Judge
from pyomo_fuzzy.engines.other_units import Build
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.big_m import LEAKY_M, capped, row_ms, tightened
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.definitions import is_solved_as_convex

_HARMLESS = 1e3
_MOST_COLUMNS = 200
_GLANCE = 0.5  # seconds
_ROOM = 0.1


def open_columns(program: Program, run: Run) -> Array:
    """The variables whose lack of bounds leaves an M huge. There are none where the remedy does not apply."""
    none = np.zeros(0, int)
    if not run.is_automatic or program.is_linear or not (is_huge := row_ms(program) > LEAKY_M).any():
        return none
    lower, upper = implied_bounds(program)
    is_open = (upper - lower > LEAKY_M) & ~program.integer & ~program.atoms.mask(program.width)
    columns = np.unique(program.rows.take(is_huge).pattern().without(~is_open).matrix.indices)
    return columns if len(columns) <= _MOST_COLUMNS and is_solved_as_convex(program) else none


class WithinLevel(Engine):
    def __init__(self, program: Program, columns: Array, run: Run, build: Build):
        self.program, self.columns, self.run, self.build = program, columns, run, build

    def minimize(self, cost: Affine) -> Solution:
        program, run = self.program, self.run
        first = self._glance(program, cost)
        if first.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            return first
        judge = Judge(program, cost)
        judge.hear(Solution(Status.FEASIBLE, first.x))
        if judge.best.x is None:
            judge.hear(Solution(Status.FEASIBLE, self._glance(capped(program, _HARMLESS), cost).x))
        if judge.best.x is not None:
            program = tightened(self._bounded(cost, judge.best.value))
            run.note("variables bounded by a first point's cost", "their big Ms are then smaller")
        return judge.hear(self.build(program, run).minimize(cost)) or judge.unsettled()

    def _glance(self, program: Program, cost: Affine) -> Solution:
        seconds = min(_GLANCE, self.run.settings.remaining / 4)
        return self.build(program, self.run.with_settings(deadline=time.time() + seconds)).minimize(cost)

    def _bounded(self, cost: Affine, value: float) -> Program:
        program = self.program
        level = pruned(program.take(row_ms(program) <= LEAKY_M)).relaxed()
        level = level.with_rows(cost - (value + _ROOM * max(abs(value), float(cost.largest()[0]))))
        engine, ends = self.build(level, self.run.auxiliary()), np.array([program.lower, -program.upper])
        for column in self.columns:
            for side, sign in enumerate((1.0, -1.0)):
                found = engine.minimize(Affine.columns(np.array([column]), sign))
                if found.status is Status.OPTIMAL:
                    ends[side, column] = max(ends[side, column], found.bound - _ROOM * max(abs(found.bound), 1.0))
        lower, upper = ends[0], -ends[1]
        program.atoms.bound(lower, upper)
        return replace(program, lower=lower, upper=upper)
