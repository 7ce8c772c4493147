import numpy as np
import pyomo.environ as pyo
import pytest
from families import planning
from helpers import solve
from hypothesis import given, settings
from hypothesis import strategies as st
from ours import planning as planning_model
from pytest import approx

from pyomo_fuzzy.backends.band import Band
from pyomo_fuzzy.backends.base import Settings
from pyomo_fuzzy.backends.choice import NEWTON, load
from pyomo_fuzzy.engines.certificates import proven_bound
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.lift import Lifted

seeds = given(st.integers(0, 10_000))
quick = settings(max_examples=40, deadline=None, derandomize=True)


@seeds
@quick
def test_the_band_solves_what_a_dense_solver_does(seed):
    rng = np.random.default_rng(seed)
    size, long, hubs, equal = rng.choice([8, 70, 320]), rng.choice([0, 1, 2, 30]), *rng.integers(0, 3, 2)
    matrix = sum(np.roll(np.diag(rng.normal(size=size)), shift, axis=1) for shift in range(4))
    matrix[:, :hubs] = rng.normal(size=(size, hubs))
    matrix = np.vstack([matrix, rng.normal(size=(long, size))])[:, rng.permutation(size)]
    weights, own, right = rng.uniform(0.5, 2, len(matrix)), rng.uniform(0.5, 2, size), rng.normal(size=size)
    weights[size + 1 : size + 2] = -0.05 / size
    equalities, held, functions = rng.normal(size=(equal, size)), rng.normal(size=equal), Affine.dense(matrix)
    band = Band(functions, functions.counts, own > 0, Affine.dense(np.r_[equalities, [right]]).take(np.arange(equal)))
    whole = np.block(
        [[(matrix.T * weights) @ matrix + np.diag(own), equalities.T], [equalities, np.zeros((equal,) * 2)]]
    )
    found = band.factorised(functions.matrix.data, weights, own).solve(right, held)
    assert np.concatenate(found) == approx(np.linalg.solve(whole, np.r_[right, held]), abs=1e-5)
    assert size < 300 or long == 30 or band.reach < 20


@seeds
@quick
def test_its_optimum_is_that_of_clarabel_and_its_multipliers_prove_it(seed):
    rng, width, count = np.random.default_rng(seed), 9, 12
    sizes, inside = rng.integers(2, 5, count - 3), rng.normal(size=width)

    def functions(height):
        values = rng.normal(size=(height, width)) * (rng.random((height, width)) < 0.4)
        return Affine.dense(values, rng.normal(size=height) * (seed % 2))

    owners, weights = rng.permutation(count)[: len(sizes)], rng.uniform(0.2, 2, len(sizes))
    rows = Rows(functions(count), functions(sizes.sum()), sizes, owners, weights)
    rows = (rows - rows(inside) - rng.uniform(0.1, 2, count)) * 10 ** rng.uniform(0, 3, count)
    room = rng.choice([0.0, 1.0, 100.0], width, p=[0.1, 0.6, 0.3])
    program = Program(inside - room, inside + room, np.zeros(width, bool)).with_rows(rows)
    tie = Affine.dense(rng.normal(size=width)).take(np.zeros(seed % 3, int))  # none, one, or the same one twice
    program, cost = program.with_rows(tie - tie(inside), equality=True), rng.normal(size=width)
    ours, other = (next(load(each, Lifted.of(program), Settings()).attempts(cost)) for each in (NEWTON, "clarabel"))
    assert program.admits(program.tidied(ours.x))
    assert ours.value == approx(other.value, abs=1e-5)
    assert proven_bound(program, cost, ours.x, ours.duals, ours.pulls) == approx(ours.value, abs=1e-5)


@pytest.fixture
def banded():
    return planning_model(planning(300, 300, 10, 40))


def test_many_short_cones_go_to_it_and_get_duals(banded, capsys):
    banded.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    expected, duals = (
        solve(banded, solver="clarabel").fuzzy.objective,
        [banded.dual[row] for row in banded.rows.values()],
    )
    results = solve(banded, tee=True)
    assert results.fuzzy.route[-1] == f"SOCP solved by {NEWTON.name}"
    assert results.fuzzy.objective == approx(expected, rel=1e-7)
    assert [banded.dual[row] for row in banded.rows.values()] == approx(duals, abs=1e-3)
    assert "step   1" in capsys.readouterr().out


def test_models_with_no_optimum(banded):
    banded.much = pyo.Constraint(expr=sum(banded.x.values()) >= 2_500)
    assert str(solve(banded).solver.termination_condition) == "infeasible"
    banded.much.deactivate()
    banded.spare = pyo.Var()
    banded.gain.expr += banded.spare
    assert str(solve(banded).solver.termination_condition) == "unbounded"


@pytest.mark.parametrize("fixed", [0, 15, 16])
def test_few_variables_that_all_rows_hold(fixed):
    m = planning_model(planning(16, 150, 16))
    for j in range(fixed):
        m.x[j].bounds = (0.5, 0.5)
    assert solve(m).fuzzy.objective == approx(solve(m, solver="clarabel").fuzzy.objective)
