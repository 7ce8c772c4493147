"""A solve in other units than a program's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.run import Engine, Run
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.scaling import functions_in_units, in_units, with_atom_units

Build = Callable[[Program, Run], Engine]


def start_in_units(run: Run, units: Array) -> Run:
    start = run.settings.start
    return run if start is None else run.with_settings(start=padded(start[: len(units)], len(units)) / units)


def from_units(solution: Solution, units: Array) -> Solution:
    x, ray = (None if vector is None else vector[: len(units)] * units for vector in (solution.x, solution.ray))
    return replace(solution, x=x, ray=ray, witness=None, units=units)


def units_for(program: Program, sizes: Array) -> Array:
    return with_atom_units(program, 2.0 ** np.floor(np.log2(sizes)))


def claim_in_units(sizes: Array, program: Program, cost: Affine, run: Run, build: Build) -> Solution:
    """As the units may hide some terms, the claim is never that there is no optimum."""
    units = units_for(program, sizes)
    run = replace(start_in_units(run, units), is_scaled=True)
    try:
        claim = build(in_units(program, units), run).minimize(functions_in_units(cost, units))
    except ModelError:  # numbers that a back end refuses, which it need not in the usual units
        return Solution(Status.FAILED)
    no_optimum = claim.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    return Solution(Status.FAILED) if no_optimum else from_units(claim, units)
