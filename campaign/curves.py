"""The oracle for exp, log and powers: a fine search along the segment on which all feasible points lie."""

from __future__ import annotations

import math

import numpy as np

from campaign.cones import Least
from campaign.model import Array, Form, Model


def _values(form: Form, points: Array) -> Array:
    return np.asarray(points @ form.linear + sum(curve.at(points) for curve in form.curves))


def least_on_segment(model: Model, slack: float) -> Least:
    """The first variable has bounds, and an equality gives each other one from it. Each dip of a grid is refined."""
    tied = np.reshape([row.form.linear for row in model.rows if row.width == 0], (-1, len(model.variables) + 1))
    others = np.linalg.solve(tied[:, 1:-1], -tied[:, [0, -1]])
    line = np.vstack([[1, 0], others, [0, 1]]).T
    lower, upper = model.variables[0].lower, model.variables[0].upper

    def losses(steps: Array) -> Array:
        points = np.column_stack([steps, np.ones(len(steps))]) @ line
        holds = [np.full(len(steps), True)]
        holds += [_values(row.form, points) <= slack + 1e-12 for row in model.rows if row.width]
        return np.where(np.all(holds, axis=0), _values(model.goal.loss, points), math.inf)

    def refined(steps: Array, k: int) -> Least:
        for _ in range(6):
            steps = np.linspace(steps[max(k - 1, 0)], steps[min(k + 1, len(steps) - 1)], 101)
            k = int(losses(steps).argmin())
        return Least(float(losses(steps)[k]), (np.array([steps[k], 1]) @ line)[:-1])

    grid = np.linspace(lower, upper, 20_001)
    found = np.pad(losses(grid), 1, constant_values=math.inf)
    dips = np.flatnonzero((found[1:-1] < found[:-2]) & (found[1:-1] <= found[2:]))
    lowest = dips[np.argsort(found[dips + 1])[:5]]
    return min((refined(grid, k) for k in lowest), key=lambda each: each.value, default=Least(math.inf))
