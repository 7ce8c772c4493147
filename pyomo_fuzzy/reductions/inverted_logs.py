"""A variable w in place of log(u), and the row exp(w) == u, for an argument u that can be too small for SCIP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds, implied_box

_UNSEEN, NEARLY_UNSEEN = np.log(0.9e-9), np.log(1e-7)
_LEAST = np.log(np.finfo(float).tiny)
_ROOM = 3e-7  # SCIP can cut off a point at which a bound only just allows what a row does


def may_be_tiny(program: Program) -> Array:
    """The logs that are allowed so small an argument by a limit, or are forced to one.

    One that is only ever a factor, as in x * log(x), is taken to vanish with the other factor.
    """
    atoms = program.atoms
    logs = (atoms.kind == "log") & (program.lower[atoms.column] < _UNSEEN)
    if not logs.any():
        return logs
    lower, upper = (end[atoms.column] for end in implied_bounds(implied_box(program)))
    uses = Affine.stack([program.rows.pattern(), atoms.first.take(atoms.kind != "product")]).matrix.indices
    is_tiny = (np.isfinite(lower) & (lower < _UNSEEN)) | (upper < NEARLY_UNSEEN)
    return logs & is_tiny & np.isin(atoms.column, uses)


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
