"""Penalties that dwarf the other costs, against a greedy fill for each choice of open sources."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, optimum, seeds, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pyomo_fuzzy as pf


def least_cost(capacity, price, fee, demand, penalty):
    def cost(is_open):
        order = np.argsort(price)
        taken = np.diff(np.minimum(np.r_[0, np.cumsum((capacity * is_open)[order])], demand))
        return fee @ is_open + price[order] @ taken + penalty * (demand - taken.sum())

    return min(cost(np.array(is_open)) for is_open in itertools.product([0, 1], repeat=len(price)))


def sources(capacity, price, fee):
    m = pyo.ConcreteModel()
    m.J = pyo.RangeSet(0, len(price) - 1)
    m.x, m.open = pyo.Var(m.J, bounds=(0, None)), pyo.Var(m.J, domain=pyo.Binary if fee.any() else pyo.UnitInterval)
    m.fits = pyo.Constraint(m.J, rule=lambda m, j: m.x[j] <= capacity[j] * m.open[j])
    return m, sum(m.x.values()), dot(price, m.x) + dot(fee, m.open)


@given(seeds, st.sampled_from([1e8, 1e12, 1e15]), st.sampled_from(["slack", "reward"]), st.booleans(), st.booleans())
@settings(max_examples=60, deadline=None, derandomize=True)
def test_the_small_costs_still_decide(seed, penalty, form, has_fees, is_short):
    rng = np.random.default_rng(seed)
    capacity, price, fee = rng.integers(5, 40, 6), rng.uniform(1e-4, 2e-3, 6), rng.uniform(0, 0.02, 6) * has_fees
    demand = capacity.sum() + 1 if is_short else capacity.sum() // 2
    m, supply, cost = sources(capacity, price, fee)
    m.short, m.served = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.met = pyo.Constraint(expr=supply + m.short >= demand if form == "slack" else supply >= demand * m.served)
    m.cost = pyo.Objective(expr=cost + penalty * (m.short if form == "slack" else 1 - m.served))
    assert optimum(m) == approx(least_cost(capacity, price, fee, demand, penalty), rel=2e-6)


@pytest.mark.parametrize("penalty", [1e6, 1e8, 1e10, 1e13])
@pytest.mark.parametrize("function", [abs, lambda gap: gap**2])
def test_a_penalised_function_beside_a_cone(penalty, function):
    m = pyo.ConcreteModel()
    m.x, m.use = pyo.Var(range(3), bounds=(0, 10)), pf.FuzzyRandomParam(range(3), mean=1, std=0.1)
    m.fits = pf.FuzzyConstraint(expr=dot(m.use, m.x) <= 15, probability=0.9)
    m.cost = pyo.Objective(expr=dot([3, 2, 1], m.x) + penalty * function(sum(m.x.values()) - 12))
    assert optimum(m) == approx(14, rel=1e-6)
    assert pyo.value(m.cost) == approx(14, rel=1e-6)


def test_a_penalty_that_is_too_mild_at_first_and_the_duals():
    m = pyo.ConcreteModel()
    m.x, m.y, m.short = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.met = pyo.Constraint(expr=m.x + m.short >= 0.5)
    m.needs = pyo.Constraint(expr=m.y >= 1e5 * m.x)
    m.cost = pyo.Objective(expr=m.x + m.y + 1e14 * m.short)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert optimum(m) == approx(50_000.5)
    assert m.dual[m.met] == approx(100_001)


def test_a_penalty_that_magnifies_rounding_is_not_called_optimal():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.x + 1e16 * abs(49 * m.x - 1))
    results = solve(m)
    assert results.fuzzy.bound == approx(1 / 49, rel=1e-5)
    assert pyo.check_optimal_termination(results) == (results.fuzzy.objective == approx(1 / 49, rel=1e-5))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
@pytest.mark.parametrize("penalties", [(1e12, 1e12), (1e6, 1e15), (1e9, 1e15)])
def test_tiers_of_rewards_keep_the_objectives_constant(unit, penalties):
    m = pyo.ConcreteModel()
    m.x, m.served = pyo.Var(bounds=(0, 10)), pyo.Var(range(2), domain=pyo.Binary)
    m.enough = pyo.Constraint(expr=m.x >= sum(m.served.values()))
    m.cost = pyo.Objective(expr=unit * (2 * m.x + 10.3 + sum(p * (1 - m.served[k]) for k, p in enumerate(penalties))))
    assert optimum(m) == approx(14.3 * unit, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1])
def test_a_squared_slack_is_not_left_within_a_rows_tolerance(unit):
    m = pyo.ConcreteModel()
    m.pick, m.over = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.fits = pyo.Constraint(expr=dot([6, 5, 3], m.pick) - 9 <= m.over)
    m.cost = pyo.Objective(expr=unit * (1000 - dot([24, 22, 13], m.pick) + 1e6 * m.over**2))
    assert optimum(m) == approx(963 * unit, rel=1e-6)
