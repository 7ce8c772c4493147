"""On ordered sets, SCIP's branching is mostly faster than HiGHS on their big Ms. But it can stall where HiGHS, with its
cuts and heuristics, takes a moment. So while SCIP's gap does not close, HiGHS gets turns.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Settings, Solution, Status
from pyomo_fuzzy.backends.choice import load
from pyomo_fuzzy.engines.judge import LIMITS
from pyomo_fuzzy.engines.lineup import Lineup
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine

_HEADWAY = 0.5  # the share of its gap that a stretch of SCIP's search may leave
_TURN = 0.25  # of the time so far


def takes_turns(lineup: Lineup, solver: object) -> bool:
    form = lineup.form
    is_first = solver == "scip" and lineup.solvers == ["scip", "highs"]
    return is_first and form.lifted.program.is_linear and not form.has_huge_m


def claims_in_turns(form: StandardForm, scip: Backend, cost: Affine, run: Run) -> Iterator[tuple[object, Solution]]:
    """HiGHS cannot pause, so each turn begins afresh. Once a turn ends with the better bound, it has no more limit."""
    began, earlier_gap, scip.pauses = time.time(), None, True
    for claim in form.claims(scip, cost):
        yield "scip", claim
        gap = np.inf if claim.x is None else float(cost(claim.x)[0]) - claim.bound
        if claim.is_interim and earlier_gap is not None and not gap < _HEADWAY * earlier_gap:
            run.note("highs took turns with scip", "the search over the ordered sets made little headway")
            found = _turn(form, cost, run.settings, claim.x, _TURN * (time.time() - began))
            yield "highs", found
            if found.bound > claim.bound:
                yield "highs", _turn(form, cost, run.settings, claim.x if found.x is None else found.x, np.inf)
            elif found.x is not None:
                scip.offer(found.x)
        earlier_gap = gap


def _turn(form: StandardForm, cost: Affine, settings: Settings, start: Array | None, seconds: float) -> Solution:
    own = replace(settings, deadline=min(time.time() + seconds, settings.deadline), start=start, warm=start is not None)
    found = next(form.claims(load("highs", form.lifted, own), cost))
    return replace(found, status=Status.FEASIBLE, message="") if found.status in LIMITS else found
