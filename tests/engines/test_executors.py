import ctypes
import pickle
import platform
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from multiprocessing import get_context
from operator import add

import pyomo.environ as pyo
import pytest
from facility_location import facility_model, random_facilities
from fuzzy_random_ratios import EXAMPLE_1, ratios_model
from helpers import optimum, paper_model, solve
from instances import servers_with_scenarios
from plants import plants_model
from posynomial import posynomial_model
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.engines.workers import Workers


class Dawdling(ThreadPoolExecutor):
    """Uses up the time limit once some tasks have run."""

    def __init__(self, tasks, seconds):
        super().__init__(1)
        self.tasks, self.seconds = tasks, seconds

    def submit(self, *arguments):
        self.tasks -= 1
        time.sleep(self.seconds * (self.tasks == 0))
        return super().submit(*arguments)


def test_a_time_limit_returns_the_best_so_far_and_tee_logs_each_iteration(capsys):
    m = plants_model()
    best = optimum(m, load_solutions=False)
    with Dawdling(7, 3) as executor:
        results = solve(m, method="dantzig_wolfe", executor=executor, timelimit=3, tee=True)
    assert str(results.solver.termination_condition) == "maxTimeLimit"
    assert pyo.value(m.yield_on_cost) == approx(results.fuzzy.objective)
    assert results.fuzzy.objective < best < results.fuzzy.bound
    assert len(capsys.readouterr().out.splitlines()) == results.fuzzy.iterations


def answers(executor):
    m = paper_model()
    solve(m)
    return [
        optimum(plants_model(), method="dantzig_wolfe", executor=executor),
        optimum(facility_model(*random_facilities()), method="benders", executor=executor),
        optimum(servers_with_scenarios(5, 2, 6), method="benders", executor=executor),
        *pf.alpha_sweep(posynomial_model(), [0.5], executor=executor).lower,
        *pf.pareto_front(
            ratios_model({1: (*EXAMPLE_1[1][:3], 0.6), 2: EXAMPLE_1[2]}), 4, executor=executor
        ).values.ravel(),
        *pf.level_sweep(m, [0.6, 0.9], executor=executor).values,
        pf.simulate(m, executor=executor)[m.cap].probability,
    ]


@cache
def answers_alone():
    return answers(None)


@pytest.mark.parametrize("pool", [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(2, get_context("spawn"))])
def test_executors_give_the_same_answers(pool):
    with pool() as executor:
        assert answers(executor) == approx(answers_alone())


def test_a_dask_cluster_that_loses_a_worker():
    distributed = pytest.importorskip("distributed")

    class Unlucky(distributed.Client):
        submitted = carried = 0

        def submit(self, function, call, **keywords):
            self.submitted += 1
            self.carried += pickle.loads(call)[-1] is not None
            if self.submitted == 7:
                next(iter(cluster.workers.values())).process.process.kill()
            return super().submit(function, call, **keywords)

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Unlucky(cluster) as client,
    ):
        assert optimum(plants_model(), method="dantzig_wolfe", executor=client) == approx(optimum(plants_model()))
        assert client.submitted > 12
        assert 2 < client.carried <= 6  # once for each worker, and again for those that were lost
        assert answers(client) == approx(answers_alone())

        # Now all the workers are replaced, with tasks waiting for them.
        results = Workers(client, [1]).over(add, range(60))
        assert next(results) == 1
        for nanny in cluster.workers.values():
            nanny.process.process.kill()
        assert list(results) == list(range(2, 61))


@pytest.mark.parametrize("method", ["benders", "dantzig_wolfe"])
def test_the_time_limit_holds_on_an_executor_that_never_gets_to_the_tasks(method):
    m, release = (
        plants_model() if method == "dantzig_wolfe" else facility_model(*random_facilities()),
        threading.Event(),
    )
    with ThreadPoolExecutor(1) as executor:
        busy = executor.submit(release.wait, 60)
        results = solve(m, method=method, executor=executor, timelimit=0.5)
        assert not busy.done()
        release.set()
    assert str(results.solver.termination_condition) == "maxTimeLimit"


def blocks_mapped_for(_, size):
    """Whether glibc gets a block of this size from the system, to return it there as soon as it is freed."""
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    block = libc.malloc(size)
    header = ctypes.c_size_t.from_address(block - ctypes.sizeof(ctypes.c_size_t)).value
    libc.free(ctypes.c_void_p(block))
    return bool(header & 2)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Dask tunes only glibc's allocator")
def test_a_dask_worker_keeps_freed_memory_only_while_our_task_runs():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert Workers(client, [0]).each(blocks_mapped_for, [8_000_000]) == [False]
        assert client.submit(blocks_mapped_for, 0, 30_000_000).result()


def test_a_shape_that_cannot_reach_other_processes_is_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.room = pf.FuzzyParam(initialize=pf.LR(10, 10, 1, 1, lambda t: max(0, 1 - t * t)))
    m.fits = pf.FuzzyConstraint(expr=m.x <= m.room, possibility=0.5)
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    with ProcessPoolExecutor(1) as pool, pytest.raises(pf.ModelError, match="top level of a module"):
        pf.level_sweep(m, [0.2, 0.5], "possibility", executor=pool)
