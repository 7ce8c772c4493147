"""The table of intercepts, a screen for redundant objectives."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.rows import Rows


def intercepts(rows: Rows, at: Array) -> tuple[Array, Array]:
    """Where each row, linearised at a point, meets each axis; and the rows that are the outermost on no axis.

    This is the screen of "A Redundancy Detection Algorithm for Fuzzy Stochastic Multi-Objective Linear
    Fractional Programming Problems". It proves nothing.
    """
    lines = rows.tangents(at).widened(len(at))
    slopes, constant = lines.matrix.toarray().T, lines.constant
    table = np.divide(-constant, slopes, out=np.full(slopes.shape, np.nan), where=slopes != 0)
    # A row that cuts off the origin is decisive where its intercept is largest, and any other where it is smallest.
    pivots = []
    for counts, turn in (((constant > 0) & (slopes < 0), 1), ((constant <= 0) & (slopes > 0), -1)):
        pivots.append(np.where(counts, turn * table, -np.inf).argmax(axis=1)[counts.any(axis=1)])
    return table, np.setdiff1d(np.arange(len(rows)), np.concatenate(pivots))
