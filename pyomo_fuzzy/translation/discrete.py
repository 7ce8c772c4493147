"""Disjunctions, logic and jumps, as rows over integer columns.

A row g <= 0 that holds only under a condition is written g - slack <= 0, with slack * condition <= 0. That is exact
with no bounds at all. `reductions/switches.py` puts a big M in its place wherever one can be proven.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.atoms import OPERATIONS
from pyomo_fuzzy.program.ordered_sets import OrderedSets
from pyomo_fuzzy.reductions.switches import Switches
from pyomo_fuzzy.translation.algebra import (
    NONE,
    AtomKey,
    Form,
    Linear,
    constant,
    constant_of,
    form_of,
    minus,
    negation,
    scaled,
    single,
    total,
    value_at,
)
from pyomo_fuzzy.translation.forms import Dissector
from pyomo_fuzzy.translation.logic import requirements
from pyomo_fuzzy.translation.sos import SetRows, rows_of_sets

DISCRETE = (Disjunction, pyo.LogicalConstraint, pyo.SOSConstraint)
# No solver takes a strict inequality, so one is kept by this margin, which exceeds the solvers' tolerances.
_MARGIN = 5e-6

Row = tuple[Form, bool]  # at most 0; or equal to 0, if the flag is set
Filler = Callable[[Array], float]  # the value of an added column, from those of earlier ones


@dataclass(frozen=True, eq=False)
class Definitions:
    """Stands among a reading's constraints for the rows that give the added columns their meaning."""

    owner: Any
    name: str = "the meaning of its long sums, Disjuncts, SOS, floor, ceil and Expr_if"
    ctype: None = None

    def parent_block(self) -> Any:
        return self.owner

    def model(self) -> Any:
        return self.owner.model()


def _atom_value(key: AtomKey, x: Array) -> float:
    u, v = (np.array(value_at(form_of(argument), x)) for argument in key[2:])
    return float(u * v if key[0] == "product" else OPERATIONS[key[0]].value(u, v))


class Choices:
    """Writes the discrete parts of a model. The rows in `definitions` hold whatever is selected."""

    def __init__(self, dissector: Dissector):
        self.dissector = dissector
        self.definitions: list[Row] = []
        self.thresholds: list[Form] = []  # a point is on the closed side of a jump where its form is not negative
        self.margins: dict[int, float] = {}  # by place in `definitions`
        self.fillers: dict[int, Filler] = {}
        self._switches: dict[frozenset[Any], list[int]] = {}  # by condition: the columns of Switches
        self._group_count = 0
        self._ordered_sets: list[OrderedSets] = []

    def _switch(self, condition: Form) -> list[int]:
        key = frozenset(condition.items())
        if key not in self._switches:
            # With a column of its own for "off", a big M leaves the row's constant, and so its tolerance, as it was.
            slack, off = self.dissector.add_column(0, math.inf), self.dissector.add_column(0, 1, True)
            (both,), is_off = self.dissector.unless([off], [slack]), negation(condition)
            self.definitions += [(minus(single(off), is_off), True), (single(both), False)]
            self.fillers[off] = partial(value_at, is_off)
            self._switches[key] = [slack, off, both, NONE]
        return self._switches[key]

    def relief(self, conditions: list[Form]) -> Form:
        """What to add to a row so that it holds only where the conditions are all 1."""
        return total(*({(NONE, self._switch(condition)[0]): -1.0} for condition in conditions))

    def _one_of(self, conditions: list[Form]) -> None:
        """Note that at least one of these is 1 at every feasible point."""
        if all(constant_of(condition) is None for condition in conditions):
            switches = list(map(self._switch, conditions))
            if all(switch[3] == NONE for switch in switches):
                for switch in switches:
                    switch[3] = self._group_count
                self._group_count += 1

    def switches(self) -> Switches:
        sets = OrderedSets.stack(self._ordered_sets)
        of_members = np.array([sets.slacks, sets.inside, sets.products, np.full(len(sets.products), NONE)])
        slack, off, both, group = np.hstack([np.array(list(self._switches.values()), int).reshape(-1, 4).T, of_members])
        return Switches(slack, off, both, group, sets)

    def rows_of(self, component: Any) -> Iterator[Row]:
        if component.ctype is Disjunction:
            return self._disjunction(component)
        return ((row, False) for row in requirements(self.dissector, component.expr))

    def _disjunction(self, disjunction: Any) -> Iterator[Row]:
        chosen = [self.dissector.form(disjunct.binary_indicator_var) for disjunct in disjunction.disjuncts]
        for disjunct, form in zip(disjunction.disjuncts, chosen, strict=True):
            if form and not disjunct.active and disjunct.transformation_block is None:
                raise ModelError(
                    f"{disjunct.name} is deactivated, but its indicator_var is not fixed to False. "
                    "Fix it so, or activate the Disjunct."
                )
        if not self.dissector.conditions:
            self._one_of([form for form in chosen if form])
        yield negation(total(*chosen)), bool(disjunction.xor)

    def rows_of_sets(self, members: list[list[Form]], levels: list[int]) -> SetRows:
        rows = rows_of_sets(self.dissector, members, levels, self.relief(self.dissector.conditions))
        self._ordered_sets.append(rows.sets)
        return rows

    def define_totals(self) -> None:
        for terms, column in (self.dissector.totals or {}).items():
            self.definitions.append((minus(form_of(terms), single(column)), True))
            self.fillers[column] = partial(value_at, form_of(terms))

    def lower_jumps(self) -> None:
        """Turn each floor, step and product with a step from an atom into a column that rows define."""
        dissector = self.dissector
        atoms = list(dissector.atoms.items())
        jumps = {column: key for key, column in atoms if key[0] in ("floor", "step")}
        steps = {column for column, key in jumps.items() if key[0] == "step"}
        domains = {column: dissector.domain(column) for _, column in atoms} if jumps else {}
        for key, column in atoms if jumps else ():
            if column in jumps:
                if domains[column][0] < domains[column][1]:
                    self._define_jump(column, form_of(key[2]), column in steps)
            elif key[0] != "product" or not self._define_gate(column, key[2], key[3], steps):
                continue
            dissector.added[column] = domains[column]
            self.fillers[column] = partial(_atom_value, key)
            del dissector.atoms[key]

    def _define_jump(self, column: int, u: Form, is_step: bool) -> None:
        """floor: k <= u < k + 1. step: u >= 0 where k = 1, and u < 0 where k = 0."""
        k, parts = single(column), self._whole_multiple(u)
        factor, margin = (1.0, self._margin(u) if is_step else _MARGIN) if parts is None else (parts, 1.0)
        u = u if parts is None else {key: float(round(size * parts)) for key, size in u.items()}
        if is_step:
            self._one_of([k, negation(k)])
            below, above = total(scaled(u, -1.0), self.relief([k])), total(u, self.relief([negation(k)]))
        else:
            below = minus(scaled(k, factor), u)
            above = minus(scaled(below, -1.0), constant(factor))
        self.definitions += [(below, False), (total(above, constant(margin)), False)]
        if parts is None:
            self.margins[len(self.definitions) - 1] = margin
            self.thresholds.append(scaled(below, -1.0))

    def _whole_multiple(self, u: Form) -> float | None:
        """A factor that makes a form whole at every integer point, so that a strict inequality needs no margin."""
        if not all(column == NONE or self.dissector.domain(column)[2] for _, column in u):
            return None
        fractions = [(Fraction(size).limit_denominator(10**9), size) for size in u.values()]
        factor = math.lcm(*(fraction.denominator for fraction, _ in fractions))
        simple = factor <= 10**9 and all(math.isclose(fraction, size, rel_tol=1e-15) for fraction, size in fractions)
        return float(factor) if simple and factor * max(map(abs, u.values())) < 1e12 else None

    def _margin(self, u: Form) -> float:
        low, high = self.dissector.range(u)
        largest = max(abs(size) for (_, column), size in u.items() if column != NONE)
        return min(_MARGIN * max(largest, abs(u.get((NONE, NONE), 0.0)) / 5), 1e-4 * (high - low))

    def _define_gate(self, column: int, first: Linear, second: Linear, steps: set[int]) -> bool:
        """If one factor is a function of a step alone, the product is a multiple of the other on each side of it."""
        for gate, other in ((dict(first), second), (dict(second), first)):
            level = gate.pop(NONE, 0.0)
            if len(gate) == 1 and gate.keys() <= steps:
                ((step, rise),) = gate.items()
                self._one_of([single(step), negation(single(step))])
                for condition, factor in ((single(step), level + rise), (negation(single(step)), level)):
                    gap, relief = minus(single(column), scaled(form_of(other), factor)), self.relief([condition])
                    self.definitions += [(total(side, relief), False) for side in (gap, scaled(gap, -1.0))]
                return True
        return False
