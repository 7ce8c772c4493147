"""AdaptiveVar: a decision that waits for data. It is a named Expression, so whatever reads a model sees its rule."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import wraps
from typing import Any, NamedTuple, NoReturn

from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.expression import Expression, ExpressionData, IndexedExpression, ScalarExpression
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Block, Var, units
from pyomo.gdp import Disjunct

from pyomo_fuzzy.components.arguments import by_position, entry_name, is_rule, unknown_keyword
from pyomo_fuzzy.components.pyomo_internals import Component, NoValueError, introduce_to_scip, kinds_in
from pyomo_fuzzy.components.uncertain import UncertainData, UncertainParam
from pyomo_fuzzy.errors import ModelError, nearest


class Rule(NamedTuple):
    """intercept + the sum of slope * observed, with a Var for the intercept and for each slope."""

    intercept: Any
    observed: list[Any]
    slopes: list[Any]


def _refusal(what: str) -> str:
    if what == "observes":
        return "What an AdaptiveVar observes is settled when it is declared. Declare another with that observes=."
    return (
        f"An AdaptiveVar takes no {what}. It is continuous and follows the data, so write its limits "
        "as FuzzyConstraints, which say how surely they hold, and a fixed value as an equality."
    )


def _names_misspellings(initialiser: Any) -> Any:
    """Python would report observes= as missing before it looked at the keyword that was meant for it."""

    @wraps(initialiser)
    def checked(self: Any, *sets: Any, **keywords: Any) -> None:
        for keyword in keywords:
            if nearest(keyword, ("observes", "units", "name", "doc")) not in (None, keyword):
                raise unknown_keyword(self, keyword, ("observes", "name", "doc"))
        initialiser(self, *sets, **keywords)

    return checked


class _Refused:
    """An attribute or a method of a Var that an AdaptiveVar lacks. Python would let it be assigned, to no effect."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> NoReturn:
        raise AttributeError(_refusal(self.name))  # so that hasattr still tells it from a Var

    def __set__(self, instance: Any, given: Any) -> NoReturn:
        raise TypeError(_refusal(self.name))


class _Unlimited:
    __slots__ = ()
    lb, ub, lower, upper, bounds, domain, within, fixed, value, observes = (_Refused() for _ in range(10))

    def setlb(self, *given: Any, **options: Any) -> NoReturn:
        raise TypeError(_refusal("bounds and cannot be fixed"))

    setub = fix = setlb


class AdaptiveDecision(_Unlimited):
    """What a scalar AdaptiveVar and an entry of an indexed one have in common."""

    __slots__ = ()

    @property
    def _parts(self: Any) -> Rule:
        return self.parent_component()._rules[self.index()]

    @property
    def intercept(self) -> float | None:
        """The decision where all that it observes is 0; None before a solve."""
        return self._parts.intercept.value

    @property
    def slopes(self) -> Any:
        """A ComponentMap from each observed parameter to the change in the decision for each unit of it."""
        intercept, observed, slopes = self._parts
        solved = intercept.value is not None
        return ComponentMap((p, s.value if solved else None) for p, s in zip(observed, slopes, strict=True))

    def __call__(self: Any, exception: Any = True) -> Any:
        if exception and self._parts.observed:
            raise NoValueError(
                f"{self.name} follows the data and has no single value. Read its .intercept and .slopes, or call "
                "pyomo_fuzzy.evaluate on it for its mean and its quantiles."
            )
        return super().__call__(exception)  # type: ignore[misc]

    def set_value(self: Any, expr: Any) -> None:
        if self.parent_component()._is_built:
            raise ModelError(f"{self.name} is a decision and cannot be set. State its value in a constraint.")
        super().set_value(expr)  # type: ignore[misc]

    def _not_in_place(self, other: Any) -> Any:
        """As for a Var, `total += y` makes a new expression. A named Expression would change itself."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _not_in_place


class AdaptiveVarData(AdaptiveDecision, ExpressionData):
    __slots__ = ()


@ModelComponentFactory.register("A decision that is affine in the uncertain parameters that it observes.")
class AdaptiveVar(Component, Expression):
    """A decision that is taken once some data is known: an intercept, plus a slope times each parameter it observes.

    Its limits are FuzzyConstraints, and an equality that holds it is true whatever the data. A solve finds the best
    of these affine rules, and `intercept` and `slopes` then give it.

    Args:
        *sets: The index sets, if any.
        observes: An uncertain parameter, an Expression of such parameters, a list of these, or a rule or a dict that
            gives any of them for each index.
        units: As for a Var, and so are `name` and `doc`.

    Example:
        >>> m = pyo.ConcreteModel()
        >>> m.demand = pf.FuzzyRandomParam(mean=100, std=10)
        >>> m.make = pf.AdaptiveVar(observes=m.demand)
        >>> m.balance = pyo.Constraint(expr=m.make + 20 == m.demand)
        >>> m.cost = pf.FuzzyObjective(expr=3 * m.make, expected=True)
        >>> results = pyo.SolverFactory("fuzzy").solve(m)
        >>> m.make.intercept, m.make.slopes[m.demand], pf.evaluate(m.make).mean
        (-20.0, 1.0, 80.0)
    """

    @_names_misspellings
    def __init__(self, *sets: Any, observes: Any, units: Any = None, **keywords: Any):
        for keyword in sorted(keywords.keys() - {"name", "doc"}):
            raise TypeError(_refusal(f"{keyword}="))
        self._observes, self._unit, self._is_built = observes, units, False
        self._rules: dict[Any, Rule] = {}
        super().__init__(*sets, rule=self._expression, **keywords)

    def _observed(self, index: Any, given: Any) -> list[Any]:
        if isinstance(given, UncertainParam | Expression) and given.is_indexed():
            given = given.values()
        if isinstance(given, UncertainData) or (
            isinstance(given, ExpressionData) and next(identify_variables(given.expr), None) is None
        ):
            return [given]
        if isinstance(given, str) or hasattr(type(given), "is_component_type") or not isinstance(given, Iterable):
            raise ModelError(
                f"{entry_name(self, index)} observes {given}, which is not uncertain data. "
                "Give it uncertain parameters, or Expressions of them that hold no variable."
            )
        found: list[Any] = []
        for part in given:
            found += [part] if isinstance(part, UncertainData) else self._observed(index, part)
        return list(dict(zip(map(id, found), found, strict=True)).values())

    def _construct(self, data: Any) -> None:
        self.index_set().construct()
        if not self.index_set().isfinite():
            raise ModelError(f"{self.name} needs a finite index set.")
        indices, given, self._observes = list(self.index_set()), self._observes, None
        with PauseGC():
            if isinstance(given, Mapping) or (is_rule(given) and not isinstance(given, IndexedComponent_slice)):
                each = zip(indices, by_position(self, "observes", given, indices), strict=True)
                observed = [self._observed(index, () if own is None else own) for index, own in each]
            else:
                observed = [self._observed(None, given)] * len(indices)
            # Solvers and Pyomo's writers find only the variables that lie on a block.
            block, parent = Block(concrete=True), self.parent_block()
            block.intercept = Var(*[indices] * self.is_indexed(), units=self._unit)
            block.slope = Var(range(sum(map(len, observed))), initialize=0.0)
            slopes, start = list(block.slope.values()), 0
            for index, own in zip(indices, observed, strict=True):
                self._rules[index] = Rule(block.intercept[index], own, slopes[start : start + len(own)])
                start += len(own)
            super()._construct(data)
        parent.add_component(unique_component_name(parent, f"{self.local_name}_rule"), block)
        self._is_built = True

    def _expression(self, block: Any, *parts: Any) -> Any:
        index = parts[0] if len(parts) == 1 else parts or None
        if index not in self._rules:
            raise ModelError(
                f"{entry_name(self, index)} did not exist when {self.name} was declared, so what it observes is not "
                "known. Declare an AdaptiveVar once its sets are complete, and after discretising."
            )
        intercept, observed, slopes = self._rules[index]
        if self._unit is not None:
            observed = [p * self._unit / units.get_units(p) for p in observed]
        if all(isinstance(p, UncertainData) for p in observed):
            return LinearExpression([intercept, *map(MonomialTermExpression, zip(observed, slopes, strict=True))])
        return intercept + sum(p * slope for p, slope in zip(observed, slopes, strict=True))


class ScalarAdaptiveVar(AdaptiveDecision, AdaptiveVar, ScalarExpression):
    pass


class IndexedAdaptiveVar(_Unlimited, AdaptiveVar, IndexedExpression):
    pass


AdaptiveVar._declare(ScalarAdaptiveVar, IndexedAdaptiveVar, AdaptiveVarData)
introduce_to_scip(ScalarAdaptiveVar, ScalarExpression)
introduce_to_scip(AdaptiveVarData, ExpressionData)


def has_adaptive_vars(component: Any) -> bool:
    """Whether the model that a component or a block belongs to declares any."""
    model = component
    while model.parent_block() is not None:
        model = model.parent_block()
    if not hasattr(model, "component_objects") or Expression not in kinds_in(model, everywhere=True):
        return False
    return any(isinstance(e, AdaptiveVar) for e in model.component_objects(Expression, descend_into=(Block, Disjunct)))


def adaptive_in(expression: Any) -> list[Any]:
    """The entries of AdaptiveVars that an expression holds."""
    named: dict[int, Any] = {}
    pending = [expression]
    while pending:
        node = pending.pop()
        if node.__class__ in native_types or not node.is_expression_type() or id(node) in named:
            continue
        if node.is_named_expression_type():
            named[id(node)] = node
        if not isinstance(node, AdaptiveDecision):
            pending += node.args
    return [
        node for node in named.values() if node.parent_component() is not None and isinstance(node, AdaptiveDecision)
    ]


def is_balance(component: Any) -> bool:
    """Whether this is an equality that holds an AdaptiveVar. It needs no level, since it holds whatever the data."""
    return bool(getattr(component, "equality", False) and adaptive_in(component.expr))
