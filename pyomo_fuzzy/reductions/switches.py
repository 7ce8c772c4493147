"""Big Ms for rows that a binary column switches off.

g - slack <= 0, slack * (1 - off) <= 0    becomes    g - M * off <= 0

M is the greatest value of g within bounds that the rows imply. A row with no such M stays as it is.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, matrix_of
from pyomo_fuzzy.program.ordered_sets import OrderedSets
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.big_m import GREATEST_M, big_m_for
from pyomo_fuzzy.reductions.bounds import entry_limits
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.scaling import column_units, rows_in_units

_ROUNDS = 50


def _mask(columns: Array, width: int) -> Array:
    return np.bincount(columns, minlength=width) > 0


def _row_sizes(program: Program) -> Array:
    """A slack that served rows of unlike units alike would suggest that their variables are of one size."""
    units = column_units(pruned(program))
    return (program.rows if units is None else rows_in_units(program.rows, units)).scale


@dataclass(frozen=True)
class Switches:
    """Columns, by switch. `both` is the atom slack * (1 - off). In each `group` but -1, some switch is always on."""

    slack: Array
    off: Array
    both: Array
    group: Array
    ordered_sets: OrderedSets = field(default_factory=OrderedSets)
    # The continuous columns that matter only while one switch is on, as those of a Piecewise in a Disjunct do.
    local: Array = field(default_factory=lambda: np.zeros(0, int))

    def __len__(self) -> int:
        return len(self.slack)

    def removed_from(self, rows: Rows, width: int) -> Rows:
        """The rows as they are when switched on."""
        return replace(rows, affine=rows.affine.without(_mask(np.r_[self.slack, self.both], width)))

    def with_locals(self, rows: Affine, shared: Array) -> Switches:
        """`rows` has an entry for each column that a row holds, and the columns in the mask `shared` matter anyway."""
        if not np.any(self.group >= 0):
            return self
        grouped = rows.restricted(self.slack[self.group >= 0])
        switch = np.where(grouped.counts == 1, grouped.reduced(np.maximum, grouped.matrix.indices, -1), -1)
        least, greatest = np.full(len(shared), np.inf), np.full(len(shared), -1.0)
        np.minimum.at(least, rows.matrix.indices, switch[rows.entry_rows])
        np.maximum.at(greatest, rows.matrix.indices, switch[rows.entry_rows])
        return replace(self, local=np.flatnonzero((least == greatest) & (least >= 0) & ~shared))

    def _entries(self, program: Program) -> tuple[Array, Array]:
        """Each row that a switch serves, and that switch."""
        entries = program.rows.affine.restricted(self.slack)
        return entries.entry_rows, entries.matrix.indices

    def completed(self, program: Program, x: Array) -> Array:
        """A point with the slacks that its rows need."""
        x, (row, switch) = x.copy(), self._entries(program)
        x[self.slack] = x[self.both] = 0.0
        off = x[self.off[switch]] > 0.5
        np.maximum.at(x, self.slack[switch[off]], program.rows(x)[row[off]] + 1.0)
        return x

    def _implied_box(self, program: Program, bare: Rows) -> tuple[Array, Array]:
        """Bounds from the rows that always hold, and the loosest of those from the alternatives of each group.

        A local column may as well keep the bounds that its own rows give it while they are off.
        """
        row, switch = self._entries(program)
        count, width = len(bare), program.width
        served, switch_of = np.bincount(row, minlength=count), np.full(count, -1)
        switch_of[row] = switch
        usable = (bare.by_row(bare.weight < 0) == 0) & ((served == 0) | ((served == 1) & (self.group[switch_of] >= 0)))
        turned = usable & program.equality & (bare.by_row() == 0)
        rows = Affine.stack([bare.affine.take(usable), -bare.affine.take(turned)])
        owner = np.r_[switch_of[usable], switch_of[turned]][rows.entry_rows]
        # The two bounds of each column are kept as upper bounds: on x, and then on -x.
        end = rows.matrix.indices + width * (rows.matrix.data < 0)
        always = (owner < 0) | _mask(self.local, width)[rows.matrix.indices]
        pairs, pair = np.unique(owner[~always] * 2 * width + end[~always], return_inverse=True)
        hulls, hull = np.unique(self.group[pairs // (2 * width)] * 2 * width + pairs % (2 * width), return_inverse=True)
        sizes = np.bincount(self.group[self.group >= 0])
        complete = np.bincount(hull, minlength=len(hulls)) == sizes[hulls // (2 * width)]
        ends = np.r_[program.upper, -program.lower]
        for _ in range(_ROUNDS):
            before, limits = ends.copy(), entry_limits(rows, -ends[width:], ends[:width])
            np.minimum.at(ends, end[always], limits[always])
            tightest, loosest = np.full(len(pairs), np.inf), np.full(len(hulls), -np.inf)
            np.minimum.at(tightest, pair, limits[~always])
            np.maximum.at(loosest, hull, tightest)
            np.minimum.at(ends, hulls[complete] % (2 * width), loosest[complete])
            # A local column whose bounds cross belongs to a switch that is never on, so any value will do.
            idle = self.local[-ends[width + self.local] > ends[self.local]]
            ends[idle] = np.clip(ends[idle], -before[width + idle], before[idle])
            ends[width + idle] = -ends[idle]
            lower, upper = -ends[width:], ends[:width].copy()
            if np.any(lower > upper):  # infeasible, or so by rounding
                return -before[width:], before[:width]
            program.atoms.bound(lower, upper)
            ends = np.minimum(ends, np.r_[upper, -lower])
            if np.allclose(ends, before, rtol=1e-3, atol=0):
                break
        return -ends[width:], ends[:width]

    @np.errstate(invalid="ignore", over="ignore")
    def _big_ms(self, program: Program, bare: Rows, row: Array, switch: Array) -> tuple[Array, Array]:
        """For each row and its switch, the M, and whether that is small enough to use."""
        box = self._implied_box(program, bare)
        greatest = bare.range(*box)[1][row]
        if len(self.local):
            # While its switch is off, a local column can rest at any one value.
            rest, is_local = np.clip(0.0, *box), _mask(self.local, program.width)
            at_rest = bare.range(*(np.where(is_local, rest, end) for end in box))[1][row]
            greatest = np.where(self.group[switch] >= 0, at_rest, greatest)
        greatest, scale = np.maximum(greatest, 0.0), bare.scale[row]
        return big_m_for(greatest, bare.affine.constant[row], scale), greatest <= GREATEST_M * scale

    def linearised(self, program: Program) -> tuple[Program, Array]:
        """An equivalent program with the same rows and columns, and the rows that got no M."""
        if not len(self):
            return program, np.zeros(0, int)
        width, (row, switch) = program.width, self._entries(program)
        bare = self.removed_from(program.rows, width)
        big, bounded = self._big_ms(program, bare, row, switch)
        columns = np.where(bounded, self.off[switch], self.slack[switch])
        sizes = big if bounded.all() else np.where(bounded, big, _row_sizes(replace(program, rows=bare))[row])
        relief = Affine(matrix_of(row, columns, -sizes, (len(bare), width)), np.zeros(len(bare)))
        needed = _mask(switch[~bounded], len(self))
        idle = _mask(np.r_[self.slack[~needed], self.both[~needed]], width)
        products = program.rows.affine.without(~_mask(self.both[needed], width)).without_constant()
        result = replace(program, rows=bare + relief + products, atoms=program.atoms.take(~idle[program.atoms.column]))
        native = self.ordered_sets.where_all(self.ordered_sets.is_native)
        return replace(result.fixed(idle, np.zeros(width)), ordered_sets=native), np.unique(row[~bounded])


NO_SWITCHES = Switches(*np.zeros((4, 0), int))
