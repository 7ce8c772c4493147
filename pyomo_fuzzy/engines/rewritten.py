"""Engines that solve a program in another form first, and fall back on the program as it is."""

from __future__ import annotations

from dataclasses import replace

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.direct import Direct
from pyomo_fuzzy.engines.judge import UNSETTLED, Judge, checked
from pyomo_fuzzy.engines.run import Engine, Run, narrowed
from pyomo_fuzzy.engines.side_questions import point_without_yielding_rows
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.conic import Conic, as_conic
from pyomo_fuzzy.reductions.definitions import Relaxation


class Seconded(Engine):
    """What a loop does not prove is settled on the whole program."""

    def __init__(self, program: Program, loop: Engine, run: Run):
        self.program, self.loop, self.run = program, loop, run

    def minimize(self, cost: Affine) -> Solution:
        judge, claim = Judge(self.program, cost), self.loop.minimize(cost)
        stalled = claim.status is Status.ITERATION_LIMIT and not self.run.settings.options
        verdict = judge.hear(replace(claim, status=Status.FEASIBLE) if stalled else claim)
        if verdict is not None or (self.run.settings.options and claim.x is not None):
            return verdict or judge.unsettled()
        why = "the loop's verdict needs a proof" if judge.waiting else "the loop stalled"
        self.run.note(f"finished on the whole model, as {why}")
        whole = self.run.auxiliary().with_settings(start=judge.best.x, warm=judge.best.x is not None)
        return (
            judge.hear(Direct(self.program, replace(whole, wants_duals=self.run.wants_duals)).minimize(cost))
            or judge.unsettled()
        )


class Recognised(Engine):
    """Solves the conic form of a nonlinear program, and checks the point against the original."""

    def __init__(self, program: Program, conic: Conic, engine: Engine, run: Run):
        self.program, self.conic, self.run = program, conic, run
        self.engine = engine

    def minimize(self, cost: Affine) -> Solution:
        claim = self.engine.minimize(cost)
        if claim.status is Status.INFEASIBLE:
            claim = self._refutation(cost) or claim
        if claim.x is not None and claim.duals is not None:
            claim = replace(claim, duals=self.conic.original_duals(claim.duals, claim.x))
        solution = checked(self.program, cost, narrowed(claim, self.program))
        settings = self.run.settings
        if solution.status in UNSETTLED and settings.solver in ("auto", "ipopt", "scip") and not settings.options:
            # A square far from 1 makes an ill-scaled cone.
            judge = Judge(self.program, cost)
            return (
                judge.hear(solution) or judge.hear(Direct(self.program, self.run).minimize(cost)) or judge.unsettled()
            )
        return solution

    def _refutation(self, cost: Affine) -> Solution | None:
        """A certificate may only show that the squares in the objective are large. A point without them refutes it."""
        x = point_without_yielding_rows(self.program, self._ask)
        found = checked(self.program, cost, Solution(Status.FEASIBLE, x))
        return None if found.x is None else found

    def _ask(self, program: Program, cost: Affine) -> Solution:
        conic = as_conic(program)
        return narrowed(Direct(conic.program if conic else program, self.run.auxiliary()).minimize(cost), program)


class Relaxed(Engine):
    """Solves a convex relaxation of the equalities. Its bound always holds, and its point often does."""

    def __init__(self, program: Program, relaxation: Relaxation, engine: Engine, run: Run):
        self.program, self.relaxation, self.engine, self.run = program, relaxation, engine, run

    def minimize(self, cost: Affine) -> Solution:
        judge, claim = Judge(self.program, cost), narrowed(self.engine.minimize(cost), self.program)
        if claim.status is not Status.UNBOUNDED and not claim.runaway:
            if claim.x is not None:
                repaired = self.relaxation.repaired(self.program, claim.x)
                x = repaired if self.program.admits(self.program.tidied(repaired)) else claim.x
                duals = None if claim.duals is None else self.relaxation.original_duals(self.program, claim.duals, x)
                claim = replace(claim, x=x, duals=duals)
            if verdict := judge.hear(claim):
                return verdict
        self.run.note("the equalities restored", "the relaxation's optimum does not satisfy them")
        whole = self.run if claim.x is None else self.run.with_settings(start=claim.x)
        return judge.hear(Direct(self.program, whole).minimize(cost)) or judge.unsettled()
