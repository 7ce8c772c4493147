"""A covariance argument, checked and split into deviations and correlations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.environ import value

from pyomo_fuzzy.components.arguments import flat, is_rule, square_matrix
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.psd import psd_root
from pyomo_fuzzy.numbers.shapes import Array


@dataclass(frozen=True)
class Correlation:
    matrix: Array
    root: Array


def split_covariance(component: Any, given: Any, indices: list[Any]) -> tuple[Array, Correlation | None]:
    """The standard deviations, and the correlation unless the entries are independent."""
    name = component.name
    if is_rule(given):
        block = component.parent_block()
        given = [[value(given(block, *flat(0, i, j)[1:])) for j in indices] for i in indices]
    elif isinstance(given, Mapping | IndexedComponent):
        given = _from_pairs(name, dict(given.items()), indices)
    matrix = square_matrix(name, "covariance", given, indices)
    variances = np.diag(matrix)
    if np.any(variances < 0):
        worst = int(np.argmin(variances))
        raise ModelError(
            f"{component._name_at(worst)} has the negative variance {variances[worst]:g}, "
            "so the covariance is not positive semidefinite. Correct its diagonal."
        )
    std = np.sqrt(variances)
    scale = np.outer(std, std)
    uneven = np.argwhere(np.abs(matrix - matrix.T) > 1e-8 * scale)
    if len(uneven):
        i, j = (indices[k] for k in uneven[0])
        raise ModelError(f"{name}: the covariance is not symmetric at ({i!r}, {j!r}). Give both triangles alike.")
    if np.count_nonzero(matrix) == np.count_nonzero(variances):
        return std, None
    correlation = np.divide(matrix + matrix.T, 2 * scale, out=np.zeros_like(matrix), where=scale > 0)
    np.fill_diagonal(correlation, 1.0)
    root = None if np.any(matrix[std == 0]) else psd_root(correlation, tolerance=1e-9)
    if root is None:
        raise ModelError(
            f"{name}: the covariance is not positive semidefinite (its least eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}). Correct it, or replace it by the nearest matrix that is."
        )
    return std, Correlation(correlation, root)


def _from_pairs(name: str, pairs: dict[Any, Any], indices: list[Any]) -> Array:
    """The matrix for entries keyed by pairs of indices. One triangle is enough, and absent pairs are 0."""
    position = {index: k for k, index in enumerate(indices)}
    matrix = np.diag(np.full(len(indices), np.nan))
    given = np.zeros(matrix.shape, bool)
    for key, entry in pairs.items():
        parts = flat(0, 0, key)[2:]
        half = len(parts) // 2
        cell = position.get(flat(*parts[:half])), position.get(flat(*parts[half:]))
        if cell[0] is None or cell[1] is None:
            raise ModelError(f"{name}: covariance= has the key {key!r}, which is not a pair of its indices.")
        matrix[cell], given[cell] = value(entry), True
    return np.where(given, matrix, matrix.T)
