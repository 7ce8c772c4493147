"""Big Ms. A solver takes 1e-8 for a whole 0, so M times a binary variable leaks unless M is small."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.bounds import implied_bounds

LEAKY_M = 1e6  # times the rest of its row: beyond it, SCIP gets an indicator row; in a retry, it does for every M
GREATEST_M = 1e10  # over its row's largest coefficient; beyond it, floating point cannot tell on from off


def big_m_for(excess: Array, constant: Array, scale: Array) -> Array:
    """The M of rows, with these constants and scales, that can be violated by so much. A larger one is valid too.

    SCIP's presolve can cut off a point at which an M is only just enough, and a tiny one would distort the units.
    """
    big = np.maximum(excess * 1.001, np.abs(constant) / 32)
    return np.where(excess > 0, np.where(big < 1e-9 * scale, 1e-3 * scale, big), 0.0)


def on_binaries(program: Program, terms: Affine) -> Affine:
    """Those of the terms that are on binary variables in inequalities."""
    return terms.only(program.binary[terms.matrix.indices] & ~program.equality[terms.entry_rows])


def _at_strictest(switches: Affine) -> Array:
    """What each row's switches add to it where they make it strictest."""
    return switches.reduced(np.add, np.maximum(switches.matrix.data, 0), 0.0)


def _rounding_ms(program: Program, switches: Affine) -> Array:
    """The Ms that each row's constant holds, as in M * (1 - k). One in lot * k <= x has rounded nothing."""
    strictest = _at_strictest(switches)
    return np.where(np.abs(program.rows.affine.constant) > strictest / 4, strictest, 0.0)


def switched_on(program: Program, switches: Affine) -> Rows:
    """The rows without the switches' terms, each of which is at the end that makes its row strictest."""
    affine = program.rows.affine - switches + _at_strictest(switches)
    constants = unrounded(affine.constant, _rounding_ms(program, switches))
    return replace(program.rows, affine=Affine(affine.matrix, constants))


def unrounded(constants: Array, big: Array) -> Array:
    """In b + M * (1 - k), b has lost digits. It becomes the short decimal nearby, or else is eased by that loss."""
    lost = np.finfo(float).eps * big
    per_step = 10.0 ** -np.ceil(np.log10(np.where(big > 0, 100 * lost, 1.0)))
    short = np.round(constants * per_step) / per_step
    return np.where(np.abs(short - constants) <= lost, short, constants - lost)


def lost_digits(program: Program) -> Array:
    """For each row, by how much it may be stricter than `tightened` has it, as a big M has rounded its constant."""
    big = _rounding_ms(program, on_binaries(program, program.big_terms))
    left, lost = program.rows.affine.constant + big, np.finfo(float).eps * big
    restored = unrounded(left, big)
    return np.where((restored == left - lost) | ((restored == 0) & (left != 0)), 2 * lost, 0.0)


def tightened(program: Program) -> Program:
    """The same feasible set, with each big M little larger than the most by which its row can be violated."""
    switches = on_binaries(program, program.big_terms)
    if not switches.matrix.nnz:
        return program
    strict = switched_on(program, switches)
    with np.errstate(over="ignore"):
        # With room to spare, as a row that a switch only just frees would look like one with a tiny constant.
        enough = strict.range(*implied_bounds(program))[1] * 1.25
    return _with_ms(program, switches, strict, enough)


def capped(program: Program, ratio: float) -> Program:
    """A part of the feasible set: no big M is over so many times the rest of its row."""
    switches = on_binaries(program, program.big_terms)
    strict = switched_on(program, switches)
    return _with_ms(program, switches, strict, ratio * strict.scale)


def _with_ms(program: Program, switches: Affine, strict: Rows, enough: Array) -> Program:
    # A far smaller M than the row's constant would be taken for the size of its variables.
    enough = np.max([enough, strict.scale, np.abs(strict.affine.constant)], axis=0)[switches.entry_rows]
    sizes = np.clip(switches.matrix.data, -enough, enough)
    smaller = switches.with_entries(sizes, -switches.reduced(np.add, np.maximum(sizes, 0), 0.0))
    # Adding an M to a constant and taking it off again would leave a residue, which passes for a size.
    is_smaller = switches.reduced(np.maximum, (sizes != switches.matrix.data) * 1.0, 0.0) > 0
    rows = (strict + smaller).affine
    constants = np.where(is_smaller, rows.constant, program.rows.affine.constant)
    return replace(program, rows=replace(program.rows, affine=Affine(rows.matrix, constants)))


def row_ms(program: Program) -> Array:
    """For each row, the ratio of its big M to the rest of it, or 0."""
    big = program.big_terms
    if not big.matrix.nnz:
        return np.zeros(len(program.rows))
    return big.largest() / program.rows.settled(big, np.zeros(program.width)).scale


def largest_m(program: Program) -> float:
    return float(row_ms(program).max(initial=0))
