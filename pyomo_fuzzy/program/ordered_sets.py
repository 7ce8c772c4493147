"""Special ordered sets: in each, only `level` neighbours among the members are other than 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine


def _nothing() -> Array:
    return np.zeros(0, int)


@dataclass(frozen=True)
class OrderedSets:
    """Each field has an entry for each member, set after set.

    Four kinds of column serve nothing else: a binary for the run of neighbours that starts at a member, or -1 if
    too few follow; a binary that is 1 where the member lies in the chosen run; a slack that may then cover it; and
    the product that holds the slack at 0 elsewhere.
    """

    members: Affine = field(default_factory=lambda: Affine.constants([]))
    place: Array = field(default_factory=_nothing)  # within its set
    level: Array = field(default_factory=_nothing)
    runs: Array = field(default_factory=_nothing)
    inside: Array = field(default_factory=_nothing)
    slacks: Array = field(default_factory=_nothing)
    products: Array = field(default_factory=_nothing)
    # Whether a solver can branch on the set itself, which is faster than on the rows that stand for it.
    is_native: Array = field(default_factory=lambda: np.zeros(0, bool))

    @staticmethod
    def stack(parts: Sequence[OrderedSets]) -> OrderedSets:
        parts = [OrderedSets(), *parts]
        arrays = (np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(OrderedSets)[1:])
        return OrderedSets(Affine.stack([part.members for part in parts]), *arrays)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.place == 0))

    @property
    def owner(self) -> Array:
        """The number of each member's set."""
        return np.cumsum(self.place == 0) - 1

    @property
    def columns(self) -> Array:
        """Those of the members, if the sets are native."""
        return self.members.matrix.indices

    @property
    def own_columns(self) -> Array:
        return np.concatenate([self.runs[self.runs >= 0], self.inside, self.slacks, self.products])

    def where_all(self, chosen: Array) -> OrderedSets:
        """The sets whose members are all in a mask."""
        if chosen.all():
            return self
        kept = (np.bincount(self.owner, ~chosen) == 0)[self.owner]
        return OrderedSets(self.members.take(kept), *(getattr(self, each.name)[kept] for each in fields(self)[1:]))

    def coverage(self) -> tuple[Array, Array]:
        """Pairs of members: one that starts a run, and one that lies in it."""
        first = np.flatnonzero(self.runs >= 0)
        level = self.level[first]
        starts = first.repeat(level)
        return starts, starts + np.arange(len(starts)) - (level.cumsum() - level).repeat(level)

    def complete(self, x: Array) -> None:
        """Give the own columns their values, from the members'."""
        if not len(self):
            return
        (starts, covered), sizes = self.coverage(), np.abs(self.members(x))
        weights = np.where(self.runs >= 0, np.bincount(starts, sizes[covered], len(sizes)), -1.0)
        heaviest = np.lexsort((-weights, self.owner))[self.place == 0]
        x[self.own_columns] = 0.0
        x[self.runs[heaviest]] = 1.0
        x[self.inside[covered[np.isin(starts, heaviest)]]] = 1.0
        x[self.slacks] = sizes * x[self.inside]
