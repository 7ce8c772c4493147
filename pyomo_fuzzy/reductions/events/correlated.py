"""Correlated Gaussian right sides that hold together.

The Gaussian quantile of the probability is concave in the rows' scores (Ehrhard's inequality), which gives a tangent.
A split of the event among the rows, made at one point, also bounds the risk from below everywhere, row by row. That
bound bends where a tangent does not, and keeps the cutting planes from wandering when the rows are many.

The integral is first estimated from few draws, and the cuts allow for their error. Near the boundary it is computed
accurately, and the difference corrects the quick estimates from then on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import SHARP
from pyomo_fuzzy.reductions.events.base import Curved, total
from pyomo_fuzzy.reductions.events.independent import Rooms
from pyomo_fuzzy.reductions.events.orthant import FEW_DRAWS, Estimate, Orthant
from pyomo_fuzzy.reductions.events.ranges import density

# The most probability that a point may lack, and the standard error that is sought; each at most 1/500 of the risk.
_LACKING, _NOISE = 5e-5, 4e-5
_OFFSETS = np.array([-0.9, -0.45, -0.2, -0.1, -0.05, -0.02, 0, 0.02, 0.05, 0.1, 0.2, 0.45, 0.9])
_QUICK_SPLITS = 5
_NEARBY = 0.1  # deviations, within which a quick estimate errs much as before


@dataclass(frozen=True)
class Correlated(Curved):
    rooms: Rooms
    correlation: Array
    risk: float
    row: int

    title = "a joint event"
    keeps_rays = True

    @staticmethod
    def added(
        program: Program, rows: Array, deviation: Array, correlation: Array, risk: float
    ) -> tuple[Program, Correlated]:
        ends = (np.full(len(rows), -ndtri(tail)) for tail in (risk, min(1e-12, 1e-9 * risk)))
        program, rooms = Rooms.added(program, rows, deviation, *ends)
        return program, Correlated(rooms, correlation, risk, int(rows[0]))

    def started(self, units: Array) -> Curved:
        return _Integration(self)

    def written(self, program: Program, accuracy: float | None) -> Program:
        raise Refusal(
            "{row} belongs to a joint event of correlated rows, which no polyhedron of a known accuracy describes. "
            "Solve with SolverFactory('fuzzy'), or first apply the transformation fuzzy.sample.",
            row=self.row,
        )


def _is_at(estimate: Estimate | None, scores: Array) -> bool:
    return estimate is not None and np.array_equal(estimate.scores, scores)


class _Integration(Curved):
    """A correlated event with what one solve has learnt of it."""

    title, keeps_rays = Correlated.title, True

    def __init__(self, event: Correlated):
        self.rooms, self.risk, self.row, self.orthant = event.rooms, event.risk, event.row, Orthant(event.correlation)
        size, rank = self.orthant.root.shape
        self.count = FEW_DRAWS * 2 ** int(np.clip(np.log2(5e3 / size / (size + 20)), 0, 5 if rank > 1 else 0))
        # With one random number the estimate is exact.
        self.lacking = min(_LACKING, self.risk / 500) if rank > 1 else 2e-6 * min(self.risk, 1 - self.risk)
        self.cuts: list[Callable[[Array], float]] = []  # functions of the scores that were required to be at most 0
        self.last: Estimate | None = None
        self.checked: Estimate | None = None
        self.correction, self.rounds, self.next_check = 0.0, 0, float(_QUICK_SPLITS)
        self.next_split, self.last_risk, self.wanders = 0.0, 1.0, size > 3 and rank > 1

    def _quick(self, scores: Array) -> Estimate:
        if self.last is None or not _is_at(self.last, scores):
            self.last = self.orthant.estimate(scores, self.count)
        return self.last

    def _accurate(self, scores: Array) -> Estimate:
        if self.checked is None or not _is_at(self.checked, scores):
            self.checked = self.orthant.accurate(scores, min(_NOISE, self.risk / 500))
            self.correction = self.checked.risk - self._quick(scores).risk
        return self.checked

    def _least_risk(self, found: Estimate) -> float:
        """What a cut takes the risk to be. The correction holds only near the point at which it was made."""
        if found is self.checked:
            return found.risk
        if self.checked is None:
            return found.risk - 3 * found.error
        moved = found.slopes @ np.abs(found.scores - self.checked.scores) / max(found.slopes.sum(), 1e-300) / _NEARBY
        return found.risk + self.correction - 3 * found.error * min(float(moved), 1.0)

    def violation(self, x: Array) -> float:
        scores = self.rooms.scores(x)
        quick = self._quick(scores)
        excess = (self._least_risk(quick) - self.risk) / self.lacking
        if excess > 1 or quick.risk + 5 * quick.error < self.risk:
            return excess
        return (self._accurate(scores).risk - self.risk) / self.lacking

    def error(self, x: Array) -> float:
        if not self.rounds and self.checked is None:
            return 0.0  # the event never came near its limit
        found = self._accurate(self.rooms.scores(x))
        # Risk that is left unused counts only if a cut is what keeps x from using it.
        is_held = any(cut(found.scores) > -1e-6 for cut in self.cuts)
        missed = abs(found.risk - self.risk) if is_held else max(found.risk - self.risk, 0)
        # A tangent's slope is noisy too, which costs about half the risk over the number of draws.
        return missed + 3 * found.error + self.risk / self.count / 2 * (found.error > 1e-7)

    def _plane(self, found: Estimate) -> Affine:
        reached, size = -ndtri(np.clip(self._least_risk(found), 1e-300, 1 - 1e-9)), max(found.slopes.max(), 1e-300)
        lacking = density(reached) * (-ndtri(self.risk) - reached)
        # The slopes are estimates, so the plane stops a little short of where they put the boundary.
        lacking -= abs(lacking) * 4 / np.sqrt(found.thresholds.shape[1])
        slopes, limit = found.slopes / size, (found.slopes @ found.scores + lacking) / size
        self.cuts.append(lambda scores: limit - slopes @ scores)
        return (total(self.rooms.columns, -slopes) + (limit - slopes @ self.rooms.least)) * SHARP

    def _with_split(self, program: Program, found: Estimate) -> Program:
        """The parts as convex broken lines, with a column for each piece, which takes the simplex method few steps."""
        entries = found.entries
        least, most = self.rooms.least[entries, None], self.rooms.most[entries, None]
        grid = np.clip(np.c_[least, found.scores[entries, None] + _OFFSETS], least, most)
        heights, slopes = found.parts_at(grid)
        # A row's part need not be convex far below its score, so each tangent is lowered to lie beneath it.
        starts = np.min(heights[:, None] - slopes[:, :, None] * grid[:, None], axis=2)
        order = np.argsort(slopes, axis=1)
        starts, slopes = (np.c_[np.take_along_axis(each, order, 1), 0 * least] for each in (starts, slopes))
        knots = np.sort(np.clip(np.c_[least, -np.diff(starts) / np.maximum(np.diff(slopes), 1e-30)], least, most))
        heights = np.max(starts[:, None] + slopes[:, None] * knots[:, :, None], axis=2) / self.risk
        pieces = np.diff(knots) > 1e-7
        lengths, falls = np.diff(knots)[pieces], np.diff(heights)[pieces]
        program, columns = program.with_columns(0.0, lengths)
        used = Affine.columns(columns).summed(np.nonzero(pieces)[0], len(entries))
        excess = heights[:, -1].sum() - falls.sum() - 1 - (found.risk - self._least_risk(found)) / self.risk
        offset = excess - heights[:, 0].sum()
        self.cuts.append(lambda scores: offset + sum(map(np.interp, scores[entries], knots, heights)))
        rows = [used - Affine.columns(self.rooms.columns[entries]), total(columns, falls / lengths) + excess]
        return program.with_rows(Affine.stack(rows))

    def _shifted(self, found: Estimate) -> Array:
        """About where the boundary is met as all the scores rise alike."""
        reached = -ndtri(np.clip(found.risk, 1e-12, 1 - 1e-12))
        step = (-ndtri(self.risk) - reached) * density(reached) / max(found.slopes.sum(), density(reached))
        return np.clip(found.scores + step, self.rooms.least, self.rooms.most)

    def _with_slope(self, quick: Estimate) -> Estimate:
        """Where next to nothing holds there is no tangent, so go part of the way to the boundary."""
        scores, low, high = quick.scores, 0.0, np.max(self.rooms.most - quick.scores)
        for _ in range(40 if quick.risk > (1 + self.risk) / 2 else 0):
            quick = self._quick(np.minimum(scores + (low + high) / 2, self.rooms.most))
            if self.risk < quick.risk <= (1 + self.risk) / 2:
                break
            low, high = ((low + high) / 2, high) if quick.risk > self.risk else (low, (low + high) / 2)
        return quick

    def cut(self, program: Program, x: Array, aim: float) -> Program:
        if self.violation(x) <= 1:
            return program
        self.rounds, scores = self.rounds + 1, self.rooms.scores(x)
        found = self._with_slope(self._quick(scores))
        program = program.with_rows(self._plane(found))
        is_due = self.rounds >= self.next_check and self._least_risk(found) < 1.01 * self.risk + found.error
        is_nearer, self.last_risk = found.risk < self.last_risk or self.rounds <= _QUICK_SPLITS, found.risk
        if found.risk > 1.2 * self.risk:  # a tangent at the boundary is deeper than one far outside
            found = self._quick(self._shifted(found))
            program = program.with_rows(self._plane(found))
        if is_due or _is_at(self.checked, scores):
            found, self.next_check = self._accurate(found.scores), self.rounds * 1.5
            program = program.with_rows(self._plane(found))
        # A split adds many columns, so they come ever more rarely.
        if len(found.entries) > 3 and (is_due or (is_nearer and self.rounds >= self.next_split)):
            program, self.next_split = self._with_split(program, found), self.rounds * (1 + 1 / _QUICK_SPLITS)
        return program

    def safe(self, program: Program, near: Array | None) -> Program:
        scores = np.full(len(self.rooms.least), -ndtri(self.risk / len(self.rooms.least)))
        if near is not None:
            scores = self.rooms.scores(near)
            while (quick := self._quick(scores)).risk + 6 * quick.error >= self.risk:
                scores = np.maximum(self._shifted(quick), scores) + 0.001 + 2.5 * quick.error / self.risk
        return self.rooms.at_least(program, scores)
