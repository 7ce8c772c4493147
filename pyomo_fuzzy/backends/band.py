"""Solves (J' diag(weights) J + diag(own)) x + E' y = r, E x = e, for many values on one pattern of J and E.

Short rows of J make a band matrix, once the columns are in a good order, and LAPACK factorises that. A few long rows,
or hubs that most rows hold, would fill it, so they stay in a dense border with E. Many long rows do fill it, and are
multiplied as a dense matrix.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, compressed, padded

_LONG, _FEW = 50, 20  # entries; and how many such rows, or columns, a border takes
_DENSE_SHARE = 12  # a long row that holds more than one in so many columns is multiplied faster as a dense one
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


def _by_diagonals(symmetric: Array) -> Array:
    """In LAPACK's layout of a band. What stands where that has no entry is never read."""
    size = len(symmetric)
    return padded(symmetric.ravel(), size * (size + 1)).reshape(size, size + 1)[:, :size].T


class Band:
    def __init__(self, pattern: Affine, lengths: Array, has_own: Array, equalities: Affine):
        """Rows with equal `lengths` stay together, in the band or out of it."""
        size, is_long = pattern.width, lengths > _LONG
        self.pattern, self.equalities, self.in_border = pattern, equalities, _if_few(is_long)
        self.is_dense = is_long & ~self.in_border & (lengths > size / _DENSE_SHARE)
        inside, self.is_paired = pattern.take(~self.in_border), ~self.in_border & ~self.is_dense
        uses = np.bincount(inside.matrix.indices, minlength=size)
        is_hub = _if_few(uses > max(_LONG, len(inside) / 4)) & ~self.is_dense.any()
        is_hub |= _if_few((uses == 0) & ~has_own)  # it would have no pivot in the band
        is_hub &= ~is_hub.all()
        self.inner = size - int(is_hub.sum())
        if self.is_dense.any():
            self.order, self.reach = np.argsort(is_hub, kind="stable"), self.inner - 1
        else:
            self.order, self.reach = _narrow_order(inside.without(is_hub), is_hub)
        self.place, counts = np.argsort(self.order), pattern.counts[self.is_paired]
        band, dense = self.reach + 1.0, int(self.is_dense.sum())
        border = int(self.in_border.sum() + is_hub.sum()) + len(equalities)
        pairs, stored = float(counts @ (counts + 1.0)) / 2, size * (band + 2 * border + 2 * dense)
        products = band**2 * (size - 2 * band / 3 + dense) + border * size * (40 * band + 2 * border)
        self.numbers = 4 * pairs + stored  # that are held in memory
        self.nanoseconds = _PAIR * pairs + _DENSE * products + _STORED * stored  # for one factorisation

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """Each two entries of a short row, and the place of their product: in the band, or then in the hubs' rows."""
        pattern, row = self.pattern, self.pattern.entry_rows
        starts = pattern.matrix.indptr[row]
        partners = (np.arange(len(row)) - starts + 1) * self.is_paired[row]
        first = np.arange(len(row)).repeat(partners)
        second = np.arange(len(first)) + (starts - np.cumsum(partners) + partners).repeat(partners)
        places = self.place[pattern.matrix.indices]
        low, high = np.minimum(places[first], places[second]), np.maximum(places[first], places[second])
        beside = self.inner * (self.reach + 1) + (high - self.inner) * pattern.width + low
        return first, second, np.where(high < self.inner, low * self.reach + high, beside)

    def _in_order(self, functions: Affine) -> Array:
        return functions.matrix.toarray().take(self.order, axis=1)

    def factorised(self, values: Array, weights: Array, own: Array) -> System:
        """`values` are J's entries. It raises LinAlgError if rounding has made the matrix indefinite."""
        (first, second, place), pattern, inner = self._pairs, self.pattern, self.inner
        end, own = inner * (self.reach + 1), own[self.order] + _LEAST_PIVOT
        products = (values * weights.repeat(pattern.counts)).take(first) * values.take(second)
        sums = np.bincount(place, products, end + (len(own) - inner) * len(own)).astype(float, copy=False)
        band, hubs = sums[:end].reshape(inner, -1).T, sums[end:].reshape(-1, len(own))
        functions = Affine(compressed(values, pattern.matrix.indices, pattern.matrix.indptr, len(own)), weights)
        if self.is_dense.any():
            rows = self._in_order(functions.take(self.is_dense))[:, :inner]
            band += _by_diagonals((rows.T * weights[self.is_dense]) @ rows)
        band[0] = (band[0] + own[:inner]) * (1 + _SHIFT)
        factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        long = weights[self.in_border]
        if not len(self.equalities) + len(hubs) + len(long):
            return System(self, factor, hubs, hubs)
        scaled = functions.take(self.in_border) * np.sqrt(np.abs(long))
        border = np.vstack([hubs, self._in_order(Affine.stack([self.equalities, scaled]))])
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
