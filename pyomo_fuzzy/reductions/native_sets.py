"""A program for a solver that branches on ordered sets itself, and needs none of the rows that stand for them."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.ordered_sets import OrderedSets
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.conic import pruned

_WIDEST = 1e5  # a bound beyond this would make too small a coefficient


def own_columns(sets: OrderedSets, program: Program) -> Array:
    """The columns that only serve to say in rows what the sets say."""
    own = np.zeros(program.width, bool)
    own[sets.own_columns] = True
    return own


def without(columns: Array, program: Program) -> Program:
    """The program without the rows that hold the columns in a mask, and those with no variable that are satisfied."""
    if not columns.any():
        return program
    nothing = np.zeros(program.width)
    is_void = (program.rows.largest == 0) & (program.excess(nothing) <= 0)
    return pruned(program.take(~program.rows.touches(columns) & ~is_void).fixed(columns, nothing))


def completed(program: Program, sets: OrderedSets, x: Array) -> Array:
    """A point with values for the sets' own columns. A slack gets what its rows need, as it has a unit of its own."""
    if not sets:
        return x
    x = x.copy()
    sets.complete(x)
    x[sets.slacks] = 0.0
    rows = program.rows.affine.widened(len(x))
    relief = rows.restricted(slacks := sets.slacks[x[sets.inside] == 1])
    np.maximum.at(x, slacks[relief.matrix.indices], rows(x)[relief.entry_rows] / -relief.matrix.data)
    return x


def with_hulls(program: Program, sets: OrderedSets) -> Program:
    """Members that are `level` places apart exclude each other, so the shares of their bounds add up to at most 1.

    The binaries' rows imply that. Without it, the relaxation knows nothing of the sets.
    """
    if not sets:
        return program
    members, group = sets.columns, 2 * sets.owner + sets.place % sets.level
    lower, upper = program.lower[members], program.upper[members]
    end = np.where(lower >= 0, upper, np.where(upper <= 0, lower, np.inf))
    held = (np.abs(end) < _WIDEST) & (np.abs(end) > 1 / _WIDEST)
    shares = Affine.columns(members[held], 1 / end[held]).summed(group[held], 2 * len(sets))
    return program.with_rows(shares.take(shares.counts > 1) - 1.0)
