"""The terms that a Dissector collected, as the sparse arrays of uncertain rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, distinct
from pyomo_fuzzy.program.uncertain import Parameters, UncertainRows
from pyomo_fuzzy.reductions.big_m import unrounded
from pyomo_fuzzy.translation.algebra import NONE
from pyomo_fuzzy.translation.forms import Dissector


def assembled(
    dissector: Dissector, terms: Any, ends: Array, name_of: Callable[[int], str], parameters: Parameters, levels: Array
) -> UncertainRows:
    parameter, column, coefficient = (
        np.fromiter(part, kind, len(part)) for part, kind in zip(terms, (int, np.int32, float), strict=True)
    )
    row = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    if not np.isfinite(coefficient).all():
        first = int(np.argmin(np.isfinite(coefficient)))
        raise ModelError(f"{name_of(row[first])} holds the number {coefficient[first]}. Give it finite data.")

    def affine(chosen: Array, places: Array, count: int) -> Affine:
        columns, values = column[chosen], coefficient[chosen]
        held = columns != NONE
        linear = Affine.of_terms(places[held], columns[held], values[held], (count, len(dissector.variables)))
        return linear + np.bincount(places[~held], values[~held], count)

    crisp = parameter == NONE
    pairs, term = distinct(row[~crisp] * len(parameters) + parameter[~crisp])
    factors = affine(~crisp, term, len(pairs))
    present = (factors.counts > 0) | (factors.constant != 0)
    term_row, term_parameter = np.divmod(pairs[present], max(len(parameters), 1))
    base = affine(crisp, row[crisp], len(ends))
    if dissector.origins:
        steady = crisp & (column == NONE)
        cancelled = np.bincount(row[steady], np.abs(coefficient[steady]), len(ends))
        base = Affine(base.matrix, unrounded(base.constant, cancelled))
    return UncertainRows(base, factors.take(present), term_row, term_parameter, parameters, levels)
