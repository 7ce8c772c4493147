"""Bounds that keep exponentials and steep powers from values that the rows rule out anyway.

Within the given bounds such a term can span twenty powers of ten, which no solver's arithmetic follows. The new bounds
leave each term room beyond what the rows allow it, so they never bind, and the rows keep their multipliers.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds, implied_box
from pyomo_fuzzy.reductions.sizes.terms import has_own_unit

_ROOM, _WORTHWHILE = 4.0, 1e3  # factors on a term: left to it, and by which its range must shrink
_ROUNDS = 8


def _limits_on_arguments(atoms: Atoms, least: Array, greatest: Array, is_positive: Array) -> Affine:
    """Rows that hold where each atom lies between two values. A power needs an argument that is not negative."""
    is_exp = atoms.kind == "exp"
    ends = np.array([np.maximum(least, 0.0), np.maximum(greatest, 0.0)])
    with np.errstate(all="ignore"):
        low, high = np.sort(np.where(is_exp, np.log(ends), ends ** (1 / atoms.exponent)), axis=0)
    below, above = (np.isfinite(end) & (is_exp | (is_positive & (end > 0))) for end in (low, high))
    return Affine.stack([-atoms.first.take(below) + low[below], atoms.first.take(above) - high[above]])


@np.errstate(over="ignore")
def with_steep_terms_bounded(program: Program) -> Program:
    if not len(program.atoms):
        return program
    atoms, is_wide = program.atoms, program.upper / _WORTHWHILE > program.lower
    atoms = atoms.take(has_own_unit(atoms) & (atoms.depth == 1) & is_wide[atoms.column])
    known, own = program, atoms.column
    for _ in range(_ROUNDS if len(own) else 0):
        known = implied_box(known)
        lower, upper = implied_bounds(known)
        least, greatest = lower[own] / _ROOM, upper[own] * _ROOM
        gains = (program.upper[own] / _WORTHWHILE > greatest) | (program.lower[own] < least / _WORTHWHILE)
        if not np.any(gains := gains & (greatest > 0)):
            break
        is_positive = atoms.first.range(lower, upper)[0] >= 0
        limits = _limits_on_arguments(atoms.take(gains), least[gains], greatest[gains], is_positive[gains])
        tighter = implied_box(program.box().with_rows(limits))
        if np.array_equal([tighter.lower, tighter.upper], [program.lower, program.upper]):
            break
        program = replace(program, lower=tighter.lower, upper=tighter.upper)
        known = replace(known, lower=np.maximum(lower, tighter.lower), upper=np.minimum(upper, tighter.upper))
    return program
