"""Logical and relational expressions as forms that are 1 where they are true, and 0 where they are false."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, Any

from pyomo.core.base.boolean_var import BooleanVarData
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.numvalue import native_types
from pyomo.environ import value
from pyomo.gdp.disjunct import AutoLinkedBooleanVar

from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.translation.algebra import Form, constant, constant_of, minus, negation, scaled, single, total

if TYPE_CHECKING:
    from pyomo_fuzzy.translation.forms import Dissector


def at_constants(node: Any, arguments: list[Form]) -> Any:
    """The value of a node whose arguments' forms are constant. They may still hold variables, as 0 * x does."""
    numbers = map(constant_of, arguments)
    return value(node.create_node_with_local_data(tuple(a if isinstance(a, str) else next(numbers) for a in node.args)))


def truth(dissector: Dissector, node: Any) -> Form:
    if node.__class__ in native_types:
        return constant(bool(node))
    if isinstance(node, BooleanVarData):
        return _boolean(dissector, node)
    if node.is_named_expression_type():
        dissector.folded[id(node)] = node
        return truth(dissector, node.expr)
    if isinstance(node, logical.NotExpression):
        return negation(truth(dissector, node.arg(0)))
    if isinstance(node, relational.RelationalExpression):
        return _comparison(dissector, node)
    if isinstance(node, logical.BooleanExpression):
        return _all(dissector, [_holds(dissector, row) for row in requirements(dissector, node)])
    if not node.is_numeric_type():
        return constant(bool(value(node)))
    return dissector.noting_jump(node, negation(_is_zero(dissector, dissector.form(node))), is_truth=True)


def requirements(dissector: Dissector, node: Any) -> Iterator[Form]:
    """Forms with whole values, which are all at most 0 exactly where the expression is true."""
    if isinstance(node, logical.AndExpression):
        for part in node.args:
            yield from requirements(dissector, part)
    elif isinstance(node, logical.AllDifferentExpression):
        for left, right in combinations(map(dissector.form, node.args), 2):
            yield _is_zero(dissector, minus(left, right))
    elif isinstance(node, logical.ExactlyExpression | logical.AtMostExpression | logical.AtLeastExpression):
        surplus = minus(total(*(truth(dissector, part) for part in node.args[1:])), dissector.form(node.arg(0)))
        if not isinstance(node, logical.AtLeastExpression):
            yield surplus
        if not isinstance(node, logical.AtMostExpression):
            yield scaled(surplus, -1.0)
    elif isinstance(node, logical.OrExpression):
        yield negation(total(*(truth(dissector, part) for part in node.args)))
    elif isinstance(node, logical.ImplicationExpression | logical.EquivalenceExpression | logical.XorExpression):
        left, right = (truth(dissector, part) for part in node.args)
        right = negation(right) if isinstance(node, logical.XorExpression) else right
        yield minus(left, right)
        if not isinstance(node, logical.ImplicationExpression):
            yield minus(right, left)
    elif isinstance(node, logical.BooleanExpression) and not isinstance(node, logical.NotExpression):
        raise ModelError(f"it holds a {type(node).__name__}, which is not read. Write it as constraints.")
    else:
        yield negation(truth(dissector, node))


def _boolean(dissector: Dissector, variable: Any) -> Form:
    binary = variable.get_associated_binary()
    if variable.fixed:
        if variable.value is None:
            raise ModelError(f"it holds {variable.name}, which is fixed with no value. Give it one.")
        dissector.folded[id(variable)] = variable
        return constant(variable.value)
    if binary is None:
        return single(dissector.column(variable))
    if not isinstance(variable, AutoLinkedBooleanVar):
        dissector.linked_booleans[id(variable)] = variable
    return dissector.form(binary)


def _holds(dissector: Dissector, row: Form) -> Form:
    """Whether a form is at most 0."""
    return dissector.unary("step", scaled(row, -1.0))


def _all(dissector: Dissector, truths: list[Form]) -> Form:
    return truths[0] if len(truths) == 1 else _holds(dissector, total(*map(negation, truths)))


def _is_zero(dissector: Dissector, form: Form) -> Form:
    return total(_holds(dissector, form), _holds(dissector, scaled(form, -1.0)), constant(-1))


def _comparison(dissector: Dissector, node: Any) -> Form:
    sides = list(map(dissector.form, node.args))
    if all(constant_of(side) is not None for side in sides):
        return constant(bool(at_constants(node, sides)))
    gaps = [minus(left, right) for left, right in pairwise(sides)]
    if isinstance(node, relational.EqualityExpression):
        result = _is_zero(dissector, gaps[0])
    elif isinstance(node, relational.NotEqualExpression):
        result = negation(_is_zero(dissector, gaps[0]))
    else:
        stricts = node.strict if isinstance(node, relational.RangedExpression) else [node.strict]
        parts = [
            negation(_holds(dissector, scaled(gap, -1.0))) if strict else _holds(dissector, gap)
            for gap, strict in zip(gaps, stricts, strict=True)
        ]
        result = _all(dissector, parts)
    return dissector.noting_jump(node, result, is_truth=True)
