"""The data of the variables, atoms and parameters that a Dissector met, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from pyomo_fuzzy.components.oblique_param import ObliqueFuzzyParam
from pyomo_fuzzy.components.random_param import FuzzyRandomParam
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.array import FuzzyArray
from pyomo_fuzzy.numbers.randomness import Draws
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, matrix_of
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING
from pyomo_fuzzy.program.uncertain import Coupling, Parameters, UncertainRows
from pyomo_fuzzy.translation.algebra import INFINITE, NONE, Form, Linear, domain_of
from pyomo_fuzzy.translation.forms import Dissector

_FREE = (None, None, False)


def _joined_draws(sampled: list[tuple[Any, int]]) -> Draws:
    """The draws of some components, each with its first parameter's number, without those that weigh nothing."""
    first, parts = sampled[0][0], [component._draws for component, _ in sampled]
    weights = parts[0].weights
    for (component, _), draws in zip(sampled, parts, strict=True):
        if len(draws.weights) != len(weights):
            fault = f"has {len(draws.weights)} samples, and {first.name} has {len(weights)}"
        elif not np.allclose(draws.weights, weights, rtol=1e-9, atol=0):
            fault = f"has other weights than {first.name}"
        else:
            continue
        raise ModelError(
            f"{component.name} {fault}. Row s is the same draw in every sampled parameter, "
            "so give them the same number of samples and the same weights."
        )
    parameters = np.concatenate([start + component._draws.parameters for component, start in sampled])
    shifts = parts[0].shifts if len(parts) == 1 else np.hstack([draws.shifts for draws in parts])
    return Draws(parameters, shifts if weights.all() else shifts[weights > 0], weights[weights > 0])


def gather_parameters(components: list[Any]) -> Parameters:
    """A copy of the components' data, so that later changes to the model leave it alone."""
    deviations, correlated, oblique, start = [np.zeros(0)], [], [], 0
    sampled: dict[int | None, list[tuple[Any, int]]] = {}
    laws = {}
    for component in components:
        component._refresh()
        random = isinstance(component, FuzzyRandomParam)
        deviations.append(component._std if random else np.zeros(len(component._numbers)))
        if random and component._correlation is not None:
            correlated.append(Coupling(start, component._correlation.matrix, component._correlation.root))
        if random:
            laws.update({start + position: law for position, law in component._laws.items()})
        if random and component._draws is not None:
            family = id(component.parent_block()) if component._is_drawn else None
            sampled.setdefault(family, []).append((component, start))
        if isinstance(component, ObliqueFuzzyParam):
            oblique += [Coupling(start + at, d.matrix, d.inverse) for at, d in sorted(component._obliquities.items())]
        start += len(component._numbers)
    numbers = FuzzyArray.join([component._numbers for component in components])
    samples, std = list(map(_joined_draws, sampled.values())), np.concatenate(deviations)
    # The mean of centred data is rounding. As a coefficient it would mislead the choice of units, or make a ray.
    numbers.core[np.abs(numbers.core) <= ROUNDING * np.where(np.isfinite(std), std, 0.0)] = 0.0
    return Parameters(numbers, std, correlated, oblique, samples, laws)


def _as_table(records: Iterable[tuple[Any, ...]], width: int) -> Array:
    """NaN stands for None. NumPy reads a flat list several times faster than one of tuples."""
    return np.array(list(chain.from_iterable(records)), float).reshape(-1, width)


def gather_box(dissector: Dissector) -> Program:
    """The columns with their bounds and definitions, and no rows."""
    known = dissector.declared | dissector.added
    found = (known.get(j) or (_FREE if v is None else domain_of(v)) for j, v in enumerate(dissector.variables))
    domains = _as_table(found, 3)
    integer = domains[:, 2] > 0
    lower = np.where(domains[:, 0] > -INFINITE, domains[:, 0], -np.inf)
    upper = np.where(domains[:, 1] < INFINITE, domains[:, 1], np.inf)
    lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9), np.floor(upper[integer] + 1e-9)
    if (origin := dissector.origin()) is not None:
        lower, upper = lower - origin, upper - origin
    atoms = _atoms(dissector)
    atoms.bound(lower, upper)
    return Program(lower, upper, integer, atoms=atoms)


def affine_of(functions: Sequence[Linear], width: int) -> Affine:
    if not functions:
        return Affine.constants([]).widened(width)
    rows = np.arange(len(functions)).repeat(list(map(len, functions)))
    columns, values = _as_table(chain.from_iterable(functions), 2).T
    held = columns != NONE
    constant = np.bincount(rows[~held], values[~held], len(functions)).astype(float)
    return Affine(matrix_of(rows[held], columns[held], values[held], (len(functions), width)), constant)


def affine_of_forms(forms: Sequence[Form], width: int) -> Affine:
    """Of crisp ones."""
    return affine_of([tuple([(column, size) for (_, column), size in form.items()]) for form in forms], width)


def _atoms(dissector: Dissector) -> Atoms:
    if not dissector.atoms:
        return Atoms()
    width = len(dissector.variables)
    kinds, exponents, firsts, seconds = zip(*dissector.atoms, strict=True)
    columns = np.array(list(dissector.atoms.values()))
    first, second = affine_of(firsts, width), affine_of(seconds, width)
    is_atom = np.bincount(columns, minlength=width) > 0
    depth = [*is_atom.astype(int).tolist(), 0]  # the last entry serves the column NONE
    for k in np.flatnonzero(first.touches(is_atom) | second.touches(is_atom)).tolist():
        depth[columns[k]] = 1 + max(depth[inner] for inner, _ in firsts[k] + seconds[k])
    return Atoms(columns, np.array(kinds, "U7"), np.array(exponents), np.array(depth)[columns], first, second)


def require_data(rows: UncertainRows, entries: list[Any]) -> None:
    parameters = rows.parameters
    missing = np.isnan(parameters.numbers.core[0]) | np.isnan(parameters.std)
    used = np.zeros(len(parameters), bool)
    used[rows.parameter] = True
    for start, matrix, _ in parameters.oblique:
        used[start : start + len(matrix)] = used[start : start + len(matrix)].any()
    if np.any(missing & used):
        entry = entries[int(np.argmax(missing & used))]
        raise entry.parent_component()._no_data(entry._position)
    parameters.numbers.core[:, missing] = parameters.std[missing] = 0
