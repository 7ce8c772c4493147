"""Norms moved into columns of their own, which gives the standard forms that solvers take.

+w |k|      w t, with t >= k and t >= -k
-w |k|     -w t, with t <= k or t <= -k as a binary column chooses
+w ||k||    w t, with the cone ||k|| <= t
-w ||k||   -w t, with the reverse cone t <= ||k||

Equal norms share their t.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import SHARP, Rows
from pyomo_fuzzy.reductions.cone_rank import first_equal

# A shorter cone costs a solver less than the column and the row that would share it.
_WORTH_SHARING = 3
_DWARFS = 1e3


@dataclass(frozen=True)
class Lifted:
    """A program with more columns. Row i serves row origin[i] of the one it came from."""

    program: Program
    origin: Array
    definitions: tuple[tuple[Array, Rows], ...] = ()

    @staticmethod
    def of(program: Program) -> Lifted:
        return Lifted(program, np.arange(len(program.rows)))

    def extended(self, x: Array) -> Array:
        """A point with values for the added columns."""
        x = padded(x, self.program.width)
        for columns, rows in self.definitions:
            x[columns] = rows(x)
        return x

    def _with_columns(self, definition: Rows, lower: Any, upper: Any = np.inf) -> tuple[Lifted, Array]:
        program, columns = self.program.with_columns(np.broadcast_to(lower, len(definition)), upper)
        return Lifted(program, self.origin, (*self.definitions, (columns, definition))), columns

    def _with_rows(self, rows: Rows | Affine, owner: Array, equality: bool = False) -> Lifted:
        origin = np.concatenate([self.origin, self.origin[owner]])
        return Lifted(self.program.with_rows(rows, equality), origin, self.definitions)

    def _replacing(self, moved: Array, columns: Array, factor: Any = 1.0) -> Lifted:
        """The norms in a mask replaced by factor * column."""
        rows = self.program.rows
        heads = Affine.columns(columns, rows.weight[moved] * factor).summed(rows.owner[moved], len(rows))
        return replace(self, program=replace(self.program, rows=rows.with_norms(~moved) + heads))


def _norms(members: Affine, sizes: Array) -> Rows:
    count = len(sizes)
    return Rows(Affine.constants(np.zeros(count)), members, sizes, np.arange(count), np.ones(count))


def _of_unit_size(norms: Rows) -> tuple[Affine, Array]:
    """The members divided by their norm's largest coefficient, which keeps tolerances meaningful; and those sizes."""
    size = np.zeros(len(norms.sizes))
    np.maximum.at(size, norms.norm_of_member, norms.members.largest())
    size = np.where(size > 0, size, 1.0)
    return norms.members * (1 / size[norms.norm_of_member]), size


def _is_multiple_of_column(members: Affine) -> Array:
    return (members.counts == 1) & (members.constant == 0)


def sign_choice_ranges(program: Program, name_rows: bool = False) -> tuple[Array, Array]:
    """The range of k in each concave |k|. A binary choice of sign needs it to be finite."""
    rows = program.rows
    choices = rows.with_norms((rows.sizes == 1) & (rows.weight < 0))
    least, greatest = choices.members.range(program.lower, program.upper)
    unbounded = greatest - least >= 1e20
    if unbounded.any():
        first = int(np.argmax(unbounded))
        columns = choices.members.take(first).matrix.indices
        raise Refusal(
            "{row}: the sign of an uncertain parameter's factor is not settled, and the choice of sign needs "
            "finite bounds on {column}. Give it bounds, or a domain of one sign.",
            row=int(choices.owner[first]) if name_rows else None,
            column=int(columns[np.argmax((program.upper - program.lower)[columns])]),
        )
    return least, greatest


def _lift_absolute_values(lifted: Lifted, convex: bool, widest: float = np.inf) -> Lifted:
    rows = lifted.program.rows
    moved = (rows.sizes == 1) & ((rows.weight > 0) == convex)
    if moved.any() and widest < np.inf:
        least, greatest = rows.members.range(lifted.program.lower, lifted.program.upper)
        moved &= (greatest - least <= widest * rows.members.largest())[rows.first_member]
    elif moved.any() and not convex:
        sign_choice_ranges(lifted.program, name_rows=True)
    if not moved.any():
        return lifted
    members = rows.with_norms(moved).members
    # Every multiple of |x[j]| shares one column.
    simple = _is_multiple_of_column(members)
    key, factor = -1 - np.arange(len(members)), np.ones(len(members))
    entries = members.matrix.indptr[:-1][simple]
    key[simple], factor[simple] = members.matrix.indices[entries], np.abs(members.matrix.data[entries])
    _, first, shared = np.unique(key, return_index=True, return_inverse=True)
    k, owner = members.take(first) * (1 / factor[first]), rows.owner[moved][first]
    least, greatest = k.range(lifted.program.lower, lifted.program.upper)
    ceiling = np.inf if convex else np.maximum(greatest, -least)
    lifted, columns = lifted._with_columns(_norms(k, np.ones(len(k), int)), 0.0, ceiling)
    lifted, t = lifted._replacing(moved, columns[shared], factor), Affine.columns(columns)
    if convex:
        return lifted._with_rows(Affine.stack([k - t, -k - t]), np.tile(owner, 2))
    program, binaries = lifted.program.with_columns(np.zeros(len(k)), 1.0, integer=True)
    positive = Affine.columns(binaries)
    sides = [t - k - (positive - 1) * (2 * least), t + k - positive * (2 * greatest)]
    return replace(lifted, program=program)._with_rows(Affine.stack(sides), np.tile(owner, 2))


def _lift_cones(lifted: Lifted, moved: Array, plain: bool) -> Lifted:
    if not moved.any():
        return lifted
    cones = lifted.program.rows.with_norms(moved)
    first, shared = np.unique(first_equal(cones), return_inverse=True)
    cones = cones.with_norms(np.isin(np.arange(len(shared)), first))
    norm = cones.norm_of_member
    members, size = _of_unit_size(cones)
    constant = members.counts == 0
    shortest = cones.lengths(members.constant * constant)
    lifted, heads = lifted._with_columns(_norms(members, cones.sizes), shortest)
    lifted = lifted._replacing(moved, heads[shared], size[shared])
    if plain:
        named = ~_is_multiple_of_column(members)
        bounds = (np.where(constant, members.constant, end)[named] for end in (-np.inf, np.inf))
        lifted, columns = lifted._with_columns(Rows(members.take(named)), *bounds)
        linked = ~constant[named]
        links = (members.take(named) - Affine.columns(columns)).take(linked)
        lifted = lifted._with_rows(links, cones.owner[norm[named][linked]], equality=True)
        members = members * (~named).astype(float) + Affine.columns(columns).summed(np.flatnonzero(named), len(members))
    rows = (_norms(members, cones.sizes) - Affine.columns(heads)) * np.sign(cones.weight)
    return lifted._with_rows(rows, cones.owner)


def lift(program: Program, widest: float = np.inf) -> Lifted:
    """No absolute values, and at most one norm in a row.

    A concave |k| whose range is over `widest` stays as it is, for a solver that can branch on its sign.
    """
    lifted = _lift_absolute_values(_lift_absolute_values(Lifted.of(program), False, widest), True)
    rows = lifted.program.rows
    moved = rows.by_row()[rows.owner] > 1
    if np.any(rows.sizes > _WORTH_SHARING):
        first = first_equal(rows)
        moved |= (np.bincount(first)[first] > 1) & (rows.sizes > _WORTH_SHARING)
    return _lift_cones(lifted, moved, plain=False)


def plain_cones(lifted: Lifted) -> Lifted:
    """Linear rows, and rows +-(||y|| - t) in which t and each y are multiples of one column."""
    return _lift_cones(lifted, np.ones(len(lifted.program.rows.sizes), bool), plain=True)


def isolated_norms(program: Program, chosen: Array) -> tuple[Program, Array]:
    """The convex norms of the chosen rows moved to columns of their own, and which rows stay or become linear links."""
    moved = chosen[program.rows.owner] & (program.rows.weight > 0)
    norms = program.rows.with_norms(moved)
    members, size = _of_unit_size(norms)
    lifted, heads = Lifted.of(program)._with_columns(_norms(members, norms.sizes), 0.0)
    lifted, named = lifted._replacing(moved, heads, size)._with_columns(Rows(members), -np.inf)
    program = lifted.program.with_rows(members - Affine.columns(named), equality=True)
    links = padded(chosen, len(program.rows), True)
    program = program.with_rows(_norms(Affine.columns(named), norms.sizes) - Affine.columns(heads))
    return program, padded(links, len(program.rows), False)


def epigraph(program: Program, rows: Rows, least: float = -np.inf) -> tuple[Program, Affine]:
    """A program and an affine cost whose minimum is that of max(rows, least)."""
    linear = Affine.constants(0.0)
    if len(rows) == 1 and least == -np.inf:
        # The linear terms stay in the cost, where they show its size and tie no blocks together.
        linear = rows.affine.without(program.atoms.mask(program.width))
        if rows.is_affine and linear.matrix.nnz == rows.affine.matrix.nnz:
            return program, linear
        rows = rows - linear
    # A term counts for no more than the greatest size of its atom, and no less than the least.
    sizes = np.maximum(program.lower, -program.upper), program.span
    span = np.where(program.atoms.mask(program.width), np.clip(1.0, *sizes), 1.0)
    within = rows.affine.with_entries(rows.affine.matrix.data * span[rows.affine.matrix.indices], rows.affine.constant)
    scale = float(replace(rows, affine=within).scale.max())
    program, column = program.with_columns(least / scale, np.inf)
    ceiling = Affine.columns(np.repeat(column, len(rows)), scale)
    # Otherwise the row's tolerance would outweigh small linear costs.
    is_dwarfing = linear.matrix.nnz and scale > _DWARFS * np.median(np.abs(linear.matrix.data))
    sharpening = 2.0 ** np.round(np.log2(SHARP / scale)) if is_dwarfing else 1.0
    return program.with_rows((rows - ceiling) * float(sharpening)), ceiling.take(0) + linear
