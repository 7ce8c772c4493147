"""Many small cones by their tangents, and second solves that start from the first."""

import families
import numpy as np
import ours
import pyomo.environ as pyo
import pytest
from helpers import solve

import pyomo_fuzzy as pf

TANGENTS = "cones replaced by tangents where they bind"


def network(seed, rows=400, size=30, room=3.0):
    """Each row has a few variables, and meets the noise through one affine function."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.level = pyo.Param(initialize=0.95, mutable=True)
    m.room = pyo.Param(initialize=room, mutable=True)
    m.x, m.y = pyo.Var(range(size), bounds=(-10, 10)), pyo.Var(range(size), bounds=(-1, 1))
    m.noise = pf.FuzzyRandomParam(range(3), mean=0, std=0.2)
    places, weights = rng.integers(size, size=(rows, 3)), rng.normal(size=(rows, 3))
    limits = rng.uniform(1, 30, rows)

    def row(m, i):
        planned, response = (sum(w * v[j] for w, j in zip(weights[i], places[i], strict=True)) for v in (m.x, m.y))
        return planned + (response + 1) * m.noise[0] + m.noise[1 + i % 2] <= m.room * limits[i]

    m.rows = pf.FuzzyConstraint(range(rows), rule=row, probability=m.level)
    m.cost = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(rng.normal(size=size))))
    return m


def by_clarabel(m):
    return solve(m.clone(), solver="clarabel").fuzzy.objective


@pytest.mark.parametrize("seed", range(4))
def test_tangents_reach_the_conic_optimum(seed):
    m = network(seed)
    results = solve(m)
    assert pyo.check_optimal_termination(results) and TANGENTS in results.fuzzy.route
    assert results.fuzzy.objective == pytest.approx(by_clarabel(m), rel=1e-6)


def test_where_most_cones_are_violated_the_tangents_are_left():
    m = network(0, size=600, room=0.05)
    results = solve(m)
    assert pyo.check_optimal_termination(results) and TANGENTS not in results.fuzzy.route
    assert results.fuzzy.objective == pytest.approx(by_clarabel(m), rel=1e-6)


def test_a_second_solve_starts_from_the_first_and_follows_every_change():
    m = network(1)
    first = solve(m).fuzzy
    assert solve(m).fuzzy.iterations == 1 < first.iterations
    for level, room in ((0.99, 3), (0.6, 3), (0.6, 10), (0.9, 2)):
        m.level, m.room = level, room
        assert solve(m).fuzzy.objective == pytest.approx(by_clarabel(m), rel=1e-6)
    m.rows[0].deactivate()
    assert solve(m).fuzzy.objective == pytest.approx(by_clarabel(m), rel=1e-6)


def test_tangents_leave_infeasibility_to_a_solver_that_proves_it():
    m = network(2)
    solve(m)
    m.room = -1
    assert solve(m).solver.termination_condition == "infeasible"


@pytest.mark.parametrize(("room", "by_rows"), [(1.0, False), (4.2, True)])
def test_rows_are_held_back_where_the_relaxation_breaks_few(room, by_rows):
    data = families.planning(400, 400, 5, 20)
    data.limit *= room
    results, whole = solve(ours.planning(data)), solve(ours.planning(data), method="benders")
    assert any("row generation" in step for step in results.fuzzy.route) == by_rows
    assert results.fuzzy.objective == pytest.approx(whole.fuzzy.objective, rel=2e-6)


def with_ranges(m):
    """The rows of a network, each with a lower limit too."""
    sides = [row.expr.args for row in m.rows.values()]
    m.rows.deactivate()
    m.ranges = pf.FuzzyConstraint(range(len(sides)), rule=lambda m, i: (-sides[i][1], *sides[i]), probability=m.level)
    return m


def test_a_second_solve_with_ranges_starts_from_the_first():
    m = with_ranges(network(1))
    first = solve(m).fuzzy
    assert solve(m).fuzzy.iterations < first.iterations
    for level, room in ((0.99, 3), (0.6, 10), (0.9, 2)):
        m.level, m.room = level, room
        assert solve(m).fuzzy.objective == pytest.approx(by_clarabel(m), rel=1e-6)


def test_a_ray_is_not_cut_for_what_is_wrong_at_its_origin():
    m = pyo.ConcreteModel()
    m.x, m.spare = pyo.Var(), pyo.Var()
    m.noise = pf.FuzzyRandomParam(range(2), mean=0, std=1)
    m.within = pf.FuzzyConstraint(expr=(-1.7, (m.x - 0.5) * m.noise[0] + m.noise[1] * 0.8, 1.7), probability=0.95)
    m.gain = pyo.Objective(expr=m.spare, sense=pyo.maximize)
    results = solve(m, timelimit=20)
    assert results.solver.termination_condition == "unbounded" and results.fuzzy.iterations < 10
