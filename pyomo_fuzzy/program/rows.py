"""The functions that deterministic equivalents are made of: affine, plus weighted norms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine

FEASIBILITY = 1e-6
# A coefficient below this share of its row's largest is no more than the rounding of data.
ROUNDING = 1e-13
# An integer's coefficient is a big M above so many times its row's continuous terms, or else its smallest term.
_BIG, _BIG_AMONG_INTEGERS = 1e2, 1e4
# A row's tolerance is relative to its size, within limits. At this size it is the strictest.
SHARP = 256.0


def _no_indices() -> Array:
    return np.zeros(0, int)


@dataclass(frozen=True)
class Rows:
    """f[i](x) = affine[i](x) + the sum of weight[t] * ||members of t|| over the norms t of row i.

    A norm with one member is an absolute value. A positive weight is convex, a negative one concave.
    The members are stored norm by norm, and every norm has at least one.
    """

    affine: Affine
    members: Affine = field(default_factory=lambda: Affine.constants([]))
    sizes: Array = field(default_factory=_no_indices)
    owner: Array = field(default_factory=_no_indices)
    weight: Array = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        offsets = np.cumsum([0, *map(len, parts)])
        return Rows(
            Affine.stack([part.affine for part in parts]),
            Affine.stack([part.members for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.owner + offset for part, offset in zip(parts, offsets, strict=False)]),
            np.concatenate([part.weight for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.affine)

    @property
    def is_affine(self) -> bool:
        return not len(self.sizes)

    @cached_property
    def norm_of_member(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def first_member(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def by_row(self, per_norm: Any = None) -> Array:
        """The sum over each row's norms; by default their number."""
        return np.bincount(self.owner, per_norm, len(self))

    def lengths(self, member_values: Array) -> Array:
        return np.sqrt(np.bincount(self.norm_of_member, member_values**2, len(self.sizes)))

    def __call__(self, x: Array) -> Array:
        if self.is_affine:
            return self.affine(x)
        return self.affine(x) + self.by_row(self.weight * self.lengths(self.members(x)))

    def with_norms(self, kept: Array) -> Rows:
        """The rows with only the norms in a mask."""
        members = self.members.take(kept[self.norm_of_member])
        return Rows(self.affine, members, self.sizes[kept], self.owner[kept], self.weight[kept])

    def take(self, chosen: Any) -> Rows:
        """The rows in a mask, or at distinct positions."""
        chosen = np.atleast_1d(chosen)
        count = int(chosen.sum()) if chosen.dtype == bool else len(chosen)
        renumbered = np.full(len(self), -1)
        renumbered[chosen] = np.arange(count)
        kept = self.with_norms(renumbered[self.owner] >= 0)
        return replace(kept, affine=self.affine.take(chosen), owner=renumbered[kept.owner])

    def mapped(self, change: Callable[[Affine], Affine]) -> Rows:
        """The rows after a change of variables."""
        return replace(self, affine=change(self.affine), members=change(self.members))

    def __mul__(self, factor: Any) -> Rows:
        weight = self.weight * (factor[self.owner] if np.ndim(factor) else factor)
        return replace(self, affine=self.affine * factor, weight=weight).with_norms(weight != 0)

    def __neg__(self) -> Rows:
        return self * -1.0

    def __add__(self, other: Any) -> Rows:
        if not isinstance(other, Rows):
            return replace(self, affine=self.affine + other)
        return Rows(
            self.affine + other.affine,
            Affine.stack([self.members, other.members]),
            *(np.concatenate([getattr(self, name), getattr(other, name)]) for name in ("sizes", "owner", "weight")),
        )

    def __sub__(self, other: Any) -> Rows:
        return self + -other

    def touches(self, columns: Array) -> Array:
        """Which rows hold any of the columns in a mask."""
        touched = self.affine.touches(columns)
        touched[self.owner[self.norm_of_member[self.members.touches(columns)]]] = True
        return touched

    def pattern(self) -> Affine:
        """Affine functions that hold the same variables as the rows, with the sizes of their coefficients."""
        norm = self.norm_of_member
        inside = self.members.absolute().summed(self.owner[norm], len(self), np.abs(self.weight)[norm])
        return self.affine.absolute() + inside

    def tangents(self, x: Array, along_ray: bool = False) -> Affine:
        """The rows linearised at x, or far out along the ray x. They lie below convex rows everywhere."""
        values = (self.members.without_constant() if along_ray else self.members)(x)
        lengths = self.lengths(values)
        slope = np.divide(self.weight, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        norm = self.norm_of_member
        return self.affine + self.members.summed(self.owner[norm], len(self), slope[norm] * values)

    def range(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bounds on each row over a box; exact for an affine row."""
        least, greatest = self.affine.range(lower, upper)
        low, high = self.members.range(lower, upper)
        shortest = self.weight * self.lengths(np.maximum(0, np.maximum(low, -high)))
        longest = self.weight * self.lengths(np.maximum(high, -low))
        return least + self.by_row(np.minimum(shortest, longest)), greatest + self.by_row(np.maximum(shortest, longest))

    @property
    def largest(self) -> Array:
        """Each row's largest coefficient."""
        largest, norm = self.affine.largest(), self.norm_of_member
        if len(norm):
            np.maximum.at(largest, self.owner[norm], self.members.largest() * np.abs(self.weight[norm]))
        return largest

    @cached_property
    def scale(self) -> Array:
        """Each row's largest coefficient; if it has none, its constant, or else 1."""
        scale = self.largest
        if scale.all():
            return scale
        constant = np.abs(self.affine.constant)
        return np.where(scale > 0, scale, np.where(constant > 1, constant, 1.0))

    def tolerance(self, x: Array, scale: Array | None = None) -> Array:
        """How far each row's value at x may be off: relative to its constant and scale and, less so, to its terms."""
        terms = self.affine.absolute()(np.abs(x)) + self.by_row(np.abs(self.weight) * self.lengths(self.members(x)))
        scale = self.scale if scale is None else scale
        unit = np.clip(1, scale / 512, scale)
        return FEASIBILITY * (unit + np.abs(self.affine.constant) + terms / 50)

    def big_terms(self, integer: Array) -> Affine:
        """The big Ms: terms in integers that dwarf their row's continuous terms, or else its smallest one."""
        affine = self.affine
        sizes, on_integer = np.abs(affine.matrix.data), integer[affine.matrix.indices]
        if not on_integer.any():
            return Affine.constants(np.zeros(len(self)))
        row, least = affine.entry_rows, ROUNDING * self.scale
        continuous = replace(self, affine=affine.only(~on_integer)).largest
        smallest = affine.reduced(np.minimum, np.where(sizes > least[row], sizes, np.inf), np.inf)
        # Beside several integers a tiny term is likely to be rounding, and beside one it is what that switches.
        counts = continuous > least * (np.bincount(row, on_integer, len(self)) > 1)
        return affine.only(
            on_integer & (sizes > np.where(counts, _BIG * continuous, _BIG_AMONG_INTEGERS * smallest)[row])
        )

    def settled(self, terms: Affine, x: Array) -> Rows:
        """The rows with some of their own terms replaced by their values at x."""
        return replace(self, affine=self.affine - terms + terms(x)) if terms.matrix.nnz else self
