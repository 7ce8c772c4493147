"""A Dantzig-Wolfe pricing problem: one block, minimised under one cost after another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.algorithms.direct import Direct, rescaling
from pyomo_fuzzy.algorithms.run import Run
from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.backends.linear_model import LinearModel
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program


class Pricing:
    def __init__(self, piece: tuple[Program, Run]):
        self.program, self.run = piece
        self.engine: Direct | LinearModel
        # Thousands of small solves: the checks of Direct would cost more than HiGHS, and the final point gets them.
        if (
            self.program.is_linear
            and not self.program.integer.any()
            and self.run.settings.solver in ("auto", "highs")
        ):
            self.row_scale = rescaling(self.program.rows.scale)
            scaled = replace(self.program, rows=self.program.rows * self.row_scale)
            self.engine = LinearModel(scaled, self.run.settings, presolve="off")
        else:
            self.engine = Direct(self.program, self.run)

    def offer(self, cost: Array) -> Solution:
        """The best point; or UNBOUNDED, with a ray."""
        if isinstance(self.engine, LinearModel):
            size = float(np.abs(cost).max()) or 1.0
            self.engine.set_cost(cost / size)
            found = self.engine.solve()
            duals = None if found.duals is None else found.duals * self.row_scale * size
            found = Solution(found.status, found.x, found.value * size, found.bound * size, duals, found.ray)
        else:
            found = self.engine.minimize(Affine.dense(cost))
        return self._steepest_ray(cost) if found.status is Status.UNBOUNDED else found

    def _steepest_ray(self, cost: Array) -> Solution:
        rays = self.program.recession_cone()
        boxed = replace(rays, lower=np.maximum(rays.lower, -1), upper=np.minimum(rays.upper, 1))
        found = Direct(boxed, self.run.auxiliary()).minimize(Affine.dense(cost))
        if found.x is not None and found.value < 0:
            return Solution(Status.UNBOUNDED, value=found.value, ray=found.x)
        return Solution(found.status if found.status is Status.TIME_LIMIT else Status.FAILED)
