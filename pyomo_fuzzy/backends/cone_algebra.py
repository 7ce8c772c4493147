"""Arithmetic on a product of second-order cones, for all of them at once. A linear row is a cone with no members.

A vector holds the cones' heads, and then their members. The formulas are those of Vandenberghe, "The CVXOPT linear and
quadratic cone program solvers".
"""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array


class Cones:
    def __init__(self, count: int, curved: Array, sizes: Array):
        """The members belong to the cones in `curved`, so many to each in turn."""
        self.count, self.curved, self.sizes, self.starts = count, curved, sizes, np.cumsum(sizes) - sizes

    def inner(self, u: Array, v: Array) -> Array:
        """For each cone, the inner product of the members alone."""
        result = np.zeros(self.count)
        result[self.curved] = np.add.reduceat(u[self.count :] * v[self.count :], self.starts)
        return result

    def spread(self, by_cone: Array) -> Array:
        """For each member, its cone's number."""
        return by_cone[self.curved].repeat(self.sizes)

    def combined(self, head: Array, *terms: tuple[Array | float, Array]) -> Array:
        """The vector with these heads, whose members are the sum of each term's number times its vector's."""
        result = np.zeros(len(terms[0][1]))
        result[: self.count] = head
        for factor, vector in terms:
            by_member = factor if isinstance(factor, float) else self.spread(factor)
            result[self.count :] += by_member * vector[self.count :]
        return result

    def depth(self, u: Array) -> Array:
        """The root of head ** 2 - ||members|| ** 2, which is positive inside a cone."""
        head, length = u[: self.count], np.sqrt(self.inner(u, u))
        return np.sqrt((head - length) * (head + length))

    def product(self, u: Array, v: Array) -> Array:
        first, second = u[: self.count], v[: self.count]
        return self.combined(first * second + self.inner(u, v), (first, v), (second, u))


class Scaling:
    """Nesterov and Todd's W, for which W prices and slacks / W are the same vector, the `centre`.

    1 / W ** 2 is (2 q q' - J) / size ** 2, where J turns the members' signs and q is J `axis`.
    """

    def __init__(self, cones: Cones, slacks: Array, prices: Array):
        self.cones, count = cones, cones.count
        first, second = cones.depth(slacks), cones.depth(prices)
        self.size, self.depth = np.sqrt(first / second), np.sqrt(first * second)
        overlap = (slacks[:count] * prices[:count] + cones.inner(slacks, prices)) / (first * second)
        one, other = (1 / (np.sqrt(2 + 2 * overlap) * depth) for depth in (first, second))
        self.axis = cones.combined(one * slacks[:count] + other * prices[:count], (one, slacks), (-other, prices))
        self._shrinking = cones.spread(1 / self.size)
        self.centre = self.undone(slacks)

    def undone(self, u: Array) -> Array:
        """u / W."""
        count = self.cones.count
        head, top, inner = u[:count], self.axis[:count], self.cones.inner(self.axis, u)
        result = self.cones.combined((top * head - inner) / self.size, (inner / (1 + top) - head, self.axis), (1.0, u))
        result[count:] *= self._shrinking
        return result

    def over_centre(self, u: Array) -> Array:
        """The vector whose product with the centre is u."""
        cones, centre = self.cones, self.centre
        top = centre[: cones.count]
        head = (top * u[: cones.count] - cones.inner(centre, u)) / self.depth**2
        return cones.combined(head, (1 / top, u), (-head / top, centre))

    def room(self, step: Array) -> float:
        """The share of a step from the centre at which it leaves a cone."""
        cones, centre, depth = self.cones, self.centre, self.depth
        top, head = centre[: cones.count], step[: cones.count]
        along = (top * head - cones.inner(centre, step)) / depth
        across = cones.combined(head, (1.0, step), (-(along + head) / (top + depth), centre))
        return float(1 / np.maximum((np.sqrt(cones.inner(across, across)) - along) / depth, 1e-9).max())
