"""A meshed network of AdaptiveVars, against the same one written with distribution factors."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, optimum

import pyomo_fuzzy as pf
from pyomo_fuzzy.translation.model import translate_to_solve

NODES, ERRORS, PLANTS = 14, 4, 5


def network(seed, sights, by_factors=False, reference=True, rank=ERRORS):
    """Plants stand at the first nodes and errors at the last. Each row of `sights` is a total that the plants see."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    ends = [(i, (i + step) % NODES) for i in range(NODES) for step in (1, 4)]
    incidence = np.array([np.eye(NODES)[i] - np.eye(NODES)[j] for i, j in ends])
    to_flows = 10 ** rng.uniform(0, 3, (len(ends), 1)) * incidence
    root, load = rng.normal(size=(ERRORS, rank)), rng.uniform(5, 10, NODES)
    m.error = pf.FuzzyRandomParam(range(ERRORS), mean=rng.normal(size=ERRORS), covariance=root @ root.T)
    m.seen = pyo.Expression(range(len(sights)), rule=lambda m, k: dot(sights[k], m.error))
    m.made = pf.AdaptiveVar(range(PLANTS), observes=m.seen)
    fed = [-each for each in load.tolist()]
    for node, amount in (*m.made.items(), *((-1 - k, -sum(sights)[k] * e) for k, e in m.error.items())):
        fed[node] += amount
    if by_factors:
        m.balance = pyo.Constraint(expr=sum(fed) == 0)
        flows = [dot(row, fed) for row in to_flows @ np.linalg.pinv(incidence.T @ to_flows)]
    else:
        m.angle = pf.AdaptiveVar(range(NODES), observes=m.error)
        m.reference = pyo.Constraint(expr=m.angle[0] == 0 if reference else pyo.Constraint.Skip)
        flows = [dot(row, m.angle) for row in to_flows]
        m.balance = pyo.Constraint(range(NODES), rule=lambda m, i: dot(incidence[:, i], flows) == fed[i])
    m.lines = pf.FuzzyConstraint(range(len(ends)), [1, -1], rule=lambda m, k, s: s * flows[k] <= 45, probability=0.9)
    m.least = pf.FuzzyConstraint(range(PLANTS), rule=lambda m, j: m.made[j] >= 0, probability=0.9)
    m.most = pf.FuzzyConstraint(range(PLANTS), rule=lambda m, j: m.made[j] <= 60, probability=0.9)
    m.cost = pf.FuzzyObjective(expr=dot(rng.uniform(1, 5, PLANTS), m.made), expected=True)
    return m


SIGHTS = {
    "total": np.ones((1, ERRORS)),
    "weighted": np.array([[1, 0.5, 2, 0.3]]),
    "zones": np.array([[1, 0, 1, 0], [0, 1, 0, 1]]),
}


@pytest.mark.parametrize("how", [{}, {"reference": False}, {"rank": 2}], ids=str)
@pytest.mark.parametrize("sights", SIGHTS)
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_and_the_slopes_that_are_worked_out(seed, sights, how):
    m = network(seed, SIGHTS[sights], **how)
    assert optimum(m) == pytest.approx(optimum(network(seed, SIGHTS[sights], by_factors=True, **how)), rel=1e-6)
    assert pf.simulate(m).holds


@pytest.mark.parametrize("sights", SIGHTS)
def test_one_set_of_slopes_is_left_for_each_total(sights):
    m = network(0, SIGHTS[sights])
    derived = set(map(id, translate_to_solve(m).reading.derived))
    left = {k for angle in m.angle.values() for k, slope in enumerate(angle._parts.slopes) if id(slope) not in derived}
    assert len(left) == len(SIGHTS[sights])


def test_twins_go_beside_a_variable_that_lies_far_from_0():
    m, plain = (network(0, SIGHTS["total"]) for _ in range(2))
    m.year = pyo.Var(bounds=(2030, 2035))
    m.ready = pyo.Constraint(expr=m.year >= 2031.5)
    m.cost.expr += m.year
    assert len(translate_to_solve(m).reading.derived) == len(translate_to_solve(plain).reading.derived)
    assert optimum(m) == pytest.approx(optimum(plain) + 2031.5, rel=1e-7)
    assert pf.simulate(m).holds
