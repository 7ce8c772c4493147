"""Branch-and-price: column generation at each node of SCIP's tree, which branches on the modeller's own integers.

A node's bounds go into the pricing problems. Among identical blocks, either one has a variable above a value or all
have it below, so no node is searched again with its blocks renamed.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.backends.base import Status
from pyomo_fuzzy.backends.scip_tree import Child, NodeTree, Reply
from pyomo_fuzzy.engines.dantzig_wolfe.blocks import Node
from pyomo_fuzzy.engines.dantzig_wolfe.generation import Generation
from pyomo_fuzzy.engines.dantzig_wolfe.integer_search import search_anywhere, search_near
from pyomo_fuzzy.engines.dantzig_wolfe.master import ColumnMaster
from pyomo_fuzzy.engines.direct import Direct
from pyomo_fuzzy.engines.incumbent import Halt, Incumbent, Patience
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.lift import Lifted
from pyomo_fuzzy.reductions.structure import MASTER

# The rounds for a node with cones, and the nodes without progress that make a stall.
_CURVED_ROUNDS, _IDLE_NODES = 15, 300
# With no more integers than this, the whole model is solved in the time of a few nodes. It gets so many for each.
_FEW_INTEGERS, _NODES_FOR_EACH = 30, 4


@dataclass(frozen=True)
class _Origin:
    """A node's parent, with its prices and bound, and how far the branch moves which column."""

    prices: Array | None
    bound: float
    column: int = -1
    is_up: bool = False
    distance: float = 0.0


class BranchAndPrice:
    def __init__(self, master: ColumnMaster, incumbent: Incumbent, share: float):
        self.master, self.blocks, self.incumbent, self.share = master, master.blocks, incumbent, share
        self.program, self.run = self.blocks.program, incumbent.run
        self.cost, self.constant = incumbent.cost.coefficients(self.program.width), float(incumbent.cost.constant[0])
        self.root, self.integers = self.blocks.root(self.cost), np.flatnonzero(self.program.integer)
        # What branching each column down and up has added to the bound for each unit, and how often it was tried.
        self.gains, self.trials = np.zeros((2, self.program.width)), np.zeros((2, self.program.width))
        # SCIP gets the bounds in this unit, in which its absolute tolerance is far below any gap that counts.
        self.scale = 1e-3 * min(float(np.abs(self.cost).max(initial=0)) or 1.0, 1.0)
        self.patience = Patience(_IDLE_NODES)
        self.floor, self.nodes, self.next_search = np.inf, 0, 1
        self.first, self.began = _Origin(None, -np.inf), time.time()

    def solve(self) -> Status:
        self._start_from_relaxation()
        if self.incumbent.is_proven:
            return Status.OPTIMAL
        if np.isfinite(self.first.bound):
            self.scale = max(self.scale, 1e-9 * abs(self.first.bound))
        self.run.note("branch-and-price on scip's tree")
        tree = NodeTree(Lifted.of(self._propagated()), self.run.auxiliary().settings)
        found = tree.search(self.first.bound / self.scale, self.incumbent.cutoff / self.scale, self._visit)
        self._raise_bound(found.bound)
        self.incumbent.record(f"Dantzig-Wolfe: end of the search, {self.nodes} nodes")
        return found.status

    def _start_from_relaxation(self) -> None:
        """The whole relaxation is cheap beside the tree, and gives good first prices and, often, a point."""
        x, self.first = self._continuous(self.root, self.first)
        self.incumbent.raise_bound(self.first.bound)
        if x is not None:
            self._search_near(x, replace(self.root, leader=np.arange(len(self.blocks))))
        self.incumbent.record("Dantzig-Wolfe: the relaxation")

    def _continuous(self, node: Node, known: _Origin) -> tuple[Array | None, _Origin]:
        """The best point within a node's bounds, with no regard to integers; and its prices and bound."""
        program = replace(self.program.relaxed(), lower=node.lower, upper=node.upper)
        found = Direct(program, replace(self.run.auxiliary(), wants_duals=True)).minimize(self.incumbent.cost)
        if found.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.TIME_LIMIT):
            raise Halt(found.status)
        if found.duals is None or found.bound <= known.bound:
            return found.x, known
        return found.x, _Origin(found.duals[self.blocks.linking], found.bound)

    def _propagated(self) -> Program:
        """The integers, with the rows that SCIP may reason from: those of small whole numbers in them alone."""
        program, affine = self.program, self.program.rows.affine
        sizes = np.abs(affine.matrix.data)
        is_odd = (sizes != np.round(sizes)) | (sizes > 1e5) | ~program.integer[affine.matrix.indices]
        plain = (affine.reduced(np.add, is_odd * 1.0, 1.0) == 0) & (program.rows.by_row() == 0)
        return program.restricted(np.flatnonzero(plain), self.integers)

    def _raise_bound(self, open_nodes: float) -> None:
        self.incumbent.raise_bound(min(open_nodes * self.scale, self.floor, self.incumbent.cutoff))

    def _visit(self, low: Array, high: Array, origin: _Origin | None, open_nodes: float) -> Reply:
        self._raise_bound(open_nodes)
        self.incumbent.watch(self.patience)
        self.nodes += 1
        if len(self.integers) <= _FEW_INTEGERS and self.nodes > _NODES_FOR_EACH * len(self.integers):
            raise Halt(Status.ITERATION_LIMIT)
        origin, incumbent = origin or self.first, self.incumbent
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[self.integers], upper[self.integers] = low, high
        node = self.blocks.within(self.root, lower, upper)
        try:
            x, reached = self._relax(node, origin) if self.program.is_linear else self._relax_curved(node, origin)
        except Halt as halt:
            if halt.status is not Status.INFEASIBLE:
                raise
            x, reached = None, _Origin(None, np.inf)
        if x is not None and reached.bound < incumbent.cutoff:
            self._search(x)
        bound = reached.bound
        self._learn(origin, min(bound, incumbent.best.value))
        children = () if x is None or bound >= incumbent.cutoff else self._children(node, x, reached)
        if not children:
            self.floor = min(self.floor, incumbent.rounded(bound))
        if origin is not self.first:
            incumbent.record(f"Dantzig-Wolfe: node {self.nodes}")
        return Reply(incumbent.cutoff / self.scale, children=children, bound=bound / self.scale)

    def _relax_curved(self, node: Node, origin: _Origin) -> tuple[Array | None, _Origin]:
        """Columns only ever approach a cone. The continuous relaxation settles many nodes, and serves if they stall."""
        x, known = self._continuous(node, origin)
        if x is not None and not self._fractions(x).any():
            self.incumbent.offer(x)
        if known.bound >= self.incumbent.cutoff:
            return x, known
        try:
            mixed, known = self._relax(node, known, most_rounds=_CURVED_ROUNDS)
        except Halt as halt:
            if x is None or halt.status not in (Status.FAILED, Status.ITERATION_LIMIT):
                raise
            return x, known
        return mixed if mixed is not None and self._fractions(mixed).any() else x, known

    def _relax(self, node: Node, origin: _Origin, most_rounds: float = np.inf) -> tuple[Array | None, _Origin]:
        """The node's mix, if it has a feasible one; and its best prices and bound."""
        incumbent, x, rounds = self.incumbent, None, 0

        def bound() -> float:
            return max(generation.bound + self.constant, origin.bound)

        def report(step: str) -> None:
            if self.nodes == 1:
                incumbent.raise_bound(min(bound(), incumbent.cutoff))
                incumbent.record(step)

        generation = Generation(self.master, node, self.cost, self.share, report)
        generation.start(origin.prices)
        while bound() < incumbent.cutoff and (rounds := rounds + 1) <= most_rounds:
            mix = generation.mix()
            x = self.master.point(mix) if generation.is_feasible(mix) else None
            if x is not None and self._is_near_enough(x, mix.value + self.constant, bound()):
                break
            if not generation.improve(mix, incumbent.gap_at(mix.x) / 2):
                break
        return x, _Origin(generation.centre, bound())

    def _is_near_enough(self, x: Array, value: float, bound: float) -> bool:
        """Whether a node's bound has come as near to its mix as is of use. An integer mix is kept."""
        incumbent, gap = self.incumbent, self.incumbent.gap_at(x) / 2
        if not self._fractions(x).any():
            incumbent.offer(x)
        elif value < incumbent.cutoff:
            # The bound cannot close the node, so its last digits are not worth the rounds that they take.
            gap = max(gap, 0.05 * min(incumbent.best.value - bound, 1e-3 * abs(value)))
        return value - incumbent.rounded(bound) <= gap

    def _search(self, x: Array) -> None:
        """Look for points at ever longer intervals, and again at once after a success."""
        if self.nodes >= self.next_search:
            found = self._search_near(x, self.root)
            self.next_search = self.nodes + (1 if found else 1 + self.nodes // 3)

    def _search_near(self, x: Array, groups: Node) -> bool:
        seconds = 1 + (time.time() - self.began) / 2
        found = search_near(x, self.blocks, groups, self.incumbent, seconds)
        if self.incumbent.best.x is None and not self.nodes:
            search_anywhere(self.incumbent, seconds)
        return found

    def _fractions(self, x: Array) -> Array:
        """Each integer's distance from a whole number, where that is more than rounding."""
        distance = np.abs(x - np.round(x)) * self.program.integer
        return np.where(distance > 1e-7, distance, 0.0)

    def _learn(self, origin: _Origin, bound: float) -> None:
        if origin.distance and np.isfinite(bound - origin.bound):
            self.gains[int(origin.is_up), origin.column] += max(bound - origin.bound, 0) / origin.distance
            self.trials[int(origin.is_up), origin.column] += 1

    def _children(self, node: Node, x: Array, parent: _Origin) -> tuple[Child, ...]:
        """Branch on the fractional column that promises to raise both children's bounds the most."""
        x = np.clip(x, node.lower, node.upper)
        candidates = np.flatnonzero(self._fractions(x))
        if not len(candidates):
            return ()
        distances = np.array([x - np.floor(x), np.ceil(x) - x])[:, candidates]
        usual = self.gains.sum(axis=1, keepdims=True) / np.maximum(self.trials.sum(axis=1, keepdims=True), 1)
        rates = (self.gains[:, candidates] + usual / 4) / (self.trials[:, candidates] + 0.25)
        promise = (rates + (1e-3 * usual.max() or 1e-6 * self.scale)) * distances
        best = int(np.argmax(promise.prod(axis=0)))
        column, estimates = int(candidates[best]), (max(parent.bound, -1e15) + promise[:, best]) / self.scale
        return tuple(
            Child(
                np.searchsorted(self.integers, [column] if is_up else self._twins(node, column)),
                float(np.floor(x[column]) + is_up),
                bool(is_up),
                float(estimates[is_up]),
                replace(parent, column=column, is_up=bool(is_up), distance=float(distances[is_up, best])),
            )
            for is_up in (0, 1)
        )

    def _twins(self, node: Node, column: int) -> list[int]:
        """A column, and the same one in the other blocks of its group."""
        block, columns = self.blocks.column_block[column], self.blocks.columns
        if block == MASTER:
            return [column]
        place = np.searchsorted(columns[block], column)
        return [int(columns[member][place]) for member in np.flatnonzero(node.leader == node.leader[block])]
