"""SCIP takes the log of less than 1e-9 for undefined. Where that may hide a point, the model is solved once more,
with a variable w in place of log(u), and the row exp(w) == u.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.judge import LIMITS, checked, cost_tolerance, gap_closed
from pyomo_fuzzy.engines.other_units import Build
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.bounds import implied_bounds, implied_box

_UNSEEN, _NEARLY_UNSEEN = np.log(0.9e-9), np.log(1e-7)
_LEAST = np.log(np.finfo(float).tiny)
_ROOM = 3e-7  # SCIP can cut off a point at which a bound only just allows what a row does
_HIDDEN = "The argument of a log can be too small for the solver. Multiply it by a constant, or solve for its log."


def may_be_tiny(program: Program) -> Array:
    """The logs that are allowed so small an argument by a limit, or are forced to one.

    One that is only ever a factor, as in x * log(x), is taken to vanish with the other factor.
    """
    atoms = program.atoms
    logs = (atoms.kind == "log") & (program.lower[atoms.column] < _UNSEEN)
    if not logs.any():
        return logs
    lower, upper = (end[atoms.column] for end in implied_bounds(implied_box(program)))
    uses = Affine.stack([program.rows.pattern(), atoms.first.take(atoms.kind != "product")]).matrix.indices
    is_tiny = (np.isfinite(lower) & (lower < _UNSEEN)) | (upper < _NEARLY_UNSEEN)
    return logs & is_tiny & np.isin(atoms.column, uses)


def _inverted(program: Program, chosen: Array) -> Program:
    logs, count = program.atoms.take(chosen), int(chosen.sum())
    least, greatest = (end[logs.column] for end in implied_bounds(implied_box(program)))
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[logs.column], upper[logs.column] = np.maximum(least, _LEAST) - _ROOM, greatest + _ROOM
    with np.errstate(over="ignore"):
        ends = np.exp([lower[logs.column], upper[logs.column]])
    wider, columns = replace(program, lower=lower, upper=upper).with_columns(*ends)
    kinds, nothing = np.full(count, "exp", "U7"), Affine.constants(np.zeros(count))
    powers = Atoms(columns, kinds, np.zeros(count), np.ones(count, int), Affine.columns(logs.column), nothing)
    wider = replace(wider, atoms=program.atoms.take(~chosen) + powers)
    return wider.with_rows(Affine.columns(columns) - logs.first, equality=True)


def _with_arguments_from(logs: Atoms, x: Array) -> Array:
    """The point with each argument of one term set by its log, which the solver has to more digits."""
    (column, size), x = logs.first.lone_terms(), x.copy()
    x[column[size != 0]] = (np.exp(x[logs.column]) - logs.first.constant)[size != 0] / size[size != 0]
    return x


class TinyLogs(Engine):
    def __init__(self, program: Program, logs: Array, engine: Engine, run: Run, build: Build):
        """`logs` marks the atoms that may be tiny, and `engine` solves the program as it is."""
        self.program, self.logs, self.engine, self.run, self.build = program, logs, engine, run, build

    def minimize(self, cost: Affine) -> Solution:
        found = self.engine.minimize(cost)
        if found.status in (Status.UNBOUNDED, Status.LOCAL) or found.source.startswith("Ipopt"):
            return found
        chosen = self.logs & ~self._are_kept_up(found)
        if not chosen.any():
            return found
        if found.status in LIMITS:
            return replace(found, bound=-np.inf)
        self.run.note("solved again for the logs' values", "their arguments can be too small for SCIP")
        other = self.build(_inverted(self.program, chosen), self.run.auxiliary()).minimize(cost)
        return self._settled(cost, found, other, self.program.atoms.take(chosen))

    def _are_kept_up(self, found: Solution) -> Array:
        """The logs that stand only in the objective, which gains as they rise, and that are far from tiny."""
        program, atoms, affine = self.program, self.program.atoms, self.program.rows.affine
        if found.x is None:
            return np.zeros(len(atoms), bool)
        gains = ((program.yielding_terms.counts > 0) & ~program.equality)[affine.entry_rows] & (affine.matrix.data < 0)
        others = Affine.stack([affine.only(~gains), program.rows.members, atoms.first, atoms.second]).matrix.indices
        return ~np.isin(atoms.column, others) & (found.x[atoms.column] > _NEARLY_UNSEEN)

    def _settled(self, cost: Affine, found: Solution, other: Solution, logs: Atoms) -> Solution:
        if other.status is Status.INFEASIBLE and found.x is None:
            return other
        best = found
        if other.x is not None:
            rival = checked(self.program, cost, Solution(Status.FEASIBLE, _with_arguments_from(logs, other.x)))
            if rival.value < found.value and not gap_closed(found.value, rival.value, 1e-7):
                best = rival
            elif other.converged and found.converged and other.x[logs.column].min() > _NEARLY_UNSEEN:
                return found
        if other.converged and self._is_as_good(cost, best, other.bound):
            return replace(best, status=Status.OPTIMAL, bound=min(other.bound, best.value), message="")
        status = other.status if other.status in LIMITS else Status.FAILED if best.x is None else Status.FEASIBLE
        return Solution(status, best.x, best.value, min(other.bound, best.value), message=_HIDDEN, units=found.units)

    def _is_as_good(self, cost: Affine, found: Solution, value: float) -> bool:
        if found.x is None:
            return False
        return found.value <= value or gap_closed(found.value, value, cost_tolerance(self.program, cost, found.x))
