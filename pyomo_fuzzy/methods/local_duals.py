"""A global search has no multipliers, and those of a solve over logarithms are for other rows.

A local solve from the optimum gives the program's own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.backends.choice import has_ipopt
from pyomo_fuzzy.engines.judge import gap_closed
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.goals import Fraction, Goal, Plain, Worst


def with_local_duals(
    program: Program, goal: Goal, found: Solution, run: Run, optimise: Callable[[Program, Goal, Run], Solution]
) -> Solution:
    lacks_duals = run.wants_duals and found.duals is None and found.status in (Status.OPTIMAL, Status.LOCAL)
    is_smooth = len(program.atoms) and not program.integer.any() and isinstance(goal, Plain | Worst | Fraction)
    if not (lacks_duals and is_smooth and has_ipopt()) or run.settings.solver == "ipopt":
        return found
    local = replace(run.auxiliary().with_settings(solver="ipopt", start=found.x), wants_duals=True)
    try:
        again = optimise(program, goal, local)
    except ModelError:  # a choice of sign, which a local solver cannot make
        return found
    is_same = again.converged and gap_closed(again.value, found.value, 1e-9)
    if not is_same or again.duals is None:
        return found
    return replace(found, x=again.x, value=again.value, bound=min(found.bound, again.value), duals=again.duals)
