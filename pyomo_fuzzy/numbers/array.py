"""Many fuzzy numbers at once, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_fuzzy.numbers.shapes import LINEAR, Array, Shape


@dataclass
class FuzzyArray:
    """LR numbers by column. In each array, row 0 is the left side and row 1 the right."""

    core: Array
    spread: Array
    shape_code: Array
    shapes: list[Shape]

    @classmethod
    def missing(cls, size: int) -> FuzzyArray:
        return cls(np.full((2, size), np.nan), np.zeros((2, size)), np.zeros((2, size), np.int32), [LINEAR])

    @classmethod
    def join(cls, parts: Sequence[FuzzyArray]) -> FuzzyArray:
        joined = cls.missing(0)
        codes = [np.array([joined.code(s) for s in part.shapes], np.int32)[part.shape_code] for part in parts]
        joined.core = np.hstack([joined.core, *(part.core for part in parts)])
        joined.spread = np.hstack([joined.spread, *(part.spread for part in parts)])
        joined.shape_code = np.hstack([joined.shape_code, *codes])
        return joined

    def __len__(self) -> int:
        return self.core.shape[1]

    def code(self, shape: Shape) -> int:
        """The shape's place in `shapes`, to which it is added if new."""
        if shape not in self.shapes:
            self.shapes.append(shape)
        return self.shapes.index(shape)

    def take(self, positions: Array) -> FuzzyArray:
        core, spread, codes = (a.take(positions, axis=1) for a in (self.core, self.spread, self.shape_code))
        return FuzzyArray(core, spread, codes, list(self.shapes))

    @property
    def vague(self) -> Array:
        """Which numbers are more than a point."""
        return (self.core[0] < self.core[1]) | self.spread.any(axis=0)

    def cuts(self, alpha: Array | float, strict: Array | bool = False) -> tuple[Array, Array]:
        """The ends of each number's cut. A strict cut holds the points with membership above alpha."""
        reach = np.zeros_like(self.spread)
        levels = np.broadcast_to(np.asarray(alpha, float), reach.shape)
        for code, shape in enumerate(self.shapes):
            used = (self.shape_code == code) & (self.spread > 0)
            for flag in (False, True):
                chosen = used & (strict == flag)
                if chosen.any():
                    reach[chosen] = shape.reach(levels[chosen], flag)
        reach *= self.spread
        return self.core[0] - reach[0], self.core[1] + reach[1]
