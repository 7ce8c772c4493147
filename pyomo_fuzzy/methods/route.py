"""The one place that picks the route for a goal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution
from pyomo_fuzzy.engines.choice import minimize
from pyomo_fuzzy.engines.local_search import quick_point
from pyomo_fuzzy.engines.other_units import from_units, start_in_units
from pyomo_fuzzy.engines.row_generation import is_tall, rehearsed_level
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.methods.dinkelbach import dinkelbach
from pyomo_fuzzy.methods.falling_logs import with_falling_logs
from pyomo_fuzzy.methods.fractional import by_denominator, by_relaxation, charnes_cooper, required_ratio
from pyomo_fuzzy.methods.local_duals import with_local_duals
from pyomo_fuzzy.methods.penalties import minimise_penalised, tiers_of_penalties
from pyomo_fuzzy.methods.posynomials import by_logarithms
from pyomo_fuzzy.methods.ratio_by_columns import ratio_by_columns
from pyomo_fuzzy.methods.small_terms import with_small_terms
from pyomo_fuzzy.methods.sums import minimise_total
from pyomo_fuzzy.methods.targets import best_degree
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.charnes_cooper import affine_ratio
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.goals import Fraction, Goal, Plain, Quotient, Total, Worst
from pyomo_fuzzy.reductions.level_variable import box_bounds, with_levels
from pyomo_fuzzy.reductions.objectives import leaves
from pyomo_fuzzy.reductions.scaling import column_units, in_units
from pyomo_fuzzy.reductions.target import Degree


def optimise(program: Program, goal: Goal, run: Run) -> Solution:
    """Minimise a goal's loss."""
    is_plain = isinstance(goal, Plain | Worst) and all(isinstance(leaf, Plain) for leaf in leaves(goal))
    found = _plain(program, goal, run) if is_plain else _in_own_units(program, goal, run)
    return with_local_duals(program, goal, found, run, optimise)


def _plain(program: Program, goal: Goal, run: Run) -> Solution:
    found = by_logarithms(program, goal, run) if run.leaves_form_open else None
    if not found and (tiers := tiers_of_penalties(program, goal.at(0.0))):
        return minimise_penalised(program, tiers, run)
    found = found or minimize(program, goal.at(0.0), run)
    if isinstance(goal, Plain) and len(program.atoms):
        found = with_small_terms(program, goal.row, found, run)
        found = with_falling_logs(program, goal.row, found, run)
    return found if found.x is None else replace(found, value=goal.loss(found.x))


def _in_own_units(program: Program, goal: Goal, run: Run) -> Solution:
    """A method's own tests, as of a denominator near 0, need good units as much as its engine does."""
    parts = [leaf.ratio or leaf if isinstance(leaf, Degree) else leaf for leaf in leaves(goal)]
    denominators = [row for part in parts for row in part.denominators()]
    measured = program.with_rows(Rows.stack(denominators)) if denominators else program
    units = column_units(measured, Rows.stack([part.at(0.0) for part in parts]).pattern())
    if units is None:
        return replace(_by_method(program, goal, run), units=np.ones(program.width))
    try:
        return from_units(_by_method(in_units(program, units), goal.in_units(units), start_in_units(run, units)), units)
    except Refusal as refusal:
        refusal.point = None if refusal.point is None else refusal.point[: len(units)] * units
        raise


def _by_method(program: Program, goal: Goal, run: Run) -> Solution:
    if isinstance(goal, Degree):
        return best_degree(program, goal, run, optimise)
    if run.method == "charnes_cooper":
        ratio = required_ratio(program, goal)
        assert isinstance(goal, Fraction)
        return charnes_cooper(program, goal, ratio, run)
    if isinstance(goal, Total):
        return minimise_total(program, goal, run, optimise)
    if isinstance(goal, Fraction) and run.method in ("auto", "dantzig_wolfe"):
        decomposed = ratio_by_columns(program, goal, run)
        if decomposed is not None:
            return decomposed
    if isinstance(goal, Fraction) and run.method in ("auto", "direct") and not program.integer.any():
        one_solve = affine_ratio(program, goal)
        if one_solve is not None and one_solve.conic.program.is_conic:
            return charnes_cooper(program, goal, one_solve, run)
    if run.method in ("auto", "direct") and (in_one_solve := by_logarithms(program, goal, run)):
        return in_one_solve
    if isinstance(goal, Fraction) and run.method in ("auto", "direct"):
        for short_cut in (by_denominator, by_relaxation):
            if found := short_cut(program, goal, run):
                return found
    names = {
        Fraction: "Dinkelbach's method",
        Quotient: "Dinkelbach's method on the root of the uncertain row",
    }
    run.note(names.get(type(goal), "generalised Dinkelbach method"), "it is exact for any ratio, in a few solves")
    return dinkelbach(program, goal, run, _first_level(program, goal, run), _first_point(program, goal, run))


def _first_point(program: Program, goal: Goal, run: Run) -> Array | None:
    """A local optimum of a nonlinear ratio. At its level, one global solve is often the last."""
    if not isinstance(goal, Fraction) or not len(program.atoms) or run.settings.solver not in ("auto", "scip"):
        return None
    if not goal.denominator.is_affine or affine_ratio(program, goal) is not None or run.settings.expired:
        return None
    wider, level = with_levels(program, goal, lambda part: box_bounds(part, program), {})
    x = quick_point(pruned(wider), level.affine, run.settings).x
    if x is None:
        return None
    x = program.tidied(x)
    # Far out, it may only be drifting towards a limit that no point attains.
    is_open = np.isinf(np.where(x > 0, program.upper, program.lower)) & ~program.atoms.mask(program.width)
    return x if program.admits(x) and np.all(np.abs(x[is_open]) <= 100) else None


def _first_level(program: Program, goal: Goal, run: Run) -> float:
    start = run.settings.start
    if isinstance(goal, Quotient) and run.settings.solver == "auto" and is_tall(program, solved_often=True):
        return rehearsed_level(program, goal, run)
    # A local solver should climb from the modeller's starting point.
    if run.settings.solver == "ipopt" and start is not None and program.admits(start):
        loss = goal.loss(start)
        return loss if abs(loss) < float("inf") else 0.0
    return 0.0
