"""Nonlinear models whose continuous relaxations are convex."""

from itertools import combinations

import pyomo.environ as pyo

from .parts import covariance, dot, maximise, minimise, quadratic, require


def markowitz(m, rng, assets=60):
    m.share = pyo.Var(range(assets), bounds=(0, 1))
    require(m, [sum(m.share.values()) == 1, dot(rng.uniform(2, 12, assets), m.share) >= 9])
    minimise(m, quadratic(covariance(rng, assets), m.share))


def least_squares(m, rng, samples=300, features=15):
    inputs = rng.normal(0, 1, (samples, features))
    outputs = inputs @ rng.uniform(-1, 2, features) + rng.normal(0, 0.5, samples)
    m.weight = pyo.Var(range(features), bounds=(0, 10))
    minimise(m, sum((dot(row, m.weight) - output) ** 2 for row, output in zip(inputs, outputs, strict=True)))


def entropy(m, rng, outcomes=40):
    m.p = pyo.Var(range(outcomes), bounds=(1e-6, 1), initialize=1 / outcomes)
    require(m, [sum(m.p.values()) == 1], (dot(row, m.p) == 0.45 for row in rng.random((4, outcomes))))
    maximise(m, -sum(p * pyo.log(p) for p in m.p.values()))


def geometric(m, rng, items=4):
    """Order quantities with shared shelf space and a set-up time that money can shorten."""
    K = range(items)
    ordering, holding = rng.uniform(200, 900, items), rng.uniform(1, 4, items)
    m.lot, m.spend = pyo.Var(K, bounds=(1, 100), initialize=10), pyo.Var(bounds=(1, 50), initialize=5)
    require(m, [dot(rng.uniform(1, 3, items), m.lot) <= 15 * items])
    minimise(m, sum(ordering[k] / (m.lot[k] * m.spend**0.3) for k in K) + dot(holding, m.lot) + 10 * m.spend)


def cardinality_portfolio(m, rng, assets=14):
    markowitz(m, rng, assets)
    m.held = pyo.Var(range(assets), within=pyo.Binary)
    require(m, (m.share[j] <= m.held[j] for j in m.held), (m.share[j] >= 0.05 * m.held[j] for j in m.held))
    require(m, [sum(m.held.values()) <= 4])


def layout_choices(m, rng, boxes):
    """Rectangles are placed near each other. Returns groups of alternatives, each a list of expressions ≤ 0.

    Each pair lies apart in one of four directions, and each rectangle has its corners in one of two circles.
    """
    B, half = range(boxes), rng.uniform(1.5, 3.5, (boxes, 2)).tolist()
    pairs = list(combinations(B, 2))
    m.at, m.apart = pyo.Var(B, [0, 1], bounds=(0, 60)), pyo.Var(pairs, [0, 1], bounds=(0, 60))
    offsets = {(i, j, d): m.at[i, d] - m.at[j, d] for i, j, d in m.apart}
    require(m, (m.apart[key] >= sign * offset for key, offset in offsets.items() for sign in (1, -1)))
    minimise(m, sum(rng.uniform(50, 300) * (m.apart[i, j, 0] + m.apart[i, j, 1]) for i, j in pairs))

    def corners(i, x, y, radius):
        return [
            (m.at[i, 0] + a * half[i][0] - x) ** 2 + (m.at[i, 1] + b * half[i][1] - y) ** 2 - radius**2
            for a in (1, -1)
            for b in (1, -1)
        ]

    sides = [[[s * offsets[i, j, d] + half[i][d] + half[j][d]] for d in (0, 1) for s in (1, -1)] for i, j in pairs]
    return sides + [[corners(i, 15, 10, 7), corners(i, 45, 50, 6)] for i in B]


def constrained_layout(m, rng):
    m.choice = pyo.VarList(domain=pyo.Binary)
    for alternatives in layout_choices(m, rng, 3):
        chosen = [m.choice.add() for _ in alternatives]
        require(m, [sum(chosen) == 1])
        for choice, excesses in zip(chosen, alternatives, strict=True):
            require(m, (excess <= (70 if len(excesses) == 1 else 6000) * (1 - choice) for excess in excesses))


def process_synthesis(m, rng, stages=4, options=4):
    """Each stage has parallel units with logarithmic yields, and feeds the next."""
    S, U = range(stages), range(options)
    m.feed, m.product = (pyo.Var(S, U, bounds=(0, 20)) for _ in range(2))
    m.built = pyo.Var(S, U, within=pyo.Binary)
    require(m, (m.product[k] <= rng.uniform(2, 4) * pyo.log(1 + m.feed[k]) for k in m.built))
    require(m, (m.feed[k] <= 20 * m.built[k] for k in m.built))
    require(m, (sum(m.feed[s, u] for u in U) <= sum(m.product[s - 1, u] for u in U) for s in S[1:]))
    margin = sum(12 * m.product[stages - 1, u] - 2 * m.feed[0, u] for u in U)
    maximise(m, margin - sum(rng.uniform(4, 12) * built for built in m.built.values()))


def weber(m, rng, towns=12):
    m.x, m.y = pyo.Var(bounds=(0, 100), initialize=50), pyo.Var(bounds=(0, 100), initialize=50)
    places = rng.uniform(0, 100, (towns, 2)).tolist()
    minimise(m, sum(rng.uniform(1, 5) * pyo.sqrt((m.x - x) ** 2 + (m.y - y) ** 2) for x, y in places))


def identical_machines(m, rng, jobs=11, machines=4):
    """Loads as even as can be."""
    J, M, length = range(jobs), range(machines), rng.integers(5, 60, jobs).tolist()
    m.on, m.load_of = pyo.Var(J, M, within=pyo.Binary), pyo.Var(M, bounds=(0, sum(length)))
    require(m, (sum(m.on[j, :]) == 1 for j in J), (m.load_of[k] == sum(length[j] * m.on[j, k] for j in J) for k in M))
    minimise(m, sum(load**2 for load in m.load_of.values()))


def parallel_queues(m, rng, servers=40):
    rates = rng.uniform(5, 15, servers).tolist()
    m.arrivals = pyo.Var(range(servers), bounds=lambda _, s: (0, rates[s] - 0.01))
    require(m, [sum(m.arrivals.values()) == 0.7 * sum(rates)])
    minimise(m, sum(m.arrivals[s] / (rates[s] - m.arrivals[s]) for s in m.arrivals))


def smooth_path(m, rng, steps=500):
    """A banded quadratic form, written with products."""
    m.at = pyo.Var(range(steps), bounds=(-1, 1))
    own = sum(2 * at * at for at in m.at.values()) + dot(rng.normal(0, 1, steps), m.at)
    minimise(m, own - sum(m.at[t] * m.at[t - 1] for t in range(1, steps)))
