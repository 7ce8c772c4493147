"""Which back end takes which program."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Settings
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.reductions.definitions import is_convex_quadratic
from pyomo_fuzzy.reductions.lift import Lifted

BUILT_IN = ("highs", "clarabel", "ipopt", "scip")


class OwnMethod(NamedTuple):
    """Not a solver's name, as only "auto" may choose it."""

    name: str
    module: str


NEWTON = OwnMethod("the built-in interior-point method", "newton")
ACTIVE_SET = OwnMethod("the built-in active-set method", "active_set")


@cache
def has_ipopt() -> bool:
    return find_spec("cyipopt") is not None


def solver_name(solver: object) -> str:
    return solver if isinstance(solver, str) else str(getattr(solver, "name", None) or type(solver).__module__)


def problem_class(program: Program) -> str:
    """The usual name of a lifted program's class."""
    prefix = "MI" if program.integer.any() else ""
    if program.is_conic:
        return prefix + ("LP" if program.is_linear else "SOCP")
    return f"{'convex' if is_convex(program) or is_convex_quadratic(program) else 'non-convex'} {prefix}NLP"


def suits_interior_points(program: Program) -> bool:
    """Whether a large LP has a column in most of its rows, as a ratio's does. Each simplex step then moves them all."""
    height, columns = len(program.rows), program.rows.affine.matrix.indices
    return min(height, program.width) >= 2_000 and bool(np.bincount(columns, minlength=1).max() > height / 3)


def has_many_members(program: Program) -> bool:
    """Whether the cones far outweigh the variables, with no more equalities than a dense border holds."""
    members, width = program.rows.members, program.width
    is_heavy = len(members) >= max(2_000, 2 * width) or members.matrix.nnz >= max(20_000, 20 * width)
    return bool(is_heavy and np.any(program.lower < program.upper) and program.equality.sum() <= 100)


def has_one_dense_cone(program: Program) -> bool:
    """Whether its one cone is so full, and its other rows so few, that dense matrices suit it."""
    rows, width = program.rows, program.width
    is_dense = rows.members.matrix.nnz >= max(400, len(rows.members) * width / 8, width * 4)
    return len(rows.sizes) == 1 and is_dense and len(rows) <= min(width / 2, 200)


def candidates(program: Program, settings: Settings, huge_m: bool = False) -> list[object]:
    """The back ends to try on a lifted program, best first. Only SCIP has forms for a `huge_m` and an ordered set."""
    integer, solver = bool(program.integer.any()), settings.solver
    if solver == "auto":
        ipopt = ["ipopt"] * (not integer and has_ipopt() and is_convex(program))
        if program.is_linear and integer:
            names = ["scip", "highs"] if (huge_m or program.open_sets) and not settings.options else ["highs", "scip"]
        elif program.is_linear:
            names = ["highs", "clarabel"]
        elif program.is_conic:
            names = ["scip", "highs"] if integer else ["clarabel", *ipopt, "highs"]
        else:
            names = [*ipopt, "scip"]
        # Options are written for one back end.
        return [*names[:1]] if settings.options else [*names]
    if (solver in ("clarabel", "ipopt") and integer) or (solver in ("clarabel", "highs") and not program.is_conic):
        raise ModelError(
            f"{solver} cannot solve this model, whose equivalent is of the class {problem_class(program)}"
            f"{' (it has integer variables, or choices of sign)' * integer}. Use solver='scip' or 'auto'."
        )
    return [solver]


def require_conic(program: Program, method: str) -> None:
    if not program.is_conic:
        raise ModelError(
            f"method={method!r} needs linear rows and convex cones, and this model's class is "
            f"{problem_class(program)}. Use method='auto'."
        )


def load(solver: object, lifted: Lifted, settings: Settings) -> Backend:
    module = solver.module if isinstance(solver, OwnMethod) else solver if solver in BUILT_IN else "other"
    name = "OtherSolver" if module == "other" else str(module).title().replace("_", "")
    return getattr(import_module(f"pyomo_fuzzy.backends.{module}"), name)(lifted, settings)
