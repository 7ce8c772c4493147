"""Disjunctions, logic, SOS and Piecewise, against enumeration and Pyomo's own transformations."""

import io
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import dot, optimum, quantile, solve, status, transform, values
from pyomo.gdp import Disjunct, Disjunction
from scipy.optimize import linprog

import pyomo_fuzzy as pf


def outline(m):
    return [(c.name, getattr(c, "active", None)) for c in m.component_objects(descend_into=(pyo.Block, Disjunct))]


def two_modes(upper=100):
    m = pyo.ConcreteModel()
    m.x, m.mode = pyo.Var([1, 2], bounds=(0, upper)), Disjunct([1, 2])
    m.a = pf.FuzzyRandomParam([1, 2], mean=[1, 2], std=0.2)
    m.room = pyo.Param([1, 2], initialize={1: 80, 2: 100}, mutable=True)
    m.o = pyo.Objective(expr=40 * m.x[1] + 30 * m.x[2], sense=pyo.maximize)
    for k in m.mode:
        m.mode[k].c = pf.FuzzyConstraint(expr=m.a[1] * m.x[k] + m.a[2] * m.x[3 - k] <= m.room[k], probability=0.95)
    m.either = Disjunction(expr=[m.mode[1], m.mode[2]])
    return m


def best_mode(rooms=(80, 100), probability=0.95):
    s = np.linspace(0, 1, 100001)
    risk = 0.2 * quantile(probability) * np.hypot(s, 1 - s)
    return max((room * (30 + 10 * s) / (use + risk)).max() for room, use in zip(rooms, (2 - s, 1 + s), strict=True))


@pytest.mark.parametrize("upper", [100, None])
def test_chance_rows_in_disjuncts_follow_their_data(upper):
    m = two_modes(upper)
    before = outline(m)
    assert optimum(m) == pytest.approx(best_mode(), rel=1e-5)
    assert [d.indicator_var.value for d in m.mode.values()] == [True, False]
    m.room[2] = 120
    assert optimum(m) == pytest.approx(best_mode((80, 120)), rel=1e-5)
    assert [d.indicator_var.value for d in m.mode.values()] == [False, True]
    m.mode[2].deactivate()
    assert optimum(m) == pytest.approx(best_mode((80, 0)), rel=1e-5)
    m.mode[2].activate()
    assert outline(m) == before


def test_a_sweep_moves_the_levels_in_disjuncts():
    sweep = pf.level_sweep(two_modes(), [0.6, 0.99])
    assert sweep.values == pytest.approx([best_mode(probability=p) for p in (0.6, 0.99)], rel=1e-5)


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_pyomos_transformations_follow_fuzzy_chance(name):
    m = transform(two_modes(), "chance")
    pyo.TransformationFactory(name).apply_to(m)
    assert solve(m, timelimit=20).fuzzy.objective == pytest.approx(best_mode(), rel=1e-3)
    m.mode[1].c.probability = 0.5
    with pytest.raises(pf.ModelError, match="has changed since"):
        solve(m)


def random_gdp(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.d = pyo.Var(range(3), bounds=(-5, 5)), Disjunct(range(4))
    m.d[0].inner = Disjunct(range(2))
    disjuncts = [*m.d.values(), *m.d[0].inner.values()]
    for d in disjuncts:
        first, second = (dot(rng.integers(1, 4, 3) * rng.choice([-1, 1], 3), m.x) for _ in range(2))
        d.row = pyo.Constraint(expr=first <= int(rng.integers(-8, 3)))
        d.other = pyo.Constraint(expr=second == 2 if rng.random() < 0.4 else (-3, second, 4))
    m.d[0].choice = Disjunction(expr=list(m.d[0].inner.values()))
    m.first, m.second = Disjunction(expr=[m.d[0], m.d[1]]), Disjunction(expr=[m.d[2], m.d[3]], xor=bool(seed % 2))
    m.logic = pyo.LogicalConstraint(expr=m.d[1].indicator_var.implies(m.d[2].indicator_var))
    prices = dot(rng.normal(size=6) * 3, [d.binary_indicator_var for d in disjuncts])
    m.o = pyo.Objective(expr=dot(rng.normal(size=3), m.x) + prices)
    return m


@pytest.mark.parametrize("seed", range(12))
def test_nested_disjunctions_agree_with_pyomos_big_m(seed):
    m = random_gdp(seed)
    plain = pyo.TransformationFactory("gdp.bigm").create_using(m)
    theirs = pyo.SolverFactory("highs").solve(plain, load_solutions=False)
    if theirs.solver.termination_condition == "infeasible":
        assert status(m) == "infeasible"
    else:
        assert optimum(m, solver="highs") == pytest.approx(theirs.problem.upper_bound, abs=1e-5)


def test_a_variable_that_only_its_disjuncts_bound_gets_a_big_m():
    m = pyo.ConcreteModel()
    m.x, m.cost = pyo.Var(bounds=(4, 9)), pyo.Var()
    m.tariff = Disjunction(expr=[[m.cost == 3 * m.x], [m.cost == 7 + m.x]])
    m.o = pyo.Objective(expr=m.cost)
    assert optimum(m, solver="highs") == pytest.approx(11)


def test_a_disjunction_with_no_bounds_is_exact_or_refused():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.NonNegativeReals)
    m.apart = Disjunction(expr=[[m.x + 3e6 <= m.y], [m.y + 2e6 <= m.x]])
    m.o = pyo.Objective(expr=m.x + m.y)
    assert optimum(m) == pytest.approx(2e6)
    with pytest.raises(pf.ModelError, match=r"needs a big M.*apart_disjuncts.*solver='scip'"):
        solve(m, solver="highs")
    m.o.sense = pyo.maximize
    assert status(m, timelimit=10) in ("unbounded", "feasible")


def test_a_log_in_a_disjunct_that_is_not_selected_restricts_nothing():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-4, 9))
    m.either = Disjunction(expr=[[pyo.log(m.x) >= 1], [m.x <= -1]])
    m.o = pyo.Objective(expr=m.x)
    assert optimum(m) == pytest.approx(-4)
    m.either.disjuncts[0].indicator_var.fix(True)
    assert optimum(m) == pytest.approx(np.e)


def random_proposition(rng, atoms, depth):
    if depth == 0:
        return atoms[rng.integers(len(atoms))]
    a, b, c = (random_proposition(rng, atoms, depth - 1) for _ in range(3))
    count = int(rng.integers(1, 3))
    forms = [
        *(pyo.land(a, b), pyo.lor(a, b, c), pyo.lnot(a), pyo.xor(a, b), pyo.implies(a, b), pyo.equivalent(a, b)),
        *(kind(count, a, b, c) for kind in (pyo.exactly, pyo.atmost, pyo.atleast)),
    ]
    return forms[rng.integers(len(forms))]


@pytest.mark.parametrize("seed", range(20))
def test_logic_against_a_truth_table(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.Y, m.y = pyo.BooleanVar(range(4)), pyo.Var(range(3), domain=pyo.Binary)
    for k in m.y:
        m.Y[k].associate_binary_var(m.y[k])
    m.rule = pyo.LogicalConstraint(expr=random_proposition(rng, list(m.Y.values()), 1 + seed % 3))
    prices, costs = rng.normal(size=3), []
    m.o = pyo.Objective(expr=dot(prices, m.y))
    for truths in itertools.product([False, True], repeat=4):
        m.Y.set_values(dict(enumerate(truths)))
        costs += [prices @ truths[:3]] if pyo.value(m.rule.expr) else []
    if not costs:
        assert status(m) == "infeasible"
    else:
        assert optimum(m) == pytest.approx(min(costs), abs=1e-7)
        assert pyo.value(m.rule.expr)


def test_counts_and_all_different():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 5))
    m.distinct = pyo.LogicalConstraint(expr=pyo.all_different(*m.n.values()))
    m.large = pyo.Constraint(expr=pyo.count_if(n >= 4 for n in m.n.values()) >= 1)
    m.o = pyo.Objective(expr=dot([3, 2, 1], m.n))
    optimum(m)
    assert values(m.n) == [0, 1, 4]


@pytest.mark.parametrize(("level", "bounded"), [(1, True), (2, True), (3, True), (1, False), (2, False)])
def test_sos_by_its_weights(level, bounded):
    rng, m = np.random.default_rng(level), pyo.ConcreteModel()
    order, prices, bounds = rng.permutation(6), rng.uniform(1, 2, 6), (-1, 6) if bounded else (0, None)
    uses = rng.uniform(0.1, 1, (2, 6))
    m.x = pyo.Var(range(6), bounds=bounds)
    m.needs = pyo.Constraint(range(2), rule=lambda m, i: dot(uses[i], m.x) >= 1)
    m.sos = pyo.SOSConstraint(var=m.x, sos=level, weights={int(j): place + 1 for place, j in enumerate(order)})
    m.o = pyo.Objective(expr=dot(prices, m.x))
    runs = [order[start : start + level] for start in range(7 - level)]
    found = [linprog(prices[run], -uses[:, run], [-1, -1], bounds=bounds) for run in runs]
    assert optimum(m) == pytest.approx(min(result.fun for result in found if result.success), rel=1e-6)


@pytest.mark.parametrize("form", ["SOS2", "BIGM_BIN", "BIGM_SOS1", "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
def test_piecewise_in_every_representation(form):
    m = pyo.ConcreteModel()
    m.x, m.y, m.need = pyo.Var(bounds=(0, 10)), pyo.Var(), pf.FuzzyRandomParam(mean=5, std=0.5)
    points, heights = [0, 2, 4, 7, 10], [0, 5, 8, 11, 12]
    m.f = pyo.Piecewise(m.y, m.x, pw_pts=points, f_rule=heights, pw_constr_type="EQ", pw_repn=form)
    m.c = pf.FuzzyConstraint(expr=m.x >= m.need, probability=0.95)
    m.o = pyo.Objective(expr=m.y)
    assert optimum(m, solver="highs") == pytest.approx(np.interp(5 + 0.5 * quantile(0.95), points, heights))


def test_fuzzy_data_in_disjuncts_is_ranked_and_soft_rows_see_the_choices():
    m = pyo.ConcreteModel()
    m.x, m.top = pyo.Var(bounds=(0, 20)), pf.FuzzyParam(initialize=(3, 4, 5))
    m.either = Disjunction(expr=[[m.x <= m.top], [m.x >= 8]])
    m.cap = pf.FuzzyConstraint(expr=m.x <= 6, tolerance=4)
    m.o = pyo.Objective(expr=m.x, sense=pyo.maximize)
    transform(transform(m, "rank"), "soft")
    assert pyo.value(m.fuzzy_soft.goal_tolerance) == pytest.approx(10 - 4)
    assert optimum(m) == pytest.approx(0.5)
    assert m.x.value == pytest.approx(8)


def test_a_stored_solution_sets_the_indicators_later():
    m = two_modes()
    results = solve(m, load_solutions=False)
    assert m.mode[1].indicator_var.value is None
    m.solutions.load_from(results)
    assert m.mode[1].indicator_var.value is True
    m.pprint(ostream=io.StringIO())


def test_what_has_no_meaning_is_refused():
    m = two_modes()
    m.mode[1].o = pyo.Objective(expr=m.x[1])
    with pytest.raises(pf.ModelError, match=r"mode\[1\].o lies in a Disjunct"):
        solve(m)
    m = two_modes()
    m.mode[1].deactivate()
    m.mode[1].indicator_var.unfix()
    with pytest.raises(pf.ModelError, match="not fixed to False"):
        solve(m)


@pytest.mark.parametrize("representation", ["SOS2", "CC", "MC", "INC", "LOG"])
@pytest.mark.parametrize(("across", "up", "offset"), [(1, 1, 0), (1e6, 1e-5, 0), (1, 1e5, 1e4)])
def test_a_piecewise_in_a_disjunct_needs_no_bounds_of_its_own(representation, across, up, offset):
    m = pyo.ConcreteModel()
    points = [offset + across * k for k in range(5)]
    m.x, m.y = pyo.Var(bounds=(points[0], points[-1])), pyo.Var(bounds=(-9 * up, 9 * up))
    m.curved, m.flat = Disjunct(), Disjunct()
    heights = [up * height for height in (1, 3, -2, 4, 0)]
    m.curved.curve = pyo.Piecewise(m.y, m.x, pw_pts=points, f_rule=heights, pw_constr_type="EQ", pw_repn=representation)
    m.curved.far = pyo.Constraint(expr=m.x >= offset + 2.25 * across)
    m.flat.level = pyo.Constraint(expr=m.y == m.x * 0 + up)
    m.either = Disjunction(expr=[m.curved, m.flat])
    m.height = pyo.Objective(expr=m.y)
    assert optimum(m, solver="highs") == pytest.approx(-0.5 * up, rel=1e-5)
    m.flat.level.set_value(m.y == -3 * up)
    assert optimum(m) == pytest.approx(-3 * up, rel=1e-5)


def test_a_variable_in_the_objective_keeps_its_room_outside_a_disjunct():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 1))
    m.either = Disjunction(expr=[[m.x <= 2], [m.y <= 0]])
    m.gain = pyo.Objective(expr=m.x + 10 * m.y, sense=pyo.maximize)
    assert optimum(m) == pytest.approx(50)


@pytest.mark.parametrize("members", [[1, 0, 2], [1, 0, 2, 3, 0]])
def test_ordered_sets_with_a_loose_bound_or_a_repeated_member(members):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=lambda _, j: [(0, 1e9), (-1e9, 0), (-8, 0), (0, 2)][j])
    m.one = pyo.Constraint(expr=m.x[0] + m.x[3] == 1)
    m.first = pyo.SOSConstraint(rule=lambda m: [m.x[j] for j in members], sos=2)
    m.second = pyo.SOSConstraint(rule=lambda m: [m.x[j] for j in (2, 3, 1, 0)], sos=2)
    m.cost = pyo.Objective(expr=4 * m.x[1] - 5 * m.x[2] + 3 * m.x[3])
    assert optimum(m, timelimit=20) == pytest.approx(-4e9 if len(members) == 3 else 3)


@pytest.mark.parametrize(("limit", "least"), [(1, 0), (-5, 7)])
def test_a_disjuncts_own_free_variable_needs_no_bounds(limit, least):
    m = pyo.ConcreteModel()
    m.x, m.own = pyo.Var(bounds=(0, 100)), pyo.Var()
    m.either = Disjunction(expr=[[m.x == m.own + 2, m.own <= limit], [m.x == 7]])
    m.cost = pyo.Objective(expr=m.x)
    assert optimum(m, solver="highs") == pytest.approx(least)
