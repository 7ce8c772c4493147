"""The values of the Suffixes `dual`, `rc` and `slack`, in the conventions of Pyomo's own solvers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_fuzzy.backends.base import Solution
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.goals import Goal, Objective, Total, Worst
from pyomo_fuzzy.reductions.objectives import leaves
from pyomo_fuzzy.solver.equivalent import Equivalent

_KINK = 1e-7
Values = list[tuple[Any, float | None]]  # None where there is no such number, as with integer variables


def import_suffix(model: Any, name: str) -> Any:
    suffix = model.component(name)
    return suffix if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled() else None


def suffix_values(model: Any, equivalent: Equivalent, objective: Objective, solution: Solution) -> dict[str, Values]:
    """For each of the three Suffixes that the model has."""
    makers = {"dual": _duals, "rc": _reduced_costs, "slack": _slacks}
    wanted = (name for name in makers if import_suffix(model, name) is not None)
    return {name: makers[name](equivalent, objective, solution) for name in wanted}


def _of_constraints(equivalent: Equivalent, numbers: Array) -> Values:
    pairs = zip(equivalent.reading.constraints, (numbers + 0.0).tolist(), strict=True)
    return [(c, None if np.isnan(number) else number) for c, number in pairs if c.ctype is pyo.Constraint]


def _duals(equivalent: Equivalent, objective: Objective, solution: Solution) -> Values:
    """The change in the objective for each unit added to the constraint's bound."""
    reading, count = equivalent.reading, len(equivalent.reading.constraints)
    if solution.duals is None:
        return _of_constraints(equivalent, np.full(count, np.nan))
    duals = np.where(equivalent.region.priced, solution.duals[: len(reading.source)], np.nan)
    return _of_constraints(equivalent, np.bincount(reading.source, -objective.scale * reading.side * duals, count))


def _slacks(equivalent: Equivalent, objective: Objective, solution: Solution) -> Values:
    """The bound less the body, in the deterministic equivalent. Of a range's two bounds, the farther one counts."""
    assert solution.x is not None
    reading, values = equivalent.reading, equivalent.unswitched(solution.x)
    rows = np.flatnonzero(reading.side)
    rows = rows[np.lexsort((reading.side[rows], values[rows]))]
    constraints, first = np.unique(reading.source[rows], return_index=True)
    slacks = np.full(len(reading.constraints), np.nan)
    slacks[constraints] = -(reading.side * values)[rows[first]]
    slacks[reading.source[equivalent.region.loose]] = np.nan
    return _of_constraints(equivalent, slacks)


def _loss_slopes(goal: Goal, x: Array) -> Array:
    """The gradient of a loss in the columns; NaN for the worst of several, which has none."""
    if isinstance(goal, Total):
        return np.sum([part.scale * _loss_slopes(part.goal, x) for part in goal.objectives], axis=0)
    if isinstance(goal, Worst):
        return np.full(len(x), np.nan)
    # The loss is the level at which the goal's row is 0.
    loss = goal.loss(x)
    step = 1e-5 * max(abs(loss), 1.0)
    with np.errstate(all="ignore"):
        fall = (goal.at(loss - step)(x)[0] - goal.at(loss + step)(x)[0]) / (2 * step)
        return goal.at(loss).tangents(x).coefficients(len(x)) / float(f"{fall:.9g}")


def _at_kinks(rows: Rows, program: Program, x: Array, units: Array) -> Array:
    """The columns in the rows' norms and absolute values that are 0 at x. There the tangent is one of many."""
    sizes, kinked = np.maximum(np.abs(x), units), np.zeros(len(x), bool)
    is_flat = rows.lengths(rows.members(x)) <= _KINK * rows.lengths(rows.members.absolute()(sizes))
    kinked[rows.with_norms(is_flat).members.matrix.indices] = True
    atoms = program.atoms.needed_by(rows.pattern().widened(len(x)).slopes(np.ones(len(rows))) > 0)
    is_flat = (atoms.kind == "abs") & (np.abs(atoms.first(x)) <= _KINK * atoms.first.absolute()(sizes))
    kinked[atoms.column[is_flat]] = True
    inner = atoms.needed_by(kinked)
    kinked[Affine.stack([inner.first, inner.second]).matrix.indices] = True
    return kinked


def _reduced_costs(equivalent: Equivalent, objective: Objective, solution: Solution) -> Values:
    """The change in the objective for each unit added to the bound at which a variable lies."""
    assert solution.x is not None
    program, x = equivalent.region.program, solution.x
    costs = np.full(len(x), np.nan)
    if solution.duals is not None and equivalent.region.priced.all() and not equivalent.region.ceilings:
        priced = program.rows.tangents(x).widened(len(x)).slopes(solution.duals)
        costs = objective.scale * program.atoms.pulled_back(_loss_slopes(objective.goal, x) + priced, x)
        is_known, prices = ~np.isnan(costs), np.abs(solution.duals) * program.rows.scale
        binding = program.rows.take(prices > _KINK * prices.max(initial=0))
        curved = Rows.stack([binding, *(leaf.at(0.0) for leaf in leaves(objective.goal))])
        units = np.ones(len(x)) if solution.units is None else padded(solution.units[: len(x)], len(x), 1.0)
        costs[_at_kinks(curved, program, x, units)] = np.nan
        inside = np.minimum(x - program.lower, program.upper - x) > 1e-5 * (np.minimum(units, 1) + np.abs(x))
        costs[inside & (program.upper - program.lower > 1e-4 * np.minimum(units, 1)) & is_known] = 0.0
    return [(v, cost + 0.0 if np.isfinite(cost) else None) for v, cost in equivalent.reading.by_variable(costs)]
