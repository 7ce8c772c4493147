"""What is called convex must be so, by second differences on a grid."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import model, needs_ipopt, optimum, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.linalg import solveh_banded

from pyomo_fuzzy.numbers.psd import sparse_psd_root
from pyomo_fuzzy.reductions.curvature import is_convex
from pyomo_fuzzy.solver.equivalent import equivalent_of, make_run

OUTER = [lambda v, _, p=p: v**p for p in (-2, -1, -0.5, 0.5, 1.5, 2, 3)]
OUTER += [lambda v, library: library.log(v), lambda v, library: library.exp(v)]
factors = st.sampled_from([-2, -1, -0.5, 0.5, 1, 3])
offsets = st.sampled_from([-4, -1, 0, 0.5, 2, 9])


def is_called_convex(function, bounds):
    m = model(2, bounds=bounds)
    m.limit = pyo.Constraint(expr=function(*m.x.values()) <= 100)
    return is_convex(equivalent_of(m, make_run()).program)


def assert_convex_if_called_so(function):
    if is_called_convex(function, (0.25, 1.5)):
        first, second = np.random.default_rng(0).uniform(0.25, 1.5, (2, 2, 2000))
        ends = (function(*first, np) + function(*second, np)) / 2
        assert np.all(function(*(first + second) / 2, np) <= ends + 1e-9 * np.abs(ends) + 1e-12)


@settings(max_examples=400)
@given(st.sampled_from(OUTER), factors, offsets, factors, offsets, factors, st.sampled_from([1, 1, 1, 2]))
def test_a_product_that_is_called_convex_is(outer, a, b, c, d, sign, turn):
    def function(x, y, library=pyo):
        return (a * x + a * turn * y + b) * (sign * outer(c * x + c * y + d, library))

    assert_convex_if_called_so(function)


@settings(max_examples=200)
@given(factors, factors, factors, st.sampled_from([0, 0, 0.5, -0.2]), st.sampled_from([0, 0, 1]))
def test_a_product_with_several_logs_that_is_called_convex_is(a, b, c, shift, mixed):
    def function(x, y, library=pyo):
        return (x + shift) * (a * library.log(2 * x + mixed * y) + b * library.log(y) + c * library.log(x + y) + 3)

    assert_convex_if_called_so(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x * pyo.log(x / 3),
        lambda x, y: x * (pyo.log(x) - 6),
        lambda x, y: x * (pyo.log(x / (x + y)) - 6),
        lambda x, y: -x * pyo.log(y / x),
        lambda x, y: -pyo.log(x * y),
        lambda x, y: (x + y) / (9 - x - y),
        lambda x, y: -5 * x / (2 + x),
        lambda x, y: x * pyo.exp(x),
        lambda x, y: x * pyo.sqrt(x),
    ],
)
def test_common_products_are_known_to_be_convex(function):
    assert is_called_convex(function, (0, 4))
    assert not is_called_convex(lambda x, y: -function(x, y), (0, 4))


@needs_ipopt
@pytest.mark.parametrize("as_rows", [False, True])
def test_parallel_queues_share_their_load_by_the_square_root_rule(as_rows):
    rates = np.random.default_rng(1).uniform(8, 15, 40)
    m = model(40, bounds=lambda _, j: (0, None if as_rows else rates[j - 1] - 0.01))
    m.capacity = pyo.Constraint(m.J, rule=lambda m, j: m.x[j] <= rates[j - 1])
    m.served = pyo.Constraint(expr=sum(m.x.values()) == 0.7 * rates.sum())
    m.obj = pyo.Objective(expr=sum(m.x[j] / (rates[j - 1] - m.x[j]) for j in m.J))
    assert optimum(m, timelimit=30) == approx(np.sqrt(rates).sum() ** 2 / (0.3 * rates.sum()) - 40, rel=1e-6)


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.0, 1.0, -1e-6]))
def test_the_sparse_root_of_a_graphs_laplacian(seed, shift):
    rng, size = np.random.default_rng(seed), 60
    ends = np.eye(size)[rng.integers(0, size, (2, 80))]
    differences, units = ends[0] - ends[1], 10.0 ** rng.integers(-5, 5, size)
    matrix = (differences.T @ differences + shift * np.eye(size)) * np.outer(units, units)
    root = sparse_psd_root(sparse.csr_array(matrix))
    assert (root is None) == (shift < 0)
    if root is not None:
        assert (root @ root.T).toarray() / np.outer(units, units) == approx(matrix / np.outer(units, units), abs=1e-10)


def test_a_long_banded_quadratic_form_is_a_cone():
    size = 4500
    pulls, m = np.random.default_rng(0).normal(size=size), model(size, domain=pyo.Reals)
    own = sum(2 * x * x - pull * x for x, pull in zip(m.x.values(), pulls.tolist(), strict=True))
    m.obj = pyo.Objective(expr=own - sum(m.x[j] * m.x[j - 1] for j in range(2, size + 1)))
    least = solveh_banded([np.full(size, -1.0), np.full(size, 4.0)], pulls)
    assert optimum(m, solver="clarabel") == approx(-pulls @ least / 2, rel=1e-6)


def hydrazine_and_oxygen():
    """Number 112 of "Test Examples for Nonlinear Programming Codes", whose best known value is -47.76109."""
    energies = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
    m = model(10, bounds=(1e-6, None))
    x, total = m.x, sum(m.x.values())
    m.hydrogen = pyo.Constraint(expr=x[1] + 2 * x[2] + 2 * x[3] + x[6] + x[10] == 2)
    m.nitrogen = pyo.Constraint(expr=x[4] + 2 * x[5] + x[6] + x[7] == 1)
    m.oxygen = pyo.Constraint(expr=x[3] + x[7] + x[8] + 2 * x[9] + x[10] == 1)
    m.obj = pyo.Objective(expr=sum(x[j] * (energies[j - 1] + pyo.log(x[j] / total)) for j in m.J))
    return m


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_chemical_equilibrium_is_proven(solver):
    assert optimum(hydrazine_and_oxygen(), solver=solver, timelimit=60) == approx(-47.76109, abs=2e-5)
