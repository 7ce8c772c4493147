"""Units are guessed before a solve. Its point may show that they were so coarse as to make the tolerances too wide."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.scaling import followers, following_atoms, with_atom_units
from pyomo_fuzzy.reductions.sizes.terms import has_own_unit, links_of, tied

_UNUSED = 1e-2  # of a unit
_PLAINLY = 3  # times a row's tolerance


def finer_units(program: Program, units: Array, x: Array) -> Array | None:
    """Units that suit x, though none is finer than the modeller's. None if the given ones will do.

    They will not if no variable of a tied set comes near its raised unit, or if x breaks a row as it was written.
    """
    x, atoms, is_atom = x[: program.width], program.atoms, program.atoms.mask(program.width)
    shares, finest = np.abs(x) / units, np.minimum(units, 1.0)
    is_unused = (units > 1 / _UNUSED) & (shares < _UNUSED)
    if not is_unused.any():
        return None
    count, group = tied(links_of(program).without(program.integer))
    is_sized, used = ~program.integer & ~is_atom & ~followers(program, is_atom), np.zeros(count)
    np.maximum.at(used, group, shares * is_sized)
    finer = np.where(is_sized & (used[group] < _UNUSED), np.maximum(units * used[group], finest), units)
    is_blurred = np.isin(group, group[program.rows.take(_broken_rows(program, x)).pattern().matrix.indices])
    is_blurred &= is_unused & (~is_atom | atoms.take(has_own_unit(atoms)).mask(program.width))
    finer = np.where(is_blurred, np.maximum(np.abs(x), finest), finer)
    if np.all(finer > _UNUSED * units):
        return None
    finer = with_atom_units(program, 2.0 ** np.round(np.log2(finer)))
    return np.where(is_blurred, finer, following_atoms(program, finer))


def _broken_rows(program: Program, x: Array) -> Array:
    """One that holds nothing but continuous variables near 0 is left out: it may show mere noise."""
    rows = program.rows
    is_anchored = (rows.affine.constant != 0) | rows.touches(program.integer | program.atoms.mask(program.width))
    return is_anchored & (program.excess(x) > _PLAINLY * program.tolerance(x))
