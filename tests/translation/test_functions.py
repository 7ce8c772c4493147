"""Every function that Pyomo has, against a grid and Pyomo's own evaluation."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import IPOPT, optimum, quantile, solve, status, transform
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

import pyomo_fuzzy as pf
from pyomo_fuzzy.program.atoms import JUMPS, OPERATIONS

RANGES = {
    "tan": (-1.4, 1.2), "sinh": (-3, 2), "cosh": (-2, 3), "tanh": (-900, 800), "asin": (-1, 1), "acos": (-1, 1),
    "atan": (-50, 9), "asinh": (-40, 9), "acosh": (1, 9), "atanh": (-0.9, 0.95),
}  # fmt: skip


def line(low, high, domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, high), domain=domain)
    return m


@pytest.mark.parametrize("solver", ["auto", "scip_direct"])
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("name", RANGES)
def test_smooth_functions_against_a_grid(name, sense, solver):
    m, slope = line(*RANGES[name]), 1e-3 if name == "tanh" else 0.3 if name in ("atan", "asinh", "acosh") else 1.5
    m.o = pyo.Objective(expr=getattr(pyo, name)(m.x) - slope * m.x, sense=sense)
    grid = np.linspace(*RANGES[name], 400_001)
    heights = getattr(np, "arc" + name[1:] if name[0] == "a" else name)(grid) - slope * grid
    assert optimum(m, solver=solver, timelimit=20) == pytest.approx(sense * (sense * heights).min(), abs=2e-5)
    assert pyo.value(m.o) == pytest.approx(sense * (sense * heights).min(), abs=2e-5)


@pytest.mark.parametrize("kind", sorted(OPERATIONS.keys() - {*JUMPS, "power"}))
def test_derivatives_and_ranges(kind):
    operation, u, p = OPERATIONS[kind], np.linspace(0.1, 0.9, 9) + (kind == "acosh"), np.zeros(9)
    for function, derivative in ((operation.value, operation.slope), (operation.slope, operation.bend)):
        assert derivative(u, p) == pytest.approx((function(u + 1e-6, p) - function(u - 1e-6, p)) / 2e-6, abs=1e-6)
    ends = np.ravel(operation.range(u[:1], u[-1:], p[:1]))
    assert ends == pytest.approx([operation.value(u, p).min(), operation.value(u, p).max()])


@pytest.mark.parametrize("solver", [IPOPT])
def test_a_local_solver_proves_only_where_the_function_is_concave(solver):
    m = line(0, 5)
    m.o = pyo.Objective(expr=pyo.tanh(m.x) + pyo.atan(m.x) - pyo.cosh(m.x), sense=pyo.maximize)
    assert status(m, solver=solver) == "optimal"
    m.x.setlb(-1)
    assert status(m, solver=solver) == "locallyOptimal"


def test_the_pole_of_tan_is_no_optimum():
    m = line(0, 2)
    m.o = pyo.Objective(expr=pyo.tan(m.x), sense=pyo.maximize)
    assert status(m, timelimit=3) != "optimal"


@pytest.mark.parametrize("unit", [1, 0.1, 3, 49, 0.07, 1000])
@pytest.mark.parametrize("function", [pyo.floor, pyo.ceil])
@pytest.mark.parametrize("sense", [1, -1])
def test_an_optimum_on_a_jump_is_one_as_pyomo_evaluates_it(unit, function, sense):
    m = line(0, 10 * unit)
    m.c = pyo.Constraint(expr=function(m.x / unit) == 7)
    m.o = pyo.Objective(expr=m.x / unit, sense=sense)
    assert optimum(m) == pytest.approx(7 + (sense < 0) - (function is pyo.ceil), abs=1e-5)
    assert pyo.value(m.c.body) == 7


def test_a_point_pinned_to_a_jump_pays_for_it():
    m = line(0, None)
    m.c = pyo.Constraint(expr=m.x >= 3)
    m.o = pyo.Objective(expr=pyo.floor(m.x) + pyo.Expr_if(m.x < 3, 0, 10))
    assert optimum(m) == pytest.approx(13)
    assert pyo.value(m.o) == 13


def test_a_point_within_the_margin_is_found_and_none_is_invented():
    m = line(0, 1e9)
    m.c = pyo.Constraint(expr=m.x == 1e7 - 1)
    m.o = pyo.Objective(expr=pyo.floor(m.x / 1e7))
    assert status(m) == "feasible"
    assert (m.x.value, pyo.value(m.o)) == (1e7 - 1, 0)
    for unit in (1, 1e4):
        m.c.set_value(m.x >= 3 * unit)
        m.o.expr, m.below = m.x, pyo.Constraint(expr=pyo.floor(m.x / unit) <= 2)
        assert status(m) == "infeasible"
        del m.below


def test_integers_need_no_margin():
    m = line(0, 10**7, pyo.Integers)
    m.c = pyo.Constraint(expr=pyo.floor(m.x / 300_000) <= 2)
    m.o = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert optimum(m) == 899_999


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    "shape",
    [
        lambda x: pyo.Expr_if(x <= 1, 2 * x, 7 - x),
        lambda x: pyo.Expr_if(x > 0.5, pyo.log(x + 5), -x - 1),
        lambda x: pyo.Expr_if(x >= 0, pyo.sqrt(x + 4), pyo.Expr_if(x < -2, 4 + x, x**2 - 5)),
        lambda x: pyo.Expr_if(x == 2, 9, x),
        lambda x: pyo.Expr_if(pyo.inequality(-1, x, 2, strict=True), 3 * x, -x),
        lambda x: pyo.Expr_if(pyo.lor(x <= -3, x >= 3), 0.1 * x, x),
        lambda x: pyo.floor(x**2) - 3 * x,
        lambda x: MaxExpression((x, 1 - x, 2 * x - 3)) + MinExpression((x, 1)),
    ],
)
def test_branches_against_a_grid(shape, sense):
    m = line(-4, 4)
    m.o = pyo.Objective(expr=shape(m.x), sense=sense)
    heights = []
    for x in np.r_[np.arange(-400, 401) / 100, np.sqrt(np.arange(16))]:
        for near in np.clip([x - 1e-9, x, x + 1e-9], -4, 4):
            m.x.value = float(near)
            heights.append(sense * pyo.value(m.o))
    assert optimum(m) == pytest.approx(sense * min(heights), abs=1e-4)
    assert pyo.value(m.o) == pytest.approx(sense * min(heights), abs=1e-4)


def test_a_branch_that_is_not_taken_need_not_be_defined():
    m = line(-4, 4)
    m.o = pyo.Objective(expr=pyo.Expr_if(m.x >= 0.5, pyo.log(m.x) + 1 / m.x, m.x**2 - 1))
    assert optimum(m) == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("transformed", [False, True])
def test_jumps_under_uncertain_data_are_evaluated_and_simulated(transformed):
    m = line(0, 30)
    m.price, m.need = pf.FuzzyRandomParam(mean=10, std=1), pf.FuzzyRandomParam(mean=11, std=1)
    m.c = pf.FuzzyConstraint(expr=4 * pyo.floor(m.x / 4) >= m.need, probability=0.9)
    m.o = pf.FuzzyObjective(expr=pyo.Expr_if(m.x >= 17, m.price, m.price * pyo.ceil(m.x / 8)) + m.x, probability=0.9)
    assert optimum(transform(m, "chance") if transformed else m) == pytest.approx(17 + 10 + quantile(0.9))
    assert pyo.value(m.o) == pytest.approx(17 + 10 + quantile(0.9))
    assert pf.simulate(m, samples=20_000)[m.o].probability == pytest.approx(0.9, abs=0.01)


def test_refusals_name_a_way_out():
    m = line(0, 1)
    m.o = pyo.Objective(expr=pyo.atan(m.x))
    with pytest.raises(pf.ModelError, match="solver='scip'"):
        solve(m, solver="highs")
    m.own = pyo.ExternalFunction(math.erf)
    m.o.expr = m.own(m.x)
    with pytest.raises(pf.ModelError, match="not one of Pyomo's own functions"):
        solve(m)


@pytest.mark.parametrize("function", [lambda u: (u - 1) ** 2, pyo.exp, pyo.cos, lambda u: 2**u, lambda u: abs(u - 1)])
def test_a_variable_with_no_value_may_be_multiplied_by_0(function, capfd):
    m = pyo.ConcreteModel()
    m.x, m.time = pyo.Var(bounds=(2, 3)), pyo.Param(initialize=0, mutable=True)
    m.cost = pyo.Objective(expr=m.x + function(m.time * m.x) + pyo.Expr_if(m.time * m.x >= 1, 100, 10))
    assert optimum(m) == pytest.approx(13)
    assert capfd.readouterr() == ("", "")
