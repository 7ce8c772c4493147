"""Bounds on the variables: those that the rows imply, and those that are too far away to be of use."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program

_ROUNDS = 6
# In a scaled program, a bound or a row's limit beyond these spoils a solver's arithmetic, and seldom binds.
LOOSE_BOUND, _LOOSE_LIMIT = 1e7, 1e8


def entry_limits(rows: Affine, lower: Array, upper: Array) -> Array:
    """For each entry of rows <= 0, the greatest value of its column times the entry's sign, that the row allows."""
    row, column, size = rows.entry_rows, rows.matrix.indices, rows.matrix.data
    least = size * np.where(size > 0, lower[column], upper[column])
    # Far ends are summed apart, so that taking one out again does not cost the near ones their digits.
    is_open = ~np.isfinite(least)
    is_far = is_open | (np.abs(least) > 1e6 * np.abs(size))
    rest = (rows.constant - 1e-12 * np.abs(rows.constant) * (rows.counts > 1))[row]
    for part in (np.where(is_far, 0.0, least), np.where(is_far & ~is_open, least, 0.0)):
        total, spread, count = (np.bincount(row, each, len(rows))[row] for each in (part, np.abs(part), part != 0))
        rest += np.where(count > (part != 0), total - part - 1e-12 * spread, 0.0)
    return np.where(np.bincount(row, is_open, len(rows))[row] == is_open, -rest / np.abs(size), np.inf)


def implied_bounds(program: Program) -> tuple[Array, Array]:
    """Bounds that every feasible point obeys, from one row at a time. Where they would cross, the given ones."""
    convex = program.rows.by_row(program.rows.weight < 0) == 0  # a convex norm is not negative, so it may be left out
    rows = Affine.stack([program.rows.affine.take(convex), -program.rows.affine.take(program.equality)])
    column, rising = rows.matrix.indices, rows.matrix.data > 0
    lower, upper = program.lower.copy(), program.upper.copy()
    # An integer is not ruled out by a coefficient that may be the rounding of a 0.
    is_faint = program.integer[column] & (np.abs(rows.matrix.data) < 1e-9 * rows.largest()[rows.entry_rows])
    for _ in range(_ROUNDS):
        before = upper - lower, np.isinf(lower).sum() + np.isinf(upper).sum()
        limits = np.where(is_faint, np.inf, entry_limits(rows, lower, upper))
        np.minimum.at(upper, column[rising], limits[rising])
        np.maximum.at(lower, column[~rising], -limits[~rising])
        lower = np.where(program.integer, np.ceil(lower - 1e-6), lower)
        upper = np.where(program.integer, np.floor(upper + 1e-6), upper)
        if np.any(lower > upper):
            return program.lower, program.upper
        if np.all(upper - lower >= 0.9 * before[0]) and np.isinf(lower).sum() + np.isinf(upper).sum() == before[1]:
            break
    return lower, upper


def implied_box(program: Program) -> Program:
    """The program with all those bounds, and with what they imply for its atoms."""
    lower, upper = (end.copy() for end in implied_bounds(program))
    program.atoms.bound(lower, upper)
    return replace(program, lower=lower, upper=upper)


def with_implied_bounds(program: Program, columns: Array, room: float = 0.0) -> Program:
    """The program with the implied bounds of the columns in a mask, where theirs are absent or far wider.

    They are widened by the share `room` of their size.
    """
    lower, upper = implied_bounds(program)
    size = np.maximum(np.where(np.isinf(upper - lower), 1.0, np.maximum(np.abs(lower), np.abs(upper))), 1.0)
    lower, upper, reach = lower - room * size, upper + room * size, 100 * size
    columns = columns & ~program.atoms.mask(program.width)
    lower, upper = np.where(lower > -LOOSE_BOUND, lower, -np.inf), np.where(upper < LOOSE_BOUND, upper, np.inf)
    lower = np.where(columns & (program.lower < lower - reach), lower, program.lower)
    upper = np.where(columns & (program.upper > upper + reach), upper, program.upper)
    program.atoms.bound(lower, upper)
    return replace(program, lower=lower, upper=upper)


def without_loose_bounds(program: Program, kept: Array) -> Program:
    """A relaxation without the loose bounds of the columns outside a mask; the program itself if it has none."""
    below = ~kept & (program.lower < -LOOSE_BOUND) & np.isfinite(program.lower)
    above = ~kept & (program.upper > LOOSE_BOUND) & np.isfinite(program.upper)
    if not (below.any() or above.any()):
        return program
    return replace(program, lower=np.where(below, -np.inf, program.lower), upper=np.where(above, np.inf, program.upper))


def without_loose_limits(program: Program, kept: Array) -> Program:
    """The same, and without the loose rows too. They stay as -1 <= 0, so that the others keep their numbers."""
    program, rows = without_loose_bounds(program, kept), program.rows
    loose = ~program.equality & (rows.affine.constant < -_LOOSE_LIMIT * rows.scale)
    if loose.any():
        loose &= ~rows.touches(program.atoms.mask(program.width))
    return replace(program, rows=rows * (~loose * 1.0) - loose * 1.0) if loose.any() else program


def near_linear_rows(program: Program) -> Array:
    """A point near 0 that about obeys the rows without atoms, by projections that each column averages."""
    linear = ~program.rows.touches(program.atoms.mask(program.width))
    rows, equality = program.rows.affine.take(linear).widened(program.width), program.equality[linear]
    shared = np.bincount(rows.matrix.indices, minlength=program.width)
    squares = rows.reduced(np.add, rows.matrix.data**2 * shared[rows.matrix.indices], np.inf)
    x = np.clip(0.0, program.lower, program.upper)
    for _ in range(100):
        excess = np.where(equality, rows(x), np.maximum(rows(x), 0.0))
        if not excess.any():
            break
        x = np.clip(x - rows.slopes(excess / squares), program.lower, program.upper)
    return x
