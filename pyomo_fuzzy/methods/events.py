"""Minimises a goal over a Region, by solving programs that hold more and more of its cuts."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.cuts import CutLoop, Solve
from pyomo_fuzzy.engines.judge import LIMITS, gap_closed
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.engines.warm import Averaging, Resumed
from pyomo_fuzzy.methods.penalties import tiers_of_penalties
from pyomo_fuzzy.methods.route import optimise
from pyomo_fuzzy.methods.varying import improve_split
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.events.region import Region
from pyomo_fuzzy.reductions.goals import Goal, Plain, Worst
from pyomo_fuzzy.reductions.lift import epigraph
from pyomo_fuzzy.reductions.objectives import leaves
from pyomo_fuzzy.reductions.scaling import column_units
from pyomo_fuzzy.reductions.switches import Switches

ANY_POINT = Plain(Rows(Affine.constants(0.0)))
MOST_ERROR = 2e-4  # of a probability that is an integral, in a solution that is called optimal
_WARM_AIM, _COLD_AIM = 0.05, 0.3  # tolerances
_CONE_ROUNDS = 60  # after so many, the cones have too many dimensions for tangents
_MOST_ROUNDS = 5000
_BEFORE_SAFE_POINT = 0.6  # the share of a time limit


@dataclass(frozen=True)
class Integrated(Solution):
    """A solution for a probability that is within `error` of the one asked for."""

    error: float = 0.0


def optimise_over(region: Region, switches: Switches, goal: Goal, run: Run, outer: Program | None = None) -> Solution:
    """The point and the duals have the columns and rows of the region's program. `outer` is that with its big Ms."""
    for step, why in region.notes.items():
        run.note(step, why)
    run = run.with_settings(lean=region.chooses_only_draws)
    search = _Search(region, switches, goal, run, outer)
    if region.varying:
        run.note("the risk split among the rows, and the split improved", "the joint event need not be convex")
        events = [replace(event, units=search.units) for event in region.varying]
        found, error = improve_split(region.program, events, search.quietly, run)
    else:
        found, error = search.solve(region.program, run), 0.0
    if found.x is None:
        return found
    error = max([error, *(each.error(found.x) for each in search.sets)])
    x = region.completed(found.x[: region.program.width])
    value = goal.loss(x) if region.ceilings else found.value
    duals = None if found.duals is None else found.duals[: len(region.program.rows)]
    units = search.units if found.units is None and search.sets else found.units
    found = replace(found, x=x, value=value, bound=min(found.bound, value), duals=duals, units=units)
    if not error:
        return found
    message = f"{found.message} The joint probability is an integral, which is known to within {error:.1e}."
    status = Status.FEASIBLE if found.status is Status.OPTIMAL and error > MOST_ERROR else found.status
    return Integrated(status, x, value, found.bound, duals, message=message.strip(), error=error)


class _Search:
    def __init__(self, region: Region, switches: Switches, goal: Goal, run: Run, outer: Program | None):
        self.region, self.outer = region, outer
        self.switches, self.goal, self.run = switches, goal, run
        self.is_plain = isinstance(goal, Plain | Worst) and all(isinstance(leaf, Plain) for leaf in leaves(goal))
        units = None
        if region.curved or region.varying:
            units = column_units(region.program, goal.at(0.0).pattern() if self.is_plain else None)
        self.units = np.ones(region.program.width) if units is None else units
        self.sets = [each.started(self.units) for each in region.curved]

    def quietly(self, program: Program) -> Solution:
        return self.solve(program, self.run.inner())

    def _with_big_ms(self, program: Program) -> Program:
        if program is self.region.program and self.outer is not None:
            return self.outer
        return self.switches.linearised(program)[0]

    def _master(self, goal: Goal, run: Run) -> Solve:
        def solve(program: Program) -> Solution:
            start, switches = run.settings.start, self.switches
            own = run if start is None else run.with_settings(start=padded(start, program.width))
            found = optimise(self._with_big_ms(program), goal, own)
            if found.x is None or not len(switches):
                return found
            # A row that is switched off has all the room there is.
            x = found.x.copy()
            x[switches.slack] = 1e30 * (x[switches.off] > 0.5)
            return replace(found, x=x)

        return solve

    def solve(self, program: Program, run: Run) -> Solution:
        if not self.sets:
            return self._master(self.goal, run)(program)
        run.note(
            f"cutting planes for {' and '.join(dict.fromkeys(each.title for each in self.sets))}", "they are convex"
        )
        loop, remaining = CutLoop(program, self.sets, run), run.settings.remaining
        pause = time.time() + _BEFORE_SAFE_POINT * remaining
        found = self._cut(loop, run.with_settings(deadline=pause) if remaining < math.inf else run)
        if found.status is Status.TIME_LIMIT and not run.settings.expired:
            self._find_safe_point(loop, program, run.with_settings(deadline=pause + 0.3 * remaining))
            found = self._cut(loop, run)
        elif found.status in (Status.FAILED, Status.ITERATION_LIMIT):
            self._find_safe_point(loop, program, run)
            found = loop.stopped(found.status, found.message)
        if found.status in (Status.UNBOUNDED, Status.NOT_ATTAINED):
            return self._without_optimum(loop, program, found, run)
        return found

    def _cut(self, loop: CutLoop, run: Run) -> Solution:
        loop.run, integer = run, loop.program.integer
        master = self._master(self.goal, run.inner())
        warm = self._warmly(loop, run)
        if warm is not None:
            return warm
        if not integer.any():
            return loop.until_feasible(master, _COLD_AIM, _MOST_ROUNDS)

        def with_integers_at(x: Array) -> None:
            """A tree is dear, so each of its points is followed to the best one with the same integers."""
            inner = CutLoop(loop.program, self.sets, run.inner())
            loop.offer(inner.until_feasible(lambda p: master(p.fixed(p.integer, padded(x, p.width))), _COLD_AIM, 50))
            loop.program = inner.program

        return loop.until_feasible(master, _COLD_AIM, _MOST_ROUNDS, with_integers_at)

    def _warmly(self, loop: CutLoop, run: Run) -> Solution | None:
        """Gather cuts on a warm LP where the rest is conic. Its answer stands if the judge finds it proven."""
        settings, given = run.settings, loop.program
        if not self.is_plain or len(self.switches):
            return None
        program, cost = epigraph(given, self.goal.at(0.0))
        if not program.is_conic:
            return None
        # A solver or a method that was named has the last word, and starts from these cuts.
        is_ours = settings.solver in ("auto", "highs") and run.method in ("auto", "direct") and not settings.options
        run = run if is_ours else run.auxiliary()
        units, is_whole = padded(self.units, program.width, 1.0), is_ours and not program.integer.any()
        is_whole = is_whole and not tiers_of_penalties(given, self.goal.at(0.0))
        resumed = Resumed(program, cost, units, run)
        cones, relaxation = resumed.cones, resumed.relaxation
        inner = CutLoop(resumed.start, [*self.sets, cones], run if is_whole else run.inner())
        run.note("LP relaxations solved by highs", "each starts from the one before")
        averaging = Averaging(inner, cost, _WARM_AIM) if is_whole and any(s.wanders for s in self.sets) else None
        found = inner.until_feasible(
            relaxation, _WARM_AIM, _MOST_ROUNDS, averaging, lambda: cones.rounds > _CONE_ROUNDS
        )
        verdict = relaxation.proven()
        loop.program, loop.bound = inner.program, max(loop.bound, verdict.bound)
        loop.last = loop.last if inner.last is None else inner.last
        if averaging is not None and averaging.rounds:
            loop.last = averaging.mean
        if not is_whole or found.status is not Status.OPTIMAL or verdict.status is not Status.OPTIMAL:
            return None
        if cones.touched:
            resumed.remember()
        if averaging is not None and found.x is not None:
            verdict = replace(verdict, x=found.x) if program.admits(found.x) else replace(verdict, x=None)
        if verdict.x is None:
            return None
        # The multipliers of a cone are spread over its tangents.
        return (
            None
            if run.wants_duals and not program.rows.is_affine
            else replace(verdict, value=self.goal.loss(verdict.x))
        )

    def _safely(self, program: Program, near: Array | None, run: Run) -> Solution:
        for each in self.sets:
            program = each.safe(program, near)
        return self._master(self.goal, replace(run.inner(), route={}))(program)

    def _find_safe_point(self, loop: CutLoop, program: Program, run: Run) -> None:
        """A restriction's point is feasible, though its failure proves nothing."""
        for near in (None,) if loop.last is None else (loop.last, None):
            loop.offer(safe := self._safely(program, near, run))
            if safe.x is not None:
                break
        inside, outside = loop.best.x, loop.last
        if inside is None or outside is None or len(self.switches):
            return
        inside, outside = inside[: program.width], outside[: program.width]
        for _ in range(12):
            if run.settings.expired or gap_closed(loop.best.value, loop.bound):
                break
            x = program.tidied((inside + outside) / 2)
            if program.admits(x) and loop.violation(x) <= 0:
                inside = x
                loop.offer(Solution(Status.FEASIBLE, x, self.goal.loss(x)))
            else:
                outside = x

    def _without_optimum(self, loop: CutLoop, program: Program, found: Solution, run: Run) -> Solution:
        """The relaxation has no optimum. That carries over if the sets leave its rays alone, and have a point."""
        is_ray = self.is_plain or found.status is Status.NOT_ATTAINED
        if found.ray is not None or (is_ray and all(each.keeps_rays for each in self.sets)):
            # Behind switches, a ray serves only the points with the integers of its own.
            start, master = found.witness if len(program.atoms) else None, self._master(ANY_POINT, run.inner())
            anywhere = CutLoop(loop.program, self.sets, run.inner()).until_feasible(
                lambda p: master(p if start is None else p.fixed(p.integer, padded(start, p.width))),
                _COLD_AIM,
                _MOST_ROUNDS,
            )
            if anywhere.x is not None or start is None or not program.integer.any():
                return found if anywhere.x is not None else replace(anywhere, bound=-np.inf)
        safe = self._safely(program, None, run)
        if safe.status is Status.UNBOUNDED:
            return safe
        loop.offer(safe)
        message = "A relaxation has no optimum, so the model may have none. Give the variables bounds."
        return loop.stopped(safe.status if safe.status in LIMITS else Status.FAILED, message)
