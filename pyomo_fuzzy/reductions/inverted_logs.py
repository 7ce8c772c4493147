"""A variable w in place of log(u), and the row exp(w) == u, for an argument u that can be too small for SCIP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds, implied_box
from pyomo_fuzzy.reductions.sizes.terms import links_of, tied

_UNSEEN, NEARLY_UNSEEN = np.log(0.9e-9), np.log(1e-7)
_LEAST = np.log(np.finfo(float).tiny)
_SMALL, _SMALLEST, _EXACT = 1e-3, 1e-100, 1e-4
_ROOM = 3e-7  # SCIP can cut off a point at which a bound only just allows what a row does


def may_be_tiny(program: Program) -> Array:
    """The logs whose bounds allow so small an argument.

    One that is only ever a factor, as in x * log(x), is taken to vanish with the other factor.
    """
    atoms = program.atoms
    logs = (atoms.kind == "log") & (program.lower[atoms.column] < _UNSEEN)
    if not logs.any():
        return logs
    uses = Affine.stack([program.rows.pattern(), atoms.first.take(atoms.kind != "product")]).matrix.indices
    return logs & np.isin(atoms.column, uses)


def are_led_to_be_tiny(program: Program) -> Array:
    """The atoms that a limit or an integer's step puts so low. A solver would show the way to any other."""
    atoms = program.atoms
    lower, upper = (end[atoms.column] for end in implied_bounds(implied_box(program)))
    by_steps = atoms.first.touches(_moved_by_tiny_steps(program))
    return np.where(np.isfinite(lower), lower < _UNSEEN, by_steps) | (upper < NEARLY_UNSEEN)


def _moved_by_tiny_steps(program: Program) -> Array:
    """The integers with a tiny coefficient in an argument, and the columns that share a row with such a term."""
    moved, integer, tiny = np.zeros(program.width, bool), program.integer, np.exp(NEARLY_UNSEEN)
    arguments, rows = program.atoms.first.without(~integer), program.rows.affine
    moved[arguments.matrix.indices[np.abs(arguments.matrix.data) < tiny]] = True
    steps, rest = rows.without(~integer), rows.without(integer)
    least = steps.reduced(np.minimum, np.abs(steps.matrix.data), np.inf)
    moved[rest.take(least < tiny * rest.largest()).matrix.indices] = True
    return moved


def stand_in_other_terms(program: Program, logs: Atoms) -> bool:
    """Whether a variable of these arguments is also in a product or a power, which passes its size on to others."""
    others = program.atoms.take(program.atoms.kind != "log")
    variables = logs.first.without(program.integer).matrix.indices
    return bool(np.isin(variables, Affine.stack([others.first, others.second]).matrix.indices).any())


def sizes_near(program: Program, tiny: Array, x: Array) -> Array:
    """The sizes at x of these columns, and of the small ones that are tied to them. The others get 1.

    A column of a row that does not hold for its size may yet have to match the row's other terms, so those count too.
    """
    is_small = (np.abs(x) < _SMALL) & ~program.integer
    group = tied(links_of(program).without(~is_small))[1]
    is_sized = is_small & np.isin(group, group[tiny])
    broken = program.rows.affine.take(_broken_for_their_size(program, x))
    sizes, terms, own = np.abs(x), broken.absolute()(np.abs(x)), broken.without(~is_sized)
    np.maximum.at(sizes, own.matrix.indices, terms[own.entry_rows] / np.abs(own.matrix.data))
    return np.where(is_sized & (sizes > 0), np.clip(sizes, _SMALLEST, _SMALL), 1.0)


def holds_at_its_size(program: Program, sizes: Array, x: Array) -> bool:
    """Whether the rows of the columns with sizes below 1 hold to a share of their own terms, and none is lost."""
    return sizes.min() > _SMALLEST and not np.any(_broken_for_their_size(program, x) & program.rows.touches(sizes < 1))


def _broken_for_their_size(program: Program, x: Array) -> Array:
    rows = program.rows.settled(program.big_terms, x).affine
    return program.excess(x) > _EXACT * rows.absolute()(np.abs(x))


def inverted(program: Program, chosen: Array) -> Program:
    logs, count = program.atoms.take(chosen), int(chosen.sum())
    least, greatest = (end[logs.column] for end in implied_bounds(implied_box(program)))
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[logs.column], upper[logs.column] = np.maximum(least, _LEAST) - _ROOM, greatest + _ROOM
    with np.errstate(over="ignore"):
        ends = np.exp([lower[logs.column], upper[logs.column]])
    wider, columns = replace(program, lower=lower, upper=upper).with_columns(*ends)
    kinds, nothing = np.full(count, "exp", "U7"), Affine.constants(np.zeros(count))
    powers = Atoms(columns, kinds, np.zeros(count), np.ones(count, int), Affine.columns(logs.column), nothing)
    wider = replace(wider, atoms=program.atoms.take(~chosen) + powers)
    return wider.with_rows(Affine.columns(columns) - logs.first, equality=True)


def with_arguments_from(logs: Atoms, x: Array) -> Array:
    """The point with each argument of one term set by its log, which the solver has to more digits."""
    (column, size), x = logs.first.lone_terms(), x.copy()
    x[column[size != 0]] = (np.exp(x[logs.column]) - logs.first.constant)[size != 0] / size[size != 0]
    return x
