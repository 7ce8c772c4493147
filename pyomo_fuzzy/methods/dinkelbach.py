"""Dinkelbach's iteration, for every goal whose rows fall as the level rises.

Minimise the rows at a level just below the best loss so far. A point at which they are negative
has a better loss, which gives the next level; if there is none, the level is a proven bound.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.choice import confirmed, engine_for, minimize
from pyomo_fuzzy.engines.judge import gap_closed
from pyomo_fuzzy.engines.run import Engine, Run, narrowed
from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.methods.denominators import noisy_denominator, require_falling
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING, Rows
from pyomo_fuzzy.reductions.bounds import implied_box
from pyomo_fuzzy.reductions.charnes_cooper import affine_ratio
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.definitions import is_solved_as_convex
from pyomo_fuzzy.reductions.goals import Fraction, Goal, Quotient
from pyomo_fuzzy.reductions.lift import epigraph
from pyomo_fuzzy.reductions.target import Degree

_MOST_ITERATIONS = 100
_FIRST_REACH, _FARTHEST = 10.0, 1e11
_HUGE = 1e30  # a denominator that can be larger is as good as unbounded
_MARGIN = 1e-7
# A global search is slow to close its gap, so it gets most of the room that the tolerance leaves.
_GLOBAL_MARGIN = 6e-7
_UNBOUNDED = Solution(Status.UNBOUNDED, message="The ratio is unbounded on the feasible set.")


def dinkelbach(program: Program, goal: Goal, run: Run, level: float = 0.0, point: Array | None = None) -> Solution:
    """It starts just below the loss at a feasible `point`, or else at `level`."""
    return _Iteration(program, goal, run).solve(level, point)


def _not_attained(limit: float) -> Solution:
    message = "The best value is approached as the variables grow without limit, but no point attains it."
    return Solution(Status.NOT_ATTAINED, bound=limit, message=f"{message} Give the variables bounds.")


def _share_atoms(goal: Fraction, program: Program) -> bool:
    """Such terms partly cancel in N - level * D, which a solver that is given N and D apart does not see."""
    shared = np.intersect1d(goal.numerator.affine.matrix.indices, goal.denominator.affine.matrix.indices)
    return bool(program.atoms.mask(program.width)[shared].any())


class _Iteration:
    def __init__(self, program: Program, goal: Goal, run: Run, on_rays: bool = False):
        self.program, self.goal, self.run, self.on_rays = program, goal, run, on_rays
        self.denominators = goal.denominators()
        self.best = Solution(Status.FAILED)
        self.bound = -1.0 if isinstance(goal, Degree) else -np.inf
        self.level = 0.0
        self.along_rays: Solution | None = None
        self.reach, self.best_escaped = _FIRST_REACH, False
        self.engines: dict[float, tuple[Engine, Affine, Affine]] = {}
        # A decomposition's iterations are the interesting ones, so they are passed on.
        relay = self._relay if run.method in ("benders", "dantzig_wolfe") else None
        # A level near 0 makes tiny coefficients, which say nothing about the variables' sizes.
        self.inner = replace(run, listener=relay, is_scaled=True)
        sizes = [float(row.scale[0]) for row in self.denominators]
        either_sign = (epigraph(program, goal.at(level))[0] for level in (-1.0, 1.0))
        self.is_global = (
            isinstance(goal, Fraction)
            and bool(len(program.atoms))
            and not all(is_solved_as_convex(pruned(each)) for each in either_sign)
        )
        # At the optimal level the terms of N and D cancel, so the gap goes by those of N alone.
        self.inner = self.inner.with_settings(gap=1e-8 * goal.at(0.0).pattern().finest())
        self.small = min(1.0, float(goal.at(0.0).scale.max()) / max(sizes, default=1.0)) / 100

    def solve(self, level: float, point: Array | None = None) -> Solution:
        self.level = level
        if point is not None and np.isfinite(loss := self._loss(point)):
            self.best = Solution(Status.FEASIBLE, point, loss)
            self._aim_below_best()
        for _ in range(_MOST_ITERATIONS):
            outcome = self._step()
            if outcome is not None:
                return outcome
        return self._stopped(Status.ITERATION_LIMIT, "Dinkelbach's iteration did not converge.")

    def _margin(self, loss: float) -> float:
        return (_GLOBAL_MARGIN if self.is_global else _MARGIN) * max(abs(loss), self._least_size())

    def _least_size(self) -> float:
        """Below this, a loss counts as 0. The coefficients can overstate it for a curved ratio that is never 0."""
        goal, x = self.goal, self.best.x
        if x is None or not len(self.program.atoms) or not isinstance(goal, Fraction):
            return self.small
        least, greatest = self._range_of(goal.numerator)
        if least <= 0 <= greatest or self._range_of(goal.denominator)[1] > _HUGE * goal.denominator.scale[0]:
            return self.small
        return min(self.small, float(goal.numerator.pattern()(np.abs(x))[0] / goal.denominator(x)[0]) / 100)

    @cached_property
    def _box(self) -> Program:
        return implied_box(self.program)

    def _range_of(self, row: Rows) -> tuple[float, float]:
        least, greatest = row.range(self._box.lower, self._box.upper)
        return float(least[0]), float(greatest[0])

    def _rounding(self, x: Array) -> float:
        """The tolerance of the rows at x. A denominator that is huge there excuses nothing at other points."""
        tolerance = float(self.goal.at(self.level, self.best.x).tolerance(x).max())
        if isinstance(self.goal, Fraction):
            return min(100 * float(self.goal.numerator.tolerance(x)[0]), tolerance)
        return tolerance

    def _stopped(self, status: Status, message: str = "") -> Solution:
        if status in (Status.FAILED, Status.FEASIBLE):
            status = Status.FAILED if self.best.x is None else Status.FEASIBLE
        return replace(self.best, status=status, bound=min(self.bound, self.best.value), duals=None, message=message)

    def _bound_from(self, least_row: float) -> float:
        if least_row >= 0:
            return max(self.bound, self.level) if self._falls() else self.bound
        slope = self.goal.least_slope(self.level, self.best.x)
        return max(self.bound, self.level + least_row / slope) if slope > 0 else self.bound

    def _falls(self) -> bool:
        return not isinstance(self.goal, Quotient) or self.goal.falls_below(self.level)

    def _relay(self, _: float, least_row: float, step: str) -> None:
        self.run.record(self.best.value, self._bound_from(least_row), step)

    def _subproblem(self) -> Solution:
        goal, program = self.goal, self.program
        if self.is_global and self.best.x is not None:
            # The best point is worth this much at the level, so within it the bound is still not negative.
            gap = self._margin(self.best.value) * goal.slope(self.best.x, self.level)
            gap = min(gap, 100 * self._rounding(self.best.x))
            return minimize(
                program, goal.at(self.level, self.best.x), self.inner.with_settings(gap=gap, start=self.best.x)
            )
        if not isinstance(goal, Fraction) or _share_atoms(goal, program):
            return minimize(program, goal.at(self.level, self.best.x), self.inner)
        # Only the cost changes with the level, so one engine serves; or one for each sign, if D is curved.
        curved = epigraph(program, goal.denominator)[0] is not program
        side = float(-np.sign(self.level)) if curved else 1.0
        if side not in self.engines:
            wider, numerator = epigraph(program, goal.numerator)
            wider, denominator = epigraph(wider, goal.denominator * side)
            engine = engine_for(wider, self.inner, Affine.stack([numerator, denominator]))
            self.engines[side] = engine, numerator, denominator * side
        engine, numerator, denominator = self.engines[side]
        return confirmed(narrowed(engine.minimize(numerator - denominator * self.level), program), goal.at(self.level))

    def _step(self) -> Solution | None:
        """One subproblem. The outcome, if it ends the iteration."""
        found = self._subproblem()
        if found.status is Status.UNBOUNDED or found.runaway:
            return self._after_escape()
        return self._after(found, escaped=False)

    def _after_escape(self) -> Solution | None:
        """A subproblem can be unbounded although the ratio is not. Its limit is then the level to beat."""
        if self.on_rays:
            return _UNBOUNDED
        if len(self.program.atoms) and self.reach == _FIRST_REACH and self.best.x is None:
            # The limit of a curved ratio is often 0, a level at which the subproblem is all but unbounded.
            near = self._within_reach()
            if near.x is not None and np.isfinite(loss := self._loss(near.x)) and loss < self.level:
                self._keep(near, loss, escaped=True)
                return self._aim_below_best()
        limit = self._limit_along_rays() if self.along_rays is None else None
        if limit is None:
            return self._after(self._within_reach(), escaped=True)
        if limit is _UNBOUNDED:
            return limit
        self.along_rays = limit
        return self._aim_below_best()

    def _after(self, found: Solution, escaped: bool) -> Solution | None:
        if found.status is Status.INFEASIBLE and self.best.x is None:
            return found
        proving, loss = self.level < self._best_known() < np.inf, np.nan if found.x is None else self._loss(found.x)
        if loss == -np.inf:
            return self._at_pole(found)
        self._keep(found, loss, escaped)
        usable = found.converged or (found.status is Status.FEASIBLE and (loss < self.level or not proving))
        if not usable:
            return self._stopped(Status.FAILED if found.status is Status.INFEASIBLE else found.status, found.message)
        if escaped and (outcome := self._run_away(loss)):
            return outcome
        if self.best.value <= self.bound and isinstance(self.goal, Degree):
            return replace(self.best, status=Status.OPTIMAL, bound=self.best.value, duals=None)
        if proving and not loss < self.level and not escaped:
            return self._conclude(found, loss)
        return self._find_defined_point() if self._best_known() == np.inf else self._aim_below_best()

    def _keep(self, found: Solution, loss: float, escaped: bool) -> None:
        self.bound = self._bound_from(found.bound)
        if loss <= self.best.value + self._margin(loss) / 100:
            self.best, self.best_escaped = replace(found, value=loss), escaped
        self.run.record(self.best.value, min(self.bound, self.best.value), "Dinkelbach step")

    def _run_away(self, loss: float) -> Solution | None:
        message = "The ratio keeps improving as the variables grow, beyond what a solver can follow."
        if loss < -1e10 * self.small:
            return replace(_UNBOUNDED, message=message)
        return self._stopped(Status.FEASIBLE, message) if self.reach > _FARTHEST else None

    def _within_reach(self) -> Solution:
        """The subproblem within a box that grows each time. It gives a point, but no bound."""
        program = self.program
        variable, centre = ~program.atoms.mask(program.width), np.clip(0, program.lower, program.upper)
        while True:
            self.reach *= 10
            lower = np.where(variable & np.isinf(program.lower), centre - self.reach, program.lower)
            upper = np.where(variable & np.isinf(program.upper), centre + self.reach, program.upper)
            found = minimize(
                replace(program, lower=lower, upper=upper), self.goal.at(self.level, self.best.x), self.inner
            )
            if found.status is not Status.INFEASIBLE or self.reach > _FARTHEST:
                failed = found.status in (Status.INFEASIBLE, Status.UNBOUNDED)
                return replace(found, status=Status.FAILED if failed else found.status, bound=-np.inf)

    def _aim_below_best(self) -> Solution | None:
        self.level = self._best_known() - self._margin(self._best_known())
        return None

    def _best_known(self) -> float:
        return min(self.best.value, np.inf if self.along_rays is None else self.along_rays.value)

    def _loss(self, x: Array) -> float:
        """The loss; NaN where a denominator is so near 0 that rounding decides the ratio."""
        for row in self.denominators:
            constant = row.affine.constant[0]
            share = float(row(x)[0] / (min(row.scale[0], constant) if constant > 0 else row.scale[0]))
            if share < 1e-4:
                program = self.program
                exact = np.all(program.excess(x) <= program.rows.tolerance(x) * 100 * share)
                may_vanish = self._range_of(row)[0] <= ROUNDING * abs(constant)
                if not exact or (may_vanish and row(x)[0] <= row.tolerance(x)[0] / 1e4):
                    below = self.goal.at(self.level, self.best.x)
                    is_pole = isinstance(self.goal, Fraction | Quotient) and below(x)[0] < -below.tolerance(x)[0]
                    return -np.inf if may_vanish and is_pole and share < 1e-8 else np.nan
        loss = self.goal.loss(x)
        if loss == -np.inf:
            raise noisy_denominator(x)
        return np.nan if loss == np.inf else loss

    def _at_pole(self, found: Solution) -> Solution | None:
        """The denominator is 0 at a feasible point and the numerator is not."""
        if self.program.integer.any() or not is_convex(pruned(self.program)):
            raise Refusal(
                "{objective}: its denominator is 0 at the feasible point {point}. Add a constraint that excludes it.",
                point=found.x,
            )
        return replace(
            _UNBOUNDED,
            message="The ratio is unbounded: its denominator reaches 0 where its numerator does not.",
        )

    def _find_defined_point(self) -> Solution | None:
        rows = Rows.stack([row * float(-1 / row.scale[0]) for row in self.denominators])
        found = minimize(self.program, rows, self.run.auxiliary(), least=-1.0)
        if found.x is None:
            return self._stopped(found.status, found.message)
        loss = self._loss(found.x)
        if not np.isfinite(loss):
            if rows(found.x).max() < -1e-8:
                raise noisy_denominator(found.x)
            raise Refusal(
                "{objective}: its denominator is 0 on the whole feasible set, as at {point}. Check the model.",
                point=found.x,
            )
        self.best = replace(found, value=loss)
        return self._aim_below_best()

    def _limit_along_rays(self) -> Solution | None:
        """The least limit of the ratio along a ray; None where the recession cone does not tell."""
        goal, program, optimum_sign = self.goal, self.program, 0
        if isinstance(goal, Fraction) and (ratio := affine_ratio(program, goal)) is not None:
            program, optimum_sign = ratio.conic.program, ratio.optimum_sign
            goal = Fraction(Rows(ratio.numerator), Rows(ratio.denominator))
        if not isinstance(goal, Fraction | Quotient) or optimum_sign * self.level < 0:
            return None
        (denominator,) = goal.denominators()
        if (
            not denominator.is_affine
            or not pruned(program.with_rows(Rows.stack([goal.at(self.level), denominator]))).is_conic
        ):
            return None
        unit = denominator.affine.without_constant() - float(denominator.scale[0])
        rays = pruned(program).recession_cone().with_rows(unit, equality=True)
        limit = _Iteration(rays, goal.far_out(), self.run.auxiliary(), on_rays=True).solve(0.0)
        if limit.status in (Status.UNBOUNDED, Status.INFEASIBLE) and optimum_sign <= 0:
            return _UNBOUNDED
        valid = limit.status is Status.OPTIMAL and (optimum_sign == 0 or limit.value * optimum_sign > 0)
        return narrowed(limit, self.program) if valid else None

    def _conclude(self, found: Solution, loss: float) -> Solution:
        """No point beats the level."""
        assert found.x is not None
        rays, rows = self.along_rays, self.goal.at(self.level, self.best.x)
        if rays is not None and rays.x is not None and self.best.value > rays.value + 3 * self._margin(rays.value):
            # Where the ratio is 0 / 0, as at the origin of a cone, the ray from there attains the limit.
            x = self.program.tidied(found.x + rays.x)
            if not (self.program.admits(x) and self._loss(x) <= rays.value + 3 * self._margin(rays.value)):
                if np.isnan(loss) and rows(found.x).max() <= rows.tolerance(found.x).max():
                    return self._stopped(Status.FEASIBLE, "The best ratio lies along a ray. Give the variables bounds.")
                return _not_attained(rays.value)
            self.best = replace(found, x=x, value=self._loss(x))
        elif self.best_escaped and loss > self.best.value + 100 * self._margin(self.best.value):
            return _not_attained(self.best.value)
        best = self.best
        assert best.x is not None
        slope = self.goal.slope(best.x, best.value)
        duals = None if found.duals is None or not slope > 0 else found.duals / slope
        if found.status is Status.LOCAL:
            return replace(
                best, status=Status.LOCAL, bound=min(self.bound, best.value), duals=duals, message=found.message
            )
        if not self.on_rays:
            require_falling(self.program, self.goal, self.level, self.run)
        if self.run.settings.expired:
            return self._stopped(Status.TIME_LIMIT)
        if not gap_closed(best.value, self.bound, 10 * self._margin(0.0)):
            # With no useful floor under the slope, the proof stands if the rows' bound is 0 but for rounding.
            if not found.bound >= -self._rounding(best.x) / 5:
                return self._stopped(Status.FEASIBLE, "The subproblem was too inexact to prove the ratio optimal.")
            self.bound = self.level
        return replace(best, status=Status.OPTIMAL, bound=min(self.bound, best.value), duals=duals, message="")
