"""The one judge: it hears what back ends and loops claim, and says what is proven.

    optimal       a point that satisfies the program, and a bound that meets its value
    infeasible    a certificate, or two different solves that agree
    unbounded     a ray, or two different solves that agree; the caller supplies the point

A search tree has no certificate for its bound. That is believed from one solve only where the numbers are harmless.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.curvature import is_convex

LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
UNSETTLED = (Status.FAILED, Status.FEASIBLE)
_RUNAWAY = (
    "A variable or the objective ran far out, or a divisor or the argument of a log reached 0, "
    "so the model may be unbounded. Give the variables bounds."
)


def gap_closed(value: float, bound: float, tolerance: float = 0.0) -> bool:
    return math.isfinite(value) and abs(value - bound) <= 1e-6 * abs(value) + tolerance


def resolution(coefficient: float) -> float:
    """The least change that a solver sees in a term with this coefficient, once its row is scaled."""
    return 1e-7 * min(max(1.0, coefficient / 512), coefficient)


def cost_tolerance(program: Program, cost: Affine, x: Array) -> float:
    """How far a cost's value at x may be from its bound.

    A penalty that is not paid excuses nothing, and terms that are large and cancel excuse only their rounding.
    """
    terms = cost.without_constant().absolute()
    fixed = abs(cost.constant[0] + Rows(cost).big_terms(program.integer)(x)[0])
    in_play = 2e-8 * terms(np.minimum(np.abs(x), 1e4) * ~program.integer)[0] + 1e-14 * terms(np.abs(x))[0]
    return float(resolution(cost.finest()) + 1e-7 * fixed + in_play)


def checked(program: Program, cost: Affine, claim: Solution) -> Solution:
    """The claim with only as much as its point bears out."""
    if claim.x is None:
        return claim
    x = program.tidied(claim.x)
    if not program.admits(x) and not program.admits(x := program.mended(x)):
        if claim.status in LIMITS:
            return Solution(claim.status, bound=claim.bound, message=claim.message)
        violation = f"The solver's point violates the model by {program.excess(x).max(initial=0):.3g}."
        bound = claim.bound if claim.proven else -np.inf
        return Solution(
            Status.FAILED, bound=bound, message=violation if claim.converged else claim.message, proven=claim.proven
        )
    value = float(cost(x)[0])
    duals = None if claim.duals is None or program.integer.any() else claim.duals[: len(program.rows)]
    solution = replace(claim, x=x, value=value, duals=duals)
    if claim.status is Status.FAILED:
        return replace(solution, status=Status.FEASIBLE, bound=-np.inf, duals=None)
    if claim.status is Status.OPTIMAL and not gap_closed(
        value, claim.bound, cost_tolerance(program, cost, x) + claim.gap
    ):
        message = "The point is feasible, but the gap to the bound is not closed."
        bound = claim.bound if claim.bound < value else -np.inf
        return replace(solution, status=Status.FEASIBLE, bound=bound, message=message)
    return replace(
        solution, bound=min(claim.bound, value), message="" if claim.status is Status.OPTIMAL else claim.message
    )


def _is_runaway(program: Program, x: Array) -> bool:
    """A variable that the rows keep within reach has not run away, though it has no bounds of its own."""
    if not program.is_runaway(x):
        return False
    lower, upper = implied_bounds(program)
    lower, upper = np.where(lower > -1e17, lower, program.lower), np.where(upper < 1e17, upper, program.upper)
    program = replace(program, lower=lower, upper=upper)
    return program.is_runaway(x, is_convex(program))


class Judge:
    """Hears the claims about one cost over one program, and keeps the best point and bound among them."""

    def __init__(self, program: Program, cost: Affine):
        self.program, self.cost = program, cost
        self.best, self.floor = Solution(Status.FAILED), -np.inf
        # Claims that have no proof, and wait for a second solve to agree.
        self.waiting: list[Solution] = []
        self._bounds: list[float] = []
        self._may_be_unbounded = False

    def hear(self, claim: Solution, doubtful: bool = False) -> Solution | None:
        """The verdict, if this claim settles the matter. A `doubtful` bound is not taken from one solve alone."""
        if claim.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return self._hear_no_optimum(claim)
        # Nor is any bound, once a solve has found none.
        doubtful = doubtful or any(other.status is Status.UNBOUNDED for other in self.waiting)
        solution = checked(self.program, self.cost, claim)
        if solution.x is None and claim.status is Status.OPTIMAL and self._meets(claim.bound, claim.gap):
            # A solver that was too lenient with its point still has a bound, and an earlier point meets it.
            solution = checked(self.program, self.cost, replace(claim, x=self.best.x, duals=None))
        self._keep(solution, doubtful)
        if solution.status in LIMITS:
            return self.unsettled(solution.status, solution.message)
        if solution.status is Status.LOCAL:
            return solution
        if solution.status is not Status.OPTIMAL:
            # One solve may have had the point, and another the proof.
            return (
                replace(self.best, status=Status.OPTIMAL, bound=min(self.floor, self.best.value), message="")
                if self._meets(self.floor)
                else None
            )
        if self._is_refuted(solution.bound):
            return None
        agreed = any(self._meets(other.bound, other.gap) for other in self._seconding(solution))
        # A solver that has said both unbounded and optimal is not believed for saying one of them again.
        agreed &= not self._may_be_unbounded
        if doubtful and not solution.proven and not agreed and not self._meets(self.floor):
            self.waiting.append(solution)
            return None
        return solution

    def hear_back_end(self, claim: Solution, doubtful: bool) -> Solution | None:
        """As `hear`. But far out, a solver of nonlinear programs stops whatever lies beyond."""
        program = self.program
        if claim.x is not None and not claim.proven and not program.is_linear and self.floor == -np.inf:
            solution = checked(program, self.cost, claim)
            if solution.x is not None and (claim.runaway or _is_runaway(program, solution.x)):
                best = solution if solution.value <= self.best.value else self.best
                return Solution(Status.FEASIBLE, best.x, best.value, message=_RUNAWAY, runaway=True)
        return self.hear(claim, doubtful)

    def _hear_no_optimum(self, claim: Solution) -> Solution | None:
        if claim.status is Status.INFEASIBLE:
            refuted = self.best.x is not None
        else:
            least = self.cost.range(*implied_bounds(self.program))[0][0]
            refuted = max(least, self.floor) > -np.inf
        if not refuted and (claim.proven or self._seconding(claim)):
            return Solution(claim.status, ray=claim.ray, witness=claim.witness, message=claim.message, proven=True)
        self._may_be_unbounded |= claim.status is Status.UNBOUNDED and not refuted and not self.program.is_conic
        self.waiting.append(claim)
        return None

    def _seconding(self, claim: Solution) -> list[Solution]:
        return [other for other in self.waiting if other.status is claim.status and other.source != claim.source]

    def _keep(self, solution: Solution, doubtful: bool) -> None:
        if solution.value < self.best.value or self.best.x is None:
            self.best = solution
        if solution.proven and not self._is_refuted(solution.bound):
            self.floor = max(self.floor, solution.bound)
        elif not doubtful:
            self._bounds.append(solution.bound)

    def _meets(self, bound: float, gap: float = 0.0) -> bool:
        x = self.best.x
        return x is not None and gap_closed(self.best.value, bound, cost_tolerance(self.program, self.cost, x) + gap)

    def _is_refuted(self, bound: float) -> bool:
        return self.best.value < bound and not self._meets(bound)

    def unsettled(self, status: Status | None = None, message: str = "") -> Solution:
        """The best that was heard, where nothing settles the matter."""
        best = self.best
        bound = max(bound for bound in (-np.inf, self.floor, *self._bounds) if not self._is_refuted(bound))
        if self.waiting and not message and status is None:
            message = f"One solve ended as {self.waiting[0].status.value}, but no proof or second solve confirmed it."
        status = status or (Status.FAILED if best.x is None else Status.FEASIBLE)
        return Solution(status, best.x, best.value, min(bound, best.value), message=message or best.message)
