"""A solver keeps a log's argument above 1e-9, and so sees no more than the first 21 of a fall that never ends."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.choice import point_search
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.bounds import implied_box

_FALLS = "The argument of a log in the objective may approach 0, so the model may be unbounded. Keep it from 0."


def with_falling_logs(program: Program, row: Rows, found: Solution, run: Run) -> Solution:
    """An optimum stands if no such argument can be 0. One that only integers make 0 is never approached."""
    atoms, slopes = program.atoms, row.affine.coefficients(program.width)
    falls = (atoms.kind == "log") & (slopes[atoms.column] > 0) & np.isinf(program.lower[atoms.column])
    if found.status is not Status.OPTIMAL or program.integer.any() or not falls.any():
        return found
    box, logs = implied_box(program), atoms.take(falls)
    others = row.affine.without(logs.mask(program.width) | ~atoms.mask(program.width))
    # A term that rises without end, as in a likelihood, may well outweigh the log.
    if np.isinf(others.range(box.lower, box.upper)[1][0]):
        return found
    for k in np.flatnonzero(np.isinf(box.lower[logs.column])):
        if point_search(program.with_rows(logs.first.take(k)), run.auxiliary()) is not Status.INFEASIBLE:
            return Solution(Status.FEASIBLE, found.x, found.value, message=_FALLS, units=found.units)
    return found
