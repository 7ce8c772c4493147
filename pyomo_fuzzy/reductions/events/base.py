"""A convex set that is known by its cuts."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import SHARP, Rows
from pyomo_fuzzy.reductions.scaling import rows_in_units


class Curved:
    """It gives a violation and tangents at a point. A method that returns a program keeps the columns, and returns
    the same object if it has nothing to add.
    """

    row: Any  # of the reading, to name it by
    title = ""
    wanders = False  # whether it bends in so many directions that the points of its relaxations jump about
    keeps_rays = False  # whether every ray of the program that it came with is one of the set

    def started(self, units: Array) -> Curved:
        """A copy for one solve, whose tolerances suit columns of these sizes."""
        return self

    def violation(self, x: Array) -> float:
        """How far outside x lies, in tolerances: up to 1, it counts as inside."""
        raise NotImplementedError

    def cut(self, program: Program, x: Array, aim: float) -> Program:
        """The program with rows that the whole set obeys, and that x violates by more than `aim` tolerances."""
        raise NotImplementedError

    def against(self, program: Program, ray: Array | None) -> Program:
        """The program with rows that stop a ray, if the set does; with no ray, rows that are likely to."""
        return program if ray is None or self.keeps_rays else self.cut(program, far_along(ray), 1.0)

    def safe(self, program: Program, near: Array | None) -> Program:
        """The program with rows that imply the set, and leave room near a point if one is given."""
        raise NotImplementedError

    def written(self, program: Program, accuracy: float | None) -> Program:
        """The program with rows that imply the set, and give away at most this much probability."""
        raise NotImplementedError

    def served(self, written: Affine, width: int) -> Array:
        """The reading's row that each of the rows serves that were written for a program of this width."""
        return np.full(len(written), self.row)

    def error(self, x: Array) -> float:
        """By how much the probability that was kept at x may differ from the one asked for."""
        return 0.0


def far_along(ray: Array) -> Array:
    return ray * (1e15 / np.abs(ray).max())


def tolerance_in(rows: Rows, x: Array, units: Array) -> Array:
    units = padded(units[: len(x)], len(x), 1.0)
    return rows_in_units(rows, units).tolerance(x / units)


def required_accuracy(accuracy: float | None, row: int) -> float:
    if accuracy is None:
        raise Refusal(
            "{row} holds on a curved set that no other solver takes. Solve with SolverFactory('fuzzy'), or give "
            "fuzzy.chance the probability that a safe polyhedron may give away, as in accuracy=1e-4.",
            row=row,
        )
    return accuracy


def lines(columns: Array, shares: Array, at: Array, heights: Array, slopes: Array) -> Affine:
    """The rows height + slope * (x[column] - at) <= x[share]."""
    return (Affine.columns(columns, slopes) - Affine.columns(shares) + (heights - slopes * at)) * SHARP


def total(columns: Array, weights: Array | float = 1.0) -> Affine:
    return Affine.columns(columns, weights).summed(np.zeros(len(columns), int), 1)
