"""Units for rows and columns that suit the solvers' absolute tolerances.

They are powers of two, so nothing is rounded.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program

# Within this many powers of two, the solvers scale well themselves.
_MILD = 8


def rescaling(size: Array) -> Array:
    """Factors that bring sizes into [1, 1024]."""
    return 2.0 ** np.ceil(np.log2(np.clip(size, 1, 512) / size))


def column_units(program: Program) -> Array | None:
    """Units in which a conic program's variables are of like size; None if they are near enough already.

    They make the logarithms of the coefficients and constants as small as possible, by least squares,
    so the result does not depend on the units that the modeller chose.
    """
    if len(program.atoms):
        return None
    rows, span = program.rows, np.maximum(np.abs(program.lower), np.abs(program.upper))
    bounded = np.isfinite(span) & (span > 0)
    largest = np.zeros(program.width)
    for functions in (rows.affine, rows.members):
        np.maximum.at(largest, functions.matrix.indices, np.abs(functions.matrix.data))
    held, constants = largest > 0, np.abs(rows.affine.constant[rows.affine.constant != 0])
    typical = [min(np.median(constants), 1.0)] if len(constants) else []
    if np.all(np.abs(np.log2(np.concatenate([largest[held], span[bounded & ~held], typical]))) <= _MILD):
        return None
    pattern = rows.pattern().homogenised(program.width)  # the constants are a last column, whose unit is 1
    row, column, sizes = pattern.entry_rows, pattern.matrix.indices, pattern.matrix.data
    real = sizes > 1e-14 * rows.scale[row]  # not mere rounding
    row, column, logs = row[real], column[real], np.log2(sizes[real])
    in_row, in_column = np.bincount(row, minlength=len(rows)), np.bincount(column, minlength=program.width + 1)
    movable, powers = (
        np.append(~program.integer, len(constants) > 0 and not program.integer.any()),
        np.zeros(program.width + 1),
    )
    for _ in range(12):
        of_row = np.bincount(row, logs + powers[column], len(rows)) / np.maximum(in_row, 1)
        powers = movable * -np.bincount(column, logs - of_row[row], len(powers)) / np.maximum(in_column, 1)
    powers = powers[:-1] - powers[-1]
    # A variable is no larger than its bounds, and one in no row has only those to go by.
    ceiling = np.log2(np.where(bounded, span, np.inf))
    powers = np.where(held, np.minimum(powers, ceiling), np.where(bounded, ceiling, 0.0)) * ~program.integer
    return 2.0 ** np.round(powers) if np.any(np.abs(powers) > _MILD) else None


def in_units(program: Program, units: Array) -> Program:
    """The program in the variables x / units."""
    rows = program.rows.mapped(lambda functions: functions_in_units(functions, units))
    return replace(program, lower=program.lower / units, upper=program.upper / units, rows=rows)


def functions_in_units(functions: Affine, units: Array) -> Affine:
    return functions.with_entries(functions.matrix.data * units[functions.matrix.indices], functions.constant)
