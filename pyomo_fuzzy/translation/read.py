"""The two ways to read a model: some components as they are, or all of it in a form that can be solved."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.reading import Reading
from pyomo_fuzzy.reductions.switches import Switches
from pyomo_fuzzy.translation.algebra import constant_of
from pyomo_fuzzy.translation.discrete import Definitions, Filler
from pyomo_fuzzy.translation.gather import affine_of_forms
from pyomo_fuzzy.translation.jumps import Jumps
from pyomo_fuzzy.translation.reader import Reader, WaitingDissector


class Liberties(NamedTuple):
    """How far a reading that is only solved may depart from the model's own variables."""

    # Whether a long sum of variables that a sum of parameters multiplies gets a column.
    totals: bool = False
    origins: Mapping[int, float] = {}


AS_WRITTEN = Liberties()
_DEEPEST = 20_000  # calls, of which a factor takes four and a function six


class Whole(NamedTuple):
    """A reading that can be solved: it has rows and integer columns in place of its jumps and conditions."""

    reading: Reading
    switches: Switches
    jumps: Jumps
    linked_booleans: list[Any]
    fillers: dict[int, Filler]


@contextmanager
def _while_reading() -> Iterator[None]:
    """Reading makes no cycles, and a collection would walk the whole model. A long product is a deep expression."""
    limit = sys.getrecursionlimit()
    # Before Python 3.11, each call takes room on the C stack, which may be small.
    sys.setrecursionlimit(max(limit, _DEEPEST) if sys.version_info >= (3, 11) else limit)
    try:
        with PauseGC():
            yield
    finally:
        sys.setrecursionlimit(limit)


def read(
    constraints: Sequence[Any], objectives: Sequence[Any] = (), to_simulate: bool = False, substituted: bool = False
) -> Reading:
    """Read these components, to evaluate them or to write them again.

    `to_simulate` takes a level that is a Var at its value, and keeps products of random data apart.
    `substituted` leaves out the slopes of AdaptiveVars that these constraints define.
    """
    with _while_reading():
        reader = Reader(next(iter((*constraints, *objectives)), None), objectives, to_simulate)
        if substituted:
            reader.substitute(constraints)
        reader.add_all(constraints)
        return reader.finish(reader.add_objectives(objectives))


def read_whole(
    model: Any,
    parts: Iterable[tuple[list[Any], Sequence[Any]]],
    objectives: Sequence[Any],
    liberties: Liberties = AS_WRITTEN,
) -> Whole:
    """Each part is a list of Disjuncts, with the components that hold where those are all selected."""
    with _while_reading():
        reader, parts = Reader(model, objectives), list(parts)
        dissector, choices = reader.dissector, reader.choices
        if not isinstance(dissector, WaitingDissector):
            dissector.totals, dissector.origins = {} if liberties.totals else None, liberties.origins
        reader.substitute([row for disjuncts, components in parts if not disjuncts for row in components])
        for disjuncts, components in parts:
            conditions = [dissector.form(disjunct.binary_indicator_var) for disjunct in disjuncts]
            if all(conditions):  # none is fixed to False
                with dissector.given(*(c for c in conditions if constant_of(c) is None)):
                    reader.add_all(components)
        ratios = reader.add_objectives(objectives)
        choices.define_totals()
        choices.lower_jumps()
        margins = np.zeros(len(choices.definitions))
        margins[list(choices.margins)] = list(choices.margins.values())
        if choices.definitions:
            reader.add_rows(Definitions(model), choices.definitions)
        jumps = Jumps(affine_of_forms(choices.thresholds, len(dissector.variables)), margins, dissector.jumps)
        reading = reader.finish(ratios)
        switches = _with_locals(choices.switches(), reading)
        return Whole(reading, switches, jumps, list(dissector.linked_booleans.values()), choices.fillers)


def _with_locals(switches: Switches, reading: Reading) -> Switches:
    if not len(switches):
        return switches
    box, rows = reading.box, reading.rows
    parts = [part for objective in reading.objectives for part in (objective.parts.base, objective.parts.factors)]
    shared = box.integer | box.atoms.mask(box.width)
    shared[Affine.stack([*parts, rows.factors, box.atoms.first, box.atoms.second]).matrix.indices] = True
    shared[rows.base.take(~rows.are_certain).matrix.indices] = True
    return switches.with_locals(rows.base, shared)
