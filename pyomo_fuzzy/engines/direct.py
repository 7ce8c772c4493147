"""Hands a whole program to one back end after another, until the judge is satisfied."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from pyomo_fuzzy.backends.base import Guide, Settings, Solution, Status
from pyomo_fuzzy.backends.choice import NEWTON, candidates, load, problem_class, solver_name
from pyomo_fuzzy.engines.certificates import proven_ray, rays_of
from pyomo_fuzzy.engines.judge import LIMITS, Judge
from pyomo_fuzzy.engines.lineup import Lineup
from pyomo_fuzzy.engines.local_search import STARTS, best_local_point, locally_optimal
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.engines.units import InUnits
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.definitions import is_convex_quadratic, is_solved_as_convex

# A second solve may take so many times as long as the first, and so many seconds more.
_PATIENCE, _GRACE = 20, 10.0
_BRIEF = 2.0  # seconds
_GAVE_UP = "The global search made too little headway. To search for longer, give a timelimit; tighter bounds help too."


class Direct(Engine):
    def __init__(self, program: Program, run: Run):
        self.program, self.run = program, run
        self.form = StandardForm(program, run.settings.solver)
        self.lineup = Lineup(self.form, run.settings)

    def minimize(self, cost: Affine) -> Solution:
        program = self.program
        if np.any(program.lower > program.upper):
            return Solution(Status.INFEASIBLE, message="A variable's bounds cross.", proven=True)
        if not program.width or (not len(program.rows) and not cost.counts[0] and not len(program.atoms)):
            x = program.tidied(np.zeros(program.width))
            value = float(cost(x)[0])
            solution = Solution(Status.OPTIMAL, x, value, value, np.zeros(len(program.rows)), proven=True)
            return solution if program.admits(x) else Solution(Status.INFEASIBLE, proven=True)
        solution = self._verdict(cost)
        if solution.status is Status.UNBOUNDED and solution.witness is None:
            return self._with_point(solution)
        lacks_duals = self.run.wants_duals and solution.converged and solution.duals is None
        if lacks_duals and program.is_conic and not program.integer.any():
            return replace(solution, duals=Direct(program, self.run.auxiliary()).minimize(cost).duals)
        return solution

    def _verdict(self, cost: Affine) -> Solution:
        judge, settings, began = Judge(self.program, cost), self.run.settings, time.time()
        order, guide = self.lineup.in_order(cost), self._guide(judge)
        self._note(first := next(order), first=True)
        searched = self._misses_rays(first) and not settings.expired
        verdict, consulted = self._hear_ray(judge) if searched else None, False
        claims = self._claims(chain([first], order), cost, guide)
        while verdict is None and not settings.expired and (heard := next(claims, None)):
            claim = heard[1]
            if guide is not None and claim.status is Status.INFEASIBLE and not claim.proven and not judge.waiting:
                # SCIP's settings share their arithmetic, so a local solver is the better one to contradict it.
                self._search_locally(judge, starts=2, seconds=_BRIEF + time.time() - began)
            verdict = judge.hear_back_end(claim, self.form.is_doubtful(claim))
            if guide is not None and guide.gave_up:
                return self._given_up(judge)
            if verdict is None and not searched and any(claim.status is Status.UNBOUNDED for claim in judge.waiting):
                verdict, searched = self._hear_ray(judge), True
            in_the_dark = settings.solver != "auto" and (judge.best.x is None or self._leaks(claim))
            if verdict is None and not consulted and (judge.waiting or in_the_dark):
                verdict, consulted = self._second_opinion(judge, *heard, time.time() - began), True
            # The modeller's own options may well ask for less than a proof.
            if verdict is None and judge.best.x is not None and settings.options:
                break
        return verdict or judge.unsettled(Status.TIME_LIMIT if settings.expired else None)

    def _leaks(self, rejected: Solution) -> bool:
        """Whether a big M is the likely reason why an optimum did not hold."""
        return (
            rejected.converged and bool(self.form.lifted.program.big_terms.matrix.nnz) and not self.run.settings.options
        )

    def _misses_rays(self, solver: object) -> bool:
        """A tree's search may never end on an unbounded nonlinear program, or end with a false optimum."""
        continuous_cuts = solver == "highs" and not self.program.integer.any()
        return not (self.program.is_linear or solver in ("clarabel", "ipopt", NEWTON) or continuous_cuts)

    def _guide(self, judge: Judge) -> Guide | None:
        lifted, settings = self.form.lifted, self.run.settings
        if "scip" not in self.lineup.solvers or is_convex(lifted.program) or is_convex_quadratic(self.program):
            return None

        def find_start() -> Array | None:
            if settings.solver == "auto" and judge.best.x is None and not judge.waiting:
                self.run.note("local search for a first point", "the global search needs one to beat")
                return self._search_locally(judge)
            return None if judge.best.x is None else lifted.extended(judge.best.x)

        return Guide(find_start, lambda: not is_solved_as_convex(self.program))

    def _search_locally(self, judge: Judge, starts: int = STARTS, seconds: float = np.inf) -> Array | None:
        lifted, settings = self.form.lifted, self.run.settings
        start = None if settings.start is None else lifted.extended(settings.start[: self.program.width])
        own = replace(settings, start=start, deadline=min(settings.deadline, time.time() + seconds))
        found = best_local_point(lifted.program, judge.cost, own, starts)
        judge.hear(Solution(Status.FEASIBLE, found.x))
        return found.x

    def _given_up(self, judge: Judge) -> Solution:
        best = judge.unsettled(Status.ITERATION_LIMIT, _GAVE_UP)
        x = None if best.x is None else locally_optimal(self.program, judge.cost, best.x)
        return best if x is None else replace(best, status=Status.LOCAL, x=x, value=float(judge.cost(x)[0]))

    def _note(self, solver: object, first: bool) -> None:
        why = "it suits this class best" if first else "the one before gave no checked answer"
        step = f"{problem_class(self.form.lifted.program)} solved by {solver_name(solver)}"
        self.lineup.backend(solver)  # a solver or an option that does not exist is refused even with no time left
        self.run.note(step, why if self.run.settings.solver == "auto" else "it was named")

    def _claims(self, order: Iterable[object], cost: Affine, guide: Guide | None) -> Iterator[tuple[object, Solution]]:
        """Each attempt of each back end."""
        for solver in order:
            try:
                self._note(solver, first=False)
            except ModelError:  # one that cannot take the numbers is no reason to lose what the others found
                continue
            backend = self.lineup.backend(solver)
            backend.guide = guide
            for claim in self.form.claims(backend, cost):
                yield solver, self._polished(self.form, cost, claim)

    def _second_opinion(self, judge: Judge, first: object, said: Solution, seconds: float) -> Solution | None:
        """Put the question to the default back ends, other than the one that was heard."""
        settings = Settings(deadline=min(self.run.settings.deadline, time.time() + _PATIENCE * seconds + _GRACE))
        form = self.form if self.run.settings.solver == "auto" else StandardForm(self.program, "auto")
        only_why_none = not judge.waiting and not self._leaks(said)
        # Whether there is a point is best asked without the cost, which can itself mislead a solver.
        existence = judge.best.x is None and any(claim.status is Status.INFEASIBLE for claim in judge.waiting)
        cost = Affine.constants(0.0) if existence else judge.cost
        for solver in candidates(form.lifted.program, settings, form.has_huge_m):
            for claim in form.claims(load(solver, form.lifted, settings), cost) if solver != first else ():
                # Where the named solver only failed, another one's optimum is not the answer that was asked for.
                if claim.status in LIMITS or (only_why_none and claim.converged):
                    return None
                claim = self._polished(form, cost, claim)
                if existence and claim.x is not None:
                    claim = Solution(Status.FEASIBLE, claim.x)
                verdict = judge.hear_back_end(claim, form.is_doubtful(claim))
                if verdict is not None:
                    self.run.note(f"second solve by {solver_name(solver)}", "the first one's word was not enough")
                    return verdict
                if existence and judge.best.x is not None:
                    return None
        return None

    def _hear_ray(self, judge: Judge) -> Solution | None:
        """Look for a ray where no integers are in the way."""
        program, cost = self.program, judge.cost
        if np.isfinite(cost.range(program.lower, program.upper)[0][0]) or np.isfinite(
            cost.range(*implied_bounds(program))[0][0]
        ):
            return None
        if program.is_conic:
            is_itself = self.run.settings.solver == "auto" and not program.integer.any()
            found = (
                Solution(Status.FAILED) if is_itself else Direct(program.relaxed(), self.run.auxiliary()).minimize(cost)
            )
            only_bound = Solution(Status.FAILED, bound=found.bound, proven=found.proven)
            no_optimum = found.status in (Status.INFEASIBLE, Status.UNBOUNDED)
            # The relaxation's point need not be whole.
            return judge.hear(replace(found, witness=None) if no_optimum else only_bound)
        steepest = Direct(rays_of(program), self.run.auxiliary()).minimize(cost.without_constant()).x
        ray = None if steepest is None else proven_ray(program, cost.coefficients(program.width), steepest)
        return None if ray is None else judge.hear(Solution(Status.UNBOUNDED, ray=ray, proven=True))

    def _with_point(self, unbounded: Solution) -> Solution:
        """A ray proves nothing without a point to start from, on the side of each concave norm that it leads along."""
        program, ray, nothing = self.program, unbounded.ray, Affine.constants(0.0)
        rows = program.rows
        if ray is not None and np.any(rows.weight < 0):
            concave = (rows.weight < 0) & (rows.lengths(rows.members.without_constant()(ray)) > 0)
            tangents = replace(rows, affine=rows.affine * 0.0).with_norms(concave).tangents(ray, along_ray=True)
            along = replace(program, rows=rows.with_norms(~concave) + tangents)
            if (start := Direct(along, self.run.auxiliary()).minimize(nothing).x) is not None:
                return replace(unbounded, witness=start)
            anywhere = self.minimize(nothing)
            return anywhere if anywhere.x is None else Solution(Status.FAILED, message="The model may be unbounded.")
        anywhere = Direct(program, self.run.auxiliary()).minimize(nothing)
        return replace(anywhere, bound=-np.inf) if anywhere.x is None else replace(unbounded, witness=anywhere.x)

    def _polished(self, form: StandardForm, cost: Affine, claim: Solution) -> Solution:
        """With the integers fixed, the continuous variables can be had to full accuracy."""
        lifted = form.lifted.program
        if claim.x is None or not claim.converged or not lifted.is_conic or not lifted.integer.any():
            return claim
        if self.program.integer.all() or (lifted.is_linear and self.program.admits(self.program.tidied(claim.x))):
            return claim
        fixed = lifted.fixed(lifted.integer, lifted.tidied(claim.x)).substituted()
        polished = InUnits(fixed, replace(self.run.auxiliary(), is_scaled=True), Direct).minimize(cost)
        if polished.status is not Status.OPTIMAL or polished.x is None:
            return claim
        holds = self.program.admits(self.program.tidied(polished.x))
        return replace(claim, x=polished.x) if holds else claim
