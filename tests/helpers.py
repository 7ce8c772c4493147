"""Small things that many tests use."""

import io
from importlib.util import find_spec
from statistics import NormalDist

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st

import pyomo_fuzzy as pf

needs_ipopt = pytest.mark.skipif(find_spec("cyipopt") is None, reason="needs the ipopt extra")
IPOPT = pytest.param("ipopt", marks=needs_ipopt)
BACK_ENDS = ["highs", "clarabel", IPOPT, "scip"]
INSTALLED = ["highs", "clarabel", "scip"] + ["ipopt"] * (find_spec("cyipopt") is not None)
seeds = st.integers(0, 2**31)
quantile = NormalDist().inv_cdf


def solve(m, **options):
    return pyo.SolverFactory("fuzzy").solve(m, **options)


def status(m, **options):
    return str(solve(m, **options).solver.termination_condition)


def optimum(m, **options):
    results = solve(m, **options)
    assert str(results.solver.termination_condition) == "optimal", (
        results.solver.message,
        results.fuzzy.route,
    )
    return results.fuzzy.objective


def transform(m, name, **options):
    pyo.TransformationFactory(f"fuzzy.{name}").apply_to(m, **options)
    return m


def plain_optimum(m, solver="highs"):
    """Solve with one of Pyomo's own interfaces, and recover."""
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    pf.recover(m)
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


def values(variable):
    return [entry.value for entry in variable.values()]


def dot(weights, variables):
    entries = variables.values() if hasattr(variables, "values") else variables
    weights = weights.values() if hasattr(weights, "values") else np.asarray(weights).tolist()
    return sum(w * x for w, x in zip(weights, entries, strict=True))


def model(size, **domain):
    """A model with variables x[1], ..., x[size], by default not negative."""
    m = pyo.ConcreteModel()
    m.J = pyo.RangeSet(size)
    m.x = pyo.Var(m.J, **(domain or {"domain": pyo.NonNegativeReals}))
    return m


def printed(component):
    text = io.StringIO()
    component.pprint(ostream=text)
    return text.getvalue()


def paper_model():
    """Row R of the redundancy paper: 2 x1 + 3 x2 + 1.281552 sqrt(x1^2 + x2^2 + 1) <= 7."""
    m = model(2)
    m.a = pf.FuzzyRandomParam(m.J, mean={1: 3, 2: 5}, std=1, spread={1: 2, 2: 4})
    m.b = pf.FuzzyRandomParam(mean=5, std=1, spread=4)
    m.cap = pf.ProbPosConstraint(expr=dot(m.a, m.x) <= m.b, probability=0.9, possibility=0.5)
    m.obj = pyo.Objective(expr=0.5 * m.x[1] + 2 * m.x[2], sense=pyo.maximize)
    return m
