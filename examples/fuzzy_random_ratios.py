"""Both examples of "A Redundancy Detection Algorithm for Fuzzy Stochastic Multi-Objective Linear
Fractional Programming Problems": fuzzy-random ratios, their redundancy, and weighted optima.
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

# Each coefficient is (mean, variance, spread). An objective is its numerator, the numerator's
# constant, its denominator (whose constant is 1), and its probability.
DEAR, CHEAP = [(6, 2, 2), (3, 1, 2)], [(1.5, 1, 1), (2, 1, 2)]
SECOND = ([(15, 1, 2), (9, 1, 4)], 0, CHEAP, 0.9)
EXAMPLE_1 = {1: ([(5, 2, 2), (2.5, 1, 1)], 0, DEAR, 0.1), 2: SECOND}
EXAMPLE_2 = {
    1: ([(4, 2, 2), (1.5, 1, 1)], 0, DEAR, 0.7),
    2: SECOND,
    3: ([(10, 2, 2), (10, 1, 6)], -4, DEAR, 0.4),
}


def coefficients(triples, *sets):
    mean, variance, spread = zip(*triples, strict=True)
    return pf.FuzzyRandomParam(*sets, mean=list(mean), variance=list(variance), spread=list(spread))


def ratios_model(objectives):
    m = pyo.ConcreteModel("fuzzy-random ratios")
    m.J, m.K = pyo.RangeSet(2), pyo.Set(initialize=list(objectives))
    m.x = pyo.Var(m.J, domain=pyo.NonNegativeReals)
    m.a = coefficients([(3, 1, 2), (5, 1, 4)], m.J)
    m.b = pf.FuzzyRandomParam(mean=5, variance=1, spread=4)
    m.c = coefficients([triple for k in m.K for triple in objectives[k][0]], m.K, m.J)
    m.d = coefficients([triple for k in m.K for triple in objectives[k][2]], m.K, m.J)
    m.cap = pf.ProbPosConstraint(expr=sum(m.a[j] * m.x[j] for j in m.J) <= m.b, probability=0.9, possibility=0.5)
    m.limit = pyo.Constraint(expr=5 * m.x[1] + 2 * m.x[2] <= 10)

    @m.FuzzyObjective(m.K, sense=pyo.maximize, possibility=0.5, probability=lambda _, k: objectives[k][3])
    def ratio(m, k):
        return (sum(m.c[k, j] * m.x[j] for j in m.J) + objectives[k][1]) / (sum(m.d[k, j] * m.x[j] for j in m.J) + 1)

    return m


def show(title, m):
    results = pyo.SolverFactory("fuzzy").solve(m)
    x = ", ".join(f"{variable.value:.6f}" for variable in m.x.values())
    ratios = ", ".join(f"{pyo.value(ratio):.6f}" for ratio in m.ratio.values())
    print(f"{title}: {results.solver.termination_condition}, {results.fuzzy.objective:.6f} at ({x}); ratios {ratios}")


if __name__ == "__main__":
    scalarize = pyo.TransformationFactory("fuzzy.scalarize")
    for title, objectives, weights in (
        ("Example 1", EXAMPLE_1, [0.5, 0.5]),
        ("Example 2", EXAMPLE_2, [0.3, 0, 0.6]),
    ):
        m = ratios_model(objectives)
        print(f"{title}\n{pf.find_redundant(m)}\n")
        for k in objectives:
            show(f"objective {k} alone", ratios_model({k: objectives[k]}))
        show("max-min", scalarize.create_using(m, method="maxmin"))
        show(f"weights {weights}", scalarize.create_using(m, weights=weights))
        print()
