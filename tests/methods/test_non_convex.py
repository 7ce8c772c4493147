"""Local searches, logarithms, defined variables and the edges of a function's domain."""

import contextlib
import io
import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, model, needs_ipopt, optimum, seeds, solve, status, values
from hypothesis import given, settings
from pytest import approx
from scipy.optimize import differential_evolution, nnls

from pyomo_fuzzy.backends import headway, scip
from pyomo_fuzzy.engines import local_search
from pyomo_fuzzy.reductions.domains import off_the_edge
from pyomo_fuzzy.solver.equivalent import equivalent_of, make_run


def polynomial(rng, size, signed=False):
    count = rng.integers(2, 5)
    powers = np.round(rng.uniform(-2, 4, (count, size)) * (rng.random((count, size)) < 0.7), 1)
    weights = rng.uniform(0.5, 5, count) * np.exp(-(powers * rng.uniform(-1, 3, powers.shape)).sum(axis=1))
    weights[0] *= -1 if signed else 1
    terms = list(zip(weights.tolist(), powers.tolist(), strict=True))
    return lambda x: sum(w * math.prod(v**p for v, p in zip(x, row, strict=True) if p) for w, row in terms)


@settings(max_examples=10)
@given(seeds)
def test_a_ratio_of_monomials_against_differential_evolution(seed):
    rng, size, sense = np.random.default_rng(seed), 1 + seed % 5, 1 if seed % 2 else -1
    top, bottom = polynomial(rng, size, signed=seed % 3 == 0), polynomial(rng, size)
    m = model(size, bounds=(0.2, 40))
    x = list(m.x.values())
    m.room = pyo.Constraint(expr=sum(x) <= 30 * size)
    m.obj = pyo.Objective(expr=top(x) / (bottom(x) + 0.01 * x[0]), sense=sense)

    def loss(logs):
        x = np.exp(logs)
        return np.where(x.sum(axis=0) <= 30 * size, sense * top(x) / (bottom(x) + 0.01 * x[0]), np.inf)

    box = [np.log([0.2, 40])] * size
    searched = differential_evolution(loss, box, seed=0, polish=False, vectorized=True, updating="deferred").fun
    found = optimum(m, timelimit=100)
    assert sense * found <= searched + 2e-6 * abs(searched)
    assert found == approx(pyo.value(m.obj))
    assert sum(values(m.x)) <= 30 * size + 1e-3


@pytest.mark.parametrize("method", ["auto", "dinkelbach"])
@pytest.mark.parametrize("least", [0, 0.05])
def test_the_higher_of_two_far_peaks(method, least):
    def ratio(x):
        return (3 * x + 0.002 * x**5) / (1 + 2 * x**2 + 1e-7 * x**7)

    m = model(1, bounds=(least, 60), initialize=1)
    m.obj = pyo.Objective(expr=ratio(m.x[1]), sense=pyo.maximize)
    assert optimum(m, method=method, timelimit=30) == approx(ratio(np.linspace(0, 60, 10**6)).max(), rel=2e-6)


@pytest.mark.parametrize("with_ipopt", [pytest.param(True, marks=needs_ipopt), False])
def test_a_ratio_that_vanishes_far_out(with_ipopt, monkeypatch):
    monkeypatch.setattr(local_search, "has_ipopt", lambda: with_ipopt)
    m = model(1)
    m.obj = pyo.Objective(expr=m.x[1] ** 0.25 / pyo.exp(2 * m.x[1]), sense=pyo.maximize)
    assert optimum(m, timelimit=30) == approx((8 * math.e) ** -0.25)


@pytest.mark.parametrize("form", ["root", "square", "chain"])
def test_a_deviation_that_an_equality_defines(form):
    rng = np.random.default_rng(3)
    covariance, mean = np.cov(rng.normal(size=(20, 80))), rng.uniform(0.1, 1, 20)
    m = model(20, domain=pyo.Reals)
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    variance = sum(covariance[i - 1, j - 1] * m.x[i] * m.x[j] for i in m.J for j in m.J)
    m.sd, m.variance = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    if form == "chain":
        m.first, variance = pyo.Constraint(expr=m.variance == variance), m.variance
    m.define = pyo.Constraint(expr=m.sd**2 == variance if form == "square" else m.sd == pyo.sqrt(variance))
    m.obj = pyo.Objective(expr=dot(mean, m.x) / m.sd, sense=pyo.maximize)
    assert optimum(m, timelimit=20) == approx(math.sqrt(mean @ np.linalg.solve(covariance, mean)), rel=2e-6)


def test_an_equality_that_must_not_stay_relaxed():
    m = model(2, bounds=(-1, 5))
    m.define = pyo.Constraint(expr=m.x[2] == m.x[1] ** 2)
    m.obj = pyo.Objective(expr=m.x[2] - 2 * m.x[1], sense=pyo.maximize)
    assert optimum(m) == approx(3)


@pytest.mark.parametrize(
    "worth",
    [
        lambda f, load: -3 * f.sqrt(load) + load / 2,
        lambda f, load: 3 * f.sqrt(load) - load / 2,
        lambda f, load: f.log(load) - load / 9,
        lambda f, load: f.log(load) + load,
        lambda f, load: -f.log(load) + load,
        lambda f, load: load * f.log(load),
        lambda f, load: 5 / f.sqrt(load) + load,
        lambda f, load: load**1.5 + load**0.3,
    ],
)
@pytest.mark.parametrize("through_a_variable", [False, True])
def test_the_edge_of_a_domain_where_all_binaries_are_zero(worth, through_a_variable):
    sizes, costs, m = [2.5, 4, 7], [0.3, 0.1, 0.6], model(3, domain=pyo.Binary)
    load = dot(sizes, m.x)
    if through_a_variable:
        m.y = pyo.Var(bounds=(0, None))
        m.define, load = pyo.Constraint(expr=m.y == load), m.y
    m.obj = pyo.Objective(expr=worth(pyo, load) + dot(costs, m.x))
    choices = np.array(list(itertools.product([0, 1], repeat=3)))
    with np.errstate(all="ignore"):
        totals = worth(np, choices @ sizes) + choices @ costs
    assert optimum(m, timelimit=30) == approx(totals[np.isfinite(totals)].min(), abs=1e-6)
    assert pyo.value(m.obj) == approx(totals[np.isfinite(totals)].min(), abs=1e-6)


def crowded_points(count=14):
    m = model(2 * count, bounds=(0, 1), initialize=lambda _, j: j * 0.618 % 1)
    m.apart = pyo.Var(bounds=(0, 2))
    pairs = list(itertools.combinations(range(1, count + 1), 2))
    m.keep = pyo.Constraint(
        pairs, rule=lambda m, i, j: (m.x[i] - m.x[j]) ** 2 + (m.x[i + count] - m.x[j + count]) ** 2 >= m.apart
    )
    m.obj = pyo.Objective(expr=m.apart, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("with_ipopt", [pytest.param(True, marks=needs_ipopt), False])
def test_a_search_without_headway_ends_with_a_local_optimum_and_a_bound(with_ipopt, monkeypatch):
    monkeypatch.setattr(local_search, "has_ipopt", lambda: with_ipopt)
    monkeypatch.setattr(local_search, "_ENOUGH", 60.0)
    monkeypatch.setattr(headway, "FIRST_LOOK", 2.0)
    monkeypatch.setattr(headway, "_HORIZON", 0.1)
    monkeypatch.setattr(scip, "NEXT_LOOK", 0.5)
    results = solve(crowded_points())
    assert str(results.solver.termination_condition) == "locallyOptimal"
    assert "give a timelimit" in results.solver.message
    # The best packing of 14 points in the unit square keeps them 0.348915 apart.
    assert results.fuzzy.objective <= 0.348916**2 < results.fuzzy.bound
    # How good SCIP's own point is after two seconds depends on the machine.
    assert results.fuzzy.objective > 0.28**2 or not with_ipopt


def test_a_time_limit_is_used_in_full():
    assert status(crowded_points(), timelimit=1) == "maxTimeLimit"


@pytest.mark.parametrize("noise", [0.0, 0.5, 300.0])
def test_a_least_squares_fit_is_one_small_cone(noise):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    inputs = rng.normal(0, 1, (200, 8))
    outputs = inputs @ rng.uniform(-1, 2, 8) + rng.normal(0, noise, 200)
    m.w = pyo.Var(range(8), bounds=(0, None))
    errors = (
        sum(a * w for a, w in zip(row, m.w.values(), strict=True)) - b for row, b in zip(inputs, outputs, strict=True)
    )
    m.fit = pyo.Objective(expr=sum(error**2 for error in errors))
    results = solve(m)
    assert results.fuzzy.objective == pytest.approx(nnls(inputs, outputs)[1] ** 2, rel=1e-6)
    assert results.fuzzy.route[-1] == "SOCP solved by clarabel"


def test_a_point_counts_although_the_solver_misjudges_its_value():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 6))
    m.cost = pyo.Objective(expr=2 * pyo.log(0.018001 - 0.003 * m.x) - 3 * pyo.log(0.007 - 0.001 * m.x) - 0.8 * m.x)
    solve(m, timelimit=30)
    assert m.x.value == pytest.approx(6, abs=1e-6)


@needs_ipopt
@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("is_ratio", [False, True])
def test_a_global_optimum_has_the_duals_of_finite_differences(solver, is_ratio):
    """The model is number 71 of "Test Examples for Nonlinear Programming Codes"."""

    def solved(volume=25.0, radius=40.0):
        m = model(4, bounds=(1, 5))
        x, m.dual = m.x, pyo.Suffix(direction=pyo.Suffix.IMPORT)
        m.volume = pyo.Constraint(expr=pyo.prod(x.values()) >= volume)
        m.radius = pyo.Constraint(expr=sum(each**2 for each in x.values()) == radius)
        cost = x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3]
        m.obj = pyo.Objective(expr=cost / (9 + x[2]) if is_ratio else cost)
        return optimum(m, solver=solver, timelimit=60), [m.dual.get(m.volume), m.dual.get(m.radius)]

    by_volume, by_radius = solved(volume=25.1)[0] - solved(volume=24.9)[0], solved(25, 40.1)[0] - solved(25, 39.9)[0]
    assert solved()[1] == approx([by_volume / 0.2, by_radius / 0.2], rel=3e-3)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x, y: [pyo.log(x) + pyo.log(y) >= 3, x + 2 * y <= 8],
        lambda x, y: [pyo.exp(x) <= y, y <= x],
        lambda x, y: [y == x / (2 + x), y >= 1.1],
    ],
)
def test_an_infeasible_convex_model_does_not_wait_for_all_of_ipopts_retries(rows):
    m = model(2, bounds=(0, None))
    m.rows = pyo.ConstraintList(rule=rows(*m.x.values()))
    m.obj = pyo.Objective(expr=m.x[1])
    with contextlib.redirect_stdout(io.StringIO()) as log:
        assert status(m, timelimit=60, tee=True) == "infeasible"
    assert log.getvalue().count("This is Ipopt") <= 1


def test_a_point_whose_divisor_is_0_by_its_bound_is_moved_inside():
    m = model(2, bounds=(0, 5))
    m.rate = pyo.Constraint(expr=m.x[1] * pyo.log(1 + m.x[2] / m.x[1]) <= 1)
    program = equivalent_of(m, make_run()).program
    edge = np.zeros(program.width)
    assert not program.admits(program.tidied(edge))
    assert program.admits(off_the_edge(program, edge))
