"""Times pyomo-fuzzy against a back end called directly, both with their default settings."""

import math
import statistics
import time
from typing import NamedTuple

import pyomo.environ as pyo
from measure import in_process, table, timed, verdict

import pyomo_fuzzy as pf

from .registry import MODELS

TIME_LIMIT = 20
SAME_OPTIMUM = 1e-4  # the gap at which HiGHS stops by default
# Between them these load each back end, Pyomo's interfaces to them and gdp.bigm.
WARM_UPS = ("markowitz", "pressure_vessel", "entropy", "disjunctive_shop")


class Lap(NamedTuple):
    seconds: float
    status: str
    optimum: float


def _solve(m, solver):
    results = pyo.SolverFactory(solver).solve(m, timelimit=TIME_LIMIT)
    return str(results.solver.termination_condition)


def by_peer(model, m):
    if model.kind == "GDP":
        pyo.TransformationFactory("gdp.bigm").apply_to(m)
    return _solve(m, model.peer)


def by_us(model, m):
    try:
        return _solve(m, "fuzzy")
    except pf.ModelError:
        return "refused"


def lap(solve, model, cpu=False):
    """One solve of a freshly built model. The optimum is the objective at the point that was loaded."""
    m = model.build()

    def work():
        began = time.process_time()
        return solve(model, m), time.process_time() - began

    wall, (status, used) = timed(work)
    optimum = None if status == "refused" else pyo.value(m.goal, exception=False)
    return Lap(used if cpu else wall, status, math.nan if optimum is None else optimum)


def _median_laps(model, laps, cpu):
    """The peer's and ours. They take turns, as the machine's speed drifts. A lap that is not optimal stands for all."""
    done = {by_peer: [], by_us: []}
    for _ in range(laps):
        for solve, own in done.items():
            if all(each.status == "optimal" for each in own):
                own.append(lap(solve, model, cpu))
    return [
        own[-1]._replace(seconds=statistics.median(each.seconds for each in own))
        if own[-1].status == "optimal"
        else own[-1]
        for own in done.values()
    ]


def _races(names, laps, cpu):
    for name in WARM_UPS:
        for solve in (by_peer, by_us):
            lap(solve, MODELS[name])
    for name in names:
        yield _median_laps(MODELS[name], laps, cpu)


def _outcomes(names, laps, cpu):
    """Both laps of each model, or a text that says why not. After a crash or a hang, a new process goes on."""
    outcomes = []
    while remaining := names[len(outcomes) :]:
        found = in_process(_races, remaining, laps, cpu, patience=(2 * laps + 4) * TIME_LIMIT)
        outcomes += found[: len(remaining)]
    return outcomes


def _row(name, outcome):
    """The table's row, whether the optima agree, and whether the time is within the target."""
    start = [name, MODELS[name].kind]
    if isinstance(outcome, str):
        return [*start, "", "", "", "", outcome], False, False
    peer, ours = outcome
    share = ours.seconds / (1.5 * peer.seconds + 0.02)
    difference = abs(ours.optimum - peer.optimum) / max(1, abs(peer.optimum))
    notes = [who + each.status for who, each in (("", ours), ("peer: ", peer)) if each.status != "optimal"]
    row = [*start, peer.seconds, ours.seconds, f"{share:.2f}", f"{difference:.0e}", ", ".join(notes)]
    return row, not notes and difference <= SAME_OPTIMUM, ours.status == "optimal" and share <= 1


def crisp(names=(), laps=5, cpu=False):
    """The target is the peer's optimum, in at most 1.5 times its time plus 20 ms."""
    names = list(names or MODELS)
    rows, same, quick = zip(*map(_row, names, _outcomes(names, laps, cpu)), strict=True)
    unit = "CPU s" if cpu else "s"
    table(["model", "class", f"peer, {unit}", f"ours, {unit}", "ours / allowed", "difference", "status"], rows)
    print()
    for target, met in (("The same optimum", same), ("Within 1.5 × the peer's time + 0.02 s", quick)):
        print(f"{target} on {sum(met)} of {len(met)}: {verdict(all(met))}")
