"""Many cones of few dimensions, as on a power grid: a few tangents stand for each one that binds, on one warm LP.

The first LP is the model at its means. If it shows that many cones bind, the work goes to another engine.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.cuts import CutLoop
from pyomo_fuzzy.engines.judge import LIMITS, checked
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.engines.warm import Resumed
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program

_AIM = 0.02  # tolerances
_MOST_ROUNDS = 60
# A round costs about as much as its new cuts, and an interior-point solve about as much as one for each row.
_CUTS_PER_ROW, _FIRST_CUTS_PER_ROW = 0.5, 0.1
_ROUND = 1_000  # rows: the fixed cost of a solve


def suits_tangents(program: Program, run: Run) -> bool:
    """A few tangents fix a cone with one variable member. With more members, an interior-point method is faster."""
    rows = program.rows
    if not program.is_conic or program.integer.any() or np.count_nonzero(rows.by_row(rows.sizes > 1)) < 300:
        return False
    dimensions = np.bincount(rows.owner[rows.norm_of_member], rows.members.counts > 0)
    # The multipliers of tangents are only as exact as the square root of their error.
    return run.is_automatic and not run.wants_duals and bool(dimensions.max() <= 1)


def _with_both_signs(program: Program) -> Program:
    """An absolute value needs just two tangents. Without them, a free variable in it leads the first rounds astray."""
    rows = program.rows
    alone = rows.take((rows.by_row() == 1) & (rows.by_row(rows.sizes) == 1))
    inside = alone.members.summed(alone.owner, len(alone), alone.weight)
    return program.with_rows(Affine.stack([alone.affine + inside, alone.affine - inside]))


class Tangents(Engine):
    def __init__(self, program: Program, run: Run, otherwise: Callable[[], Engine]):
        self.program, self.run, self.otherwise = _with_both_signs(program), run, otherwise
        self.other: Engine | None = None

    def minimize(self, cost: Affine) -> Solution:
        found = Solution(Status.FAILED) if self.other else self._by_tangents(cost)
        if found.status is Status.OPTIMAL:
            self.run.note("cones replaced by tangents where they bind", "they are many and small, and few bind")
            self.run.note("LP relaxations solved by highs", "each starts from the one before")
        if found.status in (Status.OPTIMAL, *LIMITS):
            return found
        self.other = self.other or self.otherwise()
        return self.other.minimize(cost)

    def _by_tangents(self, cost: Affine) -> Solution:
        program, resumed = self.program, Resumed(self.program, cost, np.ones(self.program.width), self.run)
        start, cones, relaxation = resumed.start, resumed.cones, resumed.relaxation
        rounds: list[tuple[float, float, str]] = []
        loop = CutLoop(start, [cones], replace(self.run, listener=lambda *entry: rounds.append(entry)))

        def goes_badly() -> bool:
            share = _FIRST_CUTS_PER_ROW if cones.rounds == 1 else _CUTS_PER_ROW
            return cones.rounds >= _MOST_ROUNDS or len(loop.program.rows) - len(start.rows) > share * (
                len(program.rows) + _ROUND
            )

        found = loop.until_feasible(relaxation, _AIM, give_up=goes_badly)
        if found.status is not Status.OPTIMAL:
            expired = self.run.settings.expired
            return Solution(Status.TIME_LIMIT, bound=relaxation.proven().bound) if expired else Solution(Status.FAILED)
        for entry in rounds:
            self.run.record(*entry)
        resumed.remember()
        return checked(program, cost, replace(relaxation.proven(), duals=None))
