"""An engine first works without the limits that are too far away to bind.

If they do bind, or the engine proves nothing, it is asked again: with those limits, or in units fitted to its point.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.certificates import proven_ray, rays_of
from pyomo_fuzzy.engines.judge import LIMITS, Judge
from pyomo_fuzzy.engines.other_units import Build, claim_in_units
from pyomo_fuzzy.engines.refitting import Refitting, may_need_refitting
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING
from pyomo_fuzzy.reductions.big_m import GREATEST_M
from pyomo_fuzzy.reductions.bounds import LOOSE_BOUND, with_implied_bounds, without_loose_limits
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.scaling import functions_in_units

# Variables of a size beyond the first suit no interior-point method, and beyond the second no solver at all.
_LARGE, _TOO_LARGE = 1e3, 1e10
_WIDE = 1e5  # for the bound of an integer
_PENALTY = 1e2  # times the cost's finest coefficient
_ROOM = 0.01  # for an implied bound, which would take a share of its rows' multipliers if it could bind
_FAINT = 1e-7  # of the cost's largest coefficient


def _curved_columns(program: Program) -> Array:
    """The columns of atoms and concave norms, whose bounds a global search needs."""
    curved, atoms = program.atoms.mask(program.width), program.atoms
    for functions in (atoms.first, atoms.second, program.rows.with_norms(program.rows.weight < 0).members):
        curved[functions.matrix.indices] = True
    return curved


def _set_members(program: Program) -> Array:
    """Those that have a big M. Without their bounds, SCIP can branch on an ordered set for ever."""
    return (np.bincount(program.ordered_sets.columns, minlength=program.width) > 0) & (program.span <= GREATEST_M)


class LooseLimits(Engine):
    """`near` is the scaled program without those limits."""

    def __init__(self, program: Program, run: Run, build: Build):
        self.run, self.build, self.engines = run, build, dict[bool, Engine]()
        # A presolve that sums such bounds loses the digits by which it rounds an integer's range.
        if (is_wide := program.integer & np.isfinite(program.span) & (program.span > _WIDE)).any():
            program = with_implied_bounds(program, is_wide)
        needed = np.zeros(program.width, bool)
        if not program.is_conic and not is_convex(program):
            needed = _curved_columns(program)
            program = with_implied_bounds(program, needed, _ROOM * run.wants_duals)
            # SCIP branches on a sign without bounds.
            needed &= bool(len(program.atoms)) or not (run.leaves_form_open and run.settings.solver in ("auto", "scip"))
        needed |= program.atoms.mask(program.width) | _set_members(program)
        self.program, self.near = program, without_loose_limits(program, needed)

    def _engine(self, whole: bool) -> Engine:
        if whole not in self.engines:
            self.engines[whole] = self.build(self.program if whole else self.near, self.run)
        return self.engines[whole]

    def _first_claim(self, cost: Affine) -> Solution:
        def as_it_is() -> Solution:
            return self._engine(whole=False).minimize(cost)

        if not may_need_refitting(self.near):
            return as_it_is()
        return Refitting(self.near, cost, self.run, self.build).minimize(as_it_is)

    def minimize(self, cost: Affine) -> Solution:
        first = self._with_faint_gains(cost, self._first_claim(cost))
        if self.near is self.program:
            if first.status not in (Status.FAILED, Status.FEASIBLE) or first.runaway or self.run.settings.options:
                return first
        elif first.status is Status.INFEASIBLE:
            return first
        judge = Judge(self.program, cost)
        heard = first
        if first.x is not None and self._passes_loose_limits(first.x):
            status = first.status if first.status in LIMITS else Status.FAILED
            heard = Solution(status, bound=first.bound, proven=first.proven)
        if first.status is not Status.UNBOUNDED and not first.runaway and (verdict := judge.hear(heard)):
            return verdict
        if first.status is Status.UNBOUNDED and first.ray is not None and self._reach(first.ray) == np.inf:
            anywhere = self._engine(whole=True).minimize(Affine.constants(0.0))
            return first if anywhere.x is not None else anywhere
        judge.hear(Solution(Status.FEASIBLE, first.witness))
        for claim in self._further_claims(cost, first, judge):
            if verdict := judge.hear(claim):
                return verdict
        return judge.unsettled()

    def _passes_loose_limits(self, x: Array) -> bool:
        """By any amount: the tolerance of a row with so large a constant would hide what its small terms ask."""
        program, left_out = self.program, (self.near.rows.largest == 0) & (self.program.rows.largest > 0)
        beyond = (x < program.lower) & np.isinf(self.near.lower) | (x > program.upper) & np.isinf(self.near.upper)
        return bool(beyond.any() or np.any(program.excess(program.tidied(x))[left_out] > 0))

    def _with_faint_gains(self, cost: Affine, found: Solution) -> Solution:
        """A gain below a solver's tolerance is no optimum's end if it goes on for ever."""
        vector, near = cost.coefficients(self.near.width), self.near
        share = np.abs(vector) / (np.abs(vector).max(initial=0) or 1.0)
        faint = (share < _FAINT) & (share > ROUNDING)
        if (
            found.status is not Status.OPTIMAL
            or not near.is_conic
            or not np.isinf(np.where(vector > 0, near.lower, near.upper)[faint]).any()
        ):
            return found
        level = near.with_rows(Affine.dense(vector * (share >= _FAINT)))
        steepest = self.build(rays_of(level), self.run.auxiliary()).minimize(Affine.dense(vector * faint)).x
        ray = None if steepest is None else proven_ray(level, vector * faint, steepest)
        # What the other terms lose to rounding must not outweigh it.
        if ray is None or vector @ ray > (vector * faint) @ ray / 2:
            return found
        return Solution(Status.UNBOUNDED, ray=ray, witness=found.x, proven=True)

    def _reach(self, ray: Array) -> float:
        """About how many times the ray the loose limits allow."""
        program = self.program
        with np.errstate(all="ignore"):
            rise = program.recession_cone().rows(ray)
            by_rows = (-program.rows.affine.constant / rise)[(rise > 0) & (self.near.rows.largest == 0)]
            by_bounds = (np.where(ray > 0, program.upper, program.lower) / ray)[ray != 0]
        return float(np.r_[by_rows, by_bounds].min(initial=np.inf))

    def _further_claims(self, cost: Affine, first: Solution, judge: Judge) -> Iterator[Solution]:
        program = self.program
        point = first.x if first.ray is None else first.ray * self._reach(first.ray)
        span = program.span
        sizes = np.where(np.isfinite(span), span, 1.0) if point is None else np.minimum(np.abs(point), span)
        whole = self.near is not program
        penalties = np.abs(cost.coefficients(program.width)) / (_PENALTY * cost.finest()) * ~program.integer
        if first.x is not None and np.any((penalties > 1) & (sizes < 1e-3)):
            # A solver lets a variable pass its bound by a little, which a large penalty turns into a large gain.
            yield self._in(1 / np.where(sizes < 1e-3, np.maximum(penalties, 1), 1.0), self.near, cost)
        # A search tree has no certificate to catch what goes wrong at such sizes.
        if whole and sizes.max(initial=0) <= _TOO_LARGE and program.is_conic and not program.integer.any():
            yield self._engine(whole=True).minimize(cost)
            whole, sizes = False, sizes if judge.best.x is None else np.abs(judge.best.x)
        if whole and first.ray is not None:
            sizes = self._along_all_rays(cost, sizes)
        for _ in range(2):
            sizes = np.where(program.integer | program.atoms.mask(program.width), 1.0, sizes)
            if sizes.max(initial=0) > _LARGE:
                yield (claim := self._refitted(cost, sizes))
                sizes = np.zeros(program.width) if claim.x is None else np.abs(claim.x)
        if whole:
            yield self._engine(whole=True).minimize(cost)

    def _along_all_rays(self, cost: Affine, sizes: Array) -> Array:
        """One ray need not show every variable that runs to a loose bound. In units for it alone, the others' gains
        would be too small to see, so they get their sizes from a solve in units for all those bounds.
        """
        program = self.program
        span = program.span
        is_sized = ~program.integer & ~program.atoms.mask(program.width)
        unseen = is_sized & np.isfinite(span) & (span > LOOSE_BOUND) & (sizes < span / _LARGE)
        if not unseen.any():
            return sizes
        widest = np.where(is_sized, np.maximum(np.where(unseen, span, sizes) / 16, 1.0), 1.0)
        x = self._in(widest, program.relaxed(), cost).x
        if x is None:
            return sizes
        # A variable that gains nothing out there is left in the middle, so one has to reach its bound or to gain.
        gains = -cost.coefficients(program.width) * x
        counts = (np.abs(x) > 0.999 * span) | ((gains > _FAINT * np.abs(gains).max()) & (np.abs(x) > span / _LARGE**2))
        return np.maximum(sizes, np.abs(x)) if counts[unseen].any() else sizes

    def _in(self, sizes: Array, program: Program, cost: Affine) -> Solution:
        return claim_in_units(sizes, program, cost, self.run, self.build)

    def _refitted(self, cost: Affine, sizes: Array) -> Solution:
        sizes = np.maximum(sizes / 16, 1.0)
        claim = self._in(sizes, self.program, cost)
        # In these units the small variables hardly count, so they can be trusted only with a large optimum.
        if not claim.proven and abs(claim.value) < 1e-3 * functions_in_units(cost, sizes).largest()[0]:
            return Solution(claim.status if claim.status in LIMITS else Status.FAILED, claim.x)
        return claim
