"""Easier programs, whose answers bound a program, or confirm or refute that it has no optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.certificates import proven_ray, rays_of
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.conic import pruned

Ask = Callable[[Program, Affine], Solution]  # a solve by the default back ends
_NO_COST = Affine.constants(0.0)


def claim_from_rays(program: Program, cost: Affine, ask: Ask, is_own_relaxation: bool) -> Solution | None:
    """Look for a ray where no integers are in the way."""
    if np.isfinite(cost.range(program.lower, program.upper)[0][0]):
        return None
    if np.isfinite(cost.range(*implied_bounds(program))[0][0]):
        return None
    if program.is_conic:
        found = Solution(Status.FAILED) if is_own_relaxation else ask(program.relaxed(), cost)
        if found.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return replace(found, witness=None)  # the relaxation's point need not be whole
        return Solution(Status.FAILED, bound=found.bound, proven=found.proven)
    steepest = ask(rays_of(program), cost.without_constant()).x
    ray = None if steepest is None else proven_ray(program, cost.coefficients(program.width), steepest)
    return None if ray is None else Solution(Status.UNBOUNDED, ray=ray, proven=True)


def floor_from_cones(program: Program, ask: Ask, cost: Array) -> float:
    """A bound on a cost from the linear rows and cones alone."""
    rows = program.rows
    is_conic = ~rows.touches(program.atoms.mask(program.width)) & (rows.by_row(rows.weight <= 0) == 0)
    conic = pruned(program.take(is_conic))
    if conic.is_linear:
        return -np.inf
    found = ask(conic.relaxed(), Affine.dense(cost))
    return found.bound if found.status is Status.OPTIMAL else -np.inf


def with_point(program: Program, unbounded: Solution, ask: Ask) -> Solution:
    """A ray proves nothing without a point to start from, on the side of each concave norm that it leads along."""
    ray, rows = unbounded.ray, program.rows
    needs_side = ray is not None and np.any(rows.weight < 0)
    if ray is not None and needs_side:
        concave = (rows.weight < 0) & (rows.lengths(rows.members.without_constant()(ray)) > 0)
        tangents = replace(rows, affine=rows.affine * 0.0).with_norms(concave).tangents(ray, along_ray=True)
        if (start := ask(replace(program, rows=rows.with_norms(~concave) + tangents), _NO_COST).x) is not None:
            return replace(unbounded, witness=start)
    anywhere = ask(program, _NO_COST)
    if anywhere.x is None:
        return replace(anywhere, bound=-np.inf)
    return (
        Solution(Status.FAILED, message="The model may be unbounded.")
        if needs_side
        else replace(unbounded, witness=anywhere.x)
    )


def point_without_yielding_rows(program: Program, ask: Ask) -> Array | None:
    """A row that a variable of its own can always make up, as an objective's, rules out no point.

    Its terms may be too large for a solver all the same, which then finds none.
    """
    yields = program.yielding_terms.counts > 0
    return ask(pruned(program.take(~yields)), _NO_COST).x if yields.any() else None
