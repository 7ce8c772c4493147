"""A sum of monomials, or a ratio of two, in one solve over the logarithms of the variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.choice import minimize
from pyomo_fuzzy.engines.judge import LIMITS, gap_closed
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.definitions import is_solved_as_convex
from pyomo_fuzzy.reductions.goals import Fraction, Goal, Plain
from pyomo_fuzzy.reductions.lift import epigraph
from pyomo_fuzzy.reductions.logarithms import Logarithms, Terms, in_logarithms

# With more variables, the logarithms are taken only if that makes the model convex.
_MOST_VARIABLES = 12
# A gap in the logarithm is a relative gap in the value.
_GAP_IN_LOGS = {"limits/gap": 0.0, "limits/absgap": 3e-7}


def _quotient(logs: Logarithms, top: Terms, bottom: Terms) -> tuple[Program, Affine, float]:
    """A cost that rises with top / bottom; and the sign of that ratio if the cost is its logarithm, or else 0."""
    sign = float(top.sign[0]) if np.all(top.sign == top.sign[0]) else 0.0
    logs, below = logs.with_log_of(bottom, above=sign <= 0, below=sign >= 0)
    if sign:
        logs, above = logs.with_log_of(top, above=sign > 0, below=sign < 0)
        return logs.program, (above - below) * sign, sign
    logs, total = logs.with_sums(top.logs - below.take(top.owner), top.sign, top.owner, 1)
    return logs.program, total, 0.0


def by_logarithms(program: Program, goal: Goal, run: Run) -> Solution | None:
    """None where the logarithms do not apply, would not help, or have settled nothing."""
    settings = run.settings
    if (
        not (len(program.atoms) and isinstance(goal, Plain | Fraction))
        or settings.options
        or settings.solver not in ("auto", "scip")
    ):
        return None
    numerator = goal.numerator if isinstance(goal, Fraction) else goal.row - goal.row.affine.constant
    denominator = goal.denominator if isinstance(goal, Fraction) else Rows(Affine.constants(1.0))
    logs = in_logarithms(program) if numerator.is_affine and denominator.is_affine else None
    if logs is None or (isinstance(goal, Plain) and is_solved_as_convex(epigraph(program, numerator)[0])):
        return None
    top, bottom = logs.terms(numerator.affine), logs.terms(denominator.affine)
    if not len(top.sign) or np.any(bottom.sign < 0):
        return None
    logged, cost, sign = _quotient(logs, top, bottom)
    convex = is_convex(epigraph(logged, Rows(cost))[0])
    # A polynomial's terms cancel. In one variable, a search sees that better without the logarithms.
    is_polynomial = not sign and np.all(top.logs.matrix.data == np.abs(np.round(top.logs.matrix.data)))
    helps = 1 + is_polynomial <= program.width - len(program.atoms) <= _MOST_VARIABLES
    if not convex and (isinstance(goal, Plain) or not helps):
        return None
    run.note("logarithms of the variables", "the model is made of monomials in positive variables")
    start = None if settings.start is None else np.log(np.maximum(settings.start[: program.width], 1e-300))
    inner = run.inner().with_settings(start=start, warm=False, options=_GAP_IN_LOGS if sign and not convex else {})
    offset = 0.0 if isinstance(goal, Fraction) else float(goal.row.affine.constant[0])
    found = minimize(logged, Rows(cost), inner)
    with np.errstate(over="ignore"):
        bound = offset + (float(sign * np.exp(sign * found.bound)) if sign else found.bound)
    return _judged(program, goal, replace(found, bound=bound))


def _judged(program: Program, goal: Goal, found: Solution) -> Solution | None:
    x = None if found.x is None else program.tidied(np.exp(found.x[: program.width]))
    if x is None or not program.admits(x):
        settled = found.status in (*LIMITS, Status.INFEASIBLE)
        return (
            Solution(found.status, bound=found.bound, message=found.message, proven=found.proven) if settled else None
        )
    value = goal.loss(x)
    if gap_closed(value, found.bound):
        return Solution(Status.OPTIMAL, x, value, min(found.bound, value))
    stopped = found.status in (*LIMITS, Status.LOCAL) and found.bound < value
    return Solution(found.status, x, value, found.bound, message=found.message) if stopped else None
