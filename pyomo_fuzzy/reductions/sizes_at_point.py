"""The coefficients do not tell the size of an exponential, and can mislead on that of a steep power. A point does.

A unit suits a point if the column's value is not far above it, and if one unit of the column does not dwarf what its
rows hold there. A column that is negligible at the point keeps a unit at which a solver still sees it.
"""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.scaling import followers, with_atom_units
from pyomo_fuzzy.reductions.sizes.terms import degrees, has_own_unit, steep_powers

_SMALLEST, _LARGEST = 1e-100, 1e100
_NOISE = 1e-6  # of a variable's first unit; a value below it tells no size
_DWARFS = 256.0
_RESOLVED = 2.0**-7  # of the largest term of an argument


def _held(functions: Affine, width: int) -> Array:
    return np.bincount(functions.matrix.indices, minlength=width)


def _largest_terms(functions: Affine, sizes: Array) -> Array:
    terms = np.abs(functions.matrix.data) * sizes[functions.matrix.indices]
    return np.maximum(functions.reduced(np.maximum, terms, 0.0), np.abs(functions.constant))


def _lower_to_fit(ceilings: Array, functions: Affine, sizes: Array) -> None:
    """Each column's ceiling becomes at most the value at which its term is as large as its function."""
    np.minimum.at(ceilings, functions.matrix.indices, sizes[functions.entry_rows] / np.abs(functions.matrix.data))


@np.errstate(all="ignore")
def _grown(atoms: Atoms, sizes: Array, values: Array) -> Array:
    """The sizes of powers and products. A factor that happens to be 0, or terms that cancel, do not make one small.

    A power with a unit of its own follows its argument down, but only as far as that can be resolved.
    """
    first, second = (_largest_terms(side, sizes) for side in (atoms.first, atoms.second))
    degree, own = degrees(atoms), values[atoms.column]
    cases = [atoms.kind == "product", degree < 0, has_own_unit(atoms)]
    blurred = np.maximum(own, (_RESOLVED * first) ** degree)
    return np.minimum(np.select(cases, [first * second, own, blurred], first**degree), _LARGEST)


@np.errstate(all="ignore")
def units_for_powers(program: Program, cost: Affine, units: Array, x: Array) -> Array | None:
    """Units for a point, if one unit of a steep power dwarfs what its row or the cost holds there. Else None."""
    atoms, full = program.atoms, with_atom_units(program, units)
    values = np.minimum(np.nan_to_num(np.abs(x), nan=1.0), _LARGEST)
    sizes = np.where(values > _NOISE * np.maximum(full, 1.0), values, full)
    steep = atoms.take(steep_powers(atoms) & ~has_own_unit(atoms)).mask(program.width)
    for layer in atoms.layers():
        degree = degrees(layer)
        steep[layer.column] |= (layer.first.touches(steep) | layer.second.touches(steep)) & (degree != 0)
        sizes[layer.column] = np.where(degree != 0, _grown(layer, sizes, values), sizes[layer.column])

    rows = program.rows.pattern()
    # A variable that only stands for a row's value, as an objective's does, is as wrong as the row's tolerance allows.
    stands = followers(program, steep) & (_held(rows, program.width) == 1)
    ceilings = np.full(program.width, np.inf)
    _lower_to_fit(ceilings, rows, _largest_terms(rows, sizes * ~stands))
    sizes = np.where(stands, np.maximum(ceilings, _SMALLEST), sizes)
    functions = Affine.stack([rows, cost.absolute()])
    dwarfed = _largest_terms(functions.without_constant(), full * steep) > _DWARFS * _largest_terms(functions, sizes)
    if not dwarfed.any():
        return None
    held = _held(functions.take(dwarfed), program.width) > 0
    needed = atoms.needed_by(held)
    held |= _held(Affine.stack([needed.first, needed.second]), program.width) > 0
    chosen = held & ~program.integer & ~atoms.mask(program.width)
    better = np.where(chosen, 2.0 ** np.round(np.log2(sizes)), units)
    return None if np.array_equal(better, units) else better


class SizesAtPoint:
    """The columns that it sizes are the atoms with a unit of their own, and their followers."""

    def __init__(self, program: Program, cost: Affine):
        atoms, width = program.atoms, program.width
        self.program, self.rows = program, program.rows.pattern()
        self.leader = atoms.take(has_own_unit(atoms)).mask(width)
        self.growing = self.leader.copy()  # and the products and powers of them
        for layer in atoms.layers():
            holds = layer.first.touches(self.growing) | layer.second.touches(self.growing)
            self.growing[layer.column] |= holds & (degrees(layer) != 0)
        self.continuous = ~atoms.mask(width) & ~program.integer
        self.follower, uses = followers(program, self.growing), _held(self.rows, width)
        self.slopes, self.fixed_cost = np.abs(cost.coefficients(width)), abs(float(cost.constant[0]))
        self.stands_for_cost = self.follower & (uses == 1) & (self.slopes > 0)

    @np.errstate(over="ignore")
    def limits(self, x: Array) -> tuple[Array, Array]:
        """The least and the greatest unit that suit each column at a point."""
        values = np.minimum(np.nan_to_num(np.abs(x), nan=1.0), _LARGEST)
        sizes = np.where(self.growing | self.follower, values, np.maximum(values, 1.0))
        layers = list(self.program.atoms.layers())
        for layer in layers:
            chosen = self.growing[layer.column] & (degrees(layer) > 0)
            sizes[layer.column[chosen]] = _grown(layer, sizes, values)[chosen]
        # Beside the rest of the cost, such a column need be known no more finely than that is.
        rest, standing = self.slopes[~self.follower] @ sizes[~self.follower] + self.fixed_cost, self.stands_for_cost
        sizes[standing] = np.maximum(sizes[standing], rest / self.slopes[standing])
        ceilings, floors = np.full(len(x), np.inf), np.full(len(x), np.inf)
        _lower_to_fit(ceilings, self.rows, _largest_terms(self.rows, sizes))
        _lower_to_fit(floors, self.rows, _largest_terms(self.rows.without_constant(), sizes * self.growing))
        for layer in reversed(layers):
            degree, own = np.abs(degrees(layer)), np.maximum(sizes[layer.column], _SMALLEST)
            room = np.clip(ceilings[layer.column] / own, 1, _LARGEST) ** (1 / np.maximum(degree, 1) * (degree > 0))
            for side in (layer.first, layer.second):
                least = (degree == 0) & (layer.kind != "log")
                _lower_to_fit(ceilings, side, np.maximum(_largest_terms(side, sizes) * room, least))
        own = self.leader | self.follower
        others = np.where(self.continuous, sizes, 1.0)
        low = np.where(own, np.where(standing, np.maximum(floors, values), values), others)
        return np.minimum(low, _LARGEST), np.maximum(np.where(own, ceilings, others), np.maximum(low, _SMALLEST))
