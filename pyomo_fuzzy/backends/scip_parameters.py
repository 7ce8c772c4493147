"""SCIP's parameters for each class of program, and for the solves that second a first one."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program

_DEFAULTS = {"limits/gap": 1e-8, "limits/absgap": 1e-8, "numerics/feastol": 1e-7, "misc/catchctrlc": False}
# With variables that have no bounds, this reduction cuts off optima.
_DEFAULTS["constraints/indicator/dualreductions"] = False
# SCIP 10 can crash in its search for the symmetries of nonlinear rows, and cannot close their gap much further.
_NONLINEAR = {"misc/usesymmetry": 0, "limits/gap": 2e-7, "limits/absgap": 5e-8}
# Multiplied out, a square is no longer known to be positive, and a fit's bound stays far from its optimum.
_WHOLE_SQUARES = {"expr/pow/expandmaxexponent": 1}
# SCIP's bounds on a quotient can be false where its divisor can be negative.
_PLAIN_QUOTIENTS = {"nlhdlr/quotient/enabled": False}
# With integers and curved rows, long work at the root cost more than it gained on each shape that we tried.
_MIXED: dict[str, Any] = {"presolving/maxrestarts": 0, "separating/maxroundsroot": 20, "heuristics/mpec/freq": -1}
# Cuts describe a cone well enough, and the point is polished afterwards, so NLP solves only cost time.
_MIXED_CONIC = {
    **_MIXED,
    "nlp/disable": True,
    "propagating/probing/maxprerounds": 0,
    "separating/aggregation/maxroundsroot": 2,
    "separating/aggregation/freq": 0,
}
# Each differs from those before in what could make SCIP wrong, so that it can serve as a second solve.
RETRIES: tuple[dict[str, Any], ...] = (
    {
        "nlp/disable": False,
        "misc/allowstrongdualreds": False,
        "misc/allowweakdualreds": False,
        "lp/scaling": 2,
        **_WHOLE_SQUARES,
        "randomization/randomseedshift": 1,
    },
    {"presolving/maxrounds": 0, "randomization/randomseedshift": 2},
    {"numerics/feastol": 1e-6, "lp/initalgorithm": "p", "randomization/randomseedshift": 3},
    {"numerics/feastol": 1e-9, "randomization/randomseedshift": 4},
)


def parameters_for(program: Program) -> dict[str, Any]:
    if program.is_linear:
        return _DEFAULTS
    mixed = {} if not program.integer.any() else _MIXED_CONIC if program.is_conic else _MIXED
    squares = _WHOLE_SQUARES if _keeps_squares_whole(program) else {}
    return _DEFAULTS | _NONLINEAR | mixed | squares | (_PLAIN_QUOTIENTS if _divides_by_negatives(program) else {})


def _keeps_squares_whole(program: Program) -> bool:
    """Without bounds, SCIP loses the optimum of whole squares. With integers, one quadratic form makes smaller LPs."""
    atoms = program.atoms
    if program.is_conic or (program.integer.any() and atoms.quadratic.all()):
        return False
    arguments = Affine.stack([atoms.first, atoms.second]).without(atoms.mask(program.width))
    return bool(np.isfinite(program.span[arguments.matrix.indices]).all())


def _divides_by_negatives(program: Program) -> bool:
    """A tangent is divided by the cosine."""
    atoms = program.atoms
    least, greatest = atoms.first.range(program.lower, program.upper)
    is_turned = (atoms.kind == "tan") & (np.maximum(-least, greatest) > np.pi / 2)
    return bool(np.any(((atoms.exponent < 0) & (least < 0)) | is_turned))
