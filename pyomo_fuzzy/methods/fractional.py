"""A deterministic ratio in one solve, by the Charnes-Cooper transformation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.choice import engine_for, minimize
from pyomo_fuzzy.engines.judge import LIMITS, gap_closed
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.methods.dinkelbach import dinkelbach
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_box, without_loose_limits
from pyomo_fuzzy.reductions.charnes_cooper import AffineRatio, affine_ratio, homogenise
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.definitions import convex_relaxation
from pyomo_fuzzy.reductions.goals import Fraction, Goal


def required_ratio(program: Program, goal: Goal) -> AffineRatio:
    ratio = affine_ratio(program, goal) if isinstance(goal, Fraction) else None
    if ratio is None:
        raise Refusal(
            "{objective}: Charnes-Cooper needs one ratio with a crisp denominator, and a model that is linear or "
            "convex and conic. Use SolverFactory('fuzzy') with method='dinkelbach' or 'auto'."
        )
    return ratio


def attaining(program: Program, goal: Fraction, x: Array | None, value: float) -> Array | None:
    """The point y / t, if it is feasible and has the value that was found."""
    if x is None:
        return None
    needed = pruned(program)
    x = needed.tidied(x)
    completed = program.atoms.completed(x)
    slope = goal.slope(completed, value)
    if not needed.admits(x) or not slope > 0:
        return None
    return (
        completed
        if gap_closed(goal.loss(completed), value, goal.numerator.tolerance(completed)[0] / slope / 100)
        else None
    )


def charnes_cooper(program: Program, goal: Fraction, ratio: AffineRatio, run: Run) -> Solution:
    run.note("Charnes-Cooper transformation", "a ratio with a crisp denominator over a conic set takes one solve")
    # A loose bound would become a huge coefficient. Without it the model is a relaxation, whose point is checked.
    whole = ratio.conic.program
    near = without_loose_limits(whole, whole.integer | np.any(whole.rows.weight < 0))
    form = homogenise(replace(ratio, conic=replace(ratio.conic, program=near)), goal.floor)
    found = engine_for(form.program, run).minimize(form.cost)
    valid = ratio.optimum_sign == 0 or found.value * ratio.optimum_sign > 1e-7
    bound = found.bound if valid else -np.inf
    point = None if found.x is None else form.point(found.x)
    # Far out, y / t is as likely to stand for a limit that is never reached.
    if point is not None and abs(point).max() > 1e6 and not (abs(program.upper - program.lower) < np.inf).all():
        point = None
    x = attaining(program, goal, point, found.value)
    if x is not None and found.x is not None and point is not None and valid and found.status is not Status.FEASIBLE:
        duals = None
        if found.duals is not None:
            duals = ratio.conic.original_duals(found.duals * found.x[form.scale], point)[: len(program.rows)]
        loss = goal.loss(x)
        return replace(found, x=x, value=loss, bound=min(bound, loss), duals=duals)
    if found.status in LIMITS:
        return Solution(found.status, bound=bound)
    # t = 0, an empty set and an unbounded one each have several causes, which the iteration tells apart.
    run.note("Dinkelbach's method, as the transformed model gave no point")
    return dinkelbach(program, goal, run)


def by_relaxation(program: Program, goal: Fraction, run: Run) -> Solution | None:
    """The ratio over a convex relaxation of the equalities. None unless that settles it."""
    relaxation = convex_relaxation(program) if len(program.atoms) and not program.integer.any() else None
    if relaxation is None or not goal.denominator.is_affine or run.settings.solver != "auto":
        return None
    # The denominator's sign was proven on the smaller set only.
    relaxed = relaxation.program.with_rows(-goal.denominator + goal.floor)
    ratio = affine_ratio(relaxed, goal)
    if ratio is None or not ratio.conic.program.is_conic:
        return None
    run.note(*relaxation.step)
    found = charnes_cooper(relaxed, goal, ratio, run.inner())
    if found.status is not Status.OPTIMAL or found.x is None:
        return found if found.status is Status.INFEASIBLE else None
    x = attaining(program, goal, relaxation.repaired(program, found.x), found.value)
    if x is None:
        return None
    loss, duals = goal.loss(x), found.duals
    if duals is not None:
        gradient = goal.at(loss).tangents(x).coefficients(program.width) / goal.slope(x, loss)
        duals = relaxation.original_duals(program, duals[: len(program.rows)], x, gradient)
    return replace(found, x=x, value=loss, bound=min(found.bound, loss), duals=duals)


def by_denominator(program: Program, goal: Fraction, run: Run) -> Solution | None:
    """A constant over a curved denominator that bounds keep from 0 and from infinity. None unless that settles it."""
    top, denominator = float(goal.numerator.affine.constant[0]), goal.denominator
    if goal.numerator.largest[0] or not top or not denominator.touches(program.atoms.mask(program.width))[0]:
        return None
    box, turn = implied_box(program), -float(np.sign(top))
    (least,), (greatest,) = denominator.range(box.lower, box.upper)
    if not 0 < least <= greatest < np.inf:
        return None
    run.note("the denominator optimised alone", "the numerator is a constant")
    found = minimize(program, denominator * turn, run.inner())
    if found.x is None:
        return replace(found, bound=-np.inf) if found.status in (Status.INFEASIBLE, *LIMITS) else None
    loss, bound = goal.loss(found.x), top / float(np.clip(turn * found.bound, least, greatest))
    if found.status is Status.FEASIBLE or (
        found.status is Status.OPTIMAL and not gap_closed(loss, bound, 1e-6 * abs(loss))
    ):
        return None
    duals = None if found.duals is None else found.duals * loss**2 / abs(top)
    return replace(found, value=loss, bound=min(bound, loss), duals=duals)
