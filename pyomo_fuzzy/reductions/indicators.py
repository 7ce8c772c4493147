"""Rows that a binary variable switches, in a form that needs no big M."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.big_m import on_binaries, switched_on


@dataclass(frozen=True)
class Indicators:
    """A program in which column `slack[i]` must be 0 wherever column `binary[i]` is `value[i]`."""

    program: Program
    slack: Array
    binary: Array
    value: Array

    def decided(self, x: Array) -> Program:
        """The program with the binary columns as they are in x, and the slacks that this forbids at 0."""
        return self.with_choices(self.program, np.ones(len(self.binary), bool), x)

    def with_choices(self, program: Program, chosen: Array, x: Array) -> Program:
        """The same for a program on these columns, and for the switches in a mask alone."""
        held, x = np.zeros(program.width, bool), np.round(x[: program.width])
        forbidden = self.slack[chosen & (x[self.binary] == self.value)]
        held[self.binary[chosen]], upper = True, program.upper.copy()
        upper[forbidden] = 0.0
        return replace(program, upper=upper).fixed(held, x)


def products_as_indicators(program: Program) -> Indicators:
    """Indicators for the rows slack * switch <= 0. SCIP's bound on such a product can be false if the slack is free."""
    atoms, rows, none = program.atoms, program.rows, np.zeros(0, int)
    if not len(atoms) or not program.integer.any():
        return Indicators(program, none, none, none.astype(bool))
    column, size = rows.affine.lone_terms()
    capped = column[(size > 0) & (rows.affine.constant == 0) & (rows.by_row() == 0)]
    is_capped = (atoms.kind == "product") & np.isin(atoms.column, capped)
    may_be_slack = (program.lower >= 0) & ~program.integer & ~atoms.mask(program.width)
    found, parts = np.zeros(len(atoms), bool), []
    for one, other in ((atoms.first, atoms.second), (atoms.second, atoms.first)):
        (slack, weight), (binary, rise) = one.lone_terms(), other.lone_terms()
        is_switch = program.binary[binary] & (rise != 0) & (other.constant + np.minimum(rise, 0) == 0)
        chosen = is_capped & is_switch & may_be_slack[slack] & (weight > 0) & (one.constant == 0)
        found |= chosen
        parts.append((slack[chosen], binary[chosen], rise[chosen] > 0))
    rest = replace(program, atoms=atoms.take(~found))
    rest = rest.fixed(atoms.take(found).mask(program.width), np.zeros(program.width))
    return Indicators(rest, *map(np.concatenate, zip(*parts, strict=True)))


def as_indicators(program: Program, beyond: float) -> Indicators:
    """A slack between 0 and M in place of each big M that is over `beyond` times the rest of its row."""
    products = products_as_indicators(program)
    program = products.program
    big = program.big_terms
    rest = program.rows.settled(big, np.zeros(program.width)).scale[big.entry_rows]
    switches = on_binaries(program, big.only(np.abs(big.matrix.data) > beyond * rest))
    sizes = switches.matrix.data
    wider, slack = program.with_columns(np.zeros(len(sizes)), np.abs(sizes))
    if len(slack):
        slacks = Affine.columns(slack).summed(switches.entry_rows, len(switches))
        wider = replace(wider, rows=switched_on(program, switches) - slacks)
    binary, value = np.r_[products.binary, switches.matrix.indices], np.r_[products.value, sizes > 0]
    return Indicators(wider, np.r_[products.slack, slack], binary, value)
