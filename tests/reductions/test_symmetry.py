from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import optimum, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import norm

import pyomo_fuzzy as pf
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.symmetry import ordering_of


def on_binaries(width, rows):
    return Program(np.zeros(width), np.ones(width), np.ones(width, bool)).with_rows(rows)


@given(st.integers(0, 10_000))
@settings(max_examples=60, deadline=None, derandomize=True)
def test_every_point_has_an_image_in_order_with_the_same_rows_and_cost(seed):
    rng, width = np.random.default_rng(seed), 6
    shuffle, rows = rng.permutation(width), rng.integers(-1, 2, (2, width)).astype(float)
    for _ in range(rng.choice([0, 1, 59], p=[0.1, 0.2, 0.7])):  # 60 steps close the cycles of any permutation
        rows = np.vstack([rows, rows[-2:][:, shuffle]])
    rows, cost = np.unique(rows, axis=0), np.ones(width) + (np.arange(width) == 0) * rng.integers(2)
    count = len(rows)
    norms = Rows(
        Affine.constants(-np.ones(count)), Affine.dense(rows), np.ones(count, int), np.arange(count), np.ones(count)
    )
    program = on_binaries(width, norms if seed % 2 else Affine.dense(rows, -1.0))
    ordering = ordering_of(program, cost)
    for x in map(np.array, product((0.0, 1.0), repeat=width)):
        image = ordering.arranged(x)
        assert all(image[j] <= image[k] for j, k in ordering.pairs())
        assert cost @ image == cost @ x
        assert sorted(program.rows(image)) == sorted(program.rows(x))


def test_like_variables_get_one_chain_unless_a_last_digit_tells_them_apart():
    program = on_binaries(4, Affine.dense(np.ones(4), -2.0)).relaxed()
    assert sorted(ordering_of(program, np.ones(4)).pairs()) == [(1, 0), (2, 1), (3, 2)]
    assert ordering_of(program, np.array([1, 1, np.nextafter(1, 2), 3])).pairs() == [(1, 0)]


def test_graphs_that_colours_cannot_tell_apart_are_not_taken_for_alike():
    # A hexagon beside two triangles: every corner has two neighbours.
    edges = [(k, (k + 1) % 6) for k in range(6)] + [*combinations((6, 7, 8), 2), *combinations((9, 10, 11), 2)]
    program = on_binaries(12, Affine.dense(np.eye(12)[np.array(edges)].sum(axis=1), -1.0))
    pairs = ordering_of(program, np.ones(12)).pairs()
    assert len(pairs) >= 10
    assert all((j < 6) == (k < 6) for j, k in pairs)


@pytest.mark.parametrize("count, distance", [(4, 1.0), (5, 0.5**0.5)])
def test_points_spread_in_a_square(count, distance):
    m = pyo.ConcreteModel()
    m.x, m.least = pyo.Var(range(count), range(2), bounds=(0, 1)), pyo.Var(bounds=(0, 2))
    m.apart = pyo.Constraint(
        list(combinations(range(count), 2)),
        rule=lambda m, i, j: sum((m.x[i, k] - m.x[j, k]) ** 2 for k in range(2)) >= m.least,
    )
    m.goal = pyo.Objective(expr=m.least, sense=pyo.maximize)
    assert optimum(m) == approx(distance**2, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_random_items_in_identical_bins_against_enumeration(seed):
    rng, items, bins = np.random.default_rng(seed), range(6), range(3)
    mean, std = rng.choice([10.0, 20.0, 35.0], 6), rng.choice([2.0, 6.0], 6)
    m = pyo.ConcreteModel()
    m.put, m.size = pyo.Var(items, bins, domain=pyo.Binary), pyo.Var(bounds=(0, 500))
    m.weight = pf.FuzzyRandomParam(items, mean=mean, std=std)
    m.once = pyo.Constraint(items, rule=lambda m, i: sum(m.put[i, :]) == 1)
    m.fits = pf.FuzzyConstraint(
        bins, rule=lambda m, k: sum(m.weight[i] * m.put[i, k] for i in items) <= m.size, probability=0.95
    )
    m.goal = pyo.Objective(expr=m.size)
    choices = np.eye(3)[list(product(bins, repeat=6))]
    least = (mean @ choices + norm.ppf(0.95) * np.sqrt(std**2 @ choices)).max(axis=1).min()
    assert optimum(m) == approx(least)
    assert solve(m, warmstart=True).fuzzy.objective == approx(least)
