"""Terms that are only the rounding of a 0, and so tell no size."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING

_ROUNDED_ZERO = ROUNDING / 10  # of its row's largest coefficient


def without_rounded_zeros(program: Program) -> Program:
    """A coefficient such as cos(pi / 2) tells no size, and ties no variables together."""
    atoms, clean = program.atoms, partial(_without_dwarfed, program)
    if all(clean(each) is each for each in (program.rows.affine, program.rows.members, atoms.first, atoms.second)):
        return program
    atoms = replace(atoms, first=clean(atoms.first), second=clean(atoms.second))
    return replace(program, rows=program.rows.mapped(clean), atoms=atoms)


def _without_dwarfed(program: Program, affine: Affine) -> Affine:
    sizes, column = np.abs(affine.matrix.data), affine.matrix.indices
    if sizes.min(initial=np.inf) >= _ROUNDED_ZERO * sizes.max(initial=0):
        return affine
    is_atom = program.atoms.mask(program.width)
    beside = [affine.without(is_atom | skipped).largest()[affine.entry_rows] for skipped in (False, program.integer)]
    kept = is_atom[column] | (sizes >= _ROUNDED_ZERO * np.where(program.integer[column], *beside))
    return affine.only(kept) + affine.constant


def without_residue(pattern: Affine, program: Program) -> Affine:
    """A term that is lost in the rounding of its row's constant, anywhere within its bounds, tells no size."""
    span = program.span[pattern.matrix.indices]
    counts = pattern.matrix.data * span >= 1e-15 * pattern.constant[pattern.entry_rows]
    return (
        pattern
        if counts.all()
        else pattern.with_entries(pattern.matrix.data * (counts | (span == 0)), pattern.constant)
    )
