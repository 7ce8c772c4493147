"""Chance rows, integers, ratios and indefinite quadratics."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from campaign.draft import ANY, BOUNDED, GOALS, LINEAR, MIXED, UNCERTAIN, Draft
from campaign.families.registry import family
from campaign.model import Form, Goal, Levels, Model, Row, Uncertain


def _add_unlikely_row(draft: Draft) -> None:
    """A probability below one half, on data of rank 1 or 2."""
    levels = Levels(probability=draft.pick([0.1, 0.2, 0.4]))
    data = draft.uncertain(draft.some(draft.columns, 2), levels)
    data = replace(data, root=draft.root(len(data.cores), rank=draft.count(1, min(2, len(data.cores)))))
    draft.rows.append(draft.anchored(Form(draft.affine([]), data), levels))


def add_integers(draft: Draft) -> list[int]:
    """At most 16 assignments. Returns the binary variables."""
    binaries, general = draft.pick([(1, 0), (2, 0), (3, 0), (0, 1), (1, 1), (2, 1), (0, 2)])
    draft.add_variables(general, ["integer"])
    return draft.add_variables(binaries, ["binary"])


def add_switches(draft: Draft, binaries: list[int], kinds: tuple[str, ...]) -> None:
    charged = [j for j in draft.bounded if not draft.variables[j].integer]
    for binary in binaries:
        if charged and draft.chance(0.5):
            draft.add_fixed_charge(draft.pick(charged), binary)
        elif draft.chance(0.8):
            draft.add_switched_row(draft.pick(kinds), binary)


@family(share=5)
def chance(draft: Draft) -> Model:
    unlikely = draft.chance(0.08)
    draft.add_variables(draft.count(1, 5), (*BOUNDED, "non-negative") if unlikely else ANY)
    draft.add_rows(draft.count(0 if unlikely else 1, 2), UNCERTAIN)
    draft.add_rows(draft.count(0, 3), MIXED)
    if unlikely:
        _add_unlikely_row(draft)
    return draft.model(draft.goal(GOALS))


@family(share=4)
def integer(draft: Draft) -> Model:
    draft.add_variables(draft.count(0, 3), ANY)
    binaries = add_integers(draft)
    linear = draft.chance(0.5)
    draft.add_rows(draft.count(0, 3), LINEAR if linear else MIXED)
    add_switches(draft, binaries, ("linear",) if linear else ("linear", "norm", *UNCERTAIN))
    return draft.model(draft.goal(("linear",) if linear else GOALS))


@family(share=1)
def lots(draft: Draft) -> Model:
    """Each amount is 0 or at least a lot, whose size has all its digits."""
    amounts = draft.add_variables(draft.count(1, 3), ["positive"])
    binaries = draft.add_variables(len(amounts), ["binary"])
    unit = np.eye(len(draft.variables) + 1)
    for amount, binary in zip(amounts, binaries, strict=True):
        lot = draft.variables[amount].upper * 10 ** draft.rng.uniform(-3, 0)
        # An equality is rounded, so one through the lot itself could miss it.
        draft.anchor[amount] = max(draft.anchor[amount], math.ceil(10 * lot) / 10) * draft.anchor[binary]
        draft.add_fixed_charge(amount, binary)
        draft.rows.append(Row(Form(lot * unit[binary] - unit[amount])))
    draft.add_rows(draft.count(1, 2), draft.pick([LINEAR, MIXED]), amounts)
    return draft.model(draft.goal(GOALS))


def ratio_goal(draft: Draft, kind: str) -> Goal:
    """The denominator is at least 1 within the bounds, at its levels too."""
    goal = draft.goal([kind])
    lower, upper = np.array([(v.lower, v.upper) for v in draft.variables]).T
    linear = draft.affine([j for j in draft.columns if draft.chance(0.8)])
    weights = linear[:-1]
    weights[np.isinf(upper)] = np.abs(weights[np.isinf(upper)])
    weights[np.isinf(lower)] = -np.abs(weights[np.isinf(lower)]) * np.isfinite(upper[np.isinf(lower)])
    least = sum(
        weight * (low if weight > 0 else high)
        for weight, low, high in zip(weights, lower, upper, strict=True)
        if weight
    )
    data: Uncertain | None = None
    if kind in UNCERTAIN and draft.chance(0.7):
        data = draft.uncertain(draft.some(draft.columns, 2), goal.levels)
        data = replace(data, factors=data.factors / 2)
        size = np.abs(data.factors) @ np.append(np.maximum(np.abs(lower), np.abs(upper)), 1)
        deviation = 0 if data.root is None else np.linalg.norm(data.root, axis=1)
        least -= size @ (np.abs(data.cores).max(axis=1) + 3 * data.spreads.max(axis=1) + 3.1 * deviation)
    denominator = Form(linear, data).plus(math.ceil(-least) + draft.count(1, 9))
    return replace(goal, denominator=denominator, turned=draft.chance(0.15))


@family(share=3)
def ratio(draft: Draft) -> Model:
    if draft.chance(0.25):
        # On an unbounded set, the ratio may be unbounded or only approach its best value.
        draft.add_variables(draft.count(1, 4), ("box", "non-negative", "non-negative", "above", "below", "free"))
        draft.add_rows(draft.count(0, 3), LINEAR)
        return draft.model(ratio_goal(draft, "linear"))
    draft.add_variables(draft.count(1, 3), BOUNDED)
    binaries = draft.add_variables(draft.pick([0, 0, 0, 0, 1]), ["binary"])
    draft.add_variables(draft.pick([0, 0, 0, 0, 1]), ["integer"])
    draft.add_rows(draft.count(0, 3), draft.pick([LINEAR, MIXED]))
    add_switches(draft, binaries, ("linear",))
    return draft.model(ratio_goal(draft, draft.pick(["linear", "linear", "linear", "norm", *UNCERTAIN])))


@family(share=1)
def nonconvex(draft: Draft) -> Model:
    """A bilinear, concave or indefinite loss on a polytope."""
    count = len(draft.add_variables(draft.count(2, 3), BOUNDED))
    draft.add_rows(draft.count(0, 3), LINEAR)
    products = np.triu(draft.numbers(count**2, -3, 2).reshape(count, count), k=draft.count(0, 1))
    goal = draft.goal()
    return draft.model(replace(goal, loss=replace(goal.loss, products=products)))
