"""Dantzig-Wolfe decomposition: plants with uncertain machine times share raw materials, and profit per unit of
cost is maximised. The data is random.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_fuzzy as pf


def plants_model(plants=6, products=5, machines=3, materials=2):
    rng = np.random.default_rng(0)
    m = pyo.ConcreteModel("plants")
    m.products, m.machines = pyo.RangeSet(products), pyo.RangeSet(machines)

    @m.Block(range(plants))
    def plant(b, _):
        hours = rng.uniform(1, 5, (machines, products))
        b.make = pyo.Var(m.products, domain=pyo.NonNegativeReals)
        b.hours = pf.FuzzyRandomParam(m.machines, m.products, mean=hours, std=0.1 * hours)
        b.time = pf.FuzzyConstraint(
            m.machines,
            rule=lambda b, i: sum(b.hours[i, j] * b.make[j] for j in m.products) <= 40,
            probability=0.95,
        )

    def total(low, high):
        return sum(rng.uniform(low, high) * make for b in m.plant.values() for make in b.make.values())

    m.material = pyo.Constraint(range(materials), rule=lambda m, _: total(1, 3) <= 15 * plants)
    m.yield_on_cost = pyo.Objective(expr=total(2, 9) / (total(1, 3) + 40 * plants), sense=pyo.maximize)
    return m


if __name__ == "__main__":
    print(pyo.SolverFactory("fuzzy").solve(plants_model(), method="dantzig_wolfe").fuzzy)
