"""A special ordered set, for a solver that branches on it faster than on the rows that stand for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array


@dataclass(frozen=True)
class OrderedSet:
    """Only `level` neighbours among the `members` are other than 0.

    The other columns serve nothing else: a binary for each run of neighbours, and for each member a binary that is 1
    where it lies in the chosen run, and a slack that may then cover it.
    """

    members: Array
    level: int
    runs: Array
    inside: Array
    slacks: Array

    @property
    def own_columns(self) -> Array:
        return np.concatenate([self.runs, self.inside, self.slacks])

    def choose_run(self, x: Array) -> None:
        """Give its binaries their values, from the members'."""
        first = int(np.correlate(np.abs(x[self.members]), np.ones(self.level)).argmax())
        x[self.runs] = x[self.inside] = 0.0
        x[self.runs[first]] = x[self.inside[first : first + self.level]] = 1.0

    def complete(self, x: Array) -> None:
        """Give all its own columns their values."""
        self.choose_run(x)
        x[self.slacks] = np.abs(x[self.members]) * x[self.inside]
