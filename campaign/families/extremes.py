"""Models whose own numbers are of very different sizes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from campaign.curves import least_on_segment
from campaign.draft import BOUNDED, GOALS, LINEAR, MIXED, Draft
from campaign.families.basic import add_integers, add_switches
from campaign.families.registry import family
from campaign.formulas import crisp
from campaign.model import Array, Curve, Form, Goal, Levels, Model, Row, Variable


@family(share=1)
def penalty(draft: Draft) -> Model:
    """Slack variables that cost 1e4 to 1e9. Some rows are tightened, so that slack may be needed."""
    draft.add_variables(draft.count(1, 4), BOUNDED)
    binaries = add_integers(draft) if draft.chance(0.4) else []
    own, linear = draft.columns, draft.chance(0.5)
    slacks = draft.add_variables(draft.count(1, 3), ["non-negative", "non-negative", "positive"])
    draft.anchor[slacks] = 0
    for j in slacks:
        row = draft.rows[draft.add_row(draft.pick(LINEAR if linear else MIXED), draft.some(own, 4))]
        tighter = row.form.plus(draft.pick([0, 0, 0, 3]) * (not draft.variables[j].is_bounded))
        draft.rows[-1] = replace(row, form=replace(tighter, linear=tighter.linear - np.eye(len(tighter.linear))[j]))
    draft.add_rows(draft.count(0, 2), LINEAR, own)
    add_switches(draft, binaries, ("linear",))
    loss, levels = draft.form("linear" if linear else draft.pick(GOALS), own)
    loss.linear[slacks] = 10.0 ** draft.count(4, 9)
    return replace(draft.model(Goal(loss, levels=levels, maximise=draft.chance(0.3))), penalised=slacks)


def _curve(draft: Draft, function: str, sign: float, power: float) -> Curve:
    """In one variable. Near the anchor, an exp is about e to the power, and so is the argument of a log."""
    j = draft.pick(draft.columns)
    slope, argument = draft.pick([-1, 1]) * draft.pick([0.2, 0.5, 1, 1, 2, 3]), draft.affine([])
    argument[j] = slope
    if function == "exp":
        argument[-1] = round(power - slope * draft.anchor[j]) + draft.count(-2, 2)
    else:
        least = min(slope * draft.variables[j].lower, slope * draft.variables[j].upper)
        argument[-1] = draft.pick([1e-3, 0.1, 1]) - least
        argument *= 10.0 ** round(power / 8)
    return Curve(sign * draft.count(1, 5), function, argument)


def _normalised(form: Form, x: Array) -> Form:
    """With terms whose sizes at the point add up to 1, and their true size as its magnitude."""
    point = np.append(x, 1.0)
    # A log that passes through 0 is no smaller for that.
    sizes = [max(abs(float(c.at(point))), abs(c.weight) * (c.function == "log")) for c in form.curves]
    size = float(np.abs(form.linear[:-1]) @ (1 + np.abs(x)) + abs(form.linear[-1]) + sum(sizes))
    return Form(
        form.linear / size, curves=tuple(replace(c, weight=c.weight / size) for c in form.curves), magnitude=size
    )


def _on_segment(draft: Draft, drawn_form: Callable[[int, bool], Form]) -> Model:
    """In one variable, or in two that an equality ties. A form is drawn with so many curves, convex or not."""
    draft.add_variables(1, ["box", "positive"])
    first = draft.variables[0]
    if draft.chance(0.5):
        slope, start = draft.pick([-2, -1, -0.5, 1]), draft.count(-3, 3)
        low, high = sorted(start + slope * end for end in (first.lower, first.upper))
        draft.variables.append(Variable(low, high))
        draft.anchor = np.append(draft.anchor, start + slope * draft.anchor[0])
        draft.rows.append(Row(Form(np.array([slope, -1, start], float)), width=0))
    convex = draft.chance(0.5)
    for _ in range(draft.count(0, 1)):
        body = _normalised(drawn_form(draft.count(1, 2), convex), draft.anchor)
        limit = crisp(body, Levels()).at(draft.anchor) + draft.pick([0.01, 0.03, 0.1, 0.5])
        draft.rows.append(Row(body.plus(-limit), turned=draft.chance(0.4)))
    model = draft.model(Goal(drawn_form(draft.count(1, 3), convex), maximise=draft.chance(0.4)))
    best = least_on_segment(model, 0.0).point
    assert best is not None
    return replace(model, goal=replace(model.goal, loss=_normalised(model.goal.loss, best)))


@family(share=1)
def curved(draft: Draft) -> Model:
    """Sums of exp or log, from about 1e-13 to 1e13."""

    def form(count: int, convex: bool) -> Form:
        power, function = draft.count(-30, 30), draft.pick(["exp", "exp", "log"])
        signs = [(1 if function == "exp" else -1) * (1 if convex else draft.pick([1, -1])) for _ in range(count)]
        linear = draft.affine(draft.columns) * draft.chance(0.5) * (math.exp(power) if function == "exp" else 0.2)
        return Form(linear, curves=tuple(_curve(draft, function, sign, power) for sign in signs))

    return _on_segment(draft, form)


@family(share=1)
def steep(draft: Draft) -> Model:
    """Sums of powers from -12 to 12, of arguments from about 1e-3 to 1e3. Near the anchor the terms are alike."""

    def power(convex: bool) -> Curve:
        exponent = draft.pick([-12.0, -6.0, -4.87, -2.0, -1.0, 0.6, 1.5, 3.0, 4.0, 8.0, 12.0])
        argument = _curve(draft, "log", 1, 0).argument
        argument[-1] += 0.1 * np.abs(argument[:-1]).max()
        argument *= 10.0 ** draft.count(-3, 3)
        sign = (-1 if 0 < exponent < 1 else 1) if convex else draft.pick([1, -1])
        return Curve(
            sign * draft.count(1, 5) / float(argument @ np.append(draft.anchor, 1)) ** exponent, exponent, argument
        )

    def form(count: int, convex: bool) -> Form:
        return Form(draft.affine(draft.columns) * draft.chance(0.7), curves=tuple(power(convex) for _ in range(count)))

    return _on_segment(draft, form)
