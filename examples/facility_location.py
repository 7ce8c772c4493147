"""Capacitated facility location by Benders decomposition.

    python examples/facility_location.py [FILE]

FILE is in the format of J. E. Beasley's OR-Library (cap41.txt and the like). Without one, the data is random.
"""

import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import pyomo_fuzzy  # noqa: F401 (registers the solver)


def read_facilities(path):
    """Capacities, fixed costs, demands, and for each customer and site the cost of serving all the demand."""
    numbers = np.array(Path(path).read_text().split(), float)
    sites = int(numbers[0])
    customers = numbers[2 + 2 * sites :].reshape(-1, sites + 1)
    return *numbers[2 : 2 + 2 * sites].reshape(sites, 2).T, customers[:, 0], customers[:, 1:]


def random_facilities(sites=8, customers=25):
    rng = np.random.default_rng(0)
    demand = rng.uniform(5, 35, customers)
    distance = np.linalg.norm(rng.random((customers, 1, 2)) - rng.random((sites, 2)), axis=2)
    return rng.uniform(100, 250, sites), rng.uniform(200, 500, sites), demand, 10 * demand[:, None] * distance


def facility_model(capacity, fixed_cost, demand, serving_cost):
    m = pyo.ConcreteModel("facility location")
    m.sites, m.customers = pyo.RangeSet(0, len(capacity) - 1), pyo.RangeSet(0, len(demand) - 1)
    m.open = pyo.Var(m.sites, domain=pyo.Binary)
    m.share = pyo.Var(m.customers, m.sites, domain=pyo.NonNegativeReals)
    m.served = pyo.Constraint(m.customers, rule=lambda m, c: sum(m.share[c, :]) == 1)
    m.within = pyo.Constraint(
        m.sites,
        rule=lambda m, s: sum(demand[c] * m.share[c, s] for c in m.customers) <= capacity[s] * m.open[s],
    )
    m.only_if_open = pyo.Constraint(m.customers, m.sites, rule=lambda m, c, s: m.share[c, s] <= m.open[s])
    m.cost = pyo.Objective(
        expr=sum(fixed_cost[s] * m.open[s] for s in m.sites) + sum(serving_cost[k] * m.share[k] for k in m.share)
    )
    return m


if __name__ == "__main__":
    m = facility_model(*(read_facilities(sys.argv[1]) if len(sys.argv) > 1 else random_facilities()))
    results = pyo.SolverFactory("fuzzy").solve(m, method="benders", master_vars=m.open, tee=True)
    print(results.solver.termination_condition, "with the sites", [s for s in m.sites if m.open[s].value])
