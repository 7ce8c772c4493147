"""Solves (J' diag(weights) J + diag(own)) x + E' y = r, E x = e, for many values on one pattern of J and E.

Short rows of J make a band matrix, once the columns are in a good order, and LAPACK factorises that. A few long rows,
or hubs that most rows hold, would fill it, so they stay in a dense border with E.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, compressed, padded

_LONG, _FEW = 50, 20  # entries; and how many such rows, or columns, a border takes
_WORTH_ORDERING = 300  # columns
_SHIFT = 1e-14  # of the diagonal, against rounding
_LEAST_PIVOT = 1e-8
# Nanoseconds, roughly: for a pair of entries in a row, for a product in LAPACK, and for an entry of the band.
_PAIR, _DENSE, _STORED = 12.0, 0.03, 4.0


def _if_few(mask: Array) -> Array:
    return mask & (mask.sum() <= _FEW)


def _reach(functions: Affine, order: Array) -> int:
    """How far apart one function's columns lie in this order."""
    places = np.argsort(order)[functions.matrix.indices]
    return int((functions.reduced(np.maximum, places, 0.0) - functions.reduced(np.minimum, places, 0.0)).max(initial=0))


def _narrow_order(functions: Affine, last: Array) -> tuple[Array, int]:
    """The columns' own order or the reverse Cuthill-McKee order, whichever has less reach, with some moved last."""
    orders = [np.arange(functions.width)]
    if functions.width >= _WORTH_ORDERING:
        graph = sparse.block_array([[None, functions.matrix.T], [functions.matrix, None]], format="csr")
        nodes = reverse_cuthill_mckee(graph, symmetric_mode=True)
        orders.append(nodes[nodes < functions.width])
    orders = [np.r_[order[~last[order]], np.flatnonzero(last)] for order in orders]
    return min(((order, _reach(functions, order)) for order in orders), key=lambda pair: pair[1])


class Band:
    def __init__(self, pattern: Affine, lengths: Array, has_own: Array, equalities: Affine):
        """Rows with equal `lengths` stay together, in the band or out of it."""
        self.pattern, self.is_long, self.equalities = pattern, _if_few(lengths > _LONG), equalities
        short, size = pattern.take(~self.is_long), pattern.width
        uses = np.bincount(short.matrix.indices, minlength=size)
        # A column that the border alone holds would have no pivot in the band.
        is_hub = _if_few(uses > max(_LONG, len(short) / 4)) | _if_few((uses == 0) & ~has_own)
        self.order, self.reach = _narrow_order(short.without(is_hub), is_hub)
        self.place, self.inner = np.argsort(self.order), size - int(is_hub.sum())
        band, border = self.reach + 1.0, int(self.is_long.sum() + is_hub.sum()) + len(equalities)
        pairs, stored = float(short.counts @ (short.counts + 1.0)) / 2, size * (band + 2 * border)
        products = band**2 * (size - 2 * band / 3) + border * size * (40 * band + 2 * border)
        self.numbers = 4 * pairs + stored  # that are held in memory
        self.nanoseconds = _PAIR * pairs + _DENSE * products + _STORED * stored  # for one factorisation

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """Each two entries of a short row, and the place of their product: in the band, or then in the hubs' rows."""
        pattern, row = self.pattern, self.pattern.entry_rows
        starts = pattern.matrix.indptr[row]
        partners = (np.arange(len(row)) - starts + 1) * ~self.is_long[row]
        first = np.arange(len(row)).repeat(partners)
        second = np.arange(len(first)) + (starts - np.cumsum(partners) + partners).repeat(partners)
        places = self.place[pattern.matrix.indices]
        low, high = np.minimum(places[first], places[second]), np.maximum(places[first], places[second])
        beside = self.inner * (self.reach + 1) + (high - self.inner) * pattern.width + low
        return first, second, np.where(high < self.inner, low * self.reach + high, beside)

    def factorised(self, values: Array, weights: Array, own: Array) -> System:
        """`values` are J's entries. It raises LinAlgError if rounding has made the matrix indefinite."""
        (first, second, place), pattern, inner = self._pairs, self.pattern, self.inner
        end, own = inner * (self.reach + 1), own[self.order] + _LEAST_PIVOT
        products = (values * weights.repeat(pattern.counts)).take(first) * values.take(second)
        sums = np.bincount(place, products, end + (len(own) - inner) * len(own)).astype(float, copy=False)
        band, hubs = sums[:end].reshape(inner, -1).T, sums[end:].reshape(-1, len(own))
        band[0] = (band[0] + own[:inner]) * (1 + _SHIFT)
        factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        if not len(self.equalities) and not len(hubs) and not self.is_long.any():
            return System(self, factor, hubs, hubs)
        matrix = compressed(values, pattern.matrix.indices, pattern.matrix.indptr, len(own))
        long = weights[self.is_long]
        rows = Affine.stack([self.equalities, Affine(matrix, weights).take(self.is_long) * np.sqrt(np.abs(long))])
        border = np.vstack([hubs, rows.matrix.toarray()[:, self.order]])
        corner = np.diag(np.r_[own[inner:], np.zeros(len(self.equalities)), np.where(long < 0, 1.0, -1.0)])
        corner[:, : len(hubs)] += border[:, inner:]
        return System(self, factor, border[:, :inner], corner + np.tril(corner, -1).T)


class System:
    """The band's factor and the border, whose unknowns are the hubs, the equalities' prices and the long rows'."""

    def __init__(self, band: Band, factor: Array, border: Array, corner: Array):
        self.band, self.factor, self.border = band, factor, border
        if len(border):
            self.moves = self._in_band(border.T)
            self.corner = corner - border @ self.moves
            # Equalities may repeat each other.
            self.corner[np.diag_indices(len(corner))] *= 1 + 100 * _SHIFT * (np.diag(corner) == 0)

    def _in_band(self, right: Array) -> Array:
        return linalg.cho_solve_banded((self.factor, True), right, check_finite=False)

    def solve(self, right: Array, held: Array) -> tuple[Array, Array]:
        """x and y, from r and e."""
        band, right = self.band, right[self.band.order]
        x, at_hubs = self._in_band(right[: band.inner]), right[band.inner :]
        if not len(self.border):
            return x[band.place], held
        y = np.linalg.solve(self.corner, padded(np.r_[at_hubs, held], len(self.corner)) - self.border @ x)
        return np.r_[x - self.moves @ y, y][band.place], y[len(at_hubs) :][: len(held)]
