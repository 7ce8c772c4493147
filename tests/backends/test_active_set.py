import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import norm

import pyomo_fuzzy as pf
from pyomo_fuzzy.backends.choice import ACTIVE_SET

OWN_STEP = f"SOCP solved by {ACTIVE_SET.name}"


def market(seed, assets=40, periods=120):
    rng = np.random.default_rng(seed)
    common = rng.normal(0, 0.02, (periods, 3)) @ rng.normal(0.6, 0.5, (3, assets))
    own = rng.normal(size=(periods, assets)) * rng.uniform(0.01, 0.05, assets)
    return rng.normal(0.003, 0.004, assets), np.cov((common + own).T)


def portfolio(mean, covariance, bounds=(0, None), probability=0.95):
    m = pyo.ConcreteModel()
    m.J = pyo.RangeSet(0, len(mean) - 1)
    m.x = pyo.Var(m.J, bounds=bounds)
    m.rate = pf.FuzzyRandomParam(m.J, mean=mean, covariance=covariance)
    m.gain = pyo.Expression(expr=sum(m.rate[j] * m.x[j] for j in m.J))
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.goal = pf.FuzzyObjective(expr=m.gain, sense=pyo.maximize, probability=probability)
    return m


def test_with_short_sales_it_finds_the_closed_form():
    mean, covariance = market(1)
    ones = np.ones(len(mean))
    a, b, c = (u @ np.linalg.solve(covariance, v) for u, v in ((ones, ones), (ones, mean), (mean, mean)))
    results = solve(portfolio(mean, covariance, (None, None)))
    assert results.fuzzy.route[-1] == OWN_STEP
    assert results.fuzzy.objective == approx((b - np.sqrt(b**2 - a * (c - norm.ppf(0.95) ** 2))) / a, rel=1e-9)


def test_its_duals_are_those_of_clarabel(capsys):
    m = portfolio(*market(2), bounds=(0, 0.1))
    m.sector = pyo.Constraint(range(3), rule=lambda m, k: (0.24, sum(m.x[j] for j in range(k, 40, 4)), 0.26))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m, solver="clarabel")
    expected = dict(m.dual.items())
    assert solve(m, tee=True).fuzzy.route[-1] == OWN_STEP
    assert [m.dual[row] for row in expected] == approx(list(expected.values()), abs=1e-5)
    assert "step   1" in capsys.readouterr().out


@given(
    st.integers(0, 10_000),
    st.sampled_from([15, 120]),
    st.sampled_from([(0, None), (0, 0.06), (0, 0.02), (-0.1, 0.3), (None, 0.2), (None, None)]),
    st.sampled_from([0.55, 0.95]),
    st.sampled_from([None, -1.0, -0.03, 0.5]),
    st.booleans(),
)
@settings(max_examples=80, deadline=None, derandomize=True)
def test_every_ending_is_that_of_clarabel(seed, periods, bounds, probability, floor, may_keep_cash):
    mean, covariance = market(seed, periods=periods)
    m = portfolio(mean, covariance, bounds, probability)
    if may_keep_cash:
        m.budget.set_value(m.budget.body <= 1)
    if floor is not None:
        m.safe = pf.FuzzyConstraint(expr=m.gain >= floor, probability=0.95)
        m.goal.deactivate()
        m.expected = pyo.Objective(expr=sum(mean[j] * m.x[j] for j in m.J), sense=pyo.maximize)
    ours, other = solve(m), solve(m, solver="clarabel")
    assert ours.solver.termination_condition == other.solver.termination_condition
    assert (ours.fuzzy.objective or 0.0) == approx(other.fuzzy.objective or 0.0, rel=2e-6, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(unit):
    mean, covariance = market(3)
    results = solve(portfolio(mean * unit, covariance * unit**2))
    assert results.fuzzy.route[-1] == OWN_STEP
    assert results.fuzzy.objective == approx(unit * solve(portfolio(mean, covariance)).fuzzy.objective, rel=1e-8)
