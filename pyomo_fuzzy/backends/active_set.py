"""An active-set method for one dense cone and a few linear rows, as a portfolio has.

Minimise c x, with a x + b + ||M x + m|| <= 0. On a face, some columns rest on a bound and some rows hold as E x = e.
With r = ||M x + m||, and s = r / (the cone's price), the optimum on the face solves

    M'(M x + m) + r a + E' y = -s c,    a x + b + r = 0,    E x = e.

That is linear in s, and the norm then gives s as a root. Broken limits are made to hold, those whose price has the
wrong sign are released, and the step is repeated. The only claim is an optimum with its multipliers, which the judge
checks. Where the faces cycle, or the optimum is inside the cone or at its apex, there is none and Clarabel takes over.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Settings, Solution, Status
from pyomo_fuzzy.backends.console import write_line
from pyomo_fuzzy.display.progress import keep_alive
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.reductions.lift import Lifted

_RELEASED = 20  # columns that a step may release, if fewer than these are free
_MOST_STEPS, _PATIENCE = 30, 8  # in all, and in a row on faces with no optimum
_SHIFT = 1e-13  # keeps the equations of a degenerate face solvable, and their large solution shows the way off it
_ROUNDING, _APEX, _LARGEST = 1e-10, 1e-6, 1e5
_STRIDE = 3.0  # the factor by which s moves on a face with no optimum


class _Face(NamedTuple):
    x: Array  # only the columns at rest count
    free: Array
    active: Array


class _Point(NamedTuple):
    x: Array
    members: Array
    prices: Array  # of the rows, times s
    s: float
    is_optimum: bool  # of its face


def _greatest(scores: Array, count: int) -> Array:
    """A mask of at most so many of the greatest positive scores."""
    chosen = scores > 0
    if chosen.sum() > count:
        chosen[np.argsort(-scores, kind="stable")[count:]] = False
    return chosen


class ActiveSet(Backend):
    def __init__(self, lifted: Lifted, settings: Settings):
        super().__init__(lifted, settings)
        program, rows = self.program, self.program.rows
        heads, members = rows.affine.widened(program.width), rows.members.widened(program.width)
        self.heads, self.constants, self.cone = heads.matrix.toarray(), heads.constant, int(rows.owner[0])
        self.members, self.offsets = (rows.weight[0] * part for part in (members.matrix.toarray(), members.constant))
        self.sizes, self.movable = np.abs(self.heads), program.lower < program.upper
        self.always = program.equality | (np.arange(len(rows)) == self.cone)

    def attempts(self, cost: Array) -> Iterator[Solution]:
        found = None
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            found = self._search(cost)
        if found is not None:
            yield Solution(Status.OPTIMAL, found.x, duals=found.prices / found.s, pulls=found.members / found.s)

    def _search(self, cost: Array) -> _Point | None:
        face, s, seen, lost = self._first_face(cost), 1.0, set[bytes](), 0
        for step in range(_MOST_STEPS):
            keep_alive()
            point = self._on(face, cost, s)
            if self.settings.verbose:
                write_line(self.settings, f"step {step:3d}  free columns {face.free.sum():5d}")
            following = self._next(face, point, cost)
            if following is None and point.is_optimum:
                return point
            name = np.concatenate([face.free, face.active, face.x == self.program.upper]).tobytes()
            lost = 0 if point.is_optimum else lost + 1
            if name in seen or lost == _PATIENCE or self.settings.expired:
                return None
            if point.is_optimum:
                seen.add(name)
            face, s = following or face, point.s
        return None

    def _first_face(self, cost: Array) -> _Face:
        """The cheapest columns are free, and so are those that have no bound or that the cone's norm does not hold."""
        lower, upper = self.program.lower, self.program.upper
        x = np.where(np.abs(lower) <= np.abs(upper), lower, upper)
        free = np.isinf(x) | (self.movable & (self.heads[self.cone] != 0) & ~self.members.any(axis=0))
        gains = np.where(x == lower, -cost, cost)
        cheapest = _greatest((1 + gains - gains.min()) * (self.movable & ~free), _RELEASED)
        return _Face(x, free | cheapest, self.always)

    def _next(self, face: _Face, point: _Point, cost: Array) -> _Face | None:
        """None if the point breaks no limit, and no price has the wrong sign."""
        x, pushes = np.minimum(np.maximum(point.x, self.program.lower), self.program.upper), point.s * cost
        slope = pushes + point.prices @ self.heads + point.members @ self.members
        noise = _ROUNDING * (np.abs(pushes) + np.abs(point.prices) @ self.sizes)
        gains = (np.where(x == self.program.lower, -slope, slope) - noise) * (self.movable & ~face.free)
        free = face.free & (np.abs(x - point.x) <= _ROUNDING * np.abs(x).max())
        free |= _greatest(gains, max(_RELEASED, int(face.free.sum())))
        is_broken = self.heads @ point.x + self.constants > _ROUNDING * (self.sizes @ np.abs(x))
        active = self.always | np.where(face.active, point.prices >= 0, is_broken)
        return None if (free == face.free).all() and (active == face.active).all() else _Face(x, free, active)

    def _on(self, face: _Face, cost: Array, last_s: float) -> _Point:
        x, free, active = np.where(face.free, 0.0, face.x), face.free.nonzero()[0], face.active.nonzero()[0]
        members, offsets, heads = self.members[:, free], self.members @ x + self.offsets, self.heads[active]
        count, size = len(free), len(free) + len(active)
        system, right, r = np.zeros((size, size)), np.zeros((size, 2)), count + int(active.searchsorted(self.cone))
        system[:count, :count], system[count:, :count] = members.T @ members, heads[:, free]
        system[:count, count:] = system[count:, :count].T
        system.flat[:: size + 1] += np.where(np.arange(size) < count, _SHIFT, -_SHIFT)
        system[r, r] = 1.0
        right[:count, 0], right[:count, 1] = offsets @ members, cost[free]
        right[count:, 0] = heads @ x + self.constants[active]
        base, along = np.linalg.solve(system, -right).T
        first, second = members @ base[:count] + offsets, members @ along[:count]
        # In ||first + s second|| ** 2 = r ** 2, the terms in s itself cancel.
        s = float(np.sqrt((base[r] ** 2 - first @ first) / (second @ second - along[r] ** 2)))
        largest = np.abs(base + s * along).max()
        is_optimum = bool(s > 0 and largest < _LARGEST and base[r] + s * along[r] > _APEX * largest)
        if not is_optimum:
            # The cone's price, base[r] / s + along[r], has to rise if the cone is broken, and otherwise to fall.
            excess = np.linalg.norm(first + last_s * second) - base[r] - last_s * along[r]
            s = last_s * _STRIDE ** -float(np.sign(excess * base[r]) * (abs(base[r]) > _ROUNDING))
        solution, prices = base + s * along, np.zeros(len(self.heads))
        x[free], prices[active] = solution[:count], solution[count:]
        return _Point(x, first + s * second, prices, s, is_optimum)
