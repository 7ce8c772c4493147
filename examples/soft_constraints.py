"""Soft constraints by Zimmermann's and Werners' methods. The model is from the manual of R's FuzzyLP."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf


def soft_model():
    m = pyo.ConcreteModel("soft constraints")
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.first = pf.FuzzyConstraint(expr=1.875 * m.x[1] - 1.5 * m.x[2] <= 4, tolerance=5)
    m.second = pf.FuzzyConstraint(expr=4.75 * m.x[1] + 2.125 * m.x[2] <= 14.5, tolerance=6)
    m.gain = pyo.Objective(expr=3 * m.x[1] + m.x[2], sense=pyo.maximize)
    return m


if __name__ == "__main__":
    for title, goal in (("Zimmermann", {"goal": 14, "goal_tolerance": 2}), ("Werners", {})):
        m = pyo.TransformationFactory("fuzzy.soft").create_using(soft_model(), **goal)
        pyo.SolverFactory("fuzzy").solve(m)
        print(f"{title}: satisfaction {m.fuzzy_soft.satisfaction.value:.7f}, gain {pyo.value(m.gain):.5f}")
