"""How large a set of tied variables is as a whole, once their sizes relative to each other are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING
from pyomo_fuzzy.reductions.sizes.anchors import anchors_of, least_positive
from pyomo_fuzzy.reductions.sizes.terms import LARGEST, SMALLEST, SPREAD, low_quantiles, tied

_LOW_SHARE = 0.1
_NEGLIGIBLE = 20  # powers of two below the size at which variables trade against integers


def common_shifts(program: Program, pattern: Affine, powers: Array, movable: Array) -> Array:
    """For each set of variables that rows tie together, the shift at which its small constants are not lost."""
    terms = pattern.without(~movable).widened(program.width)
    hints = _hints(program, pattern, terms, powers)
    finite = hints.anchors[np.isfinite(hints.anchors)]
    if len(finite) and SMALLEST <= min(finite.min(), hints.ceilings[movable].min()) <= LARGEST:
        return np.zeros(program.width)
    sets = _TiedSets(program, terms, hints, movable)
    return sets.shifts()[sets.of_column] * movable


class _Hints(NamedTuple):
    """The shifts that the linear rows and the bounds suggest. Each is infinite where there is no such number."""

    rows: Array  # a mask of the rows to which the next four belong
    constants: Array
    anchors: Array
    steps: Array
    demands: Array
    ceilings: Array  # by column, as are the floors
    floors: Array


def _hints(program: Program, pattern: Affine, terms: Affine, powers: Array) -> _Hints:
    rows = (terms.counts > 0) & ~pattern.touches(program.atoms.mask(program.width))
    largest = terms.reduced(np.maximum, np.log2(terms.matrix.data) + powers[terms.matrix.indices], np.inf)[rows]
    with np.errstate(divide="ignore"):
        constants, anchors, steps, demands = (np.log2(each[rows]) - largest for each in anchors_of(program, pattern))
    ceilings = np.log2(least_positive(program.upper, -program.lower)) - powers
    floors = np.log2(least_positive(program.lower, -program.upper)) - powers
    # A small one may only keep a log from 0.
    floors = np.maximum(floors, 0 if len(program.atoms) else np.minimum(floors + SPREAD, 0))
    return _Hints(rows, constants, anchors, steps, demands, ceilings, floors)


class _TiedSets:
    """Each result has an entry for each set."""

    def __init__(self, program: Program, terms: Affine, hints: _Hints, movable: Array):
        self.program, self.hints, self.movable = program, hints, movable
        self.count, self.of_column = tied(terms)
        self.of_row = self.of_column[terms.matrix.indices[terms.matrix.indptr[:-1][hints.rows]]]
        self.demanded = np.full(self.count, -np.inf)
        np.maximum.at(self.demanded, self.of_row, hints.demands)
        self.least_told = self._least_told()

    def shifts(self) -> Array:
        by_rows, by_floors = self._by_rows(), self._low_of_columns(self.hints.floors)
        size = np.where(by_rows > LARGEST, np.minimum(by_floors, by_rows), by_rows)
        size = self._near_demands(np.minimum(size, self._low_of_columns(self.hints.ceilings)))
        # Bounds and big Ms may be loose, so it takes constants, or bounds that keep a variable from 0, to raise a size.
        raised = np.isfinite(self._low(self.hints.constants, self.of_row)) | np.isfinite(by_floors)
        return np.where(size < 0, size, np.where(raised & (size > LARGEST), size - SPREAD / 2, 0.0))

    def _least_told(self) -> Array:
        """A smaller constant is an epsilon or a rounding error, and no size.

        It lies far below the size at which the variables trade against integers, out of whose rows it would shrink
        their terms. Or it is lost beside what another row demands.
        """
        steps, has_step = self.hints.steps, np.isfinite(self.hints.steps)
        traded = low_quantiles(steps[has_step], self.of_row[has_step], self.count, _LOW_SHARE, -np.inf)
        return np.maximum(np.minimum(traded, 0) - _NEGLIGIBLE, np.log2(ROUNDING) + np.maximum(self.demanded, -3))

    def _low(self, values: Array, sets: Array) -> Array:
        told = np.isfinite(values) & (values > self.least_told[sets])
        return low_quantiles(values[told], sets[told], self.count, _LOW_SHARE)

    def _low_of_columns(self, values: Array) -> Array:
        return self._low(values[self.movable], self.of_column[self.movable])

    def _by_rows(self) -> Array:
        """However many big Ms there are, they do not outvote a constant."""
        anchors = self.hints.anchors if self.program.is_linear else self._without_faint_couplings()
        constants = np.where(np.isinf(anchors), np.inf, self.hints.constants)
        return np.minimum(self._low(anchors, self.of_row), self._low(constants, self.of_row))

    def _without_faint_couplings(self) -> Array:
        """Beside far larger constants, that of a difference is one. Taken for a size, it would be squared."""
        anchors, told = self.hints.anchors, np.isfinite(self.hints.anchors)
        usual = -low_quantiles(-anchors[told], self.of_row[told], self.count, 0.5)
        is_faint = anchors < np.minimum(usual, 0)[self.of_row] - SPREAD
        return np.where(is_faint & _are_differences(self.program, self.movable)[self.hints.rows], np.inf, anchors)

    def _near_demands(self, size: Array) -> Array:
        """A search tree has no certificate to catch what goes wrong where the variables far outgrow their units."""
        program = self.program
        if not program.integer.any():
            return size
        size = np.maximum(size, np.minimum(self.demanded - _NEGLIGIBLE, 0))
        if len(program.atoms) and _squares_hold_back(program):
            return np.minimum(size, np.maximum(self.demanded, 0))  # a row's limit may then be far from the optimum
        return size


def _are_differences(program: Program, movable: Array) -> Array:
    """The equalities whose terms can cancel, as they have both signs."""
    terms = program.rows.affine.without(~movable)
    rising = terms.reduced(np.add, (terms.matrix.data > 0) * 1.0, 0.0)
    return program.equality & (rising > 0) & (rising < terms.counts)


def _squares_hold_back(program: Program) -> bool:
    """Whether the program is quadratic, and its squares all weigh against their rows."""
    atoms, affine = program.atoms, program.rows.affine
    weights = affine.matrix.data[atoms.take(atoms.kind == "power").mask(program.width)[affine.matrix.indices]]
    return bool(len(weights) and atoms.quadratic.all() and np.all(weights > 0))
