"""Exact sparse first and second derivatives of a program with plain cones, in the shape that Ipopt calls.

The constraints are, in order:

    linear rows
    cones     +-(y'y / t - t) <= 0, with t > 0
    atoms     operation(x) - x[column] = 0

Unlike the square root, this form of a cone is smooth wherever an interior-point method goes, the
apex included, and unlike y'y - t*t it is convex.

An atom's column keeps the matrices sparse, but its equality is not convex, and Ipopt can stray far from it. So the
atoms can be `tied`: whatever Ipopt holds for their values and multipliers, the true ones are used. Its steps are then
those for the functions as the modeller wrote them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program


def _pairs(first: Affine, second: Affine) -> tuple[Array, Array, Array, Array]:
    """Function, row, column and value of each entry of the outer products of first[i] and second[i]."""
    repeats = second.counts[first.entry_rows]
    left = np.repeat(np.arange(len(repeats)), repeats)
    function = first.entry_rows[left]
    right = second.matrix.indptr[function] + np.arange(len(left)) - (np.cumsum(repeats) - repeats)[left]
    values = first.matrix.data[left] * second.matrix.data[right]
    return function, first.matrix.indices[left], second.matrix.indices[right], values


class Derivatives:
    def __init__(self, program: Program, cost: Array, tied: bool):
        rows, atoms = program.rows, program.atoms
        self.cost, self.tied = cost, tied
        # Added to each t, so that a cone that is pinned to its apex still has an interior.
        self.widening = 0.0
        self._asked = self._completed = np.zeros(0)
        self.linear_rows = np.flatnonzero(rows.by_row() == 0)
        self.linear, self.atoms = rows.affine.take(self.linear_rows), atoms
        self.cones, self.sign, self.cone_of = rows, rows.weight, rows.norm_of_member
        self.head = rows.affine.take(rows.owner).matrix.indices
        self.member, self.factor = rows.members.matrix.indices, rows.members.matrix.data
        self.is_product = atoms.kind == "product"
        self.first_cone = len(self.linear)
        self.first_atom = self.first_cone + len(self.head)
        self.count = self.first_atom + len(atoms)
        # A product's Hessian is uv' + vu', and any other atom's a multiple of uu'.
        partner = atoms.second + atoms.first * (~self.is_product).astype(float)
        atom, i, j, value = _pairs(atoms.first, partner)
        kept = self.is_product[atom] | (i >= j)
        self.pairs = (
            atom[kept],
            i[kept],
            j[kept],
            (value * np.where(self.is_product[atom] & (i == j), 2, 1))[kept],
        )

    def point(self, x: Array) -> Array:
        """The point that Ipopt's x stands for."""
        if not self.tied:
            return x
        if not np.array_equal(x, self._asked):
            self._asked, self._completed = x.copy(), self.atoms.completed(x)
        return self._completed

    def objective(self, x: Array) -> float:
        return float(self.cost @ self.point(x))

    def gradient(self, x: Array) -> Array:
        return self.cost

    def _cone_parts(self, x: Array) -> tuple[Array, Array, Array]:
        y = self.factor * x[self.member]
        return y, x[self.head] + self.widening, np.bincount(self.cone_of, y * y, len(self.head))

    def constraints(self, x: Array) -> Array:
        _, t, squares = self._cone_parts(x := self.point(x))
        atoms = self.atoms.values(x) - x[self.atoms.column]
        return np.concatenate([self.linear(x), self.sign * (squares / t - t), atoms])

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._entries

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        atoms = self.atoms
        blocks = [
            (self.linear.entry_rows, self.linear.matrix.indices),
            (self.first_cone + self.cone_of, self.member),
            (self.first_cone + np.arange(len(self.head)), self.head),
            (self.first_atom + atoms.first.entry_rows, atoms.first.matrix.indices),
            (self.first_atom + atoms.second.entry_rows, atoms.second.matrix.indices),
            (self.first_atom + np.arange(len(atoms)), atoms.column),
        ]
        return np.concatenate([block[0] for block in blocks]), np.concatenate([block[1] for block in blocks])

    def jacobian(self, x: Array) -> Array:
        y, t, squares = self._cone_parts(x := self.point(x))
        first, second = self.atoms.first, self.atoms.second
        u = first(x)
        slope = np.where(self.is_product, second(x), self.atoms.apply("slope", u))
        return np.concatenate(
            [
                self.linear.matrix.data,
                2 * self.factor * y * (self.sign / t)[self.cone_of],
                -self.sign * (squares / t**2 + 1),
                first.matrix.data * np.repeat(slope, first.counts),
                second.matrix.data * np.repeat(u, second.counts),
                np.full(len(u), -1.0),
            ]
        )

    def pull(self, x: Array, multipliers: Array) -> Array:
        """The gradient of the constraints' weighted sum."""
        rows, columns = self._entries
        return np.bincount(columns, self.jacobian(x) * multipliers[rows], len(x))

    def hessianstructure(self) -> tuple[Array, Array]:
        i = np.concatenate([self.member, self.member, self.head, self.pairs[1]])
        j = np.concatenate([self.member, self.head[self.cone_of], self.head, self.pairs[2]])
        return np.maximum(i, j), np.minimum(i, j)

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        y, t, squares = self._cone_parts(x := self.point(x))
        weight = 2 * self.sign * multipliers[self.first_cone : self.first_atom] / t
        bend = np.where(self.is_product, 1.0, self.atoms.apply("bend", self.atoms.first(x)))
        of_atoms = multipliers[self.first_atom :]
        if self.tied:
            slopes = objective_factor * self.cost + self.pull(x, padded(multipliers[: self.first_atom], self.count))
            of_atoms = self.atoms.total_slopes(slopes, x)[self.atoms.column]
        return np.concatenate(
            [
                self.factor**2 * weight[self.cone_of],
                -self.factor * y * (weight / t)[self.cone_of],
                weight * squares / t**2,
                self.pairs[3] * (bend * of_atoms)[self.pairs[0]],
            ]
        )
