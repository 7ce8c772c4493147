"""Gaussian rows with random coefficients that hold together. The set need not be convex.

Holding each row at a score of its own is safe if the risk of those scores is small enough. A step moves the scores
by the program in which score * deviation, and the risk, are linearised at a point.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr, ndtr, ndtri

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, matrix_of
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import SHARP, Rows
from pyomo_fuzzy.program.uncertain import UncertainRows
from pyomo_fuzzy.reductions.events.base import lines, tolerance_in, total
from pyomo_fuzzy.reductions.events.orthant import Orthant
from pyomo_fuzzy.reductions.events.ranges import density

_HIGHEST = 6.0  # score


def moments(rows: UncertainRows) -> tuple[Array, Array | None]:
    """The deviations of rows whose random terms have constant factors, and their correlation unless they have none."""
    data, rows = rows.parameters, rows.with_terms(rows.random_terms)
    sizes = rows.factors.constant * np.where(data.is_gaussian, data.std, 1.0)[rows.parameter]
    on_shifts = matrix_of(rows.row, rows.parameter, sizes, (len(rows), len(data))).tocsc()
    free = on_shifts[:, np.flatnonzero(data.coupling_of(data.correlated) < 0)]
    if free.nnz == on_shifts.nnz and np.diff(free.indptr).max(initial=0) <= 1:
        return np.sqrt(np.bincount(rows.row, sizes**2, len(rows))), None
    covariance = sparse.csr_array(free @ free.T).toarray()
    for start, matrix, _ in data.correlated:
        block = on_shifts[:, start : start + len(matrix)]
        covariance += block @ (block @ matrix).T if block.nnz else 0.0
    variance = np.diag(covariance)
    deviation = np.sqrt(np.where(variance > 1e-14 * np.bincount(rows.row, sizes**2, len(rows)), variance, 0.0))
    scale = np.outer(deviation, deviation)
    correlation = np.clip(np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0), -1, 1)
    np.fill_diagonal(correlation, 1.0)
    return deviation, correlation if np.count_nonzero(np.abs(correlation) > 1e-13) > len(rows) else None


@dataclass(frozen=True)
class Varying:
    rows: UncertainRows
    centre: Rows
    spread: Rows
    risk: float
    row: int
    units: Array = field(default_factory=lambda: np.zeros(0))

    def _orthant(self, x: Array) -> Orthant | None:
        correlation = moments(self.rows.frozen(x))[1]
        return None if correlation is None else Orthant(correlation)

    def reached(self, x: Array) -> tuple[float, float]:
        """The risk at x, and a bound on its error."""
        room, spread = tolerance_in(self.centre, x, self.units) / 100 - self.centre(x), self.spread(x)
        scores = np.clip(room / np.maximum(spread, 1e-150), -30, 30)
        orthant = self._orthant(x)
        if orthant is None:
            return float(-np.expm1(log_ndtr(scores).sum())), 0.0
        found = orthant.accurate(scores, min(4e-5, self.risk / 500))
        return found.risk, 3 * found.error

    @staticmethod
    def _quick(orthant: Orthant | None, scores: Array) -> tuple[float, Array]:
        """The risk of some scores, and the chance of the other rows where each is at its limit."""
        if orthant is None:
            logs = log_ndtr(scores)
            return float(-np.expm1(logs.sum())), np.exp(logs.sum() - logs)
        found = orthant.estimate(scores)
        return found.risk, found.others

    def risk_of(self, x: Array, scores: Array) -> float:
        """A quick estimate, at x's correlation."""
        return self._quick(self._orthant(x), scores)[0]

    def fitted(self, x: Array, scores: Array | None, spare: float) -> Array:
        """The scores, or even ones, moved alike until they leave this much of the risk spare at x's correlation."""
        orthant = self._orthant(x)
        scores = np.full(len(self.centre), -ndtri(self.risk / len(self.centre))) if scores is None else scores
        for _ in range(5):
            risk, others = self._quick(orthant, scores)
            reached = -ndtri(np.clip(risk, 1e-12, 1 - 1e-12))
            step = (-ndtri(max(self.risk - spare, self.risk / 2)) - reached) * density(reached)
            scores = scores + step / max(others @ density(scores), density(reached))
        return np.minimum(scores, _HIGHEST)

    def held(self, program: Program, scores: Array) -> Program:
        return program.with_rows(self.centre + self.spread * scores)

    def linearised(
        self, program: Program, x: Array, scores: Array, radius: float, share: float
    ) -> tuple[Program, Array]:
        """The program with a column for each score, and those columns. They are within a radius of these scores, and
        run this share of their risk.
        """
        lower = np.clip(scores - radius, -ndtri(self.risk), _HIGHEST - 1e-3)
        upper = np.clip(scores + radius, lower + 1e-3, _HIGHEST)
        program, columns = program.with_columns(lower, upper)
        program, shares = program.with_columns(np.zeros(len(scores)), np.inf)
        spread = self.spread(x)
        rows = self.centre + self.spread * scores + (Affine.columns(columns) - scores) * spread
        others = np.maximum(self._quick(self._orthant(x), scores)[1], 0.02)[:, None] / self.risk
        grid = np.linspace(lower, upper, 13).T
        pieces = (grid, others * ndtr(-grid), -others * density(grid))
        tails = lines(*(np.repeat(each, 13) for each in (columns, shares)), *(piece.ravel() for piece in pieces))
        budget = (total(shares) - share * float(others[:, 0] @ ndtr(-scores))) * SHARP
        return program.with_rows(rows).with_rows(Affine.stack([tails, budget])), columns
