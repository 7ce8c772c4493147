"""Pyomo expressions taken apart into terms: coefficient * parameter * column."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.logical_expr import CountIfExpression
from pyomo.core.expr.numvalue import native_numeric_types
from pyomo.environ import value

from pyomo_fuzzy.components.objective import FuzzyObjectiveEntry
from pyomo_fuzzy.components.pyomo_internals import Guard
from pyomo_fuzzy.components.uncertain import UncertainData
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.reductions.big_m import unrounded
from pyomo_fuzzy.translation.algebra import (
    NONE,
    Algebra,
    Form,
    constant,
    constant_of,
    minus,
    negation,
    scaled,
    total,
    without_zeros,
)
from pyomo_fuzzy.translation.logic import at_constants, truth

Terms = tuple[list[Any], list[Any], list[Any]]  # parameters, columns, coefficients

_MONOMIAL = nodes.MonomialTermExpression
_SUMS = {nodes.SumExpression, nodes.LinearExpression, nodes.NPV_SumExpression}
_PRODUCTS = {nodes.ProductExpression, nodes.NPV_ProductExpression}


class Jump(NamedTuple):
    """A floor, a ceil or a comparison, and the form that has its value where the conditions are all 1."""

    node: Any
    form: Form
    is_truth: bool
    conditions: list[Form]


class _Visit(NamedTuple):
    """The start of a named Expression's terms; or their end, with the place where they began."""

    named: Any
    start: int | None = None


@dataclass
class Named:
    """Where the terms of `sign` times a named Expression were put, and its form once that was asked for."""

    terms: Terms
    span: slice
    sign: float
    form: Form | None = None


def _extend(
    terms: Terms, parameters: Iterable[Any], columns: Iterable[Any], sizes: Iterable[float], scale: float
) -> None:
    terms[0].extend(parameters)
    terms[1].extend(columns)
    terms[2].extend(sizes if scale == 1 else [scale * size for size in sizes])


def _summands(node: Any) -> list[Any]:
    """Pyomo adds terms without variables two at a time, so a long sum of them is a chain."""
    chain, summands, later = nodes.NPV_SumExpression, node.args, []
    while len(summands) == 2 and summands[0].__class__ is chain:
        later.append(summands[1])
        summands = summands[0].args
    return [*summands, *reversed(later)] if later else summands


class Dissector(Algebra):
    """Numbers the variables, nonlinear atoms and uncertain parameters of the expressions it is given.

    Pyomo's own standard representation would fold the parameters, or build expressions for them.
    """

    def __init__(self) -> None:
        super().__init__()
        self.jumps: list[Jump] = []
        self.linked_booleans: dict[int, Any] = {}  # those that were read as their associated binaries
        self.components: list[Any] = []
        self.folded: dict[int, Any] = {}  # the mutable Params, fixed variables and named Expressions met
        self._column_of: dict[int, int] = {}
        self._moved_column_of: dict[int, int] = {}  # apart, as a variable with an origin is two terms
        self._parameter_of: dict[int, int] = {}
        self._numbers: dict[int, float] = {}  # the values of the folded Params and variables
        self._read_at: dict[int, Named] = {}  # by named Expression

    def column(self, variable: Any) -> int:
        known = self._moved_column_of if id(variable) in self.origins else self._column_of
        if id(variable) not in known:
            known[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return known[id(variable)]

    def parameter(self, entry: Any) -> int:
        if id(entry) not in self._parameter_of:
            component = entry.parent_component()
            if component is None:
                raise ModelError("it holds an uncertain parameter that was deleted. Declare it again.")
            start = len(self.parameters)
            self.components.append(component)
            self.parameters.extend(component._entries())
            self._parameter_of.update(
                zip(map(id, self.parameters[start:]), range(start, len(self.parameters)), strict=True)
            )
        return self._parameter_of[id(entry)]

    def collect(self, expression: Any, scale: float, terms: Terms) -> None:
        """Append the terms of scale * expression. Sums and multiples use no recursion, as they can be deep."""
        pending = [(expression, scale)]
        while pending:
            node, scale = pending.pop()
            kind = node.__class__
            if kind is _Visit:
                self._visit(node, scale, terms, pending)
                continue
            is_sum = kind in _SUMS or isinstance(node, nodes.SumExpression)
            for term in self._add_plain(_summands(node) if is_sum else (node,), scale, terms, pending):
                form = self._step(term, scale, pending)
                if form:
                    parameters, columns = zip(*form, strict=True)
                    _extend(terms, parameters, columns, form.values(), scale)

    def _known(self, expression: Any) -> Named | None:
        return None if self.conditions else self._read_at.get(id(expression))

    def _visit(self, visit: _Visit, scale: float, terms: Terms, pending: list[tuple[Any, float]]) -> None:
        """A named Expression is read once. Its terms are then copied from where they were first put."""
        if visit.start is not None:
            self._read_at[id(visit.named)] = Named(terms, slice(visit.start, len(terms[0])), scale)
        elif (known := self._known(visit.named)) is not None:
            (parameters, columns, coefficients), span = known.terms, known.span
            _extend(terms, parameters[span], columns[span], coefficients[span], scale * known.sign)
        else:
            # Any other factor could not be divided out again without rounding.
            if abs(scale) == 1 and not self.conditions:
                pending.append((_Visit(visit.named, len(terms[0])), scale))
            pending.append((visit.named.expr, scale))

    def _add_plain(self, summands: Iterable[Any], scale: float, terms: Terms, pending: list[Any]) -> list[Any]:
        """Append the summands that are one term each, put multiples on `pending`, and return the others.

        Nearly all of a large model passes through this loop, so it calls as little as it can.
        """
        (parameters, columns, sizes), others = terms, []
        column_of, parameter_of = self._column_of.get, self._parameter_of.get
        for term in summands:
            kind, size = term.__class__, scale
            parameter: int | None = NONE
            column: int | None = NONE
            if kind is _MONOMIAL:
                factor, variable = term.args
                if factor.__class__ in native_numeric_types:
                    size = scale * factor
                elif (parameter := parameter_of(id(factor))) is None:
                    parameter, size = self._one_term(factor, scale)
                if (column := column_of(id(variable))) is None:
                    column = self._free_column(variable)
            elif kind in _PRODUCTS:
                factor, rest = term.args
                if rest.__class__ in native_numeric_types:
                    factor, rest = rest, factor
                if factor.__class__ not in native_numeric_types:
                    parameter = None
                elif (parameter := parameter_of(id(rest))) is not None:
                    size = scale * factor
                else:
                    pending.append((rest, scale * factor))
                    continue
            elif kind in native_numeric_types:
                size = scale * term
            elif (column := column_of(id(term))) is None and kind is VarData:
                column = self._free_column(term)
            elif column is None:
                parameter, column = parameter_of(id(term)), NONE
            if parameter is None or column is None:
                others.append(term)
            else:
                parameters.append(parameter)
                columns.append(column)
                sizes.append(size)
        return others

    def _free_column(self, variable: Any) -> int | None:
        is_column = isinstance(variable, VarData) and not variable.fixed and id(variable) not in self.origins
        return self.column(variable) if is_column else None

    def _one_term(self, factor: Any, scale: float) -> tuple[int | None, float]:
        """The parameter and size of a variable's factor; None if it has several terms."""
        number = self._numbers.get(id(factor))
        if number is not None:
            return NONE, scale * number
        form = self.form(factor) or {(NONE, NONE): 0.0}
        ((parameter, column), size), *more = form.items()
        return (None if more or column != NONE or parameter < NONE else parameter), scale * size

    def form(self, expression: Any) -> Form:
        if expression.__class__ in native_numeric_types or not expression.is_expression_type():
            return self._leaf(expression)
        known = self._known(expression)
        if known is None:
            return self._added_up(expression)
        known.form = known.form or self._added_up(expression)
        return dict(known.form)

    def _added_up(self, expression: Any) -> Form:
        terms: Terms = ([], [], [])
        self.collect(expression, 1.0, terms)
        form: Form = {}
        for parameter, column, coefficient in zip(*terms, strict=True):
            form[parameter, column] = form.get((parameter, column), 0.0) + coefficient
        if self.origins and form.get((NONE, NONE)):
            added = sum(abs(size) for *key, size in zip(*terms, strict=True) if key == [NONE, NONE])
            form[NONE, NONE] = float(unrounded(np.array(form[NONE, NONE]), np.array(added)))
        return without_zeros(form)

    def _leaf(self, node: Any) -> Form:
        if node.__class__ not in native_numeric_types:
            if (column := self._column_of.get(id(node))) is not None:
                return {(NONE, column): 1.0}
            if id(node) in self._parameter_of or isinstance(node, UncertainData):
                return {(self.parameter(node), NONE): 1.0}
            if isinstance(node, Guard):
                return {(NONE, NONE): 1.0}
            if isinstance(node, VarData) and not node.fixed:
                return {(NONE, self.column(node)): 1.0, **constant(self.origins.get(id(node), 0.0))}
            if node.is_potentially_variable() and not isinstance(node, VarData):
                raise ModelError(f"it holds {node}, which is not a Var of pyomo.environ.")
            number = value(node, exception=False)
            if number is None:
                raise ModelError(f"it holds {node}, whose value is missing. Give it one.")
            if node.is_component_type():
                self.folded[id(node)], self._numbers[id(node)] = node, number
            node = number
        return {(NONE, NONE): float(node)} if node != 0 else {}

    def _step(self, node: Any, scale: float, pending: list[tuple[Any, float]]) -> Form:
        """The node's form; or nothing, if what it is a multiple of has been put on `pending`."""
        if node.__class__ in native_numeric_types or not node.is_expression_type():
            return self._leaf(node)
        if node.is_named_expression_type():
            if node.expr is None or isinstance(node, FuzzyObjectiveEntry):
                cause = "has no expression" if node.expr is None else "is a FuzzyObjective: use fuzzy.scalarize"
                raise ModelError(f"it holds {node.name}, which {cause}.")
            self.folded[id(node)] = node
            pending.append((_Visit(node), scale))
        elif isinstance(node, nodes.SumExpression):
            pending.append((node, scale))
        elif isinstance(node, nodes.NegationExpression):
            pending.append((node.arg(0), -scale))
        elif isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
            other, simple = node.args
            if isinstance(node, nodes.DivisionExpression):
                factor = self.power(self.form(simple), -1.0)
            else:
                if other.__class__ in native_numeric_types or not other.is_potentially_variable():
                    other, simple = simple, other
                factor = self.form(simple)
            number = constant_of(factor)
            if number is None:
                return self.product(self.form(other), factor)
            pending.append((other, scale * number))
        else:
            return self._function(node)
        return {}

    def _function(self, node: Any) -> Form:
        if isinstance(node, nodes.Expr_ifExpression):
            return self._choice(*node.args)
        if isinstance(node, CountIfExpression):
            return total(*(truth(self, part) for part in node.args))
        if not node.is_numeric_type():
            return truth(self, node)
        arguments = [self.form(argument) for argument in node.args if not isinstance(argument, str)]
        if all(constant_of(argument) is not None for argument in arguments):
            try:
                return self._leaf(float(at_constants(node, arguments)))
            except (ValueError, TypeError, ArithmeticError) as error:
                raise ModelError(f"{node} cannot be evaluated ({error}).") from None
        if isinstance(node, nodes.PowExpression):
            base, exponent = arguments
            number = constant_of(exponent)
            if number is not None:
                return self.power(base, number)
            return self.unary("exp", self.product(exponent, self.unary("log", base)))
        if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
            half = 0.5 if isinstance(node, nodes.MaxExpression) else -0.5
            return reduce(
                lambda a, b: total(scaled(total(a, b), 0.5), scaled(self.unary("abs", minus(a, b)), half)), arguments
            )
        name = node.getname()
        result = self.function(name, arguments[0]) if isinstance(node, nodes.UnaryFunctionExpression) else None
        if result is None:
            raise ModelError(
                f"it holds {name}(), which is not one of Pyomo's own functions, so nothing can be proven about it. "
                "Write it with those, or apply fuzzy.chance to the other rows and call a solver such as Ipopt directly."
            )
        return self.noting_jump(node, result) if name in ("floor", "ceil") else result

    def _choice(self, test: Any, if_true: Any, if_false: Any) -> Form:
        condition = truth(self, test)
        if constant_of(condition) is not None:
            return self.form(if_true if condition else if_false)
        with self.given(condition):
            first = self.form(if_true)
        with self.given(negation(condition)):
            second = self.form(if_false)
        gap = minus(first, second)
        # Term by term, so that each product has one step as its factor.
        return total(second, *(self.product({key: size}, gap) for key, size in condition.items()))

    def noting_jump(self, node: Any, form: Form, is_truth: bool = False) -> Form:
        self.jumps.append(Jump(node, form, is_truth, self.conditions))
        return form
