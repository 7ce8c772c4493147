"""A computed matrix has entries such as 1e-17 where it means 0. In a quadratic form they would pass for sizes."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.program.affine import Affine, matrix_of
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.rows import ROUNDING


def without_faint_products(functions: Affine, atoms: Atoms) -> Affine:
    """Without each x * y that is lost in the rounding of the same function's squares of x and of y, in any units."""
    sizes = np.abs(functions.matrix.data)
    if not len(atoms) or sizes.min(initial=np.inf) > ROUNDING * sizes.max(initial=0):
        return functions
    (first, first_size), (second, second_size) = atoms.first.lone_terms(), atoms.second.lone_terms()
    place = np.full(functions.width, -1)
    place[atoms.column] = np.where(atoms.quadratic & (first_size != 0), np.arange(len(atoms)), -1)
    entries = np.flatnonzero(place[functions.matrix.indices] >= 0)
    row, atom = functions.entry_rows[entries], place[functions.matrix.indices[entries]]
    is_square = atoms.kind[atom] == "power"
    is_plain = ~is_square & ((second_size != 0) & (atoms.first.constant == 0) & (atoms.second.constant == 0))[atom]
    if not is_plain.any():
        return functions
    weights = sizes[entries] * np.abs(first_size[atom] * np.where(is_square, first_size[atom], second_size[atom]))
    squares = matrix_of(row, first[atom], weights * is_square, (len(functions), functions.width))
    beside = np.sqrt(squares[row, first[atom]] * squares[row, second[atom]])
    kept = np.ones(len(sizes), bool)
    kept[entries] = ~is_plain | (weights >= ROUNDING * beside)
    return functions.only(kept) + functions.constant
