"""What the solvers cope with, how atoms grow with their arguments, and which columns share a function."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, matrix_of
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program

# Powers of two within which the solvers cope by themselves: a row's coefficients, and the variables' sizes.
SPREAD, SMALLEST, LARGEST = 10, -4, 12


def are_mild(powers: Array, is_atom: Array) -> bool:
    """Whether the solvers cope with columns of these sizes by themselves."""
    return bool(np.all(np.where(is_atom, np.abs(powers) <= SPREAD, (powers >= SMALLEST) & (powers <= SPREAD / 2))))


def degrees(atoms: Atoms) -> Array:
    """For each atom, the power of its arguments' sizes that its own is; 0 for one that is not homogeneous."""
    return np.where(atoms.kind == "power", atoms.exponent, (atoms.kind == "product") | (atoms.kind == "abs"))


def steep_powers(atoms: Atoms) -> Array:
    return (atoms.kind == "power") & ((atoms.exponent < 0) | (atoms.exponent > 2))


def are_refitted(atoms: Atoms) -> Array:
    """The atoms whose units are fitted again to the point that a solve finds."""
    return (atoms.kind == "exp") | steep_powers(atoms)


def has_own_unit(atoms: Atoms) -> Array:
    """The atoms whose size their variables' sizes do not tell: exponentials, and steep powers as in (5 - x) ** 8."""
    return (atoms.kind == "exp") | (steep_powers(atoms) & (atoms.depth == 1) & (atoms.first.constant != 0))


def links_of(program: Program) -> Affine:
    """A function for each row and each atom, with an entry for each column that it ties to the others."""
    atoms = program.atoms
    definitions = Affine.columns(atoms.column) + atoms.first.absolute() + atoms.second.absolute()
    return Affine.stack([program.rows.pattern(), definitions]).widened(program.width)


def tied(terms: Affine) -> tuple[int, Array]:
    """The number of sets of columns that share no function, and each column's."""
    from scipy.sparse.csgraph import connected_components

    columns = terms.matrix.indices
    first = columns[terms.matrix.indptr[terms.entry_rows]]
    return connected_components(matrix_of(first, columns, 1.0, (terms.width,) * 2), directed=False)


def low_quantiles(values: Array, group: Array, count: int, share: float, empty: float = np.inf) -> Array:
    sizes = np.bincount(group, minlength=count)
    places = np.cumsum(sizes) - sizes + (share * (sizes - 1)).astype(int)
    result = np.full(count, empty)
    result[sizes > 0] = values[np.lexsort((values, group))[places[sizes > 0]]]
    return result
