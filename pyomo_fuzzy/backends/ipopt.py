"""Ipopt, through cyipopt. Its optimum is global only where the program is proven convex."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Settings, Solution, Status, as_option, bad_option
from pyomo_fuzzy.backends.console import solver_log
from pyomo_fuzzy.backends.derivatives import Derivatives
from pyomo_fuzzy.errors import import_extra
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.folded_cost import FoldedCost, folded
from pyomo_fuzzy.reductions.lift import Lifted, plain_cones

_DEFAULTS = {
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "dual_inf_tol": 1e-6,
    "compl_inf_tol": 1e-8,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_dual_inf_tol": 1e-5,
    "acceptable_compl_inf_tol": 1e-7,
    "check_derivatives_for_naninf": "yes",
    "max_iter": 1000,
}
_PLAIN_FACTORS = {"mumps_permuting_scaling": 0, "mumps_scaling": 0, "min_refinement_steps": 0}
_STRATEGIES: tuple[dict[str, Any], ...] = (
    # The quickest. The others are slower and more careful.
    {"mu_strategy": "adaptive", "bound_relax_factor": 1e-10, "max_iter": 150, **_PLAIN_FACTORS},
    {"mu_strategy": "monotone", "bound_relax_factor": 1e-10},
    {"mu_strategy": "adaptive", "bound_relax_factor": 1e-12},
    {"mu_strategy": "monotone", "bound_relax_factor": 1e-12, "mu_init": 10.0, "bound_push": 1.0},
    {"mu_strategy": "monotone", "bound_relax_factor": 1e-9, "max_iter": 3000},
)
# Where another back end can follow, a small program gets few steps.
_LEAST_STEPS, _STEPS_FOR_A_COLUMN = 150, 5
_LIMITS = {-1: Status.ITERATION_LIMIT, -4: Status.TIME_LIMIT, -5: Status.TIME_LIMIT, 5: Status.TIME_LIMIT}


class Ipopt(Backend):
    def __init__(self, lifted: Lifted, settings: Settings):
        super().__init__(lifted, settings)
        self.cyipopt = import_extra(
            "cyipopt", "ipopt", "Ipopt (also to be had by `conda install -c conda-forge cyipopt`)"
        )
        self.plain = plain_cones(lifted)
        self.convex = is_convex(self.plain.program)
        self.start = np.zeros(0) if settings.start is None else settings.start

    def _start(self, functions: _Problem, push: float) -> Array:
        """A point inside the bounds and the cones, at which every atom is defined if one is easily found."""
        program, lower, upper = self.plain.program, functions.lower, functions.upper
        margin = np.minimum(push, (upper - lower) / 4)
        given = np.nan_to_num(padded(self.start[: program.width], len(lower)), posinf=0, neginf=0)
        for shift in (0.0, 0.37, 1.9, -0.37):
            x = np.clip(given + shift, lower + margin, upper - margin)
            x[: program.width] = self.plain.extended(program.atoms.completed(x[: program.width]))
            x[functions.head] += push
            if np.isfinite(x).all() and np.isfinite(functions.jacobian(x)).all():
                break
        return np.nan_to_num(x, nan=1.0, posinf=1.0, neginf=-1.0)

    def attempts(self, cost: Array) -> Iterator[Solution]:
        program = self.plain.program
        cost, is_checked = padded(cost, program.width), "derivative_test" in self.settings.options
        for number, strategy in enumerate(_STRATEGIES):
            # Free atoms can find a way round a pole, and Ipopt's check of derivatives varies each column on its own.
            is_tied = number % 2 == 0 and not is_checked and bool(len(program.atoms))
            with np.errstate(all="ignore"):
                if is_tied:
                    solution = self._solve_tied(folded(program, cost), strategy)
                else:
                    solution = self._solve(_Problem(program, Affine.dense(cost), self.settings, tied=False), strategy)
            yield solution

    def _solve_tied(self, form: FoldedCost, strategy: dict[str, Any]) -> Solution:
        found = self._solve(_Problem(form.program, form.cost, self.settings, tied=True), strategy)
        x = None if found.x is None else form.restored(found.x)
        return replace(found, x=x, duals=None if found.duals is None else form.restored_duals(found.duals))

    def _set_options(self, problem: Any, strategy: dict[str, Any]) -> None:
        settings = self.settings
        own = {"print_level": 5 * settings.verbose, **_DEFAULTS, **strategy}
        if settings.solver == "auto" and not settings.options:
            own["max_iter"] = min(own["max_iter"], _LEAST_STEPS + _STEPS_FOR_A_COLUMN * self.program.width)
        for name, setting in own.items():
            problem.add_option(name, setting)
        for name, setting in settings.options.items():
            # Ipopt does not tell an option's type, and prints its complaint about the wrong one.
            with solver_log(Settings(), chatters=True):
                if not any(_takes(problem, name, as_option(setting, like)) for like in (0, 0.0)):
                    raise bad_option("ipopt", name, setting)

    def _solve(self, functions: _Problem, strategy: dict[str, Any]) -> Solution:
        settings, lower, upper, equality = self.settings, functions.lower, functions.upper, functions.equality
        functions.widening = 2 * strategy["bound_relax_factor"]
        # Ipopt refuses more equalities than variables, and stumbles on dependent ones. Thin ranges avoid both.
        thin = strategy is _STRATEGIES[-1] or equality.sum() >= np.sum(lower < upper)
        width = np.where(equality, 1e-9 * thin, 0.0)
        problem = self.cyipopt.Problem(
            len(lower),
            functions.count,
            functions,
            lower,
            upper,
            np.where(equality, -width, -np.inf),
            width,
        )
        self._set_options(problem, strategy)
        with solver_log(settings):
            x, info = problem.solve(self._start(functions, 1.0 if self.convex else 0.01))
        x, message = functions.point(x), f"Ipopt: {info['status_msg'].decode()}"
        if info["status"] not in (0, 1):
            status = _LIMITS.get(info["status"], Status.FAILED)
            if status is Status.ITERATION_LIMIT and "max_iter" not in settings.options:
                status = Status.FAILED
            # Its own words for our time limit blame the user.
            return Solution(status, None if status is Status.FAILED else x, message=message * (info["status"] != 5))
        self.start = x if np.abs(x).max() < 1e8 else self.start  # from far out, it would never come back
        duals = np.zeros(functions.height)
        duals[functions.linear_rows] = info["mult_g"][: functions.first_cone]
        value = float(info["obj_val"]) + functions.constant
        if not self.convex:
            return Solution(Status.LOCAL, x, value, duals=duals)
        # Far out, a small gradient can still hide a large gain.
        pull = functions.pull(x, info["mult_g"])
        residual = (functions.cost + pull - info["mult_x_L"] + info["mult_x_U"]) * (lower < upper)
        doubt = float(np.abs(residual * x).sum())
        # That is an estimate near an optimum, and says nothing at a point that is far from one.
        return Solution(Status.OPTIMAL, x, value, value - doubt if doubt < 1e-4 * (abs(value) + 1) else -np.inf, duals)


def _takes(problem: Any, name: str, setting: Any) -> bool:
    try:
        problem.add_option(name, setting)
    except (TypeError, OverflowError, AttributeError):
        return False
    return True


class _Problem(Derivatives):
    """The functions with their bounds, as Ipopt's binding takes them."""

    def __init__(self, program: Program, cost: Affine, settings: Settings, tied: bool):
        if not program.rows.affine.matrix.nnz:
            # The binding refuses constraints that have no derivative, so one that never binds is added.
            wider, column = program.with_columns(0.0, 1.0)
            program = wider.with_rows(Affine.columns(column) - 2.0)
        super().__init__(program, cost.coefficients(program.width), tied)
        self.settings, self.constant, self.height = settings, float(cost.constant[0]), len(program.rows)
        is_atom = program.atoms.mask(program.width)
        self.lower, self.upper = np.where(is_atom, -np.inf, program.lower), np.where(is_atom, np.inf, program.upper)
        self.equality = padded(padded(program.equality[self.linear_rows], self.first_atom), self.count, True)

    def intermediate(self, *progress: Any) -> bool:
        """Ipopt's own limit counts processor time in the versions that have only one."""
        return not self.settings.expired
