"""Logs whose arguments lie below the 1e-9 at which SCIP takes them for undefined."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, model, optimum, solve, status
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import pyomo_fuzzy as pf


@pytest.mark.parametrize("least", [0, 1e-14])
def test_an_acidity_reaches_the_end_of_its_scale(least):
    m = model(1, bounds=(least, 1))
    m.ph = pyo.Var(bounds=(0, 14))
    m.meaning = pyo.Constraint(expr=m.ph == -pyo.log10(m.x[1]))
    m.obj = pyo.Objective(expr=m.ph, sense=pyo.maximize)
    assert optimum(m) == approx(14)
    assert m.x[1].value == approx(1e-14, rel=1e-5, abs=0)


@pytest.mark.parametrize(("least", "expected"), [(0, "optimal"), (1e-12, "optimal"), (1e-10, "infeasible")])
def test_a_row_that_forces_a_tiny_argument(least, expected):
    m = model(1, bounds=(least, 1))
    m.low = pyo.Constraint(expr=pyo.log(m.x[1]) <= -25)
    m.obj = pyo.Objective(expr=m.x[1], sense=pyo.maximize)
    assert status(m) == expected


@pytest.mark.parametrize("slope", [23, 30])
def test_a_concave_cost_is_least_at_either_end(slope):
    m = model(1, bounds=(1e-12, 1))
    m.obj = pyo.Objective(expr=pyo.log(m.x[1]) - slope * m.x[1])
    assert optimum(m) == approx(min(math.log(1e-12), -slope))


def test_spare_parts_for_a_tiny_chance_of_failure():
    m = model(2, bounds=(1, 8), within=pyo.Integers)
    m.safe = pyo.Constraint(expr=pyo.log(0.01 ** m.x[1] + 0.02 ** m.x[2]) <= math.log(1e-10))
    m.obj = pyo.Objective(expr=m.x[1] + m.x[2])
    assert optimum(m) == min(a + b for a in range(1, 9) for b in range(1, 9) if 0.01**a + 0.02**b <= 1e-10)


def test_the_end_of_a_likelihood_interval():
    m = model(1, bounds=(0.01, 0.99))
    m.likely = pyo.Constraint(expr=pyo.log(m.x[1] ** 20 * (1 - m.x[1]) ** 30) >= -36)
    m.obj = pyo.Objective(expr=m.x[1], sense=pyo.maximize)
    assert optimum(m) == approx(brentq(lambda p: 20 * math.log(p) + 30 * math.log(1 - p) + 36, 0.4, 0.99))


def test_the_log_of_a_density():
    m = model(1, bounds=(-3, 12))
    m.obj = pyo.Objective(expr=pyo.log(1e-3 * pyo.exp(-(m.x[1] ** 2) / 2)) + 3 * m.x[1])
    assert optimum(m) == approx(math.log(1e-3) - 72 + 36)


def test_the_log_of_factors_that_can_be_negative_is_left_whole():
    m = model(2, bounds=(-3, 2))
    m.obj = pyo.Objective(expr=pyo.log(m.x[1] * m.x[2]), sense=pyo.maximize)
    assert optimum(m) == approx(math.log(9))


@pytest.mark.skipif(sys.version_info < (3, 11), reason="the limit on recursion is raised only from then on")
def test_a_likelihood_of_hundreds_of_factors():
    shares, limit = np.random.default_rng(0).uniform(0.1, 1, 300), sys.getrecursionlimit()
    m = model(1, bounds=(0, 1))
    m.obj = pyo.Objective(expr=-pyo.log(pyo.prod(1 - a + (2 * a - 1) * m.x[1] for a in shares.tolist())))
    fitted = minimize_scalar(lambda p: -np.log(1 - shares + (2 * shares - 1) * p).sum(), bounds=(0, 1))
    assert optimum(m) == approx(fitted.fun)
    assert sys.getrecursionlimit() == limit


def test_an_expression_that_is_nested_too_deeply_is_named():
    m = model(1, bounds=(0, 1))
    nested = m.x[1]
    for _ in range(5000):
        nested = pyo.log(1 + nested)
    m.deep = pyo.Constraint(expr=nested <= 1)
    m.obj = pyo.Objective(expr=m.x[1])
    with pytest.raises(pf.ModelError, match="deep: its expression is nested too deeply"):
        status(m)


def test_channels_whose_noise_is_tiny():
    noise, gains, charges = 1.8e-11, [1.3e-8, 2.7e-10], [2.4, 3.2]
    m = model(2)
    m.on = pyo.Var(m.J, within=pyo.Binary)
    m.power = pyo.Constraint(m.J, rule=lambda m, j: m.x[j] <= 0.02 * m.on[j])
    m.total = pyo.Constraint(expr=m.x[1] + m.x[2] <= 0.02)
    rates = (pyo.log(noise + gains[j - 1] * m.x[j]) - math.log(noise) - charges[j - 1] * m.on[j] for j in m.J)
    m.obj = pyo.Objective(expr=sum(rates), sense=pyo.maximize)
    assert optimum(m) == approx(math.log(1 + gains[0] * 0.02 / noise) - charges[0])


@pytest.mark.parametrize("price", [1, 1e12])
def test_the_least_acid_within_a_limit_on_the_ph(price):
    m = model(1, bounds=(1e-14, 1))
    m.ph = pyo.Constraint(expr=-pyo.log10(m.x[1]) <= 11.023)
    m.obj = pyo.Objective(expr=price * m.x[1])
    assert optimum(m, timelimit=60) == approx(price * 10**-11.023, rel=1e-5, abs=0)


def assert_claims_no_more_than(m, least):
    results = solve(m, timelimit=2)
    ending, value, bound = str(results.solver.termination_condition), results.fuzzy.objective, results.fuzzy.bound
    assert ending not in ("infeasible", "unbounded")
    assert value is None or value > least - 1e-3 * abs(least)
    assert bound is None or bound < least + 1e-5 * abs(least)


@pytest.mark.parametrize("is_named", [False, True])
@pytest.mark.parametrize("leaks", [(1e-3, 1e-8, 1e-12), (1e-6, 1e-11, 1e-15), (1e-7, 1e-16, 1e-10)])
def test_a_choice_among_tiny_constants(leaks, is_named):
    m = model(3, within=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.x.values()) == 1)
    leak = dot(leaks, m.x)
    if is_named:
        m.leak = pyo.Var(bounds=(0, None))
        m.meaning, leak = pyo.Constraint(expr=m.leak == leak), m.leak
    m.obj = pyo.Objective(expr=pyo.log10(leak) + dot([1, 2, 3], m.x))
    assert solve(m, timelimit=60).fuzzy.objective == approx(min(np.log10(leaks) + np.array([1, 2, 3])), rel=1e-5)


def test_a_tiny_product_is_not_taken_for_0():
    stopped, m = [0.9993, 0.9991, 0.9996, 0.997, 0.9998], model(5, within=pyo.Binary)
    m.leak = pyo.Var(bounds=(0, 1))
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 4)
    m.meaning = pyo.Constraint(expr=m.leak == pyo.prod(1 - p * m.x[j] for j, p in enumerate(stopped, 1)))
    m.obj = pyo.Objective(expr=pyo.log(m.leak))
    assert_claims_no_more_than(m, np.log(1 - np.sort(stopped)[1:]).sum())


@pytest.mark.parametrize("price", [1.005, 1.008])
def test_washes_that_each_divide_an_impurity(price):
    """By the inequality of the means, equal washes use the least water."""
    m = model(6, bounds=(0, 200))
    m.left = pyo.Var(range(7), bounds=(1e-16, 1))
    m.left[0].fix(0.1)
    m.wash = pyo.Constraint(m.J, rule=lambda m, j: m.left[j] * (1 + m.x[j]) == m.left[j - 1])
    m.clean = pyo.Constraint(expr=pyo.log10(m.left[6]) <= -12)
    m.obj = pyo.Objective(expr=price * sum(m.x.values()))
    assert_claims_no_more_than(m, price * 6 * (1e11 ** (1 / 6) - 1))


def test_a_log_that_cancels_can_still_be_evaluated():
    m = model(2, bounds=(0, 1))
    m.obj = pyo.Objective(expr=m.x[1] + pyo.log(m.x[1] / (m.x[1] * (1 + m.x[2]))))
    assert optimum(m, timelimit=30) == approx(-math.log(2))
    assert pyo.value(m.obj) == approx(-math.log(2))
