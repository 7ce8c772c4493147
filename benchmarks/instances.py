"""Readers for the public instances. Tests and benchmarks that need them skip where the folder is missing."""

import os
from pathlib import Path
from unittest import SkipTest

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import pyomo_fuzzy as pf

DATA = Path(os.environ.get("PYOMO_FUZZY_DATA") or Path(__file__).parents[2] / "shared" / "data")

NETLIB = {
    "afiro": -464.75314286, "sc50a": -64.575077059, "kb2": -1749.9001299, "adlittle": 225494.96316,
    "blend": -30.812149846, "share2b": -415.73224074, "stocfor1": -41131.976219, "scagr7": -2331389.8243,
    "israel": -896644.82186, "brandy": 1518.5098965, "e226": -11.638929066, "boeing2": -315.01872802,
    "ship04s": 1798714.7004, "pilot4": -2581.1392589, "25fv47": 5501.8458883,
}  # fmt: skip


def data_file(name):
    if not (DATA / name).exists():
        raise SkipTest(f"needs the public instance {name}: set PYOMO_FUZZY_DATA to the folder that holds it")
    return DATA / name


def numbers_in(name):
    return np.array(data_file(name).read_text().split(), float)


def linear_program(name, noise=0.0, box=np.inf):
    """An MPS or LP file as a Pyomo model. With noise, each one-sided row holds with probability 0.95."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(data_file(name)))
    lp = highs.getLp()
    a = lp.a_matrix_
    matrix = sparse.csc_array((a.value_, a.index_, a.start_), shape=(lp.num_row_, lp.num_col_)).tocsr()
    lower, upper = np.maximum(lp.col_lower_, -box).tolist(), np.minimum(lp.col_upper_, box).tolist()
    m = pyo.ConcreteModel(name)
    m.x = pyo.Var(range(lp.num_col_), bounds=lambda _, j: (lower[j], upper[j]))
    for j, kind in enumerate(lp.integrality_):
        if kind == highspy.HighsVarType.kInteger:
            m.x[j].domain = pyo.Integers
    m.cost = pyo.Objective(expr=lp.offset_ + sum(float(c) * m.x[j] for j, c in enumerate(lp.col_cost_) if c))
    m.a = pf.FuzzyRandomParam(range(matrix.nnz), mean=matrix.data, std=noise * np.abs(matrix.data))
    m.rows = pyo.Constraint(range(lp.num_row_))
    m.noisy = pf.FuzzyConstraint(range(lp.num_row_), probability=0.95)
    m.row_names = list(lp.row_names_)
    for i, (low, high) in enumerate(zip(lp.row_lower_, lp.row_upper_, strict=True)):
        entries = range(matrix.indptr[i], matrix.indptr[i + 1])
        noisy = noise and (np.isinf(low) or np.isinf(high))
        body = sum((m.a[k] if noisy else float(matrix.data[k])) * m.x[int(matrix.indices[k])] for k in entries)
        if entries:
            (m.noisy if noisy else m.rows)[i] = body == low if low == high else (low, body, high)
    return m


def knapsack(number, probability):
    numbers = numbers_in(f"knapsack/RKP_00100_00100_1_0{number}.txt")
    profit, mean, variance = numbers[3:].reshape(-1, 3).T
    m = pyo.ConcreteModel()
    m.J = pyo.RangeSet(0, len(profit) - 1)
    m.x = pyo.Var(m.J, domain=pyo.Binary)
    m.weight = pf.FuzzyRandomParam(m.J, mean=mean, variance=variance)
    m.fits = pf.FuzzyConstraint(expr=sum(m.weight[j] * m.x[j] for j in m.J) <= numbers[1], probability=probability)
    m.profit = pyo.Objective(expr=sum(profit[j] * m.x[j] for j in m.J), sense=pyo.maximize)
    return m


def assignment(name, domain=pyo.Binary):
    numbers = numbers_in(f"gap/{name}.txt")
    agents, jobs = map(int, numbers[:2])
    cost, use = numbers[2 : 2 + 2 * agents * jobs].reshape(2, agents, jobs)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(agents), range(jobs), domain=domain)
    m.once = pyo.Constraint(range(jobs), rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.fits = pyo.Constraint(
        range(agents),
        rule=lambda m, i: sum(use[i, j] * m.x[i, j] for j in range(jobs)) <= numbers[i - agents],
    )
    m.cost = pyo.Objective(expr=sum(cost[k] * m.x[k] for k in m.x))
    return m
