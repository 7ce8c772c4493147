"""Row generation: where few of many cones bind, only those reach the solver.

That is sure if they far outnumber the variables. Otherwise the optimum without them shows how many are in the way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.cuts import CutLoop
from pyomo_fuzzy.engines.direct import Direct
from pyomo_fuzzy.engines.judge import checked
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.events.base import Curved
from pyomo_fuzzy.reductions.goals import Goal
from pyomo_fuzzy.reductions.lift import epigraph

# Slack rows are dropped in the first rounds only, so that the loop cannot cycle.
_ROUNDS_THAT_DROP = 8
# The share of the rows held back beyond which one solve of them all is quicker.
_FIRST_SHARE = 0.25
# About as many rows bind as there are variables, and it takes about ten rounds to find them.
# A search tree gains with fewer rows, and so does a method that needs the same rows for several solves.
_TALL, _RATHER_TALL = 15, 1.5
# What the rounds may cost, in solves of the whole: where few rows are only hoped to bind, and on a tall program.
_BUDGET, _TALL_BUDGET = 0.5, 2.0
_AIM = 0.01  # tolerances
_NEAR = 1e5  # tolerances: a slack of about a tenth of the row's size


def _cones(program: Program) -> int:
    return int(np.count_nonzero(program.rows.by_row(program.rows.sizes > 1))) if program.is_conic else 0


def is_tall(program: Program, solved_often: bool = False) -> bool:
    times = _RATHER_TALL if solved_often or program.integer.any() else _TALL
    return _cones(program) >= max(100, times * program.width)


def _work(program: Program, chosen: Array) -> float:
    """Roughly what a solve with the rows in a mask costs, in rows."""
    return float(chosen.sum() + program.width / 2)


def may_bind_few(program: Program) -> bool:
    """Whether a look at the relaxation is worth its cost."""
    if is_tall(program):
        return True
    # The equalities are never held back, so where they are much of the work, the look costs as much as the whole.
    rows = program.rows
    is_light = 4 * rows.affine.counts[program.equality].sum() < rows.members.matrix.nnz
    return bool(_cones(program) >= 300 and not program.integer.any() and is_light)


class RowGeneration(Engine):
    def __init__(self, program: Program, run: Run):
        self.program, self.run = program, run
        # The relaxation is bounded less often without its linear rows, so they wait only if they are many.
        linear = program.rows.by_row() == 0
        self.lazy = ~program.equality & (~linear | (linear.sum() > 4 * program.width))
        # A row that alone holds some variable, as an objective's does, is sure to be needed.
        pattern = program.rows.pattern()
        self.lazy &= ~pattern.touches(np.bincount(pattern.matrix.indices, minlength=program.width) == 1)
        self.working = ~self.lazy
        if run.memory.binding is not None:
            self.working |= padded(run.memory.binding[: len(linear)], len(linear))
        self.batch = max(program.width // 2, 20)

    def minimize(self, cost: Affine) -> Solution:
        if not is_tall(self.program) and not self._shows_few(cost):
            return Direct(self.program, self.run).minimize(cost)
        self.run.note(f"row generation over {self.lazy.sum()} rows", "the cones are many, and few of them bind")
        if self.program.integer.any():
            self._generate(self.program.relaxed(), cost, self.run.auxiliary())
        return self._generate(self.program, cost, self.run)

    def _shows_few(self, cost: Affine) -> bool:
        """Whether few rows bound in the last solve, or else are violated by the optimum that ignores them."""
        wanted = self.working
        if not np.any(wanted & self.lazy):
            x = Direct(self.program.take(self.working), self.run.auxiliary()).minimize(cost).x
            if x is None:
                return False
            depth, wanted = self.depths(x)
            self.add(depth, wanted)
        return bool(np.sum(wanted & self.lazy) <= _FIRST_SHARE * self.lazy.sum())

    def _generate(self, program: Program, cost: Affine, run: Run) -> Solution:
        def solve(part: Program) -> Solution:
            found = Direct(part, run.inner()).minimize(cost)
            if found.status is Status.UNBOUNDED and found.ray is None and not self.working.all():
                return replace(found, ray=Direct(part.relaxed(), run.auxiliary()).minimize(cost).ray)
            return found

        held_back = _HeldBack(self, program)
        found = CutLoop(program.take(self.working), [held_back], run).until_feasible(solve, _AIM)
        if found.x is None:
            return found
        self.run.memory.binding = held_back.depths(found.x)[0] > -_NEAR
        duals = None if found.duals is None else np.zeros(len(program.rows))
        if duals is not None:
            duals[self.working] = found.duals
        return checked(program, cost, replace(found, duals=duals))

    def depths(self, x: Array) -> tuple[Array, Array]:
        """Each row's violation in units of its tolerance, which grows with its size; and the absent rows that are
        violated.
        """
        depth = self.program.excess(x) / self.program.rows.tolerance(x)
        return depth, ~self.working & (depth > _AIM)

    def add(self, depth: Array, wanted: Array, count: int | None = None) -> None:
        rows = np.flatnonzero(wanted & ~self.working)
        self.working[rows[np.argsort(-depth[rows], kind="stable")[: count or self.batch]]] = True

    def add_against(self, ray: Array | None) -> None:
        """Add the rows that a ray meets first; with no ray, or none that it meets, all of them."""
        if ray is not None:
            rise = self.program.recession_cone().rows(ray / np.abs(ray).max())
            meets = ~self.working & (rise > 1e-9 * self.program.rows.scale)
            if meets.any():
                depth = rise / (np.abs(self.program.rows.affine.constant) + self.program.rows.scale)
                return self.add(depth, meets, max(self.batch, int(self.working.sum()) // 2))
        self.working[:] = True


class _HeldBack(Curved):
    """The rows that the solver has not seen. Each is its own cut."""

    def __init__(self, rows: RowGeneration, program: Program):
        self.rows, self.program, self.rounds = rows, program, 0
        self.budget = _work(program, rows.lazy) * (_TALL_BUDGET if is_tall(rows.program) else _BUDGET)
        self._at: tuple[Array, Array] | None = None

    def depths(self, x: Array) -> tuple[Array, Array]:
        if self._at is None or self._at[0] is not x:
            self._at = x, self.rows.depths(x)[0]
        return self._at[1], ~self.rows.working & (self._at[1] > _AIM)

    def violation(self, x: Array) -> float:
        depth, violated = self.depths(x)
        return float(depth[violated].max(initial=0))

    def cut(self, program: Program, x: Array, aim: float) -> Program:
        rows, (depth, violated) = self.rows, self.depths(x)
        if not violated.any():
            return program
        self.rounds += 1
        if self.rounds <= _ROUNDS_THAT_DROP and not program.integer.any():
            rows.working &= ~rows.lazy | (depth > -_NEAR / 5)
        rows.add(depth, violated)
        self.budget -= _work(program, rows.working)
        if self.budget < 0 and not rows.program.integer.any():
            rows.working[:] = True
        return self.program.take(rows.working)

    def against(self, program: Program, ray: Array | None) -> Program:
        if self.rows.working.all():
            return program
        self.rows.add_against(ray)
        return self.program.take(self.rows.working)


def rehearsed_level(program: Program, goal: Goal, run: Run) -> float:
    """A first level for Dinkelbach's iteration on a tall program.

    Level and rows are sought together here, since it is wasteful to generate all the rows for a level
    that is still far off. Nothing is proven: the result is only a place to start.
    """
    rows, level = RowGeneration(program.relaxed(), run.auxiliary()), 0.0
    for _ in range(_ROUNDS_THAT_DROP):
        relaxation, cost = epigraph(rows.program.take(rows.working), goal.at(level))
        x = Direct(relaxation, rows.run).minimize(cost).x if relaxation.is_conic else None
        if x is None or not np.isfinite(loss := goal.loss(x[: program.width])):
            break
        depth, violated = rows.depths(x)
        run.memory.binding = depth > -_NEAR
        level, settled = loss, abs(loss - level) <= 1e-3 * abs(loss)
        if settled:
            break
        rows.working &= ~rows.lazy | (depth > -_NEAR)
        rows.add(depth, depth > -_NEAR / 5 if violated.any() else violated)
    return level
