"""A vector of affine functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_fuzzy.numbers.shapes import Array

_FEW_ENTRIES = 2_000  # up to so many, SciPy's operations cost more in checks than in work
# The share of its terms below which a sum is their rounding: if the modeller wrote them, and if we computed them.
_AS_WRITTEN, _COMPUTED = 5e-16, 1e-13


@lru_cache(maxsize=256)
def _no_entries(height: int, width: int) -> Any:
    """Shared, because on a small model the making of sparse matrices is most of the work."""
    return sparse.csr_array((height, width))


@lru_cache(maxsize=256)
def _blank(height: int, width: int) -> Any:
    """Never used but to be copied, so that SciPy has noted nothing on it, such as that it is sorted."""
    return sparse.csr_array((height, width))


def compressed(values: Array, columns: Array, starts: Array, width: int) -> Any:
    """A sparse matrix from its rows' parts. On a small model, SciPy's checks of these would be most of a solve."""
    if len(starts) > 1_000 or values.dtype != float or not columns.dtype == starts.dtype == np.int32:
        return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, width))
    matrix = object.__new__(sparse.csr_array)
    vars(matrix).update(vars(_blank(len(starts) - 1, width)), data=values, indices=columns, indptr=starts)
    return matrix


def matrix_of(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix in which repeated entries add up and zeros are not stored."""
    rows, columns = np.asarray(rows, np.int32), np.array(columns, np.int32)
    values = np.zeros(len(rows)) + values
    if (rows[1:] < rows[:-1]).any():
        order = np.argsort(rows, kind="stable")
        columns, values = columns[order], values[order]
    starts = np.concatenate([[0], np.bincount(rows, minlength=shape[0]).cumsum()], dtype=np.int32)
    matrix = compressed(values, columns, starts, shape[1])
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix


def distinct(keys: Array) -> tuple[Array, Array]:
    """The sorted values of some whole numbers from 0 up, and each key's place among them."""
    size = int(keys.max(initial=-1)) + 1
    if size > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used = np.zeros(size, bool)
    is_used[keys] = True
    return np.flatnonzero(is_used), (is_used.cumsum() - 1)[keys]


def padded(vector: Array, size: int, fill: float = 0.0) -> Array:
    if size == len(vector):
        return vector.copy()
    return np.concatenate([vector, np.full(size - len(vector), fill, vector.dtype)])


@dataclass(frozen=True)
class Affine:
    """matrix @ x + constant. An x may be longer than the matrix is wide, since columns are only ever added."""

    matrix: Any
    constant: Array

    @staticmethod
    def constants(values: Any) -> Affine:
        values = np.atleast_1d(np.asarray(values, float))
        return Affine(_no_entries(len(values), 0), values)

    @staticmethod
    def columns(columns: Any, weights: Any = 1.0) -> Affine:
        """The functions weight * x[column]."""
        columns = np.atleast_1d(columns)
        shape = (len(columns), int(columns.max(initial=-1)) + 1)
        return Affine(matrix_of(np.arange(len(columns)), columns, weights, shape), np.zeros(len(columns)))

    @staticmethod
    def dense(matrix: Array, constant: Any = 0.0) -> Affine:
        matrix = np.atleast_2d(matrix)
        rows, columns = np.nonzero(matrix)
        return Affine(matrix_of(rows, columns, matrix[rows, columns], matrix.shape), np.zeros(len(matrix)) + constant)

    @staticmethod
    def of_terms(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Affine:
        """Without the rounding that is left of terms that cancel, as 0.1 + 0.2 - 0.3 do."""

        def added(terms: Array) -> Affine:
            return Affine(matrix_of(rows, columns, terms, shape), np.zeros(shape[0]))

        total = added(values)
        if total.matrix.nnz in (0, np.count_nonzero(values)):
            return total
        ceilings = np.bincount(rows, np.abs(values), shape[0])
        return total._without_rounding(ceilings, lambda: added(np.abs(values)), _AS_WRITTEN)

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        width = max((part.width for part in parts), default=0)
        filled = [part for part in parts if len(part)]
        if len(filled) <= 1:
            return (filled[0] if filled else Affine.constants([])).widened(width)
        values, columns = (np.concatenate([getattr(p.matrix, name) for p in filled]) for name in ("data", "indices"))
        starts = np.concatenate([[0], *(part.counts for part in filled)]).cumsum(dtype=np.int32)
        matrix = compressed(values, columns, starts, width)
        return Affine(matrix, np.concatenate([part.constant for part in filled]))

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    @cached_property
    def counts(self) -> Array:
        """The number of variables in each function."""
        return self.matrix.indptr[1:] - self.matrix.indptr[:-1]

    @property
    def entry_rows(self) -> Array:
        """The function that each stored entry belongs to."""
        return np.arange(len(self.constant)).repeat(self.counts)

    def __call__(self, x: Array) -> Array:
        if not len(self.matrix.data):
            return self.constant + 0.0
        return self.matrix @ x[: self.width] + self.constant

    def slopes(self, weights: Array) -> Array:
        """The coefficients of the functions' weighted sum, as a dense vector."""
        m = self.matrix
        if len(m.data) > _FEW_ENTRIES:
            return m.T @ weights
        return np.bincount(m.indices, m.data * weights.repeat(self.counts), self.width).astype(float, copy=False)

    def widened(self, width: int) -> Affine:
        if width == self.width:
            return self
        m = self.matrix
        if not m.nnz:
            return Affine(_no_entries(len(self), width), self.constant)
        return Affine(compressed(m.data, m.indices, m.indptr, width), self.constant)

    def with_entries(self, values: Array, constant: Array) -> Affine:
        """The same pattern with other numbers."""
        m = self.matrix
        if not m.nnz:
            return Affine(m, constant)
        # Copied, because SciPy sorts indices in place, which would scramble another matrix that shared them.
        matrix = compressed(values, m.indices.copy(), m.indptr.copy(), self.width)
        if not values.all():
            matrix.eliminate_zeros()
        return Affine(matrix, constant)

    def take(self, chosen: Any) -> Affine:
        chosen = np.atleast_1d(chosen)
        if chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        if not len(chosen) or not self.matrix.nnz:
            return Affine(_no_entries(len(chosen), self.width), self.constant[chosen])
        if len(chosen) == len(self) and np.array_equal(chosen, np.arange(len(self))):
            return self
        m, counts = self.matrix, self.counts[chosen]
        if counts.sum() > 5_000:
            return Affine(m[chosen], self.constant[chosen])
        starts = np.concatenate([[0], counts.cumsum()], dtype=np.int32)
        entries = np.arange(starts[-1]) + np.repeat(m.indptr[:-1][chosen] - starts[:-1], counts)
        return Affine(compressed(m.data[entries], m.indices[entries], starts, self.width), self.constant[chosen])

    def mixed(self, weights: Any) -> Affine:
        """The functions weights @ self, for a sparse matrix of weights."""
        return Affine(weights @ self.matrix, weights @ self.constant)

    def summed(self, groups: Array, count: int, weights: Any = 1.0) -> Affine:
        """For each of `count` groups, the weighted sum of its functions."""
        constant = np.bincount(groups, self.constant * weights, count).astype(float)
        if not self.matrix.nnz:
            return Affine(_no_entries(count, self.width), constant)
        if self.matrix.nnz <= _FEW_ENTRIES:
            m, row = self.matrix, self.entry_rows
            values = m.data * (weights[row] if np.ndim(weights) else weights)
            return Affine(matrix_of(np.asarray(groups)[row], m.indices, values, (count, self.width)), constant)
        return Affine(matrix_of(groups, np.arange(len(self)), weights, (count, len(self))) @ self.matrix, constant)

    def __mul__(self, factor: Any) -> Affine:
        if factor == 1 if isinstance(factor, float) else np.equal(factor, 1).all():
            return self
        by_entry = np.repeat(factor, self.counts) if np.ndim(factor) else factor
        return self.with_entries(self.matrix.data * by_entry, self.constant * factor)

    def __neg__(self) -> Affine:
        return self * -1.0

    def __add__(self, other: Any) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.constant + other)
        width = max(self.width, other.width)
        for empty, full in ((self, other), (other, self)):
            if not empty.matrix.nnz:
                return full.widened(width) + empty.constant
        if self.matrix.nnz + other.matrix.nnz <= _FEW_ENTRIES and len(self) == len(other):
            parts = ((each.entry_rows, each.matrix.indices, each.matrix.data) for each in (self, other))
            rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
            return Affine(matrix_of(rows, columns, values, (len(self), width)), self.constant + other.constant)
        return Affine(self.widened(width).matrix + other.widened(width).matrix, self.constant + other.constant)

    def netted(self, other: Affine) -> Affine:
        """The sum, without the rounding that is left of terms that cancel, which would limit a free variable."""
        total = self + other
        if total.matrix.nnz == self.matrix.nnz + other.matrix.nnz:
            return total
        return total._without_rounding(other.largest(), other.absolute)

    def netted_sums(self, groups: Array, count: int, weights: Array) -> Affine:
        """As `summed`, and without such rounding."""
        total = self.summed(groups, count, weights)
        if total.matrix.nnz in (0, self.matrix.nnz):
            return total
        ceilings = np.bincount(groups, self.largest() * np.abs(weights), count)
        return total._without_rounding(ceilings, lambda: self.absolute().summed(groups, count, np.abs(weights)))

    def netted_mix(self, weights: Any) -> Affine:
        """As `mixed`, and without such rounding."""
        total = self.mixed(weights)
        if np.bincount(self.matrix.indices, minlength=1).max() <= 1:
            return total
        sizes = abs(weights)
        return total._without_rounding(sizes @ self.largest(), lambda: self.absolute().mixed(sizes))

    def _without_rounding(self, ceilings: Array, added: Callable[[], Affine], share: float = _COMPUTED) -> Affine:
        """`added` gives the sizes of the terms that made each entry, and `ceilings` a limit on them by function."""
        sizes = np.abs(self.matrix.data)
        suspect = np.flatnonzero(sizes <= share * ceilings[self.entry_rows])
        if not len(suspect):
            return self
        before = added().widened(self.width).matrix[self.entry_rows[suspect], self.matrix.indices[suspect]]
        values = self.matrix.data.copy()
        values[suspect[sizes[suspect] <= share * before]] = 0.0
        return self.with_entries(values, self.constant)

    def __sub__(self, other: Any) -> Affine:
        return self + -other

    def without(self, columns: Array) -> Affine:
        """The functions without their terms in the columns of a mask."""
        return self.with_entries(self.matrix.data * ~columns[self.matrix.indices], self.constant)

    def absolute(self) -> Affine:
        return self.with_entries(np.abs(self.matrix.data), np.abs(self.constant))

    def without_constant(self) -> Affine:
        return Affine(self.matrix, np.zeros(len(self)))

    def homogenised(self, column: int) -> Affine:
        """The constants moved into a column."""
        return self.without_constant() + Affine.columns(np.full(len(self), column), self.constant)

    def restricted(self, columns: Array) -> Affine:
        """The functions of these columns alone, renumbered from 0."""
        width = max(self.width, int(columns.max(initial=-1)) + 1)
        return Affine(self.widened(width).matrix[:, columns], self.constant)

    def coefficients(self, width: int) -> Array:
        """The first function's coefficients as a dense vector."""
        first = slice(self.matrix.indptr[1])
        return np.bincount(self.matrix.indices[first], self.matrix.data[first], width).astype(float)

    def reduced(self, operation: np.ufunc, by_entry: Array, empty: float) -> Array:
        """For each function, the operation over a number for each of its entries."""
        if self.counts.all():
            return operation.reduceat(by_entry, self.matrix.indptr[:-1]).astype(float, copy=False)
        result, filled = np.full(len(self), empty), self.counts > 0
        result[filled] = operation.reduceat(by_entry, self.matrix.indptr[:-1][filled])
        return result

    def largest(self) -> Array:
        """Each function's largest coefficient, in absolute value."""
        return self.reduced(np.maximum, np.abs(self.matrix.data), 0.0)

    def lone_terms(self) -> tuple[Array, Array]:
        """The column and the coefficient of each function with one variable; 0 and 0 for the others."""
        lone, column, size = self.counts == 1, np.zeros(len(self), int), np.zeros(len(self))
        first = self.matrix.indptr[:-1][lone]
        column[lone], size[lone] = self.matrix.indices[first], self.matrix.data[first]
        return column, size

    def finest(self) -> float:
        """The least coefficient that is more than the rounding of the greatest; 1 if there is none."""
        sizes = np.abs(self.matrix.data)
        return float(sizes[sizes > 1e-15 * sizes.max()].min()) if sizes.any() else 1.0

    def only(self, entries: Array) -> Affine:
        """The functions with only the stored entries in a mask, and no constants."""
        return self.with_entries(self.matrix.data * entries, np.zeros(len(self)))

    def touches(self, columns: Array) -> Array:
        """Which functions hold any of the columns in a mask."""
        return np.bincount(self.entry_rows[columns[self.matrix.indices]], minlength=len(self)) > 0

    def range(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Each function's least and greatest value over a box."""
        m, rows = self.matrix, self.entry_rows
        at_lower, at_upper = m.data * lower[m.indices], m.data * upper[m.indices]
        least = np.bincount(rows, np.minimum(at_lower, at_upper), len(self))
        greatest = np.bincount(rows, np.maximum(at_lower, at_upper), len(self))
        return least + self.constant, greatest + self.constant
