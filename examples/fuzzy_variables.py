"""A linear program with fuzzy costs, right sides and variables, solved by the primal-dual method.

The example is from the International Journal of Applied Optimization Studies 1(1), 39-48.
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf


def symmetric(core_low, core_high, spread):
    return pf.LR(core_low, core_high, spread, spread)


def fuzzy_program():
    m = pyo.ConcreteModel("fuzzy variables")
    m.I, m.J = pyo.RangeSet(2), pyo.RangeSet(5)
    m.x = pf.FuzzyVar(m.J)
    m.c = pf.FuzzyParam(
        m.J, initialize=[symmetric(*c) for c in [(1, 5, 1), (2, 6, 1), (5, 7, 2), (6, 8, 1), (-2, 0, 1)]]
    )
    m.b = pf.FuzzyParam(m.I, initialize=[symmetric(6, 10, 2), symmetric(1, 5, 1)])
    a = {1: (2, 1, 1, 6, -5), 2: (1, 1, 2, 1, 2)}
    m.need = pyo.Constraint(m.I, rule=lambda m, i: sum(a[i][j - 1] * m.x[j] for j in m.J) >= m.b[i])
    m.cost = pyo.Objective(expr=sum(m.c[j] * m.x[j] for j in m.J))
    return m


if __name__ == "__main__":
    m = fuzzy_program()
    print(pyo.SolverFactory("fuzzy").solve(m, method="primal_dual").fuzzy, end="\n\n")
    print(pf.fuzzy_solution(m))
