"""Each benchmark as a modeller would write it with pyomo-fuzzy."""

import numpy as np
import pyomo.environ as pyo
from families import PROBABILITY, RATIO_NOISE, RATIO_POSSIBILITY, RATIO_SPREAD

import pyomo_fuzzy as pf


def solve(m, **options):
    results = pyo.SolverFactory("fuzzy").solve(m, **options)
    pyo.assert_optimal_termination(results)
    return results.fuzzy.objective


def variables(count, upper=10):
    m = pyo.ConcreteModel()
    m.J = pyo.RangeSet(0, count - 1)
    m.x = pyo.Var(m.J, bounds=(0, upper))
    return m


def total(m, weights):
    return sum(weight * m.x[j] for j, weight in enumerate(weights.tolist()))


def planning(data, with_params=False):
    """With `with_params`, the same model on mutable Params: the yardstick for building."""
    m = variables(len(data.gain))
    m.I, m.K = (pyo.RangeSet(0, size - 1) for size in data.columns.shape)
    columns = data.columns.tolist()

    def row(m, i):
        return sum(m.a[i, k] * m.x[j] for k, j in enumerate(columns[i])) <= m.b[i]

    if with_params:
        means = data.mean.tolist()
        m.a = pyo.Param(m.I, m.K, initialize=lambda _, i, k: means[i][k], mutable=True)
        m.b = pyo.Param(m.I, initialize=dict(enumerate(data.limit.tolist())), mutable=True)
        m.rows = pyo.Constraint(m.I, rule=row)
    else:
        m.a = pf.FuzzyRandomParam(m.I, m.K, mean=data.mean, std=data.std)
        m.b = pf.FuzzyRandomParam(m.I, mean=data.limit, std=data.limit_std)
        m.rows = pf.FuzzyConstraint(m.I, rule=row, probability=PROBABILITY)
    m.gain = pyo.Objective(expr=total(m, data.gain), sense=pyo.maximize)
    return m


def uncertain_ratio(data):
    m = planning(data)
    m.del_component(m.gain)
    m.c, m.d = (
        pf.FuzzyRandomParam(m.J, mean=v, std=RATIO_NOISE * v, spread=RATIO_SPREAD * v) for v in (data.gain, data.effort)
    )
    ratio = sum(m.c[j] * m.x[j] for j in m.J) / (sum(m.d[j] * m.x[j] for j in m.J) + data.overhead)
    m.ratio = pf.FuzzyObjective(expr=ratio, sense=pyo.maximize, probability=PROBABILITY, possibility=RATIO_POSSIBILITY)
    return m


def linear_rows(m, matrix, limit):
    def row(m, i):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        return (
            sum(a * m.x[j] for a, j in zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True))
            <= limit[i]
        )

    m.rows = pyo.Constraint(range(len(limit)), rule=row)
    return m


def crisp_ratio(data):
    m = linear_rows(variables(len(data.gain)), data.matrix, data.limit)
    m.ratio = pyo.Objective(expr=total(m, data.gain) / (total(m, data.effort) + data.overhead), sense=pyo.maximize)
    return m


def oblique(data):
    m = variables(len(data.gain), upper=None)
    m.I = pyo.RangeSet(0, len(data.limit) - 1)
    points = data.centre[..., None] + data.spread[..., None] * np.array([-1, 0, 1])
    m.a = pf.ObliqueFuzzyParam(m.I, m.J, matrix=lambda _, i: data.matrices[i], initialize=lambda _, i: points[i])
    m.rows = pf.FuzzyConstraint(
        m.I, rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in m.J) <= data.limit[i], necessity=data.necessity
    )
    m.gain = pyo.Objective(expr=total(m, data.gain), sense=pyo.maximize)
    return m


def portfolio(data):
    mean, covariance = data
    m = variables(len(mean), upper=None)
    m.gain = pf.FuzzyRandomParam(m.J, mean=mean, covariance=covariance)
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.total = pf.FuzzyObjective(expr=sum(m.gain[j] * m.x[j] for j in m.J), sense=pyo.maximize, probability=PROBABILITY)
    return m
