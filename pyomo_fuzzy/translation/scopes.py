"""A model's Disjuncts, and what lies in each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.components.pyomo_internals import kinds_in
from pyomo_fuzzy.errors import ModelError


def require_constructed(model: Any) -> None:
    if not hasattr(model, "component_data_objects"):
        raise ModelError(f"Expected a Pyomo model or Block, not {type(model).__name__}.")
    if not model.is_constructed():
        raise ModelError(f"{model.name} is abstract. Call create_instance() first.")


def active(model: Any, kind: type) -> list[Any]:
    """The active components of a kind, but for those in the model's Disjuncts."""
    require_constructed(model)
    return list(model.component_data_objects(kind, active=True, descend_into=True)) if kind in kinds_in(model) else []


def blocks_around(component: Any) -> list[Any]:
    """From the innermost to the model."""
    blocks = []
    while (component := component.parent_block()) is not None:
        blocks.append(component)
    return blocks


def is_live(block: Any) -> bool:
    """Whether a block's rows count. Pyomo deactivates a Disjunct once it has rewritten them."""
    return bool(block.active or (block.ctype is Disjunct and block.transformation_block is not None))


def scopes(model: Any) -> Any:
    """The model and each active Disjunct, mapped to the Disjuncts that must all be selected for its rows to hold."""
    outer, pending = ComponentMap([(model, None)]), [model]
    for scope in pending:
        named = [disjunct for choice in active(scope, Disjunction) for disjunct in choice.disjuncts]
        for disjunct in (*active(scope, Disjunct), *named):
            if disjunct.active and disjunct not in outer:
                outer[disjunct] = scope
                pending.append(disjunct)
        # A Disjunct is nested where its Disjunction is, wherever it was declared.
        outer.update((disjunct, scope) for disjunct in named if disjunct.active)

    def chain(scope: Any) -> list[Any]:
        found = ComponentSet()
        while scope is not model:
            if scope in found:
                raise ModelError(f"{scope.name} is nested in itself. Declare its Disjunction outside it.")
            found.add(scope)
            scope = outer[scope]
        return list(found)

    return ComponentMap((scope, chain(scope)) for scope in pending)


def everywhere(model: Any, kind: type) -> list[Any]:
    """The active components of a kind, with those in active Disjuncts."""
    return [component for scope in scopes(model) for component in active(scope, kind)]


def selected(model: Any, components: Iterable[Any]) -> list[Any]:
    """The components that are in force at the values of the Disjuncts' indicator variables."""
    chains = scopes(model)

    def in_force(component: Any) -> bool:
        around = [block for block in blocks_around(component) if block.ctype is Disjunct and block is not model]
        deciding = chains.get(around[0], around) if around else []
        choices = [pyo.value(disjunct.binary_indicator_var, exception=False) for disjunct in deciding]
        if any(choice is not None and choice < 0.5 for choice in choices):
            return False
        if None in choices:
            name = deciding[choices.index(None)].indicator_var.name
            raise ModelError(f"{name} has no value. Solve the model first, or give it one.")
        return True

    return list(filter(in_force, components))
