"""Costs made of exponentials that are far from 1, against a search in one variable."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import solve
from scipy.optimize import minimize


@pytest.mark.parametrize("power", [-60, -26, -9, 0, 14, 27, 45])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("as_rows", [False, True])
def test_the_optimum_does_not_depend_on_their_size(power, sign, as_rows):
    def cost(x, exp):
        return 2 * exp(power - x / 2) + sign * 5 * exp(power - 2 - 3 * x) + exp(power - 3 + x)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-1e8, 1e8) if as_rows else (-1, 3))
    m.limits = pyo.Constraint(expr=(-1, m.x, 3) if as_rows else pyo.Constraint.Skip)
    m.cost = pyo.Objective(expr=cost(m.x, pyo.exp))
    results = solve(m, timelimit=60)
    pyo.assert_optimal_termination(results)
    assert results.fuzzy.objective == pytest.approx(cost(np.linspace(-1, 3, 40_001), np.exp).min(), rel=1e-5, abs=0)


def test_a_rate_that_is_a_variable_times_a_tiny_exponential():
    m = pyo.ConcreteModel()
    m.amount, m.heat = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(3, 5))
    m.budget = pyo.Constraint(expr=m.amount + m.heat <= 5)
    m.rate = pyo.Objective(expr=m.amount * pyo.exp(m.heat - 30), sense=pyo.maximize)
    assert solve(m, timelimit=60).fuzzy.objective == pytest.approx(np.exp(-26), rel=1e-5, abs=0)


def test_logistic_regression_is_convex():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    features = rng.normal(size=(40, 3))
    features *= np.sign(features @ rng.normal(size=3) + rng.normal(size=40))[:, None]
    m.w = pyo.Var(range(3))
    margins = (sum(a * w for a, w in zip(row, m.w.values(), strict=True)) for row in features)
    m.loss = pyo.Objective(expr=sum(pyo.log(1 + pyo.exp(-margin)) for margin in margins))
    pytest.importorskip("cyipopt")
    results = solve(m, timelimit=20)
    pyo.assert_optimal_termination(results)
    assert results.fuzzy.objective == pytest.approx(
        minimize(lambda w: np.logaddexp(0, -features @ w).sum(), np.zeros(3)).fun
    )


@pytest.mark.parametrize("reach", [1e3, 1e4, 1e6])
def test_a_narrow_well_within_wide_bounds(reach):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-reach, reach))
    m.depth = pyo.Objective(expr=-pyo.exp(-100 * (m.x - 7) ** 2) - 0.5 * pyo.exp(-(m.x**2)))
    results = solve(m)
    assert pyo.check_optimal_termination(results) and results.fuzzy.objective == pytest.approx(-1)
