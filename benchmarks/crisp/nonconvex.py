"""Nonlinear models that are not convex as written, and ratios."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo

from .parts import covariance, dot, maximise, minimise, quadratic, require


def pooling(m, rng, crudes=4, pools=2, blends=3):
    C, P, B = range(crudes), range(pools), range(blends)
    sulphur, allowed = np.linspace(0.5, 3.5, crudes), rng.uniform(1.2, 2.8, blends)
    m.fill, m.draw = pyo.Var(C, P, bounds=(0, 100)), pyo.Var(P, B, bounds=(0, 100))
    m.quality = pyo.Var(P, bounds=(0.5, 3.5))
    for p in P:
        drawn = sum(m.draw[p, b] for b in B)
        require(m, [sum(m.fill[c, p] for c in C) == drawn])
        require(m, [sum(sulphur[c] * m.fill[c, p] for c in C) == m.quality[p] * drawn])
    require(m, (sum((m.quality[p] - allowed[b]) * m.draw[p, b] for p in P) <= 0 for b in B))
    require(m, (sum(m.draw[p, b] for p in P) <= 120 for b in B))
    cost = 17 - 3 * sulphur + rng.uniform(-1, 1, crudes)
    sales = sum((20 - 3 * allowed[b]) * m.draw[p, b] for p, b in m.draw)
    maximise(m, sales - sum(cost[c] * m.fill[c, p] for c, p in m.fill))


def circle_packing(m, rng, circles=5):
    C = range(circles)
    m.x, m.y = (pyo.Var(C, bounds=(0, 1), initialize=dict(enumerate(rng.random(circles)))) for _ in range(2))
    m.radius = pyo.Var(bounds=(0, 0.5))
    require(m, (v[i] >= m.radius for v in (m.x, m.y) for i in C), (v[i] <= 1 - m.radius for v in (m.x, m.y) for i in C))
    require(m, ((m.x[i] - m.x[j]) ** 2 + (m.y[i] - m.y[j]) ** 2 >= 4 * m.radius**2 for i, j in combinations(C, 2)))
    require(m, (m.x[i] <= m.x[i + 1] for i in C[:-1]))
    maximise(m, m.radius)


def spread_points(m, rng, points=5):
    """As far apart as can be in a square. Nothing tells one point from another."""
    m.at, m.least = pyo.Var(range(points), range(2), bounds=(0, 1)), pyo.Var(bounds=(0, 2))
    pairs = combinations(range(points), 2)
    require(m, (sum((m.at[i, k] - m.at[j, k]) ** 2 for k in range(2)) >= m.least for i, j in pairs))
    maximise(m, m.least)


def heat_exchangers(m, rng, units=2):
    """A cold stream is warmed by hot streams in series, then by steam. Area costs its 0.6th power."""
    U = range(units)
    m.cold, m.area = pyo.Var(range(units + 1), bounds=(300, 500)), pyo.Var(U, bounds=(0, 500))
    m.approach = pyo.Var(U, bounds=(10, 200), initialize=50)
    m.cold[0].fix(300)
    for u, hot in enumerate(np.linspace(420, 520, units).tolist()):
        require(m, [m.approach[u] == hot - m.cold[u + 1]])
        require(m, [rng.uniform(0.4, 0.9) * m.area[u] * m.approach[u] == 15 * (m.cold[u + 1] - m.cold[u])])
    minimise(m, sum(300 * m.area[u] ** 0.6 for u in U) + 80 * (500 - m.cold[units]))


def risk_pooling(m, rng, depots=3, shops=8):
    """A depot's safety stock grows as the root of the variance of the shops that it serves."""
    D, S, variance = range(depots), range(shops), rng.uniform(5, 40, shops)
    m.open, m.serve = pyo.Var(D, within=pyo.Binary), pyo.Var(D, S, within=pyo.Binary)
    require(m, (sum(m.serve[d, s] for d in D) == 1 for s in S), (m.serve[d, s] <= m.open[d] for d, s in m.serve))
    stock = sum(pyo.sqrt(sum(variance[s] * m.serve[d, s] for s in S)) for d in D)
    haulage = sum(rng.uniform(5, 60) * serve for serve in m.serve.values())
    minimise(m, dot(rng.uniform(20, 50, depots), m.open) + haulage + 8 * stock)


def box_qp(m, rng, size=18):
    m.x = pyo.Var(range(size), bounds=(0, 1))
    matrix = np.triu(rng.integers(-50, 50, (size, size)) * (rng.random((size, size)) < 0.6))
    minimise(m, quadratic(matrix, m.x) + dot(rng.integers(-30, 30, size), m.x))


def defined_deviation(m, rng, assets=4):
    m.share, m.deviation = pyo.Var(range(assets), bounds=(0, 1), initialize=1 / assets), pyo.Var(bounds=(0, 10))
    require(m, [sum(m.share.values()) == 1, m.deviation == pyo.sqrt(quadratic(covariance(rng, assets), m.share))])
    maximise(m, dot(rng.uniform(2, 12, assets), m.share) - 2 * m.deviation)


def concave_transport(m, rng, plants=3, markets=5):
    P, M = range(plants), range(markets)
    m.ship = pyo.Var(P, M, bounds=(0, 50))
    require(m, (sum(m.ship[p, k] for k in M) <= 55 for p in P))
    require(m, (sum(m.ship[p, k] for p in P) == rng.integers(15, 35) for k in M))
    minimise(m, sum(rng.uniform(3, 12) * ship**0.7 for ship in m.ship.values()))


def pressure_vessel(m, rng):
    """A cylinder with round ends, whose plates come in sixteenths of an inch."""
    m.shell, m.head = (pyo.Var(within=pyo.Integers, bounds=(1, 40)) for _ in range(2))
    m.radius, m.length = (pyo.Var(bounds=(10, 200), initialize=50) for _ in range(2))
    shell, head, r = m.shell / 16, m.head / 16, m.radius
    require(m, [shell >= 0.02 * r, head >= 0.01 * r, np.pi * (r**2 * m.length + 4 / 3 * r**3) >= rng.uniform(1e6, 2e6)])
    minimise(m, 0.6 * shell * r * m.length + 1.8 * head * r**2 + shell**2 * (3 * m.length + 20 * r))


def yield_per_hour(m, rng, products=8):
    m.make = pyo.Var(range(products), bounds=(0, 10))
    require(m, (dot(row, m.make) <= 3 * row.sum() for row in rng.random((10, products))))
    maximise(m, dot(rng.uniform(1, 9, products), m.make) / (dot(rng.uniform(1, 4, products), m.make) + 50))


def assortment(m, rng, products=15):
    """Expected revenue under logit choice: a linear ratio of binaries."""
    appeal = rng.uniform(0.1, 1, products)
    m.offer = pyo.Var(range(products), within=pyo.Binary)
    require(m, [dot(rng.integers(1, 6, products), m.offer) <= products])
    maximise(m, dot(appeal * rng.uniform(5, 20, products), m.offer) / (1 + dot(appeal, m.offer)))


def himmelblau(m, rng):
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    minimise(m, (m.x**2 + m.y - 11) ** 2 + (m.x + m.y**2 - 7) ** 2)


def decay_fit(m, rng, samples=10):
    times = np.arange(samples) / 3
    seen = 5 * np.exp(-0.6 * times) + rng.normal(0, 0.1, samples)
    m.start, m.rate = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 3))
    pairs = zip(times.tolist(), seen.tolist(), strict=True)
    minimise(m, sum((m.start * pyo.exp(-m.rate * time) - value) ** 2 for time, value in pairs))


def fishery(m, rng, years=20):
    m.stock, m.catch = pyo.Var(range(years + 1), bounds=(10, 1000)), pyo.Var(range(years), bounds=(0, 300))
    m.stock[0].fix(400)
    require(
        m, (m.stock[t + 1] == m.stock[t] + 0.4 * m.stock[t] * (1 - m.stock[t] / 1000) - m.catch[t] for t in m.catch)
    )
    maximise(m, dot(0.95 ** np.arange(years), m.catch))


def economies_of_scale(m, rng, plants=1000):
    m.make = pyo.Var(range(plants), bounds=(0, 50))
    require(m, [sum(m.make.values()) >= 20 * plants])
    minimise(m, sum(rng.uniform(5, 20) * make**0.7 for make in m.make.values()))
