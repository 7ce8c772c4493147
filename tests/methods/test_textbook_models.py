"""Small nonlinear models from the textbooks, each of which must be proven, against a known or independent optimum."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, model, needs_ipopt, optimum, plain_optimum, solve, values
from pytest import approx
from scipy.optimize import minimize

WITH_A_ZERO = {
    "rosenbrock": lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2,
    "himmelblau": lambda x, y: (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2,
    "beale": lambda x, y: (1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2,
    "waves": lambda x, y: (2 - pyo.cos(math.pi * x) - pyo.cos(math.pi * y)) * x**2 * y**2,
}


@pytest.mark.parametrize("name", WITH_A_ZERO)
@pytest.mark.parametrize("bounds", [(0, 4), (-5, 5), (None, None)])
@pytest.mark.parametrize("constant", [0, 7])
def test_a_function_that_is_least_at_zero(name, bounds, constant):
    m = model(2, bounds=bounds, initialize=1.5)
    m.obj = pyo.Objective(expr=WITH_A_ZERO[name](*m.x.values()) + constant)
    assert optimum(m, timelimit=30) == approx(constant, abs=1e-6)


def test_the_least_value_within_the_bounds_is_not_claimed_where_rows_forbid_it():
    m = model(2, bounds=(-2, 2))
    x, y = m.x.values()
    m.disc = pyo.Constraint(expr=x**2 + y**2 <= 1)
    m.obj = pyo.Objective(expr=WITH_A_ZERO["rosenbrock"](x, y))
    turn = np.linspace(0, 2 * np.pi, 10**6)
    assert optimum(m, timelimit=30) == approx(WITH_A_ZERO["rosenbrock"](np.cos(turn), np.sin(turn)).min(), rel=1e-5)


def test_a_fit_of_an_exponential_decay():
    times = np.arange(15) / 3
    seen = 5 * np.exp(-0.6 * times) + np.random.default_rng(1).normal(0, 0.1, 15)
    m = model(2, bounds=(0, 20))
    pairs = zip(times.tolist(), seen.tolist(), strict=True)
    m.obj = pyo.Objective(expr=sum((m.x[1] * pyo.exp(-m.x[2] * t) - y) ** 2 for t, y in pairs))
    fitted = minimize(lambda p: np.sum((p[0] * np.exp(-p[1] * times) - seen) ** 2), [5, 0.6])
    assert optimum(m, timelimit=30) == approx(fitted.fun, rel=1e-5)


@needs_ipopt
@pytest.mark.parametrize("seed", [1, 3])
def test_a_logistic_fit_takes_ipopt_few_steps(seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(200, 4))
    signed = features * np.sign(features[:, 0] + rng.normal(0, 1, 200))[:, None]
    m = model(4, bounds=(-10, 10))
    m.obj = pyo.Objective(expr=sum(pyo.log(1 + pyo.exp(-dot(row, m.x))) for row in signed))
    fitted = minimize(lambda w: np.logaddexp(0, -signed @ w).sum(), np.zeros(4))
    assert optimum(m, solver="ipopt", options={"max_iter": 20}) == approx(fitted.fun, rel=1e-6)


@needs_ipopt
def test_a_point_that_is_off_its_bounds_by_the_solvers_tolerance_is_polished():
    matrix = np.random.default_rng(1).uniform(0, 10, (12, 12))
    m = model(12)
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.obj = pyo.Objective(expr=sum(matrix[i - 1, j - 1] * m.x[i] * m.x[j] for i in m.J for j in m.J))
    assert optimum(m, timelimit=30) == approx(matrix.diagonal().min(), rel=1e-6)


@pytest.mark.parametrize("years", [20, 60])
def test_a_fishery_keeps_its_units_from_year_to_year(years):
    m = model(years, bounds=(10, 1000))
    m.catch = pyo.Var(m.J, bounds=(0, 300))
    before = {t: m.x[t - 1] if t > 1 else 400 for t in m.J}
    m.growth = pyo.Constraint(
        m.J, rule=lambda m, t: m.x[t] == before[t] + 0.4 * before[t] * (1 - before[t] / 1000) - m.catch[t]
    )
    m.obj = pyo.Objective(expr=sum(0.95**t * m.catch[t] for t in m.J), sense=pyo.maximize)
    pyo.assert_optimal_termination(solve(m, timelimit=30))
    # The golden rule: the stock is held where its marginal growth is the rate of discount.
    assert values(m.x)[5] == approx((1.4 - 1 / 0.95) / 0.8 * 1000, rel=2e-3)


VALLEYS = [
    (lambda x, y: (x * y - 1e6) ** 2 + (x - 2) ** 2, None),
    (lambda x, y: (x * y - 5) ** 2 + 100 * (x - 1e-3) ** 2, None),
    (lambda x, y: (x * y - 1) ** 2 + x**2, None),
    (lambda x, y: (y - pyo.exp(x)) ** 2 + (x - 12) ** 2, None),
    (lambda x, y: (y - pyo.exp(x)) ** 2 + (x - 12) ** 2, [(0, 20), (0, 1e6)]),
]


@pytest.mark.parametrize(("function", "bounds"), VALLEYS)
def test_nothing_above_the_floor_of_a_narrow_valley_is_called_optimal(function, bounds):
    m = model(2, bounds=lambda _, j: bounds[j - 1] if bounds else (None, None))
    m.obj = pyo.Objective(expr=function(*m.x.values()))
    results = solve(m, timelimit=1.5)
    assert (results.fuzzy.bound or 0) <= 1e-6
    assert pyo.value(m.obj) <= 1e-6 or not pyo.check_optimal_termination(results)


@pytest.mark.parametrize(
    ("function", "bounds"), [(lambda x: -x / (1 - x) - 0.6 * x, (0.5, 5)), (lambda x: x / (2.75 + x) - x / 20, (-6, 0))]
)
def test_a_pole_within_the_bounds_leaves_no_optimum(function, bounds):
    m = model(1, bounds=bounds)
    m.obj = pyo.Objective(expr=function(m.x[1]))
    assert not pyo.check_optimal_termination(solve(m, timelimit=0.5))


@needs_ipopt
@pytest.mark.parametrize("dearest", [5, 20, 30])
def test_an_entropy_with_a_very_rare_state(dearest):
    energies, m = np.linspace(0, dearest, 6), model(6, bounds=(0, 1))
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.obj = pyo.Objective(expr=sum(x * pyo.log(x) for x in m.x.values()) + dot(energies, m.x))
    assert optimum(m) == approx(-np.log(np.exp(-energies).sum()), abs=1e-7)


@pytest.mark.parametrize("coupling", [1e-5, 1e-7, 1e-10])
def test_a_faint_coupling_does_not_set_the_units(coupling):
    def control():
        m = model(20, domain=pyo.Reals)
        m.speed, m.push = pyo.Var(m.J), pyo.Var(m.J, bounds=(-1, 1))
        place, speed = {0: 1, **dict(m.x.items())}, {0: 0, **dict(m.speed.items())}
        m.moves = pyo.Constraint(m.J, rule=lambda m, t: place[t] == place[t - 1] + 0.1 * speed[t - 1])
        m.speeds_up = pyo.Constraint(
            m.J, rule=lambda m, t: speed[t] == 0.95 * speed[t - 1] + 0.1 * m.push[t] + coupling * place[t - 1]
        )
        m.obj = pyo.Objective(expr=sum(m.x[t] ** 2 + m.push[t] ** 2 for t in m.J))
        return m

    assert optimum(control(), solver="clarabel") == approx(plain_optimum(control()), rel=1e-6)


@pytest.mark.parametrize("least", [0, 0.5])
def test_a_log_that_falls_slowly_for_ever(least):
    m = model(2, bounds=(0, 20))
    m.pair = pyo.Constraint([1, -1], rule=lambda m, side: m.x[1] + side * (m.x[2] - 10) >= least)
    m.obj = pyo.Objective(expr=pyo.log(1 - pyo.exp(-0.75 * m.x[1])) - 1.05 * m.x[1])
    results = solve(m, timelimit=30)
    assert results.solver.termination_condition == ("optimal" if least else "feasible")
    assert results.fuzzy.objective == approx(-21)


def test_a_tangent_beyond_its_first_pole():
    def cost(tan, asinh, x):
        return 0.24 * tan(x / 2.1 + 3.14) - 1.52 * asinh(3e4 * x) + 0.12 * x

    m = model(1, bounds=(-3, 3))
    m.cap = pyo.Constraint(expr=0.11 * pyo.Expr_if(m.x[1] >= 0.7, m.x[1] ** 2, 1 - m.x[1]) <= 0.31975)
    m.obj = pyo.Objective(expr=cost(pyo.tan, pyo.asinh, m.x[1]))
    feasible = np.linspace(1 - 0.31975 / 0.11, (0.31975 / 0.11) ** 0.5, 100_001)
    assert optimum(m) == approx(cost(np.tan, np.arcsinh, feasible).min(), rel=1e-6)


@needs_ipopt
def test_a_model_that_is_solved_over_its_logarithms_has_duals():
    m = model(2, bounds=(0.1, 50))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.area = pyo.Constraint(expr=m.x[1] * m.x[2] >= 8)
    m.obj = pyo.Objective(expr=m.x[1] + 2 * m.x[2])
    assert "logarithms of the variables" in solve(m).fuzzy.route
    # The optimum is sqrt(8 * area).
    assert m.dual[m.area] == approx(0.5, rel=1e-5)
