"""Interrupts, forks, options and output."""

import contextlib
import io
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BACK_ENDS, IPOPT, dot, model, optimum, paper_model, solve
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.backends.base import Settings
from pyomo_fuzzy.backends.console import pass_on_output, solver_log

BEST = 2 * 1.546582
HARD = """
import os, signal, threading, time
import numpy as np, pyomo.environ as pyo, pyomo_fuzzy as pf
from helpers import dot, model, solve
weights = np.random.default_rng(5).integers(0, 100, (6, 50))
m = model(50, domain=pyo.Binary)
m.off = pyo.Var(range(6), [1, -1], bounds=(0, None))
m.split = pyo.Constraint(
    range(6), rule=lambda m, i: dot(weights[i], m.x) + m.off[i, 1] - m.off[i, -1] == weights[i].sum() // 2
)
m.obj = pyo.Objective(expr=sum(m.off.values()))
"""
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


def printed_by(script):
    folder = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=folder, timeout=120)
    assert not done.stderr
    return done.stdout.strip()


@on_posix
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_ctrl_c_stops_a_search_that_would_take_hours(solver):
    script = f"""{HARD}
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt():
    while not any("solver" in thread.name for thread in threading.enumerate()):
        time.sleep(0.01)
    time.sleep(0.3)  # this thread runs, so the solver does not hold the interpreter's lock
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=interrupt).start()
try:
    solve(m, solver={solver!r})
except KeyboardInterrupt:
    print("stopped", m.x[1].value)
"""
    assert printed_by(script) == "stopped None"


@pytest.mark.parametrize(("keywords", "reminders"), [({}, 1), ({"timelimit": 1e4}, 0), ({"tee": True}, 0)])
def test_a_long_solve_that_nothing_ends_says_so_once(keywords, reminders, monkeypatch, caplog):
    monkeypatch.setattr("pyomo_fuzzy.display.progress._LONG_SILENCE", 0.1)
    monkeypatch.setenv("TQDM_DISABLE", "1")
    weights, m = np.random.default_rng(5).integers(0, 100, (6, 50)), model(50, domain=pyo.Binary)
    m.split = pyo.Constraint(range(6), rule=lambda m, i: dot(weights[i], m.x) == weights[i].sum() // 2)
    m.obj = pyo.Objective(expr=m.x[1])
    solve(m, solver="scip", options={"limits/time": 0.8}, **keywords)
    assert caplog.text.count("has no time limit") == reminders


@on_posix
def test_a_forked_pool_works_after_highs_has_started_its_threads():
    script = """
import multiprocessing, warnings, concurrent.futures as futures
import pyomo.environ as pyo, pyomo_fuzzy as pf
from helpers import dot, model
warnings.simplefilter("ignore", DeprecationWarning)
m = model(12, domain=pyo.Binary)
m.obj = pyo.Objective(expr=dot([7, 9, 4, 11, 5, 8, 3, 10, 6, 12, 2, 13], m.x), sense=pyo.maximize)
m.fits = pyo.Constraint(expr=dot(range(11, 35, 2), m.x) <= 101)
pyo.SolverFactory("highs").solve(m, options={"threads": 3})
m.room = pf.FuzzyRandomParam(mean=9, std=1)
m.few = pf.FuzzyConstraint(expr=sum(m.x.values()) <= m.room, probability=0.9)
with futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(pf.level_sweep(m, [0.9], executor=pool).values[0] == pyo.value(m.obj))
"""
    assert printed_by(script) == "True"


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *(("highs", {"threads": count}) for count in (1, 3, np.int64(2), 2.0)),
        ("highs", {"time_limit": 100}),
        ("clarabel", {"max_iter": np.int64(100), "time_limit": 100}),
        ("scip", {"limits/nodes": 1e6, "limits/time": np.float32(100)}),
        pytest.param("ipopt", {"max_cpu_time": 100, "max_iter": 1e3, "tol": np.float64(1e-9)}, marks=IPOPT.marks),
    ],
)
def test_a_number_of_another_type_is_taken(solver, options, capfd):
    assert optimum(paper_model(), solver=solver, options=options, timelimit=1e30) == approx(BEST)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("setting", ["nonsense", None, [1], -5])
@pytest.mark.parametrize("solver", BACK_ENDS)
def test_a_bad_value_is_refused_quietly(solver, setting, capfd):
    name = {"highs": "simplex_iteration_limit", "scip": "limits/nodes"}.get(solver, "max_iter")
    with pytest.raises(pf.ModelError, match=name):
        solve(paper_model(), solver=solver, options={name: setting})
    assert capfd.readouterr() == ("", "")


def test_a_word_that_clarabel_does_not_know():
    with pytest.raises(pf.ModelError, match="direct_solve_method"):
        solve(paper_model(), solver="clarabel", options={"direct_solve_method": "guess"})


def test_the_warnings_of_scips_lp_solver_stay_hidden(capfd):
    m = paper_model()
    m.x[2].domain = pyo.NonNegativeIntegers
    solve(m, solver="scip", options={"numerics/feastol": 1e-12})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scip"])
def test_threads_with_tee_leave_standard_output_where_it_was(solver):
    before, shown = os.fstat(1), io.StringIO()
    with contextlib.redirect_stdout(shown), ThreadPoolExecutor(4) as pool:
        pf.level_sweep(paper_model(), np.linspace(0.6, 0.9, 8), executor=pool, tee=True, solver=solver)
    assert os.path.samestat(before, os.fstat(1))
    assert shown.getvalue().lower().count(solver) >= 8


def test_scip_survives_more_callers_than_it_has_room_for_threads():
    for _ in range(70):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(optimum, paper_model(), solver="scip").result() == approx(BEST)


def test_output_that_is_read_while_it_is_written_arrives_whole(tmp_path):
    log, line, count = tmp_path / "log", "a line of a busy solver\n", 200_000
    writing = f"import os\nfor _ in range({count}): os.write(1, {line.encode()!r})"
    with solver_log(Settings(log=log)), subprocess.Popen([sys.executable, "-c", writing]) as solver:
        while solver.poll() is None:
            pass_on_output()
    assert log.read_text().count(line) == count == log.stat().st_size / len(line)
