"""A variant as a Pyomo model, written with the package's public names only."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import pyomo_fuzzy as pf
from campaign.model import Array, Event, Form, Levels, Model, Row, Uncertain
from campaign.variants import Variant


def _parameters(data: Uncertain, scale: float) -> Any:
    index = range(len(data.cores))
    cores, spreads = (scale * data.cores).tolist(), (scale * data.spreads).tolist()
    numbers = [
        pf.LR(*core, *spread, left=data.shape, right=data.shape) if any(spread) or core[0] < core[1] else core[0]
        for core, spread in zip(cores, spreads, strict=True)
    ]
    if data.root is None:
        return pf.FuzzyParam(index, initialize=numbers)
    covariance = scale**2 * data.root @ data.root.T
    variances = np.diag(covariance)
    if (covariance == np.diag(variances)).all():
        return pf.FuzzyRandomParam(index, mean=numbers, std=np.sqrt(variances))
    return pf.FuzzyRandomParam(index, mean=numbers, covariance=covariance)


def columns(m: Any) -> list[Any]:
    """The Pyomo variable of each column, which for a disjunct is its indicator."""
    disjuncts = {j: m.component(f"disjunct{j}") for j in m.x}
    return [m.x[j] if each is None else each.binary_indicator_var for j, each in disjuncts.items()]


def loaded_point(m: Any, model: Model) -> Array:
    """As written, with NaN where there is no value."""
    values = [x.value for x in columns(m)]
    for k, rule in enumerate(model.rules):
        values[rule.intercept] = m.later[k].intercept
        for p, j in rule.slopes.items():
            values[j] = m.later[k].slopes[m.data[p]]
    return np.array(values, float)


class _Writer:
    def __init__(self, variant: Variant) -> None:
        self.variant, self.m = variant, pyo.ConcreteModel()
        self.m.x = pyo.Var(range(len(variant.model.variables)))
        for j, (x, variable) in enumerate(zip(self.m.x.values(), variant.model.variables, strict=True)):
            x.domain = pyo.Binary if variable.is_binary else pyo.Integers if variable.integer else pyo.Reals
            if not variable.bounds_in_rows:
                ends = variant.variable_scales[j] * np.array([variable.lower, variable.upper]) + variant.offsets[j]
                x.bounds = [end if math.isfinite(end) else None for end in ends.tolist()]
        for k, disjunction in enumerate(variant.model.disjunctions):
            for j in disjunction:
                self.m.add_component(f"disjunct{j}", Disjunct())
            self.m.add_component(
                f"choice{k}", Disjunction(expr=[self.m.component(f"disjunct{j}") for j in disjunction])
            )
        self.x = columns(self.m)
        if variant.model.rules:
            self.add_rules()

    def add_rules(self) -> None:
        """An AdaptiveVar stands where its intercept does, and brings the terms of its slopes with it."""
        model = self.variant.model
        assert model.goal.loss.uncertain is not None
        self.m.data = _parameters(model.goal.loss.uncertain, 1.0)
        observed = {k: [self.m.data[p] for p in rule.slopes] for k, rule in enumerate(model.rules)}
        self.m.later = pf.AdaptiveVar(list(observed), observes=observed)
        for k, rule in enumerate(model.rules):
            self.x[rule.intercept] = self.m.later[k]
            for j in rule.slopes.values():
                self.x[j] = 0

    def keywords(self, levels: Levels) -> dict[str, Any]:
        if levels.measure == "expected":
            return {"expected": True}
        keywords = {
            levels.measure: levels.level if levels.column is None else self.x[levels.column],
            "cvar" if levels.averaged else "probability": levels.probability,
            "ambiguity": levels.ambiguity,
        }
        return {name: value for name, value in keywords.items() if name and value is not None}

    def affine(self, entries: Array) -> Any:
        coefficients = (entries[:-1] / self.variant.variable_scales).tolist()
        constant = math.fsum([entries[-1], *(-self.variant.offsets * coefficients)])
        return sum(c * self.x[j] for j, c in enumerate(coefficients) if c) + constant

    def form(self, form: Form, scale: float, name: str) -> Any:
        total = self.affine(scale * form.linear)
        if form.uncertain is not None and self.variant.model.rules:
            total += sum(self.m.data[p] * self.affine(scale * f) for p, f in enumerate(form.uncertain.factors))
        elif form.uncertain is not None:
            parameters = _parameters(form.uncertain, scale)
            self.m.add_component(f"{name}_data", parameters)
            total += sum(parameters[p] * self.affine(factor) for p, factor in enumerate(form.uncertain.factors))
        if form.absolutes is not None:
            total += sum(abs(self.affine(scale * entry)) for entry in form.absolutes)
        if form.norm is not None:
            total += pyo.sqrt(sum(self.affine(scale * entry) ** 2 for entry in form.norm))
        if form.squares is not None:
            total += scale * sum(self.affine(entry) ** 2 for entry in form.squares)
        if form.products is not None:
            products = scale * form.products / np.outer(self.variant.variable_scales, self.variant.variable_scales)
            x = [each - offset for each, offset in zip(self.x, self.variant.offsets.tolist(), strict=True)]
            total += sum(float(products[i, j]) * x[i] * x[j] for i, j in np.argwhere(products).tolist())
        for curve in form.curves:
            u, function = self.affine(curve.argument), curve.function
            total += scale * curve.weight * (getattr(pyo, function)(u) if isinstance(function, str) else u**function)
        return total

    def add_row(self, row: Row, scale: float, name: str, block: Any) -> None:
        constant = float(row.form.linear[-1])
        body, limit = self.form(row.form.plus(-constant), scale, name), -scale * constant
        if isinstance(body, float):
            # Pyomo takes a row without a variable only if it holds a component.
            self.m.add_component(f"{name}_data", pyo.Param(initialize=body, mutable=True))
            body = self.m.component(f"{name}_data")
        if row.switch is not None:
            binary = self.m.x[row.switch[0]]
            limit = limit + scale * self.variant.big_m * (binary if row.switch[1] else 1 - binary)
        if row.width == 0:
            relation = body == limit
        elif math.isfinite(row.width):
            relation = (limit - scale * row.width, body, limit)
        else:
            relation = -body >= -limit if row.turned else body <= limit
        kind = pyo.Constraint if row.form.uncertain is None else pf.FuzzyConstraint
        block.add_component(name, kind(expr=relation, **self.keywords(row.levels)))

    def add_event(self, event: Event, scale: float, name: str) -> None:
        data = event.sides[0].uncertain
        assert data is not None
        if event.draws is None:
            parameters = _parameters(data, scale)
        else:
            left, right = scale * data.spreads.T
            drawn = {"samples": scale * (data.cores[:, 0] + event.draws), "weights": event.weights}
            shapes = {"left": data.shape, "right": data.shape}
            parameters = pf.FuzzyRandomParam(range(len(left)), left_spread=left, right_spread=right, **drawn, **shapes)
        self.m.add_component(f"{name}_data", parameters)
        sides = [
            self.affine(scale * side.linear)
            + sum(parameters[p] * self.affine(f) for p, f in enumerate(side.uncertain.factors) if f.any())
            for side in event.sides
            if side.uncertain is not None
        ]
        keywords = self.keywords(replace(event.levels, averaged=event.averaged))
        rows = pf.FuzzyConstraintList(joint=not event.is_range, **keywords)
        self.m.add_component(name, rows)
        if event.is_range:
            half = self.affine(-scale * (event.sides[0].linear + event.sides[1].linear) / 2)
            rows.add(abs(sides[0] + half) <= half)
        for side in () if event.is_range else sides:
            rows.add(side <= 0)

    def add_objective(self) -> None:
        goal = self.variant.model.goal
        value = self.form(goal.loss, self.variant.loss_scale, "loss")
        value = -value if goal.maximise else value
        if goal.denominator is not None:
            below = self.form(goal.denominator, self.variant.denominator_scale, "denominator")
            value = (-value) / (-below) if goal.turned else value / below
        kind = pyo.Objective if goal.loss.uncertain is None else pf.FuzzyObjective
        self.m.goal = kind(
            expr=value, sense=pyo.maximize if goal.maximise else pyo.minimize, **self.keywords(goal.levels)
        )


def built(variant: Variant) -> Any:
    """The model has the variables `x`, the constraints `row0`, `row1`, ... and the objective `goal`."""
    writer = _Writer(variant)
    for i, (row, scale) in enumerate(zip(variant.model.rows, variant.row_scales.tolist(), strict=True)):
        writer.add_row(row, scale, f"row{i}", writer.m)
    for disjunction in variant.model.disjunctions:
        for j, rows in disjunction.items():
            for i, row in enumerate(rows):
                writer.add_row(row, 1 / variant.loss_scale, f"case{j}_{i}", writer.m.component(f"disjunct{j}"))
    for k, event in enumerate(variant.model.events):
        writer.add_event(event, 1 / variant.loss_scale, f"event{k}")
    writer.add_objective()
    return writer.m
