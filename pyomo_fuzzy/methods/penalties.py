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
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING, Rows
from pyomo_fuzzy.reductions.events.base import total
from pyomo_fuzzy.reductions.scaling import column_units, rows_in_units

# Times the other costs: the least penalty, and the greatest one at which a solver has trouble, as a slack or otherwise.
_GAP, _AS_SLACK, _OTHERWISE = 1e3, 1e8, 1e5
_IN_A_TREE = 3e7  # times the least cost: beyond it, a search over integers is slow or needs a second solve
_MILD = (1e4, 1e6, 1e8)  # times the other costs: the penalties that are tried in turn
_FEW = 0.02  # of the terms: so few tiny ones are rounding
_UNPAID = 1e-3  # of a column's unit
_UNCLOSED = "A penalty is so large that it hides the other costs. Use a smaller one, or a constraint."


@dataclass(frozen=True)
class Penalties:
    """The objective is rest + slopes . (x[columns] - ends). Each penalty is `excess` times the other costs."""

    rest: Rows
    columns: Array
    slopes: Array
    ends: Array
    units: Array
    excess: Array

    def objective(self, most_excess: float = np.inf) -> Rows:
        slopes = self.slopes * np.minimum(most_excess / self.excess, 1.0)
        return self.rest + total(self.columns, slopes) - float(slopes @ self.ends)

    def loss(self, x: Array) -> float:
        return float(self.rest(x)[0] + self.slopes @ (x[self.columns] - self.ends))

    def are_unpaid(self, x: Array) -> bool:
        return bool(np.all(np.abs(x[self.columns] - self.ends) <= _UNPAID * self.units[self.columns]))


def _sizes(row: Rows, units: Array) -> Array:
    """Of the linear terms, and then of the norms."""
    scaled = rows_in_units(row, units)
    norms = np.abs(scaled.weight) * scaled.lengths(scaled.members.largest())
    return np.concatenate([np.abs(scaled.affine.matrix.data), norms[norms > 0]])


def _above(others: float, program: Program, row: Rows, sizes: Array, units: Array) -> Penalties | None:
    """The terms that are larger than `others`, if they are all penalties and hide the rest."""
    matrix, atoms = row.affine.matrix, program.atoms
    chosen = sizes[: matrix.nnz] > others
    columns, slopes = matrix.indices[chosen], matrix.data[chosen]
    ends = np.where(slopes > 0, program.lower[columns], program.upper[columns])
    # A milder product could make a convex objective non-convex.
    is_product = atoms.take(atoms.kind == "product").mask(program.width)[columns]
    if len(columns) < np.sum(sizes > others) or np.any(is_product | (np.abs(ends) > units[columns])):
        return None
    are_slacks = not ends.any() and not atoms.mask(program.width)[columns].any()
    harmless = others * (_AS_SLACK if are_slacks else _OTHERWISE)
    harmless = min(harmless, sizes.min() * _IN_A_TREE) if program.integer.any() else harmless
    if sizes.max() < harmless or np.mean(sizes <= others) < _FEW:
        return None
    rest = replace(row, affine=row.affine.only(~chosen) + math.fsum([*row.affine.constant, *(slopes * ends)]))
    return Penalties(rest, columns, slopes, ends, units, sizes[: matrix.nnz][chosen] / others)


def tiers_of_penalties(program: Program, row: Rows) -> list[Penalties]:
    """The terms above each wide gap in the sizes of an objective's terms, from the lowest gap up."""
    sizes, atoms = _sizes(row, ones := np.ones(program.width)) if len(row) == 1 else np.zeros(0), program.atoms
    if not len(sizes) or sizes.max() < _OTHERWISE * sizes.min():
        return []
    # The coefficient of any other function does not tell its size.
    is_plain = atoms.quadratic | ((atoms.kind == "abs") & (atoms.depth == 1))
    if row.touches(atoms.take(~is_plain).mask(program.width))[0]:
        return []
    units = column_units(program)
    rising = np.sort(sizes := _sizes(row, units := ones if units is None else units))
    tiers = (_above(others, program, row, sizes, units) for others in rising[:-1][rising[1:] >= _GAP * rising[:-1]])
    return [tier for tier in tiers if tier is not None]


def _without_paying(program: Program, penalties: Penalties, x: Array) -> Array:
    """A point that nearly pays no penalty, moved so that it pays none if the rows allow that."""
    moved, atoms = x.copy(), program.atoms
    moved[penalties.columns] = penalties.ends
    zeros = atoms.first.take(np.isin(atoms.column, penalties.columns[penalties.ends == 0]))
    lone = zeros.take(zeros.counts == 1)
    moved[lone.matrix.indices] = -lone.constant / lone.matrix.data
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


class _Search:
    """Keeps the best point, with the objective's own value, and the best bound of some solves."""

    def __init__(self, program: Program, penalties: Penalties):
        self.program, self.penalties = program, penalties
        self.best, self.bound = Solution(Status.FAILED), -np.inf

    def hear(self, found: Solution) -> Solution | None:
        """The verdict, if there is one. An optimum has no more than the tolerance of the other costs."""
        penalties, claimed = self.penalties, found.value
        if found.x is not None:
            x = _without_paying(self.program, penalties, found.x) if penalties.are_unpaid(found.x) else found.x
            found = replace(found, x=x, value=penalties.loss(x))
            self.best = found if found.value <= self.best.value else self.best
        if found.status is Status.LOCAL:
            return replace(found, bound=min(found.bound, found.value)) if self._meets(found, claimed) else None
        self.bound = max(self.bound, found.bound)
        for each in (found, self.best):
            if self._meets(each, self.bound):
                duals = each.duals if self._meets(each, each.bound) else None
                return replace(each, status=Status.OPTIMAL, bound=min(self.bound, each.value), duals=duals, message="")
        if found.status in LIMITS:
            return self.stopped(found)
        return found if found.status is Status.INFEASIBLE and self.best.x is None else None

    def _meets(self, found: Solution, bound: float) -> bool:
        if found.x is None:
            return False
        terms = self.penalties.rest.pattern()
        return gap_closed(found.value, bound, 1e-7 * (terms(np.abs(found.x))[0] + min(terms.finest(), 1.0)) + found.gap)

    def stopped(self, last: Solution) -> Solution:
        best = self.best
        status = last.status if last.status in LIMITS or best.x is None else Status.FEASIBLE
        bound = self.bound if self.bound <= best.value else -np.inf
        return Solution(status, best.x, best.value, bound, message=_UNCLOSED if last.converged else last.message)


def minimise_penalised(program: Program, tiers: list[Penalties], run: Run) -> Solution:
    search, is_blinding = _Search(program, tiers[0]), tiers[0].excess.max() * ROUNDING > 1
    for penalties in (tier for tier in tiers if not _must_be_paid(program, tier, run)):
        for mild in (mild for mild in _MILD if mild < penalties.excess.max()):
            found = minimize(program, penalties.objective(mild), run)
            if verdict := search.hear(found):
                return verdict
            if found.x is None or not (is_blinding or penalties.are_unpaid(found.x)):
                break
    found = minimize(program, tiers[0].objective(), run)
    if found.x is not None and is_blinding:
        # The solver has not seen the other costs. Only a penalty that is paid outweighs that.
        found = replace(found, duals=None, bound=-np.inf if tiers[-1].are_unpaid(found.x) else found.bound)
    return found if found.status is Status.UNBOUNDED else search.hear(found) or search.stopped(found)
