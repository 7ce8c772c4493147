"""One warm HiGHS instance, to which rows and columns can be added between solves."""

from __future__ import annotations

import threading
from typing import Any

import highspy
import numpy as np

from pyomo_fuzzy.backends.base import Settings, Solution, Status, as_option, bad_option
from pyomo_fuzzy.backends.console import solver_log
from pyomo_fuzzy.backends.interrupt import interruptibly
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program

_DEFAULTS = {
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# For changes that keep the last basis feasible. With its bounds perturbed, HiGHS leaves a degenerate vertex
# and comes back by another basis, which made the primal-dual method zigzag for thousands of steps.
WARM_PRIMAL: dict[str, Any] = {
    "presolve": "off",
    "simplex_strategy": 4,
    "simplex_scale_strategy": 0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
}
WITHOUT_HEURISTICS = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}
BASIC = highspy.HighsBasisStatus.kBasic.value
# An LP with no more entries than this is over before anyone would interrupt it.
_QUICK_ENTRIES = 5_000
# Without presolve, HiGHS's tree can crash on a row with a coefficient below this share of its largest.
# With presolve it can too, unless that coefficient is so small that it is dropped.
_LOPSIDED, _DROPPED = 1e-14, 1e-9
_TOO_WIDE = "A row's coefficients differ too much in size for HiGHS. Use a smaller big M, or solver='scip'."
_STATUS = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
    "kIterationLimit": Status.ITERATION_LIMIT,
    "kSolutionLimit": Status.ITERATION_LIMIT,
    "kObjectiveBound": Status.FEASIBLE,
    "kObjectiveTarget": Status.FEASIBLE,
}
# The option with which each of our threads last started HiGHS.
_SCHEDULER = threading.local()


def _indices(values: Any) -> Array:
    return np.asarray(values, np.int32)


class LinearModel:
    """The affine parts of a program's rows, on HiGHS."""

    def __init__(self, program: Program, settings: Settings, **tuning: Any):
        self.settings, self.highs = settings, highspy.Highs()
        for name, setting in {"output_flag": False, **_DEFAULTS, **tuning}.items():
            self.highs.setOptionValue(name, setting)
        for name, setting in settings.options.items():
            self._take_option(name, setting)
        self.own_time_limit = self.highs.getOptionValue("time_limit")[1]
        self.width = self.height = 0
        self.is_integer = self.is_lopsided = self.is_too_wide = False
        self.add_columns(program.lower, program.upper)
        self.add_rows(program.rows.affine, program.equality)
        self.set_integer(program.integer)

    def _take_option(self, name: str, setting: Any) -> None:
        try:
            status = self.highs.setOptionValue(name, as_option(setting, self.highs.getOptionValue(name)[1]))
        except (TypeError, RuntimeError):
            status = highspy.HighsStatus.kError
        if status == highspy.HighsStatus.kError:
            raise bad_option("highs", name, setting)

    def _accept(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise ModelError("HiGHS cannot take this model, as some number in it exceeds 1e15. Rescale the data.")

    def add_columns(self, lower: Array, upper: Array, cost: Array | None = None, entries: Any = None) -> Array:
        """`entries` is a sparse matrix with one row for each new column."""
        count = len(lower)
        if entries is None:
            self._accept(self.highs.addVars(count, lower, upper))
        else:
            layout = (entries.nnz, _indices(entries.indptr[:-1]), _indices(entries.indices), entries.data)
            self._accept(self.highs.addCols(count, cost, lower, upper, *layout))
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_rows(self, functions: Affine, equality: Any = False) -> Array:
        """Rows function <= 0, or = 0."""
        m, upper = functions.matrix, -functions.constant
        layout = (m.nnz, _indices(m.indptr[:-1]), _indices(m.indices), m.data)
        if len(upper):
            self._accept(self.highs.addRows(len(upper), np.where(equality, upper, -np.inf), upper, *layout))
        dwarfed = np.abs(m.data[np.abs(m.data) < _LOPSIDED * functions.largest()[functions.entry_rows]])
        self.is_lopsided |= bool(len(dwarfed))
        self.is_too_wide |= bool(np.any(dwarfed > _DROPPED))
        self.height += len(upper)
        return np.arange(self.height - len(upper), self.height)

    def delete_columns(self, columns: Array) -> None:
        """The later columns move up."""
        self.highs.deleteCols(len(columns), _indices(columns))
        self.width -= len(columns)

    def set_integer(self, integer: Array) -> None:
        if self.is_integer or integer.any():
            self.highs.changeColsIntegrality(len(integer), _indices(range(len(integer))), integer.astype(np.uint8))
        self.is_integer = bool(integer.any())

    def set_cost(self, cost: Array) -> None:
        self.highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), padded(cost, self.width))

    def set_bounds(self, columns: Array, lower: Any, upper: Any) -> None:
        lower, upper = (np.array(np.broadcast_to(end, len(columns)), float) for end in (lower, upper))
        self.highs.changeColsBounds(len(columns), _indices(columns), lower, upper)

    def set_row_bounds(self, rows: Array, lower: Any, upper: Any) -> None:
        """Bounds on the rows' linear parts."""
        lower, upper = (np.array(np.broadcast_to(end, len(rows)), float) for end in (lower, upper))
        self.highs.changeRowsBounds(len(rows), _indices(rows), lower, upper)

    def _run_aside(self) -> None:
        self.highs.HandleUserInterrupt = True
        threads = self.highs.getOptionValue("threads")[1]
        if getattr(_SCHEDULER, "threads", threads) != threads:
            # HiGHS fails unless this thread's scheduler has that many, or is yet to start.
            self.highs.resetGlobalScheduler(True)
        _SCHEDULER.threads = threads
        try:
            self.highs.run()
        finally:
            self.highs.HandleUserInterrupt = False

    def _run(self, **changes: Any) -> Status:
        if self.settings.expired:
            return Status.TIME_LIMIT
        if self.is_integer and self.is_lopsided and changes.get("presolve") == "off":
            return Status.FAILED
        # Only while it runs is HiGHS's output led where it should go.
        if self.settings.verbose and "output_flag" not in self.settings.options:
            changes["output_flag"] = True
        before = {name: self.highs.getOptionValue(name)[1] for name in changes}
        for name, setting in changes.items():
            self.highs.setOptionValue(name, setting)
        if self.settings.remaining < np.inf:
            # For an LP the limit counts all of this instance's solves.
            spent = 0.0 if self.is_integer else self.highs.getRunTime()
            self.highs.setOptionValue("time_limit", spent + min(self.settings.remaining, self.own_time_limit))
        with solver_log(self.settings):
            if self.is_integer or self.settings.options or self.highs.getNumNz() > _QUICK_ENTRIES:
                interruptibly(self._run_aside, self.highs.cancelSolve)
            else:
                self.highs.run()
        for name, setting in before.items():
            self.highs.setOptionValue(name, setting)
        return _STATUS.get(self.highs.getModelStatus().name, Status.FAILED)

    def solve(self, cold: bool = False) -> Solution:
        """UNBOUNDED comes with a ray if the model is continuous. `cold` starts afresh, without presolve."""
        if self.settings.expired:
            return Solution(Status.TIME_LIMIT)
        if self.is_integer and self.is_too_wide:
            return Solution(Status.FAILED, message=_TOO_WIDE)
        status = Status.FAILED if cold else self._run()
        is_retry = status is Status.FAILED
        # Presolve can take an unbounded model for an infeasible one, and leaves no rays.
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) and not self.is_integer:
            status = self._run(presolve="off")
        for changes in (
            {},
            {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7, "simplex_strategy": 4},
        ):
            if status is Status.FAILED:
                self.highs.clearSolver()
                status = self._run(presolve="off", **changes)
        if status is Status.UNBOUNDED and not self.is_integer:
            return Solution(status, ray=self._ray())
        if status is Status.OPTIMAL and not self.is_integer:
            return self._vertex(status)
        info = self.highs.getInfo()
        if status is not Status.OPTIMAL and (status is Status.INFEASIBLE or info.primal_solution_status != 2):
            return Solution(
                status,
                message=f"HiGHS ended with {self.highs.getModelStatus().name}." * (status is Status.FAILED),
            )
        if not self.is_integer:
            return self._vertex(status)
        x = np.array(self.highs.getSolution().col_value)
        return Solution(status, x, info.objective_function_value, info.mip_dual_bound, is_shaky=is_retry)

    def _vertex(self, status: Status) -> Solution:
        solution, value = self.highs.getSolution(), self.highs.getObjectiveValue()
        bound = value if status is Status.OPTIMAL else -np.inf
        return Solution(status, np.array(solution.col_value), value, bound, -np.array(solution.row_dual))

    def _ray(self) -> Array | None:
        _, found, ray = self.highs.getPrimalRay()
        if found:
            return np.array(ray)
        # HiGHS settles a model with no entries without the simplex method, and so without a ray.
        lp = self.highs.getLp()
        downhill = -np.sign(lp.col_cost_)
        ray = downhill * np.isinf(np.where(downhill > 0, lp.col_upper_, lp.col_lower_))
        return ray if ray.any() and not self.highs.getNumNz() else None

    def refutation(self) -> Array | None:
        """After INFEASIBLE, multipliers that add the rows up to one that cannot hold."""
        _, found, ray = self.highs.getDualRay()
        return -np.array(ray) if found else None

    def offer(self, x: Array) -> None:
        """A first point for the search tree. HiGHS completes it, or drops it."""
        self.highs.setSolution(len(x), _indices(range(len(x))), x)

    def basis(self) -> tuple[Array, Array]:
        """HiGHS's code for the place of each column, and of each row's slack, in the last basis."""
        basis = self.highs.getBasis()
        return np.fromiter(map(int, basis.col_status), int), np.fromiter(map(int, basis.row_status), int)

    def basic(self) -> tuple[Array, Array]:
        columns, rows = self.basis()
        return columns == BASIC, rows == BASIC

    def start_from(self, columns: Array, rows: Array) -> None:
        """HiGHS mends a basis that has become singular, and ignores one that does not fit."""
        basis, places = highspy.HighsBasis(), np.array([highspy.HighsBasisStatus(code) for code in range(5)], object)
        basis.col_status, basis.row_status = places[columns].tolist(), places[rows].tolist()
        self.highs.setBasis(basis)
