"""A decomposition's many small programs, solved under changing costs and bounds without the expense of Direct."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.backends.linear_model import WITHOUT_HEURISTICS, LinearModel
from pyomo_fuzzy.engines.direct import Direct
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.scaling import rescaling, row_factors

# On a small program, these cost HiGHS more time than the search that they are meant to shorten.
LEAN = {**WITHOUT_HEURISTICS, "mip_detect_symmetry": False, "mip_allow_restart": False}
# HiGHS's idle threads spin, on cores that an executor's other workers need.
_ONE_THREAD = {"threads": 1}
_PATIENCE = 3.0  # seconds for a search among unbounded integers, which need never end


def cost_unit(cost: Array) -> float:
    """The largest cost, unless that is a penalty which would push the usual ones below a solver's tolerance."""
    sizes = np.sort(np.abs(cost[cost != 0]))
    return float(min(max(100 * sizes[len(sizes) // 4], sizes[-1] / 1e6), sizes[-1])) if len(sizes) else 0.0


def has_harmless_numbers(program: Program) -> bool:
    """Whether one search tree's word can be taken: no row's coefficients lie far apart, and no bound is far away."""
    rows, ends = program.rows, np.abs(np.r_[program.lower, program.upper])
    affine = rows.affine
    return bool(
        np.all(np.abs(affine.matrix.data) >= 1e-7 * rows.scale[affine.entry_rows])
        and np.all(ends[np.isfinite(ends)] <= 1e8)
    )


class SmallProgram:
    """A quick way is tried first. Any answer of it but a checked optimum sends the question to Direct."""

    def __init__(self, program: Program, run: Run):
        self.program, self.run = program, run
        self.engines: dict[bool, Direct] = {}
        self.model = None
        self.is_endless = bool(program.integer.any() and np.isinf(implied_bounds(program))[:, program.integer].any())
        if program.is_linear and run.settings.solver in ("auto", "highs") and has_harmless_numbers(program):
            scaled = replace(program, rows=program.rows * rescaling(program.rows.scale))
            self.model = LinearModel(scaled, run.settings, **LEAN, **(_ONE_THREAD if program.integer.any() else {}))
            if self.is_endless:
                self.model.own_time_limit = min(self.model.own_time_limit, _PATIENCE)
        self.has_cones = bool(run.settings.solver == "auto" and program.integer.any() and not program.is_linear)

    def minimize(self, cost: Array, lower: Array, upper: Array) -> Solution:
        """FAILED if the patience ran out."""
        found = self._minimize(cost, lower, upper)
        gave_up = self.is_endless and found.status is Status.TIME_LIMIT and not self.run.settings.expired
        return Solution(Status.FAILED) if gave_up else found

    def _minimize(self, cost: Array, lower: Array, upper: Array) -> Solution:
        quick = Solution(Status.FAILED)
        if self.model is not None:
            quick = self._warm(self.model, cost, lower, upper)
        elif self.has_cones:
            quick = self._direct(lower, upper, relaxed=True).minimize(Affine.dense(cost))
        if quick.status is Status.OPTIMAL and quick.x is not None and not quick.is_shaky:
            x = self.program.tidied(quick.x)
            if np.abs(x - quick.x).max() < 1e-7 and self.program.admits(x):
                return Solution(Status.OPTIMAL, x, float(cost @ x), min(quick.bound, float(cost @ x)))
        if self.is_endless and quick.status is Status.TIME_LIMIT:
            return Solution(quick.status)
        if self.is_endless:
            run = self.run.with_settings(deadline=min(self.run.settings.deadline, time.time() + _PATIENCE))
            return Direct(replace(self.program, lower=lower, upper=upper), run).minimize(Affine.dense(cost))
        return self._direct(lower, upper, relaxed=False).minimize(Affine.dense(cost))

    def _warm(self, model: LinearModel, cost: Array, lower: Array, upper: Array) -> Solution:
        factor = float(row_factors(Rows(Affine.dense(cost)), self.program)[0])
        model.set_cost(cost * factor)
        model.set_bounds(np.arange(len(cost)), lower, upper)
        found = model.solve()
        return replace(found, bound=found.bound / factor)

    def _direct(self, lower: Array, upper: Array, relaxed: bool) -> Direct:
        held = self.engines[relaxed].program if relaxed in self.engines else None
        if held is None or np.any(held.lower != lower) or np.any(held.upper != upper):
            program = replace(self.program, lower=lower, upper=upper)
            self.engines[relaxed] = (
                Direct(program.relaxed(), self.run.auxiliary()) if relaxed else Direct(program, self.run)
            )
        return self.engines[relaxed]
