"""A model as plain data. An affine function is an array of its coefficients, with the constant last."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]

# Larger than any switched row of a base model can be within the bounds, so every larger M gives the same model.
BASE_M = 1000.0


@dataclass(frozen=True)
class Variable:
    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False
    bounds_in_rows: bool = False  # rows of the model state these bounds, and the Var has none
    as_is: bool = False  # a level or a part of an affine rule, which no variant may scale, shift or bound

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.upper - self.lower)

    @property
    def is_binary(self) -> bool:
        return self.integer and (self.lower, self.upper) == (0, 1) and not self.bounds_in_rows


@dataclass(frozen=True)
class Uncertain:
    """The sum of parameters times `factors`. Each is an LR number, shifted by `root` times a standard Gaussian."""

    cores: Array
    spreads: Array
    factors: Array
    shape: str = "linear"
    root: Array | None = None


@dataclass(frozen=True)
class Levels:
    """The measure may also be feasibility, or expected, which is a feasibility of one half."""

    measure: str | None = None
    level: float = 1.0
    probability: float | None = None
    ambiguity: str | None = None
    averaged: bool = False  # the probability is the level of a CVaR
    column: int | None = None  # the variable that stands for `level`; each factor is then constant or one binary


@dataclass(frozen=True)
class Curve:
    """weight·function(argument), where the function is exp, log, or the power with an exponent."""

    weight: float
    function: str | float
    argument: Array

    @property
    def is_convex(self) -> bool:
        is_concave = self.function == "log" if isinstance(self.function, str) else 0 < self.function < 1
        return (self.weight > 0) != is_concave

    def at(self, points: Array) -> Array:
        """Each point ends in 1."""
        with np.errstate(all="ignore"):
            u = points @ self.argument
            return self.weight * (getattr(np, self.function)(u) if isinstance(self.function, str) else u**self.function)


@dataclass(frozen=True)
class Form:
    """linear + uncertain + Σ |absolutes| + ‖norm‖ + Σ squares² + xᵀ·products·x + Σ curves."""

    linear: Array
    uncertain: Uncertain | None = None
    absolutes: Array | None = None
    norm: Array | None = None
    squares: Array | None = None
    products: Array | None = None
    curves: tuple[Curve, ...] = ()
    magnitude: float = 1.0  # even the base variant is written times this

    @property
    def is_conic(self) -> bool:
        random = self.uncertain is not None and self.uncertain.root is not None
        return random or self.norm is not None or self.squares is not None

    @property
    def is_linear(self) -> bool:
        parts = (self.uncertain, self.absolutes, self.norm, self.squares, self.products)
        return not self.curves and all(part is None for part in parts)

    def columns(self) -> list[int]:
        parts = [self.linear, self.absolutes, self.norm, self.squares, self.uncertain and self.uncertain.factors]
        return np.flatnonzero(np.vstack([p for p in parts if p is not None])[:, :-1].any(axis=0)).tolist()

    def plus(self, constant: float) -> Form:
        return replace(self, linear=np.append(self.linear[:-1], self.linear[-1] + constant))


@dataclass(frozen=True)
class Row:
    """−width ≤ form ≤ 0, so that a width of 0 is an equality."""

    form: Form
    levels: Levels = Levels()
    width: float = math.inf
    switch: tuple[int, int] | None = None  # a binary variable, and its value at which a big M lifts the row
    turned: bool = False  # written with >=
    implied: bool = False  # follows from the other rows, with slack


@dataclass(frozen=True)
class Event:
    """Forms on the same parameters that are all at most 0, with a probability or, if `averaged`, as a CVaR.

    The shifts are the rows of `draws`, or else Gaussian: opposite in a range, and otherwise independent right sides.
    """

    sides: list[Form]
    levels: Levels
    is_range: bool = False
    draws: Array | None = None
    weights: Array | None = None
    averaged: bool = False


@dataclass(frozen=True)
class Goal:
    """Minimise loss / denominator. The denominator is positive."""

    loss: Form
    denominator: Form | None = None
    levels: Levels = Levels()
    maximise: bool = False  # written as the maximum of the negated loss
    turned: bool = False  # written with a negative denominator


@dataclass(frozen=True)
class Rule:
    """The columns of an adaptive decision: its intercept, and its slope in each parameter that it observes."""

    intercept: int
    slopes: dict[int, int]


@dataclass(frozen=True)
class Model:
    variables: list[Variable]
    rows: list[Row]
    goal: Goal
    master: list[int] = field(default_factory=list)  # variables, for Benders
    linking: list[int] = field(default_factory=list)  # rows, for Dantzig-Wolfe
    events: list[Event] = field(default_factory=list)
    # Exactly one binary variable of a disjunction is 1, and the rows under it hold.
    disjunctions: list[dict[int, list[Row]]] = field(default_factory=list)
    penalised: list[int] = field(default_factory=list)  # slack variables, all with the same large cost
    rules: list[Rule] = field(default_factory=list)  # with any, all uncertain terms are on the same parameters

    @property
    def curves(self) -> list[Curve]:
        return [curve for form in [self.goal.loss, *(row.form for row in self.rows)] for curve in form.curves]

    @property
    def has_integers(self) -> bool:
        return any(variable.integer for variable in self.variables)

    @property
    def is_curved_inwards(self) -> bool:
        """Whether it has a product, a concave curve, or a probability below one half."""
        if not all(curve.is_convex for curve in self.curves):
            return True
        levels = [self.goal.levels, *(row.levels for row in self.rows)]
        return self.goal.loss.products is not None or any((each.probability or 1) < 0.5 for each in levels)


def bound_rows(column: int, variable: Variable, width: int) -> list[Row]:
    """The finite bounds of one of `width` variables, as rows."""
    unit = np.eye(width + 1)[column]
    sides = [(-1.0, variable.lower), (1.0, variable.upper)]
    return [Row(Form(sign * unit).plus(-sign * end), turned=sign < 0) for sign, end in sides if math.isfinite(end)]
