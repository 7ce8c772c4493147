"""The feasible set of any model: a program, and what the program does not yet say.

A Program never holds an event. What knows only programs gets one from `chance.deterministic`, which refuses events,
so nothing can drop one unseen.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.randomness import FAMILIES, MASS_ROUNDING, upper_end
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.reading import Reading, UncertainObjective
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.program.uncertain import UncertainRows, chance_levels
from pyomo_fuzzy.reductions import chance
from pyomo_fuzzy.reductions.binary_products import linearised_products
from pyomo_fuzzy.reductions.bounds import implied_bounds
from pyomo_fuzzy.reductions.chance import USE_SAMPLES
from pyomo_fuzzy.reductions.coupling import noise_carriers
from pyomo_fuzzy.reductions.events.base import Curved
from pyomo_fuzzy.reductions.events.correlated import Correlated
from pyomo_fuzzy.reductions.events.independent import Independent, Tail
from pyomo_fuzzy.reductions.events.ranges import Ranges, with_moment_ranges
from pyomo_fuzzy.reductions.events.sampled import Sampled
from pyomo_fuzzy.reductions.events.varying import Varying, moments

# A CVaR with more sampled numbers than this is quicker by cuts than as one large LP.
_MANY_NUMBERS = 100_000


@dataclass(frozen=True)
class Region:
    """The points of `program` that lie in all of `curved` and `varying`.

    `relaxation` has one row for each of the reading's, which for those in the mask `loose` is only implied by it.
    `program` starts with the same rows and columns, and its row i serves row origin[i] of the reading, if any.
    The multiplier of a `priced` row is that of the constraint.
    Each of `ceilings` is a column that stands for an objective's sampled part.
    """

    program: Program
    relaxation: Program
    loose: Array
    priced: Array
    origin: Array
    objectives: list[UncertainObjective]
    curved: list[Curved] = field(default_factory=list)
    varying: list[Varying] = field(default_factory=list)
    ceilings: list[tuple[int, Sampled, bool]] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    chooses_only_draws: bool = False  # whether its integers all say which draws may fail

    @property
    def is_plain(self) -> bool:
        return self.program is self.relaxation and not self.curved and not self.varying

    def with_rows(self, rows: Rows) -> Region:
        return replace(self, program=self.program.with_rows(rows))

    def completed(self, x: Array) -> Array:
        """A point whose ceilings are no higher than they must be."""
        x = x.copy()
        for column, event, averaged in self.ceilings:
            x[column] += upper_end(event.values(x)[0], event.draws.weights, 1 - event.risk, averaged)
        return x


def _relaxed_rows(rows: UncertainRows, box: Program) -> Rows:
    """Each row on its own. Of one with sampled coefficients only the mean is kept, and that only under a CVaR."""
    hard = (chance.on_samples(rows) >= 0) & ~chance.has_closed_form(rows)
    # An equality's noise gets rows of its own, which suits a solver better than a sum of absolute values.
    apart = hard | (rows.levels["sure"] == 1)
    if not apart.any():
        return chance.equivalent(rows, box)
    void = hard & np.isnan(rows.levels["cvar"])
    return (chance.centres(rows, box) + chance.margins(rows.with_terms(~apart[rows.row]), box)) * (
        ~void * 1.0
    ) - void * 1.0


def _plainly_broken(rows: UncertainRows, relaxed: Rows) -> Array:
    """The rows of uncertain data alone that fail by much of its size. In small units, a tolerance would hide that."""
    is_bare = (relaxed.affine.counts == 0) & (relaxed.by_row() == 0) & (relaxed.affine.constant > 0)
    if not is_bare.any():
        return is_bare
    data = np.abs(rows.parameters.numbers.core).max(axis=0) + np.nan_to_num(rows.parameters.std, posinf=0.0)
    sizes = np.bincount(rows.row, np.abs(rows.factors.constant) * data[rows.parameter], len(rows))
    return is_bare & (sizes > 0) & (relaxed.affine.constant > 1e-3 * (sizes + np.abs(rows.base.constant)))


def relaxation(reading: Reading) -> Program:
    """A program with one row for each of the reading's, which every feasible point obeys."""
    with reading.naming():
        chance.require_levels(reading.rows)
        rows = _relaxed_rows(reading.rows, reading.box)
    if (broken := _plainly_broken(reading.rows, rows)).any():
        rows += np.maximum(1 - rows.affine.constant, 0.0) * broken
    return replace(reading.box, rows=rows, equality=reading.equality)


def mirrored(rows: UncertainRows, first: Array, second: Array) -> Array:
    """Which pairs of rows have opposite random terms."""
    noise = rows.with_terms(rows.random_terms)
    pair = np.full(len(rows), -1)
    pair[first] = pair[second] = np.arange(len(first))
    noise = noise.with_terms(pair[noise.row] >= 0)
    keys, place = np.unique(pair[noise.row] * len(rows.parameters) + noise.parameter, return_inverse=True)
    ones = np.ones(noise.factors.width)
    left = noise.factors.summed(place, len(keys)).absolute()(ones)
    uneven = left > 1e-13 * np.bincount(place, noise.factors.absolute()(ones), len(keys))
    return np.bincount(keys[uneven] // len(rows.parameters), minlength=len(first)) == 0


class _Builder:
    def __init__(self, reading: Reading, for_others: bool, given: Program | None):
        self.reading, self.rows, self.box, self.for_others = reading, reading.rows, reading.box, for_others
        base, count = relaxation(reading), len(reading.rows)
        self.known = (
            base
            if given is None
            else replace(given, rows=Rows.stack([base.rows, given.rows]), equality=np.r_[base.equality, given.equality])
        )
        self.region = Region(
            base, base, np.zeros(count, bool), np.ones(count, bool), np.arange(count), list(reading.objectives)
        )

    @cached_property
    def centres(self) -> Rows:
        return chance.centres(self.rows, self.box)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        return implied_bounds(self.known)

    def grow(self, program: Program, served: int) -> None:
        origin = padded(self.region.origin, len(program.rows), served)
        self.region = replace(self.region, program=program, origin=origin)

    def add_equalities(self) -> None:
        rows = self.rows
        apart = (rows.levels["sure"] == 1) & rows.holding(rows.random_terms)
        if apart.any():
            carriers, row = noise_carriers(rows.with_terms((apart & (self.reading.side > 0))[rows.row]))
            program = self.region.program.with_rows(carriers, equality=True)
            self.region = replace(self.region, program=program, origin=np.r_[self.region.origin, row])
            self.region.loose[apart] = True

    def add_events(self) -> None:
        rows, together = self.rows, chance.in_events(self.reading)
        members = np.flatnonzero(together | ~chance.has_closed_form(rows))
        if not len(members):
            return
        self.region.loose[members], self.region.priced[members] = True, False
        members = members[np.argsort(self.reading.event[members], kind="stable")]
        _, starts, sizes = np.unique(self.reading.event[members], return_index=True, return_counts=True)
        pairs = np.flatnonzero(sizes == 2)
        is_range = np.zeros(len(starts), bool)
        is_range[pairs] = self.add_ranges(members[starts[pairs]], members[starts[pairs] + 1])
        for start, size in zip(starts[~is_range], sizes[~is_range], strict=True):
            places = members[start : start + size]
            try:
                self.add_event(places)
            except Refusal as refusal:
                refusal.row = int(places[0]) if refusal.row is None else refusal.row
                raise

    def add_ranges(self, first: Array, second: Array) -> Array:
        """Take the pairs that are the two sides of a range with a convex form, and say which those are."""
        rows, levels = self.rows, self.rows.levels[first]
        risk, averaged = 1 - chance_levels(levels), ~np.isnan(levels["cvar"])
        opposite = mirrored(rows, first, second) & ~chance.by_own_law(rows)[first]
        gaussian = opposite & np.isnan(levels["ambiguity"]) & (averaged | (risk <= 0.5))
        robust = opposite & (levels["ambiguity"] == FAMILIES.index("moments")) & ~averaged
        for chosen in (gaussian, robust):
            if chosen.any():
                spread = chance.deviation(rows, self.box, np.isin(np.arange(len(rows)), first[chosen]) * 1.0)
                parts = self.centres.take(first[chosen]), self.centres.take(second[chosen]), spread.take(first[chosen])
                if chosen is gaussian:
                    self.region.curved.append(Ranges(*parts, risk[chosen], averaged[chosen], first[chosen]))
                else:
                    program = with_moment_ranges(self.region.program, *parts, risk[chosen])
                    origin = np.r_[
                        self.region.origin, np.resize(first[chosen], len(program.rows) - len(self.region.origin))
                    ]
                    self.region = replace(self.region, program=program, origin=origin)
        return gaussian | robust

    def add_event(self, places: Array) -> None:
        rows = self.rows.take(places)
        noise, risk = rows.with_terms(rows.random_terms), 1 - float(chance_levels(rows.levels)[0])
        if not np.isnan(rows.levels["ambiguity"][0]):
            raise Refusal(
                "{row}: with ambiguity=, rows hold together exactly only as the two sides of a range, under "
                "'moments' and a probability. Write each row on its own, with a share of the risk."
            )
        families = np.unique(noise.parameters.draws_of[noise.parameter])
        if len(families) == 1 and families[0] >= 0:
            return self.add_sampled(
                Sampled(noise, self.centres.take(places), noise.parameters.samples[families[0]], risk, places)
            )
        if families[-1] >= 0 or not np.isnan(rows.levels["cvar"][0]):
            cause = "mixes samples with other random data" if families[-1] >= 0 else "is the CVaR of several rows"
            raise Refusal(f"{{row}} belongs to an event that {cause}, which has no exact form. {USE_SAMPLES}.")
        varying, own_law = chance.has_varying_noise(noise).any(), chance.by_own_law(noise).any()
        if varying and not own_law:
            spread = chance.deviation(noise, self.box, np.ones(len(places)))
            return self.region.varying.append(Varying(noise, self.centres.take(places), spread, risk, int(places[0])))
        deviation, correlation = moments(noise)
        if own_law and (varying or correlation is not None):
            raise Refusal(
                "{row} belongs to a range or a joint event on a distribution that is not Gaussian. That is exact only "
                f"for right sides that are independent of each other. {USE_SAMPLES}."
            )
        random = deviation > 0
        event: Curved
        if correlation is None and random.any():
            tails = _tails(noise)
            deviation = deviation * [tail.unit for tail in tails]
            tails = [tail for tail, kept in zip(tails, random, strict=True) if kept]
            program, event = Independent.added(self.region.program, places[random], deviation[random], tails, risk)
        elif correlation is not None:
            correlation = correlation[np.ix_(random, random)]
            program, event = Correlated.added(self.region.program, places[random], deviation[random], correlation, risk)
        else:
            return None
        self.grow(program, int(places[0]))
        self.region.priced[places] = True
        return self.region.curved.append(event)

    def add_sampled(self, event: Sampled) -> None:
        region, served = self.region, int(event.places[0])
        if np.isnan(event.rows.levels["cvar"][0]):
            region.notes["samples written with a binary variable for each"] = "some may fail, within the risk in all"
            self.region = replace(region, chooses_only_draws=not region.relaxation.integer.any())
            self.grow(event.with_probability(region.program, self.known, self.bounds, self.for_others), served)
        elif (
            self.for_others
            or region.relaxation.integer.any()
            or len(event.rows.row) * len(event.draws.weights) <= _MANY_NUMBERS
        ):
            self.grow(event.written(region.program, None), served)
        else:
            region.curved.append(event)

    def add_objective(self, number: int) -> None:
        """Put a column in place of a numerator's sampled part, and keep the part below the column."""
        objective = self.region.objectives[number]
        parts, data = objective.parts, objective.parts.parameters
        family, random = chance.on_samples(parts)[0], parts.random_terms
        if family < 0 or chance.has_closed_form(parts)[0] or objective.measure or parts.holding(random)[1:].any():
            return
        with self.reading.naming(objective.component):
            chance.require_levels(parts)
        noise, draws = parts.with_terms(random).take(0), data.samples[family]
        level, averaged = float(chance_levels(parts.levels)[0]), not np.isnan(parts.levels["cvar"][0])
        ends = _ends(noise, draws.of(noise.parameter), *self.bounds)
        least, greatest = (upper_end(end, draws.weights, level, False) for end in ends)
        program, (column,) = self.region.program.with_columns(*((0.0, np.inf) if averaged else (least, greatest)))
        self.grow(program, len(self.rows))
        event = Sampled(noise, Rows(-Affine.columns(column)), draws, 1 - level, np.array([len(self.rows)]))
        with self.reading.naming(objective.component):
            self.add_sampled(event)
        self.region.ceilings.append((int(column), event, averaged))
        base = parts.base + Affine.columns(column).summed(np.zeros(1, int), len(parts))
        quiet = replace(parts, base=base, parameters=replace(data, std=np.zeros(len(data))))
        self.region.objectives[number] = replace(objective, parts=quiet, stated=parts)


def _ends(noise: UncertainRows, shifts: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Bounds on one row's random part in each draw."""
    with np.errstate(invalid="ignore"):
        products = np.where(shifts == 0, 0.0, shifts * np.array(noise.factors.range(lower, upper))[:, None])
    return products.min(axis=0).sum(axis=1), products.max(axis=0).sum(axis=1)


def _tails(noise: UncertainRows) -> list[Tail]:
    """Of rows that are Gaussian, or hold one parameter with a law."""
    tails, known = [Tail()] * len(noise), {}
    for row, parameter, factor in zip(noise.row, noise.parameter, noise.factors.constant, strict=True):
        law = noise.parameters.laws.get(parameter)
        if law is not None:
            if (id(law), factor > 0) not in known:
                unit = float(np.ptp(law.beyond(1, np.array([0.16, 0.84])))) / 2
                known[id(law), factor > 0] = Tail(law, float(np.sign(factor)), unit or 1.0)
            tails[row] = known[id(law), factor > 0]
    return tails


def _warn_of_few_samples(rows: UncertainRows, name_of: Callable[[int], str]) -> None:
    family, risk = chance.on_samples(rows), 1 - chance_levels(rows.levels)
    for k, draws in enumerate(rows.parameters.samples):
        unresolved = (family == k) & chance.by_own_law(rows) & (risk + MASS_ROUNDING < draws.weights.min())
        if unresolved.any():
            row = int(np.argmax(unresolved))
            warnings.warn(
                f"{name_of(row)}: {len(draws.weights)} samples cannot resolve the level {1 - risk[row]:g}, so every "
                "one of them must hold, and new data may fail more often than that. Give it more samples.",
                stacklevel=2,
            )


def region_of(reading: Reading, for_others: bool = False, given: Program | None = None) -> Region:
    """`for_others` asks for linear rows wherever they exist, and refuses what would need a product.

    `given` has further rows on the same columns, which hold anyway and may bound them.
    """
    builder = _Builder(reading, for_others, given)
    with reading.naming():
        builder.add_equalities()
        builder.add_events()
    _warn_of_few_samples(reading.rows, lambda row: reading.constraint(row).name)
    for number, objective in enumerate(reading.objectives):
        builder.add_objective(number)
        _warn_of_few_samples(objective.parts, lambda _: objective.component.name)  # noqa: B023 (called at once)
    if reading.level_products:
        builder.grow(linearised_products(builder.region.program, reading.level_products), len(reading.rows))
        builder.region.notes["a level times a binary variable written as linear rows"] = "both are bounded"
    return builder.region
