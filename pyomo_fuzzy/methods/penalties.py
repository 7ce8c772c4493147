"""Objectives with penalties so large that a solver would lose the other costs beside them.

A penalty is a term that is least at a bound of its column, such as 1e12 * slack, 1e12 * (1 - z) or 1e12 * abs(e).
Milder penalties give a lower bound on the objective. Where their optimum pays none, it is the model's own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.choice import minimize, point_search
from pyomo_fuzzy.engines.judge import LIMITS, gap_closed
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.methods.cleaning import rebalanced
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING, Rows
from pyomo_fuzzy.reductions.scaling import column_units, rows_in_units

# Times the other costs: the least that is a penalty, and the least that a solver has trouble with as a plain slack.
_GAP, _TROUBLE = 1e5, 1e7
_MILD = (1e4, 1e7)  # the same, for the penalties that are tried in turn
_FEW = 0.02  # of the terms: so few tiny ones are rounding
_UNPAID = 1e-3  # of a column's unit
_UNCLOSED = "A penalty is so large that it hides the other costs. Use a smaller one, or a constraint."


@dataclass(frozen=True)
class Penalties:
    """The objective is rest + slopes . (x[columns] - ends). The least penalty is `excess` times the other costs."""

    rest: Rows
    columns: Array
    slopes: Array
    ends: Array
    units: Array
    excess: float

    def terms(self, share: float) -> Affine:
        return ((Affine.columns(self.columns) - self.ends) * (share * self.slopes)).summed(
            np.zeros(len(self.columns), int), 1
        )

    def loss(self, x: Array) -> float:
        return float(self.rest(x)[0] + self.slopes @ (x[self.columns] - self.ends))

    def are_unpaid(self, x: Array) -> bool:
        return bool(np.all(np.abs(x[self.columns] - self.ends) <= _UNPAID * self.units[self.columns]))


def _sizes(row: Rows, units: Array) -> Array:
    """Of the linear terms, and then of the norms."""
    scaled = rows_in_units(row, units)
    norms = np.abs(scaled.weight) * scaled.lengths(scaled.members.largest())
    return np.concatenate([np.abs(scaled.affine.matrix.data), norms[norms > 0]])


def penalties_in(program: Program, row: Rows) -> Penalties | None:
    """The terms above the highest wide gap in the sizes of an objective's terms, if they are all penalties."""
    sizes = _sizes(row, ones := np.ones(program.width)) if len(row) == 1 else np.zeros(0)
    if not len(sizes) or sizes.max() < _GAP * sizes.min():
        return None
    atoms = program.atoms
    # The coefficient of any other function does not tell its size.
    is_plain = atoms.quadratic | ((atoms.kind == "abs") & (atoms.depth == 1))
    if row.touches(atoms.take(~is_plain).mask(program.width))[0]:
        return None
    units = column_units(program)
    sizes = _sizes(row, units := ones if units is None else units)
    falling = np.sort(sizes)[::-1]
    gaps = np.flatnonzero(falling[:-1] >= _GAP * falling[1:])
    if not len(gaps) or len(sizes) - gaps[0] - 1 < _FEW * len(sizes):
        return None
    least, others, matrix = falling[gaps[0]], falling[gaps[0] + 1], row.affine.matrix
    chosen = sizes[: matrix.nnz] >= least
    columns, slopes = matrix.indices[chosen], matrix.data[chosen]
    ends = np.where(slopes > 0, program.lower[columns], program.upper[columns])
    is_trouble = falling[0] >= _TROUBLE * others or ends.any() or atoms.mask(program.width)[columns].any()
    if not is_trouble or len(columns) <= gaps[0] or np.any(np.abs(ends) > units[columns]):
        return None
    constant = math.fsum([*row.affine.constant, *(slopes * ends)])
    rest = replace(row, affine=row.affine.only(~chosen) + constant)
    return Penalties(rest, columns, slopes, ends, units, float(least / others))


def _without_paying(program: Program, penalties: Penalties, x: Array) -> Array:
    """A point that nearly pays no penalty, moved so that it pays none if the rows allow that."""
    moved, atoms = x.copy(), program.atoms
    moved[penalties.columns] = penalties.ends
    is_zeroed = np.isin(atoms.column, penalties.columns[penalties.ends == 0])
    zeros = atoms.first.take(is_zeroed & (atoms.kind != "product"))
    free = (program.lower < moved) & (moved < program.upper) & ~program.integer & ~atoms.mask(program.width)
    moved = program.tidied(moved)
    for _ in range(2):
        moved = rebalanced(program.with_rows(zeros, equality=True), moved, free, exact=0.0, most_change=_UNPAID)
    return moved if program.admits(moved) and penalties.loss(moved) <= penalties.loss(x) else x


def _must_be_paid(program: Program, penalties: Penalties, run: Run) -> bool:
    """A relaxation can show that, for far less than a wasted search."""
    if not program.integer.any() or not program.is_conic:
        return False
    held, ends = (np.bincount(penalties.columns, each, program.width) for each in (None, penalties.ends))
    return point_search(program.fixed(held > 0, ends).relaxed(), run.auxiliary()) is Status.INFEASIBLE


def _judged(program: Program, penalties: Penalties, found: Solution) -> Solution:
    """With the objective's own value, and optimal only within the tolerance of the other costs."""
    if found.x is None:
        return found
    x = _without_paying(program, penalties, found.x) if penalties.are_unpaid(found.x) else found.x
    value, terms = penalties.loss(x), penalties.rest.pattern()
    tolerance = 1e-7 * (terms(np.abs(x))[0] + min(terms.finest(), 1.0)) + found.gap
    if found.converged and not gap_closed(value, found.bound, tolerance):
        return Solution(Status.FEASIBLE, x, value, min(found.bound, value), message=_UNCLOSED)
    return replace(found, x=x, value=value, bound=min(found.bound, value))


def minimise_penalised(program: Program, penalties: Penalties, run: Run) -> Solution:
    tried = []
    for mild in () if _must_be_paid(program, penalties, run) else _MILD:
        if mild < penalties.excess:
            milder = penalties.rest + penalties.terms(mild / penalties.excess)
            lesser = penalties_in(program, milder) if mild < _GAP else None
            found = minimize(program, milder, run) if lesser is None else minimise_penalised(program, lesser, run)
            tried.append(found := _judged(program, penalties, found))
            if found.converged or found.status in (Status.INFEASIBLE, *LIMITS):
                return found
            if found.x is None or not penalties.are_unpaid(found.x):
                break
    found = minimize(program, penalties.rest + penalties.terms(1.0), run)
    if found.x is not None and penalties.excess * ROUNDING > 1 and penalties.are_unpaid(found.x):
        # The solver has not seen the other costs.
        found = replace(found, bound=-np.inf)
    found = _judged(program, penalties, found)
    if found.converged or found.status is Status.UNBOUNDED:
        return found
    best, bound = min([found, *tried], key=lambda each: each.value), max(each.bound for each in [found, *tried])
    status = Status.FEASIBLE if best.x is not None and found.status not in LIMITS else found.status
    return Solution(status, best.x, best.value, min(bound, best.value), message=found.message)
