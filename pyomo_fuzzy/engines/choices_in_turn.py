"""A few switches, tried depth first. The rows that are known to hold give a bound, which spares most choices."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import Judge, gap_closed
from pyomo_fuzzy.engines.other_units import Build
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.definitions import is_solved_as_convex
from pyomo_fuzzy.reductions.indicators import Indicators

# SCIP copes well enough with linear rows, so they get fewer.
_MOST_TRIES, _MOST_LINEAR_TRIES = 400, 100


def _only_relieve(program: Program, cost: Affine) -> Array:
    """The columns that can grow for ever at no cost, and only ease the rows that hold them."""
    rows, atoms = program.rows, program.atoms
    straining = rows.affine.only((rows.affine.matrix.data > 0) | program.equality[rows.affine.entry_rows])
    held = Affine.stack([straining, rows.members, atoms.first, atoms.second, cost]).matrix.indices
    return np.isinf(program.upper) & (np.bincount(held, minlength=program.width) == 0)


class ChoicesInTurn:
    def __init__(self, switched: Indicators, judge: Judge, run: Run, build: Build):
        self.switched, self.judge, self.run, self.build = switched, judge, run, build
        program = switched.program
        self.relief = _only_relieve(program, judge.cost) & np.isin(np.arange(program.width), switched.slack)
        self.waiting: list[tuple[Program, float]] = [(program, -np.inf)]
        self.bounds: list[float] = []  # of the choices that are done with

    def verdict(self) -> Solution | None:
        """None if the choices are too many, or one was not settled."""
        judge, run = self.judge, self.run
        run.note("the switches tried in turn", "they are few, and their rows have no bounds")
        for _ in range(_MOST_LINEAR_TRIES if self.switched.program.is_linear else _MOST_TRIES):
            if not self.waiting or run.settings.expired:
                break
            found = self._try(*self.waiting.pop())
            if found is not None and found.status is Status.UNBOUNDED:
                return found
        bound = min([*self.bounds, *(bound for _, bound in self.waiting)], default=np.inf)
        if bound == np.inf:
            return Solution(Status.INFEASIBLE, proven=True)
        if run.settings.expired:
            return judge.hear(Solution(Status.TIME_LIMIT, bound=bound))
        return None if judge.best.x is None else judge.hear(Solution(Status.OPTIMAL, judge.best.x, bound=bound))

    def _try(self, program: Program, bound: float) -> Solution | None:
        """Returns the solution of a choice that is complete."""
        switched, best = self.switched, self.judge.best.value
        if best <= bound or gap_closed(best, bound):
            self.bounds.append(bound)
            return None
        lower, upper = implied_bounds(program)
        is_made = (lower == upper)[switched.binary]
        program = switched.with_choices(program.fixed(program.integer & (lower == upper), lower), is_made, lower)
        if np.any(program.lower > program.upper):
            return None
        in_force = pruned(program.take(~program.rows.touches(self.relief & np.isinf(program.upper)))).substituted()
        if is_made.all():
            found = self.build(in_force, self.run.inner()).minimize(self.judge.cost)
            if found.x is not None:
                self.judge.hear(Solution(Status.FEASIBLE, self._relieved(program, found.x)))
            if found.status is not Status.INFEASIBLE:
                self.bounds.append(max(bound, found.bound))
            return found
        relaxed = self.build(_convex_part(in_force), self.run.auxiliary()).minimize(self.judge.cost)
        if relaxed.status is not Status.INFEASIBLE:
            number = int(np.argmax(np.where(is_made, -np.inf, self._needs(relaxed.x)[switched.slack])))
            column = np.arange(program.width) == switched.binary[number]
            for value in (not switched.value[number], switched.value[number]):
                self.waiting.append((program.fixed(column, column * float(value)), max(bound, relaxed.bound)))
        return None

    def _needs(self, x: Array | None) -> Array:
        """For each column of relief, the most that any of its rows needs of it at a point."""
        program, needs = self.switched.program, np.zeros(self.switched.program.width)
        if x is not None:
            excess = program.excess(program.atoms.completed(np.where(self.relief, 0.0, x)))
            served = program.rows.affine.without(~self.relief)
            np.maximum.at(needs, served.matrix.indices, excess[served.entry_rows] / -served.matrix.data)
        return needs

    def _relieved(self, program: Program, x: Array) -> Array:
        return np.where(self.relief & np.isinf(program.upper), 2 * self._needs(x), x)


def _convex_part(program: Program) -> Program:
    rows = program.rows
    plain = (rows.by_row(rows.weight < 0) == 0) & ~rows.touches(program.atoms.mask(program.width))
    return (program if is_solved_as_convex(program) else pruned(program.take(plain))).relaxed()
