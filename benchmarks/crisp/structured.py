"""Models written with SOS constraints, Piecewise, disjunctions and differential equations."""

import numpy as np
import pyomo.environ as pyo
from pyomo import dae, gdp

from .convex import layout_choices
from .linear import shop_floor
from .parts import dot, maximise, minimise, require


def exclusive_projects(m, rng, regions=60, options=5):
    """Each region funds at most one of its options, in any amount."""
    m.R = pyo.RangeSet(0, regions - 1)
    m.fund = pyo.Var(m.R, range(options), bounds=(0, 10))
    m.one = pyo.SOSConstraint(m.R, rule=lambda m, r: [m.fund[r, k] for k in range(options)], sos=1)
    funds = list(m.fund.values())
    require(m, (dot(row, funds) <= 15 * regions for row in rng.uniform(1, 5, (4, len(funds)))))
    maximise(m, dot(rng.uniform(2, 9, len(funds)), funds))


def buy_or_sell(m, rng, hours=2000):
    """Thousands of sets of two, and no search to speak of."""
    m.buy, m.sell = (pyo.Var(range(hours), bounds=(0, 5)) for _ in range(2))
    m.one = pyo.SOSConstraint(range(hours), rule=lambda m, h: [m.buy[h], m.sell[h]], sos=1)
    require(m, (m.buy[h] - m.sell[h] == need for h, need in enumerate(rng.uniform(-4, 4, hours).tolist())))
    minimise(m, dot(rng.uniform(2, 3, hours), m.buy) - dot(rng.uniform(1, 2, hours), m.sell))


def _discounts(m, rng, representation, suppliers=12):
    S, breaks = range(suppliers), [0, 10, 25, 45, 70, 100]
    prices = np.sort(rng.uniform(4, 12, (suppliers, len(breaks) - 1)))[:, ::-1]
    bills = {s: [0, *np.cumsum(prices[s] * np.diff(breaks)).tolist()] for s in S}
    m.S = pyo.Set(initialize=S)
    m.buy, m.bill = pyo.Var(m.S, bounds=(0, 100)), pyo.Var(m.S)
    m.tariff = pyo.Piecewise(
        m.S, m.bill, m.buy, pw_pts=breaks, f_rule=bills, pw_constr_type="EQ", pw_repn=representation
    )
    require(m, (dot(row, m.buy) >= 40 * row.sum() for row in rng.random((4, suppliers))))
    minimise(m, sum(m.bill.values()))


def discounts_sos2(m, rng):
    _discounts(m, rng, "SOS2")


def many_tariffs(m, rng, suppliers=300):
    """The search is easy, so most of the time goes into reading the sets."""
    m.S = pyo.RangeSet(suppliers)
    m.buy, m.bill = pyo.Var(m.S, bounds=(0, 100)), pyo.Var(m.S)
    bills = {s: [0, *np.cumsum(rng.uniform(5, 50, 10)).tolist()] for s in m.S}
    m.tariff = pyo.Piecewise(
        m.S, m.bill, m.buy, pw_pts=list(range(0, 101, 10)), f_rule=bills, pw_constr_type="EQ", pw_repn="SOS2"
    )
    m.need = pyo.Constraint(expr=sum(m.buy.values()) >= 43.3 * suppliers)
    minimise(m, sum(m.bill.values()))


def discounts_incremental(m, rng):
    _discounts(m, rng, "INC")


def _disjunctions(m, groups):
    """In each group, one list of expressions is at most 0."""
    m.either = gdp.Disjunction(
        range(len(groups)), rule=lambda _, g: [[excess <= 0 for excess in option] for option in groups[g]]
    )


def disjunctive_shop(m, rng):
    _disjunctions(m, [[[one], [other]] for one, other in shop_floor(m, rng, 5, 3)])


def strip_packing(m, rng, boxes=6, width=10):
    B, long, wide = range(boxes), rng.integers(2, 9, boxes).tolist(), rng.integers(2, 7, boxes).tolist()
    m.x, m.y = pyo.Var(B, bounds=(0, sum(long))), pyo.Var(B, bounds=lambda _, i: (0, width - wide[i]))
    m.length = pyo.Var(bounds=(0, sum(long)))
    require(m, (m.x[i] + long[i] <= m.length for i in B))

    def before(i, j):
        return [[m.x[i] + long[i] - m.x[j]], [m.y[i] + wide[i] - m.y[j]]]

    _disjunctions(m, [before(i, j) + before(j, i) for i in B for j in B[:i]])
    minimise(m, m.length)


def disjunctive_layout(m, rng):
    _disjunctions(m, layout_choices(m, rng, 3))


def _motion(m, horizon):
    """A cart with drag that starts at rest."""
    m.t = dae.ContinuousSet(bounds=(0, horizon))
    m.place, m.speed, m.push = (pyo.Var(m.t, bounds=span) for span in ((-50, 50), (-4, 4), (-1, 1)))
    m.dplace, m.dspeed = dae.DerivativeVar(m.place), dae.DerivativeVar(m.speed)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dplace[t] == m.speed[t])
    m.accelerates = pyo.Constraint(m.t, rule=lambda m, t: m.dspeed[t] == m.push[t] - 0.1 * m.speed[t])
    m.place[0].fix(0)
    m.speed[0].fix(0)


def farthest_stop(m, rng):
    _motion(m, 10)
    m.speed[10].fix(0)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=150, ncp=3)
    maximise(m, m.place[10])


def tracking(m, rng, steps=30):
    _motion(m, 10)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=steps)
    target = rng.uniform(3, 6)
    minimise(m, sum((m.place[t] - target) ** 2 + m.push[t] ** 2 for t in m.t) * 10 / steps)


def batch_reactor(m, rng, steps=3):
    """A turns into the product B, and into waste at a rate that grows faster with the heat."""
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.a, m.b, m.heat = (pyo.Var(m.t, bounds=(0, most), initialize=0.5) for most in (1, 1, 5))
    m.da, m.db = dae.DerivativeVar(m.a), dae.DerivativeVar(m.b)
    m.used = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -(m.heat[t] + m.heat[t] ** 2 / 2) * m.a[t])
    m.made = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == m.heat[t] * m.a[t])
    m.a[0].fix(1)
    m.b[0].fix(0)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=steps)
    maximise(m, m.b[1])
