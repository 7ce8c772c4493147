"""Data envelopment analysis: each shop picks the weights that give it the best ratio of outputs to inputs.

The weights may all be 0, so the denominator reaches 0; but so does the numerator.
"""

import pyomo.environ as pyo

import pyomo_fuzzy  # noqa: F401 (registers the solver)

INPUTS = {"A": (4, 3), "B": (7, 3), "C": (8, 1), "D": (4, 2), "E": (2, 4), "F": (10, 1)}  # staff, floor area
SALES = dict.fromkeys(INPUTS, 1.0)


def efficiency_model(shop):
    m = pyo.ConcreteModel(shop)
    m.output_weight = pyo.Var(domain=pyo.NonNegativeReals)
    m.input_weight = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
    m.made = pyo.Expression(list(INPUTS), rule=lambda m, s: SALES[s] * m.output_weight)
    m.used = pyo.Expression(list(INPUTS), rule=lambda m, s: sum(INPUTS[s][i] * m.input_weight[i] for i in (0, 1)))
    m.at_most_one = pyo.Constraint(list(INPUTS), rule=lambda m, s: m.made[s] <= m.used[s])
    m.efficiency = pyo.Objective(expr=m.made[shop] / m.used[shop], sense=pyo.maximize)
    return m


if __name__ == "__main__":
    for shop in INPUTS:
        results = pyo.SolverFactory("fuzzy").solve(efficiency_model(shop))
        print(f"shop {shop}: efficiency {results.fuzzy.objective:.4f} ({results.solver.termination_condition})")
