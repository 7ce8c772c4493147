"""Every private name of Pyomo's that the package touches, behind names of our own."""

from __future__ import annotations

import logging
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from importlib import import_module
from numbers import Real
from typing import Any, ClassVar, TypeVar, cast

from pyomo.core.base.global_set import UnindexedComponent_set
from pyomo.core.base.param import Param, ParamData
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.environ import Any as AnyValue
from pyomo.environ import Block, Constraint
from pyomo.gdp import Disjunct
from pyomo.opt import OptSolver
from pyomo.util import check_units

from pyomo_fuzzy.errors import ModelError

# The header, the items, the column titles, and a function from index and item to cells.
Printout = tuple[list[tuple[str, Any]], Any, tuple[str, ...], Callable[[Any, Any], list[Any]]]
_Kind = TypeVar("_Kind")

_SETTABLE = (
    *("probability", "possibility", "necessity", "credibility", "feasibility", "tolerance", "target"),
    *("cvar", "ambiguity", "joint", "expected", "samples", "weights", "distribution"),
    *("mean", "std", "variance", "covariance", "spread", "left_spread", "right_spread"),
)


def introduce_to_scip(kind: type, like: type) -> None:
    """Pyomo's SCIP interface looks up the exact class of each leaf, and does not know subclasses."""
    with suppress(ImportError, AttributeError, KeyError):
        handlers = import_module("pyomo.contrib.solver.solvers.scip.base")._operator_map
        handlers[kind] = handlers[like]


def inner_blocks(block: Any) -> Iterable[Any]:
    """The Blocks and Disjuncts that are declared on a block. Most have none, which Pyomo is slow to find."""
    if Block not in block._ctypes and Disjunct not in block._ctypes:
        return ()
    return block.component_data_objects((Block, Disjunct), descend_into=False)


def kinds_in(model: Any, everywhere: bool = False) -> set[type]:
    """The types of the components in a model and its active Blocks; or `everywhere`, in all Blocks and Disjuncts."""
    kinds, blocks, seen = set[type](), [model], {id(model)}
    for block in blocks:
        kinds.update(block._ctypes)
        for inner in inner_blocks(block):
            if id(inner) not in seen and (everywhere or (inner.active and inner.ctype is Block)):
                seen.add(id(inner))
                blocks.append(inner)
    return kinds


def _check_units_of_uncertain_bounds() -> None:
    """Pyomo's check of a constraint's units asks for the values of its bounds, which uncertain ones refuse."""
    with suppress(AttributeError, KeyError):
        usual = check_units._component_data_handlers[Constraint]

        def check(constraint: Any) -> None:
            bounds = (constraint.lower, constraint.upper)
            if all(bound is None or bound(exception=False) is not None for bound in bounds):
                usual(constraint)
            else:
                sides = [side for side in constraint.expr.args if not (isinstance(side, Real) and side == 0)]
                check_units.assert_units_equivalent(*sides)

        check_units._component_data_handlers[Constraint] = check


_check_units_of_uncertain_bounds()


class Component:
    """Mixed into a Pyomo component: picks its scalar or indexed class, and names Pyomo's hooks."""

    __slots__ = ()
    _variants: ClassVar[dict[type, tuple[type, type]]] = {}

    def __new__(cls: type[_Kind], *sets: Any, **keywords: Any) -> _Kind:
        indexed = bool(sets) and not (len(sets) == 1 and sets[0] is UnindexedComponent_set)
        return cast(_Kind, object.__new__(Component._variants.get(cls, (cls, cls))[indexed]))

    @classmethod
    def _declare(cls: Any, scalar: type, indexed: type, entry: type) -> None:
        Component._variants[cls] = (scalar, indexed)
        cls._ComponentDataClass = entry

    def __setattr__(self, name: str, setting: Any) -> None:
        """A misspelt level or datum would otherwise become a new attribute, and change nothing."""
        if not name.startswith("_") and not hasattr(type(self), name):
            known = [other for other in _SETTABLE if hasattr(type(self), other)]
            for meant in get_close_matches(name, known, 1, 0.75):
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}. Did you mean {meant!r}?")
        super().__setattr__(name, setting)

    def _construct(self, data: Any) -> None:
        super().construct(data)  # type: ignore[misc]

    def construct(self: Any, data: Any = None) -> None:
        if self.is_constructed():
            return
        try:
            self._construct(data)
        except ModelError:
            # Pyomo would leave the half-built component on its block.
            if self.parent_block() is not None:
                self.parent_block().del_component(self)
            raise

    def _printout(self, usual: Printout) -> Printout:
        return usual

    def _pprint(self) -> Printout:
        return self._printout(super()._pprint())  # type: ignore[misc]


class NoValueError(ModelError):
    """Something uncertain was asked for a number."""


# Pyomo's `value` logs an error before it passes it on, also where the caller expects it, as `display` does.
logging.getLogger("pyomo.common.numeric_types").addFilter(lambda _: not isinstance(sys.exc_info()[1], NoValueError))


class Valueless(ParamData):
    """A mutable parameter that refuses to give a number, so that no solver takes it for one."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        introduce_to_scip(cls, ParamData)

    def _refusal(self) -> str:
        raise NotImplementedError

    def __call__(self, exception: Any = True) -> None:
        if exception:
            raise NoValueError(self._refusal())


class Guard(Valueless):
    """A factor of 1 with no value while its owner is active.

    It stops other solvers where a soft row or a target holds no uncertain parameter that would.
    """

    __slots__ = ()

    def __init__(self, owner: Any):
        ParamData.__init__(self, owner.parent_component())
        self._index = owner.index()  # type: ignore[misc]

    @property
    def ctype(self) -> type:
        return Param

    @property
    def owner(self) -> Any:
        return self.parent_component()[self._index]

    def __call__(self, exception: Any = True) -> Any:
        return super().__call__(exception) if self.owner.active else 1

    def _refusal(self) -> str:
        return self.owner._refusal()

    def getname(self, *args: Any, **keywords: Any) -> str:
        return "fuzzy"

    def get_units(self) -> None:
        return None


class ValuelessParam(Component, Param):
    """A mutable Param whose entries are Valueless, and whose data a subclass keeps by position."""

    def __init__(self, *sets: Any, **keywords: Any):
        if isinstance(self, ParamData):
            ParamData.__init__(self, self)
            self._index, self._position = None, 0
        Param.__init__(self, *sets, mutable=True, within=AnyValue, **keywords)

    def _load(self, indices: list[Any], data: Any) -> None:
        """Take the data for these indices, from the arguments and from a data file."""
        raise NotImplementedError

    def _extend(self, index: Any) -> None:
        """Append an index that joined the set after construction, with what data there is for it."""
        raise NotImplementedError

    def _construct(self, data: Any) -> None:
        Param.construct(self)
        if not self.index_set().isfinite():
            raise ModelError(f"{self.name} needs a finite index set.")
        indices = list(self.index_set())
        if self.is_indexed():
            kind, owner, no_value = self._ComponentDataClass, weakref.ref(self), Param.NoValue
            for position, index in enumerate(indices):
                # This is ParamData.__init__, inlined: a model may have millions of entries.
                entry = self._data[index] = object.__new__(kind)
                entry._component, entry._index, entry._value, entry._position = (
                    owner,
                    index,
                    no_value,
                    position,
                )
        else:
            self._data[None] = self
        self._load(indices, data)

    def _entries(self) -> Iterator[Any]:
        """The entries in the order of their positions."""
        return iter(self._data.values())

    def _getitem_when_not_present(self, index: Any) -> Any:
        self._extend(index)
        return self._data[index]

    def _append(self, index: Any) -> int:
        """Add an entry, and return its position."""
        entry = self._ComponentDataClass(self)
        entry._index, entry._position = index, len(self._data)
        self._data[index] = entry
        return entry._position

    def store_values(self, new_values: Any, check: bool = True) -> None:
        """Unchecked, Pyomo would put the values where nothing reads them."""
        super().store_values(new_values, check=True)

    def _setitem_impl(self, index: Any, entry: Any, given: Any) -> Any:
        entry.set_value(given)
        return entry

    def _setitem_when_not_present(self, index: Any, given: Any) -> Any:
        return self._setitem_impl(index, self[index], given)


def attach_symbols(results: Any, symbols: Any) -> None:
    """Let `model.solutions.load_from(results)` find the components that the results name."""
    results._smap, results._smap_id = symbols, None


def set_active(component: Any, active: bool) -> None:
    """Set an indexed component's own flag, and leave those of its entries."""
    component._active = active


def keep_solution(model: Any, status: Any, gap: float | None, entries: dict[str, list[tuple[Any, Any]]]) -> None:
    """Make a solution that has been loaded the one in `model.solutions`, as `load_from` would without the names."""
    if isinstance(getattr(model, "solutions", None), ModelSolutions):
        solution = ModelSolution()
        solution._metadata.update(status=status, **({} if gap is None else {"gap": gap}))
        for kind, pairs in entries.items():
            solution._entry[kind] = {id(pair[0]): pair for pair in pairs}
        model.solutions.solutions, model.solutions.index = [solution], 0


def options_from_text(text: str) -> dict[str, Any]:
    """Solver options as Pyomo's command line writes them."""
    return OptSolver._options_string_to_dict(text)


def description_of(config: Any, option: str) -> str:
    return config.get(option)._description
