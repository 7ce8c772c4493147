"""Means that add up to 0 but for rounding leave no coefficient behind, which would make a ray for a free variable."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, optimum, status

import pyomo_fuzzy as pf
from pyomo_fuzzy.solver.equivalent import equivalent_of, make_run

HISTORY = np.random.default_rng(0).normal(3, 1, (200, 3))
CENTRED = HISTORY - HISTORY.mean(axis=0)


@pytest.mark.parametrize("mean", [[0.1, 0.2, -0.3], [1.7, 2.9, -4.6], CENTRED.mean(axis=0)])
@pytest.mark.parametrize("levels", [{"expected": True}, {"probability": 0.5}])
def test_shares_of_a_total_error_that_cost_nothing(mean, levels):
    m, units = pyo.ConcreteModel(), range(3)
    m.error = pf.FuzzyRandomParam(range(3), mean=mean, std=1)
    m.planned, m.share = pyo.Var(units), pyo.Var(units)
    m.made = pyo.Expression(units, rule=lambda m, j: m.planned[j] + m.share[j] * sum(m.error.values()))
    m.demand = pyo.Constraint(expr=sum(m.planned.values()) == 150)
    m.shared = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.most = pf.FuzzyConstraint(units, rule=lambda m, j: m.made[j] <= 100, probability=0.5)
    m.least = pf.FuzzyConstraint(units, rule=lambda m, j: m.made[j] >= 0, probability=0.5)
    m.cost = pf.FuzzyObjective(expr=dot([20.3, 31.7, 45.1], m.made), **levels)
    assert optimum(m) == pytest.approx(20.3 * 100 + 31.7 * 50)


@pytest.mark.parametrize(
    ("number", "levels"),
    [((-0.9, 0.1, 0.5), {"possibility": 0.9}), ((-0.7, 0.3, 0.4), {"possibility": 0.7})],
)
def test_a_fuzzy_coefficient_that_is_0_at_its_level_limits_nothing(number, levels):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 4))
    m.use = pf.FuzzyParam(initialize=number)
    m.room = pf.FuzzyConstraint(expr=m.use * m.x + m.y <= 15.8, **levels)
    m.gain = pyo.Objective(expr=2 * m.x + m.y, sense=pyo.maximize)
    assert status(m) == "unbounded"
    assert equivalent_of(m, make_run()).program.rows.affine.matrix.data.tolist() == [1]
