"""The cheapest cattle feed that has enough protein in 95 of 100 batches.

The data is from van de Panne and Popp, "Minimum-Cost Cattle Feed under Probabilistic Protein Constraints".
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

FEEDS = ["barley", "oats", "sesame flakes", "groundnut meal"]
PRICE = [24.55, 26.75, 39.0, 40.5]
FAT = [2.3, 5.6, 11.1, 1.3]
PROTEIN = [12.0, 11.9, 41.8, 52.1]
PROTEIN_VARIANCE = [0.28, 0.19, 20.5, 0.62]


def feed_model(spread=0.0, **level):
    m = pyo.ConcreteModel("feed mix")
    m.feeds = pyo.Set(initialize=FEEDS)
    m.share = pyo.Var(m.feeds, bounds=(0, 1))
    m.protein = pf.FuzzyRandomParam(m.feeds, mean=PROTEIN, variance=PROTEIN_VARIANCE, spread=spread)

    def total(per_feed):
        return sum(amount * share for amount, share in zip(per_feed, m.share.values(), strict=True))

    m.cost = pyo.Objective(expr=total(PRICE))
    m.whole = pyo.Constraint(expr=total([1] * 4) == 1)
    m.enough_fat = pyo.Constraint(expr=total(FAT) >= 5)
    m.enough_protein = pf.FuzzyConstraint(expr=total(m.protein.values()) >= 21, probability=0.95, **level)
    return m


def show(title, m):
    results = pyo.SolverFactory("fuzzy").solve(m)
    print(f"{title}\n{results.solver.termination_condition}: cost {pyo.value(m.cost):.4f}")
    for feed in m.feeds:
        print(f"  {feed:<15}{m.share[feed].value:8.2%}")
    print(pf.simulate(m), end="\n\n")


if __name__ == "__main__":
    show("Protein varies from batch to batch", feed_model())
    vague = [0.05 * mean for mean in PROTEIN]
    show("Its mean is also only known to within 5 % (necessity 0.8)", feed_model(vague, necessity=0.8))
