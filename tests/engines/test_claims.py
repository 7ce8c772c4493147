"""Models on which a solver's word is wrong, and the certificates that stand in for it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import INSTALLED, dot, model, optimum, quantile, seeds, solve, status
from hypothesis import given
from pyomo.gdp import Disjunction
from pytest import approx
from scipy.optimize import brentq, linprog

import pyomo_fuzzy as pf
from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.certificates import proven_bound, proven_ray, proves_infeasible
from pyomo_fuzzy.engines.judge import Judge
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.big_m import tightened
from pyomo_fuzzy.reductions.bounds import implied_bounds


def polyhedron(matrix, limit, lower=0.0, upper=np.inf, integer=False):
    nothing = np.zeros(np.shape(matrix)[1])
    box = Program(nothing + lower, nothing + upper, nothing.astype(bool) | integer)
    return box.with_rows(Affine.dense(np.array(matrix, float), -np.array(limit, float)))


@given(seeds)
def test_no_multipliers_prove_more_than_is_true(seed):
    rng = np.random.default_rng(seed)
    a, b, cost = rng.normal(size=(5, 4)), rng.uniform(1, 3, 5), rng.normal(size=4)
    program, best = polyhedron(a, b, -2, 3), linprog(cost, a, b, bounds=(-2, 3))
    assert proven_bound(program, cost, best.x, -best.ineqlin.marginals) == approx(best.fun)
    for duals in rng.normal(size=(10, 5)):
        assert proven_bound(program, cost, best.x, duals) <= best.fun + 1e-12
        assert not proves_infeasible(program, duals)


def test_a_tiny_coefficient_counts_in_every_certificate():
    reachable = polyhedron([[-1, -1e-14], [1, 0]], [-1, 0])
    assert not proves_infeasible(reachable, np.ones(2))
    assert proves_infeasible(polyhedron([[-1, 1e-14], [1, 0]], [-1, 0]), np.ones(2))
    assert proven_ray(polyhedron([[1e-14, 1]], [1]), np.array([-1.0, 0]), np.array([1.0, 0])) is None
    assert proven_ray(polyhedron([[0, 1]], [1]), np.array([-1.0, 0]), np.array([1.0, 1e-10])) == approx([1, 0])


def test_the_judge_wants_a_second_solve_and_lets_a_point_refute_it():
    program, cost = polyhedron([[1, 1]], [4]), Affine.dense(np.array([-1.0, -2.0]))
    first, second = (Solution(Status.INFEASIBLE, source=name) for name in "ab")
    judge = Judge(program, cost)
    assert judge.hear(first) is judge.hear(first) is None
    assert judge.unsettled().status is Status.FAILED
    assert judge.hear(second).status is Status.INFEASIBLE
    judge = Judge(program, cost)
    judge.hear(Solution(Status.FEASIBLE, np.array([0.0, 3.0])))
    assert judge.hear(first) is judge.hear(second) is None
    assert judge.hear(Solution(Status.OPTIMAL, np.array([4.0, 0.0]), bound=-4)) is None
    stopped = judge.hear(Solution(Status.TIME_LIMIT, bound=-9))
    assert (stopped.status, stopped.value, stopped.bound) == (Status.TIME_LIMIT, -6, -9)


@given(seeds)
def test_implied_bounds_and_smaller_ms_keep_every_point(seed):
    rng = np.random.default_rng(seed)
    a = np.c_[rng.normal(size=(5, 3)), rng.choice([0, 0, 1e8, -1e8], (5, 2))]
    limit = rng.uniform(0, 4, 5) + np.maximum(a[:, 3:], 0).sum(axis=1)
    program = polyhedron(a, limit, [-3, 0, 0, 0, 0], [3, 4, 1e12, 1, 1], np.arange(5) > 2)
    smaller, (lower, upper) = tightened(program), implied_bounds(program)
    for x in np.c_[rng.uniform([-3, 0, 0], [3, 4, 6], (40, 3)), rng.integers(0, 2, (40, 2))]:
        holds = np.all(a @ x <= limit)
        assert smaller.admits(x) == holds
        assert not holds or np.all((lower <= x) & (x <= upper))


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
@pytest.mark.parametrize("big", [1e5, 1e9])
@pytest.mark.parametrize("turned", [False, True])
def test_a_big_m_that_no_bound_tightens(solver, big, turned):
    m = model(1, domain=pyo.Reals)
    m.k = pyo.Var(domain=pyo.Binary)
    off = 1 - m.k if turned else m.k
    m.a = pf.FuzzyRandomParam(mean=2, std=0.5)
    m.y = pyo.Var(bounds=(0, 9))
    m.same = pyo.Constraint(expr=m.y <= m.x[1])
    m.cap = pf.FuzzyConstraint(expr=m.a * m.x[1] <= 12 + big * off, probability=0.9)
    m.obj = pyo.Objective(expr=m.y - 6 * off, sense=pyo.maximize)
    assert optimum(m, solver=solver) == approx(12 / (2 + 0.5 * quantile(0.9)))


@pytest.mark.parametrize("solver", INSTALLED)
@pytest.mark.parametrize("far", [1e9, 1e12, 1e20])
def test_loose_bounds_whether_they_bind_or_not(solver, far):
    m = model(3, bounds=(-far, far))
    m.a = pf.FuzzyRandomParam([1, 2], mean=0, std=[3, 4])
    m.cone = pf.FuzzyConstraint(expr=m.a[1] * m.x[1] + m.a[2] * m.x[2] <= quantile(0.8), probability=0.8)
    m.above = pyo.Constraint(expr=m.x[3] >= m.x[1] - 1)
    m.obj = pyo.Objective(expr=9 * m.x[1] + 16 * m.x[2])
    assert optimum(m, solver=solver) == approx(-5)
    m.obj.expr -= m.x[3]
    assert optimum(m, solver=solver) == approx(-far)


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scip"])
@pytest.mark.parametrize("gain", [1e-6, 1e-10, 1e-12])
def test_a_tiny_gain_without_end_is_unbounded(gain, solver):
    m = model(3)
    m.follow = pyo.Constraint(expr=m.x[1] - m.x[2] + m.x[3] <= 1)
    m.x[3].setub(1)
    m.obj = pyo.Objective(expr=gain * m.x[1] + m.x[3], sense=pyo.maximize)
    assert status(m, solver=solver) == "unbounded"


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_an_unbounded_cone_with_integers(solver):
    m = model(2, domain=pyo.Reals)
    m.k = pyo.Var(domain=pyo.Integers, bounds=(1, 3))
    m.cone = pyo.Constraint(expr=pyo.sqrt((2 * m.x[2]) ** 2 + (m.x[2] + m.k) ** 2) <= 3 * m.x[1])
    m.obj = pyo.Objective(expr=m.x[1] - m.x[2])
    assert status(m, solver=solver, timelimit=60) == "unbounded"
    m.odd = pyo.Constraint(expr=2 * m.k == 3)
    assert status(m, solver=solver, timelimit=60) == "infeasible"


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6, 1e10])
def test_the_units_of_a_non_convex_model_do_not_matter(unit):
    m = model(2, bounds=lambda _, j: (0, 5 * (unit if j == 1 else 1)))
    x, y = m.x[1] / unit, m.x[2]
    m.room = pyo.Constraint(expr=x + 2 * y <= 6)
    m.obj = pyo.Objective(expr=x**2 * y, sense=pyo.maximize)
    assert optimum(m) == approx(16, rel=2e-6)


def test_a_choice_of_sign_needs_no_bounds():
    m = model(1)
    m.a = pf.FuzzyRandomParam([1, 2], mean=[2, 7], covariance=[[4, 2], [2, 1]])
    m.cap = pf.FuzzyConstraint(expr=m.a[1] * m.x[1] <= m.a[2], probability=0.3)
    m.obj = pyo.Objective(expr=m.x[1], sense=pyo.maximize)
    assert optimum(m) == approx(brentq(lambda x: 2 * x - 7 + quantile(0.3) * abs(2 * x - 1), 1, 50))
    m.cap.probability = 0.1
    assert status(m) == "unbounded"


def test_a_term_that_no_units_can_save_is_refused_and_one_that_is_rounding_is_not():
    m = model(3, bounds=(0, 1e18))
    m.plain = pyo.Constraint(range(6), rule=lambda m, i: dot(np.roll([1 + i, 2, -3], i), m.x) <= 5)
    m.lopsided = pyo.Constraint(expr=m.x[1] + m.x[2] - 1e-17 * m.x[3] <= 1)
    m.obj = pyo.Objective(expr=m.x[1] + m.x[2], sense=pyo.maximize)
    with pytest.raises(pf.ModelError, match=r"lopsided: the coefficient of x\[3\]"):
        solve(m)
    m.x.setub(1e6)
    assert optimum(m) == approx(1)


def test_a_row_is_not_redundant_for_being_small():
    m = model(2, bounds=lambda _, j: (None, 2) if j == 1 else (0, None))
    m.floor = pyo.Constraint(expr=m.x[1] >= 0)
    m.either = pyo.Constraint(expr=4e6 * m.x[1] + 2e-6 * m.x[2] >= 9)
    assert not pf.find_redundant(m).constraints


def test_benders_keeps_its_closed_cuts_on_their_own_columns():
    m = model(3, bounds=(-2, 6))
    m.vague = pf.FuzzyParam(initialize=(1, 2, 3))
    m.a = pf.FuzzyRandomParam([1, 2], mean=[pf.Interval(0, 1), pf.Interval(0, 0)], std=1)
    m.own = pyo.Constraint(expr=m.x[1] <= 2)
    m.signs = pf.FuzzyConstraint(expr=m.vague * m.x[2] <= 3, necessity=1)
    m.cone = pf.FuzzyConstraint(expr=m.a[1] * m.x[3] + m.a[2] <= 90, necessity=1, probability=0.9)
    m.obj = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    assert optimum(m, method="benders") == approx(9)


@pytest.mark.parametrize("solver", [*INSTALLED, "auto"])
@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("probability", [0.5, 0.9])
def test_a_penalty_that_is_not_paid_hides_no_cost(solver, penalty, probability):
    m = model(3, bounds=(0, 20))
    m.a = pf.FuzzyRandomParam([1, 2], mean=1, std=0.1)
    m.need = pf.FuzzyConstraint(expr=m.a[1] * m.x[1] + m.a[2] * m.x[2] + m.x[3] >= 6, probability=probability)
    m.obj = pyo.Objective(expr=m.x[1] + 1.003 * m.x[2] + penalty * m.x[3])
    share = np.linspace(0, 1, 200_001)
    sure = 1 - 0.1 * quantile(probability) * np.hypot(share, 1 - share)
    assert optimum(m, solver=solver) == approx(((1 + 0.003 * share) * 6 / sure).min())


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_penalty_among_integers(solver):
    m = model(5, domain=pyo.Binary)
    m.short = pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=dot([5, 4, 3, 6, 2], m.x) + m.short >= 9)
    m.obj = pyo.Objective(expr=dot([0.52, 0.41, 0.33, 0.61, 0.25], m.x) + 1e12 * m.short)
    assert optimum(m, solver=solver) == approx(0.93)


@pytest.mark.parametrize("factor", [1e4, 1e9, 1e15])
def test_a_tiny_exponential_with_a_huge_factor(factor):
    m = model(1, bounds=(100, 2000))
    rate = factor * pyo.exp(-9000 / m.x[1])
    m.fast = pyo.Constraint(expr=rate >= 0.05)
    m.obj = pyo.Objective(expr=m.x[1])
    least = 9000 / np.log(factor / 0.05)
    assert optimum(m) == approx(least)
    m.x[1].setub(0.9 * least)
    assert status(m) == "infeasible"
    m.fast.deactivate()
    m.obj.expr = -rate
    assert optimum(m) == approx(-factor * np.exp(-10_000 / least), rel=1e-5)


@pytest.mark.parametrize(("base", "level", "count"), [(0.2, 1e-13, 19), (3, 1e24, 51)])
def test_a_power_far_from_one(base, level, count):
    m = model(1, domain=pyo.Integers, bounds=(0, 90))
    m.enough = pyo.Constraint(expr=base ** m.x[1] <= level if base < 1 else base ** m.x[1] >= level)
    m.obj = pyo.Objective(expr=m.x[1])
    assert optimum(m) == count


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_jobs_kept_apart_by_a_huge_m_and_no_bounds(solver):
    lengths, m = [4, 9, 2, 6], model(4)
    pairs = [(i, j) for i in m.J for j in m.J if i != j]
    m.first = pyo.Var(pairs, domain=pyo.Binary)
    m.either = pyo.Constraint(pairs, rule=lambda m, i, j: m.first[i, j] + m.first[j, i] == 1)
    m.apart = pyo.Constraint(pairs, rule=lambda m, i, j: m.x[i] + lengths[i - 1] <= m.x[j] + 1e9 * (1 - m.first[i, j]))
    m.obj = pyo.Objective(expr=sum(m.x.values()))
    assert optimum(m, solver=solver) == approx(2 + 6 + 12)


def test_a_switch_that_frees_both_sides():
    m = model(1, bounds=(0, 1e8))
    m.free = pyo.Var(domain=pyo.Binary)
    m.near = pyo.Constraint([1, -1], rule=lambda m, side: side * (m.x[1] - 5) <= 1e9 * m.free)
    m.obj = pyo.Objective(expr=m.x[1] + 2 * m.free)
    assert optimum(m) == approx(2)


def _on_three_draws(upper):
    """Any (t, 0) keeps the first two draws, so no big M exists without bounds."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, upper))
    m.a = pf.FuzzyRandomParam([0, 1], samples=np.array([[-2, -2], [-2, 2], [1, 1]]))
    m.row = pf.FuzzyConstraint(expr=m.a[0] * m.x[0] + m.a[1] * m.x[1] <= 1, probability=0.6)
    m.gain = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    return m


def test_a_ray_behind_a_switch_is_found():
    assert solve(_on_three_draws(None)).solver.termination_condition == "unbounded"
    assert solve(_on_three_draws(1e12)).fuzzy.objective == pytest.approx(2e12)


@pytest.mark.parametrize("reachable", [True, False])
def test_a_ray_counts_only_in_a_disjunct_that_has_a_point(reachable):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.NonNegativeReals)
    m.z = pyo.Var(bounds=(0, 5))
    m.either = Disjunction(expr=[[m.x + m.y <= 7], [m.y <= m.x, m.z >= (4 if reachable else 6)]])
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    results = solve(m)
    assert results.solver.termination_condition == ("unbounded" if reachable else "optimal")
    assert reachable or results.fuzzy.objective == pytest.approx(7)


@pytest.mark.parametrize("total", [-60, 40, 150])
def test_exponentials_of_any_size_are_solved_to_relative_accuracy(total):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(-100, 100))
    m.row = pyo.Constraint(expr=m.x[0] + m.x[1] >= total)
    m.cost = pyo.Objective(expr=pyo.exp(m.x[0]) + 4 * pyo.exp(m.x[1]))
    results = solve(m, timelimit=60)
    assert pyo.check_optimal_termination(results)
    assert results.fuzzy.objective == pytest.approx(4 * np.exp(total / 2), rel=1e-5, abs=0)


def test_a_joint_event_whose_risk_must_be_split_unevenly_gets_a_point():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.a = pf.FuzzyRandomParam(range(3), mean=[-2, 1, 4], std=[0.16, 0.31, 0.17])
    m.b = pf.FuzzyRandomParam(range(3), mean=[2, 0, 9], std=[0.85, 1.25, 1.34])
    m.rows = pf.FuzzyConstraint(range(3), rule=lambda m, i: m.a[i] * m.x <= m.b[i], probability=0.55, joint=True)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert solve(m).fuzzy.objective == pytest.approx(-0.211, abs=0.01)
    assert pf.simulate(m).holds


@pytest.mark.parametrize("offset", [1e6, 1e8, 1e10])
@pytest.mark.parametrize("least", [0, 1])
def test_small_terms_count_in_a_row_whose_large_ones_cancel(offset, least):
    m = pyo.ConcreteModel()
    m.one, m.x = pyo.Var(bounds=(least, 1)), pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.total = pyo.Constraint(expr=m.x[1] + m.x[2] == 10)
    m.enough = pyo.Constraint(expr=5 * m.x[1] + 2 * m.x[2] + offset * m.one >= offset + 50)
    m.cost = pyo.Objective(expr=3 * m.x[1] + m.x[2])
    assert optimum(m) == approx(30)


def test_terms_that_cancel_leave_no_coefficient():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(bounds=(0, 1))
    m.row = pyo.Constraint(expr=0.1 * m.x + 0.2 * m.x - 0.3 * m.x + m.y <= 1)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert status(m) == "unbounded"


@pytest.mark.parametrize("size", [4.1, 0.7, 10 / 3, 2**0.5])
def test_the_rounding_of_a_big_m_cuts_off_no_point(size):
    m = pyo.ConcreteModel()
    m.n, m.on = pyo.Var(domain=pyo.Integers, bounds=(1, 3)), pyo.Var(domain=pyo.Binary)
    m.row = pyo.Constraint(expr=-size * m.n <= -size + 1e9 * (1 - m.on))
    m.cost = pyo.Objective(expr=2 * m.n - m.on)
    assert optimum(m) == approx(1)


def test_a_mean_that_cancels_a_coefficient_leaves_no_limit():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.a = pf.FuzzyRandomParam(mean=3, std=1)
    m.row = pf.FuzzyConstraint(expr=0.1 * m.a * m.x - 0.3 * m.x <= 1, probability=0.5)
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert solve(m).solver.termination_condition == "unbounded"


@pytest.mark.parametrize(("dose", "big"), [(1e-6, 1e9), (1e-5, 1e9), (1e-6, 1e8), (1e-6, 1e3), (1 / 3, 1e9)])
def test_the_rounding_of_a_big_m_makes_no_room(dose, big):
    m = pyo.ConcreteModel()
    m.on, m.x = pyo.Var([0, 1], domain=pyo.Binary), pyo.Var([0, 1], bounds=(0, None))
    m.needs = pyo.Constraint([0, 1], rule=lambda m, j: m.x[j] >= dose - big * (1 - m.on[j]))
    m.room = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1.999 * dose)
    m.gain = pyo.Objective(expr=3 * m.on[0] + 2 * m.on[1], sense=pyo.maximize)
    results = solve(m)
    assert results.fuzzy.objective == approx(3)
    assert pyo.check_optimal_termination(results) or (big > 1e12 * dose and "smaller M" in results.solver.message)


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize("unit", [1e-3, 1e-6, 1e5])
def test_a_product_in_small_units_is_not_hidden_by_its_cost(unit, as_rows):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 6 * unit)), pyo.Var(bounds=None if as_rows else (-4 * unit, 4 * unit))
    m.limits = pyo.Constraint(expr=(-4 * unit, m.y, 4 * unit) if as_rows else pyo.Constraint.Skip)
    m.cost = pyo.Objective(expr=m.x * m.y / unit**2)
    assert optimum(m) == approx(-24)


@pytest.mark.parametrize("deviation", [1e-7, 1e-10, 1e-13])
def test_a_nearly_riskless_asset_in_a_quadratic_objective(deviation):
    deviations = np.array([deviation, 0.03, 0.04])
    covariance, mean = np.outer(deviations, deviations) * (0.3 + 0.7 * np.eye(3)), np.array([0.001, 0.005, 0.008])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 0.5))
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 1)
    risk = sum(covariance[i, j] * m.x[i] * m.x[j] for i in range(3) for j in range(3))
    m.gain = pyo.Objective(expr=dot(mean, m.x) - 5 * risk, sense=pyo.maximize)
    first, second = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 0.5, 501)] * 2))
    points = np.c_[first, second, 1 - first - second][first + second >= 0.5]
    assert optimum(m) == approx(np.max(points @ mean - 5 * np.sum(points @ covariance * points, axis=1)), abs=1e-8)


@pytest.mark.parametrize("size", [1e-4, 1e-6, 1e-9])
def test_least_squares_with_one_faint_feature(size):
    rng = np.random.default_rng(0)
    features, observed = rng.normal(size=(20, 5)) * [size, 1, 1, 1, 1], rng.normal(size=20)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, 0.6))
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.error = pyo.Objective(expr=sum((dot(row, m.x) - y) ** 2 for row, y in zip(features, observed, strict=True)))
    results = solve(m, timelimit=20)
    pyo.SolverFactory("highs").solve(m)
    assert results.fuzzy.route[-1] == "SOCP solved by clarabel"
    assert results.fuzzy.objective == approx(pyo.value(m.error), rel=1e-6)
