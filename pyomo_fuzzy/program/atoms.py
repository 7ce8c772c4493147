"""Nonlinear terms. Each is a column of its own, defined by one operation on earlier columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program import intervals
from pyomo_fuzzy.program.affine import Affine


class Operation(NamedTuple):
    """A function of u, with its two derivatives and its range over an interval. Only a power uses the exponent p."""

    value: Callable[[Array, Array], Array]
    slope: Callable[[Array, Array], Array]
    bend: Callable[[Array, Array], Array]
    range: Callable[[Array, Array, Array], intervals.Ends]


Function = Callable[[Array], Array]
_ROUNDING = 4e-16


def _rising(value: Function, slope: Function, bend: Function, start: float = -np.inf, end: float = np.inf) -> Operation:
    return Operation(
        lambda u, p: value(u),
        lambda u, p: slope(u),
        lambda u, p: bend(u),
        lambda low, high, p: intervals.rising(value, low, high, start, end),
    )


# A step is 1 from 0 on, and 0 before. The translation of a model turns these two into integer columns.
JUMPS = ("floor", "step")
OPERATIONS = {
    "power": Operation(
        lambda u, p: u**p, lambda u, p: p * u ** (p - 1), lambda u, p: p * (p - 1) * u ** (p - 2), intervals.power
    ),
    "exp": Operation(
        lambda u, p: np.exp(u),
        lambda u, p: np.exp(u),
        lambda u, p: np.exp(u),
        lambda low, high, p: (np.exp(low), np.exp(high)),
    ),
    "log": Operation(
        lambda u, p: np.log(u),
        lambda u, p: 1 / u,
        lambda u, p: -1 / u**2,
        lambda low, high, p: intervals.logarithm(low, high),
    ),
    "sin": Operation(
        lambda u, p: np.sin(u),
        lambda u, p: np.cos(u),
        lambda u, p: -np.sin(u),
        lambda low, high, p: intervals.sine(low, high),
    ),
    "cos": Operation(
        lambda u, p: np.cos(u),
        lambda u, p: -np.sin(u),
        lambda u, p: -np.cos(u),
        lambda low, high, p: intervals.sine(low + np.pi / 2, high + np.pi / 2),
    ),
    "abs": Operation(
        lambda u, p: np.abs(u),
        lambda u, p: np.sign(u),
        lambda u, p: np.zeros_like(u),
        lambda low, high, p: intervals.absolute(low, high),
    ),
    "tan": Operation(
        lambda u, p: np.tan(u),
        lambda u, p: np.cos(u) ** -2,
        lambda u, p: 2 * np.tan(u) * np.cos(u) ** -2,
        lambda low, high, p: intervals.tangent(low, high),
    ),
    "cosh": Operation(
        lambda u, p: np.cosh(u),
        lambda u, p: np.sinh(u),
        lambda u, p: np.cosh(u),
        lambda low, high, p: intervals.rising(np.cosh, *intervals.absolute(low, high), 0.0, np.inf),
    ),
    "sinh": _rising(np.sinh, np.cosh, np.sinh),
    "tanh": _rising(np.tanh, lambda u: np.cosh(u) ** -2, lambda u: -2 * np.tanh(u) * np.cosh(u) ** -2),
    "asin": _rising(np.arcsin, lambda u: (1 - u * u) ** -0.5, lambda u: u * (1 - u * u) ** -1.5, -1.0, 1.0),
    "atan": _rising(np.arctan, lambda u: 1 / (1 + u * u), lambda u: -2 * u / (1 + u * u) ** 2),
    "asinh": _rising(np.arcsinh, lambda u: (1 + u * u) ** -0.5, lambda u: -u * (1 + u * u) ** -1.5),
    "acosh": _rising(np.arccosh, lambda u: (u * u - 1) ** -0.5, lambda u: -u * (u * u - 1) ** -1.5, 1.0),
    "atanh": _rising(np.arctanh, lambda u: 1 / (1 - u * u), lambda u: 2 * u / (1 - u * u) ** 2, -1.0, 1.0),
    # An end that misses a jump by rounding alone, as 49 * (1 / 49) does, still reaches it.
    "floor": _rising(np.floor, np.zeros_like, np.zeros_like)._replace(
        range=lambda low, high, p: (np.floor(low), np.floor(high * (1 + _ROUNDING * np.sign(high))))
    ),
    "step": _rising(lambda u: np.heaviside(u, 1.0), np.zeros_like, np.zeros_like)._replace(
        range=lambda low, high, p: (np.heaviside(low, 1.0), np.heaviside(high + 1e-12, 1.0))
    ),
}


@dataclass(frozen=True)
class Atoms:
    """x[column] = first * second for the kind "product", and OPERATIONS[kind](first) otherwise.

    An atom's depth is one more than that of the deepest atom in its arguments.
    """

    column: Array = field(default_factory=lambda: np.zeros(0, int))
    kind: Array = field(default_factory=lambda: np.zeros(0, "U7"))
    exponent: Array = field(default_factory=lambda: np.zeros(0))
    depth: Array = field(default_factory=lambda: np.zeros(0, int))
    first: Affine = field(default_factory=lambda: Affine.constants([]))
    second: Affine = field(default_factory=lambda: Affine.constants([]))

    def __len__(self) -> int:
        return len(self.column)

    def take(self, chosen: Array) -> Atoms:
        plain = (self.column, self.kind, self.exponent, self.depth)
        column, kind, exponent, depth = (values[chosen] for values in plain)
        return Atoms(column, kind, exponent, depth, self.first.take(chosen), self.second.take(chosen))

    def __add__(self, other: Atoms) -> Atoms:
        column, kind, exponent, depth = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("column", "kind", "exponent", "depth")
        )
        first, second = Affine.stack([self.first, other.first]), Affine.stack([self.second, other.second])
        return Atoms(column, kind, exponent, depth, first, second)

    @property
    def quadratic(self) -> Array:
        """The squares and products of affine functions of the variables."""
        return (self.depth == 1) & ((self.kind == "product") | ((self.kind == "power") & (self.exponent == 2)))

    def mask(self, width: int) -> Array:
        """Which columns are atoms."""
        mask = np.zeros(width, bool)
        mask[self.column] = True
        return mask

    def layers(self) -> list[Atoms]:
        """The atoms of each depth, from the innermost."""
        return self._layers

    @cached_property
    def _layers(self) -> list[Atoms]:
        return [self.take(self.depth == depth) for depth in np.unique(self.depth)] if len(self) else []

    @cached_property
    def _by_kind(self) -> dict[str, Array]:
        return {kind: self.kind == kind for kind in OPERATIONS.keys() & set(self.kind.tolist())}

    def apply(self, part: str, u: Array) -> Array:
        """The "value", "slope" or "bend" of each atom that is not a product."""
        result = np.zeros(len(self))
        with np.errstate(all="ignore"):
            for kind, chosen in self._by_kind.items():
                result[chosen] = getattr(OPERATIONS[kind], part)(u[chosen], self.exponent[chosen])
        return result

    def values(self, x: Array, forgiving: bool = False) -> Array:
        """Each atom's value. If forgiving, a root of a number that is negative by rounding is 0."""
        u = self.first(x)
        if forgiving:
            u = np.where((self.exponent % 1 > 0) & (self.exponent > 0) & (u > -1e-7), np.maximum(u, 0), u)
        if self._by_kind.keys() & JUMPS:
            u = np.where(np.isin(self.kind, JUMPS), u + _ROUNDING * self.first.absolute()(np.abs(x)), u)
        with np.errstate(all="ignore"):
            return np.where(self.kind == "product", u * self.second(x), self.apply("value", u))

    def completed(self, x: Array) -> Array:
        """x with its atoms' columns computed from the others."""
        x = x.copy()
        for layer in self.layers():
            x[layer.column] = layer.values(x, forgiving=True)
        return x

    def sensitivity(self, x: Array, of_variables: Array) -> Array:
        """For each column, how far it moves, to first order, when the variables move by these amounts."""
        moves = of_variables.copy()
        for layer in self.layers():
            u, v = layer.first(x), layer.second(x)
            du, dv = (side.absolute().without_constant()(moves) for side in (layer.first, layer.second))
            with np.errstate(all="ignore"):
                slope = np.abs(np.where(layer.kind == "product", v, layer.apply("slope", u)))
                moves[layer.column] = np.nan_to_num(slope * du + np.abs(u) * dv, posinf=1e100)
        return moves

    def pulled_back(self, slopes: Array, x: Array) -> Array:
        """A gradient in the variables alone, from one in all the columns, by the chain rule."""
        return np.where(self.mask(len(slopes)), 0.0, self.total_slopes(slopes, x))

    def total_slopes(self, slopes: Array, x: Array) -> Array:
        """Each column's slope, with what it has by way of the atoms that hold it."""
        slopes = slopes.copy()
        for layer in reversed(self.layers()):
            outer, u, is_product = slopes[layer.column], layer.first(x), layer.kind == "product"
            inner = np.where(is_product, layer.second(x), layer.apply("slope", u))
            for argument, slope in ((layer.first, inner), (layer.second, u)):
                with np.errstate(all="ignore"):
                    slopes[: argument.width] += argument.slopes(np.where(outer == 0, 0.0, outer * slope))
        return slopes

    def needed_by(self, used: Array) -> Atoms:
        """The atoms that the columns in a mask depend on."""
        used = used.copy()
        for layer in reversed(self.layers()):
            needed = layer.take(used[layer.column])
            used[needed.first.matrix.indices] = used[needed.second.matrix.indices] = True
        return self.take(used[self.column])

    def bound(self, lower: Array, upper: Array) -> None:
        """Fill in bounds on the atoms' columns, by interval arithmetic."""
        for layer in self.layers():
            low, high = layer.first.range(lower, upper)
            with np.errstate(all="ignore"):
                ends = np.array(intervals.product(low, high, *layer.second.range(lower, upper)))
                for kind, chosen in layer._by_kind.items():
                    ends[:, chosen] = OPERATIONS[kind].range(low[chosen], high[chosen], layer.exponent[chosen])
            # An end that is undefined, or that overflowed inwards, bounds nothing.
            known = (ends[0] < np.inf) & (ends[1] > -np.inf)
            lower[layer.column], upper[layer.column] = np.where(known, ends, [[-np.inf], [np.inf]])
