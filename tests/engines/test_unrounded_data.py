"""Textbook MILPs whose data has all its digits, in any units, and with the residues that arithmetic leaves."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, model, optimum, seeds, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

FLAWS = ["none", "residues", "epsilons", "rounded zeros"]


def least_lots(rng, count):
    """Each of these gives rows on (x, k, 1) that are at most 0, and bounds on x."""
    least = rng.uniform(1, 5, count)
    most, unit, none = least * rng.uniform(1.1, 2, count), np.eye(count), np.zeros((count, 1))
    demand = np.r_[-np.ones(count), np.zeros(count), most.sum() * rng.uniform(0.2, 0.8)]
    return np.vstack([np.block([[-unit, np.diag(least), none], [unit, -np.diag(most), none]]), demand]), (0, None)


def lots_without_demand(rng, count):
    rows, bounds = least_lots(rng, count)
    return rows[:-1], bounds


def either_sign(rng, count):
    """No row demands anything, so only a solve tells a residue from small data."""
    reach, unit, none = rng.uniform(1, 5, (count, 1)), np.eye(count), np.zeros((count, 1))
    total = np.r_[np.ones(count), np.zeros(count + 1)]
    return np.vstack([np.block([[unit, -reach * unit, none], [-unit, reach * unit, -reach]]), total]), (None, None)


def by_enumeration(rows, bounds, cost):
    count, values = len(cost) // 2, []
    for k in product([0, 1], repeat=count):
        found = linprog(cost[:count], rows[:, :count], -rows[:, count:] @ [*k, 1], bounds=bounds)
        values += [found.fun + cost[count:] @ k] if found.success else []
    return min(values)


def flawed(rows, flaw, rng):
    rows, noise = rows.copy(), rng.uniform(-8e-16, 8e-16, len(rows))
    if flaw == "rounded zeros":
        rows[range(len(rows)), rng.integers(rows.shape[1] - 1, size=len(rows))] += noise
    else:
        rows[:, -1] += {"none": 0, "residues": noise, "epsilons": -(10 ** rng.uniform(-13, -8))}[flaw]
    return rows


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("kind", [least_lots, lots_without_demand, either_sign])
@settings(max_examples=15)
@given(seeds, st.floats(-4, 7))
def test_the_optimum_is_that_of_enumeration(kind, flaw, seed, power):
    rng, count, size = np.random.default_rng(seed), 3, 10**power
    rows, bounds = kind(rng, count)
    cost = np.r_[rng.uniform(-3, -1, 1), rng.uniform(-3, 3, count - 1), rng.uniform(-1, 1, count)]
    m = model(count, bounds=bounds)
    m.k = pyo.Var(m.x.index_set(), within=pyo.Binary)
    columns, units = [*m.x.values(), *m.k.values(), 1], np.r_[np.ones(count), np.full(count + 1, size)]

    def total(numbers):
        return sum(number * column for number, column in zip(numbers.tolist(), columns, strict=False) if number)

    written = flawed(rows, flaw, rng) * units
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: total(written[i]) <= 0)
    m.obj = pyo.Objective(expr=total(cost * units[:-1] / size))
    results = solve(m)
    assert results.fuzzy.objective == approx(by_enumeration(rows, bounds, cost), abs=1e-5)
    # Residues alone can pass for the sizes, and the costs then for penalties.
    assert results.solver.termination_condition == "optimal" or (kind is either_sign and flaw != "none")


@pytest.mark.parametrize("representation", ["MC", "DCC", "INC"])
@pytest.mark.parametrize(
    ("points", "values"),
    [
        (np.linspace(1000, 17000, 4).tolist(), [-5, 1, 10, 36]),
        ([-3324.3769900747884, 10073.992613265847, 12869.586685887754], [-20, -7, 14]),
        ([-3324.3769900747884, -99.46359222699553, 12869.586685887754, 13436.056022056746], [-20, 0, 14, -5]),
    ],
)
def test_breakpoints_with_all_their_digits(points, values, representation):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(points[0], points[-1])), pyo.Var()
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=points, f_rule=values, pw_repn=representation, pw_constr_type="EQ")
    m.obj = pyo.Objective(expr=m.y)
    assert optimum(m) == approx(min(values))


@pytest.mark.parametrize("size", [1e-9, 1e-7, 1e-5])
def test_small_data_beside_a_huge_m_is_no_residue(size):
    m = model(2, bounds=(0, None))
    m.k = pyo.Var([1, 2], within=pyo.Binary)
    m.demand = pyo.Constraint(expr=m.x[1] + m.x[2] >= 3 * size)
    m.opened = pyo.Constraint([1, 2], rule=lambda m, j: m.x[j] <= 1e7 * m.k[j])
    m.obj = pyo.Objective(expr=(m.x[1] + 2 * m.x[2]) / size + 5 * m.k[1] + m.k[2])
    assert optimum(m) == approx(7)


@pytest.mark.parametrize("big", [1e5, 1e7, 1e9])
def test_a_lazy_m_is_no_size_for_a_regression(big):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(10, 4))
    observed = features @ rng.normal(size=4) + 0.3 * rng.normal(size=10)
    m = model(4, within=pyo.Reals)
    m.k = pyo.Var(m.J, within=pyo.Binary)
    m.few = pyo.Constraint(expr=sum(m.k.values()) <= 2)
    m.used = pyo.Constraint(m.J, [1, -1], rule=lambda m, j, sign: sign * m.x[j] <= big * m.k[j])
    m.obj = pyo.Objective(expr=sum((y - dot(row, m.x)) ** 2 for row, y in zip(features, observed, strict=True)))
    fits = [np.linalg.lstsq(features[:, pair], observed, rcond=None)[1][0] for pair in combinations(range(4), 2)]
    assert optimum(m) == approx(min(fits))


@pytest.mark.parametrize("big", [1e4, 1e6])
def test_many_big_ms_do_not_outvote_one_demand(big):
    m = model(12)
    m.k = pyo.Var(m.J, within=pyo.Binary)
    m.demand = pyo.Constraint(expr=sum(m.x.values()) >= 2e-6)
    m.opened = pyo.Constraint(m.J, rule=lambda m, j: m.x[j] <= big * m.k[j])
    m.obj = pyo.Objective(expr=sum(1e6 * j * m.x[j] + (40 - 3 * j) * m.k[j] for j in m.J))
    assert optimum(m) == approx(min(2 * j + 40 - 3 * j for j in range(1, 13)))


SHAPES = {
    "ellipse": (lambda s, t: (s / 2) ** 2 + t**2 <= 1, -(5**0.5)),
    "parabola": (lambda s, t: t**2 <= s, -0.25),
    "exponential": (lambda s, t: pyo.exp(t) <= s, 1),
}


@pytest.mark.parametrize("reach", [None, 1e6])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_that_is_turned_by_a_right_angle(shape, reach):
    (row, expected), zero = SHAPES[shape], np.cos(np.pi / 2)
    m = model(2, bounds=(reach and -reach, reach))
    s, t = zero * m.x[1] + m.x[2], zero * m.x[2] - m.x[1]
    m.inside = pyo.Constraint(expr=row(s, t))
    m.obj = pyo.Objective(expr=s - t)
    assert optimum(m) == approx(expected)


@pytest.mark.parametrize("far", [1e4, 1e7, 1e12])
def test_a_far_limit_is_no_size_for_squares(far):
    m = model(2, within=pyo.Reals)
    m.k = pyo.Var(within=pyo.Binary)
    m.limits = pyo.Constraint([1, -1], [1, -1], rule=lambda m, a, b: a * m.x[1] + b * m.x[2] <= far)
    m.obj = pyo.Objective(expr=(m.x[1] - 3 * m.k) ** 2 + (m.x[1] + m.x[2] - 2) ** 2 + (m.x[2] - 1) ** 2 - 2 * m.k)
    # With k = 1 the three residuals share a mismatch of 2, and with k = 0 one of 1.
    assert optimum(m, timelimit=30) == approx(min(4 / 3 - 2, 1 / 3))


def test_units_that_prove_too_coarse_for_the_point_are_refined():
    m = model(2, within=pyo.Reals)
    m.k = pyo.Var(within=pyo.Binary)
    m.limits = pyo.Constraint([1, -1], [1, -1], rule=lambda m, a, b: a * m.x[1] + b * m.x[2] <= 1e6)
    m.obj = pyo.Objective(expr=(m.x[1] ** 2 - 2) ** 2 + (m.x[2] - m.x[1]) ** 2 + m.x[1] / 3 + m.k)
    stationary = np.roots([4, 0, -8, 1 / 3]).real
    assert optimum(m, timelimit=30) == approx(((stationary**2 - 2) ** 2 + stationary / 3).min(), rel=1e-6)


@pytest.mark.parametrize("size", [2e-3, 1, 130])
def test_the_rounded_zeros_of_a_quadratic_form(size):
    wanted, lots, fees = np.array([2.3, 0.7, 1.9, 0.2]), np.array([1.4, 3.1, 4.3, 0.04]), np.array([3.1, 0.2, 1.7, 2.4])
    m = model(4, bounds=(0, None))
    m.k = pyo.Var(m.J, within=pyo.Binary)
    m.least = pyo.Constraint(m.J, rule=lambda m, j: m.x[j] >= lots[j - 1] * size * m.k[j])
    m.most = pyo.Constraint(m.J, rule=lambda m, j: m.x[j] <= 1e7 * size * m.k[j])
    misses = sum((m.x[j] / size - wanted[j - 1]) ** 2 for j in m.J)
    residues = sum((-1) ** j * 6e-17 / size**2 * m.x[j] * m.x[j % 4 + 1] for j in m.J)
    m.obj = pyo.Objective(expr=1e4 * (misses + residues + dot(fees, m.k)))
    each = np.minimum(wanted**2, np.maximum(lots - wanted, 0) ** 2 + fees)
    assert optimum(m, timelimit=30) == approx(1e4 * each.sum())


def test_a_corner_that_rounding_only_just_allows_within_wide_integer_bounds():
    rows = np.array([[1.8, -4.7, 18.7], [1, -3, 8], [1, 5, -17.5], [-1, 0, 4], [1, 0, -3], [0, -1, 4], [0, 1, -2]])
    m = model(2, within=pyo.Integers, bounds=(-1e7, 1e7))
    m.rows = pyo.ConstraintList(rule=[dot(row[:2], m.x) <= row[2] for row in rows * 10.0**-5])
    m.obj = pyo.Objective(expr=-2 * m.x[1] + 3.7 * m.x[2])
    corners = [x for x in product(range(-5, 0), repeat=2) if np.all(rows[:, :2] @ x <= rows[:, 2])]
    assert optimum(m) == approx(min(-2 * a + 3.7 * b for a, b in corners))
