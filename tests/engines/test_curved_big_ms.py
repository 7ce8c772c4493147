"""Big Ms on nonlinear rows that hold a variable without bounds, so that they cannot be tightened."""

import random
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, model, optimum, solve
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

CURVES = {
    "exp": (pyo.exp, np.exp),
    "square": (lambda u: u**2,) * 2,
    "fourth": (lambda u: u**4,) * 2,
    "reciprocal": (lambda u: 1 / (u + 0.1),) * 2,
}


@pytest.mark.parametrize("curve", CURVES)
@settings(max_examples=6)
@given(seed=st.integers(0, 999), big=st.sampled_from([1e3, 1e5, 1e6, 1e7, 1e8, 1e9]), least=st.sampled_from([None, 0]))
@example(seed=1, big=1e7, least=None)
@example(seed=1, big=1e4, least=0)
@example(seed=0, big=1e9, least=0)
def test_a_point_in_one_of_three_discs(curve, seed, big, least):
    rng, (written, computed) = np.random.default_rng(seed), CURVES[curve]
    discs = rng.uniform([2, 2, 0.3, 0.1, 0], [9, 9, 1, 0.4, 2], (3, 5)).tolist()
    m = model(2, bounds=(0, 10 if least is None else None))
    m.cost, m.pick, m.rows = pyo.Var(bounds=(least, None)), pyo.Var(range(3), within=pyo.Binary), pyo.ConstraintList()
    for pick, (a, b, radius, rate, charge) in zip(m.pick.values(), discs, strict=True):
        m.rows.add((m.x[1] - a) ** 2 + (m.x[2] - b) ** 2 <= radius**2 + big * (1 - pick))
        m.rows.add(m.cost >= written(rate * m.x[1]) + charge - big * (1 - pick))
    m.rows.add(sum(m.pick.values()) == 1)
    m.obj = pyo.Objective(expr=m.cost + m.x[2])
    angle = np.linspace(np.pi, 2 * np.pi, 20_001)
    on_rims = [computed(k * (a + r * np.cos(angle))) + f + b + r * np.sin(angle) for a, b, r, k, f in discs]
    assert optimum(m, timelimit=30) == approx(np.min(on_rims), rel=1e-5)


@pytest.mark.parametrize(("big", "spread"), [(999_999_999, 0), (1e6, 4)])
def test_the_best_subset_of_regressors_without_bounds(big, spread):
    rng = np.random.default_rng(1)
    features = rng.normal(size=(20, 7))
    observed = features @ rng.normal(0, 10, 7) + rng.normal(size=20)
    features, observed = features * np.logspace(0, spread, 7), observed / 10**spread
    m = model(7, bounds=(None, None))
    m.used = pyo.Var(m.J, within=pyo.Binary)
    m.only_if = pyo.Constraint(m.J, [1, -1], rule=lambda m, j, sign: sign * m.x[j] <= big * m.used[j])
    m.few = pyo.Constraint(expr=sum(m.used.values()) <= 3)
    m.obj = pyo.Objective(
        expr=sum((y - dot(row, m.x)) ** 2 for row, y in zip(features, observed.tolist(), strict=True))
    )
    errors = [np.linalg.lstsq(features[:, subset], observed, rcond=None)[1][0] for subset in combinations(range(7), 3)]
    assert optimum(m, timelimit=40) == approx(min(errors), rel=1e-5)


@pytest.mark.parametrize("big", [5e6, 1e7])
@pytest.mark.parametrize("seed", [1, 30])
def test_the_cheapest_of_three_rectangles(seed, big):
    rng = random.Random(seed)
    designs = [(rng.uniform(2, 9), rng.uniform(1, 3), rng.uniform(1, 3)) for _ in range(3)]
    m = model(2, bounds=(0, None))
    m.cost, m.pick, m.rows = pyo.Var(), pyo.Var(range(3), within=pyo.Binary), pyo.ConstraintList()
    for pick, (area, a, b) in zip(m.pick.values(), designs, strict=True):
        m.rows.add(m.x[1] * m.x[2] >= area - big * (1 - pick))
        m.rows.add(m.cost >= a * m.x[1] + b * m.x[2] - big * (1 - pick))
    m.rows.add(sum(m.pick.values()) == 1)
    m.obj = pyo.Objective(expr=m.cost)
    assert solve(m, timelimit=5).fuzzy.objective == approx(2 * np.sqrt(np.prod(designs, axis=1).min()), rel=1e-5)
