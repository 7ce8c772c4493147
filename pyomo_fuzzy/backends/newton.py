"""An interior-point method for cones that far outweigh the variables, as those of chance rows often do.

Clarabel's equations have an unknown for each member of each cone. Ours are in the variables alone, which are often ten
times fewer, and go to LAPACK. The steps are Mehrotra's predictor and corrector. Each claim comes with multipliers or
a ray, which the judge checks. Where those prove nothing, Clarabel takes over.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Settings, Solution, Status
from pyomo_fuzzy.backends.cone_algebra import Cones, Scaling
from pyomo_fuzzy.backends.console import write_line
from pyomo_fuzzy.backends.normal_equations import NormalEquations
from pyomo_fuzzy.display.progress import keep_alive
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.reductions.lift import Lifted

_AIM, _ENOUGH = 1e-9, 1e-7  # relative errors: the one to stop at, and the greatest that is worth a claim
_MOST_STEPS = 60
_PATIENCE, _HEADWAY = 8, 0.7  # so many steps must bring some error down to this share
_TO_THE_EDGE = 0.99
_NEAR = 1e-3  # the error from which a step is refined
_OVERHEAD = 4e5  # nanoseconds of a step, however small
_MOST_NUMBERS = 4e7  # in memory


class _Point(NamedTuple):
    """The variables, the cones' slacks and prices, and the equalities' prices. Or a step."""

    x: Array
    slacks: Array
    prices: Array
    free_prices: Array


class _Residuals(NamedTuple):
    primal: Array
    held: Array
    dual: Array


class Newton(Backend):
    """The form is functions(x) + slacks = 0 with the slacks in the cones, and equalities(x) = 0."""

    def __init__(self, lifted: Lifted, settings: Settings):
        super().__init__(lifted, settings)
        program, rows = self.program, self.program.rows
        self.free = np.flatnonzero(program.lower < program.upper)
        self.fixed = np.where(program.lower < program.upper, 0.0, program.lower)
        if len(self.free) < program.width:
            rows = rows.mapped(lambda functions: Affine(functions.restricted(self.free).matrix, functions(self.fixed)))
        lower, upper, width = program.lower[self.free], program.upper[self.free], len(self.free)
        self.equalities, rows = rows.affine.take(program.equality).widened(width), rows.take(~program.equality)
        self.row_scale = rows.scale
        rows *= 1 / self.row_scale
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        ends = [Affine.columns(above) - upper[above], -Affine.columns(below) + lower[below]]
        heads = Affine.stack([rows.affine, *ends]).widened(width)
        members = (rows.members * rows.weight[rows.norm_of_member]).widened(width)
        self.cones, self.functions = Cones(len(heads), rows.owner, rows.sizes), Affine.stack([heads, -members])
        self.transposed, sizes = self.functions.matrix.T, 1 + np.abs(heads.constant)
        self.sizes = np.r_[sizes, self.cones.spread(sizes)]
        self.equations = NormalEquations(self.cones, heads, members, self.equalities)

    def step_time(self, cost: Array) -> float:
        band = self.equations.band
        return band.nanoseconds + _OVERHEAD if band.numbers < _MOST_NUMBERS else np.inf

    def attempts(self, cost: Array) -> Iterator[Solution]:
        best, last, least = None, None, _ENOUGH
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for point, error in self._path(cost[self.free]):
                if error < least:
                    best, least = point, error
                last = point if all(np.abs(part).max(initial=0) < 1e100 for part in point) else last
        if best is not None:
            x = self._spread(best.x) + self.fixed
            yield replace(self._with_prices(Status.OPTIMAL, best), x=x, value=float(cost @ x))
        elif last is None or self.settings.expired:
            yield Solution(Status.TIME_LIMIT if self.settings.expired else Status.FAILED)
        else:
            # With no optimum, the prices or the point tend to run off along the proof of that.
            yield self._with_prices(Status.INFEASIBLE, last)
            yield Solution(Status.UNBOUNDED, ray=self._spread(last.x))

    def _spread(self, x: Array) -> Array:
        return np.bincount(self.free, x, self.program.width)

    def _with_prices(self, status: Status, point: _Point) -> Solution:
        equality, cones, duals = self.program.equality, self.cones, np.zeros(len(self.program.rows))
        duals[equality], duals[~equality] = point.free_prices, point.prices[: len(self.row_scale)] / self.row_scale
        pulls = -point.prices[cones.count :] / self.row_scale[cones.curved].repeat(cones.sizes)
        return Solution(status, duals=duals, pulls=pulls)

    def _path(self, cost: Array) -> Iterator[tuple[_Point, float]]:
        """Each point, with its greatest relative error."""
        size, history = float(np.abs(cost).max(initial=0)) or 1.0, list[Array]()
        point = self._start(cost)
        while len(history) < _MOST_STEPS and not self.settings.expired:
            keep_alive()
            dual = cost + self.transposed @ point.prices + point.free_prices @ self.equalities.matrix
            left = _Residuals(self.functions(point.x) + point.slacks, self.equalities(point.x), dual)
            broken = max(np.abs(left.primal / self.sizes).max(), np.abs(left.held).max(initial=0))
            gap = point.slacks @ point.prices / (abs(cost @ point.x) + size / 10)
            errors = np.array([broken, np.abs(dual).max() / size, gap])
            if self.settings.verbose:
                line = "step {:3d}  primal error {:.1e}  dual error {:.1e}  gap {:.1e}".format(len(history), *errors)
                write_line(self.settings, line)
            yield point, float(errors.max())
            history.append(np.maximum(errors, _AIM))
            is_stuck = len(history) > _PATIENCE and not np.any(history[-1] < _HEADWAY * history[-1 - _PATIENCE])
            # Once the gap is closed, further steps only lose digits.
            if is_stuck or not errors.max() > _AIM or gap < _AIM / 10:
                return
            point = self._next(point, left, errors.max() < _NEAR)

    def _start(self, cost: Array) -> _Point:
        """The least slacks and prices that satisfy the equations, moved well into the cones."""
        cones, count, functions = self.cones, self.cones.count, self.functions
        middle = padded(np.ones(count), len(functions))
        system = self.equations.factorised(Scaling(cones, middle, middle))
        x = system.solve(-(self.transposed @ functions.constant), -self.equalities.constant)[0]
        move, free = system.solve(-cost, np.zeros(len(self.equalities)))
        slacks, prices = -functions(x), functions.matrix @ move
        for vector in (slacks, prices):
            vector[:count] += max(1.5 * (np.sqrt(cones.inner(vector, vector)) - vector[:count]).max(), 1e-2)
        more = middle * (slacks @ prices) / 2
        return _Point(x, slacks + more / prices[:count].sum(), prices + more / slacks[:count].sum(), free)

    def _next(self, point: _Point, left: _Residuals, is_near: bool) -> _Point:
        cones, scaling = self.cones, Scaling(self.cones, point.slacks, point.prices)
        system, centre, primal = self.equations.factorised(scaling), scaling.centre, scaling.undone(left.primal)

        def step(both: Array, refinements: int) -> tuple[_Point, float]:
            """The scaled step whose slacks and prices add up to `both`, and the share of it that there is room for."""
            x, free, slacks = np.zeros(len(point.x)), np.zeros(len(left.held)), -primal
            for _ in range(1 + refinements):
                dual = left.dual + self.transposed @ scaling.undone(both - slacks) + free @ self.equalities.matrix
                more_x, more_free = system.solve(-dual, -left.held - self.equalities.matrix @ x)
                x, free = x + more_x, free + more_free
                slacks = slacks - scaling.undone(self.functions.matrix @ more_x)
            return _Point(x, slacks, both - slacks, free), min(scaling.room(slacks), scaling.room(both - slacks))

        bold, room = step(-centre, 0)
        products = -cones.product(bold.slacks, bold.prices)
        products[: cones.count] += (1 - min(room, 1.0)) ** 3 * (centre @ centre) / cones.count
        careful, room = step(scaling.over_centre(products) - centre, int(is_near))
        slacks = -left.primal - self.functions.matrix @ careful.x
        whole = careful._replace(slacks=slacks, prices=scaling.undone(careful.prices))
        share = min(_TO_THE_EDGE * room, 1.0)
        return _Point(*(mine + share * change for mine, change in zip(point, whole, strict=True)))
