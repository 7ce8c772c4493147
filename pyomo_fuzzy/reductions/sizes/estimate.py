"""The variables' sizes: relative ones first, then a common shift, all within the bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds, implied_box
from pyomo_fuzzy.reductions.sizes.anchors import without_big_ms
from pyomo_fuzzy.reductions.sizes.common import common_shifts
from pyomo_fuzzy.reductions.sizes.relative import relative_powers
from pyomo_fuzzy.reductions.sizes.residues import without_residue, without_rounded_zeros
from pyomo_fuzzy.reductions.sizes.terms import SPREAD, has_own_unit


def variable_powers(program: Program, costs: Affine) -> Array:
    """Integers get 0, and so do the atoms that have no unit of their own."""
    is_atom = program.atoms.mask(program.width)
    movable = ~program.integer & ~is_atom
    if not movable.any() and not is_atom.any():
        return np.zeros(program.width)
    program = without_rounded_zeros(program)
    program = _with_lone_rows_as_bounds(program) if is_atom.any() else program
    pattern = without_residue(program.rows.pattern(), program)
    fitted = relative_powers(program, without_big_ms(pattern, program), costs)
    powers = fitted * movable
    if movable.any():
        powers = _shifted_within_bounds(program, pattern, powers, movable)
    own = program.atoms.column[has_own_unit(program.atoms)]
    low, high = program.lower[own], program.upper[own]
    ends = (np.log2(np.clip(end, 1e-300, 1e300)) for end in (np.maximum(low, -high), np.maximum(high, -low)))
    powers[own] = np.clip(np.clip(fitted[own], *ends), -200, 200)
    return np.round(powers)


def _shifted_within_bounds(program: Program, pattern: Affine, powers: Array, movable: Array) -> Array:
    shifts = common_shifts(program, pattern, powers, movable)
    is_curved = len(program.atoms) and (powers.any() or shifts.any())
    span = np.max(np.abs(implied_bounds(program)), axis=0) if is_curved else program.span
    ceilings = np.log2(np.where(span > 0, span, 1.0)) + 1
    room = (ceilings - powers)[movable & (span > 0)]
    least = room.min(initial=np.inf)
    median = float(np.median(room)) if least < -SPREAD / 2 else np.inf
    usual = min(median, 0.0)
    if median <= SPREAD / 2 and least < usual - SPREAD / 2:
        # A variable that far outgrows its bounds may just have small coefficients, and must then not shrink the others.
        capped = np.minimum(powers, ceilings - usual)
        milder = common_shifts(program, pattern, capped, movable)
        if milder.min() >= usual - SPREAD:
            powers, shifts = capped, milder
    return np.where(movable, np.minimum(powers + shifts, ceilings), 0.0)


def _with_lone_rows_as_bounds(program: Program) -> Program:
    """A limit on one variable may be an epsilon or loose, however it is written. A curved term would magnify that."""
    lone = (program.rows.affine.counts == 1) & (program.rows.by_row() == 0) & ~program.equality
    lone &= ~program.rows.touches(program.atoms.mask(program.width))
    if not lone.any():
        return program
    box = implied_box(program.take(lone))
    return replace(program.take(~lone), lower=box.lower, upper=box.upper)
