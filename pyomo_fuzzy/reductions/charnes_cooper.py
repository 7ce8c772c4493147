"""The Charnes-Cooper transformation of min N(x) / D(x) over a conic set.

With y = t x and D(y, t) held at a constant, every row, bound and cone is homogeneous in (y, t).
An integer x is written in binary digits b, and each product t b is linearised.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.conic import Conic, as_conic
from pyomo_fuzzy.reductions.goals import Fraction
from pyomo_fuzzy.reductions.lift import epigraph, lift


@dataclass(frozen=True)
class AffineRatio:
    """An affine ratio over a conic set.

    It stands for a ratio with a convex numerator. If `optimum_sign` is -1, the denominator was
    convex and the two agree when the optimum is negative; if 1, concave and positive; if 0, always.
    """

    conic: Conic
    numerator: Affine
    denominator: Affine
    optimum_sign: int


@dataclass(frozen=True)
class Homogeneous:
    """y has the columns of x, and the column `scale` is t."""

    program: Program
    cost: Affine
    scale: int
    size: float

    def point(self, solution: Array) -> Array | None:
        """x = y / t, unless t is too near 0 to divide by."""
        y, t = solution[: self.scale], solution[self.scale]
        return y / t if t > 1e-9 * np.abs(y).max(initial=0) else None


def affine_ratio(program: Program, goal: Fraction) -> AffineRatio | None:
    """The ratio with its nonlinear parts moved into cones, or None if they are not conic."""
    program, numerator = epigraph(program, goal.numerator)
    for sign in (-1, 1):
        if np.any(goal.denominator.weight * sign > 0):
            continue
        wider, denominator = epigraph(program, goal.denominator * float(-sign))
        conic = as_conic(wider)
        if conic is not None and np.all(conic.program.rows.weight[conic.program.rows.sizes > 1] > 0):
            return AffineRatio(conic, numerator, denominator * float(-sign), 0 if wider is program else sign)
    return None


def homogenise(ratio: AffineRatio, floor: float) -> Homogeneous:
    """`floor` is a lower bound on the denominator, which integer variables need to be positive."""
    program = ratio.conic.program
    if np.any(program.rows.weight < 0):
        program = lift(program).program  # its choices of sign need the bounds, which y does not have
    lower, upper = program.lower, program.upper
    signs = replace(
        program.relaxed(), lower=np.where(lower >= 0, 0.0, -np.inf), upper=np.where(upper <= 0, 0.0, np.inf)
    )
    cone, (scale,) = signs.with_columns(0.0, np.inf)
    # Any positive constant would do. This one keeps t near 1, where the solvers' tolerances suit it.
    size = float(ratio.denominator.absolute()(np.ones(program.width))[0]) or 1.0
    bounded_above, bounded_below = (np.flatnonzero(np.isfinite(end) & (end != 0)) for end in (upper, lower))
    bounds = Affine.stack(
        [
            Affine.columns(bounded_above) - upper[bounded_above],
            -Affine.columns(bounded_below) + lower[bounded_below],
        ]
    )
    cone = replace(cone, rows=program.rows.mapped(lambda affine: affine.homogenised(scale)))
    cone = cone.with_rows(ratio.denominator.homogenised(scale) - size, equality=True).with_rows(
        bounds.homogenised(scale)
    )
    if program.integer.any():
        cone = _with_digits(cone, program, int(scale), size / floor * (1 + 1e-6) if floor > 0 else np.inf)
    return Homogeneous(cone, ratio.numerator.homogenised(scale) * (1 / size), int(scale), size)


def _with_digits(cone: Program, program: Program, scale: int, greatest_scale: float) -> Program:
    columns = np.flatnonzero(program.integer)
    lower, span = program.lower[columns], (program.upper - program.lower)[columns]
    if np.isinf(span).any():
        raise Refusal(
            "{objective}: Charnes-Cooper needs finite bounds on the integer variable {column}. "
            "Give it bounds, or use Dinkelbach's method.",
            column=int(columns[np.argmax(span)]),
        )
    if np.isinf(greatest_scale):
        raise Refusal(
            "{objective}: with integer variables, Charnes-Cooper needs a denominator that stays away from 0. "
            "Use Dinkelbach's method."
        )
    counts = np.frexp(np.maximum(span, 0))[1]
    owner = np.repeat(np.arange(len(columns)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    cone, digits = cone.with_columns(np.zeros(len(owner)), 1.0, integer=True)
    cone, products = cone.with_columns(np.zeros(len(owner)), greatest_scale)
    b, tb, t = Affine.columns(digits), Affine.columns(products), Affine.columns(np.full(len(owner), scale))
    expansion = (tb.summed(owner, len(columns), 2.0**place) + lower).homogenised(scale) - Affine.columns(columns)
    product_rows = Affine.stack([tb - t, tb - b * greatest_scale, t - tb + (b - 1) * greatest_scale])
    return cone.with_rows(expansion, equality=True).with_rows(product_rows)
