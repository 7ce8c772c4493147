"""Good points of a program that is not convex, from a few starts. Nothing here proves anything but that they hold."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pyomo_fuzzy.backends.base import Settings, Solution, Status
from pyomo_fuzzy.backends.choice import has_ipopt, load
from pyomo_fuzzy.engines.judge import checked
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows

STARTS = 5
# Seconds: once there is a point, no further start is tried after the first; and the search ends at the second.
_ENOUGH, _LONGEST = 0.5, 60.0
_BRIEF = {"max_iter": 200}
# Without Ipopt, SCIP's heuristics at the root serve.
_ROOT_ONLY = {"limits/totalnodes": 1, "separating/maxroundsroot": 1, "propagating/obbt/freq": -1}
_AT_THE_ROOT = 2.0  # seconds


def _starts(program: Program, given: Array | None) -> Iterator[Array]:
    """The modeller's point, the middle of the bounds, and seeded points within them."""
    first = np.nan_to_num(
        padded(np.zeros(0) if given is None else given[: program.width], program.width), posinf=0, neginf=0
    )
    first = np.clip(first, program.lower, program.upper)
    reach, generator = 100 * np.maximum(np.abs(first), 1), np.random.default_rng(0)
    low, high = (
        np.where(np.abs(end - first) < reach, end, first + side * reach / 50)
        for end, side in ((program.lower, -1), (program.upper, 1))
    )
    yield first
    yield (low + high) / 2
    while True:
        yield low + (high - low) * generator.random(len(low))


def _descended(program: Program, cost: Affine, settings: Settings) -> Solution:
    """From `settings.start`. Integers are relaxed, rounded and then held."""
    if program.integer.any():
        relaxed = _descended(program.relaxed(), cost, settings)
        if relaxed.x is None:
            return relaxed
        x = program.tidied(relaxed.x)
        return _descended(program.fixed(program.integer, x), cost, replace(settings, start=x))
    form, best = StandardForm(program, "ipopt", local=True), Solution(Status.FAILED)
    for claim in islice(form.claims(load("ipopt", form.lifted, replace(settings, options=_BRIEF)), cost), 2):
        found = checked(program, cost, claim)
        if found.x is not None and program.is_runaway(found.x):
            break
        if found.x is not None and found.value <= best.value:
            best = replace(found, status=Status.LOCAL if claim.converged else Status.FEASIBLE, bound=-np.inf)
        if best.converged:
            break
    return best


def descended_from(program: Program, cost: Affine, x: Array, deadline: float) -> Solution:
    """A local optimum near x, with the integers as they are there."""
    if not has_ipopt():
        return Solution(Status.FAILED)
    settings = Settings(start=x, deadline=min(deadline, time.time() + _LONGEST / 4))
    return _descended(program.fixed(program.integer, x), cost, settings)


def best_local_point(program: Program, cost: Affine, settings: Settings, starts: int = STARTS) -> Solution:
    began = time.time()
    own = Settings(deadline=began + min(0.8 * settings.remaining, _LONGEST))
    best = Solution(Status.FAILED)
    for start in islice(_starts(program, settings.start), starts):
        found = checked(program, cost, Solution(Status.FEASIBLE, start))
        best = found if found.value < best.value else best
        if own.expired or not has_ipopt() or (best.status is Status.LOCAL and time.time() > began + _ENOUGH):
            break
        found = _descended(program, cost, replace(own, start=start))
        best = found if found.x is not None and found.value <= best.value else best
    if not has_ipopt() and not own.expired:
        found = _at_the_root(program, cost, min(own.remaining / 2, _AT_THE_ROOT))
        best = found if found.value < best.value else best
    return best


def quick_point(program: Program, cost: Affine, settings: Settings) -> Solution:
    """A first point, where no global search is under way that would find one itself."""
    if has_ipopt() and not program.integer.any():
        return best_local_point(program, cost, settings, starts=2)
    return _at_the_root(program, cost, min(settings.remaining / 2, _AT_THE_ROOT))


def _at_the_root(program: Program, cost: Affine, seconds: float) -> Solution:
    form, own = StandardForm(program, "scip"), Settings(options=_ROOT_ONLY, deadline=time.time() + seconds)
    return checked(program, cost, Solution(Status.FEASIBLE, next(form.claims(load("scip", form.lifted, own), cost)).x))


def _around(program: Program, x: Array, share: float) -> Program:
    """The program within a box about x."""
    step, is_atom = share * np.maximum(np.abs(x), 1), program.atoms.mask(program.width)
    lower, upper = (np.clip(x + side * step, program.lower, program.upper) for side in (-1, 1))
    return replace(program, lower=np.where(is_atom, -np.inf, lower), upper=np.where(is_atom, np.inf, upper))


def locally_optimal(program: Program, cost: Affine, x: Array) -> Array | None:
    """A point that is no worse than x, and meets the first-order conditions with its integers held."""
    held, value = program.fixed(program.integer, x), float(cost(x)[0])
    slack, end = 1e-6 * max(abs(value), float(cost.largest()[0])), time.time() + _LONGEST / 4
    found = descended_from(program, cost, x, end)
    if found.status is Status.LOCAL and found.value <= value + slack:
        return found.x
    while least_by_tangents(_around(held, x, 1e-3), cost, x) < value - slack:
        found = _at_the_root(_around(held, x, 0.02), cost, end - time.time())
        if found.x is None or found.value >= value:
            return None
        x, value = found.x, found.value
    return x


def least_by_tangents(program: Program, cost: Affine, x: Array) -> float:
    """The least cost with every row and atom replaced by its tangent at x. In a convex program, that is a bound."""
    atoms, is_product = program.atoms, program.atoms.kind == "product"
    u, is_atom = atoms.first(x), atoms.mask(program.width)
    slopes = atoms.first * np.where(is_product, atoms.second(x), atoms.apply("slope", u)) + atoms.second * u
    if not np.isfinite(slopes.matrix.data).all():
        return -np.inf
    change, tangents = slopes - Affine.columns(atoms.column), program.rows.tangents(x)
    tangents -= np.where(program.equality, tangents(x), np.maximum(tangents(x), 0))
    lower, upper = np.where(is_atom, -np.inf, program.lower), np.where(is_atom, np.inf, program.upper)
    linear = Program(lower, upper, program.integer, Rows(tangents), program.equality)
    form = StandardForm(linear.with_rows(change - change(x), equality=True), "highs")
    found = next(form.claims(load("highs", form.lifted, Settings()), cost))
    return found.bound if found.proven else -np.inf
