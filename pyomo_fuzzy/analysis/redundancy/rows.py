"""Which groups of rows follow from the others. They are removed one at a time, so one of two twins stays.

Integrality is relaxed throughout: what follows without it follows with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.analysis.redundancy.linear_slack import LinearSlack
from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.display.progress import progress_bar
from pyomo_fuzzy.engines.choice import minimize
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.bounds import without_loose_bounds
from pyomo_fuzzy.reductions.chance import by_sign
from pyomo_fuzzy.reductions.conic import pruned
from pyomo_fuzzy.reductions.origins import from_far_origin
from pyomo_fuzzy.reductions.scaling import column_units, in_units

# A global search is tried on small models only, and for so many nodes: a limit that does not depend on the machine.
_GLOBAL_WIDTH, _GLOBAL_NODES = 40, 500


@dataclass(frozen=True)
class Slack:
    """A proven lower bound on a group's least slack over the others; `exact` if it is the least slack itself."""

    margin: float
    exact: bool


def _sides(program: Program, rows: Array) -> list[tuple[int, float]]:
    """The rows as inequalities, each with its sign: an equality is two."""
    return [(row, turn) for row in rows.tolist() for turn in (1.0, -1.0)[: 1 + program.equality[row]]]


def _twins(program: Program) -> Array:
    """The linear inequalities, scaled alike, that an earlier or a tighter one with the same left side implies."""
    affine = program.rows.affine
    tightest: dict[tuple[bytes, bytes], int] = {}
    matrix, implied = affine.matrix.sorted_indices(), np.zeros(len(affine), bool)
    for row in np.flatnonzero(~program.equality).tolist():
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        key = (matrix.indices[span].tobytes(), matrix.data[span].round(12).tobytes())
        other = tightest.setdefault(key, row)
        if other != row:
            tighter = affine.constant[row] > affine.constant[other] + 1e-12 * abs(affine.constant[other])
            implied[other if tighter else row] = True
            tightest[key] = row if tighter else other
    return implied


def _linear_pass(program: Program, group: Array, scale: Array, eligible: Array, run: Run) -> dict[int, Slack]:
    """The groups that the other linear rows imply."""
    if not len(group) or not program.width:
        return {}
    rows = program.rows.affine.widened(program.width)
    noise = 1e-11 * (1 + np.abs(rows.constant))
    # The tests that need no LP keep rows out of it. Their margins are still found, at the end.
    screened = ((rows.range(program.lower, program.upper)[1] <= noise) & ~program.equality) | _twins(program)
    screened &= eligible & ~np.isin(group, group[~screened])
    search, slacks = LinearSlack(program, ~screened, run.auxiliary().settings), {}
    matrix, waiting = rows.matrix, eligible.copy()
    with progress_bar("redundancy", len(group)) as bar:
        while not run.settings.expired:
            waiting &= ~search.necessary
            pool = waiting & ~screened if np.any(waiting & ~screened) else waiting
            if not pool.any():
                break
            # The row that is tightest at the last vertex needs the fewest pivots. Of equal ones, the last goes first.
            nearness = np.where(pool, search.last_values.round(9), -np.inf)
            own = np.flatnonzero(group == group[len(group) - 1 - np.argmax(nearness[::-1])])
            waiting[own] = False
            if search.necessary[own].any():
                continue
            search.set_present(own, False)
            margin = np.inf
            for row, turn in _sides(program, own):
                slope, span = np.zeros(program.width), slice(matrix.indptr[row], matrix.indptr[row + 1])
                slope[matrix.indices[span]] = turn * matrix.data[span]
                greatest, x = search.greatest(slope, turn * rows.constant[row], own[:0] if screened[row] else own)
                # A vertex on a loose bound has far more rounding, but that is no reason to remove a row.
                rounding = noise[row] + (0 if x is None else min(1e-12 * np.abs(slope) @ np.abs(x), 1e3 * noise[row]))
                margin = min(margin, 0.0 if abs(greatest) <= rounding else -greatest * scale[row])
                if margin < 0:
                    search.set_present(own, True)
                    break
            else:
                slacks[int(group[own[0]])] = Slack(float(margin), True)
            bar.update(len(group) - int(waiting.sum()) - bar.n)
    return slacks


def _norms_as_sums(rows: Rows, chosen: Array, box: Program) -> Rows:
    """The chosen norms replaced by the sums of their members' absolute values, which are no smaller."""
    norms = rows.with_norms(chosen)
    weight = norms.weight[norms.norm_of_member]
    return rows.with_norms(~chosen) + by_sign(
        norms.members, norms.owner[norms.norm_of_member], len(rows), weight, -weight, box
    )


def _convex_relaxation(program: Program) -> Program:
    rows = _norms_as_sums(program.rows, program.rows.weight < 0, program)
    kept = (rows.by_row(rows.weight < 0) == 0) & ~rows.touches(program.atoms.mask(program.width))
    return pruned(replace(program, rows=rows).take(kept))


def _same_norms(row: Rows, others: Program) -> Iterator[tuple[Rows, float]]:
    """The other rows whose one norm is a multiple of this row's, each with that multiple."""
    rows, probe = others.rows, np.linspace(1, 2, others.width)
    own, theirs = row.members.absolute()(probe), rows.members.absolute()(probe)
    ratios = rows.lengths(theirs) / np.linalg.norm(own)
    alike = (rows.sizes == row.sizes[0]) & (rows.weight > 0) & (rows.by_row()[rows.owner] == 1)
    alike &= np.isclose(np.bincount(rows.norm_of_member, theirs, len(ratios)), ratios * own.sum(), rtol=1e-9, atol=0)
    for norm in np.flatnonzero(alike):
        other, ratio = rows.take(rows.owner[norm]), float(ratios[norm])
        apart = [(other.members - row.members * (turn * ratio)).absolute()(probe).max() for turn in (1, -1)]
        if min(apart) <= 1e-12 * ratio * own.max():
            yield other, ratio


def _ceilings(row: Rows, others: Program) -> list[Rows]:
    """Concave functions that are at least the row wherever the others hold."""
    ceilings = [_norms_as_sums(row, row.weight > 0, others)]
    if len(row.sizes) == 1 and row.weight[0] > 0:
        # Another row with the same norm, say at a higher probability, caps that norm.
        for other, ratio in _same_norms(row, others):
            ceilings.append(Rows(row.affine - other.affine * float(row.weight[0] / (other.weight[0] * ratio))))
    atoms = others.atoms.mask(others.width)
    return [ceiling for ceiling in ceilings if np.all(ceiling.weight < 0) and not ceiling.touches(atoms).any()]


def _least_slack(others: Program, row: Rows, run: Run) -> Slack | None:
    """The row's least slack over the others, or a bound on it, if that is proven not to be negative."""
    relaxation, size = _convex_relaxation(others), float(row.scale[0] + abs(row.affine.constant[0]))
    # A large constant may only be cancelling the terms, and then it excuses no more than its rounding.
    noise = 1e-8 * min(size, 1e3 * float(row.scale[0])) + 1e-12 * size
    margin = -float(row.range(others.lower, others.upper)[1][0])

    def refutes(found: Solution) -> bool:
        x = None if found.x is None else others.atoms.completed(found.x[: others.width])
        return x is not None and pruned(others).admits(np.nan_to_num(x)) and bool(row(x)[0] > row.tolerance(x)[0])

    for ceiling in _ceilings(row, others):
        found = minimize(relaxation, -ceiling, run.auxiliary(), least=-1e3 * size)
        if refutes(found):
            return None
        margin = max(margin, found.bound)
        if (
            found.x is not None
            and margin < -noise
            and refutes(minimize(relaxation, -Rows(row.tangents(found.x)), run.auxiliary(), least=-1e3 * size))
        ):
            return None
    exact = np.all(row.weight < 0) and pruned(others.with_rows(-row)).is_conic
    if not exact and others.width <= _GLOBAL_WIDTH:
        search = run.auxiliary().with_settings(solver="scip", options={"limits/totalnodes": _GLOBAL_NODES})
        found = minimize(others, -row, search, least=-size)
        margin, exact = max(margin, found.bound), found.status is Status.OPTIMAL
    return Slack(margin if margin > 10 * noise else 0.0, bool(exact)) if margin >= -noise else None


def redundant_groups(program: Program, group: Array, run: Run, first: Array | None = None) -> dict[int, Slack]:
    """The groups that can go together, for a program that has a point. Those in `first` are tried first."""
    program = from_far_origin(program)
    units = column_units(program)
    program = (program if units is None else in_units(program, units)).relaxed()
    rows, scale = program.rows, program.rows.scale
    linear = (rows.by_row() == 0) & ~rows.touches(program.atoms.mask(program.width))
    scaled = pruned(replace(program, rows=rows * (1 / scale)).take(linear))
    near = without_loose_bounds(scaled, np.zeros(program.width, bool))
    slacks: dict[int, Slack] = {}
    # Loose bounds spoil the arithmetic, and what follows without them follows with them.
    for region in (scaled,) if near is scaled else (near, scaled):
        left = ~np.isin(group[linear], list(slacks))
        own, size = group[linear][left], scale[linear][left]
        slacks |= _linear_pass(region.take(left), own, size, ~np.isin(own, group[~linear]), run)
    if linear.all():
        return slacks
    # Those already removed come last, only to have their margins measured against the curved rows too.
    order = sorted(np.unique(group).tolist(), key=lambda g: (g in slacks, first is None or g not in first, -g))
    with progress_bar("redundancy", len(order)) as bar:
        for number in order:
            own = np.flatnonzero(group == number)
            others = program.take(~np.isin(group, [number, *slacks]))
            sides = [rows.take(row) * turn for row, turn in _sides(program, own)]
            found = [] if run.settings.expired else [_least_slack(others, side, run) for side in sides]
            proven = [slack for slack in found if slack is not None]
            if len(proven) == len(sides):
                slacks[number] = Slack(min(slack.margin for slack in proven), all(slack.exact for slack in proven))
            elif number in slacks:
                slacks[number] = replace(slacks[number], exact=False)
            bar.update()
    return slacks
