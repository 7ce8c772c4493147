"""What scripts do with any Pyomo solver."""

import json
import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import optimum, solve, status, values
from pyomo.gdp import Disjunction

import pyomo_fuzzy as pf
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.solver.equivalent import equivalent_of


def small(*suffixes):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0.5, 10))
    m.x[3].setub(1)
    m.cap = pyo.Constraint(expr=3 * m.x[1] + 5 * m.x[2] + m.x[3] <= 12)
    m.least, m.most = pyo.Constraint(expr=m.x[1] >= 1), pyo.Constraint(expr=m.x[2] <= 4)
    m.o = pyo.Objective(expr=2 * m.x[1] + 3 * m.x[2] + 4 * m.x[3], sense=pyo.maximize)
    for name in suffixes:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


@pytest.mark.parametrize("shape", ["linear", "chance", "ratio", "nonlinear"])
def test_a_reduced_cost_is_the_worth_of_a_bound(shape):
    m = small("rc")
    if shape == "chance":
        m.a = pf.FuzzyRandomParam([1, 2], mean=[3, 9], std=0.5)
        m.sure = pf.FuzzyConstraint(expr=m.a[1] * m.x[1] + m.a[2] * m.x[2] + m.x[3] <= 12, probability=0.9)
    m.o.expr = {"ratio": m.o.expr / (9 + m.x[2]), "nonlinear": m.o.expr - 0.1 * m.x[2] ** 2}.get(shape, m.o.expr)
    best, costs = optimum(m), [m.rc[x] for x in m.x.values()]
    m.x[2].setlb(0.51)
    second = optimum(m)
    m.x[3].setub(1.01)
    assert costs == pytest.approx([0, (second - best) * 100, (optimum(m) - second) * 100], rel=0.01)


@pytest.mark.parametrize("later", [False, True])
def test_slacks_and_stored_solutions(later):
    m = small("slack", "rc", "dual")
    results = solve(m, load_solutions=not later)
    if later:
        assert results.solution(0).objective["o"]["Value"] == pytest.approx(results.fuzzy.objective)
        m.solutions.load_from(results)
    assert [m.slack[c] for c in (m.cap, m.least, m.most)] == pytest.approx([0, 1 - 8.5 / 3, 3.5])
    m.solutions.store_to(results)
    stored = results.solution(0)
    assert stored.variable["x[2]"] == pytest.approx({"Value": 0.5, "Rc": -1 / 3})
    assert stored.constraint["cap"]["Dual"] == pytest.approx(2 / 3)
    assert stored.objective["o"]["Value"] == pytest.approx(pyo.value(m.o))


@pytest.mark.parametrize("solver", ["SCIP", "HiGHS"])
def test_a_log_file_is_written_anew_and_nothing_is_printed(solver, tmp_path, capfd, caplog):
    path = tmp_path / "solve.log"
    path.write_text("an older log")
    m = small()
    m.either = Disjunction(expr=[[m.x[1] <= 2], [pyo.floor(m.x[2]) >= 1]])
    with caplog.at_level(logging.INFO):
        solve(m, logfile=path, solver=solver.lower())
    assert re.search(solver + r".*\nfuzzy +1 +objective", path.read_text(), re.DOTALL)
    assert "older" not in path.read_text()
    assert capfd.readouterr() == ("", "") and not caplog.records
    with pytest.raises(pf.ModelError, match="cannot be written"):
        solve(m, logfile=tmp_path / "absent" / "solve.log")


def test_a_warm_start_is_complete_in_the_added_columns():
    m = small()
    m.x.setlb(0)
    m.either = Disjunction(expr=[[m.x[1] <= 1.5], [pyo.floor(m.x[1]) + pyo.Expr_if(m.x[2] > 0, m.x[1], 0) >= 3]])
    m.sos = pyo.SOSConstraint(var=m.x, sos=2)
    best, equivalent = optimum(m), equivalent_of(m, Run())
    assert equivalent.outer.admits(equivalent.translation.start())
    assert pyo.SolverFactory("fuzzy").warm_start_capable()
    assert optimum(m, warmstart=True) == pytest.approx(best)


@pytest.mark.parametrize("limit", [1e30, 10**400, float("inf"), np.float32(50), np.int64(50), np.array(50.0)])
def test_any_time_limit(limit):
    assert status(small(), timelimit=limit) == "optimal"


@pytest.mark.parametrize("given", [{"options": 3}, {"options": "fast"}, {"options": {1: 2}}, {"timelimit": np.nan}])
def test_bad_options(given):
    with pytest.raises(pf.ModelError, match=next(iter(given))):
        solve(small(), **given)


def test_a_bound_below_1e30_is_a_bound():
    m = small()
    m.x[1].setub(1e25)
    m.x[2].setub(1e30)
    assert equivalent_of(m, Run()).program.upper.tolist() == [1e25, np.inf, 1]


def test_ctrl_c_while_loading_leaves_the_values(monkeypatch):
    def interrupt(self, key, number):
        raise KeyboardInterrupt

    m = small("dual")
    m.x[1].value = 7
    monkeypatch.setattr(pyo.Suffix, "__setitem__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        solve(m)
    assert values(m.x) == [7, None, None]


def test_the_pyomo_command_finds_the_solver_through_its_entry_point(tmp_path):
    root = Path(__file__).parents[2]
    group, line = re.search(r'\[project.entry-points."(.*)"\]\n(.*)', (root / "pyproject.toml").read_text()).groups()
    (installed := tmp_path / "plugin-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\n{line.replace(chr(34), '')}\n")
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo\nmodel = pyo.ConcreteModel()\nmodel.x = pyo.Var(bounds=(2, 5))\n"
        "model.o = pyo.Objective(expr=3 * model.x)\n"
    )
    options = ["--results-format=json", "--solver-options=timelimit=60 presolve=off", "--solver-suffix=rc"]
    command = [sys.executable, "-c", "from pyomo.scripting.pyomo_main import main; main()", "solve", "--solver=fuzzy"]
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    subprocess.run([*command, *options, "model.py"], cwd=tmp_path, env={**os.environ, "PYTHONPATH": path}, check=True)
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Objective"]["o"]["Value"] == 6
    assert solution["Variable"]["x"] == {"Value": 2, "Rc": 3}


def test_a_bound_that_a_row_implies_leaves_the_row_its_dual():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.budget = pyo.Constraint(expr=m.x + m.y <= 1)
    m.gain = pyo.Objective(expr=3 * m.x + m.y - 0.1 * (m.x**2 + m.y**2 + 0.5 * m.x * m.y), sense=pyo.maximize)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert optimum(m) == pytest.approx(2.9)
    assert [m.dual[m.budget], m.rc[m.y]] == pytest.approx([2.8, -1.85], abs=1e-4)


@pytest.mark.parametrize("is_random", [True, False])
def test_there_is_no_reduced_cost_at_a_kink(is_random):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.rate = pf.FuzzyRandomParam(range(2), mean=0.01, std=0.2)
    risky = m.rate[0] * m.x[0] + m.rate[1] * m.x[1] if is_random else -0.01 * m.x[0] - abs(m.x[0] - m.x[1])
    m.gain = pf.FuzzyObjective(expr=risky - 2 * m.x[2], sense=pyo.maximize, probability=0.95)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert optimum(m) == pytest.approx(0, abs=1e-7)
    assert m.x[0] not in m.rc and m.rc[m.x[2]] == pytest.approx(-2)
