"""The races: for each, its data, our model, the peers, and the speed-up that is the target."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import families
import instances
import ours
import peers

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from portfolio import read_portfolio


@dataclass
class Case:
    """The target is set against the fastest of `peers`. `others` are only reported."""

    data: Callable
    model: Callable
    target: float
    peers: dict
    others: dict = field(default_factory=dict)

    def builder(self, contender):
        if contender == "ours":
            return lambda data: partial(ours.solve, self.model(data))
        return {**self.peers, **self.others}[contender]


def cvxpy(builder):
    return {f"cvxpy, {solver}": partial(builder, solver=solver) for solver in ("CLARABEL", "ECOS")}


def planning_case(target, *shape):
    others = {"RSOME, ECOS": peers.rsome_planning, "Pyomo, SCIP": peers.pyomo_planning}
    return Case(partial(families.planning, *shape), ours.planning, target, cvxpy(peers.cvxpy_planning), others)


def portfolio_case(number):
    others = {"RSOME, ECOS": peers.rsome_portfolio, "Pyomo, SCIP": peers.pyomo_portfolio}
    return Case(
        lambda: read_portfolio(instances.data_file(f"portfolio/port{number}.txt")),
        ours.portfolio,
        1,
        cvxpy(peers.cvxpy_portfolio),
        others,
    )


def knapsack_case(number):
    forms = {
        f"Pyomo, SCIP, {name}": partial(peers.pyomo_knapsack, squared=name == "squared") for name in ("squared", "root")
    }
    return Case(
        partial(instances.numbers_in, f"knapsack/RKP_00100_00100_1_0{number}.txt"),
        lambda _: instances.knapsack(number, families.PROBABILITY),
        1,
        forms,
    )


CASES = {
    "tall": planning_case(6, 200, 10_000, 20),
    "taller": planning_case(20, 200, 20_000, 20),
    "square": planning_case(1, 1000, 1000, 20),
    "banded": planning_case(0.9, 5000, 5000, 10, 60),
    "fuzzy-ratio": Case(
        partial(families.planning, 200, 400, 20), ours.uncertain_ratio, 4, cvxpy(peers.cvxpy_bisection)
    ),
    "crisp-ratio": Case(
        partial(families.planning, 2000, 2000, 10, 60), ours.crisp_ratio, 5, cvxpy(peers.cvxpy_quasiconvex)
    ),
    "oblique": Case(partial(families.oblique, 150, 60), ours.oblique, 30, {"HiGHS": peers.highs_oblique}),
    "block-ratio": Case(
        partial(families.block_ratio, 200, 100, 60, 10),
        ours.crisp_ratio,
        3,
        {"HiGHS": peers.highs_charnes_cooper},
    ),
    **{f"portfolio{number}": portfolio_case(number) for number in range(1, 6)},
    **{f"knapsack{number}": knapsack_case(number) for number in range(1, 4)},
}
