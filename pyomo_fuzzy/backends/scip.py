"""SCIP: global optima of mixed-integer conic and non-convex programs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyscipopt

from pyomo_fuzzy.backends.base import Guide, Solution, Status
from pyomo_fuzzy.backends.console import solver_log
from pyomo_fuzzy.backends.headway import NEXT_LOOK, Headway
from pyomo_fuzzy.backends.interrupt import interruptibly
from pyomo_fuzzy.backends.scip_model import ScipModel
from pyomo_fuzzy.backends.scip_parameters import RETRIES
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds

# SCIP follows a cost that nothing bounds down to its own infinity, and stays there.
_BOTTOMLESS = -1e13
# A program is searched for so many seconds before a local search is called for, unless the gap is then below _NEAR.
_FIRST_TRY, _FOR_AN_ATOM, _NEAR = 1.0, 1e-3, 1e-3
_FIRST_LOOK = 0.15  # the share of those seconds after which a small gap or a missing bound gets help
_SLOW_NODE = 5.0  # seconds
_ROOM = 0.01  # under a floor, so that its row is slack at the optimum
_LATER_GAP = 6e-7  # after that: the last digits can take for ever, but a wider gap leaves the point little room
_LONG_FORM = 500
_FIRST_STRETCH, _GROWTH = 0.3, 2  # seconds, and times the search so far
_STATUS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.UNBOUNDED,
    "timelimit": Status.TIME_LIMIT,
}


class Scip(ScipModel):
    def attempts(self, cost: Array) -> Iterator[Solution]:
        if self.is_retry:
            self._build({})
        yield from self._solve(cost)
        for changes in RETRIES:
            self._build(changes)
            yield from self._solve(cost)

    def _run(self, seconds: float, patient: bool = False) -> bool:
        """Search on for about this long. True if only that stopped the search.

        A pause within a node can leave SCIP with a bound that never rises, so only a very slow node is interrupted,
        and a `patient` run interrupts none.
        """
        model, remaining = self.model, self.settings.remaining
        spent, nodes = self._progress()
        end, last = min(spent + remaining, self.own_time_limit), self.own_node_limit
        latest = end if patient or seconds == np.inf else min(spent + min(seconds + _SLOW_NODE, remaining / 4), end)
        model.setParam("limits/time", latest)
        step = 1 if seconds < np.inf else last
        while True:
            model.setParam("limits/totalnodes", min(nodes + step, last))
            self._optimize()
            (now, nodes), status = self._progress(), model.getStatus()
            is_paused = status == "totalnodelimit" and nodes < last
            if not is_paused or now >= spent + seconds:
                return is_paused or (status == "timelimit" and latest < end)
            step = 1 + int(nodes * min(max(spent + seconds - now, seconds / 4) / max(now, 1e-3), 10))

    def _progress(self) -> tuple[float, int]:
        """The seconds and the nodes so far."""
        model = self.model
        if model.getStage() == pyscipopt.SCIP_STAGE.PROBLEM:
            return 0.0, 0
        return model.getSolvingTime(), model.getNTotalNodes()

    def _optimize(self) -> None:
        model = self.model
        with solver_log(self.settings, complains=True):
            # With the interpreter's lock held, a Dask worker would miss its heartbeats.
            interruptibly(model.optimizeNogil, model.interruptSolve)
            while model.getStatus() == "gaplimit" and self._narrow_gap():
                interruptibly(model.optimizeNogil, model.interruptSolve)

    def _allowed_gap(self, value: float) -> float:
        return _LATER_GAP * (abs(value + self.constant) + abs(self.constant) / 10)

    def _narrow_gap(self) -> bool:
        """SCIP's gap is a share of the cost without its constant, which is too wide where the two nearly cancel."""
        model, value = self.model, self.model.getPrimalbound()
        needed = self._allowed_gap(value) / (abs(value) or np.inf)
        if "limits/gap" in self.settings.options or not 0 < needed < min(model.getGap(), model.getParam("limits/gap")):
            return False
        model.setParam("limits/gap", 0.9 * needed)
        return True

    def _run_unless_stuck(self, cost: Array) -> bool:
        """False if SCIP goes round in circles on an unbounded LP, with no further simplex step."""
        model, steps, may_stick = self.model, -1, _may_stick(self.program, cost)
        while self._run(_FIRST_TRY if may_stick else np.inf):
            is_solving = model.getStage() == pyscipopt.SCIP_STAGE.SOLVING
            may_stick = is_solving and model.getNLPs() > 1 and model.isInfinity(-model.getDualbound())
            if may_stick and model.getNLPIterations() == steps:
                return False
            steps = model.getNLPIterations() if may_stick else -1
        return True

    def _try_first(self, guide: Guide, cost: Array) -> bool:
        """A brief search. True if it is not over."""
        model = self.model
        seconds = min(_FIRST_TRY + _FOR_AN_ATOM * len(self.program.atoms), self.settings.remaining / 4)
        if not self._run(_FIRST_LOOK * seconds):
            return False
        left = seconds - model.getSolvingTime()
        if model.getNNodes() > 1 and model.isInfinity(-model.getDualbound()):
            if (floor := guide.find_floor(cost)) == -np.inf:
                return True
            # Where only a cone bounds the cost, SCIP's LP has no optimum to cut off, and it may branch for ever.
            self._hold_up(cost, floor - _ROOM * max(abs(floor), 1.0))
        elif model.getGap() < _NEAR:
            return True
        return self._run(max(left, 0.0))

    def _run_guided(self, guide: Guide, cost: Array) -> Array | None:
        """Returns the guide's point if a bound meets it, as SCIP may reject it for rounding."""
        if self.settings.solver == "auto" and not self.settings.options and not self.is_retry:
            self.model.setParam("heuristics/multistart/freq", -1)  # the guide does that, and only where it is needed
        # Many searches are over before a local one would be. But on a long quadratic form SCIP may not pause in time.
        tries_first = not self.is_retry and _longest_form(self.program) <= _LONG_FORM
        if tries_first and not self._try_first(guide, cost):
            return None
        if "limits/gap" not in self.settings.options:
            self.model.setParam("limits/gap", _LATER_GAP)
        is_near = tries_first and self.model.getGap() < _NEAR
        start = None if is_near else guide.find_start(tries_first and self.model.getNSols() > 0)
        if start is not None and cost @ start <= self.model.getParam("limits/primal"):
            return start
        if start is not None:
            self._aim_at(start, cost)
        return self._run_while_gaining(guide, cost, start)

    def _aim_at(self, x: Array, cost: Array) -> None:
        """Offer a point, and end the search once the bound meets it."""
        self.offer(x)
        if not self.settings.options:
            value = float(cost @ x)
            self.model.setParam("limits/dual", value - min(self._allowed_gap(value), _LATER_GAP * abs(value)))

    def _run_while_gaining(self, guide: Guide, cost: Array, best: Array | None) -> Array | None:
        """While the gap is small, each new point of SCIP's is polished. `best` is the guide's so far."""
        headway, model, polished = Headway(), self.model, np.inf
        watched = self.settings.deadline == np.inf and "limits/time" not in self.settings.options
        while True:
            spent = self._progress()[0]
            if spent and model.getNSols() and guide.proves(self._best_point()):
                return None
            if spent and model.getGap() < _NEAR and model.getPrimalbound() < polished:
                x = guide.polish(self._best_point()[: self.program.width], spent / 2)
                if x is not None and (best is None or cost @ x < cost @ best):
                    self._aim_at(best := x, cost)
                polished = model.getPrimalbound()
            seconds = max(spent, _FIRST_LOOK)
            if not self._run(min(seconds, NEXT_LOOK) if watched else seconds, patient=not watched):
                return best if model.getStatus() == "duallimit" else None
            ends = np.array([model.getPrimalbound(), model.getDualbound()])
            gap = np.inf if model.isInfinity(np.abs(ends).max()) else ends[0] - ends[1]
            if watched and headway.is_lacking(model.getSolvingTime(), gap):
                guide.gave_up, watched = guide.may_give_up(), False
                if guide.gave_up:
                    return None

    def _stop_at_floor(self, cost: Array) -> float:
        """Returns the cost's least value within the bounds, which SCIP can lose sight of as it rewrites the terms."""
        if self.guide is None:
            return -np.inf
        floor, model = _least(self.program, cost), self.model
        model.setParam("limits/primal", _BOTTOMLESS if floor == -np.inf else floor + model.getParam("limits/absgap"))
        return floor

    def _begin(self, cost: Array) -> None:
        model = self.model
        self._set_cost(cost)
        model.setParam("limits/gap", self.own_gap)
        if not self.settings.options:
            model.resetParam("limits/dual")
        if self.gap / 2 > model.getParam("limits/absgap"):
            model.setParam("limits/absgap", self.gap / 2)
        if self.settings.warm and self.settings.start is not None:
            self.offer(self.lifted.extended(self.settings.start[: self.program.width]))

    def _solve(self, cost: Array) -> Iterator[Solution]:
        """The last is the answer."""
        self._begin(cost)
        floor = self._stop_at_floor(cost)
        try:
            if self.guide is not None:
                yield self._guided_outcome(self.guide, cost, floor)
            elif self.pauses and not self.is_retry and not _may_stick(self.program, cost):
                while self._run(max(_GROWTH * self._progress()[0], _FIRST_STRETCH), patient=True):
                    yield replace(self._outcome(floor), status=Status.FEASIBLE, is_interim=True)
                yield self._outcome(floor)
            elif self._run_unless_stuck(cost):
                yield self._outcome(floor)
            else:
                yield Solution(Status.FAILED, message="SCIP made no progress.")
        except Exception as error:
            if type(error) is not Exception:  # PySCIPOpt raises nothing narrower for SCIP's own failures
                raise
            yield Solution(Status.FAILED, message=str(error))

    def _guided_outcome(self, guide: Guide, cost: Array, floor: float) -> Solution:
        if (x := self._run_guided(guide, cost)) is None:
            return self._outcome(floor)
        bound = max(floor, self.model.getDualbound()) if self.model.getStatus() == "duallimit" else floor
        return Solution(Status.OPTIMAL, x, float(cost @ x), bound, runaway=bound == -np.inf)

    def _outcome(self, floor: float) -> Solution:
        model = self.model
        name = model.getStatus()
        status = _STATUS.get(name, Status.ITERATION_LIMIT if name.endswith("limit") else Status.FAILED)
        status = Status.OPTIMAL if name == "primallimit" and floor > -np.inf else status
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return Solution(status)
        bound = max(floor, -np.inf if model.isInfinity(-10 * model.getDualbound()) else model.getDualbound())
        if not model.getNSols():
            return Solution(status, bound=bound, message=f"SCIP ended with {name}.")
        runaway = name == "primallimit" and floor == -np.inf
        return Solution(status, self._best_point(), model.getObjVal(), bound, runaway=runaway)


def _least(program: Program, cost: Array) -> float:
    return float(Affine.dense(cost).range(*implied_bounds(program))[0][0])


def _may_stick(program: Program, cost: Array) -> bool:
    return not program.is_linear and _least(program, cost) == -np.inf


def _longest_form(program: Program) -> float:
    """The most squares and products of continuous variables in any row."""
    atoms = program.atoms.take(program.atoms.quadratic)
    continuous = atoms.take(~atoms.first.touches(program.integer) & ~atoms.second.touches(program.integer))
    return program.rows.affine.without(~continuous.mask(program.width)).counts.max(initial=0)
