"""A program as a back end takes it, and the back end's claims in the program's own terms, with their proofs checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_fuzzy.backends.base import Backend, Solution, Status
from pyomo_fuzzy.engines.certificates import proven_bound, proven_ray, proves_infeasible
from pyomo_fuzzy.engines.judge import LIMITS
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.big_m import LEAKY_M, largest_m
from pyomo_fuzzy.reductions.lift import lift
from pyomo_fuzzy.reductions.scaling import row_factors, small_terms

# A choice of sign over a wider range than this would be a big M. SCIP branches on it instead.
_WIDEST_CHOICE = 1e5
_HARMLESS, _INFINITE = 1e7, 1e19
_LEAST_SLOPE = 1e-5
_FAINT_COST = 1e-9  # of the largest: SCIP takes values that differ by less for equal when it propagates a cost


def _underflows(program: Program) -> bool:
    """Whether an exponential of a curved term is 0 in floating point within the bounds, as a narrow bell's is."""
    atoms = program.atoms
    bells = (atoms.kind == "exp") & (atoms.depth > 1)
    return bool(bells.any() and np.any(atoms.first.range(program.lower, program.upper)[0][bells] < -700))


class StandardForm:
    def __init__(self, program: Program, solver: object, local: bool = False):
        """A `local` solver makes no choice of sign: it stays on the side where it starts."""
        self.program, self.row_scale = program, row_factors(program.rows, program)
        widest = -1.0 if local else _WIDEST_CHOICE if solver in ("auto", "scip") else np.inf
        self.lifted = lift(replace(program, rows=program.rows * self.row_scale), widest)

    @cached_property
    def has_huge_m(self) -> bool:
        """Beside curved terms, SCIP is unreliable on any M that it gets as an indicator."""
        program = self.lifted.program
        return largest_m(program) > (_HARMLESS if program.is_linear and not program.open_sets else LEAKY_M)

    def is_doubtful(self, claim: Solution, cost: Affine) -> bool:
        """Whether the numbers are such that a solver's bound can be wrong."""
        if claim.proven or claim.x is None:
            return False
        program = self.lifted.program
        rows = program.rows.settled(program.big_terms, np.zeros(program.width))
        variables = ~program.atoms.mask(program.width)
        x = padded(claim.x[: program.width], program.width)
        ends = np.abs([program.lower, program.upper, x])[:, variables]
        return bool(
            claim.is_shaky
            or self.has_huge_m
            or np.any(np.isfinite(ends) & (ends > 10 * _HARMLESS))
            or np.isfinite(small_terms(rows, program, 1 / _HARMLESS)).any()
            or _underflows(program)
            or cost.finest() < _FAINT_COST * cost.largest()[0]
        )

    def cost_vector(self, cost: Affine) -> tuple[Array, float]:
        """The cost for the back end, and the factor that it holds."""
        row = Rows(cost.without_constant())
        scale = float(row_factors(row, self.program)[0])
        if self.program.integer.any() or not self.program.is_conic:
            # No certificate would show that a search had passed over a slope below its tolerance.
            visible = min(_LEAST_SLOPE / small_terms(row, self.program, _LEAST_SLOPE)[0], 1e9 / row.scale[0])
            scale = float(2.0 ** np.ceil(np.log2(max(scale, visible))))
        return cost.coefficients(self.lifted.program.width) * scale, scale

    def claims(self, backend: Backend, cost: Affine, scale: float | None = None) -> Iterator[Solution]:
        """The point keeps the lifted columns."""
        may_rescale, scale = scale is None, scale or self.cost_vector(cost)[1]
        vector, gap = cost.coefficients(self.lifted.program.width) * scale, backend.settings.gap
        backend.gap, backend.constant = gap * scale, float(cost.constant[0]) * scale
        for attempt, claim in enumerate(backend.attempts(vector)):
            # A huge M misleads a solver alike in all its settings, unless it has another form for it.
            name = type(backend).__name__
            source = name if self.has_huge_m and name != "Scip" else f"{name} {attempt}"
            claim = replace(self._examined(claim, vector), gap=gap, source=source)
            if may_rescale and claim.converged and (finer := self._finer(vector, claim, backend.gap)) > 1:
                yield Solution(Status.FEASIBLE, claim.x)
                yield from self.claims(backend, cost, scale * finer)
                return
            duals = None if claim.duals is None else claim.duals[: len(self.row_scale)] * self.row_scale / scale
            ray = None if claim.ray is None else claim.ray[: self.program.width]
            yield replace(claim, bound=claim.bound / scale + float(cost.constant[0]), duals=duals, ray=ray, pulls=None)

    def _finer(self, cost: Array, claim: Solution, gap: float) -> float:
        """A factor on a cost whose optimum is made of terms too small for the solver, as beside an unpaid penalty."""
        assert claim.x is not None
        terms = float(np.abs(cost) @ np.abs(padded(claim.x[: len(cost)], len(cost)))) + 1e7 * gap
        finest = Affine.dense(cost).finest()
        if terms > 0.1 or finest > 1e-4:
            return 1.0
        return float(2.0 ** np.round(np.log2(min(1 / finest, 1e3 / (terms or 1e-300), 1e15 / np.abs(cost).max()))))

    def _examined(self, claim: Solution, cost: Array) -> Solution:
        """The claim, marked if its certificate holds. One whose certificate fails is no claim at all."""
        program = self.lifted.program
        failure = Solution(Status.FAILED, message=f"{claim.message} Its proof did not check.".strip())
        if claim.status is Status.UNBOUNDED and claim.ray is not None:
            ray = proven_ray(self.program, cost[: self.program.width], claim.ray[: self.program.width])
            return failure if ray is None else replace(claim, ray=ray, proven=True)
        if claim.duals is None and np.abs(program.rows.affine.constant).max(initial=0) >= _INFINITE:
            return Solution(
                claim.status if claim.status in LIMITS else Status.FAILED,
                claim.x,
                message="A row's constant is too large for the solver.",
            )
        if claim.duals is None or not (program.is_linear or claim.pulls is not None):
            return claim
        duals = claim.duals[: len(program.rows)]
        if claim.status is Status.INFEASIBLE:
            return replace(claim, proven=True) if proves_infeasible(program, duals, claim.pulls) else failure
        if claim.x is None:
            return claim
        return replace(
            claim, bound=proven_bound(program, cost, claim.x[: program.width], duals, claim.pulls), proven=True
        )
