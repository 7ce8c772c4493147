"""Proofs that are checked on a program's own rows, whoever offers them.

Multipliers prove a bound or that there is no point, and a ray proves that there is no bound. Rounding is forgiven only
where terms cancel or a multiplier is itself no more than rounding, so no coefficient is too small to count.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds

_CANCELLED, _NEGLIGIBLE = 1e-7, 1e-8


def _valid_weights(program: Program, duals: Array, pulls: Array | None) -> tuple[Affine, Array, Array]:
    """Functions, weights under which their sum is at most 0 at every feasible point, and their rows' sizes."""
    rows = program.rows
    duals = np.where(program.equality, duals, np.maximum(duals, 0))
    if pulls is None or rows.is_affine:
        return rows.affine.widened(program.width), duals, rows.scale
    norm, lengths = rows.norm_of_member, rows.lengths(pulls)
    shrinking = np.divide(duals[rows.owner], lengths, out=np.ones(len(lengths)), where=lengths > duals[rows.owner])
    functions = Affine.stack([rows.affine, rows.members * rows.weight[norm]]).widened(program.width)
    return functions, np.r_[duals, pulls * shrinking[norm]], np.r_[rows.scale, rows.scale[rows.owner[norm]]]


def _least(
    program: Program, cost: Array, duals: Array, pulls: Array | None, x: Array, reach: Array
) -> tuple[float, float]:
    """The least of the Lagrangian over the bounds, and the size of what was added up for it.

    A slope that is only rounding is followed no further than `reach` from x.
    """
    functions, weights, scale = _valid_weights(program, duals, pulls)
    slope, sizes = cost + functions.slopes(weights), np.abs(weights)
    negligible = (
        _NEGLIGIBLE
        * max(np.abs(cost[cost != 0]).min(initial=np.inf) if cost.any() else 0.0, (sizes * scale).max(initial=0))
        / scale
    )
    is_rounding = np.abs(slope) <= _CANCELLED * np.abs(cost) + functions.absolute().slopes(
        _CANCELLED * sizes + np.minimum(sizes, negligible)
    )

    def ends(lower: Array, upper: Array) -> Array:
        end = np.where(slope > 0, lower, upper)
        return np.where(is_rounding, np.clip(end, x - reach, x + reach), end)

    end = ends(program.lower, program.upper)
    if np.any(np.abs(end) > 1e6 * (1 + np.abs(x))):
        end = ends(*implied_bounds(program.relaxed()))
    terms = np.r_[weights * functions.constant, slope * end]
    return float(terms.sum()), float(np.abs(terms).sum())


def proven_bound(program: Program, cost: Array, x: Array, duals: Array, pulls: Array | None = None) -> float:
    """A bound on cost . x over a conic program, from multipliers for its rows and, as `pulls`, its norms' members."""
    x = np.clip(x, program.lower, program.upper)
    held = cost != 0
    by_bounds = float(cost[held] @ np.where(cost > 0, program.lower, program.upper)[held])
    return max(by_bounds, _least(program, cost, duals, pulls, x, np.maximum(np.abs(x), 1.0))[0])


def proves_infeasible(program: Program, duals: Array, pulls: Array | None = None) -> bool:
    """Whether the multipliers add the rows of a conic program up to one that fails everywhere within the bounds."""
    rows, nothing = program.rows, np.zeros(program.width)
    reach = 1e3 * np.abs(rows.affine.constant / rows.scale).max(initial=1e2)
    least, size = _least(program, nothing, duals, pulls, np.clip(0, program.lower, program.upper), nothing + reach)
    return least > 1e-12 * size


def rays_of(program: Program) -> Program:
    """The directions, within the unit box, that no row or bound stops and along which every atom is constant."""
    atoms = program.atoms
    steady = replace(program, atoms=type(atoms)()).fixed(atoms.mask(program.width), np.zeros(program.width))
    return steady.with_rows(Affine.stack([atoms.first, atoms.second]), equality=True).unit_rays()


def proven_ray(program: Program, cost: Array, ray: Array) -> Array | None:
    """The ray without its rounding, if the cost falls along it and no row rises."""
    cone, size = rays_of(program), np.abs(ray).max(initial=0)
    if not 0 < size < np.inf or not cost.any():
        return None
    ray, sizes = np.clip(ray[: program.width] / size, cone.lower, cone.upper), cone.rows.pattern()
    for rounding in (1e-12, 1e-9, 1e-7, 1e-5, 0.0):
        tried = np.where(np.abs(ray) > rounding, ray, 0.0)
        descent, terms = -float(cost @ tried), sizes(np.abs(tried))
        # A row that rises at all may be what pays for the descent.
        share = descent / max(float(np.abs(cost) @ np.abs(tried)), 1e-6 * np.abs(cost).max())
        # Along a cone that is a parabola, a faint descent ends where a term that rises overtakes it.
        may_turn = not cone.is_linear and descent < 1e-6 * np.abs(cost).max() and np.any(cost * tried > 1e-3 * descent)
        if (
            share > 1e-9
            and not may_turn
            and np.all(cone.excess(tried) <= terms * min(_CANCELLED, 1e-6 * share + 1e-15))
        ):
            return tried
    return None
