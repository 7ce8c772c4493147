"""The campaign's oracle, verdicts and workers do their jobs, and the package passes a slice of it."""

import math
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from campaign.families import FAMILIES, generated, schedule  # noqa: E402
from campaign.formulas import breach, loss_at, sides  # noqa: E402
from campaign.model import Curve, Form, Goal, Levels, Model, Row, Uncertain, Variable  # noqa: E402
from campaign.oracle import answer  # noqa: E402
from campaign.tally import answered, line  # noqa: E402
from campaign.trials import Plan, Trial, base_case, tried  # noqa: E402
from campaign.variants import varied  # noqa: E402
from campaign.verdicts import FAULTS, Claim, Finding, Verdict, judged, judged_removal  # noqa: E402
from campaign.workers import records  # noqa: E402


def linear(*entries):
    return Form(np.array(entries, float))


def gaussian(constant, factors, means, variances, spreads=None):
    spreads = np.zeros(len(means)) if spreads is None else spreads
    factors = np.array(factors, float)
    data = Uncertain(np.c_[means, means], np.c_[spreads, spreads], factors, root=np.diag(np.sqrt(variances)))
    return Form(np.zeros(factors.shape[1]), data).plus(constant)


def cattle_feed():
    protein = gaussian(21, -np.eye(5)[:4], [12, 11.9, 41.8, 52.1], [0.28, 0.19, 20.5, 0.62])
    rows = [
        Row(linear(1, 1, 1, 1, -1), width=0),
        Row(linear(-2.3, -5.6, -11.1, -1.3, 5)),
        Row(protein, Levels(probability=0.95)),
    ]
    return Model([Variable(0)] * 4, rows, Goal(linear(24.55, 26.75, 39, 40.5, 0)))


def margin(variable):
    rows = [Row(linear(1.5, 1, -6)), Row(linear(3, 4, -20))]
    return Model([variable] * 2, rows, Goal(linear(-1.8, -1.7, 0), linear(4, 4.1, 10)))


def fuzzy_random_ratio():
    levels, x = Levels("possibility", 0.5, 0.9), np.eye(3)[:2]
    capacity = gaussian(0, np.diag([1, 1, -1]), [3, 5, 5], [1, 1, 1], [2, 4, 4])
    goal = Goal(gaussian(0, -x, [15, 9], [1, 1], [2, 4]), gaussian(1, x, [1.5, 2], [1, 1], [1, 2]), levels)
    return Model([Variable(0)] * 2, [Row(capacity, levels), Row(linear(5, 2, -10))], goal)


def unlikely():
    """3x − 5 − q·sqrt(x² + 1) ≤ 0 with q = 0.841621; the optimum is the larger root of its square."""
    row = Row(gaussian(0, np.diag([1, -1]), [3, 5], [1, 1]), Levels(probability=0.2))
    return Model([Variable(0)], [row], Goal(linear(-1, 0)))


def rectangle():
    goal = Goal(Form(np.zeros(3), products=np.array([[0, -1.0], [0, 0]])))
    return Model([Variable(0, 9)] * 2, [Row(linear(1, 2, -8))], goal)


def triangles(points, factors):
    points = np.array(points, float)
    return Form(np.zeros(len(factors[0])), Uncertain(points[:, [1, 1]], np.diff(points), np.array(factors, float)))


def safety_margin(**levels):
    row = Row(replace(gaussian(0, [[0, 1]], [0], [1]), linear=np.array([-1.0, 0])), Levels(probability=0.95, **levels))
    return Model([Variable()], [row], Goal(linear(1, 0)))


def feasible_to(degree):
    signs, levels = np.diag([-1, -1, 1]), Levels("feasibility", degree)
    data = [[(4.5, 5, 5.5), (2.5, 3, 4), (194, 200, 206)], [(3, 4, 5), (6.5, 7, 7.5), (230, 240, 250)]]
    goal = Goal(triangles([(19, 20, 21), (29, 30, 31)], np.eye(3)[:2]), levels=Levels("expected", 0.5))
    return Model([Variable(0)] * 2, [Row(triangles(points, signs), levels) for points in data], goal)


def demand(levels, width, reward):
    """x covers (8, 10, 14). The second variable can be the level."""
    row = Row(replace(triangles([(8, 10, 14)], [[0, 0, 1]]), linear=np.array([-1.0, 0, 0])), levels, width)
    return Model([Variable(), Variable(0.5, 1)], [row], Goal(linear(1, -reward, 0)))


def cancelled():
    """ξ·(x − 2) + y = 1 in every draw."""
    form = replace(gaussian(0, [[1, 0, -2]], [3], [1]), linear=np.array([0, 1.0, -1]))
    return Model([Variable()] * 2, [Row(form, Levels(probability=0.6), width=0)], Goal(linear(1, 5, 0)))


def either():
    """x ≤ 3, or x ≤ 7 at a price of 2."""
    disjunction = {1: [Row(linear(1, 0, 0, -3))], 2: [Row(linear(1, 0, 0, -7))]}
    variables = [Variable(), *[Variable(0, 1, integer=True)] * 2]
    return Model(variables, [], Goal(linear(-1, 0, 2, 0)), disjunctions=[disjunction])


def shortfall(need):
    return Model([Variable(0, 4), Variable(0)], [Row(linear(-1, -1, need))], Goal(linear(2, 1e9, 0)), penalised=[1])


def curve(slope, weight, function):
    loss = replace(linear(slope, 0), curves=(Curve(weight, function, np.array([1.0, 0])),))
    return Model([Variable(0.1, 5)], [], Goal(loss))


@pytest.mark.parametrize(
    ("model", "status", "loss"),
    [
        (cattle_feed(), "optimal", 29.8942907),
        (margin(Variable(0)), "optimal", -69 / 238),
        (margin(Variable(0, 6, integer=True)), "optimal", -29 / 101),
        (margin(Variable(0, 1, integer=True)), "optimal", -35 / 181),
        (fuzzy_random_ratio(), "optimal", -5.856416),
        (unlikely(), "optimal", -max(np.roots([9 - 0.841621**2, -30, 25 - 0.841621**2]))),
        (rectangle(), "optimal", -8),
        (safety_margin(ambiguity="moments"), "optimal", 4.358899),
        (safety_margin(ambiguity="symmetric"), "optimal", 3.162278),
        (safety_margin(ambiguity="unimodal"), "optimal", 2.808717),
        (safety_margin(averaged=True), "optimal", 2.062713),
        (feasible_to(0.4), "optimal", 1089.812),
        (feasible_to(1.0), "optimal", 1226.852),
        (demand(Levels("feasibility", 0.8), 0, 0), "optimal", 10.2),
        (demand(Levels("necessity", column=1), math.inf, 5), "optimal", 14 - 5),
        (demand(Levels("necessity", column=1), math.inf, 3), "optimal", 12 - 1.5),
        (cancelled(), "optimal", 7),
        (either(), "optimal", -5),
        (shortfall(3), "optimal", 6),
        (shortfall(4.5), "optimal", 8 + 0.5e9),
        (curve(-3, 1, "exp"), "optimal", 3 - 3 * math.log(3)),
        (curve(-12, 1, 3.0), "optimal", -16),
        (curve(1, -2, "log"), "optimal", 2 - 2 * math.log(2)),
        (curve(-1, 1, "log"), "optimal", math.log(5) - 5),
        (Model([Variable(0)], [], Goal(linear(-2, 0), linear(1, 1))), "approached", -2),
    ],
)
def test_the_oracle_finds_known_values(model, status, loss):
    found = answer(model)
    assert (found.status, found.loss) == (status, pytest.approx(loss, rel=1e-6))


def test_the_oracle_agrees_with_linprog_on_linear_models():
    seen = set()
    for name, seed in schedule(["integer", "block", "infeasible", "unbounded"], 0, 250):
        model = generated(name, seed)
        if model.goal.denominator or not all(f.is_linear for f in [model.goal.loss, *(r.form for r in model.rows)]):
            continue
        rows = np.array([0 * model.goal.loss.linear, *(side.linear for row in model.rows for side in sides(row))])
        problem = {
            "A_ub": rows[:, :-1],
            "b_ub": -rows[:, -1],
            "bounds": [(v.lower, v.upper) for v in model.variables],
            "integrality": [v.integer for v in model.variables],
        }
        cost, found = model.goal.loss.linear, answer(model)
        seen.add(found.status)
        assert linprog(0 * cost[:-1], **problem).success == (found.status != "infeasible"), (name, seed)
        best = linprog(cost[:-1], **problem)
        assert best.success == (found.status == "optimal"), (name, seed)
        if best.success:
            assert best.fun + cost[-1] == pytest.approx(found.loss, abs=1e-5), (name, seed)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("name", ["infeasible", "unbounded"])
def test_the_oracle_sees_what_a_family_plants(name):
    assert {answer(generated(name, seed)).status for seed in range(40)} == {name}


def test_no_sampled_point_beats_the_oracle():
    rng, feasible = np.random.default_rng(0), 0
    for name, seed in schedule(["chance", "ratio", "nonconvex", "measures", "disjunctive", "curved"], 0, 90):
        model = generated(name, seed)
        found = answer(model)
        if found.status == "optimal":
            lower, upper, integer = np.array([(v.lower, v.upper, v.integer) for v in model.variables]).T
            for x in np.clip(found.point + rng.normal(0, 2, (20, len(lower))), lower, upper):
                x = np.where(integer, x.round(), x)
                if not breach(model, x, 0):
                    feasible += 1
                    assert loss_at(model.goal, x) > found.loss - 1e-6, (name, seed)
    assert feasible > 100


def as_base(model):
    return varied("base", model, answer(model), 0)


@pytest.mark.parametrize(
    ("claim", "verdict", "kind"),
    [
        (Claim("optimal", -8, -8, np.array([4, 2])), Verdict.RIGHT, ""),
        (Claim("optimal", -7.98, -7.98, np.array([3.8, 2.1])), Verdict.FALSE_CLAIM, "wrong optimal"),
        (Claim("optimal", -8, -8, np.array([2, 4])), Verdict.FALSE_CLAIM, "infeasible point"),
        (Claim("optimal", -8, -8, np.array([-4, -2])), Verdict.FALSE_CLAIM, "infeasible point"),
        (Claim("optimal", -8, -8, np.array([2, 2])), Verdict.FALSE_CLAIM, "point lacks the value"),
        (Claim("optimal", -8, -8, np.array([4, math.nan])), Verdict.FALSE_CLAIM, "point lacks the value"),
        (Claim("optimal"), Verdict.FALSE_CLAIM, "no point"),
        (Claim("infeasible"), Verdict.FALSE_CLAIM, "false infeasible"),
        (Claim("unbounded"), Verdict.FALSE_CLAIM, "false unbounded"),
        (Claim("feasible", -4, -7, np.array([2, 2])), Verdict.FALSE_CLAIM, "bound beyond the optimum"),
        (Claim("feasible", -4, -9, np.array([2, 2])), Verdict.NO_ANSWER, "feasible"),
        (Claim("error"), Verdict.NO_ANSWER, "error"),
    ],
)
def test_verdicts(claim, verdict, kind):
    finding = judged(as_base(rectangle()), claim)
    assert (finding.verdict, finding.kind) == (verdict, kind)


def test_loose_bounds_give_an_unbounded_model_an_optimum():
    model = Model([Variable(0)], [], Goal(linear(-1, 0)))
    loose = varied("loose", model, answer(model), 0)
    end = loose.model.variables[0].upper
    assert judged(as_base(model), Claim("unbounded")).verdict is Verdict.RIGHT
    assert judged(as_base(model), Claim("optimal", -end, -end, np.array([end]))).kind == "wrong optimal"
    assert judged(loose, Claim("unbounded")).kind == "false unbounded"
    assert judged(loose, Claim("optimal", -end, -end, np.array([end]))).verdict is Verdict.RIGHT
    assert judged(loose, Claim("optimal", -end / 2, -end / 2, np.array([end / 2]))).kind == "wrong optimal"


def test_a_shifted_model_is_excused_only_the_tolerance_of_its_large_terms():
    model = Model([Variable(0, 9)], [Row(linear(1, -4))], Goal(linear(-1, 0)))
    shifted = replace(as_base(model), offsets=np.array([1e5]))
    verdicts = [judged(shifted, Claim("optimal", -x, -x, np.array([x]))).verdict for x in (4, 4.05, 3.995, 4.2, 3.9)]
    assert verdicts == [Verdict.RIGHT] + [Verdict.UNSURE] * 2 + [Verdict.FALSE_CLAIM] * 2


def test_a_point_must_satisfy_the_disjunct_that_it_selects():
    points = ([7, 0, 1], [5, 1, 0], [5, 0, 0])
    kinds = [judged(as_base(either()), Claim("optimal", -5, -5, np.array(x, float))).kind for x in points]
    assert kinds == ["", "infeasible point", "infeasible point"]


def test_a_needed_row_must_stay():
    twin, disc = Row(linear(1, 1, -4)), Row(Form(np.array([0, 0, -3.5]), norm=np.eye(3)[:2]))
    rows = [twin, twin, replace(twin, form=twin.form.plus(-1), implied=True), disc]
    variant = as_base(Model([Variable(0)] * 2, rows, Goal(linear(1, 1, 0))))
    kinds = [judged_removal(variant, removed).kind for removed in ([1, 2], [0, 1, 2], [2, 3], [1])]
    assert kinds == ["", "needed row removed", "needed row removed", "redundant row kept"]


def test_the_cache_returns_the_same_answer(tmp_path):
    first = base_case("chance", 1, tmp_path)[1]
    assert len(list(tmp_path.rglob("*.json"))) == 1
    assert base_case("chance", 1, tmp_path)[1] == first


def misbehave(trial, model, truth, timelimit):
    if trial.variant == "units":
        os._exit(139)
    if trial.variant == "alike":
        time.sleep(600)
    if trial.variant == "moved":
        os.write(2, b"hello")
    return Finding(Verdict.RIGHT)


def test_a_run_survives_its_workers_and_hears_them():
    trials = tuple(Trial("chance", 0, variant) for variant in ("units", "alike", "moved", "base"))
    done = list(records([("chance", 0)], Plan(only=trials), attempt=misbehave, grace=2))
    assert [record.trial for record in done] == list(trials)
    assert [record.finding.kind for record in done] == ["dead process", "hung process", "output", ""]


def test_the_command_shows_one_trial():
    command = [sys.executable, "-m", "campaign", "--show", "ratio:0:alike:dinkelbach/auto"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert all(part in printed for part in ("Objective Declarations", "Oracle", "Route:", "/auto  right"))


def test_a_slice_of_the_campaign():
    done = list(records(schedule(list(FAMILIES), 0, 100), Plan(timelimit=2), grace=60))
    faults = [record for record in done if record.finding.verdict in FAULTS]
    assert [line(record) for record in faults] == []
    assert len({record.trial.seed for record in done if record.finding.verdict is Verdict.UNSURE}) <= 3
    assert answered(done) >= 0.97


@pytest.mark.parametrize(
    "trial",
    [
        *(f"steep:{seed}:base:auto/auto" for seed in (11, 67, 121, 169, 177, 233, 341, 369, 395, 422, 624, 888)),
        "unbounded:10877:loose:benders/clarabel",
        "sampled:16207:units:auto/auto",
        "penalty:100429:units:direct/scip",
        "redundant:101182:moved+alike:remove_redundant/auto",
        "measures:14280:base:auto/auto",
        "chance:18944:base:auto/auto",
        "ratio:5962:base:auto/auto",
        "steep:86:moved:auto/auto",
        "steep:194:moved+alike:auto/auto",
        "chance:1288:alike:direct/scip",
        "integer:2356:base:auto/auto",
        "curved:1218:base:auto/auto",
        "block:19261:alike:auto/auto",
        "curved:70:moved+alike:auto/auto",
        "curved:83:base:auto/auto",
        "disjunctive:61:base:auto/auto",
        "disjunctive:119:base:auto/auto",
        "disjunctive:224:base:auto/auto",
        "disjunctive:264:base:auto/auto",
        "disjunctive:373:base:auto/auto",
        "disjunctive:383:base:auto/auto",
        "disjunctive:437:moved+alike:auto/auto",
        "disjunctive:889:moved+alike:auto/auto",
        "disjunctive:1054:shifted:auto/auto",
        "disjunctive:2471:moved+alike:direct/auto",
        "disjunctive:3408:base:auto/auto",
        "disjunctive:106208:base:auto/auto",
        "disjunctive:30287:moved+alike:auto/auto",
        "open_sampled:1194:base:auto/auto",
        "penalty:806:big_m+units:auto/auto",
        "penalty:2348:loose+units:auto/auto",
        "redundant:394:shifted:remove_redundant/auto",
        "unbounded:19104:loose+units:auto/auto",
    ],
)
def test_trials_that_mislead_a_solver(trial):
    trial = Trial.parsed(trial)
    assert tried(trial, *base_case(trial.family, trial.seed, None), 60).verdict is Verdict.RIGHT
