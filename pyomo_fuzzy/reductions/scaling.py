"""Units for rows and columns that suit the solvers' absolute tolerances.

They are powers of two, so nothing is rounded.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program


def rescaling(size: Array) -> Array:
    """Factors that bring sizes into [1, 1024]."""
    return 2.0 ** np.ceil(np.log2(np.clip(size, 1, 512) / size))


def column_units(program: Program) -> Array | None:
    """Units in which a conic program's coefficients are of like size; None if they are near enough already."""
    rows = program.rows
    sizes = np.abs(np.concatenate([rows.affine.matrix.data, rows.members.matrix.data]))
    if not len(sizes) or (sizes.min() > 1e-3 and sizes.max() < 1e3) or len(program.atoms):
        return None
    pattern = rows.pattern()
    row, column, logs = pattern.entry_rows, pattern.matrix.indices, np.log2(pattern.matrix.data)
    held = np.bincount(column, minlength=program.width)
    of_column = np.zeros(program.width)
    for _ in range(4):
        of_row = np.bincount(row, logs + of_column[column], len(rows)) / np.maximum(pattern.counts, 1)
        of_column = -np.bincount(column, logs - of_row[row], program.width) / np.maximum(held, 1)
        of_column[program.integer] = 0
    # The constants tell how large the variables are. Tiny ones would drown in the tolerances.
    anchored = (rows.affine.constant != 0) & (pattern.counts > 0)
    if anchored.any() and not program.integer.any():
        of_column += min(np.median(np.log2(np.abs(rows.affine.constant[anchored])) - of_row[anchored]), 0) * (held > 0)
    # Only a column that is far out is moved: mild scaling is what the solvers do well themselves.
    of_column = np.where(np.abs(of_column) > 7, np.round(of_column), 0.0)
    return 2.0**of_column if of_column.any() else None


def in_units(program: Program, units: Array) -> Program:
    """The program in the variables x / units."""
    rows = program.rows.mapped(lambda functions: functions_in_units(functions, units))
    return replace(program, lower=program.lower / units, upper=program.upper / units, rows=rows)


def functions_in_units(functions: Affine, units: Array) -> Affine:
    return functions.with_entries(functions.matrix.data * units[functions.matrix.indices], functions.constant)
