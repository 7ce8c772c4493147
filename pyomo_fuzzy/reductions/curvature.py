"""A sufficient test of convexity, by the composition rules of convex analysis."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING


def _is_convex(functions: Affine, convex: Array, concave: Array) -> Array:
    columns = functions.matrix.indices
    fits = np.where(functions.matrix.data > 0, convex[columns], concave[columns])
    return np.bincount(functions.entry_rows[~fits], minlength=len(functions)) == 0


def _rising_bends(kind: Array, least: Array, greatest: Array) -> tuple[Array, Array]:
    """Which functions rise and are convex over their arguments' ranges, and which rise and are concave."""
    steepening = np.isin(kind, ("sinh", "asin", "atanh")) | (
        (kind == "tan") & (np.maximum(greatest, -least) < np.pi / 2)
    )
    flattening = np.isin(kind, ("tanh", "atan", "asinh"))
    right, left = least >= 0, greatest <= 0
    return (
        (kind == "exp") | ((steepening | (kind == "cosh")) & right) | (flattening & left),
        np.isin(kind, ("log", "acosh")) | (steepening & left) | (flattening & right),
    )


def _first_coefficients(functions: Affine) -> Array:
    """Of each function's lowest column, or 1."""
    columns = functions.matrix.indices
    is_first = columns == functions.reduced(np.minimum, columns, -1)[functions.entry_rows]
    return functions.reduced(np.add, functions.matrix.data * is_first, 1.0)


def _as_function_of(u: Affine, v: Affine) -> tuple[Array, Array]:
    """The a and b with u = a * v + b. Where there are none, b is NaN."""
    a = _first_coefficients(u) / _first_coefficients(v)
    rest = u.netted(v * -a)
    return a, np.where(rest.counts == 0, rest.constant, np.nan)


def _bends_of_entropies(products: Atoms, program: Program) -> tuple[Array, Array]:
    """Which are convex and which concave, of those that are u times a sum of logs. u * (log(u) - log(v)) is convex."""
    atoms, (convex, concave) = program.atoms, np.zeros((2, len(products)), bool)
    logs = atoms.take((atoms.depth == 1) & (atoms.kind == "log"))
    place = np.full(program.width, -1)
    place[logs.column] = np.arange(len(logs))
    for u, other in ((products.first, products.second), (products.second, products.first)):
        chosen = (other.counts > 1) & ~other.touches(place < 0)
        sums = other.take(chosen)
        a, b = _as_function_of(u.take(chosen).take(sums.entry_rows), logs.first.take(place[sums.matrix.indices]))
        is_own = (a > 0) & (b == 0)
        for sign, bends in ((1, convex), (-1, concave)):
            weights = sign * sums.matrix.data
            others_fall = sums.reduced(np.maximum, weights * ~is_own, 0.0) <= 0
            own, total = (sums.reduced(np.add, each, 0.0) for each in (weights * is_own, weights))
            bends[chosen] |= others_fall & (own > 0) & (total >= -ROUNDING * own)
    return convex, concave


def _bends_of_products(products: Atoms, program: Program) -> tuple[Array, Array]:
    """Which are convex and which concave, of those that are u * (c + g(v)) with u = a * v + b, as x / (9 - x) is.

    For a power, a log or an exponential g, the second derivative 2 a g' + u g'' has the sign of an affine function.
    """
    atoms, (convex, concave) = program.atoms, np.zeros((2, len(products)), bool)
    inner = atoms.take((atoms.depth == 1) & np.isin(atoms.kind, ("power", "log", "exp")))
    place = np.full(program.width, -1)
    place[inner.column] = np.arange(len(inner))
    for u, other in ((products.first, products.second), (products.second, products.first)):
        column, size = other.lone_terms()
        chosen = (size != 0) & (place[column] >= 0)
        g, u = inner.take(place[column[chosen]]), u.take(chosen)
        v, p, is_power, is_exp = g.first, g.exponent, g.kind == "power", g.kind == "exp"
        a, offset = _as_function_of(u, v)
        is_known = ~np.isnan(offset) & (is_exp | (v.range(program.lower, program.upper)[0] >= 0))
        slope = v * np.select([is_power, is_exp], [p, 0.0], 1.0) + is_exp * 1.0
        bend = (slope * (2 * a)).netted(u * np.select([is_power, is_exp], [p * (p - 1), 1.0], -1.0))
        least, greatest = (bend * size[chosen]).range(program.lower, program.upper)
        convex[chosen] |= is_known & (least >= 0)
        concave[chosen] |= is_known & (greatest <= 0)
    return convex, concave


def is_convex(program: Program) -> bool:
    """Whether the set is proven convex, integers aside."""
    return bool(convex_rows(program).all())


def convex_rows(program: Program) -> Array:
    rows, is_atom = program.rows, program.atoms.mask(program.width)
    plain_norms = rows.by_row(rows.weight < 0) == 0
    if not len(program.atoms):
        return plain_norms
    plain_norms[rows.owner[rows.norm_of_member[rows.members.touches(is_atom)]]] = False
    convex, concave = ~is_atom, ~is_atom
    # Those with a convex logarithm, which sums of them keep.
    log_convex, nothing = np.zeros((2, program.width), bool)
    for layer in program.atoms.layers():
        cups, caps = _is_convex(layer.first, convex, concave), _is_convex(layer.first, concave, convex)
        least, greatest = layer.first.range(program.lower, program.upper)
        bends_up, bends_down = _rising_bends(layer.kind, least, greatest)
        power, p = layer.kind == "power", layer.exponent
        convex[layer.column] = (
            (cups & caps & (np.isin(layer.kind, ("abs", "cosh")) | (power & (p > 0) & (p % 2 == 0))))
            | (cups & (bends_up | (power & (p > 1) & (least >= 0))))
            | (caps & power & (p < 0) & (least >= 0))
            | ((layer.kind == "log") & (layer.first.constant >= 0) & _is_convex(layer.first, log_convex, nothing))
        )
        log_convex[layer.column] = cups & (layer.kind == "exp")
        concave[layer.column] = caps & (bends_down | (power & (p > 0) & (p < 1)))
        if layer.depth[0] == 2 and len(products := layer.take(layer.kind == "product")):
            bends = np.logical_or(_bends_of_products(products, program), _bends_of_entropies(products, program))
            convex[products.column], concave[products.column] = bends
    return plain_norms & _is_convex(rows.affine, convex, concave) & ~(rows.affine.touches(is_atom) & program.equality)
