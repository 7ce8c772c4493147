"""The same model in other units, with loose bounds or with a big M, and the answer that follows from the base's."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from campaign.families import stream
from campaign.model import BASE_M, Array, Model, Variable, bound_rows
from campaign.oracle import FAR, Answer

VARIANTS = (
    "base",
    "units",
    "alike",
    "loose",
    "moved",
    "big_m",
    "big_m+moved",
    "big_m+units",
    "loose+units",
    "moved+alike",
    "big_m+moved+units",
    "shifted",
    "unrounded",
    "big_m+unrounded",
    "big_m+moved+unrounded",
)


@dataclass(frozen=True)
class Variant:
    """`model` is in base units. As written, its variables, rows, loss and denominator are multiplied by the scales.

    The `offsets` are then added to the variables.
    """

    model: Model
    answer: Answer
    variable_scales: Array
    offsets: Array
    row_scales: Array
    loss_scale: float = 1.0
    denominator_scale: float = 1.0
    big_m: float = BASE_M

    def loss_of(self, objective: float) -> float:
        """A value of the objective as written, as a loss in base units."""
        return objective * self.denominator_scale / self.loss_scale * (-1 if self.model.goal.maximise else 1)


def applies(name: str, model: Model, answer: Answer) -> bool:
    parts = name.split("+")
    if "big_m" in parts and not any(row.switch for row in model.rows):
        return False
    if "loose" in parts and all(v.as_is or (v.is_bounded and not v.bounds_in_rows) for v in model.variables):
        return False
    # As a row, a slack's bound would hold only to a tolerance, which the penalty multiplies.
    if "moved" in parts and model.penalised:
        return False
    # In a box, a ratio without an optimum gets one that does not follow from the base's answer.
    runs_off = model.goal.denominator is not None and answer.status in ("approached", "unbounded")
    return not (runs_off and {"loose", "moved"} & set(parts))


def _loosened(model: Model, reach: float, move: bool) -> Model:
    variables, rows = [], list(model.rows)
    for j, variable in enumerate(model.variables):
        if variable.as_is:
            variables.append(variable)
            continue
        moved = move and not variable.is_binary and not variable.bounds_in_rows
        if moved:
            rows += bound_rows(j, variable, len(model.variables))
        lower, upper = (-math.inf, math.inf) if moved or variable.bounds_in_rows else (variable.lower, variable.upper)
        variables.append(Variable(max(lower, -reach), min(upper, reach), variable.integer))
    return replace(model, variables=variables, rows=rows)


def varied(name: str, model: Model, answer: Answer, seed: int) -> Variant:
    parts, rng = name.split("+"), stream(seed, name)
    if "loose" in parts or "moved" in parts:
        reach = 10.0 ** int(rng.integers(6, 13))
        model = _loosened(model, reach, "moved" in parts)
        if answer.status == "unbounded":
            # The oracle's point lies within FAR, so this much of its ray stays within the bounds.
            answer = Answer("finite", answer.loss + (reach - FAR) * (answer.slope + 5e-4))

    def scales(count: int) -> Array:
        if "unrounded" in parts:
            return 10.0 ** rng.uniform(-3, 3, count)
        if "units" in parts:
            return 10.0 ** rng.integers(-6, 7, count)
        return np.full(count, 10.0 ** int(rng.integers(-6, 7)) if "alike" in parts else 1.0)

    continuous = [not variable.integer and not variable.as_is for variable in model.variables]
    offset = 10.0 ** int(rng.integers(3, 8)) * rng.choice([1, 1, -1]) if "shifted" in parts else 0.0
    return Variant(
        model,
        answer,
        np.where(continuous, scales(len(continuous)), 1.0),
        np.array(
            [0.0 if v.is_binary or v.as_is or j in model.penalised else offset for j, v in enumerate(model.variables)]
        ),
        scales(len(model.rows)) * [row.form.magnitude for row in model.rows],
        float(scales(1)[0]) * model.goal.loss.magnitude,
        1.0 if model.goal.denominator is None else float(scales(1)[0]),
        10.0 ** int(rng.integers(4, 10)) if "big_m" in parts else BASE_M,
    )
