"""Clarabel: second-order cone programs. Each claim comes with its certificate, for the judge."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from pyomo_fuzzy.backends.base import Backend, Settings, Solution, Status, as_option, bad_option
from pyomo_fuzzy.backends.console import solver_log
from pyomo_fuzzy.backends.interrupt import interruptibly
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.reductions.lift import Lifted
from pyomo_fuzzy.reductions.scaling import functions_in_units

# Bounds beyond this spoil an interior-point method's scaling, and seldom bind.
_LOOSE = 1e5
_DEFAULTS = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-9, "tol_feas": 1e-9, "direct_solve_method": "qdldl"}
# Nanoseconds for each entry of the model, beyond which Clarabel's factorisation costs more than another solver's work.
_FOR_AN_ENTRY = 2_000
_QUICK = {
    "iterative_refinement_reltol": 1e-10,
    "iterative_refinement_abstol": 1e-10,
    "iterative_refinement_max_iter": 3,
    "static_regularization_constant": 1e-9,
}
_FIRM = {"static_regularization_constant": 1e-7}
_CAREFUL = {
    "tol_gap_rel": 1e-11,
    "tol_feas": 1e-12,
    "tol_infeas_rel": 1e-12,
    "max_step_fraction": 0.9,
    "max_iter": 400,
    "equilibrate_max_iter": 50,
    "static_regularization_constant": 1e-10,
}
_LIMITS = {"MaxTime": Status.TIME_LIMIT, "MaxIterations": Status.ITERATION_LIMIT}


class _Form:
    """The program as functions(x) + s = 0, with s in a product of cones, and each column divided by its unit."""

    def __init__(self, lifted: Lifted, loose_bounds: bool, unit: Array | None):
        program, rows = lifted.program, lifted.program.rows
        self.unit = np.ones(program.width) if unit is None else unit
        fixed = program.lower == program.upper
        limit = np.inf if loose_bounds else _LOOSE
        held, above, below = (
            np.flatnonzero(chosen)
            for chosen in (fixed, ~fixed & (program.upper < limit), ~fixed & (program.lower > -limit))
        )
        equal, less = (
            np.flatnonzero(program.equality),
            np.flatnonzero(~program.equality & (rows.by_row() == 0)),
        )
        zero = [Affine.columns(held) - program.lower[held], rows.affine.take(equal)]
        positive = [
            rows.affine.take(less),
            Affine.columns(above) - program.upper[above],
            -Affine.columns(below) + program.lower[below],
        ]
        zeros, positives = (sum(map(len, parts)) for parts in (zero, positive))
        cone_of = np.concatenate([np.arange(len(rows.sizes)), rows.norm_of_member])
        cone_rows = Affine.stack([rows.affine.take(rows.owner), rows.members * rows.weight[rows.norm_of_member]])
        functions = Affine.stack([*zero, *positive, cone_rows.take(np.argsort(cone_of, kind="stable"))])
        functions = functions_in_units(functions.widened(program.width), self.unit)
        linear = zeros + positives
        heads = linear + rows.first_member + np.arange(len(rows.sizes))
        self.row_scale = np.ones(len(functions))
        if loose_bounds and len(functions):
            starts = np.concatenate([np.arange(linear), heads])
            size = np.maximum.reduceat(np.maximum(functions.largest(), np.abs(functions.constant) / 1e3), starts)
            self.row_scale = np.repeat(1 / np.where(size > 0, size, 1), np.diff(starts, append=len(functions)))
        self.functions = functions * self.row_scale
        self.place = np.empty(len(rows), int)
        self.place[np.concatenate([equal, less, rows.owner])] = np.r_[
            len(held) + np.arange(len(equal) + len(less)), heads
        ]
        self.member_place = (
            heads[rows.norm_of_member] + 1 + np.arange(len(rows.members)) - rows.first_member[rows.norm_of_member]
        )
        self.cones = [clarabel.ZeroConeT(zeros), clarabel.NonnegativeConeT(positives)]
        self.cones += [clarabel.SecondOrderConeT(size + 1) for size in rows.sizes.tolist()]
        self.solver: Any = None


class Clarabel(Backend):
    def __init__(self, lifted: Lifted, settings: Settings):
        super().__init__(lifted, settings)
        self.usual = _Form(lifted, loose_bounds=False, unit=None)
        self.is_large = self.usual.functions.matrix.nnz >= 10_000
        # Equalities make the linear systems nearly singular, so they need regularising and full refinement.
        few_equalities = self.program.equality.sum() <= max(self.program.width / 100, 2)
        self.first_settings = {} if not self.is_large else _QUICK if few_equalities else _FIRM

    def attempts(self, cost: Array) -> Iterator[Solution]:
        yield self._solve(self.usual, cost, self.first_settings)
        if self.first_settings:
            yield self._solve(_Form(self.lifted, False, None), cost, {})
        yield (last := self._solve(_Form(self.lifted, True, None), cost, _CAREFUL))
        yield self._solve(_Form(self.lifted, False, None), cost, _CAREFUL)
        # If loose bounds do bind, the variables' true sizes make the better units.
        span = self.program.span
        for size in (last.x, np.where(np.isfinite(span), span, 1.0)):
            for _ in range(2):
                if size is not None and np.isfinite(size).all():
                    yield (last := self._solve(_Form(self.lifted, True, np.maximum(np.abs(size), 1.0)), cost, _CAREFUL))
                    size = last.x

    def _options(self, changes: dict[str, Any]) -> Any:
        options = clarabel.DefaultSettings()
        own = {"verbose": self.settings.verbose, "time_limit": self.settings.remaining, "presolve_enable": False}
        for name, setting in {**own, **_DEFAULTS, **changes, **self.settings.options}.items():
            try:
                setattr(options, name, as_option(setting, getattr(options, name)))
            except (AttributeError, TypeError, OverflowError):
                raise bad_option("clarabel", name, setting) from None
        options.time_limit = min(options.time_limit, self.settings.remaining)
        return options

    def fills_in(self, cost: Array) -> bool:
        """Whether the factors are large and nearly dense, which Clarabel's plain factorisation is slow on."""
        limit = _FOR_AN_ENTRY * self.usual.functions.matrix.nnz
        return self.is_large and self._factor_entries(cost) > 300_000 and self.step_time(cost) > limit

    def step_time(self, cost: Array) -> float:
        """As if the variables' columns shared the fill evenly."""
        return self._factor_entries(cost) ** 2 / self.program.width / 2

    def _factor_entries(self, cost: Array) -> int:
        if self.usual.solver is None:
            self._load(self.usual, cost, self.first_settings)
        return self.usual.solver.get_info().linsolver.nnzL

    def _load(self, form: _Form, cost: Array, changes: dict[str, Any]) -> float:
        """Give the solver a cost, and return the number that it was divided by."""
        q = cost * form.unit
        size = max(float(np.abs(q).max(initial=0)) / 1e3, 1.0)
        if form.solver is None:
            quadratic, matrix = sparse.csc_matrix((len(q), len(q))), sparse.csc_matrix(form.functions.matrix)
            bound, options = -form.functions.constant, self._options(changes)
            try:
                form.solver = clarabel.DefaultSolver(quadratic, q / size, matrix, bound, form.cones, options)
            except Exception as error:  # Clarabel raises nothing narrower
                for name in (name for name in self.settings.options if name in str(error)):
                    raise bad_option("clarabel", name, self.settings.options[name]) from None
                raise
        else:
            form.solver.update(q=q / size, settings=self._options(changes))
        return size

    def _solve(self, form: _Form, cost: Array, changes: dict[str, Any]) -> Solution:
        size = self._load(form, cost, changes)
        with solver_log(self.settings):
            result = _solved(form.solver) if form.functions.matrix.nnz > 2_000 else form.solver.solve()
        status, x, z = str(result.status), np.array(result.x) * form.unit, np.array(result.z) * size * form.row_scale
        message = f"Clarabel ended with {status}."
        if not (np.isfinite(x).all() and np.isfinite(z).all() and np.abs(np.r_[x, z]).max() < 1e100):
            return Solution(Status.FAILED, message=message)
        if status.endswith("DualInfeasible"):
            return Solution(Status.UNBOUNDED, ray=x, message=message)
        claim = Solution(Status.INFEASIBLE, duals=z[form.place], pulls=z[form.member_place], message=message)
        if status.endswith("PrimalInfeasible"):
            return claim
        outcome = _LIMITS.get(status, Status.OPTIMAL)  # however it ended, the multipliers decide
        if outcome is Status.ITERATION_LIMIT and "max_iter" not in self.settings.options:
            outcome = Status.OPTIMAL
        return replace(claim, status=outcome, x=x, value=float(cost @ x))


def _solved(solver: Any) -> Any:
    cancelled = threading.Event()
    solver.set_termination_callback(lambda _: cancelled.is_set())
    return interruptibly(solver.solve, cancelled.set)
