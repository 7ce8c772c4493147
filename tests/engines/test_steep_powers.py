"""Powers magnify a wrong unit. The optimum of a curve in t = x / unit is found by a search on a grid."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import model, needs_ipopt, optimum, solve
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.optimize import brentq

from pyomo_fuzzy.backends.choice import has_ipopt

CURVES = {
    "two atoms": (lambda t, exp: (1 / t) ** 12 - (1 / t) ** 6, 1e-3),
    "pipe": (lambda t, exp: 3 * t**1.5 + (2 / t) ** 4.87, 1e-3),
    "high": (lambda t, exp: t**10 - 3 * t**5, 0),
    "cubic": (lambda t, exp: t**3 - 4 * t**2 + t, 0),
    "price": (lambda t, exp: (3 - t) / (1 + exp(t / 2 - 5)), 0),
}
# Each is slack at the optimum, and suggests a size that is far from the true one.
HINTS = {
    "none": lambda m, t: pyo.Constraint.Skip,
    "epsilon": lambda m, t: t >= 1e-5,
    "loose limit": lambda m, t: t <= 1e9,
    "large companion": lambda m, t: (1e4, t + m.other, 1e5),
}


@pytest.mark.parametrize(("unit", "most"), [(1e-9, 1e9), (1e-6, 1e6), (3e4, 1e3)])
@pytest.mark.parametrize("hint", HINTS)
@pytest.mark.parametrize("name", CURVES)
def test_no_false_optimum_in_any_unit(name, hint, unit, most):
    curve, least = CURVES[name]
    m = pyo.ConcreteModel()
    m.x, m.other = pyo.Var(bounds=(least * unit, most * unit)), pyo.Var(bounds=(0, None))
    m.hint = pyo.Constraint(expr=HINTS[hint](m, m.x / unit))
    m.cost = pyo.Objective(expr=curve(m.x / unit, pyo.exp))
    true, found = curve(np.linspace(0.5, 10, 100_001), np.exp).min(), solve(m, timelimit=30 if hint == "none" else 2)
    assert found.solver.termination_condition in ("optimal", "feasible", "maxTimeLimit")
    assert found.fuzzy.bound is None or found.fuzzy.bound <= true + 1e-5 * abs(true)
    if hint == "none" or pyo.check_optimal_termination(found):
        assert found.fuzzy.objective == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize(("unit", "most"), [(1, 1e3), (1e5, 10), (1e-3, 1e3)])
def test_a_fatigue_limit(unit, most):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(unit / 2, most * unit))
    m.damage = pyo.Constraint(expr=(3 * unit / m.x) ** 10 <= 0.5)
    m.size = pyo.Objective(expr=m.x / unit)
    assert optimum(m) == pytest.approx(3 * 2**0.1, rel=1e-5)


@needs_ipopt
def test_a_local_point_refutes_scips_infeasible():
    """Full thrust for half of the time, and full braking for the rest, cover thrust * time**2 / 4."""
    m = pyo.ConcreteModel()
    m.t, m.time = ContinuousSet(bounds=(0, 1)), pyo.Var(bounds=(0, 1e6), initialize=10)
    m.x, m.v, m.a = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t, bounds=(-1e3, 1e3))
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.time * m.v[t])
    m.speeds = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.time * m.a[t])
    for end in (m.x[0], m.v[0], m.v[1]):
        end.fix(0)
    m.arrives = pyo.Constraint(expr=m.x[1] >= 106_407.8)
    m.cost = pyo.Objective(expr=m.time)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=20)
    assert solve(m, timelimit=10).fuzzy.objective == pytest.approx(2 * 106.4078**0.5, rel=1e-5)


@pytest.mark.parametrize("power", [4, 8])
@pytest.mark.parametrize("centre", [0, 1])
def test_an_optimum_at_which_every_term_vanishes(power, centre):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(-3, 5))
    m.cost = pyo.Objective(expr=(m.x[0] - centre) ** power + 2 * m.x[1] ** power)
    assert optimum(m) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "dinkelbach"])
@pytest.mark.parametrize("top", [3e12, -3e-12])
def test_a_constant_over_a_steep_power(top, method):
    m = pyo.ConcreteModel()
    m.x, m.dual = pyo.Var(bounds=(0, 10)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.band = pyo.Constraint(expr=(2, m.x, 5))
    m.cost = pyo.Objective(expr=top / (10 * m.x + 1) ** 6)
    base = 51 if top > 0 else 21
    assert optimum(m, method=method) == pytest.approx(top / base**6, rel=1e-5, abs=0)
    if top < 0 and has_ipopt():
        assert m.dual[m.band] == pytest.approx(-60 * top / base**7, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "loss",
    [
        lambda a, b, c, d: 2 * (c - a) ** 3 - (d - a) ** 3 - 3 * (a - c) * (c - d) - 4 * a - 6 * b - 9 * c + 2 * d,
        lambda a, b, c, d: (a - b) ** 5 - 2 * (c - d) ** 5 + (b - c) ** 3 + 9 * d - 7 * a,
    ],
)
def test_odd_powers_of_differences_against_enumeration(loss):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=pyo.Integers, bounds=(-1, 2))
    m.cost = pyo.Objective(expr=loss(*m.x.values()))
    assert optimum(m) == pytest.approx(min(loss(*x) for x in product(range(-1, 3), repeat=4)))


def shared_out(terms, total, units=(1, 1, 1, 1, 1)):
    """Five amounts in [0, 10] with a given total, their convex costs, and the least sum of these, by equal slopes."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=lambda _, i: (0, 10 * units[i]))
    m.amount = pyo.Expression(range(5), rule=lambda m, i: m.x[i] / units[i])
    m.total = pyo.Constraint(expr=sum(m.amount.values()) == total)
    costs = [
        c * (a * z + b) ** q if q > 0 else c / (a * z + b) ** -q
        for z, (c, a, b, q) in zip(m.amount.values(), terms, strict=True)
    ]
    c, a, b, q = np.array(terms).T

    def amounts(log_slope):
        return np.clip(((np.exp(log_slope) / (c * a * abs(q))) ** (1 / (q - 1)) - b) / a, 0, 10)

    best = amounts(brentq(lambda log_slope: amounts(log_slope).sum() - total, -80, 80))
    return m, costs, c @ (a * best + b) ** q


@needs_ipopt
@pytest.mark.parametrize("apart", [False, True])
def test_a_convex_sum_of_high_powers(apart):
    terms = [(1.45, 1.38, 2, 8), (3, 2.76, 5, 8), (0.56, 2.09, 1, 8), (0.18, 2.07, 1, 10), (0.16, 1.9, 1, 6)]
    m, costs, least = shared_out(terms, 23.58)
    m.paid = pyo.Var(range(5))
    m.covers = pyo.Constraint(range(5) if apart else [], rule=lambda m, i: m.paid[i] >= costs[i])
    m.cost = pyo.Objective(expr=sum(m.paid.values() if apart else costs))
    assert optimum(m) == pytest.approx(least, rel=1e-5)


@needs_ipopt
def test_a_small_ratio_of_reciprocal_powers():
    terms = [
        (1.48, 2.61, 0.1, -8),
        (0.54, 2.87, 5, -6),
        (0.48, 1.96, 1, -3),
        (0.35, 2.03, 1, -10),
        (0.15, 0.65, 2, -10),
    ]
    m, costs, least = shared_out(terms, 34.22, (1e3, 1, 3600, 1e6, 1e-4))
    m.cost = pyo.Objective(expr=1e-5 * sum(costs) / (1 + sum(m.amount.values())))
    assert optimum(m) == pytest.approx(1e-5 * least / 35.22, rel=1e-5, abs=0)


def test_no_term_is_lost_beside_a_power_whose_first_unit_is_far_too_large():
    def loss(x):
        steep = 8.1e24 * (0.0152 - 0.002 * x) ** 12 + 3.5e36 * (2130.1 - 300 * x) ** -12
        return steep + 4e-6 * (0.03 * x + 0.00301) ** -6

    m = model(1, bounds=(0, 7))
    m.room = pyo.Constraint(expr=2.2e15 * (100 * m.x[1] + 20) ** -6 + 7.7e11 * (0.214 - 0.03 * m.x[1]) ** 12 <= 4.4)
    m.obj = pyo.Objective(expr=loss(m.x[1]))
    assert optimum(m, timelimit=30) == pytest.approx(loss(np.linspace(3.4, 4, 60_001)).min(), rel=1e-5)
