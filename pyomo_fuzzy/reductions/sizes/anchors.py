"""The numbers in a row that tell how large its terms are: its constants and its integers' steps, but no big M."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING
from pyomo_fuzzy.reductions.sizes.terms import SPREAD


class Anchors(NamedTuple):
    """For each row; infinite where it has none."""

    constant: Array  # the least of its constants
    least: Array  # of that and its terms in integers
    step: Array  # its least term in integers, unless that may be a big M
    demand: Array  # the most that it asks of its continuous terms, which is never loose; 0 if it asks nothing


def least_positive(*candidates: Array) -> Array:
    stacked = np.array(candidates)
    return np.where(stacked > 0, stacked, np.inf).min(axis=0)


def anchors_of(program: Program, pattern: Affine) -> Anchors:
    affine, integer, demands = program.rows.affine, program.integer, _demands(program)
    constant = np.abs(affine.constant)
    if not integer.any():
        constants = least_positive(np.where(constant > 0, constant, pattern.constant))
        return Anchors(constants, constants, np.full(len(affine), np.inf), demands)
    on_integers = pattern.only(integer[pattern.matrix.indices])
    # In M * (1 - k) the constant that counts is the one that is left when k is 1.
    switched = affine.only(integer[affine.matrix.indices]) + affine.constant
    left = np.abs(switched(np.ones(switched.width)))
    left *= left > 100 * ROUNDING * constant
    steps = on_integers.reduced(np.minimum, on_integers.matrix.data, np.inf)
    # A big M is on binaries, and vanishes from its row when they are all 0 or all 1.
    may_switch = (np.minimum(constant, left) < steps * 2.0**-SPREAD) & (demands < steps / 2)
    may_switch &= ~pattern.touches(integer & (program.upper - program.lower > 1))
    constants = np.where(may_switch, least_positive(np.minimum(constant, left)), least_positive(constant, left))
    constants = np.where(np.isinf(constants), least_positive(pattern.constant - constant), constants)
    return Anchors(constants, np.minimum(constants, steps), np.where(may_switch, np.inf, steps), demands)


def _demands(program: Program) -> Array:
    """With the integers at 0 or 1."""
    affine = program.rows.affine
    steps = affine.only(program.integer[affine.matrix.indices])
    ends = []
    for sign in (1, -1):
        rises = steps.reduced(np.add, np.maximum(sign * steps.matrix.data, 0), 0.0)
        # Where one integer can undo another, both may be big Ms.
        ends.append(sign * affine.constant + rises * (steps.counts == 1))
    demands = np.where(program.equality, np.maximum(*ends), ends[0])
    return np.where((steps.counts <= 1) & (demands > 0), demands, 0.0)


def without_big_ms(pattern: Affine, program: Program) -> Affine:
    """The M in M * (1 - k) tells no size, as a coefficient or as part of its row's constant."""
    if not len(program.atoms) or not program.integer.any():
        return pattern
    anchors = anchors_of(program, pattern)
    is_switched = pattern.touches(program.integer) & np.isinf(anchors.step)
    kept = pattern.only(~(program.integer[pattern.matrix.indices] & is_switched[pattern.entry_rows]))
    return kept + np.where(is_switched, np.nan_to_num(anchors.constant, posinf=0.0), pattern.constant)
