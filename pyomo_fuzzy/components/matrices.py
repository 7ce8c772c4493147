"""Square matrix arguments in all their forms. One that holds mutable Params follows them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numvalue import NumericValue

from pyomo_fuzzy.components.arguments import flat, is_pandas
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array


class SquareMatrix:
    """The columns are in the order of `labels`, and so are the rows of a symmetric matrix."""

    def __init__(self, name: str, keyword: str, given: Any, labels: list[Any], symmetric: bool):
        self.where, self.labels = f"{name}: {keyword}=", labels
        if isinstance(given, Mapping | IndexedComponent):
            given = self._from_pairs(given, symmetric)
        elif is_pandas(given, "DataFrame"):
            given = self._aligned(given, (0, 1) if symmetric else (1,))
        try:
            self.entries = np.array(given.toarray() if hasattr(given, "toarray") else given)
        except (TypeError, ValueError) as error:
            raise ModelError(f"{self.where} must be a square matrix of numbers ({error}).") from error
        if self.entries.shape != (len(labels),) * 2:
            raise ModelError(
                f"{self.where} has the shape {self.entries.shape}, but the index needs {(len(labels),) * 2}."
            )
        self.follows = self.entries.dtype == object and any(isinstance(e, NumericValue) for e in self.entries.flat)
        self.values = self._evaluated()

    def _aligned(self, frame: Any, axes: tuple[int, ...]) -> Any:
        for axis in axes:
            found = list(frame.axes[axis])
            if len(found) == len(self.labels) and set(found) == set(self.labels):
                frame = frame.reindex(self.labels, axis=axis)
            elif found != list(range(len(found))):
                raise ModelError(f"{self.where} has labels that are not those of the index. Relabel it.")
        return frame

    def _from_pairs(self, pairs: Any, symmetric: bool) -> Array:
        """Absent pairs are 0. Of a symmetric matrix, one triangle and the diagonal are enough."""
        position = {label: k for k, label in enumerate(self.labels)}
        matrix, given = np.zeros((len(position),) * 2, object), np.zeros((len(position),) * 2, bool)
        for key, entry in pairs.items():
            parts = flat(0, 0, key)[2:]
            cell = position.get(flat(*parts[: len(parts) // 2])), position.get(flat(*parts[len(parts) // 2 :]))
            if cell[0] is None or cell[1] is None:
                raise ModelError(f"{self.where} has the key {key!r}, which is not a pair of its indices.")
            matrix[cell], given[cell] = entry, True
        if symmetric and not given.diagonal().all():
            label = self.labels[int(np.argmin(given.diagonal()))]
            raise ModelError(f"{self.where} is missing its diagonal entry ({label!r}, {label!r}). Give that variance.")
        return np.where(given, matrix, matrix.T) if symmetric else matrix

    def _evaluated(self) -> Array:
        entries = self.entries
        if self.follows:
            numbers = [e(exception=False) if isinstance(e, NumericValue) else e for e in entries.flat]
            entries = np.reshape(np.array(numbers, object), entries.shape)
        try:
            values = entries.astype(float)
        except (TypeError, ValueError) as error:
            raise ModelError(f"{self.where} must be a square matrix of numbers ({error}).") from error
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            place = f"({self.labels[row]!r}, {self.labels[column]!r})"
            raise ModelError(f"{self.where} holds {entries[row, column]} at {place}. Give a finite number.")
        return values

    def news(self) -> Array | None:
        """The present values, if they are not `values`."""
        present = self._evaluated() if self.follows else self.values
        return None if np.array_equal(present, self.values) else present
