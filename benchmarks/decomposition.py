"""Benders and Dantzig-Wolfe against HiGHS on the whole model, and what executors gain. It prints Markdown.

    python benchmarks/decomposition.py [dantzig_wolfe] [benders] [executors] [rounds]

Run it on an idle machine with at least two cores. Times are wall times of `solve`, reading the model included.
"""

import math
import os
import pickle
import sys
from collections import defaultdict
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import product
from multiprocessing import get_context
from operator import add
from pathlib import Path
from statistics import median
from unittest import SkipTest, mock

for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(threads, "1")
sys.path[:0] = [str(Path(__file__).parents[1]), str(Path(__file__).parents[1] / "examples")]

import instances  # noqa: E402
import pyomo.environ as pyo  # noqa: E402
from facility_location import read_facilities  # noqa: E402
from measure import median_time, table, timed, verdict  # noqa: E402

from pyomo_fuzzy.engines.workers import Workers  # noqa: E402

LAPS = 3
RACE = ["instance", "optimum", "proven", "seconds", "HiGHS, seconds", "times as fast", "target"]


def solved(m, **options):
    return timed(partial(pyo.SolverFactory("fuzzy").solve, m, **options))


def is_proven(results):
    route = " ".join(results.fuzzy.route)
    return pyo.check_optimal_termination(results) and "decomposition" in route and "on the whole model" not in route


def race(name, m, target=None, limit=60, **options):
    """A row of the table. HiGHS is stopped once it has missed the target, or else run for long, by a good margin."""
    seconds, results = solved(m, timelimit=limit, **options)
    other, whole = solved(m, method="direct", timelimit=max(30, (target or 1) * 1.3 * seconds))
    is_done, optimum = pyo.check_optimal_termination(whole), results.fuzzy.objective
    proven = is_proven(results) and not (is_done and abs(whole.fuzzy.objective - optimum) > 1e-6 * abs(optimum))
    over = "" if is_done else "over "
    aim = "" if target is None else f"{target}: {verdict(proven and other >= target * seconds)}"
    shown = "none" if optimum is None else f"{optimum:.10g}"
    return name, shown, "yes" if proven else "NO", seconds, f"{over}{other:.3g}", f"{over}{other / seconds:.2g}", aim


def dantzig_wolfe():
    def rows():
        for name in ("c0515_1", "c0848_4", "c1060_1", "c05100"):
            m = instances.assignment(name)
            yield race(name, m, method="dantzig_wolfe", linking=m.once)
        for name, target in (("block_milp", None), ("atm_5_10_1", None), ("retail3", 1)):
            m, blocks = instances.block_model(name)
            yield race(name, m, target, method="dantzig_wolfe", blocks=blocks)

    table(RACE, rows())


def cap41(scenarios):
    return instances.facilities_with_scenarios(*read_facilities(instances.data_file("cflp/cap41.txt")), scenarios)


def benders():
    def rows():
        for name, target in (("sslp_5_25_50", 3), ("sslp_5_25_100", 3), ("sslp_15_45_5", None)):
            yield race(name, instances.server_location(name), target, method="benders")
        for scenarios in (100, 500):
            yield race(f"cap41, {scenarios} scenarios, by `auto`", cap41(scenarios), 5)
        for hours in (720, 8760):
            m = instances.storage(hours)
            yield race(f"storage, {hours} hours", m, method="benders", master_vars=m.capacity)

    table(RACE, rows())


@contextmanager
def dask_client():
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise SkipTest("needs the dask extra") from None
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # Dask leaves its workers' settings in our environment, where a later pool would inherit them.
    with mock.patch.dict(os.environ), LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


POOLS = {
    "two processes": lambda: ProcessPoolExecutor(2, get_context("spawn")),
    "two Dask workers": dask_client,
}


def warm_up(executor):
    """Start the workers, and have them import the package."""
    for _ in range(2):
        solved(instances.servers_with_scenarios(8, 2, 8), method="benders", executor=executor)


def executors():
    def rows():
        models = [("servers, 64 integer scenarios", instances.servers_with_scenarios(64), 1.6)]
        models += [("cap41, 100 linear scenarios", cap41(100), None)] if instances.DATA.exists() else []
        pools, laps = {"none": nullcontext, **POOLS}, defaultdict(list)
        # In turns, so that a drift in the machine's speed falls on all alike.
        for title in [*pools] * LAPS:
            with pools[title]() as executor:
                warm_up(executor)
                for name, m, _ in models:
                    seconds, results = solved(m, method="benders", executor=executor, timelimit=60)
                    laps[name, title].append(seconds if is_proven(results) else math.inf)
        for (name, _, target), title in product(models, pools):
            seconds = median(laps[name, title])
            gain = median(laps[name, "none"]) / seconds
            aim = f"{target}: {verdict(gain >= target)}" if target and title in POOLS else ""
            yield name, title, seconds, gain, aim

    table(["model", "executor", "seconds", "times as fast", "target"], rows())


class Weighing:
    """An executor that runs each task at once, and adds up what would have been sent and the time in the tasks."""

    _max_workers = 1

    def __init__(self):
        self.blocks = self.out = self.back = self.seconds = self.weighing = 0
        self.rounds = set()

    def submit(self, function, *arguments):
        seconds, result = timed(partial(function, *arguments), collect=False)
        weighing, sizes = timed(lambda: [len(pickle.dumps(x)) for x in (arguments[-1], arguments[:-1], result)], False)
        self.blocks, self.out, self.back = map(add, (self.blocks, self.out, self.back), sizes)
        self.seconds, self.weighing = self.seconds + seconds, self.weighing + weighing
        self.rounds.add(arguments[1])  # the name that a round's tasks share
        future = Future()
        future.set_result(result)
        return future


def rounds():
    def empty_rounds():
        for title, pool in POOLS.items():
            with pool() as executor:
                one_round = partial(Workers(executor, [0] * 64).each, add, [0] * 64)
                for _ in range(20):
                    one_round()
                yield title, 1e3 * median_time(one_round, 21)

    def traffic():
        models = {"servers, 64 integer scenarios": instances.servers_with_scenarios(64)}
        for name, m in (
            models | ({"cap41, 100 linear scenarios": cap41(100)} if instances.DATA.exists() else {})
        ).items():
            scales = Weighing()
            seconds = solved(m, method="benders", executor=scales)[0] - scales.weighing
            count, share = len(scales.rounds), scales.seconds / seconds
            sizes = scales.blocks / 1e3, scales.out / count / 1e3, scales.back / count / 1e3
            yield name, count, 1e3 * scales.seconds / count, *sizes, f"{share:.0%}", 1 / (1 - share)

    table(["executor", "ms for a round of 64 empty jobs"], empty_rounds())
    titles = ["model", "rounds", "ms of work a round", "kB of blocks in all", "kB out a round", "kB back a round"]
    table([*titles, "time in subproblems", "greatest gain"], traffic())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dantzig_wolfe, benders, executors, rounds)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {unknown.pop()}. Choose among {', '.join(parts)}.")
    warm_up(None)
    for chosen in sys.argv[1:] or parts:
        print(f"\n### {chosen}")
        try:
            parts[chosen]()
        except SkipTest as reason:
            print(f"\nskipped: {reason}")
