"""The example of Inuiguchi, "A Necessity Measure Optimization Approach to Linear Programming Problems with
Oblique Fuzzy Vectors", solved directly and by Benders' cuts.
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

MATRICES = {0: [[1, -1], [2, 3]], 1: [[1, 2], [2, 3]], 2: [[1, 2], [-1, 3]], 3: [[2, 1], [1, 1]]}
CENTRES_AND_SPREADS = {
    0: [(1, 1), (12, 3)],
    1: [(4, 0.2), (7, 0.1)],
    2: [(3, 0.5), (2, 1)],
    3: [(4, 0.2), (3, 0.1)],
}
LIMITS = {1: 20, 2: 14, 3: 24}


def oblique_model(necessity, target):
    m = pyo.ConcreteModel("oblique vectors")
    m.I, m.J = pyo.RangeSet(0, 3), pyo.RangeSet(2)
    m.x = pyo.Var(m.J, domain=pyo.NonNegativeReals)
    m.a = pf.ObliqueFuzzyParam(
        m.I,
        m.J,
        matrix=MATRICES,
        initialize=lambda _, i: [(c - s, c, c + s) for c, s in CENTRES_AND_SPREADS[i]],
    )
    m.total = pyo.Expression(m.I, rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in m.J))
    m.limit = pf.FuzzyConstraint(
        list(LIMITS), rule=lambda m, i: m.total[i] <= LIMITS[i], necessity=necessity, tolerance=4
    )
    m.sure = pf.FuzzyObjective(expr=m.total[0], sense=pyo.maximize, target=target, measure="necessity")
    return m


if __name__ == "__main__":
    for necessity, target in ((0.4, 25), (0.4, 30), (0.6, 25)):
        for method in ("direct", "benders"):
            m = oblique_model(necessity, target)
            pyo.SolverFactory("fuzzy").solve(m, method=method)
            x = ", ".join(f"{variable.value:.6f}" for variable in m.x.values())
            print(f"rows at {necessity}, target {target}, {method}: necessity {pyo.value(m.sure):.6f} at ({x})")
