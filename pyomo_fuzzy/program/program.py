"""A deterministic feasible set."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.ordered_sets import OrderedSets
from pyomo_fuzzy.program.rows import Rows


@dataclass(frozen=True)
class Program:
    """rows(x) <= 0, or = 0 where `equality`, over bounded and perhaps integer columns.

    Reductions only append columns and rows, so a solution's leading entries are the original ones.
    The bounds of an atom's column are implied by those of the variables.
    """

    lower: Array
    upper: Array
    integer: Array
    rows: Rows = field(default_factory=lambda: Rows(Affine.constants([])))
    equality: Array = field(default_factory=lambda: np.zeros(0, bool))
    atoms: Atoms = field(default_factory=Atoms)
    # Native ones. The rows already say what they do, so nothing is lost where they are dropped.
    ordered_sets: OrderedSets = field(default_factory=OrderedSets)

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def binary(self) -> Array:
        return self.integer & (self.lower == 0) & (self.upper == 1)

    @property
    def span(self) -> Array:
        """The greatest size that each column's bounds allow."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    @property
    def is_linear(self) -> bool:
        return self.rows.is_affine and not len(self.atoms)

    @property
    def is_conic(self) -> bool:
        """Whether the set is convex and made of linear rows and cones, integers aside."""
        return not len(self.atoms) and bool(np.all(self.rows.weight > 0))

    @property
    def open_sets(self) -> OrderedSets:
        """The ordered sets whose choice is neither relaxed nor made."""
        is_open, runs = self.integer & (self.lower < self.upper), self.ordered_sets.runs
        return self.ordered_sets.where_all(is_open[runs] | (runs < 0))

    def with_columns(self, lower: Any, upper: Any, integer: bool = False) -> tuple[Program, Array]:
        """The program with further columns, and their numbers."""
        lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
        width = self.width + len(lower)
        wider = replace(
            self,
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=padded(self.integer, width, integer),
        )
        return wider, np.arange(self.width, width)

    def with_rows(self, rows: Rows | Affine, equality: bool = False) -> Program:
        stacked = Rows.stack([self.rows, rows if isinstance(rows, Rows) else Rows(rows)])
        return replace(self, rows=stacked, equality=padded(self.equality, len(stacked), equality))

    def take(self, chosen: Array) -> Program:
        """The program with these rows only."""
        return replace(self, rows=self.rows.take(chosen), equality=self.equality[chosen])

    def restricted(self, rows: Array, columns: Array) -> Program:
        """The part on these rows and columns, renumbered. The program has no atoms."""
        part = self.rows.take(rows).mapped(lambda affine: affine.restricted(columns))
        return Program(self.lower[columns], self.upper[columns], self.integer[columns], part, self.equality[rows])

    def box(self) -> Program:
        """The columns without the rows."""
        return Program(self.lower, self.upper, self.integer, atoms=self.atoms)

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros(self.width, bool))

    def fixed(self, columns: Array, x: Array) -> Program:
        """The program with the columns in a mask held at their values in x."""
        lower, upper = (np.where(columns, x[: self.width], bound) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, integer=self.integer & ~columns)

    def substituted(self) -> Program:
        """The program with its fixed variables' terms among the constants."""
        fixed = (self.lower == self.upper) & ~self.atoms.mask(self.width)
        x = np.where(fixed, self.lower, 0.0)
        return replace(self, rows=self.rows.mapped(lambda f: Affine(f.without(fixed).matrix, f(x))))

    def recession_cone(self) -> Program:
        """The directions in which a conic program's set goes on for ever."""
        lower, upper = (np.where(np.isfinite(bound), 0.0, bound) for bound in (self.lower, self.upper))
        return replace(self.relaxed(), lower=lower, upper=upper, rows=self.rows.mapped(Affine.without_constant))

    def unit_rays(self) -> Program:
        """The recession cone within the unit box."""
        cone = self.recession_cone()
        return replace(cone, lower=np.maximum(cone.lower, -1), upper=np.minimum(cone.upper, 1))

    def tidied(self, x: Array) -> Array:
        """A solver's point moved into the bounds, with integers rounded and atoms recomputed."""
        x = x[: self.width]
        return self.atoms.completed(np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0)

    def excess(self, x: Array) -> Array:
        """By how much each row is violated; negative where there is slack, infinite where undefined."""
        with np.errstate(all="ignore"):
            values = self.rows(x)
        return np.where(np.isnan(values), np.inf, np.where(self.equality, np.abs(values), values))

    @cached_property
    def big_terms(self) -> Affine:
        return self.rows.big_terms(self.integer)

    def tolerance(self, x: Array) -> Array:
        """How far each row may be violated at a tidied point. Its integers are exact, so a big M allows no more."""
        big = self.big_terms
        rows = self.rows.settled(big, x)
        return rows.tolerance(x, self._noisy(rows, x)) + 1e-15 * big.absolute()(np.abs(x))

    def _noisy(self, rows: Rows, x: Array) -> Array | None:
        """The largest effect on each row of a unit of noise in the variables. A flat atom passes on little of it."""
        if not len(self.atoms):
            return None
        affine, is_atom = rows.affine, self.atoms.mask(self.width)
        moves = np.where(is_atom, np.minimum(self.atoms.sensitivity(x, ~self.integer * 1.0), 1.0), 1.0)[
            affine.matrix.indices
        ]
        # A square or a product that must be 0 is flat there, and no solver gets it nearer.
        is_square = self.atoms.take((self.atoms.kind == "product") | (self.atoms.exponent > 1)).mask(self.width)
        reach = np.minimum(self.span, 1.0) * (is_square & (self.lower <= 0))
        moves = np.maximum(moves, 0.1 * reach[affine.matrix.indices] * (affine.constant == 0)[affine.entry_rows])
        noisy = replace(rows, affine=affine.with_entries(affine.matrix.data * moves, affine.constant))
        # A row with no variable may hold the rounding of its data.
        return np.where(rows.largest > 0, noisy.largest, rows.scale)

    def admits(self, x: Array) -> bool:
        """Whether a tidied point satisfies every row."""
        return bool(np.all(np.abs(x) < 1e100) and np.all(self.excess(x) <= self.tolerance(x)))

    @property
    def lone_variables(self) -> Array:
        """The continuous variables that stand in just one place."""
        atoms = self.atoms
        held = Affine.stack([self.rows.affine, self.rows.members, atoms.first, atoms.second]).matrix.indices
        return (np.bincount(held, minlength=self.width) == 1) & ~self.integer & ~atoms.mask(self.width)

    @property
    def yielding_terms(self) -> Affine:
        """In rows with atoms, such as an objective's, the terms of lone variables that can lower them without end."""
        affine, column = self.rows.affine, self.rows.affine.matrix.indices
        is_open = np.isinf(np.where(affine.matrix.data < 0, self.upper[column], self.lower[column]))
        is_curved = affine.touches(self.atoms.mask(self.width))
        return affine.only(is_open & self.lone_variables[column] & is_curved[affine.entry_rows])

    def mended(self, x: Array) -> Array:
        """A tidied point with each violated row made up by a variable that no other row holds, as an epigraph's is."""
        affine, is_own, excess = self.rows.affine, self.lone_variables, self.excess(x)
        row, column, size = affine.entry_rows, affine.matrix.indices, affine.matrix.data
        with np.errstate(invalid="ignore"):
            moved = x[column] - excess[row] / size
        usable = is_own[column] & ~self.equality[row] & (excess[row] > 0) & np.isfinite(moved)
        usable &= (self.lower[column] <= moved) & (moved <= self.upper[column])
        chosen, x = np.flatnonzero(usable)[np.unique(row[usable], return_index=True)[1]], x.copy()
        x[column[chosen]] = moved[chosen]
        return x

    def is_runaway(self, x: Array, is_convex: bool = False) -> bool:
        """Whether x is so far out, or so near a pole, that a solver of nonlinear programs stops there whatever lies
        beyond. In a convex program a pole within another term, as in x * log(x), hides nothing.
        """
        atoms = self.atoms
        free = np.isinf(np.where(x > 0, self.upper, self.lower)) & ~atoms.mask(self.width)
        least, greatest = atoms.first.range(self.lower, self.upper)
        singular = ((atoms.kind == "log") | (atoms.exponent < 0)) & (least <= 0) & (greatest >= 0)
        if is_convex:
            singular &= np.isin(atoms.column, self.rows.affine.matrix.indices)
        beyond_reach = np.any(np.abs(x[free]) > 1e9) or np.any(np.abs(x[atoms.column]) > 1e18)
        return bool(beyond_reach or np.any(singular & (np.abs(atoms.first(x)) < 1e-8)))
