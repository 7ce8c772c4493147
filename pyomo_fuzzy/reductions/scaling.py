"""Units for rows, columns and costs that suit the solvers' absolute tolerances.

They are powers of two, so nothing is rounded.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING, Rows
from pyomo_fuzzy.reductions.bounds import implied_box
from pyomo_fuzzy.reductions.sizes.anchors import without_big_ms
from pyomo_fuzzy.reductions.sizes.estimate import variable_powers
from pyomo_fuzzy.reductions.sizes.terms import are_mild, are_refitted, degrees, has_own_unit

# SCIP drops a coefficient of 1e-9, and HiGHS refuses one of 1e15.
_LEAST_SEEN, _GREATEST_SEEN = 1e-8, 1e10
_FAINT = 1e-10
_DWARFS, _DWARFED = 32.0, 1e-4


def rescaling(size: Array) -> Array:
    """Factors that bring sizes into [1, 1024]."""
    return 2.0 ** np.ceil(np.log2(np.clip(size, 1, 512) / size))


def small_terms(rows: Rows, box: Program, share: float) -> Array:
    """For each row, its least coefficient that is below a share of its largest and may count all the same."""
    affine = rows.affine
    sizes, scale = np.abs(affine.matrix.data), rows.scale[affine.entry_rows]
    if np.all(sizes >= share * scale):
        return np.full(len(rows), np.inf)
    span = box.span[affine.matrix.indices]
    reach = sizes * span / scale
    counts = np.where(sizes > ROUNDING * scale, reach > _LEAST_SEEN, np.isfinite(span) & (reach > 1e-3))
    return affine.reduced(np.minimum, np.where((sizes < share * scale) & counts, sizes, np.inf), np.inf)


def row_factors(rows: Rows, box: Program) -> Array:
    """Factors that bring the rows, or a cost, near 1 but for their big Ms, and keep their small terms in sight."""
    ordinary = rows.settled(rows.big_terms(box.integer), np.zeros(box.width))
    least = small_terms(ordinary, box, _LEAST_SEEN)
    factors = np.maximum(rescaling(ordinary.scale), _LEAST_SEEN / least)
    factors = np.minimum(factors, _GREATEST_SEEN / rows.scale)
    if len(box.atoms):
        # An atom may be far from 1, so the rest of its row says how large the row is.
        rest = ordinary.affine.without(box.atoms.mask(box.width))
        size = np.maximum(rest.largest(), np.abs(rest.constant))
        lifted = np.minimum(1 / np.where(size > 0, size, np.inf), _GREATEST_SEEN / rows.scale)
        factors = np.where(
            (rest.counts < ordinary.affine.counts) & (size > ROUNDING**1.5 * rows.scale),
            np.maximum(factors, lifted),
            factors,
        )
    return 2.0 ** np.ceil(np.log2(factors))


def _shares(program: Program) -> Array:
    """Each coefficient's size over that of its row's largest, big Ms aside."""
    affine, ordinary = program.rows.affine, program.rows.settled(program.big_terms, np.zeros(program.width))
    return np.abs(affine.matrix.data) / ordinary.scale[affine.entry_rows]


def without_faint_terms(program: Program) -> Program:
    """A scaled program without the terms that stay far within their row's tolerance. They mislead a search tree."""
    affine, column = program.rows.affine, program.rows.affine.matrix.indices
    if (program.is_conic and not program.integer.any()) or np.all((share := _shares(program)) > _FAINT):
        return program
    # A variable's implied bounds may rest on the very terms that would go.
    is_atom = program.atoms.mask(program.width)
    span = np.where(is_atom, implied_box(program).span, program.span)
    kept = share > _FAINT / np.maximum(span, 1.0)[column]
    # An atom's unit may yet be refitted, so only rounding goes.
    kept |= is_atom[column] & (share > ROUNDING)
    # And beside one whose unit may be far too large, nothing is known to be faint.
    is_steep = program.atoms.take(are_refitted(program.atoms)).mask(program.width)[column]
    kept |= (affine.reduced(np.maximum, share * is_steep, 0.0) > _DWARFED)[affine.entry_rows]
    return replace(program, rows=replace(program.rows, affine=affine.only(kept) + affine.constant))


def refuse_lost_terms(program: Program) -> None:
    """Refuse a scaled program with a term that no solver can see, although its variable's bounds make it count."""
    affine, share = program.rows.affine, _shares(program)
    if np.all(share > ROUNDING):
        return
    span = np.where(program.atoms.mask(program.width), 0.0, program.span)[affine.matrix.indices]
    lost = np.flatnonzero((share <= ROUNDING) & np.isfinite(span) & (share * span > 0.1))
    if len(lost):
        raise Refusal(
            f"{{row}}: the coefficient of {{column}} is less than {ROUNDING:g} of another in the row, in any units, so "
            "a solver would drop it. Give the variable tighter bounds, or leave the term out.",
            row=int(affine.entry_rows[lost[0]]),
            column=int(affine.matrix.indices[lost[0]]),
        )


def column_units(program: Program, costs: Affine | None = None) -> Array | None:
    """Units in which the variables are of like size; None if they are near enough already."""
    powers = variable_powers(program, Affine.constants([]) if costs is None else costs)
    units = following_atoms(program, with_atom_units(program, 2.0**powers)) if powers.any() else None
    return None if units is None or are_mild(np.log2(units), program.atoms.mask(program.width)) else units


def followers(program: Program, atoms: Array) -> Array:
    """The continuous variables that stand only beside the atoms in a mask, as the one for an objective's value does."""
    rows, width = program.rows.pattern(), program.width
    follows = (np.bincount(rows.matrix.indices, minlength=width) > 0) & ~program.integer & ~program.atoms.mask(width)
    elsewhere = Affine.stack([rows.take(~rows.touches(atoms)), program.atoms.first, program.atoms.second])
    follows[elsewhere.matrix.indices] = False
    return follows


def following_atoms(program: Program, units: Array) -> Array:
    """A follower must shrink with its atoms, or it would hide them; and grow with them, or it would be lost."""
    atoms, width = program.atoms, program.width
    if not len(atoms):
        return units
    follows = followers(program, atoms.mask(width))
    terms = functions_in_units(without_big_ms(program.rows.pattern(), program), units)
    row, column = terms.entry_rows, terms.matrix.indices
    rest = np.maximum(terms.without(follows).largest(), terms.constant)[row]
    is_alone = (np.bincount(row, follows[column], len(terms))[row] == 1) & (rest > 0)
    shares = np.divide(terms.matrix.data, rest, out=np.ones(len(row)), where=is_alone)
    least, greatest = np.full(width, np.inf), np.zeros(width)
    np.minimum.at(least, column, shares)
    np.maximum.at(greatest, column, shares)
    excess = np.select([~follows, least > _DWARFS, greatest < _DWARFED], [1.0, least, greatest], 1.0)
    return units / 2.0 ** np.round(np.log2(excess))


def _argument_units(arguments: Affine, units: Array) -> Array:
    """As near to 1 as lies between an argument's largest term and its constant."""
    largest = functions_in_units(arguments, units).largest()
    size = np.clip(1, largest, np.maximum(largest, np.abs(arguments.constant)))
    return 2.0 ** np.round(np.log2(np.where(size > 0, size, 1.0)))


def with_atom_units(program: Program, units: Array) -> Array:
    """The variables' units, with those of the atoms that follow from them. Some have their own."""
    units = units.copy()
    for layer in program.atoms.layers():
        arguments = _argument_units(layer.first, units) * _argument_units(layer.second, units)
        arguments = np.where(has_own_unit(layer), _roots(layer, units), arguments)
        units[layer.column] = np.where(layer.kind == "exp", units[layer.column], arguments ** degrees(layer))
    return units


def _roots(atoms: Atoms, units: Array) -> Array:
    """For each power, the unit of its argument that comes nearest to giving it its own."""
    return 2.0 ** np.round(np.log2(units[atoms.column]) / np.where(atoms.kind == "power", atoms.exponent, np.inf))


def in_units(program: Program, units: Array) -> Program:
    """The program in the columns x / units."""
    rows, atoms = rows_in_units(program.rows, units), program.atoms
    if len(atoms):
        sides, is_homogeneous = (atoms.first, atoms.second), (degrees(atoms) != 0) & ~has_own_unit(atoms)
        otherwise = np.where(has_own_unit(atoms), _roots(atoms, units), 1.0)
        first, second = (
            functions_in_units(side, units) * (1 / np.where(is_homogeneous, _argument_units(side, units), otherwise))
            for side in sides
        )
        first -= np.where(atoms.kind == "exp", np.log(units[atoms.column]), 0.0)
        atoms = replace(atoms, first=first, second=second)
    return replace(program, lower=program.lower / units, upper=program.upper / units, rows=rows, atoms=atoms)


def rows_in_units(rows: Rows, units: Array) -> Rows:
    return rows.mapped(lambda functions: functions_in_units(functions, units))


def functions_in_units(functions: Affine, units: Array) -> Affine:
    return functions.with_entries(functions.matrix.data * units[functions.matrix.indices], functions.constant)
