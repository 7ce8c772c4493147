"""Hands a whole program to one back end after another, until the judge is satisfied."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, repeat

import numpy as np

from pyomo_fuzzy.backends.base import Guide, Settings, Solution, Status
from pyomo_fuzzy.backends.choice import OwnMethod, candidates, load, problem_class, solver_name
from pyomo_fuzzy.engines.guidance import Guidance
from pyomo_fuzzy.engines.judge import LIMITS, Judge, checked
from pyomo_fuzzy.engines.lineup import Lineup
from pyomo_fuzzy.engines.local_search import descended_from
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.engines.side_questions import claim_from_rays, point_without_yielding_rows, with_point
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.engines.turns import Turns, takes_turns
from pyomo_fuzzy.engines.units import InUnits
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.domains import off_the_edge
from pyomo_fuzzy.reductions.indicators import products_as_indicators

# A second solve may take so many times as long as the first, and so many seconds more.
_PATIENCE, _GRACE = 20, 10.0
_GLANCE, _BRIEF = 0.2, 2.0  # seconds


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
            return with_point(self.program, solution, self._ask)
        lacks_duals = self.run.wants_duals and solution.converged and solution.duals is None
        if lacks_duals and program.is_conic and not program.integer.any():
            return replace(solution, duals=self._ask(program, cost).duals)
        return solution

    def _verdict(self, cost: Affine) -> Solution:
        judge, settings, began = Judge(self.program, cost), self.run.settings, time.time()
        order = self.lineup.in_order(cost)
        guidance = Guidance(self.form, self.lineup.solvers, judge, self.run, self._ask)
        self._note(first := next(order), first=True)
        searched = self._misses_rays(first) and not settings.expired
        verdict, consulted = self._hear_ray(judge) if searched else None, False
        claims = self._claims(chain([first], order), cost, guidance.guide)
        while verdict is None and not settings.expired and (heard := next(claims, None)):
            claim = heard[1]
            if claim.status is Status.INFEASIBLE and not claim.proven and not judge.waiting:
                self._look_for_a_point(judge, guidance, time.time() - began)
            verdict = judge.hear_back_end(claim, self.form.is_doubtful(claim, cost))
            if (ending := guidance.ending()) is not None:
                return ending
            if verdict is None and not searched and any(claim.status is Status.UNBOUNDED for claim in judge.waiting):
                verdict, searched = self._hear_ray(judge), True
            in_the_dark = settings.solver != "auto" and (judge.best.x is None or self._leaks(claim))
            if verdict is None and not consulted and (judge.waiting or in_the_dark):
                verdict, consulted = self._second_opinion(judge, *heard, time.time() - began), True
            # The modeller's own options may well ask for less than a proof.
            if verdict is None and judge.best.x is not None and settings.options:
                break
        return verdict or judge.unsettled(Status.TIME_LIMIT if settings.expired else None)

    def _look_for_a_point(self, judge: Judge, guidance: Guidance, seconds: float) -> None:
        """SCIP's settings share their arithmetic, so a local solver or an easier program can better contradict it."""
        if not products_as_indicators(self.program).program.is_conic:
            guidance.search_locally(starts=1 if "ipopt" in self.lineup.solvers else 2, seconds=_BRIEF + seconds)
            if judge.best.x is None:
                judge.hear(Solution(Status.FEASIBLE, point_without_yielding_rows(self.program, self._ask)))

    def _leaks(self, rejected: Solution) -> bool:
        """Whether a big M is the likely reason why an optimum did not hold."""
        return (
            rejected.converged and bool(self.form.lifted.program.big_terms.matrix.nnz) and not self.run.settings.options
        )

    def _misses_rays(self, solver: object) -> bool:
        """A tree's search may never end on an unbounded nonlinear program, or end with a false optimum."""
        continuous_cuts = solver == "highs" and not self.program.integer.any()
        is_continuous = solver in ("clarabel", "ipopt") or isinstance(solver, OwnMethod)
        return not (self.program.is_linear or is_continuous or continuous_cuts)

    def _note(self, solver: object, first: bool) -> None:
        why = "it suits this class best" if first else "the one before gave no checked answer"
        step = f"{problem_class(self.form.lifted.program)} solved by {solver_name(solver)}"
        self.lineup.backend(solver)  # a solver or an option that does not exist is refused even with no time left
        self.run.note(step, why if self.run.settings.solver == "auto" else "it was named")

    def _claims(self, order: Iterable[object], cost: Affine, guide: Guide | None) -> Iterator[tuple[object, Solution]]:
        """Each attempt of each back end. Ipopt cannot show that there is no point, so then its retries come last."""
        postponed: Iterable[tuple[object, Solution]] = ()
        for solver in order:
            attempts = self._attempts(solver, cost, guide)
            for first in islice(attempts, 1):
                yield first
                if solver == "ipopt" and first[1].x is None and self._seems_infeasible():
                    postponed, attempts = attempts, iter(())
            yield from attempts
        yield from postponed

    def _attempts(self, solver: object, cost: Affine, guide: Guide | None) -> Iterator[tuple[object, Solution]]:
        try:
            self._note(solver, first=False)
        except ModelError:  # one that cannot take the numbers is no reason to lose what the others found
            return
        backend = self.lineup.backend(solver)
        backend.guide = guide
        if takes_turns(self.form, solver, self.run):
            claims = Turns(self.form, cost, self.run).claims(backend)
        else:
            claims = zip(repeat(solver), self.form.claims(backend, cost))
        for source, claim in claims:
            yield source, self._polished(self.form, cost, claim)

    def _seems_infeasible(self) -> bool:
        if "scip" not in self.lineup.solvers:
            return False
        brief = Settings(deadline=min(self.run.settings.deadline, time.time() + _GLANCE))
        claims = self.form.claims(load("scip", self.form.lifted, brief), Affine.constants(0.0))
        return next(claims).status is Status.INFEASIBLE

    def _second_opinion(self, judge: Judge, first: object, said: Solution, seconds: float) -> Solution | None:
        """Put the question to the default back ends, other than the one that was heard."""
        settings = Settings(deadline=min(self.run.settings.deadline, time.time() + _PATIENCE * seconds + _GRACE))
        form = self.form if self.run.settings.solver == "auto" else StandardForm(self.program, "auto")
        only_why_none = not judge.waiting and not self._leaks(said)
        # Whether there is a point is best asked without the cost, which can itself mislead a solver.
        existence = judge.best.x is None and any(claim.status is Status.INFEASIBLE for claim in judge.waiting)
        cost = Affine.constants(0.0) if existence else judge.cost
        for solver in candidates(form.lifted.program, settings, form.has_huge_m):
            claims = form.claims(load(solver, form.lifted, settings), cost) if solver != first else ()
            for claim in islice(claims, 1 if existence and solver == "ipopt" else None):
                # Where the named solver only failed, another one's optimum is not the answer that was asked for.
                if claim.status in LIMITS or (only_why_none and claim.converged):
                    return None
                claim = self._polished(form, cost, claim)
                if existence and claim.x is not None:
                    claim = Solution(Status.FEASIBLE, claim.x)
                verdict = judge.hear_back_end(claim, form.is_doubtful(claim, cost))
                if verdict is not None:
                    self.run.note(f"second solve by {solver_name(solver)}", "the first one's word was not enough")
                    return verdict
                if existence and judge.best.x is not None:
                    return None
        return None

    def _ask(self, program: Program, cost: Affine) -> Solution:
        return Direct(program, self.run.auxiliary()).minimize(cost)

    def _hear_ray(self, judge: Judge) -> Solution | None:
        is_own_relaxation = self.run.settings.solver == "auto" and not self.program.integer.any()
        claim = claim_from_rays(self.program, judge.cost, self._ask, is_own_relaxation)
        return claim and judge.hear(claim)

    def _polished(self, form: StandardForm, cost: Affine, claim: Solution) -> Solution:
        """With the integers fixed, the continuous variables can be had to full accuracy."""
        program, lifted = self.program, form.lifted.program
        if claim.x is None or program.integer.all():
            return claim
        if not claim.converged:
            return replace(claim, x=off_the_edge(program, claim.x))
        if not lifted.is_conic:
            x = self._local_point(lifted, cost, claim)
        elif (held := self._with_integers_held(lifted, cost, claim.x)) is None:
            return claim
        else:
            x = held.x if held.status is Status.OPTIMAL else None
            if held.runaway or held.status in (Status.UNBOUNDED, Status.FAILED):
                claim = replace(claim, is_shaky=True)
        return replace(claim, x=x) if x is not None and program.admits(program.tidied(x)) else claim

    def _with_integers_held(self, lifted: Program, cost: Affine, x: Array) -> Solution | None:
        if not lifted.integer.any() or (lifted.is_linear and self.program.admits(self.program.tidied(x))):
            return None
        fixed = lifted.fixed(lifted.integer, lifted.tidied(x)).substituted()
        return InUnits(fixed, replace(self.run.auxiliary(), is_scaled=True), Direct).minimize(cost)

    def _local_point(self, lifted: Program, cost: Affine, claim: Solution) -> Array | None:
        """Where a search tree's point misses its bound by no more than sloppiness, that spares a second search."""
        if not claim.source.startswith("Scip") or checked(self.program, cost, claim).converged:
            return None
        assert claim.x is not None
        x = descended_from(lifted, cost, lifted.tidied(claim.x), self.run.settings.deadline).x
        return x if x is not None and checked(self.program, cost, replace(claim, x=x)).converged else None
