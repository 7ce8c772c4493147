"""The deterministic equivalent of an uncertain row g = g0(x) + sum of parameter * k(x) <= 0.

possibility >= u    g0 + sum of min(low(u) * k, high(u) * k)
necessity >= h      g0 + sum of max(low(1 - h) * k, high(1 - h) * k)
credibility >= c    possibility >= 2c if c <= 1/2, else necessity >= 2c - 1
feasibility f       g0 + sum of f * max(E1 * k, E2 * k) + (1 - f) * min(E1 * k, E2 * k); an equality takes f / 2
probability >= p    adds quantile(p) * sqrt(k' Covariance k)
cvar p              adds density(quantile(p)) / (1 - p) times the same
ambiguity           adds the family's greatest such factor times the same
an equality         adds |k|, so that its two sides leave k = 0
tolerance t         subtracts t * (1 - level)

Data that is not Gaussian adds its own quantile, or its mean beyond that, where a row holds one random parameter, or
sampled ones with constant factors. What else holds with a probability is in `events/`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from statistics import NormalDist

import numpy as np

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.randomness import FAMILIES, upper_end
from pyomo_fuzzy.numbers.ranking import expected_intervals
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.reading import Reading
from pyomo_fuzzy.program.rows import ROUNDING, Rows
from pyomo_fuzzy.program.uncertain import UncertainRows, anchored, chance_levels, has_fuzzy_level
from pyomo_fuzzy.reductions.cone_rank import at_their_rank
from pyomo_fuzzy.reductions.coupling import independent_numbers, independent_shifts, noise_carriers

USE_SAMPLES = "Apply the transformation fuzzy.sample to solve it on drawn samples"


def _degrees(levels: Array) -> Array:
    """The degree of feasibility that each row needs, or NaN."""
    return anchored(levels, "feasibility") / np.where(np.isnan(levels["sure"]), 1, 2)


def cut_levels(levels: Array) -> tuple[Array, Array]:
    """For each row, whether it takes the worse end of an interval, and the alpha of the cuts it uses."""
    credibility, feasibility = levels["credibility"], anchored(levels, "feasibility")
    necessity = np.where(credibility > 0.5, 2 * credibility - 1, anchored(levels, "necessity"))
    possibility = np.where(credibility <= 0.5, 2 * credibility, np.fmax(anchored(levels, "possibility"), feasibility))
    necessity = np.where(_degrees(levels) >= 0.5, feasibility, necessity)
    necessary = ~np.isnan(necessity)
    return necessary, np.where(necessary, 1 - necessity, np.nan_to_num(possibility, nan=1.0))


def quantiles(levels: Array) -> Array:
    """How many standard deviations each row must keep clear."""
    p, averaged = np.nan_to_num(chance_levels(levels), nan=0.5), ~np.isnan(levels["cvar"])
    probabilities, position = np.unique(p, return_inverse=True)
    z, risk = np.array([NormalDist().inv_cdf(each) for each in probabilities.tolist()])[position], 1 - p
    gaussian = np.where(averaged, np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / risk, z)
    if np.isnan(levels["ambiguity"]).all():
        return gaussian
    squares = {
        "moments": p / risk,
        "symmetric": (p > 0.5) / (2 * risk),
        "unimodal": np.where(risk <= 1 / 6, 4 / (9 * risk) - 1, 3 * p / (1 + 3 * risk)),
    }
    families = [levels["ambiguity"] == FAMILIES.index(family) for family in squares]
    return np.select(families, np.sqrt(list(squares.values())), gaussian)


def by_sign(factors: Affine, row: Array, count: int, if_positive: Array, if_negative: Array, box: Program) -> Rows:
    """For each row, the sum of k times one number where k >= 0, and another where k <= 0."""
    slope, open_sign = if_positive, if_positive != if_negative
    if open_sign.any():
        least, greatest = factors.range(box.lower, box.upper)
        open_sign &= (least < 0) & (greatest > 0)
        slope = np.where(least >= 0, if_positive, if_negative)
    infinite = np.isinf(slope) | (open_sign & np.isinf(if_positive))
    if infinite.any():
        raise Refusal(
            "{row}: at this level a fuzzy number's cut is unbounded, as its shape never reaches 0. "
            "Use a level below 1, or a shape with an end.",
            row=int(row[np.argmax(infinite)]),
        )
    half_gap = (if_positive[open_sign] - if_negative[open_sign]) / 2
    slope = slope.copy()
    slope[open_sign] = if_negative[open_sign] + half_gap
    sizes = np.ones(len(half_gap), int)
    return Rows(factors.netted_sums(row, count, slope), factors.take(open_sign), sizes, row[open_sign], half_gap)


def cut_extreme(rows: UncertainRows, box: Program, greatest: Array | bool) -> Rows:
    """Each row's greatest or least value over the cuts that its level asks for, with no random shift."""
    rows = independent_numbers(rows)
    necessary, alpha = cut_levels(rows.levels)
    numbers = rows.parameters.numbers.take(rows.parameter)
    low, high = numbers.cuts(alpha[rows.row], necessary[rows.row])
    degree = _degrees(rows.levels)[rows.row]
    if (graded := ~np.isnan(degree)).any():
        first, second = expected_intervals(numbers.take(np.flatnonzero(graded)))
        middle, reach = (first + second) / 2, np.abs(degree[graded] - 0.5) * (second - first)
        low[graded], high[graded] = middle - reach, middle + reach
    # An end that is 0 but for rounding would stop a free variable's ray, far out.
    lost = ROUNDING * np.abs(numbers.core).max(axis=0)
    low, high = (np.where(np.abs(end) < lost, 0.0, end) for end in (low, high))
    upward = np.broadcast_to(greatest, len(rows))[rows.row]
    ends = np.where(upward, high, low), np.where(upward, low, high)
    vague = by_sign(rows.factors, rows.row, len(rows), *ends, box)
    return replace(vague, affine=vague.affine.netted(rows.base))


def deviation(rows: UncertainRows, box: Program, weight: Array) -> Rows:
    """weight times the standard deviation of each row."""
    count = len(rows)
    members, row = independent_shifts(rows, rows.random_terms & (weight != 0)[rows.row])
    members, row = at_their_rank(members, row)
    varying = members.counts > 0
    # One constant member stands for all of a row's, which shortens its cone.
    steady = np.sqrt(np.bincount(row[~varying], members.constant[~varying] ** 2, count))
    sizes = np.bincount(row[varying], minlength=count)
    extra = np.flatnonzero((steady > 0) & (sizes > 0))
    constant = np.where(sizes == 0, weight * steady, 0.0)
    sizes[extra] += 1
    members = Affine.stack([members.take(varying), Affine.constants(steady[extra])])
    row = np.concatenate([row[varying], extra])
    alone = sizes[row] == 1
    order = np.flatnonzero(~alone)[np.argsort(row[~alone], kind="stable")]
    cones = np.flatnonzero(sizes > 1)
    single = by_sign(members.take(alone), row[alone], count, weight[row[alone]], -weight[row[alone]], box)
    return single + Rows(Affine.constants(constant), members.take(order), sizes[cones], cones, weight[cones])


def deviation_ceiling(rows: UncertainRows, box: Program, weight: Array) -> Rows:
    """A piecewise linear upper bound on `deviation`, for weights that are not negative."""
    size = rows.parameters.std[rows.parameter] * weight[rows.row]
    return by_sign(rows.factors, rows.row, len(rows), size, -size, box)


def centres(rows: UncertainRows, box: Program) -> Rows:
    """The rows with their fuzzy data settled, and no random shift."""
    if rows.are_crisp:
        return Rows(rows.base)
    necessary, alpha = cut_levels(rows.levels)
    allowance = np.nan_to_num(rows.levels["tolerance"]) * np.where(necessary, alpha, 1 - alpha)
    return cut_extreme(rows, box, necessary) - allowance


def is_sure(rows: UncertainRows) -> Array:
    return ~np.isnan(rows.levels["sure"])


def by_own_law(rows: UncertainRows) -> Array:
    """The rows for which a mean and a covariance are not enough."""
    other = rows.holding(rows.random_terms & ~rows.parameters.is_gaussian[rows.parameter])
    return other & np.isnan(rows.levels["ambiguity"]) & ~is_sure(rows)


def on_samples(rows: UncertainRows) -> Array:
    """For each row, the place of the one set of draws that gives all its random data, or else -1."""
    random, least, greatest = rows.random_terms, np.full(len(rows), len(rows.parameters)), np.full(len(rows), -1)
    if not rows.parameters.samples:
        return greatest
    family = rows.parameters.draws_of[rows.parameter[random]]
    np.minimum.at(least, rows.row[random], family)
    np.maximum.at(greatest, rows.row[random], family)
    return np.where(least == greatest, least, -1)


def has_varying_noise(rows: UncertainRows) -> Array:
    return rows.holding(rows.random_terms & (rows.factors.counts > 0))


def has_closed_form(rows: UncertainRows) -> Array:
    if not rows.parameters.samples and not rows.parameters.laws:
        return np.ones(len(rows), bool)
    lone = np.bincount(rows.row[rows.random_terms], minlength=len(rows)) == 1
    return ~by_own_law(rows) | lone | ((on_samples(rows) >= 0) & ~has_varying_noise(rows))


def _own_margins(rows: UncertainRows, box: Program) -> Rows:
    """The quantiles or CVaRs of rows that hold only random terms, and have a closed form."""
    data, count = rows.parameters, len(rows)
    level, averaged, family = chance_levels(rows.levels), ~np.isnan(rows.levels["cvar"]), data.draws_of
    lone = np.bincount(rows.row, minlength=count)[rows.row] == 1

    @cache
    def end(source: int, sign: float, level: float, averaged: bool) -> float:
        if source in data.laws:
            return data.laws[source].upper_end(sign, level, averaged)
        draws = data.samples[family[source]]
        return upper_end(sign * draws.of(np.array(source)), draws.weights, level, averaged)

    # Entries that share a distribution share its integrals.
    shared = {id(law): parameter for parameter, law in data.laws.items()}
    ends, constant = np.zeros((2, len(lone))), np.zeros(count)
    for term in np.flatnonzero(lone).tolist():
        row, parameter = rows.row[term], rows.parameter[term]
        source = shared[id(data.laws[parameter])] if parameter in data.laws else parameter
        ends[:, term] = [sign * end(source, sign, level[row], averaged[row]) for sign in (1.0, -1.0)]
    refuse_rows(
        rows.holding(np.isinf(ends[0]) | np.isinf(ends[1])),
        "{row} holds a distribution with no mean. Use probability=.",
    )
    for row in np.unique(rows.row[~lone]).tolist():
        terms = rows.terms_of(row)
        draws = data.samples[family[rows.parameter[terms[0]]]]
        values = draws.of(rows.parameter[terms]) @ rows.factors.constant[terms]
        constant[row] = upper_end(values, draws.weights, level[row], averaged[row])
    return by_sign(rows.factors, rows.row, count, ends[0], ends[1], box) + constant


def margins(rows: UncertainRows, box: Program) -> Rows:
    """What the random shifts add to each row."""
    refuse_rows(
        (on_samples(rows) < 0) & ~has_closed_form(rows),
        "{row} adds up random data that is not all Gaussian and not all sampled, which has no exact form. "
        f"{USE_SAMPLES}, or give it ambiguity='moments'.",
    )
    refuse_rows(
        ~has_closed_form(rows),
        "{row} holds sampled coefficients, which have no exact form here. Give it ambiguity='moments', or solve "
        "with SolverFactory('fuzzy'), as a constraint or as an objective at a probability= or cvar=.",
    )
    own, sure, random = by_own_law(rows), is_sure(rows), rows.random_terms
    by_moments = ~own & ~sure
    refuse_rows(
        by_moments & rows.holding(np.isinf(rows.parameters.std)[rows.parameter]),
        "{row} holds a distribution with no variance, and ambiguity= needs one. Drop it, or change the distribution.",
    )
    result = deviation(rows, box, quantiles(rows.levels) * by_moments)
    if own.any():
        result += _own_margins(rows.with_terms(random & own[rows.row]), box)
    if sure.any():
        carriers, row = noise_carriers(rows.with_terms(sure[rows.row]))
        result += by_sign(carriers, row, len(rows), np.ones(len(row)), -np.ones(len(row)), box)
    return result


def equivalent(rows: UncertainRows, box: Program) -> Rows:
    """Functions that are at most 0 exactly where the rows hold at their levels, each on its own."""
    result = centres(rows, box)
    return result + margins(rows, box) if rows.random_terms.any() else result


def refuse_rows(faulty: Array, text: str) -> None:
    if faulty.any():
        raise Refusal(text, row=int(np.argmax(faulty)))


def missing_levels(rows: UncertainRows) -> dict[str, Array]:
    """The rows whose data has no level to give it a meaning, by what to tell the modeller."""
    has_level = has_fuzzy_level(rows.levels)
    return {
        "{row} holds random data, but its probability is missing. {give} probability=.": (
            rows.holding(rows.random_terms) & np.isnan(chance_levels(rows.levels))
        ),
        "{row} has a tolerance, but its level is missing. Give it possibility= or necessity=, "
        "or first apply the transformation fuzzy.soft.": ~has_level & ~np.isnan(rows.levels["tolerance"]),
        "{row} holds fuzzy data, but its level is missing. {give} "
        "possibility=, necessity=, credibility= or feasibility=, or first apply the transformation "
        "fuzzy.rank or fuzzy.alpha_cut.": rows.holding(rows.vague_terms) & ~has_level,
    }


def has_levels(rows: UncertainRows) -> Array:
    return ~np.any(list(missing_levels(rows).values()), axis=0)


def require_levels(rows: UncertainRows) -> None:
    if rows.are_crisp:
        return
    for text, faulty in missing_levels(rows).items():
        refuse_rows(faulty, text)


def _refuse_shared_numbers(reading: Reading) -> None:
    """Under possibility each row picks its own value of a fuzzy number, and an event has only one."""
    rows, data = reading.rows, reading.rows.parameters
    hopeful = ~cut_levels(rows.levels)[0] & np.isnan(_degrees(rows.levels))
    terms = rows.vague_terms & (hopeful & ~np.isnan(rows.levels["joint"]))[rows.row]
    row, parameter = rows.row[terms], rows.parameter[terms]
    vector = data.coupling_of(data.oblique)[parameter]
    uses = np.c_[reading.event[row], np.where(vector < 0, parameter, -1 - vector), reading.source[row]]
    uses, first = np.unique(uses, axis=0, return_index=True)
    refuse_rows(
        np.isin(np.arange(len(rows)), row[first[1:][np.all(uses[1:, :2] == uses[:-1, :2], axis=1)]]),
        "{row} shares a fuzzy parameter with another row of its joint event. Under possibility each would pick its "
        "own value of it, so the event has no exact form. Use necessity=.",
    )


def in_events(reading: Reading) -> Array:
    """The random rows that must hold together with another."""
    rows, event = reading.rows, reading.event
    joint = np.flatnonzero(~np.isnan(rows.levels["joint"]))
    if len(joint):
        _, first, place = np.unique(event[joint], return_index=True, return_inverse=True)
        stated = np.nan_to_num([rows.levels[name] for name in ("probability", "cvar")])
        refuse_rows(
            np.isin(np.arange(len(rows)), joint[np.any(stated[:, joint] != stated[:, joint[first[place]]], axis=0)]),
            "{row} has another probability than the first row of its joint event. The rows hold together at one "
            "probability, so give the whole component one, or drop joint=True.",
        )
        _refuse_shared_numbers(reading)
    random = rows.holding(rows.random_terms) & ~is_sure(rows)
    return random & (np.bincount(event, random)[event] > 1)


def deterministic(reading: Reading) -> Program:
    """The feasible set of a model's constraints, with one row for each of theirs. `events.region` takes any."""
    rows = reading.rows
    with reading.naming():
        require_levels(rows)
        refuse_rows(
            in_events(reading) | ((on_samples(rows) >= 0) & ~has_closed_form(rows)),
            "{row} is a range, a joint event or a row with sampled coefficients, which cannot be treated here. "
            "Solve the model as it is with SolverFactory('fuzzy'), or first apply the transformation fuzzy.chance.",
        )
        return replace(reading.box, rows=equivalent(rows, reading.box), equality=reading.equality)
