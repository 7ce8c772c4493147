"""Which components of a model are read."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.component import ActiveComponent
from pyomo.dae import DerivativeVar
from pyomo.gdp import Disjunct

from pyomo_fuzzy.components.adaptive import has_adaptive_vars
from pyomo_fuzzy.components.pyomo_internals import kinds_in
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.reading import Reading
from pyomo_fuzzy.reductions.origins import far_origin, without_shared_offsets
from pyomo_fuzzy.reductions.switches import Switches
from pyomo_fuzzy.reductions.twin_slopes import without_twin_slopes
from pyomo_fuzzy.translation.discrete import DISCRETE, Filler
from pyomo_fuzzy.translation.jumps import Jumps
from pyomo_fuzzy.translation.read import AS_WRITTEN, Liberties, Whole
from pyomo_fuzzy.translation.read import read_whole as read
from pyomo_fuzzy.translation.records import Blend, Record, StandIn, records_of
from pyomo_fuzzy.translation.scopes import active as active
from pyomo_fuzzy.translation.scopes import require_constructed as require_constructed
from pyomo_fuzzy.translation.scopes import scopes
from pyomo_fuzzy.translation.staleness import refuse_stale

_ALGEBRAIC = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def entries_of(given: Any, keyword: str) -> list[Any]:
    """The entries of a component, of a slice, or of each in a collection."""
    if hasattr(type(given), "is_component_type") and given.is_component_type():
        return list(given.values()) if given.is_indexed() else [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(f"{keyword} must hold Pyomo components, not {given!r}.")
    return [entry for part in given for entry in entries_of(part, keyword)]


def refuse_foreign(model: Any, understood: Collection[type] = _ALGEBRAIC) -> None:
    """Refuse active components that restrict the model in ways that the caller does not see."""
    require_constructed(model)
    for kind in kinds_in(model):
        if issubclass(kind, ActiveComponent) and kind not in understood:
            for component in active(model, kind):
                way_out = (
                    "SolverFactory('fuzzy') takes the model as it is."
                    if kind in (*DISCRETE, Disjunct)
                    else "First rewrite it as constraints, with the Pyomo transformation for it, or deactivate it."
                )
                raise ModelError(
                    f"{component.name} is an active {kind.__name__}, which cannot be treated here. {way_out}"
                )


def read_model(
    model: Any, objectives: list[Any], skipped: Collection[int] = (), liberties: Liberties = AS_WRITTEN
) -> Whole:
    """Read these objectives and all that restricts the model, but for the constraints with the ids in `skipped`."""
    parts = []
    for scope, disjuncts in scopes(model).items():
        refuse_foreign(scope, (*_ALGEBRAIC, *DISCRETE, Disjunct))
        for objective in active(scope, pyo.Objective) if disjuncts else ():
            raise ModelError(
                f"{objective.name} lies in a Disjunct. Declare it on the model, on a variable that each Disjunct sets."
            )
        parts.append(
            (
                disjuncts,
                [c for kind in (pyo.Constraint, *DISCRETE) for c in active(scope, kind) if id(c) not in skipped],
            )
        )
    return read(model, parts, objectives, liberties)


def objectives_in(source: Any) -> list[Any]:
    return [leaf for part in source.parts for leaf in objectives_in(part)] if isinstance(source, Blend) else [source]


@dataclass(frozen=True, eq=False)
class _Name:
    name: str


@dataclass(frozen=True)
class Translation:
    """`sources` has an objective or a Blend for each active objective; `reading` has all those within them."""

    reading: Reading
    sources: list[Any]
    records: list[Record]
    stand_ins: list[StandIn]
    switches: Switches
    jumps: Jumps
    linked_booleans: list[Any]
    fillers: dict[int, Filler]

    def start(self) -> Array:
        """The variables' values, or 0 where they have none, and what follows for the other columns."""
        x, atoms = self.reading.point(default=0.0), self.reading.box.atoms
        self.switches.ordered_sets.complete(x)
        if not self.fillers:
            return x
        for _ in range(1 + atoms.depth.max(initial=0)):
            for column in sorted(self.fillers):
                x[column] = self.fillers[column](x)
            x = np.nan_to_num(atoms.completed(x), posinf=0.0, neginf=0.0)
        return x

    def portable(self) -> Translation:
        """A copy for other processes, with names in place of the Pyomo components."""
        reading = self.reading
        names = ComponentMap((o.component, _Name(o.component.name)) for o in reading.objectives)

        def named(source: Any) -> Any:
            return replace(source, parts=list(map(named, source.parts))) if isinstance(source, Blend) else names[source]

        detached = replace(
            reading,
            variables=[None if variable is None else _Name(variable.name) for variable in reading.variables],
            constraints=[_Name(constraint.name) for constraint in reading.constraints],
            objectives=[replace(o, component=names[o.component]) for o in reading.objectives],
            parameters=[],
            inputs=[],
            derived=[],
        )
        return Translation(
            detached, list(map(named, self.sources)), [], [], self.switches, replace(self.jumps, written=[]), [], {}
        )


def origins(records: list[Record], objective: Any) -> list[Any]:
    """The objective, and then each earlier one that it alone was written for."""
    chain = [objective]
    for record in reversed(records):
        sources = [source for source in record.sources.get(chain[-1], ()) if source.ctype is pyo.Objective]
        chain += sources if len(sources) == 1 else []
    return chain


def declared_place(model: Any, kind: type) -> Callable[[Any], int]:
    """A sort key for components of a kind, by the order of their declaration."""
    place = {id(component): k for k, component in enumerate(model.component_data_objects(kind))}
    return lambda component: place.get(id(component), len(place))


def objectives_in_order(model: Any) -> list[Any]:
    """The active objectives, in the order in which the modeller declared them or their originals."""
    objectives = active(model, pyo.Objective)
    if len(objectives) < 2:
        return objectives
    records, place = records_of(model), declared_place(model, pyo.Objective)
    return sorted(objectives, key=lambda objective: place(origins(records, objective)[-1]))


def intact_stand_ins(records: list[Record]) -> list[StandIn]:
    return [s for record in records for s in record.stand_ins if all(row.active for row in s.rows)]


def as_written(model: Any, kind: type, undone: Collection[str]) -> list[Any]:
    """The active components of a kind, with the sources in place of what the named transformations wrote."""
    components = ComponentSet(active(model, kind))
    for record in reversed(records_of(model)):
        if record.name in undone:
            sources = (source for found in components for source in record.sources.get(found, [found]))
            components = ComponentSet(source for source in sources if source.ctype is kind)
    return list(components)


def translate(model: Any, liberties: Liberties = AS_WRITTEN) -> Translation:
    """Read a whole model. In place of a stand-in for other solvers, read what it stands for."""
    for derivative in active(model, DerivativeVar):
        name = derivative.parent_component().name
        raise ModelError(f"{name} is not discretised. First apply dae.finite_difference or dae.collocation.")
    records, objectives = records_of(model), objectives_in_order(model)
    stand_ins = intact_stand_ins(records)
    result = _read_through(model, objectives, records, stand_ins, liberties)
    if stand_ins:
        # A level that the modeller has put to use makes its stand-in part of the model.
        read_variables = ComponentSet(v for v in result.reading.variables if v is not None)
        if any(v in read_variables or v.fixed for s in stand_ins for v, _ in s.levels):
            result = _read_through(model, objectives, records, [], liberties)
    refuse_stale(model, records, result.reading)
    return result


def translate_to_solve(model: Any, totals: bool = False) -> Translation:
    """The columns need not be the variables. Only `Reading.values` and `Reading.point` lead to and from them."""
    whole = translate(model, Liberties(totals))
    # Jumps are checked, and ties broken, at the columns' own values.
    if whole.records or len(whole.jumps):
        return whole
    reading = whole.reading
    origin = far_origin(reading.box, reading.rows.base, reading.equality, reading.rows.are_certain)
    if origin.any():
        whole = translate(model, Liberties(totals, {id(v): at for v, at in reading.by_variable(origin) if at}))
        reading, rows = whole.reading, whole.reading.rows
        if reading.box.integer.any():  # otherwise the equalities' duals would change
            base = without_shared_offsets(rows.base, reading.equality & rows.are_certain)
            reading = replace(reading, rows=replace(rows, base=base))
    return replace(whole, reading=without_twin_slopes(reading) if has_adaptive_vars(model) else reading)


def _read_through(
    model: Any, objectives: list[Any], records: list[Record], stand_ins: list[StandIn], liberties: Liberties
) -> Translation:
    source_of = ComponentMap((stand_in.objective, stand_in.source) for stand_in in stand_ins)
    sources = [source_of.get(objective, objective) for objective in objectives]
    skipped = {id(row) for stand_in in stand_ins for row in stand_in.rows}
    leaves = ComponentSet(leaf for source in sources for leaf in objectives_in(source))
    whole = read_model(model, list(leaves), skipped, liberties)
    return Translation(whole.reading, sources, records, stand_ins, *whole[1:])
