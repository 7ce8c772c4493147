"""Interchangeable variables, put in order so that a search tree does not visit every arrangement of them.

Take leaders l[1], l[2], ... If a symmetry of the program and its cost keeps the earlier leaders in place and takes l[k]
to j, then some optimum has x[l[k]] >= x[j], and one has that for all such pairs at once (Liberti and Ostrowski,
"Stabilizer-based symmetry breaking constraints for mathematical programs").

Symmetries are guessed from hashed colours in a graph of the program, and each is then checked exactly.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, padded
from pyomo_fuzzy.program.program import Program

_ROUNDS = 12  # of one refinement: along a chain, it would take as many as the chain is long
_EFFORT, _ROUND_COST = 6_000_000, 1_000  # edges: about a tenth of a second in all, and what a round costs anyway
_MOST_LEADERS = 50


def _mixed(numbers: Array) -> Array:
    """A hash of each unsigned 64-bit number."""
    numbers = (numbers ^ (numbers >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (numbers ^ (numbers >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)


def _hashed(table: Array) -> Array:
    """A hash of each row of numbers."""
    result = np.zeros(len(table), np.uint64)
    for column in (table + 0.0).T:
        result = _mixed(result + np.ascontiguousarray(column).view(np.uint64))
    return result


class _Graph:
    """Nodes for the columns, rows, norms and affine functions. `traits` has the numbers that tell nodes apart."""

    def __init__(self, program: Program, cost: Array):
        rows, atoms, width = program.rows, program.atoms, program.width
        norms = width + len(rows) + np.arange(len(rows.sizes))
        columns = np.c_[1 + program.integer, np.zeros(width), program.lower, program.upper, cost]
        columns[atoms.column, :2] = np.c_[-1 - np.unique(atoms.kind, return_inverse=True)[1], atoms.exponent]
        is_even = np.isin(atoms.kind, ("abs", "cos", "cosh")) | ((atoms.kind == "power") & (atoms.exponent % 2 == 0))
        is_product = atoms.kind == "product"
        # Where the sign of a function does not matter, both signs get a node.
        served = [
            (rows.affine, width + np.arange(len(rows)), program.equality & (rows.by_row() == 0)),
            (rows.members, norms[rows.norm_of_member], np.ones(len(rows.members), bool)),
            (atoms.first, atoms.column, is_even),
            (atoms.second.take(is_product), atoms.column[is_product], np.zeros(is_product.sum(), bool)),
        ]
        functions = Affine.stack([part for each, _, either in served for part in (each, -each.take(either))])
        owners = np.concatenate([part for _, owner, either in served for part in (owner, owner[either])])
        kinds = [(3, program.equality), (4, rows.weight), (5, functions.constant)]
        self.traits = np.vstack([columns, *(np.c_[np.full(len(v), k), v, np.zeros((len(v), 3))] for k, v in kinds)])
        own = len(self.traits) - len(functions) + np.arange(len(functions))
        # No coefficient is infinite, so that marks the edge from a part to its whole.
        ends = np.r_[own[functions.entry_rows], own, norms], np.r_[functions.matrix.indices, owners, width + rows.owner]
        weights = np.r_[functions.matrix.data, np.full(len(own) + len(norms), np.inf)]
        self.edges = sparse.csr_array((weights, ends), shape=(len(self.traits),) * 2)
        self.nodes, self.neighbours = np.r_[ends[0], ends[1]], np.r_[ends[1], ends[0]]
        self.labels = _hashed(np.c_[np.r_[weights, weights], np.arange(2).repeat(len(weights))])
        self.effort = _EFFORT

    def refined(self, colours: Array, singled_out: int | None = None) -> Array:
        """Colours that also tell what colours a node's neighbours have."""
        colours, count = colours.copy(), 0
        if singled_out is not None:
            colours[singled_out] = ~colours[singled_out]
        for _ in range(_ROUNDS):
            self.effort -= len(self.nodes) + _ROUND_COST
            around = colours * np.uint64(3)
            np.add.at(around, self.nodes, _mixed(self.labels + colours[self.neighbours]))
            colours, before = _mixed(around), count
            count = int(np.count_nonzero(np.diff(np.sort(colours))))
            if count in (before, len(colours) - 1):
                break
        return colours

    def is_symmetry(self, image: Array) -> bool:
        self.effort -= len(self.nodes) + 10 * _ROUND_COST
        return np.array_equal(self.traits[image], self.traits) and not (self.edges[image][:, image] != self.edges).nnz

    def symmetry_between(self, first: Array, second: Array) -> Array | None:
        """Each node's image under a symmetry that takes one colouring to the other. It may miss one."""
        while self.effort > 0:
            image, orders = np.empty(len(first), int), [np.argsort(each, kind="stable") for each in (first, second)]
            if not np.array_equal(first[orders[0]], second[orders[1]]):
                return None
            image[orders[0]] = orders[1]
            if self.is_symmetry(image):
                return image
            node = _in_largest_class(first, np.arange(len(first)))
            if node is None:
                return None
            first, second = self.refined(first, node), self.refined(second, int(image[node]))
        return None


def _in_largest_class(colours: Array, nodes: Array) -> int | None:
    """The first of the nodes that share their colour with the most others; None if no two do."""
    _, kind, counts = np.unique(colours[nodes], return_inverse=True, return_counts=True)
    return int(nodes[np.argmax(counts[kind])]) if counts.max(initial=0) > 1 else None


def _orbit(leader: int, symmetries: list[Array], width: int) -> dict[int, Array]:
    """Each column that the symmetries can take the leader to, with a product of them that does so."""
    reached, pending = {leader: np.arange(width)}, [leader]
    for column in pending:
        for symmetry in symmetries:
            if (image := int(symmetry[column])) not in reached:
                reached[image] = symmetry[reached[column]]
                pending.append(image)
    return reached


@dataclass(frozen=True)
class Ordering:
    """Each leader, from the first, with the symmetries that keep the earlier ones in place."""

    levels: list[tuple[int, list[Array]]]
    width: int

    def _orbits(self) -> Iterator[tuple[int, dict[int, Array]]]:
        return ((leader, _orbit(leader, symmetries, self.width)) for leader, symmetries in self.levels)

    def pairs(self) -> list[tuple[int, int]]:
        """Columns of which the first is at most the second. Those with an earlier leader follow from these."""
        return list({j: leader for leader, orbit in self._orbits() for j in orbit if j != leader}.items())

    def arranged(self, x: Array) -> Array:
        """The image of a point that is in order."""
        for _, orbit in self._orbits():
            x = x[orbit[max(orbit, key=x.__getitem__)]]
        return x


def _leaders(graph: _Graph, variables: Array, is_binary: Array) -> tuple[list[int], list[Array]]:
    """The leaders, and the colours before each is singled out and after the last."""
    leaders, colourings, fresh = list[int](), [graph.refined(_hashed(graph.traits))], variables
    while len(leaders) < _MOST_LEADERS and graph.effort > _EFFORT / 2:
        colours = colourings[-1]
        leader = _in_largest_class(colours, fresh)
        if leader is None and (leader := _in_largest_class(colours, variables)) is None:
            break
        if is_binary[leader]:
            # Often just one of its class is 1, as when an item picks a bin. Then the others are all 0, in any order.
            fresh = fresh[colours[fresh] != colours[leader]]
        leaders.append(leader)
        colourings.append(graph.refined(colours, leader))
    return leaders, colourings


def ordering_of(program: Program, cost: Array) -> Ordering:
    width, levels = program.width, list[tuple[int, list[Array]]]()
    if program.rows.affine.matrix.nnz + program.rows.members.matrix.nnz > _EFFORT / 200:
        return Ordering(levels, width)
    graph = _Graph(program, padded(cost[:width], width))
    is_held = np.bincount(graph.nodes, minlength=width)[:width] > 0
    variables = np.flatnonzero(is_held & ~program.atoms.mask(width) & (program.lower < program.upper))
    leaders, colourings = _leaders(graph, variables, program.binary)
    # From the last leader back, as a later one's symmetries serve the earlier ones too.
    found: list[Array] = []
    for k in reversed(range(len(leaders))):
        orbit = _orbit(leaders[k], found, width)
        for j in variables[colourings[k][variables] == colourings[k][leaders[k]]].tolist():
            if j not in orbit and graph.effort > 0:
                image = graph.symmetry_between(colourings[k + 1], graph.refined(colourings[k], j))
                if image is not None and image[leaders[:k]].tolist() == leaders[:k]:
                    found.append(image[:width])
                    orbit = _orbit(leaders[k], found, width)
        levels.insert(0, (leaders[k], list(found)))
    return Ordering(levels, width)
