"""Independent random right sides that hold together: the sum of -log F(room of row i) is at most -log p.

Each row has a column for its room beyond its own p-quantile, in deviations, and one for its share of -log p. The
share is a convex function of the room wherever F is log-concave, so it is cut on its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.randomness import Law
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import SHARP, Rows
from pyomo_fuzzy.reductions.chance import USE_SAMPLES
from pyomo_fuzzy.reductions.events.base import Curved, lines, required_accuracy, total
from pyomo_fuzzy.reductions.events.ranges import density

_NEGLIGIBLE = 1e-12  # a tail beyond which no room counts
_TOLERANCE = 4e-6  # of -log p


@dataclass(frozen=True)
class Tail:
    """The law of sign * shift / unit; with no law, a standard Gaussian."""

    law: Law | None = None
    sign: float = 1.0
    unit: float = 1.0

    def beyond(self, risk: Array | float) -> Array:
        return -ndtri(risk) if self.law is None else self.law.beyond(self.sign, risk) / self.unit

    def loss(self, scores: Array) -> tuple[Array, Array]:
        """-log F, and its slope."""
        if self.law is None:
            tail, height = ndtr(-scores), density(scores)
        else:
            tail, height = self.law.tail(self.sign, scores * self.unit)
        return -np.log1p(-tail), -height * self.unit / (1 - tail)

    def is_log_concave(self, risk: float) -> bool:
        """From the quantile on, as no row can have less room."""
        if self.law is None or self.law.is_discrete:
            return self.law is None
        with np.errstate(all="ignore"):
            slopes = self.loss(
                np.sort(self.beyond(risk * np.r_[np.geomspace(1e-9, 1, 500), np.linspace(1e-3, 1, 999)]))
            )[1]
        return bool(np.isfinite(slopes).all() and np.all(np.diff(slopes) >= 1e-7 * slopes[:-1]))


@dataclass(frozen=True)
class Rooms:
    """Rows that hold where their shifts' scores are at most least + x[columns]. `own` has them at x[columns] = 0."""

    own: Rows
    deviation: Array
    least: Array
    most: Array
    columns: Array

    @staticmethod
    def added(program: Program, rows: Array, deviation: Array, least: Array, most: Array) -> tuple[Program, Rooms]:
        """The program in which these rows keep the room that their columns say."""
        wider, columns = program.with_columns(0.0, most - least)
        kept = Affine.columns(columns, deviation).summed(rows, len(program.rows))
        wider = replace(wider, rows=wider.rows + kept)
        return wider, Rooms(program.rows.take(rows), deviation, least, most, columns)

    def scores(self, x: Array) -> Array:
        """The room that x leaves, which may be more than its columns claim."""
        claimed = np.maximum(x[self.columns], -self.own(x) / self.deviation)
        return np.clip(self.least + claimed, self.least, self.most)

    def at_least(self, program: Program, scores: Array) -> Program:
        return program.with_rows((-Affine.columns(self.columns) + (np.minimum(scores, self.most) - self.least)) * SHARP)


@dataclass(frozen=True)
class Independent(Curved):
    rooms: Rooms
    shares: Array
    tails: dict[Tail, Array]  # each with its rows
    risk: float
    row: int

    title = "a joint event"
    keeps_rays = True

    @staticmethod
    def added(
        program: Program, rows: Array, deviation: Array, tails: list[Tail], risk: float
    ) -> tuple[Program, Independent]:
        places: dict[Tail, list[int]] = {}
        for place, tail in enumerate(tails):
            places.setdefault(tail, []).append(place)
        ends = np.zeros((2, len(rows)))
        for tail, own in places.items():
            if not tail.is_log_concave(risk):
                raise Refusal(
                    "{row}: its distribution is discrete, or its upper tail is not log-concave, so the joint event "
                    f"is not convex. {USE_SAMPLES}.",
                    row=int(rows[own[0]]),
                )
            ends[:, own] = tail.beyond(np.array([[risk], [min(_NEGLIGIBLE, 1e-9 * risk)]]))
        program, rooms = Rooms.added(program, rows, deviation, *ends)
        program, shares = program.with_columns(np.zeros(len(rows)), 1.0)
        event = Independent(rooms, shares, {tail: np.array(own) for tail, own in places.items()}, risk, int(rows[0]))
        return program.with_rows((total(shares) - 1.0) * SHARP), event

    def _losses(self, scores: Array) -> Array:
        """The rows' shares, and their slopes."""
        found = np.zeros((2, len(scores)))
        for tail, own in self.tails.items():
            found[:, own] = tail.loss(scores[own])
        return found / -np.log1p(-self.risk)

    def _scores(self, shares: Array) -> Array:
        scores = np.zeros(len(shares))
        for tail, own in self.tails.items():
            scores[own] = tail.beyond(-np.expm1(np.log1p(-self.risk) * shares[own]))
        return scores

    def violation(self, x: Array) -> float:
        return float(self._losses(self.rooms.scores(x))[0].sum() - 1) / _TOLERANCE

    def _tangents(self, scores: Array, chosen: Array) -> Affine:
        rooms = self.rooms
        return lines(rooms.columns, self.shares, scores - rooms.least, *self._losses(scores)).take(chosen)

    def cut(self, program: Program, x: Array, aim: float) -> Program:
        scores, count = self.rooms.scores(x), len(self.shares)
        needed, held = self._losses(scores)[0], x[self.shares]
        chosen = needed - held > aim * _TOLERANCE / count / 2
        if needed.sum() - 1 <= aim * _TOLERANCE or not chosen.any():
            return program
        # The optimum is likely to lie between the room that x leaves and the room that its shares pay for.
        paid = np.clip(self._scores(np.clip(np.maximum(held, needed / 1e3), 1e-12, 1)), scores, self.rooms.most)
        return program.with_rows(Affine.stack([self._tangents(at, chosen) for at in (scores, (scores + paid) / 2)]))

    def safe(self, program: Program, near: Array | None) -> Program:
        shares = np.ones(len(self.shares))
        if near is not None:
            shares = self._losses(self.rooms.scores(near))[0] + 1e-3 / len(shares)
        return self.rooms.at_least(program, self._scores(shares / shares.sum()))

    def written(self, program: Program, accuracy: float | None) -> Program:
        rooms, count, whole = self.rooms, len(self.shares), -np.log1p(-self.risk)
        # Half of what may be given away goes to errors in proportion to a row's loss, and half to the far tails.
        allowed = np.log1p(required_accuracy(accuracy, self.row) / (1 - self.risk)) / 2
        for tail, own in self.tails.items():
            knots = np.array([rooms.least[own[0]], rooms.most[own[0]]])
            while True:
                heights, steps = tail.loss(knots)[0], np.linspace(0, 1, 17)
                true = tail.loss(knots[:-1, None] + np.diff(knots)[:, None] * steps)[0]
                excess = heights[:-1, None] + np.diff(heights)[:, None] * steps - true
                coarse = np.any(excess > 0.9 * allowed * (true / whole + 1 / count), axis=1)
                if not coarse.any():
                    break
                knots = np.sort(np.r_[knots, (knots[:-1] + knots[1:])[coarse] / 2])
            pieces = (knots[:-1] - knots[0], heights[:-1] / whole, np.diff(heights) / np.diff(knots) / whole)
            columns = (np.repeat(each[own], len(knots) - 1) for each in (rooms.columns, self.shares))
            program = program.with_rows(lines(*columns, *(np.tile(piece, len(own)) for piece in pieces)))
        return program
