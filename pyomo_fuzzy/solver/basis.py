"""The optimal basis at a linear program's solution, however that was found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_fuzzy.backends.base import Settings, Status
from pyomo_fuzzy.backends.linear_model import WARM_PRIMAL, LinearModel
from pyomo_fuzzy.engines.judge import gap_closed
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.scaling import rescaling


@dataclass(frozen=True)
class Basis:
    """The basic columns, and the rows whose slacks are not basic. Together they give a square matrix."""

    program: Program
    columns: Array
    rows: Array

    def _solve(self, right: Array, transposed: bool) -> Array:
        if not len(self.rows) or not right.size:
            return np.zeros(right.shape)
        square = self.program.rows.affine.take(self.rows).restricted(self.columns).matrix
        solved = splu(sparse.csc_matrix(square)).solve(right, "T" if transposed else "N")
        return np.where(np.abs(solved) > 1e-13 * np.abs(solved).max(axis=0), solved, 0.0)

    def point_change(self, constants: Any) -> Array:
        """How x moves with each column of changes to the rows' constants."""
        change = np.zeros((self.program.width, constants.shape[1]))
        change[self.columns] = -self._solve(constants[self.rows].toarray(), transposed=False)
        return change

    def multipliers(self, costs: Any) -> Array:
        """The rows' multipliers for each column of costs."""
        multipliers = np.zeros((len(self.program.rows), costs.shape[1]))
        multipliers[self.rows] = -self._solve(costs[self.columns].toarray(), transposed=True)
        return multipliers


def basis_at(program: Program, cost: Affine, x: Array) -> Basis | None:
    """An optimal basis, which is one of x if x is a vertex. None unless x is optimal."""
    rows = program.rows
    if not program.admits(x):
        return None
    model = LinearModel(program, Settings(), **WARM_PRIMAL)
    # First go to x, by making all that is tight there tight. From an optimal vertex, no pivot moves away.
    near = 1e-7 * (1 + np.abs(x))
    tight = rows(x) >= -rows.tolerance(x)
    towards = (x <= program.lower + near) * 1.0 - (x >= program.upper - near)
    model.set_cost(towards - rows.affine.widened(program.width).slopes(tight / rows.scale))
    model.solve()
    model.set_cost(cost.coefficients(program.width) * rescaling(Rows(cost).scale)[0])
    best = model.solve()
    if best.status is not Status.OPTIMAL or best.x is None:
        return None
    if not gap_closed(float(cost(x)[0]), float(cost(best.x)[0]), Rows(cost).tolerance(x)[0]):
        return None
    basic_columns, basic_rows = model.basic()
    return Basis(program, np.flatnonzero(basic_columns), np.flatnonzero(~basic_rows))
