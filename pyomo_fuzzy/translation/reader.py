"""Turns one Pyomo component after another into rows, and the rows into arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, repeat
from typing import Any

import numpy as np
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.numeric_expr import LinearExpression
from pyomo.core.expr.numvalue import is_fixed, native_numeric_types
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.environ import SOSConstraint, maximize

from pyomo_fuzzy.components.adaptive import adaptive_in, has_adaptive_vars, is_balance
from pyomo_fuzzy.components.levels import decided_levels, manners
from pyomo_fuzzy.components.oblique_param import ObliqueData
from pyomo_fuzzy.components.uncertain import UncertainData
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.reading import Reading, UncertainObjective
from pyomo_fuzzy.program.uncertain import Parameters, UncertainRows, levels_of
from pyomo_fuzzy.reductions.faint_products import without_faint_products
from pyomo_fuzzy.translation.algebra import NONE, Form, constant_of, scaled
from pyomo_fuzzy.translation.assemble import assembled
from pyomo_fuzzy.translation.balances import Substituting
from pyomo_fuzzy.translation.decided_levels import DecidedLevels
from pyomo_fuzzy.translation.discrete import DISCRETE, Choices, Row
from pyomo_fuzzy.translation.expectation import Expecting
from pyomo_fuzzy.translation.forms import Dissector, Terms
from pyomo_fuzzy.translation.gather import gather_box, gather_parameters, require_data
from pyomo_fuzzy.translation.level_sets import LevelSets
from pyomo_fuzzy.translation.ratio_shape import Ratio, find_ratio
from pyomo_fuzzy.translation.sos import members_of
from pyomo_fuzzy.translation.uncertain_forms import absolute_limit, expectation_of, refuse_stuck_noise

_LARGE_CONSTANT = 1e3


def _named(component: Any, error: ModelError | RecursionError) -> ModelError:
    if isinstance(error, RecursionError):
        error = ModelError("its expression is nested too deeply. Give an inner part a variable and an equality.")
    is_nonlinear = any(words in str(error) for words in ("product of the uncertain", "not linear in the uncertain"))
    held = adaptive_in(component.expr) if is_nonlinear else []
    if held:
        error = ModelError(
            f"{error} It holds {held[0].name}, and an AdaptiveVar holds the data that it observes, so it cannot be "
            "multiplied by uncertain data or by itself. Use a Var there, or an objective with expected=True."
        )
    return error if str(error).startswith(component.name) else ModelError(f"{component.name}: {error}")


class WaitingDissector(Substituting, Expecting):
    """For models with AdaptiveVars or expected values. The others are read faster without its hooks."""


class Reader:
    def __init__(self, anchor: Any, objectives: Sequence[Any], to_simulate: bool = False) -> None:
        """`anchor` is any component of the model, if there is one."""
        self.is_adaptive = anchor is not None and has_adaptive_vars(anchor)
        waits = self.is_adaptive or any("expected" in manners(objective) for objective in objectives)
        self.dissector = WaitingDissector() if waits else Dissector()
        self.remainders: dict[int, Form] = {}
        self.products: dict[int, list[Form]] = {}  # by place among the components
        self.to_simulate = to_simulate
        self.decided = DecidedLevels(self.dissector)
        self.choices = Choices(self.dissector)
        self.components: list[Any] = []
        self.terms: Terms = ([], [], [])
        # For each row: where its terms end, its component, its side, its levels, and whether it is an equality.
        self.rows: list[tuple[int, int, int, int, bool]] = []
        self.level_sets = LevelSets(to_simulate)

    def substitute(self, constraints: Sequence[Any]) -> None:
        if self.is_adaptive and isinstance(self.dissector, Substituting):
            self.dissector.substitute(constraints)
            self.remainders = self.dissector.remainders

    def add_all(self, components: Sequence[Any]) -> None:
        ordered: dict[Any, list[Form]] = {}
        for component in components:
            try:
                if id(component) in self.remainders:
                    self.level_sets.number_of(component, place=len(self.components))  # it checks them
                    self.add_rows(component, [(self.remainders[id(component)], True)])
                elif isinstance(component, ConstraintData) or component.ctype not in DISCRETE:
                    self.add_constraint(component)
                elif component.ctype is SOSConstraint:
                    ordered[component] = members_of(self.dissector, component)
                else:
                    self.add_rows(component, self.choices.rows_of(component))
            except (ModelError, RecursionError) as error:
                raise _named(component, error) from None
        if ordered:
            self._add_sets(ordered)

    def _add_sets(self, members: dict[Any, list[Form]]) -> None:
        rows = self.choices.rows_of_sets(list(members.values()), [int(each.level) for each in members])
        width = len(self.dissector.variables)
        matrix = rows.functions.homogenised(width).matrix
        ends, source = len(self.terms[0]) + matrix.indptr[1:], len(self.components) + rows.source
        self.rows += zip(ends.tolist(), source.tolist(), repeat(1), repeat(0), rows.equality.tolist(), strict=False)
        self.components += members
        self.terms[0].extend(repeat(NONE, matrix.nnz))
        self.terms[1].extend(np.where(matrix.indices == width, NONE, matrix.indices).tolist())
        self.terms[2].extend(matrix.data.tolist())

    def add_objectives(self, objectives: Sequence[Any]) -> dict[int, Ratio]:
        """The shape of each objective, by its place among the components."""
        ratios = {}
        for number, objective in enumerate(objectives, len(self.components)):
            try:
                ratios[number] = self.add_objective(objective)
            except (ModelError, RecursionError) as error:
                raise _named(objective, error) from None
        return ratios

    def add_rows(self, component: Any, rows: Iterable[Row]) -> None:
        self.components.append(component)
        for form, equality in rows:
            split = equality and bool(self.dissector.conditions)
            self._add_form(form)
            self._end_row(1, 0, equality and not split)
            if split:
                self._add_form(scaled(form, -1.0))
                self._end_row(-1, 0)

    def _add_form(self, form: Form) -> None:
        parameters, columns, sizes = self.terms
        for parameter, column in form:
            parameters.append(parameter)
            columns.append(column)
        sizes.extend(form.values())

    def _add_row(self, parts: Iterable[tuple[Any, float]], side: int, levels: int, equality: bool = False) -> None:
        start = len(self.terms[0])
        for expression, scale in parts:
            self.dissector.collect(expression, scale, self.terms)
        if "decided" in self.level_sets[levels]:
            ((measure, level),) = decided_levels(self.components[-1]).items()
            terms = zip(*(part[start:] for part in self.terms), strict=True)
            self._add_form(self.decided.beyond_anchor(terms, measure, level, self.level_sets[levels]))
        self._end_row(side, levels, equality)

    def _end_row(self, side: int, levels: int, equality: bool = False) -> None:
        if self.dissector.conditions:
            self._add_form(self.choices.relief(self.dissector.conditions))
        self.rows.append((len(self.terms[0]), len(self.components) - 1, side, levels, equality))

    def add_constraint(self, constraint: Any) -> None:
        self.components.append(constraint)
        levels = self.level_sets.number_of(constraint, len(self.components) - 1)
        if self.is_adaptive and is_balance(constraint):
            levels = self.level_sets.for_any_data(levels)
        absolute = absolute_limit(constraint.expr) if levels else None
        if absolute is not None:
            lower, body, upper = -absolute[1], *absolute
        elif levels and isinstance(constraint.expr, RangedExpression):
            lower, body, upper = constraint.expr.args
        else:
            try:
                lower, body, upper = constraint.to_bounded_expression()
            except ValueError as error:
                raise ModelError(f"{error} Write it as two constraints.") from None
        lower, upper = self._finite(lower, -np.inf), self._finite(upper, np.inf)
        equality = lower is not None and upper is not None and constraint.equality
        if equality and levels:
            levels = self.level_sets.as_sure(levels, not self.dissector.conditions)
        one_row = equality and not levels and not self.dissector.conditions
        if upper is not None:
            self._add_row([(body, 1.0), (upper, -1.0)], 1, levels, one_row)
        if lower is not None and not one_row:
            self._add_row([(body, -1.0), (lower, 1.0)], -1 if absolute is None else 1, levels)
        if lower is not None and upper is not None and not equality:
            given = self.level_sets[levels]
            if "possibility" in given | decided_levels(constraint) or given.get("credibility", 1) <= 0.5:
                self._add_overlap(lower, body, upper, levels)

    def _finite(self, bound: Any, absent: float) -> Any:
        """The bound, or None if it is infinite."""
        if bound is None or isinstance(bound, UncertainData):
            return bound
        number = bound if bound.__class__ in native_numeric_types else constant_of(self.dissector.form(bound))
        return None if number == absent else bound

    def _add_overlap(self, lower: Any, body: Any, upper: Any, levels: int) -> None:
        """A range is possible if its three parts' cuts can be ordered pairwise, provided they do not interact."""
        held = [{p for p, _ in self.dissector.form(part) if p != NONE} for part in (lower, body, upper)]
        entries = self.dissector.parameters
        groups = [
            {id(entries[p].parent_component()) if isinstance(entries[p], ObliqueData) else p for p in part}
            for part in held
        ]
        if sum(map(len, groups)) > len(set().union(*groups)):
            raise ModelError(
                "its bounds and its body share uncertain data, so the possibility of the range has no "
                "exact linear form. Write it as two constraints, if each may hold on its own."
            )
        gap = constant_of(self.dissector.form(lower - upper))
        if held[0] or held[2] or gap is None or gap > 0:
            # Halved, so that the tolerance of both sides counts.
            self._add_row([(lower, 0.5), (upper, -0.5)], 0, levels)

    def _number_of(self, expression: Any) -> float | None:
        """The value of an expression that is a crisp constant."""
        # Term by term, a long sum shows a variable at once.
        parts = expression.args if isinstance(expression, LinearExpression) else [expression]
        if not all(map(is_fixed, parts)):
            return None
        try:
            return constant_of(self.dissector.form(expression))
        except ModelError:  # a ratio of uncertain parameters, or a fault that reading will report
            return None

    def add_objective(self, objective: Any) -> Ratio:
        self.components.append(objective)
        levels = self.level_sets.number_of(objective, len(self.components) - 1)
        if objective.expr is None:
            raise ModelError("it has no expression.")
        ratio = find_ratio(objective.expr, self._number_of) or Ratio(objective.expr, None)
        if ratio.denominator is not None and decided_levels(objective):
            raise ModelError(
                "the level of a ratio cannot be a Var. Fix it, or optimise a variable t, and give the level to a "
                "FuzzyConstraint that compares the numerator with t * denominator."
            )
        turn = np.sign(ratio.scale) * (-1.0 if objective.sense == maximize else 1.0)
        if "expected" in manners(objective) and isinstance(self.dissector, Expecting):
            form, products = self.dissector.apart_from_products(float(turn) * ratio.numerator)
            if products and self.to_simulate:
                self.products[len(self.components) - 1] = [factor for product in products for factor in product]
            elif products:
                self._add_form(self.dissector.expectation(products))
            self._add_form(form)
            self._add_row([], 1, levels)
        else:
            self._add_row([(ratio.numerator, turn)], 1, levels)
        if ratio.denominator is not None:
            self._add_row([(ratio.denominator, 1.0)], 1, levels)
        return replace(ratio, scale=ratio.scale * turn)

    def finish(self, ratios: dict[int, Ratio]) -> Reading:
        ends, source, side, level_set, equality = np.array(self.rows, int).reshape(-1, 5).T
        dissector = self.dissector
        parameters = gather_parameters(dissector.components)
        rows = assembled(
            dissector, self.terms, ends, self._namer(source), parameters, levels_of(self.level_sets.sets)[level_set]
        )
        require_data(rows, dissector.parameters)
        box = gather_box(dissector)
        rows = replace(rows, base=without_faint_products(rows.base, box.atoms))
        objectives = []
        for number, ratio in ratios.items():
            parts = rows.take(source == number)
            target = self.level_sets[level_set[source == number][0]].get("target")
            component = self.components[number]
            offset = ratio.offset
            if ratio.denominator is None and target is None:
                offset += float(ratio.scale) * self._lost_constant(ends, int(np.argmax(source == number)), parts)
            objective = UncertainObjective(component, parts, offset, float(ratio.scale))
            if target is not None:
                objective = replace(objective, target=(target - ratio.offset) / ratio.scale, measure=component.measure)
            if "expected" in manners(component):
                objective = replace(expectation_of(objective), products=self._products_of(number, parameters))
            objectives.append(objective)
        is_constraint = np.ones(len(self.components), bool)
        is_constraint[list(ratios)] = False
        own = is_constraint[source]
        reading = Reading(
            variables=dissector.variables,
            box=box,
            constraints=list(compress(self.components, is_constraint.tolist())),
            rows=rows.take(own),
            equality=equality[own].astype(bool),
            source=(np.cumsum(is_constraint) - 1)[source[own]],
            side=side[own],
            objectives=objectives,
            parameters=dissector.parameters,
            inputs=[*dissector.folded.values(), *dissector.components],
            level_products=sorted(self.decided.binary_products),
            origin=dissector.origin(),
        )
        if isinstance(dissector, Substituting):
            derived, derivation = dissector.derived()
            balances = [k for k, row in enumerate(reading.constraints) if id(row) in self.remainders]
            reading = replace(reading, derived=derived, derivation=derivation, balances=balances)
        if self.level_sets.sure:
            refuse_stuck_noise(reading)
        return reading

    def _lost_constant(self, ends: Array, row: int, read: UncertainRows) -> float:
        """What rounding took from a row's constant, as from the 10.3 in 10.3 + 1e15 * (1 - z)."""
        constant = float(read.base.constant[0])
        if abs(constant) < _LARGE_CONSTANT or self.dissector.origins:
            return 0.0
        terms = zip(*(part[ends[row - 1] if row else 0 : ends[row]] for part in self.terms), strict=True)
        return math.fsum([-constant, *(size for parameter, column, size in terms if parameter == column == NONE)])

    def _products_of(self, number: int, parameters: Parameters) -> UncertainRows | None:
        forms = self.products.get(number)
        if forms is None:
            return None
        terms = tuple(zip(*((*key, size) for form in forms for key, size in form.items()), strict=True))
        ends, source = np.cumsum(list(map(len, forms))), np.full(len(forms), number)
        return assembled(self.dissector, terms, ends, self._namer(source), parameters, levels_of([{}] * len(forms)))

    def _namer(self, source: Array) -> Callable[[int], str]:
        return lambda row: self.components[source[row]].name
