"""Variables that equalities define, put into the terms that hold them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, model, needs_ipopt, optimum, seeds, solve
from hypothesis import given, settings
from pytest import approx


def market(intercepts, slopes, shift=0.0):
    """Prices x, and demands that fall with them."""
    m = model(len(intercepts), domain=pyo.Reals)
    m.sold = pyo.Var(m.J)
    m.demand = pyo.Constraint(
        m.J, rule=lambda m, j: m.sold[j] + dot(slopes[j - 1], m.x) == float(intercepts[j - 1]) + shift * (j == 1)
    )
    m.obj = pyo.Objective(expr=sum((m.x[j] - 2) * m.sold[j] for j in m.J), sense=pyo.maximize)
    return m


@settings(max_examples=10)
@given(seeds)
def test_revenue_under_a_linear_demand(seed):
    rng, size = np.random.default_rng(seed), 1 + seed % 12
    intercepts, slopes = rng.uniform(500, 900, size), 30 * np.eye(size) - rng.uniform(0, 2, (size, size))
    prices = np.linalg.solve(slopes + slopes.T, intercepts + 2 * slopes.sum(axis=0))
    results = solve(market(intercepts, slopes), timelimit=30)
    pyo.assert_optimal_termination(results)
    assert results.fuzzy.objective == approx((prices - 2) @ (intercepts - slopes @ prices), rel=1e-6)
    assert "variables replaced by their definitions" in results.fuzzy.route


def test_a_product_that_stays_indefinite_is_searched_globally():
    m = market([10, 10], np.array([[1.0, -3.0], [-3.0, 1.0]]))
    m.x.setlb(0)
    m.x.setub(4)
    assert optimum(m) == approx(2 * (4 - 2) * (10 - 4 + 12))


@pytest.mark.parametrize("fixed", [["sold"], ["sold", "x"]])
def test_a_factor_that_an_equality_makes_constant(fixed):
    m = model(1, bounds=(0, 5))
    m.sold = pyo.Var(m.J)
    m.given = pyo.Constraint(fixed, rule=lambda m, name: 2 * m.component(name)[1] == 6)
    m.obj = pyo.Objective(expr=m.x[1] * m.sold[1], sense=pyo.maximize)
    assert optimum(m) == approx(15 if len(fixed) == 1 else 9)


def priced(shift):
    return market([100, 80], np.array([[4.0, -1.0], [-1.0, 3.0]]), shift)


def per_hour(shift):
    m = priced(shift)
    m.hours = pyo.Var(bounds=(1, 50))
    m.work = pyo.Constraint(expr=sum(m.sold.values()) <= 20 * (m.hours - 1))
    m.obj.set_value(m.obj.expr / m.hours)
    return m


def within_an_exponential(shift):
    m = model(2, bounds=(-3, 3))
    m.sold = pyo.Var()
    m.demand = pyo.Constraint([1], rule=lambda m, _: 2 * m.sold - m.x[1] ** 2 - m.x[2] ** 2 == shift)
    m.obj = pyo.Objective(expr=pyo.exp(m.sold) - 3 * m.x[1] - m.x[2])
    return m


@pytest.mark.parametrize("build", [priced, per_hour, pytest.param(within_an_exponential, marks=needs_ipopt)])
def test_the_dual_of_a_definition_is_the_slope_of_the_optimum(build):
    m = build(0.0)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    optimum(m)
    assert m.dual[m.demand[1]] == approx((optimum(build(0.05)) - optimum(build(-0.05))) / 0.1, rel=2e-3)
