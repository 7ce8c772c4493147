"""The fuzzy optimal value of a posynomial ratio, from Zahmatkesh and Cao, "Global Optimization of Fractional
Posynomial Geometric Programming Problems Under Fuzziness".
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf


def posynomial_model():
    m = pyo.ConcreteModel("posynomial ratio")
    m.x = pyo.Var([1, 2, 3, 4], bounds={1: (1, 14), 2: (1, 14), 3: (0.1, 1), 4: (1, 10)})
    m.c = pf.FuzzyParam([1, 2], initialize={1: (2, 2.5, 3.5, 5), 2: (1, 5, 6, 9)})
    x1, x2, x3, x4 = m.x.values()
    numerator = m.c[1] * x1**2 * x3 / (x2 * x4) + m.c[2] * x1 * x2**0.3 * x3**1.5
    m.ratio = pyo.Objective(expr=numerator / (3 * x3 * x4 / x2**2 + x4 / (x1 * x2**0.5)), sense=pyo.maximize)
    return m


if __name__ == "__main__":
    print(pf.alpha_sweep(posynomial_model(), [0, 0.24, 0.53, 0.86, 1]))
