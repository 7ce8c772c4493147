"""A program loaded into SCIP, and points passed to it and back."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import buildGenExprObj

from pyomo_fuzzy.backends.base import Backend, Settings, as_option, bad_option
from pyomo_fuzzy.backends.console import solver_log
from pyomo_fuzzy.backends.scip_parameters import parameters_for
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.elementary import Library
from pyomo_fuzzy.program.ordered_sets import OrderedSets
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.big_m import LEAKY_M
from pyomo_fuzzy.reductions.indicators import as_indicators
from pyomo_fuzzy.reductions.lift import Lifted, plain_cones
from pyomo_fuzzy.reductions.native_sets import completed, own_columns, with_hulls, without
from pyomo_fuzzy.reductions.symmetry import Ordering, ordering_of

_LONG_SUM, _ENDLESS = 300, 2**62
_FUNCTIONS = {
    "exp": pyscipopt.exp,
    "log": pyscipopt.log,
    "sin": pyscipopt.sin,
    "cos": pyscipopt.cos,
    "abs": abs,
}


@contextmanager
def _without_collections() -> Iterator[None]:
    """PySCIPOpt makes several objects for each variable, which would set off walks over the modeller's whole model."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class ScipModel(Backend):
    def __init__(self, lifted: Lifted, settings: Settings):
        super().__init__(lifted, settings)
        self._build({})

    @_without_collections()
    def _build(self, changes: dict[str, Any]) -> None:
        self.ordered_sets = OrderedSets() if changes else self.program.open_sets
        is_idle = own_columns(self.ordered_sets, self.program)
        rest = with_hulls(without(is_idle, self.program), self.ordered_sets)
        self.switched = switched = as_indicators(rest, 0.0 if changes else LEAKY_M)
        self.plain = plain_cones(Lifted.of(switched.program))
        program, self.model, self.is_retry = self.plain.program, pyscipopt.Model(), bool(changes)
        self.model.hideOutput(not self.settings.verbose)
        self.model.setParams(parameters_for(program) | changes)
        for name, setting in self.settings.options.items():
            try:
                with solver_log(Settings(), chatters=True):
                    self.model.setParam(name, as_option(setting, self.model.getParam(name)))
            except (LookupError, ValueError, TypeError, AttributeError, OverflowError):
                raise bad_option("scip", name, setting) from None
        self.own_time_limit, self.own_gap = self.model.getParam("limits/time"), self.model.getParam("limits/gap")
        nodes = self.model.getParam("limits/totalnodes")
        self.own_node_limit = _ENDLESS if nodes < 0 else nodes
        self.ordering = Ordering([], self.program.width)
        self.rows_for_cost: list[Any] = []  # which may cut off another cost's optimum
        self._add_columns(program, padded(is_idle, program.width))
        self._add_rows(program)
        self._add_sets(self.ordered_sets)
        for slack, binary, value in zip(switched.slack, switched.binary, switched.value.tolist(), strict=True):
            self.model.addConsIndicator(self.columns[slack] <= 0, self.columns[binary], activeone=value)

    def _add_columns(self, program: Program, is_idle: Array) -> None:
        named = _squares_of_long_sums(program)
        self.variables = np.flatnonzero((~program.atoms.mask(program.width) | named) & ~is_idle)
        self.columns: list[Any] = [None] * program.width
        kinds, infinity = np.select([program.binary, program.integer], ["B", "I"], "C"), self.model.infinity()
        bounds = np.nan_to_num([program.lower, program.upper], posinf=infinity, neginf=-infinity)
        for j, kind, lower, upper in zip(
            self.variables.tolist(), *(each[self.variables].tolist() for each in (kinds, *bounds)), strict=True
        ):
            self.columns[j] = self.model.addVar(vtype=kind, lb=lower, ub=upper)
        library = Library(_FUNCTIONS, lambda low, high: self.model.addVar(lb=low, ub=high), self.model.addCons)
        for layer in program.atoms.layers():
            ranges = zip(*layer.first.range(program.lower, program.upper), strict=True)
            arguments = zip(self._affine(layer.first), self._affine(layer.second), ranges, strict=True)
            for j, kind, exponent, (u, v, ends) in zip(
                layer.column, layer.kind, layer.exponent.tolist(), arguments, strict=True
            ):
                # As a general expression, a product or power of sums is not multiplied out.
                if layer.first.counts.max() > 1 or layer.depth[0] > 1 or exponent > 2 or self.is_retry:
                    u = buildGenExprObj(u)
                if kind == "power":
                    term = _power(u, exponent, *ends)
                else:
                    term = u * v if kind == "product" else library.apply(kind, u, *ends)
                if named[j]:
                    self.model.addCons(term <= self.columns[j])
                else:
                    self.columns[j] = term

    def _add_rows(self, program: Program) -> None:
        rows = program.rows
        bodies, members = self._affine(rows.affine), self._affine(rows.members)
        for row, weight, start, size in zip(
            rows.owner, rows.weight.tolist(), rows.first_member, rows.sizes, strict=True
        ):
            squares = _total([y * y for y in members[start : start + size]])
            # Squared, a cone is up to 30 times faster with integers, but its tolerance is looser near the apex.
            if size == 1:
                bodies[row] += weight * self._absolute(members[start])
            elif program.integer.any() and not self.is_retry:
                bodies[row] = weight * (squares - bodies[row] * bodies[row])
            else:
                bodies[row] += weight * pyscipopt.sqrt(squares)
        for body, equality in zip(bodies, program.equality, strict=True):
            self.model.addCons(body == 0 if equality else body <= 0)

    def _add_sets(self, sets: OrderedSets) -> None:
        members, starts = [self.columns[j] for j in sets.columns.tolist()], np.flatnonzero(sets.place == 0)
        spans = pairwise([*starts.tolist(), len(members)])
        for (start, end), level in zip(spans, sets.level[starts].tolist(), strict=True):
            add = self.model.addConsSOS1 if level == 1 else self.model.addConsSOS2
            add(members[start:end], list(range(end - start)))

    def _absolute(self, argument: Any) -> Any:
        """|k| as the sum of its two parts, of which one is 0. That needs no bounds."""
        above, below = self.model.addVar(), self.model.addVar()
        self.model.addCons(above - below == argument)
        self.model.addConsSOS1([above, below])
        return above + below

    def _affine(self, functions: Affine) -> list[Any]:
        m, is_atom = functions.matrix, self.plain.program.atoms.mask(len(self.columns))
        weights, columns = m.data.tolist(), [self.columns[j] for j in m.indices.tolist()]
        spans = zip(pairwise(m.indptr.tolist()), functions.constant.tolist(), strict=True)
        if not is_atom[m.indices].any():
            # PySCIPOpt's operators would make an expression for each term.
            pairs = [(next(iter(column)), weight) for column, weight in zip(columns, weights, strict=True)]
            return [pyscipopt.Expr(dict(pairs[start:end])) + constant for (start, end), constant in spans]
        terms = [weight * column for weight, column in zip(weights, columns, strict=True)]
        return [_total(terms[start:end]) + constant for (start, end), constant in spans]

    def _set_cost(self, cost: Array) -> None:
        self.model.freeTransform()
        while self.rows_for_cost:
            self.model.delCons(self.rows_for_cost.pop())
        self.model.setObjective(self._affine(Affine.dense(cost))[0])
        self._put_in_order(cost)

    def _hold_up(self, cost: Array, floor: float) -> None:
        """Begin the search again, with a row that keeps the cost above a bound on it."""
        self.model.freeTransform()
        self.rows_for_cost.append(self.model.addCons(self._affine(Affine.dense(cost))[0] >= floor))

    def _put_in_order(self, cost: Array) -> None:
        """Stands in for SCIP's own handling of symmetry, where that is off. A second solve does without it."""
        model = self.model
        if self.is_retry or self.ordered_sets or model.getParam("misc/usesymmetry"):
            return
        self.ordering = ordering_of(self.program, cost)
        self.rows_for_cost += [model.addCons(self.columns[j] <= self.columns[k]) for j, k in self.ordering.pairs()]

    def offer(self, start: Array) -> None:
        """SCIP checks it, and drops it if it is not feasible."""
        width, switched = self.program.width, self.switched
        x = self.ordering.arranged(self.program.atoms.completed(padded(start[:width], width)))
        x = padded(x, switched.program.width)
        room = np.where(switched.slack < width, x[switched.slack], switched.program.upper[switched.slack])
        x[switched.slack] = room * (x[switched.binary] != switched.value)
        x = self.plain.extended(x)
        if np.isfinite(x).all():
            point = self.model.createOrigSol()
            for j in self.variables:
                self.model.setSolVal(point, self.columns[j], float(x[j]))
            if self.model.getStage() == pyscipopt.SCIP_STAGE.PROBLEM:
                self.model.addSol(point)
            else:
                self.model.trySol(point, printreason=False)

    def _best_point(self) -> Array:
        best, x = self.model.getBestSol(), np.zeros(self.plain.program.width)
        x[self.variables] = [best[self.columns[j]] for j in self.variables]
        return completed(self.program, self.ordered_sets, x)


def _power(u: Any, exponent: float, low: float, high: float) -> Any:
    """SCIP's cuts for an odd power can cut off optima where the argument changes sign. So each sign gets a term."""
    if exponent < 3 or exponent % 2 != 1 or not low < 0 < high:
        return u**exponent
    return abs((abs(u) + u) * 0.5) ** exponent - abs((abs(u) - u) * 0.5) ** exponent


def _squares_of_long_sums(program: Program) -> Array:
    """The squares that a variable above them can stand for, in a sum so long that SCIP would overrun any time limit
    while it finds the sum's eigenvalues.
    """
    atoms, affine, chosen = program.atoms, program.rows.affine, np.zeros(program.width, bool)
    if len(atoms) <= _LONG_SUM:
        return chosen
    row, column = affine.entry_rows, affine.matrix.indices
    is_square = atoms.take(atoms.quadratic & (atoms.kind == "power")).mask(program.width)[column]
    # A product may be convex only together with the squares.
    is_separable = ~affine.touches(atoms.take(atoms.kind == "product").mask(program.width))
    chosen[column[is_square & (is_separable & (np.bincount(row, is_square, len(affine)) > _LONG_SUM))[row]]] = True
    chosen[column[(affine.matrix.data < 0) | program.equality[row] | ~is_separable[row]]] = False
    chosen[Affine.stack([atoms.first, atoms.second, program.rows.members]).matrix.indices] = False
    return chosen


def _total(terms: list[Any]) -> Any:
    """A sum that takes linear time for its polynomial terms."""
    total = pyscipopt.quicksum(term for term in terms if isinstance(term, pyscipopt.Expr))
    return sum((term for term in terms if not isinstance(term, pyscipopt.Expr)), total)
