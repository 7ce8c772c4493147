"""A conic program's linear relaxation on one warm HiGHS instance, for a loop that keeps adding cuts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.backends.linear_model import BASIC, DEVEX, LinearModel
from pyomo_fuzzy.engines.certificates import proven_bound
from pyomo_fuzzy.engines.cuts import CutLoop
from pyomo_fuzzy.engines.judge import checked
from pyomo_fuzzy.engines.memory import Vertex
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.events.base import Curved, far_along, tolerance_in
from pyomo_fuzzy.reductions.scaling import functions_in_units, in_units, rescaling

_FIRST_ROUNDS, _LEAST_SHARE = 5, 0.05  # of a running mean: the rounds before it starts, and a new point's weight


@dataclass
class Cones(Curved):
    """A program's own rows with norms, by their tangents. They include the cuts of the sets before this one."""

    rows: Rows
    units: Array
    rounds: int = 0
    touched: list[tuple[Array, Array, int]] = field(default_factory=list)  # rows, a point, and their tangents' place

    def _depths(self, x: Array) -> tuple[Array, Array]:
        values = self.rows(x)
        violated = np.flatnonzero((values > 0) & (self.rows.by_row() > 0))
        return violated, 10 * values[violated] / tolerance_in(self.rows.take(violated), x, self.units)

    def violation(self, x: Array) -> float:
        return 0.0 if self.rows.is_affine else float(self._depths(x)[1].max(initial=0))

    def cut(self, program: Program, x: Array, aim: float) -> Program:
        self.rows, x = program.rows, padded(x, max(program.width, len(x)))
        if self.rows.is_affine:
            return program
        violated, depth = self._depths(x)
        if not len(violated := violated[depth > aim]):
            return program
        self.rounds += 1
        return self.with_tangents(program, [(violated, x)])

    def with_tangents(self, program: Program, points: list[tuple[Array, Array]]) -> Program:
        """Each of `points` comes with the rows to touch there."""
        place = len(program.rows)
        for rows, x in points:
            self.touched.append((rows, x, place))
            place += len(rows)
        return program.with_rows(Affine.stack([program.rows.take(rows).tangents(x) for rows, x in points]))

    def against(self, program: Program, ray: Array | None) -> Program:
        return program if ray is None else self.cut(program, far_along(ray), 1.0)


class WarmRelaxation:
    """Solves the affine parts of a program that only grows. Its claims count once they are `proven`."""

    def __init__(
        self, program: Program, cost: Affine, units: Array, run: Run, basis: tuple[Array, Array] | None = None
    ):
        self.cost, self.units, self.factors, self.basis = cost, units, np.zeros(0), basis
        self.memory, scaled = run.memory, functions_in_units(cost, units)
        self.cost_factor = float(rescaling(Rows(scaled.without_constant()).scale)[0])
        # Steepest edge would compute its weights anew after each round of cuts, which takes longer than the round.
        self.model = LinearModel(in_units(program.box().relaxed(), units), run.settings, **DEVEX)
        self.model.set_cost(scaled.coefficients(program.width) * self.cost_factor)
        self.solved: tuple[Program, Solution] | None = None

    def __call__(self, program: Program) -> Solution:
        model, self.units = self.model, padded(self.units, program.width, 1.0)
        new = np.arange(model.height, len(program.rows))
        rows = functions_in_units(program.rows.affine.take(new), self.units)
        factors = rescaling(Rows(rows).scale)
        try:
            model.add_columns(program.lower[model.width :], program.upper[model.width :])
            model.add_rows(rows * factors, program.equality[new])
        except ModelError:  # numbers beyond HiGHS, which the engines have other ways with
            return Solution(Status.FAILED)
        self.factors, found = np.r_[self.factors, factors], model.solve() if len(self.factors) else self._first()
        if found.status is Status.UNBOUNDED and found.ray is not None:
            # Far out along the ray, its rounding would be cut off round after round.
            is_clear = np.abs(found.ray) > 1e-9 * np.abs(found.ray).max()
            return Solution(found.status, ray=found.ray * is_clear * self.units)
        if found.status is not Status.OPTIMAL or found.x is None:
            return Solution(found.status)
        self.solved, x = (program, found), np.clip(found.x * self.units, program.lower, program.upper)
        value = float(self.cost(x)[0])
        return Solution(Status.OPTIMAL, x, value, value)

    def _first(self) -> Solution:
        """The first LP is the dearest, and differs little from that of the model's last solve."""
        model, basis = self.model, self.basis or self.memory.first_basis
        if basis is not None and tuple(map(len, basis)) == (model.width, model.height):
            model.start_from(*basis)
        found = model.solve()
        if found.status is Status.OPTIMAL and self.basis is None:
            self.memory.first_basis = model.basis()
        return found

    def proven(self) -> Solution:
        """The last optimum, with the bound that its multipliers prove, as the judge finds it on the whole program."""
        if self.solved is None:
            return Solution(Status.FAILED)
        program, found = self.solved
        assert found.x is not None and found.duals is not None
        units, factors = self.units[: program.width], self.factors[: len(program.rows)]
        scaled, cost = in_units(program.relaxed(), units), functions_in_units(self.cost, units)
        linear = replace(scaled, rows=Rows(scaled.rows.affine * factors))
        least = proven_bound(linear, cost.coefficients(program.width) * self.cost_factor, found.x, found.duals)
        bound, duals = least / self.cost_factor + float(cost.constant[0]), found.duals * factors / self.cost_factor
        verdict = checked(scaled, cost, Solution(Status.OPTIMAL, found.x, bound=bound, duals=duals, proven=True))
        return verdict if verdict.x is None else replace(verdict, x=verdict.x * units)


class Resumed:
    """A relaxation that starts with the tangents that bound in the last solve of a program of the same shape."""

    def __init__(self, program: Program, cost: Affine, units: Array, run: Run):
        self.shape, self.memory, earlier = (len(program.rows), program.width), run.memory, run.memory.vertex
        self.cones, self.start, basis = Cones(program.rows, units), program, None
        if earlier is not None and earlier.shape == self.shape:
            self.start, basis = self.cones.with_tangents(program, earlier.touched), earlier.basis
        self.relaxation = WarmRelaxation(self.start, cost, units, run, basis)

    def remember(self) -> None:
        """Without the cuts that are slack, what is left of a basis is still one. HiGHS mends the loss of others."""
        (columns, rows), height = self.relaxation.model.basis(), self.shape[0]
        kept, touched = np.arange(len(rows)) < height, []
        for cut, x, place in self.cones.touched:
            own = slice(place, place + len(cut))
            if place < len(rows):
                kept[own] = (rows[own] != BASIC) & (cut < height)
                touched += [(cut[kept[own]], x)] if kept[own].any() else []
        self.memory.vertex = Vertex(self.shape, touched, (columns, rows[kept]))


class Averaging:
    """Follows a running mean of a loop's points, which stays near the optimum while they jump about it.

    Cuts there are of more use. And the mean costs no more than the bound, so once it is admitted, it is optimal.
    """

    def __init__(self, loop: CutLoop, cost: Affine, aim: float):
        self.loop, self.program, self.cost, self.aim = loop, loop.program, cost, aim
        self.rounds, self.mean = 0, np.zeros(self.program.width)

    def __call__(self, x: Array) -> None:
        loop, self.rounds = self.loop, self.rounds + 1
        share = min(1.0, max(_FIRST_ROUNDS / self.rounds, _LEAST_SHARE))
        self.mean = self.program.tidied(share * x[: self.program.width] + (1 - share) * self.mean)
        if share == 1:
            return
        point = padded(self.mean, loop.program.width)
        if loop.violation(point) <= 1:
            loop.offer(Solution(Status.FEASIBLE, point, float(self.cost(point)[0])))
        for each in loop.sets:
            loop.program = each.cut(loop.program, point, self.aim)
