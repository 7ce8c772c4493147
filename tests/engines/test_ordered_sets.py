"""Ordered sets by each of their routes, against binary variables written by hand."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, optimum, plain_optimum, solve, status

from pyomo_fuzzy.backends.base import Settings
from pyomo_fuzzy.backends.choice import load
from pyomo_fuzzy.engines.other_units import units_for
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.reductions.scaling import in_units
from pyomo_fuzzy.solver.equivalent import equivalent_of, make_run

LEFT_OUT = "SOS constraints left out"


def battery(hours, mean_price, wear=0.0, by_hand=False):
    """At a negative price it would pay to charge and discharge at once, as that wastes energy."""
    m, H = pyo.ConcreteModel(), range(hours)
    prices = mean_price + 30 * np.sin(0.26 * np.arange(hours)) + np.random.default_rng(0).normal(0, 2, hours)
    m.charge, m.discharge = pyo.Var(H, bounds=(0, 3.3)), pyo.Var(H, bounds=(0, 3.1))
    m.level = pyo.Var(range(hours + 1), bounds=(0, 9.7))
    m.level[0].fix(4)
    m.balance = pyo.Constraint(
        H, rule=lambda m, h: m.level[h + 1] == m.level[h] + 0.93 * m.charge[h] - m.discharge[h] / 0.93
    )
    if by_hand:
        m.charges = pyo.Var(H, domain=pyo.Binary)
        m.only_in = pyo.Constraint(H, rule=lambda m, h: m.charge[h] <= 3.3 * m.charges[h])
        m.only_out = pyo.Constraint(H, rule=lambda m, h: m.discharge[h] <= 3.1 * (1 - m.charges[h]))
    else:
        m.one_way = pyo.SOSConstraint(H, rule=lambda m, h: [m.charge[h], m.discharge[h]], sos=1)
    flows = [m.charge[h] - m.discharge[h] for h in H]
    bill = sum(price * flow for price, flow in zip(prices.tolist(), flows, strict=True))
    m.cost = pyo.Objective(expr=bill + wear * sum(flow**2 for flow in flows) if wear else bill)
    return m


@pytest.mark.parametrize(
    ("hours", "mean_price", "wear", "is_left_out"),
    [(120, 45, 0, True), (120, 26, 0, False), (12, 45, 2, True), (12, -40, 2, False)],
)
def test_sets_are_left_out_only_where_the_optimum_obeys_them(hours, mean_price, wear, is_left_out):
    m = battery(hours, mean_price, wear)
    results = solve(m, timelimit=60)
    assert pyo.check_optimal_termination(results)
    assert (LEFT_OUT in results.fuzzy.route) == is_left_out
    assert all(min(m.charge[h].value, m.discharge[h].value) < 1e-7 for h in m.charge)
    by_hand = battery(hours, mean_price, wear, by_hand=True)
    expected = optimum(by_hand, solver="scip", timelimit=60) if wear else plain_optimum(by_hand)
    assert results.fuzzy.objective == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("least", "expected"), [(1.0, "infeasible"), (3.0, "infeasible"), (0.0, "optimal")])
def test_a_model_is_infeasible_with_its_sets_or_even_without(least, expected):
    m = battery(120, 45)
    m.both = pyo.ConstraintList(rule=[m.charge[5] >= least, m.discharge[5] >= 1])
    assert status(m, timelimit=60) == expected


def test_a_model_that_is_unbounded_only_without_its_sets():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.one = pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1)
    m.cost = pyo.Objective(expr=(m.x - m.y) ** 2 - 2 * m.x - 4 * m.y)
    assert optimum(m, timelimit=60) == pytest.approx(-4)


def test_highs_finishes_where_branching_on_the_sets_stalls():
    m = battery(400, 20)
    results = solve(m, timelimit=120)
    assert pyo.check_optimal_termination(results)
    assert "highs took turns on the sets' binaries" in results.fuzzy.route
    assert results.fuzzy.objective == pytest.approx(plain_optimum(battery(400, 20, by_hand=True)), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_scips_point_on_members_without_bounds_holds_in_any_units(seed):
    rng, m, H = np.random.default_rng(seed), pyo.ConcreteModel(), range(5)
    m.buy, m.sell = pyo.Var(H, bounds=(0, None)), pyo.Var(H, bounds=(0, None))
    m.one = pyo.SOSConstraint(H, rule=lambda m, h: [m.buy[h], m.sell[h]], sos=1)
    m.met = pyo.Constraint(H, rule=lambda m, h: m.buy[h] - m.sell[h] == h - 2.5)
    program = equivalent_of(m, make_run()).outer
    program = in_units(
        program, units_for(program, np.where(program.integer, 1, 2 ** rng.uniform(-8, 8, program.width)))
    )
    form = StandardForm(program, "scip")
    claim = next(form.claims(load("scip", form.lifted, Settings()), Affine.constants(0.0)))
    assert program.admits(program.tidied(claim.x))


def test_one_regressor_from_each_group_without_bounds():
    rng, groups = np.random.default_rng(0), {0: [0, 1, 2], 1: [3, 4, 5]}
    features, observed = rng.normal(size=(8, 6)), 5 * rng.normal(size=8)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6))
    m.one = pyo.SOSConstraint([0, 1], var=m.x, index=groups, sos=1)
    m.cost = pyo.Objective(
        expr=sum((dot(row, m.x) - y) ** 2 for row, y in zip(features, observed.tolist(), strict=True))
    )
    errors = [np.linalg.lstsq(features[:, pair], observed, rcond=None)[1][0] for pair in product(*groups.values())]
    assert optimum(m, timelimit=30) == pytest.approx(min(errors), rel=1e-6)
