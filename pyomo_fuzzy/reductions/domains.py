"""A log or a divisor is undefined at 0. A solver keeps 1e-9 away, which it also takes for a whole 0."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program

_INSIDE = 1e-9


def _in_integers(program: Program, functions: Affine) -> Affine:
    """The functions with each variable that an equality defines by integers alone replaced by them."""
    rows = program.rows.affine.take(program.equality)
    others = rows.without(program.integer)
    alone = np.flatnonzero(others.counts == 1)
    entries = others.matrix.indptr[alone]
    columns, first = np.unique(others.matrix.indices[entries], return_index=True)
    definitions = rows.take(alone[first]).without(~program.integer) * (-1 / others.matrix.data[entries[first]])
    replaced = np.isin(np.arange(program.width), columns)
    return functions.without(replaced) + definitions.mixed(functions.restricted(columns).matrix)


def within_domains(program: Program) -> Program:
    """The program with rows that keep each such argument, if it is a sum of integers, at its least positive value."""
    atoms = program.atoms
    singular = (atoms.kind == "log") | (atoms.exponent < 0)
    if not singular.any() or not program.integer.any():
        return program
    arguments = _in_integers(program, atoms.first.take(singular))
    sizes, least = np.abs(arguments.matrix.data), arguments.range(program.lower, program.upper)[0]
    is_whole = (arguments.reduced(np.maximum, sizes % 1, 0.0) == 0) & (arguments.constant % 1 == 0)
    one_sided = ((atoms.kind == "log") | (atoms.exponent % 1 != 0))[singular]
    step = np.where(least == 0, arguments.reduced(np.minimum, sizes, 0.0), (least < 0) & is_whole & one_sided)
    chosen = (step > 0) & ~arguments.touches(~program.integer)
    return program.with_rows((-atoms.first.take(singular) + step).take(chosen)) if chosen.any() else program


def off_the_edge(program: Program, x: Array) -> Array:
    """A point at which a divisor is 0 by a bound, as in w * log(1 + p / w), moved in far enough to be evaluated."""
    atoms, tidied = program.atoms, program.tidied(x)
    is_undefined = ~np.isfinite(tidied[atoms.column])
    if not is_undefined.any():
        return x
    columns = atoms.first.take(is_undefined).without(program.integer | atoms.mask(program.width)).matrix.indices
    lower, upper = program.lower[columns], program.upper[columns]
    tidied[columns] = np.clip(tidied[columns], lower + _INSIDE, upper - _INSIDE)
    return program.tidied(tidied)
