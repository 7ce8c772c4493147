"""A vector of affine functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_fuzzy.numbers.shapes import Array


def matrix_of(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix in which repeated entries add up and zeros are not stored."""
    rows, columns = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    matrix = sparse.csr_array(
        (np.broadcast_to(np.asarray(values, float), rows.shape), (rows, columns)), shape=shape
    )
    matrix.eliminate_zeros()
    return matrix


def padded(vector: Array, size: int, fill: float = 0.0) -> Array:
    return np.concatenate([vector, np.full(size - len(vector), fill, vector.dtype)])


@dataclass(frozen=True)
class Affine:
    """matrix @ x + constant. An x may be longer than the matrix is wide, since columns are only ever added."""

    matrix: Any
    constant: Array

    @staticmethod
    def constants(values: Any) -> Affine:
        values = np.atleast_1d(np.asarray(values, float))
        return Affine(sparse.csr_array((len(values), 0)), values)

    @staticmethod
    def columns(columns: Any, weights: Any = 1.0) -> Affine:
        """The functions weight * x[column]."""
        columns = np.atleast_1d(columns)
        shape = (len(columns), int(columns.max(initial=-1)) + 1)
        return Affine(matrix_of(np.arange(len(columns)), columns, weights, shape), np.zeros(len(columns)))

    @staticmethod
    def dense(matrix: Array, constant: Any = 0.0) -> Affine:
        matrix = np.atleast_2d(matrix)
        return Affine(sparse.csr_array(matrix), np.zeros(len(matrix)) + constant)

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        width = max((part.width for part in parts), default=0)
        filled = [part.widened(width) for part in parts if len(part)]
        if len(filled) <= 1:
            return filled[0] if filled else Affine.constants([]).widened(width)
        matrix = sparse.vstack([part.matrix for part in filled], format="csr")
        return Affine(matrix, np.concatenate([part.constant for part in filled]))

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    @property
    def counts(self) -> Array:
        """The number of variables in each function."""
        return np.diff(self.matrix.indptr)

    @property
    def entry_rows(self) -> Array:
        """The function that each stored entry belongs to."""
        return np.repeat(np.arange(len(self)), self.counts)

    def __call__(self, x: Array) -> Array:
        return self.matrix @ x[: self.width] + self.constant

    def widened(self, width: int) -> Affine:
        if width == self.width:
            return self
        m = self.matrix
        return Affine(
            sparse.csr_array((m.data, m.indices, m.indptr), shape=(len(self), width)), self.constant
        )

    def with_entries(self, values: Array, constant: Array) -> Affine:
        """The same pattern with other numbers."""
        m = self.matrix
        keeps_pattern = values.all()
        parts = (values, m.indices, m.indptr)
        matrix = sparse.csr_array(parts, shape=m.shape, copy=not keeps_pattern)
        if not keeps_pattern:
            matrix.eliminate_zeros()
        return Affine(matrix, constant)

    def take(self, chosen: Any) -> Affine:
        chosen = np.atleast_1d(chosen)
        if chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        return Affine(self.matrix[chosen], self.constant[chosen])

    def mixed(self, weights: Any) -> Affine:
        """The functions weights @ self, for a sparse matrix of weights."""
        matrix = sparse.csr_array(weights @ self.matrix)
        matrix.eliminate_zeros()
        return Affine(matrix, weights @ self.constant)

    def summed(self, groups: Array, count: int, weights: Any = 1.0) -> Affine:
        """For each of `count` groups, the weighted sum of its functions."""
        return self.mixed(matrix_of(groups, np.arange(len(self)), weights, (count, len(self))))

    def __mul__(self, factor: Any) -> Affine:
        by_entry = np.repeat(factor, self.counts) if np.ndim(factor) else factor
        return self.with_entries(self.matrix.data * by_entry, self.constant * factor)

    def __neg__(self) -> Affine:
        return self * -1.0

    def __add__(self, other: Any) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.constant + other)
        width = max(self.width, other.width)
        return Affine(
            self.widened(width).matrix + other.widened(width).matrix, self.constant + other.constant
        )

    def __sub__(self, other: Any) -> Affine:
        return self + -other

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
        return self.take(0).widened(width).matrix.toarray()[0]

    def largest(self) -> Array:
        """Each function's largest coefficient, in absolute value."""
        largest = np.zeros(len(self))
        filled = self.counts > 0
        largest[filled] = np.maximum.reduceat(np.abs(self.matrix.data), self.matrix.indptr[:-1][filled])
        return largest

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
