"""Variables that an equality defines, as in sd == sqrt(variance). Such an equality is never convex.

Within other nonlinear terms the variable is replaced by its definition, and the equality keeps only its convex side.
That is a relaxation: where its optimum still satisfies the equality, the model is solved.

A linear equality stays as it is. It can make a product concave, as a demand of 90 - 2 * price does price * demand.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.conic import as_conic, pruned
from pyomo_fuzzy.reductions.curvature import convex_rows, is_convex

# Beyond this many equalities, a side is no longer sought row by row.
_MOST_TRIED = 20
_LONGEST_CHAIN = 10  # of definitions that hold one another's variables


@dataclass(frozen=True)
class Definitions:
    """Equality `rows[k]` says that column `columns[k]`, whose coefficient in it is `sizes[k]`, is `functions[k]`."""

    rows: Array
    columns: Array
    sizes: Array
    functions: Affine

    @staticmethod
    def of(program: Program, rows: Array, columns: Array) -> Definitions:
        equalities = program.rows.affine.take(rows)
        is_own = equalities.matrix.indices == columns[equalities.entry_rows]
        sizes = equalities.only(is_own).lone_terms()[1]
        return Definitions(rows, columns, sizes, (equalities.only(~is_own) + equalities.constant) * (-1 / sizes))


@dataclass(frozen=True)
class Relaxation:
    """Row i of `program` is `sides[i]` times the original's."""

    program: Program
    sides: Array
    definitions: Definitions
    is_equivalent: bool  # whether all the equalities are kept

    @property
    def step(self) -> tuple[str, str]:
        """What was done and why, for the route."""
        if self.is_equivalent:
            return "variables replaced by their definitions", "the products are then convex"
        return "nonlinear equalities relaxed to their convex side", "the optimum often satisfies them all the same"

    def repaired(self, original: Program, x: Array) -> Array:
        x, definitions = original.atoms.completed(x[: original.width]), self.definitions
        for _ in range(min(len(definitions.rows), _LONGEST_CHAIN)):
            x[definitions.columns] = np.nan_to_num(definitions.functions(x))
            x = original.atoms.completed(x)
        return x

    def original_duals(self, original: Program, duals: Array, x: Array, cost: Array | float = 0.0) -> Array | None:
        """An equality also bears the slope that its variable has in the terms in which it was replaced.

        `cost` is the objective's gradient in the columns, which matters if it holds atoms.
        """
        duals, definitions = duals * self.sides, self.definitions
        rows = original.rows.tangents(x).widened(original.width)
        wanted = self.program.atoms.total_slopes(cost + rows.slopes(duals), x)[definitions.columns]
        for _ in range(_LONGEST_CHAIN):
            missing = wanted - original.atoms.total_slopes(cost + rows.slopes(duals), x)[definitions.columns]
            change = missing / definitions.sizes
            if np.all(np.abs(change) <= 1e-9 * np.abs(duals).max()):
                return duals
            duals[definitions.rows] += change
        return None


def _curved_definitions(program: Program, curved: Array) -> Definitions:
    """Of the columns that are the only variable outside the atoms of an equality."""
    column, size = program.rows.affine.without(program.atoms.mask(program.width)).lone_terms()
    rows = np.flatnonzero(curved & (size != 0) & ~program.integer[column])
    columns, first = np.unique(column[rows], return_index=True)
    return Definitions.of(program, rows[first], columns)


def _linear_definitions(program: Program, curved: Array) -> Definitions:
    """Of one factor of a product for each linear equality, if no other equality holds it."""
    products = program.atoms.take(program.atoms.quadratic & (program.atoms.kind == "product"))
    uses = np.bincount(Affine.stack([products.first, products.second]).matrix.indices, minlength=program.width)
    equalities = program.rows.affine.take(program.equality)
    row, column = equalities.entry_rows, equalities.matrix.indices
    is_factor = (uses[column] > 0) & ~program.integer[column]
    usable = np.flatnonzero(is_factor & (np.bincount(column)[column] == 1) & ~curved[program.equality][row])
    usable = usable[np.argsort(-uses[column[usable]], kind="stable")]
    rows, first = np.unique(row[usable], return_index=True)
    return Definitions.of(program, np.flatnonzero(program.equality)[rows], column[usable[first]])


def _substituted(atoms: Atoms, width: int, definitions: Definitions) -> Atoms | None:
    """The atoms with definitions in their arguments; None if one would then be its own argument."""
    is_defined = np.isin(np.arange(width), definitions.columns)
    first, second = (
        side.without(is_defined).netted(definitions.functions.netted_mix(side.restricted(definitions.columns).matrix))
        for side in (atoms.first, atoms.second)
    )
    depth = np.zeros(width, int)
    for _ in range(2 * int(atoms.depth.max()) + 10):
        deepest = np.maximum(*(side.reduced(np.maximum, depth[side.matrix.indices], 0) for side in (first, second)))
        if np.array_equal(depth[atoms.column], deepest + 1):
            return replace(atoms, first=first, second=second, depth=deepest + 1)
        depth[atoms.column] = deepest + 1
    return None


def is_solved_as_convex(program: Program) -> bool:
    return is_convex(program) or ((conic := as_conic(program)) is not None and conic.program.is_conic)


def is_convex_quadratic(program: Program) -> bool:
    """With integers, such a program goes to SCIP as it is, and `is_convex` knows no quadratic forms."""
    return bool(program.integer.any() and program.atoms.quadratic.all() and is_solved_as_convex(program))


def _convex_sides(program: Program, curved: Array) -> Array | None:
    inequalities = replace(program, equality=program.equality & ~curved)
    turned = replace(inequalities, rows=-inequalities.rows)
    as_written, when_turned = convex_rows(inequalities), convex_rows(turned)
    sides, open_rows = np.where(curved & ~as_written, -1.0, 1.0), np.flatnonzero(curved & ~as_written & ~when_turned)
    if len(open_rows) > _MOST_TRIED:
        return None
    for row in open_rows:
        if is_solved_as_convex(inequalities.take(np.array([row]))):
            sides[row] = 1.0
        elif not is_solved_as_convex(turned.take(np.array([row]))):
            return None
    return sides


def _candidates(program: Program, curved: Array) -> Iterator[tuple[Atoms | None, Definitions]]:
    """The atoms with one kind of definition or another put in."""
    atoms, width, nonlinear = program.atoms, program.width, _curved_definitions(program, curved)
    if curved.any():
        inner = _substituted(atoms, width, nonlinear)
        if inner is not None and not np.array_equal(inner.depth, atoms.depth):
            yield inner, nonlinear
        yield atoms, nonlinear
    linear = _linear_definitions(program, curved)
    if len(linear.rows) and not is_solved_as_convex(program):
        both = [np.r_[getattr(linear, name), getattr(nonlinear, name)] for name in ("rows", "columns")]
        yield _substituted(atoms, width, linear), Definitions.of(program, *both)


def convex_relaxation(program: Program) -> Relaxation | None:
    """None unless only equalities keep the program from being convex."""
    if not program.equality.any():
        return None
    curved = program.equality & program.rows.affine.touches(program.atoms.mask(program.width))
    for atoms, definitions in _candidates(program, curved):
        sides = None if atoms is None else _convex_sides(replace(program, atoms=atoms), curved)
        if atoms is not None and sides is not None:
            relaxed = replace(program, atoms=atoms, rows=program.rows * sides, equality=program.equality & ~curved)
            if is_solved_as_convex(pruned(relaxed)):
                return Relaxation(relaxed, sides, definitions, not curved.any())
    return None
