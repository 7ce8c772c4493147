"""Reference functions: how membership falls from 1 at r = 0, r spreads away from the core."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_fuzzy.errors import ModelError

Array = NDArray[Any]

_FAR = 1e15


def last_true(holds: Callable[[float], Any], low: float, high: float) -> float:
    """The end of the interval, starting at `low`, on which a monotone condition holds."""
    if holds(high):
        return high
    for _ in range(200):
        middle = (low + high) / 2
        if middle in (low, high):
            break
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


class Shape:
    """A non-increasing function from [0, inf) to [0, 1] that starts at 1."""

    def __call__(self, distance: float) -> float:
        """The membership at this many spreads from the core."""
        raise NotImplementedError

    def reach(self, alpha: Array, strict: bool = False) -> Array:
        """The greatest distance whose membership is at least alpha (above alpha, if strict or at 0)."""
        raise NotImplementedError

    @property
    def spec(self) -> Any:
        """The shape as a modeller writes it."""
        return self


_NAMED: dict[str, tuple[Callable[[float], float], Callable[[Array], Array]]] = {
    "linear": (lambda r: max(0.0, 1 - r), lambda alpha: 1 - alpha),
    "quadratic": (lambda r: max(0.0, 1 - r * r), lambda alpha: np.sqrt(1 - alpha)),
    "gaussian": (lambda r: math.exp(-r * r), lambda alpha: np.sqrt(np.abs(np.log(alpha)))),
    "exponential": (lambda r: math.exp(-r), lambda alpha: np.abs(np.log(alpha))),
}


@dataclass(frozen=True)
class _Named(Shape):
    name: str

    def __call__(self, distance: float) -> float:
        return _NAMED[self.name][0](distance)

    def reach(self, alpha: Array, strict: bool = False) -> Array:
        with np.errstate(divide="ignore"):
            return _NAMED[self.name][1](alpha)

    @property
    def spec(self) -> str:
        return self.name


LINEAR = _Named("linear")


@dataclass(frozen=True)
class _Custom(Shape):
    function: Callable[[float], float]

    def __call__(self, distance: float) -> float:
        # Many shapes, such as (1 - r)**2, are written for [0, 1] only.
        if distance > 1 and self.function(1.0) <= 1e-15:
            return 0.0
        try:
            return min(1.0, max(0.0, float(self.function(distance))))
        except OverflowError:
            return 0.0

    def reach(self, alpha: Array, strict: bool = False) -> Array:
        levels, position = np.unique(alpha, return_inverse=True)
        return np.array([self._reach(float(level), strict) for level in levels])[position].reshape(alpha.shape)

    def _reach(self, alpha: float, strict: bool) -> float:
        def inside(distance: float) -> bool:
            return self(distance) > alpha if strict or alpha == 0 else self(distance) >= alpha

        far = 1.0
        while inside(far):
            far *= 2
            if far > _FAR:
                return math.inf
        distance = last_true(inside, 0.0, far)
        # A tail that only underflows to 0 has no end.
        return math.inf if alpha == 0 and self(distance) < 1e-200 else distance

    @property
    def spec(self) -> Any:
        return self.function


@dataclass(frozen=True)
class _Blend(Shape):
    """The side of a sum of numbers whose shapes differ: their reaches add."""

    parts: tuple[tuple[Shape, float], ...]

    def __call__(self, distance: float) -> float:
        return last_true(lambda alpha: self.reach(np.array(alpha)) >= distance, 0.0, 1.0)

    def reach(self, alpha: Array, strict: bool = False) -> Array:
        return np.sum([share * shape.reach(alpha, strict) for shape, share in self.parts], axis=0)


def blend(sides: list[tuple[Shape, float]]) -> Shape:
    """The shape of a sum of sides, each given as its shape and spread."""
    total = sum(spread for _, spread in sides)
    shares: dict[Shape, float] = {}
    for shape, spread in sides:
        for part, share in shape.parts if isinstance(shape, _Blend) else ((shape, 1.0),):
            if spread > 0:
                shares[part] = shares.get(part, 0.0) + share * spread / total
    return _Blend(tuple(shares.items())) if len(shares) > 1 else next(iter(shares), LINEAR)


def as_shape(spec: Any) -> Shape:
    """The shape for a name or a function."""
    if isinstance(spec, Shape):
        return spec
    if isinstance(spec, str) and spec in _NAMED:
        return _Named(spec)
    if not callable(spec):
        raise ModelError(f"{spec!r} is not a shape. Use one of {', '.join(_NAMED)}, or a function of r.")
    shape = _Custom(spec)
    try:
        start = float(spec(0.0))
        values = np.array([shape(r) for r in (*np.linspace(0, 4, 65).tolist(), 1e9)])
    except (TypeError, ValueError, ArithmeticError) as error:
        raise ModelError(f"A shape must be a function of one number r >= 0: {error}") from error
    if not abs(start - 1) <= 1e-12 or np.any(np.diff(values) > 1e-12) or values[-1] > 0.1:
        raise ModelError("A shape must be 1 at r = 0, never rise, and fall towards 0.")
    return shape
