"""The portfolio with the best return that is reached with probability 0.95, and the best ratio of mean to risk.

    python examples/portfolio.py FILE

FILE is in the format of J. E. Beasley's OR-Library (port1.txt to port5.txt): the number of assets; a line
"mean, standard deviation" for each; then lines "i j correlation", counting from 1.
"""

import argparse
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import pyomo_fuzzy as pf


def read_portfolio(path):
    """The assets' means and their covariance."""
    numbers = np.array(Path(path).read_text(encoding="utf-8-sig").split(), float)
    count = int(numbers[0]) if len(numbers) else 0
    if count < 1 or len(numbers) != 1 + 2 * count + 3 * count * (count + 1) // 2:
        raise ValueError("expected n, then n means and deviations, then a correlation for each pair i <= j")
    mean, std = numbers[1 : 1 + 2 * count].reshape(count, 2).T
    first, second, value = numbers[1 + 2 * count :].reshape(-1, 3).T
    i, j = first.astype(int) - 1, second.astype(int) - 1
    correlation = np.full((count, count), np.nan)
    correlation[i, j] = correlation[j, i] = value
    return mean, correlation * np.outer(std, std)


def portfolio_model(mean, covariance, **goal):
    m = pyo.ConcreteModel("portfolio")
    m.assets = pyo.RangeSet(len(mean))
    m.share = pyo.Var(m.assets, domain=pyo.NonNegativeReals)
    m.gain = pf.FuzzyRandomParam(m.assets, mean=mean, covariance=covariance)
    m.budget = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.total = pf.FuzzyObjective(expr=sum(m.gain[i] * m.share[i] for i in m.assets), sense=pyo.maximize, **goal)
    return m


def show(title, m):
    results = pyo.SolverFactory("fuzzy").solve(m)
    print(f"{title}: {pyo.value(m.total):.8f} ({results.solver.termination_condition})")
    print("  " + ", ".join(f"asset {i} {x.value:.1%}" for i, x in m.share.items() if x.value > 5e-4))
    print(pf.simulate(m), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    path = parser.parse_args().file
    try:
        data = read_portfolio(path)
        safest = portfolio_model(*data, probability=0.95)
    except (OSError, ValueError, IndexError) as error:
        parser.error(f"{path} is not an OR-Library portfolio file: {error}")
    show("Best return reached with probability 0.95", safest)
    show("Best probability of no loss", portfolio_model(*data, target=0, measure="probability"))
