"""An optimum of a nonlinear objective, judged by the objective's own terms.

An engine sees one column for their sum, with a tolerance that suits the largest. Where that term is 0 at the optimum,
as a square often is, the tolerance can hide all the others.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import gap_closed, resolution
from pyomo_fuzzy.engines.local_search import descended_from
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.lift import epigraph
from pyomo_fuzzy.reductions.scaling import functions_in_units
from pyomo_fuzzy.reductions.sizes.terms import are_refitted

_LENIENCE = 100  # times the usual tolerance: the engine has judged the rest
_HIDDEN = "The objective's terms differ so much in size that the solver's tolerance hides the small ones."


def _descended(program: Program, row: Rows, x: Array, run: Run) -> Array:
    wider, cost = epigraph(program, row)
    start = wider.mended(padded(x, wider.width))
    nearby = descended_from(pruned(wider), cost, start, run.settings.deadline).x
    nearby = x if nearby is None else program.tidied(nearby)
    return nearby if program.admits(nearby) and row(nearby)[0] < row(x)[0] else x


def with_small_terms(program: Program, row: Rows, found: Solution, run: Run) -> Solution:
    curved = row.affine.only(program.atoms.mask(program.width)[row.affine.matrix.indices])
    x, units = found.x, found.units
    if found.status is not Status.OPTIMAL or found.proven or x is None or units is None or not curved.matrix.nnz:
        return found
    terms = functions_in_units(curved, units)
    least = float(row.range(program.lower, program.upper)[0][0])
    # A steep term has had its unit fitted to the point.
    as_guessed = terms.without(program.atoms.take(are_refitted(program.atoms)).mask(program.width))
    bound = max(found.bound - resolution(as_guessed.largest()[0]), least)

    def is_closed(at: Array, bound: float, finest: float) -> bool:
        value, room = float(row(at)[0]), resolution(finest) + 1e-7 * row.pattern()(np.abs(at))[0]
        return value <= bound or gap_closed(value, bound, _LENIENCE * room + found.gap)

    # The units are a guess, so a gap that is wide in the modeller's own is worth a local search too.
    if not is_closed(x, bound, terms.finest()) or not is_closed(x, found.bound, min(terms.finest(), 1.0)):
        x = _descended(program, row, x, run)
    value = float(row(x)[0])
    # A point below the bound refutes it, and is an optimum only if the terms can be no less.
    bound = bound if x is found.x or bound <= value else least
    if not is_closed(x, bound, terms.finest()):
        return Solution(Status.FEASIBLE, x, value, bound, message=_HIDDEN, units=units)
    duals = found.duals if x is found.x else None
    return replace(found, x=x, value=value, bound=min(max(found.bound, least), value), duals=duals)
