"""Rows on samples that hold together.

probability   A binary column for each draw says whether it may fail, and those that may weigh at most the risk.
              A row with a random right side has a step for each value beyond its quantile (Luedtke, Ahmed and
              Nemhauser, "An Integer Programming Approach for Linear Programs with Probabilistic Constraints").
              A row with random coefficients is written for each draw, with a big M.
cvar          t + the mean of max(row - t, 0) / risk <= 0, with the worst row of each draw. That is linear.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.randomness import MASS_ROUNDING, Draws, worst_share
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, matrix_of
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.program.uncertain import UncertainRows
from pyomo_fuzzy.reductions.big_m import GREATEST_M, big_m_for
from pyomo_fuzzy.reductions.chance import has_varying_noise
from pyomo_fuzzy.reductions.events.base import Curved, tolerance_in, total
from pyomo_fuzzy.reductions.events.excesses import greatest_excesses


@dataclass(frozen=True)
class Sampled(Curved):
    """`rows` has the random terms of the program's rows at `places`. As a curved set, it is their CVaR."""

    rows: UncertainRows
    centre: Rows
    draws: Draws
    risk: float
    places: Array
    units: Array = field(default_factory=lambda: np.zeros(0))

    title = "a CVaR on many samples"

    def started(self, units: Array) -> Sampled:
        return replace(self, units=units)

    def _shifts(self, row: int) -> tuple[Array, Array]:
        """A row's terms, and their shifts in each draw."""
        terms = self.rows.terms_of(row)
        parameters = self.rows.parameter[terms]
        return terms, self.draws.shifts if len(terms) == len(self.draws.parameters) else self.draws.of(parameters)

    def values(self, x: Array) -> Array:
        """Each row's value in each draw."""
        rows, draws = self.rows, self.draws
        shape = len(rows), len(draws.parameters)
        on_shifts = matrix_of(rows.row, np.searchsorted(draws.parameters, rows.parameter), rows.factors(x), shape)
        on_shifts = on_shifts.toarray() if on_shifts.nnz > np.prod(shape) / 20 else on_shifts
        return self.centre(x)[:, None] + on_shifts @ draws.shifts.T

    def _in_draws(self, program: Program, chosen: Array) -> tuple[Program, Affine]:
        """The chosen rows, each in all the draws. Their norms go into columns, so that they are written once."""
        centre, count = self.centre.take(chosen), len(self.draws.weights)
        bent = np.flatnonzero(centre.by_row())
        norms = replace(centre, affine=centre.affine * 0.0).take(bent)
        program, columns = program.with_columns(*norms.range(program.lower, program.upper))
        flat = centre.affine + Affine.columns(columns).summed(bent, len(centre))
        parts = [
            self.rows.factors.take(terms).netted_mix(sparse.csr_array(shifts))
            for terms, shifts in map(self._shifts, chosen)
        ]
        drawn = Affine.stack(parts).netted(flat.take(np.repeat(np.arange(len(chosen)), count)))
        return program.with_rows(norms - Affine.columns(columns)), drawn

    def with_probability(self, program: Program, crisp: Program, box: tuple[Array, Array], linear: bool) -> Program:
        """`box` holds every point of `crisp`, whose rows stay. Unless `linear`, a row with no M gets a product."""
        weights, varying = self.draws.weights, has_varying_noise(self.rows)
        steps = [self._steps(row) for row in np.flatnonzero(~varying).tolist()]
        may_fail, failing = weights <= self.risk + MASS_ROUNDING, np.zeros(len(weights), bool)
        for draws, _ in steps:
            failing[draws] = True
        if varying.any():
            program, drawn = self._in_draws(program, np.flatnonzero(varying))
            lower, upper = (
                np.r_[end, own[len(end) :]] for end, own in zip(box, (program.lower, program.upper), strict=True)
            )
            draw = np.tile(np.arange(len(weights)), varying.sum())
            excess, needed = greatest_excesses(drawn, weights, self.risk, crisp, lower, upper)
            drawn, draw, excess = drawn.take(needed), draw[needed], np.where(may_fail[draw], excess, 0.0)[needed]
            failing[draw[excess > 0]] = True
        program, binaries = program.with_columns(np.zeros(failing.sum()), 1.0, integer=True)
        binary = np.zeros(len(weights), int)
        binary[failing] = binaries
        if len(binaries):
            unit = weights[failing].max()
            allowed = (self.risk + MASS_ROUNDING) / unit
            even = np.ptp(weights[failing]) <= 1e-12 * unit
            program = program.with_rows(
                total(binaries, weights[failing] / unit) - (np.floor(allowed) if even else allowed)
            )
        program = _with_steps(program, self.places[~varying], steps, binary)
        return self._switched(program, drawn, binary[draw], excess, linear) if varying.any() else program

    def _steps(self, row: int) -> tuple[Array, Array]:
        """The draws that are beyond a row's quantile, worst first, and how far each is beyond the next."""
        terms, shifts = self._shifts(row)
        values = shifts @ self.rows.factors.constant[terms]
        order, count = worst_share(values, self.draws.weights, self.risk)
        count = int(np.sum(values[order[:count]] > values[order[count]]))
        return order[:count], -np.diff(values[order[: count + 1]])

    def _switched(self, program: Program, rows: Affine, binary: Array, excess: Array, linear: bool) -> Program:
        scale = Rows(rows).scale
        unbounded = np.flatnonzero(~(excess <= GREATEST_M * scale))
        if linear and len(unbounded):
            columns = rows.take(unbounded[0]).matrix.indices
            raise Refusal(
                "{row} is on samples, and the big M that other solvers need takes finite bounds on {column}. "
                "Give it bounds, or solve with SolverFactory('fuzzy').",
                row=int(self.places[0]),
                column=int(columns[np.argmax((program.upper - program.lower)[columns])]),
            )
        big = big_m_for(excess, rows.constant, Rows(rows).scale)
        big[unbounded] = 0.0
        rows, count = rows - Affine.columns(binary, big), len(unbounded)
        if not count:
            return program.with_rows(rows)
        program, slack = program.with_columns(np.zeros(count), np.inf)
        program, both = program.with_columns(np.zeros(count), np.inf)
        holds = -Affine.columns(binary[unbounded]) + 1.0
        products = Atoms(
            both, np.full(count, "product"), np.zeros(count), np.ones(count, int), Affine.columns(slack), holds
        )
        program = replace(program, atoms=program.atoms + products).with_rows(Affine.columns(both))
        return program.with_rows(rows - Affine.columns(slack).summed(unbounded, len(rows)))

    def written(self, program: Program, accuracy: float | None) -> Program:
        weights, count = self.draws.weights, len(self.rows)
        program, drawn = self._in_draws(program, np.arange(count))
        least, greatest = (end.reshape(count, -1).max(axis=0) for end in drawn.range(program.lower, program.upper))
        floor = min(least.min(), 0.0)
        program, (level,) = program.with_columns(floor, 0.0)
        program, excess = program.with_columns(np.zeros(len(weights)), np.maximum(greatest, floor) - floor)
        beyond = Affine.columns(np.tile(excess, count)) + Affine.columns(np.full(len(drawn), level))
        return program.with_rows(
            Affine.stack([drawn - beyond, total(excess, weights / self.risk) + Affine.columns(level)])
        )

    def _tangent(self, x: Array) -> Rows:
        """The mean of the draws that are worst at x, each by its worst row."""
        values, weights, rows = self.values(x), self.draws.weights, self.rows
        order, count = worst_share(values.max(axis=0), weights, self.risk)
        worst = order[: count + 1]
        shares = np.r_[weights[worst[:-1]], max(self.risk - weights[worst[:-1]].sum(), 0.0)] / self.risk
        by_row = matrix_of(values[:, worst].argmax(axis=0), np.arange(len(worst)), shares, (len(rows), len(worst)))
        means = (by_row @ self.draws.shifts[worst])[rows.row, np.searchsorted(self.draws.parameters, rows.parameter)]
        centre = self.centre * by_row.sum(axis=1)
        affine = centre.affine.summed(np.zeros(len(rows), int), 1) + rows.factors.summed(0 * rows.row, 1, means)
        return replace(centre, affine=affine, owner=0 * centre.owner)

    def violation(self, x: Array) -> float:
        tangent = self._tangent(x)
        return float(10 * tangent(x)[0] / tolerance_in(tangent, x, self.units)[0])

    def cut(self, program: Program, x: Array, aim: float) -> Program:
        tangent = self._tangent(x)
        deep = 10 * tangent(x)[0] > aim * tolerance_in(tangent, x, self.units)[0]
        return program.with_rows(tangent * float(1 / tangent.scale[0]) * 256.0) if deep else program

    def against(self, program: Program, ray: Array | None) -> Program:
        return self.written(program, None) if ray is None else super().against(program, ray)

    def safe(self, program: Program, near: Array | None) -> Program:
        return self.written(program, None)


def _with_steps(program: Program, rows: Array, steps: list[tuple[Array, Array]], binary: Array) -> Program:
    """Each row at its worst draw, less a step for each draw that fails together with all the worse ones."""
    counts = [len(draws) for draws, _ in steps]
    if not sum(counts):
        return program
    draws, sizes = map(np.concatenate, zip(*steps, strict=True))
    owner = np.repeat(rows, counts)
    program, taken = program.with_columns(np.zeros(len(draws)), 1.0)
    left = (Affine.columns(taken, -sizes) + sizes).summed(owner, len(program.rows))
    later = np.flatnonzero(owner[1:] == owner[:-1])
    order = Affine.columns(taken[later + 1]) - Affine.columns(taken[later])
    links = Affine.columns(taken) - Affine.columns(binary[draws])
    return replace(program, rows=program.rows + left).with_rows(Affine.stack([order, links]))
