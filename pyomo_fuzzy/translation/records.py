"""What each transformation did to a model. The record lives in the private data of the block it wrote."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.collections import ComponentMap

from pyomo_fuzzy.components.pyomo_internals import inner_blocks
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.translation.scopes import is_live
from pyomo_fuzzy.translation.snapshot import Snapshot

BLOCK_PREFIX = "fuzzy_"


@dataclass
class Blend:
    """Several objectives as one. A part is an objective, or again a Blend."""

    parts: list[Any]
    weights: list[float]
    method: str


@dataclass
class StandIn:
    """An objective, with rows and level variables of its own, written for other solvers in place of `source`.

    Our solver has better ways to optimise the source. Each level is a variable with the
    objective or Blend whose value it holds.
    """

    objective: Any
    source: Any
    rows: list[Any] = field(default_factory=list)
    levels: list[tuple[Any, Any]] = field(default_factory=list)


class NoPointError(ModelError):
    """The solution of a transformed model stands for no solution of the original; `outcome` says why."""

    def __init__(self, text: str, outcome: Any = None):
        super().__init__(text)
        self.outcome = outcome


class WayBack:
    """How a transformation gives values back to the modeller's components."""

    def recover(self) -> float | None:
        """Set the values, and return the factor on the duals, or None if they have no meaning."""
        raise NotImplementedError


@dataclass
class Record:
    name: str
    order: int
    replacements: Any = field(default_factory=ComponentMap)  # source -> the components written for it
    sources: Any = field(default_factory=ComponentMap)
    dual_rows: Any = field(default_factory=ComponentMap)  # source -> [(row, factor on its dual)]
    stand_ins: list[StandIn] = field(default_factory=list)
    snapshot: Snapshot = field(default_factory=Snapshot)
    way_back: WayBack | None = None
    retired_variables: list[Any] = field(default_factory=list)
    relies_on: list[Any] = field(default_factory=list)  # constraints that must stay in force
    replaced_rows: list[tuple[str, Any]] = field(default_factory=list)  # each with the name that it had
    emptied: list[Any] = field(default_factory=list)  # indexed components that were deactivated as a whole
    events: list[Any] = field(default_factory=list)  # joint components, which can take no further row
    known_rows: list[Any] | None = None  # if given, no other FuzzyConstraint may join the model
    ranking: str | None = None
    solve_options: dict[str, Any] = field(default_factory=dict)

    def link(self, source: Any, written: Any) -> None:
        self.replacements.setdefault(source, []).append(written)
        self.sources.setdefault(written, []).append(source)


def attach(block: Any, record: Record) -> None:
    block.private_data()["record"] = record


def record_of(block: Any) -> Record | None:
    return block.private_data().get("record") if block.local_name.startswith(BLOCK_PREFIX) else None


def _live_blocks(block: Any) -> Iterator[Any]:
    for inner in inner_blocks(block):
        if is_live(inner):
            yield inner
            yield from _live_blocks(inner)


def records_of(model: Any) -> list[Record]:
    """The records of the model's active blocks, oldest first."""
    found = map(record_of, _live_blocks(model))
    return sorted((record for record in found if record is not None), key=lambda record: record.order)
