"""Block structure in a sparse matrix: the rows (or, transposed, the columns) without which it falls apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_fuzzy.errors import Refusal
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import padded
from pyomo_fuzzy.program.program import Program

MASTER = -1


@dataclass(frozen=True)
class Partition:
    """The block of each row and column, counted from 0, or MASTER."""

    row_block: Array
    column_block: Array

    @property
    def count(self) -> int:
        return int(self.column_block.max(initial=MASTER)) + 1

    def blocks(self) -> list[tuple[Array, Array]]:
        """The rows and the columns of each block."""
        return list(zip(_members(self.row_block, self.count), _members(self.column_block, self.count), strict=True))


def _members(block: Array, count: int) -> list[Array]:
    order = np.argsort(block, kind="stable")
    return np.split(order, np.searchsorted(block[order], np.arange(count)))[1:]


def _undivided(program: Program) -> Partition:
    return Partition(np.full(len(program.rows), MASTER), np.full(program.width, MASTER))


def incidence(program: Program) -> Any:
    return program.rows.pattern().widened(program.width).matrix


def _components(matrix: Any, linking: Array) -> Partition:
    """The pieces that the other rows hold together. An empty row, and a column in no piece, go to the master."""
    height = matrix.shape[0]
    inside = ~linking & (np.diff(matrix.indptr) > 0)
    kept = sparse.csr_array(sparse.diags_array(inside.astype(float)) @ matrix)
    kept.eliminate_zeros()
    _, label = connected_components(sparse.block_array([[None, kept], [kept.T, None]]), directed=False)
    number = np.full(len(label), MASTER)
    used = np.unique(label[:height][inside])
    number[used] = np.arange(len(used))
    return Partition(number[label[:height]], number[label[height:]])


def _separator(matrix: Any, forced: Array) -> Array | None:
    """The longest rows, as few as split the rest well; None if nothing does."""
    lengths = np.diff(matrix.indptr)
    order = np.argsort(-lengths, kind="stable")
    most = (3 * len(order)) // 5
    # Linking rows usually stand out by their length, so the steepest drops are the places to try.
    drop = lengths[order[:-1]] / np.maximum(lengths[order[1:]], 1)
    drops = np.flatnonzero(drop > 1)
    tried = {0, *(drops[np.argsort(-drop[drops], kind="stable")[:4]] + 1).tolist()}
    best, best_score = None, 1.0
    for counts in (tried, {2**k for k in range(max(most, 1).bit_length())}):
        for count in sorted(count for count in counts if count <= most):
            linking = forced.copy()
            linking[order[:count]] = True
            pieces = _components(matrix, linking)
            sizes = np.bincount(pieces.column_block + 1, minlength=2)
            score = (sizes[1:].max() + sizes[0] / 2) / matrix.shape[1] + linking.mean() / 2
            if pieces.count > 1 and score < best_score:
                best, best_score = linking, score
        if best_score < 0.3:
            break
    return best


def by_linking_rows(program: Program, linking: Array | None) -> Partition:
    """Dantzig-Wolfe blocks. Rows beyond a given mask link. With no structure, every row does."""
    matrix, height = incidence(program), len(program.rows)
    if not height or not program.width:
        return _undivided(program)
    if linking is None:
        linking = _separator(matrix, np.zeros(height, bool))
    if linking is None:
        linking = np.diff(matrix.indptr) > 1
    return _components(matrix, padded(linking, height, True))


def shared_column(program: Program, row_block: Array) -> int | None:
    """A column that the rows of two blocks hold."""
    entries = sparse.coo_array(incidence(program))
    block = row_block[entries.row]
    pairs = np.unique(np.c_[entries.col, block][block != MASTER], axis=0)
    repeated = pairs[1:, 0][pairs[1:, 0] == pairs[:-1, 0]]
    return int(repeated[0]) if len(repeated) else None


def closed_form_rows(program: Program, partition: Partition) -> Array:
    """The master's rows whose only norms are convex absolute values: their Benders cuts need no solver."""
    rows = program.rows
    others = rows.by_row((rows.sizes > 1) | (rows.weight < 0))
    return (partition.row_block == MASTER) & (rows.by_row() > 0) & (others == 0)


def by_master_columns(program: Program, master: Array | None) -> Partition:
    """Benders subproblems, which must be linear and continuous. Columns beyond a given mask go to the master."""
    rows, undivided = program.rows, _undivided(program)
    if master is not None and master.all():
        return undivided
    curved = np.zeros(program.width, bool)
    curved[rows.take(rows.by_row(rows.sizes > 1) > 0).pattern().matrix.indices] = True
    curved[rows.with_norms(rows.weight < 0).members.matrix.indices] = True
    needed = program.integer | curved
    transposed = sparse.csr_array(incidence(program).T)
    if master is not None:
        master = padded(master, program.width, True)
        if np.any(needed & ~master):
            raise Refusal(
                "Benders needs linear, continuous subproblems, but {column} is an integer or stands in a cone or a "
                "choice of sign. Add it to master_vars.",
                column=int(np.argmax(needed & ~master)),
            )
    else:
        master = needed.copy()
        master[rows.members.matrix.indices] = True
        if len(rows) and not master.any():
            found = _separator(transposed, master)
            master = np.ones(program.width, bool) if found is None else found
    if not len(rows) or master.all():
        return undivided
    pieces = _components(transposed, master)
    return Partition(pieces.column_block, pieces.row_block)
