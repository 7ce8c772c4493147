"""An equality that must hold whatever the data fixes the slopes of one of its AdaptiveVars. Those get no columns.

In a * y + rest = 0, the slope of y on each parameter is that of -rest / a, provided that y observes all the data in
the rest. What remains of the row is a crisp equality in the intercepts, which keeps its dual. A stock that follows
fixed releases thus has constant slopes, on which the exact forms of joint events and samples depend.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Any

from pyomo.core.base.constraint import ConstraintData

from pyomo_fuzzy.components.adaptive import adaptive_in
from pyomo_fuzzy.components.levels import given_levels
from pyomo_fuzzy.components.uncertain import UncertainData
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.translation.algebra import NONE, Form, Linear, form_of
from pyomo_fuzzy.translation.forms import Dissector, Named
from pyomo_fuzzy.translation.gather import affine_of

# In a mesh, such as a power grid, definitions that build on each other would magnify errors without end. A slope that
# is a function of columns passes on the solver's tolerance, and a constant one only its rounding.
_MOST_GROWTH, _MOST_CONSTANT_GROWTH = 100.0, 1e7


def _holds_always(row: Any) -> bool:
    is_equality = isinstance(row, ConstraintData) and row.equality
    return is_equality and given_levels(row).keys() <= {"probability", "cvar", "necessity"}


class Substituting(Dissector):
    def __init__(self) -> None:
        super().__init__()
        self.remainders: dict[int, Form] = {}  # by equality
        self._defined: dict[int, Linear] = {}  # by slope
        self._slopes: list[Any] = []
        self._growth: dict[int, float] = {}  # by the column of a defined entry's intercept

    def column(self, variable: Any) -> Any:
        """None for a slope that is defined, which sends a sum with it to `_leaf`, term by term."""
        return None if id(variable) in self._defined else super().column(variable)

    def _leaf(self, node: Any) -> Form:
        return form_of(self._defined[id(node)]) if id(node) in self._defined else super()._leaf(node)

    def derived(self) -> tuple[list[Any], Affine]:
        """The slopes that have no columns, and their values as functions of the columns."""
        return self._slopes, affine_of(list(self._defined.values()), len(self.variables))

    def substitute(self, components: Sequence[Any]) -> None:
        """Call this before anything is read. Rows with the fewest unknowns go first, so a chain unrolls in order."""
        rows = [(row, held) for row in filter(_holds_always, components) if (held := adaptive_in(row.expr))]
        unknown: list[dict[int, Any]] = []
        uses: dict[int, list[int]] = {}
        for number, (_, held) in enumerate(rows):
            most = max(len(entry._parts.observed) for entry in held)
            unknown.append({id(entry): entry for entry in held if len(entry._parts.observed) == most})
            for key in unknown[-1]:
                uses.setdefault(key, []).append(number)
        queue = sorted(
            (len(own), len(next(iter(own.values()))._parts.observed), number) for number, own in enumerate(unknown)
        )
        ranks = {number: rank for _, rank, number in queue}
        while queue:
            *_, number = heapq.heappop(queue)
            (row, held), candidates = rows[number], list(unknown[number].values())
            unknown[number].clear()
            if candidates:
                self._define(candidates[0], row, held)
            for entry in held:
                for other in uses.pop(id(entry), ()):
                    if unknown[other].pop(id(entry), None) is not None:
                        heapq.heappush(queue, (len(unknown[other]), ranks[other], other))

    def _is_untouched(self, slopes: list[Any]) -> bool:
        return self._column_of.keys().isdisjoint(map(id, slopes))

    def _read_as(self, entry: Any, terms: list[tuple[int, int, float]]) -> None:
        parameters, columns, sizes = map(list, zip(*terms, strict=True))
        self._read_at[id(entry)] = Named((parameters, columns, sizes), slice(None), 1.0)

    def _without_slopes(self, entry: Any, row: Any, intercept: int) -> Form:
        """The row's form with the entry's intercept in place of the entry."""
        known = len(self._read_at)
        self._read_as(entry, [(NONE, intercept, 1.0)])
        try:
            lower, body, _ = row.to_bounded_expression()
            return self.form(body - lower)
        except ModelError:  # reading the row reports it, under its name
            return {}
        finally:
            # The named Expressions around the entry were read without its slopes too.
            while len(self._read_at) > known:
                self._read_at.popitem()

    def _growth_of(self, intercepts: list[int | None], crisp: Form, factor: float) -> float:
        """How much a definition magnifies errors in the slopes that stay columns. `intercepts` are its row's."""
        weights = {j: abs(crisp.get((NONE, j), 0.0) / factor) for j in intercepts if j is not None}
        return max(*weights.values(), sum(weight * self._growth.get(j, 0.0) for j, weight in weights.items()))

    def _define(self, entry: Any, row: Any, held: list[Any]) -> None:
        variable, observed, slopes = entry._parts
        is_plain = all(isinstance(p, UncertainData) for p in observed) and not variable.fixed
        if not is_plain or not self._is_untouched(slopes) or id(entry) in self._read_at:
            return
        if any(slope.fixed or slope.bounds != (None, None) for slope in slopes):
            return
        intercept = self.column(variable)
        form = self._without_slopes(entry, row, intercept)
        factor, crisp = form.get((NONE, intercept)), {key: size for key, size in form.items() if key[0] == NONE}
        if factor is None or not self._is_untouched(slopes):
            return
        definitions: dict[int, list[tuple[int, float]]] = {self.parameter(p): [] for p in observed}
        terms = [(parameter, column, -size / factor) for (parameter, column), size in form.items() if parameter != NONE]
        for parameter, column, size in terms:
            if parameter not in definitions or column == intercept:
                return
            definitions[parameter].append((column, size))
        if any(column != NONE and self.variables[column] is None for _, column in form):
            return  # the entry may lie in a nonlinear term
        growth = self._growth_of([self._column_of.get(id(other._parts.intercept)) for other in held], crisp, factor)
        if growth > (_MOST_GROWTH if any(column != NONE for _, column, _ in terms) else _MOST_CONSTANT_GROWTH):
            return
        self._growth[intercept] = growth
        self._defined.update(zip(map(id, slopes), map(tuple, definitions.values()), strict=True))
        self._slopes += slopes
        self._read_as(entry, [(NONE, intercept, 1.0), *terms])
        self.remainders[id(row)] = crisp
