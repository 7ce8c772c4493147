"""One ratio by Charnes-Cooper and by Dinkelbach. The model is from the manual of lp_solve; the optimum is 69/238."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf


def ratio_model(domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel("ratio")
    m.x = pyo.Var([1, 2], domain=domain, bounds=(0, 5))
    m.labour = pyo.Constraint(expr=1.5 * m.x[1] + m.x[2] <= 6)
    m.material = pyo.Constraint(expr=3 * m.x[1] + 4 * m.x[2] <= 20)
    m.margin = pyo.Objective(expr=(1.8 * m.x[1] + 1.7 * m.x[2]) / (10 + 4 * m.x[1] + 4.1 * m.x[2]), sense=pyo.maximize)
    return m


if __name__ == "__main__":
    for method in ("charnes_cooper", "dinkelbach"):
        print(pyo.SolverFactory("fuzzy").solve(ratio_model(), method=method).fuzzy, end="\n\n")

    m = ratio_model(pyo.Integers)
    pyo.TransformationFactory("fuzzy.charnes_cooper").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    pf.recover(m)
    print(f"In whole numbers, as one MILP on Pyomo's own HiGHS: {pyo.value(m.margin):.6f} at {m.x.extract_values()}")
