"""The errors that the package raises."""

from __future__ import annotations

from importlib import import_module
from typing import Any


class ModelError(ValueError):
    """A model or its data cannot be treated exactly. The message gives the cause and the way out."""


class Refusal(ModelError):
    """A ModelError from code that sees arrays only.

    The text holds `{row}`, `{column}`, `{objective}` or `{point}`, and whoever read the
    model fills in the modeller's names.
    """

    def __init__(self, text: str, row: int | None = None, column: int | None = None, point: Any = None):
        super().__init__(text)
        self.row, self.column, self.point = row, column, point


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}. Install the '{extra}' extra of pyomo-fuzzy: "
            f'pip install ".[{extra}]" in its checkout.'
        ) from error
