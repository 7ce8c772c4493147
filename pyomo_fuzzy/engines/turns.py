"""SCIP's branching on ordered sets is mostly faster than a search on their binaries. But it can stall, or find no
point, where that search takes a moment, as it has cuts and heuristics. So while the gap does not close, it gets turns.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Solution, Status
from pyomo_fuzzy.backends.choice import load
from pyomo_fuzzy.engines.judge import LIMITS
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.ordered_sets import OrderedSets

_HEADWAY = 0.5  # the share of its gap that a stretch of SCIP's search may leave
_TURN = 0.25  # of the time so far


def takes_turns(form: StandardForm, solver: object, run: Run) -> bool:
    is_ours = solver == "scip" and run.settings.solver == "auto" and not run.settings.options
    return is_ours and bool(form.lifted.program.open_sets) and not form.has_huge_m


class Turns:
    def __init__(self, form: StandardForm, cost: Affine, run: Run):
        self.form, self.cost, self.run = form, cost, run
        self.rival = "highs" if form.lifted.program.is_linear else "scip"

    def claims(self, scip: Backend) -> Iterator[tuple[object, Solution]]:
        """Each turn begins afresh, as HiGHS cannot pause. After one with the better bound, there is no more limit."""
        began, earlier_gap, scip.pauses = time.time(), None, True
        for claim in self.form.claims(scip, self.cost):
            yield "scip", claim
            gap = np.inf if claim.x is None else float(self.cost(claim.x)[0]) - claim.bound
            if claim.is_interim and earlier_gap is not None and not gap < _HEADWAY * earlier_gap:
                self.run.note(
                    f"{self.rival} took turns on the sets' binaries", "branching on the sets made little headway"
                )
                found = self._turn(claim.x, _TURN * (time.time() - began))
                yield self.rival, found
                if found.bound > claim.bound:
                    yield self.rival, self._turn(claim.x if found.x is None else found.x, np.inf)
                elif found.x is not None:
                    scip.offer(found.x)
            earlier_gap = gap

    def _turn(self, start: Array | None, seconds: float) -> Solution:
        settings, lifted = self.run.settings, self.form.lifted
        own = replace(
            settings, deadline=min(time.time() + seconds, settings.deadline), start=start, warm=start is not None
        )
        as_rows = replace(lifted, program=replace(lifted.program, ordered_sets=OrderedSets()))
        found = next(self.form.claims(load(self.rival, as_rows, own), self.cost))
        return replace(found, status=Status.FEASIBLE, message="") if found.status in LIMITS else found
