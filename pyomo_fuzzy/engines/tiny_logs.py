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
from pyomo_fuzzy.reductions.inverted_logs import NEARLY_UNSEEN, inverted, with_arguments_from

_HIDDEN = "The argument of a log can be too small for the solver. Multiply it by a constant, or solve for its log."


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
        other = self.build(inverted(self.program, chosen), self.run.auxiliary()).minimize(cost)
        return self._settled(cost, found, other, self.program.atoms.take(chosen))

    def _are_kept_up(self, found: Solution) -> Array:
        """The logs that stand only in the objective, which gains as they rise, and that are far from tiny."""
        program, atoms, affine = self.program, self.program.atoms, self.program.rows.affine
        if found.x is None:
            return np.zeros(len(atoms), bool)
        gains = ((program.yielding_terms.counts > 0) & ~program.equality)[affine.entry_rows] & (affine.matrix.data < 0)
        others = Affine.stack([affine.only(~gains), program.rows.members, atoms.first, atoms.second]).matrix.indices
        return ~np.isin(atoms.column, others) & (found.x[atoms.column] > NEARLY_UNSEEN)

    def _settled(self, cost: Affine, found: Solution, other: Solution, logs: Atoms) -> Solution:
        if other.status is Status.INFEASIBLE and found.x is None:
            return other
        best = found
        if other.x is not None:
            rival = checked(self.program, cost, Solution(Status.FEASIBLE, with_arguments_from(logs, other.x)))
            if rival.value < found.value and not gap_closed(found.value, rival.value, 1e-7):
                best = rival
            elif other.converged and found.converged and other.x[logs.column].min() > NEARLY_UNSEEN:
                return found
        if other.converged and self._is_as_good(cost, best, other.bound):
            return replace(best, status=Status.OPTIMAL, bound=min(other.bound, best.value), message="")
        status = other.status if other.status in LIMITS else Status.FAILED if best.x is None else Status.FEASIBLE
        return Solution(status, best.x, best.value, min(other.bound, best.value), message=_HIDDEN, units=found.units)

    def _is_as_good(self, cost: Affine, found: Solution, value: float) -> bool:
        if found.x is None:
            return False
        return found.value <= value or gap_closed(found.value, value, cost_tolerance(self.program, cost, found.x))
