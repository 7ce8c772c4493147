"""An interior-point method leaves an idle variable at 1e-9. Such values are put at 0, or on their bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.domains import off_the_edge
from pyomo_fuzzy.reductions.events.region import Region
from pyomo_fuzzy.reductions.goals import Goal
from pyomo_fuzzy.reductions.scaling import column_units, functions_in_units

_NEAR = (1e-6, 1e-8, 1e-10)  # of a variable's size; each is tried in turn
_SHARE = 0.2  # of a tolerance, which cleaning may use up
_ROUNDS, _STEPS = 8, 100
_EXACT = 1e-9  # of an equality's largest term: as near as the solvers come
_MOST_CHANGE = 1e-5  # of a value, to restore the equalities


def _resting_places(program: Program, x: Array) -> Array:
    """For each column, the nearest of its bounds and 0."""
    places = np.array([program.lower, program.upper, np.clip(0.0, program.lower, program.upper)])
    return places[np.argmin(np.abs(places - x), axis=0), np.arange(len(x))]


def rebalanced(
    program: Program, x: Array, free: Array, exact: float = _EXACT, most_change: float = _MOST_CHANGE
) -> Array:
    """x after the least relative change of the free columns that restores the equalities, as far as any does."""
    from scipy.sparse.linalg import lsqr

    equalities = program.rows.take(program.equality)
    effects = functions_in_units(equalities.affine, np.abs(x) * free).widened(len(x))
    sizes = effects.largest()
    weights = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    errors = equalities(x) * weights
    if np.all(np.abs(errors) <= exact) or not np.isfinite(errors).all():
        return x
    change = lsqr((effects * weights).matrix, -errors, iter_lim=_STEPS)[0]
    return program.tidied(x + change * np.abs(x)) if np.abs(change).max() <= most_change else x


def _moved(program: Program, x: Array, places: Array, chosen: Array) -> Array | None:
    """x with the chosen columns in their places, but for those that a row needs where they are."""
    rows = program.rows.settled(program.big_terms, x)
    # Only the part of the tolerance that is the same in all units, so a row of small numbers keeps its variables.
    allowed = np.maximum(program.excess(x), _SHARE * rows.tolerance(x, np.zeros(len(rows))))
    free = (x != places) & ~program.integer & ~program.atoms.mask(len(x))
    for _ in range(_ROUNDS):
        with np.errstate(all="ignore"):
            moved = rebalanced(program, program.tidied(np.where(chosen, places, x)), free & ~chosen)
        broken = program.excess(moved) > allowed
        if not broken.any():
            return moved
        needed = np.zeros(len(x), bool)
        needed[rows.take(broken).pattern().matrix.indices] = True
        if not np.any(chosen & needed):
            break
        chosen = chosen & ~needed
    return None


def _is_as_good(value: float, found: Solution) -> bool:
    """Whether the gap is no wider than it was, or well within its tolerance."""
    bound = found.bound if math.isfinite(found.bound) else found.value
    return abs(value - bound) <= max(abs(found.value - bound), 1e-7 * abs(found.value))


def cleaned(region: Region, goal: Goal, found: Solution) -> Solution:
    """The solution with a clean point if that is as feasible and as good, and otherwise as it was."""
    program, x = region.program, found.x
    if x is None or region.varying or len(x) != program.width:
        return found
    if not np.isfinite(x).all():
        # A log that cancels, as in log(p / (p * q)), is in no row. But Pyomo has to evaluate it.
        inside = off_the_edge(program, x)
        return replace(found, x=inside) if program.admits(inside) else found
    places = _resting_places(program, x)
    distance = np.where(program.atoms.mask(program.width), 0.0, np.abs(x - places))
    if not np.any((distance > 0) & (distance <= _NEAR[0] * np.abs(x).max(initial=1.0))):
        return found
    units = column_units(program) if found.units is None else found.units
    units = np.ones(program.width) if units is None else units[: program.width]
    sets = [each.started(units) for each in region.curved]
    for near in _NEAR:
        chosen = (distance > 0) & (distance <= near * units)
        moved = _moved(program, x, places, chosen) if chosen.any() else None
        if moved is None or not np.isfinite(moved).all():
            continue
        with np.errstate(all="ignore"):
            value = goal.loss(moved)
        if _is_as_good(value, found) and all(s.violation(moved) <= max(s.violation(x), _SHARE) for s in sets):
            return replace(found, x=moved, value=value, bound=min(found.bound, value))
    return found
