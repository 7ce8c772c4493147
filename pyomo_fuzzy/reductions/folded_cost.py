"""An epigraph undone:   min c * t  with  f(x) - a * t <= 0    becomes    min (c / a) * f(x).

A local solver then searches along the objective itself, and has no row with the objective's size to satisfy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program


@dataclass(frozen=True)
class FoldedCost:
    """`program` lacks the rows with a `weight`, which are part of `cost`. It holds their `columns` at 0."""

    program: Program
    cost: Affine
    weights: Array
    columns: Array
    values: Affine  # of those columns

    def restored(self, x: Array) -> Array:
        x = x.copy()
        x[self.columns] = self.values(x)
        return x

    def restored_duals(self, duals: Array) -> Array:
        whole = self.weights.copy()
        whole[self.weights == 0] = duals[: len(self.program.rows)]
        return whole


def folded(program: Program, cost: Array) -> FoldedCost:
    column, size = program.yielding_terms.lone_terms()
    is_free = np.isinf(program.lower[column]) & np.isinf(program.upper[column])
    chosen = (cost[column] * size < 0) & is_free & ~program.equality & (program.rows.by_row() == 0)
    weights = np.divide(-cost[column], size, out=np.zeros(len(size)), where=chosen)
    held = np.isin(np.arange(program.width), column[chosen])
    rest = program.rows.affine.take(chosen).without(held)
    total = rest.summed(np.zeros(len(rest), int), 1, weights[chosen]) + Affine.dense(cost * ~held)
    smaller = program.take(~chosen).fixed(held, np.zeros(program.width))
    return FoldedCost(smaller, total, weights, column[chosen], rest * (-1 / size[chosen]))
