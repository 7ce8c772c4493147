"""How large each variable is likely to be, as a power of two, whatever units the modeller chose.

The coefficients tell the variables' sizes relative to each other, and the constants and bounds how large they all are.
In doubt a size is taken too small: that only makes the tolerances stricter.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, compressed, matrix_of
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import ROUNDING, Rows
from pyomo_fuzzy.reductions.bounds import implied_bounds, implied_box

# Powers of two within which the solvers cope by themselves: a row's coefficients, and the variables' sizes.
_SPREAD, _SMALLEST, _LARGEST = 10, -4, 12
_LOW_SHARE = 0.1
_ROUNDED_ZERO = ROUNDING / 10  # of its row's largest coefficient
_NEGLIGIBLE = 20  # powers of two below the size at which variables trade against integers


def degrees(atoms: Atoms) -> Array:
    """For each atom, the power of its arguments' sizes that its own is; 0 for one that is not homogeneous."""
    return np.where(atoms.kind == "power", atoms.exponent, (atoms.kind == "product") | (atoms.kind == "abs"))


def steep_powers(atoms: Atoms) -> Array:
    return (atoms.kind == "power") & ((atoms.exponent < 0) | (atoms.exponent > 2))


def has_own_unit(atoms: Atoms) -> Array:
    """The atoms whose size their variables' sizes do not tell: exponentials, and steep powers as in (5 - x) ** 8."""
    return (atoms.kind == "exp") | (steep_powers(atoms) & (atoms.depth == 1) & (atoms.first.constant != 0))


def variable_powers(program: Program, costs: Affine) -> Array:
    """Integers get 0, and so do the atoms that have no unit of their own."""
    is_atom = program.atoms.mask(program.width)
    movable = ~program.integer & ~is_atom
    if not movable.any() and not is_atom.any():
        return np.zeros(program.width)
    program = _without_rounded_zeros(program)
    program = _with_lone_rows_as_bounds(program) if is_atom.any() else program
    pattern = _without_residue(program.rows.pattern(), program)
    fitted = _relative_powers(program, without_big_ms(pattern, program), costs)
    powers = fitted * movable
    if movable.any():
        powers = _shifted_within_bounds(program, pattern, powers, movable)
    own = program.atoms.column[has_own_unit(program.atoms)]
    low, high = program.lower[own], program.upper[own]
    ends = (np.log2(np.clip(end, 1e-300, 1e300)) for end in (np.maximum(low, -high), np.maximum(high, -low)))
    powers[own] = np.clip(np.clip(fitted[own], *ends), -200, 200)
    return np.round(powers)


def _shifted_within_bounds(program: Program, pattern: Affine, powers: Array, movable: Array) -> Array:
    shifts = _common_shifts(program, pattern, powers, movable)
    is_curved = len(program.atoms) and (powers.any() or shifts.any())
    span = np.max(np.abs(implied_bounds(program)), axis=0) if is_curved else program.span
    ceilings = np.log2(np.where(span > 0, span, 1.0)) + 1
    room = (ceilings - powers)[movable & (span > 0)]
    least = room.min(initial=np.inf)
    median = float(np.median(room)) if least < -_SPREAD / 2 else np.inf
    usual = min(median, 0.0)
    if median <= _SPREAD / 2 and least < usual - _SPREAD / 2:
        # A variable that far outgrows its bounds may just have small coefficients, and must then not shrink the others.
        capped = np.minimum(powers, ceilings - usual)
        milder = _common_shifts(program, pattern, capped, movable)
        if milder.min() >= usual - _SPREAD:
            powers, shifts = capped, milder
    return np.where(movable, np.minimum(powers + shifts, ceilings), 0.0)


def _with_lone_rows_as_bounds(program: Program) -> Program:
    """A limit on one variable may be an epsilon or loose, however it is written. A curved term would magnify that."""
    lone = (program.rows.affine.counts == 1) & (program.rows.by_row() == 0) & ~program.equality
    lone &= ~program.rows.touches(program.atoms.mask(program.width))
    if not lone.any():
        return program
    box = implied_box(program.take(lone))
    return replace(program.take(~lone), lower=box.lower, upper=box.upper)


def _without_rounded_zeros(program: Program) -> Program:
    """A coefficient such as cos(pi / 2) tells no size, and ties no variables together."""
    atoms, clean = program.atoms, partial(_without_dwarfed, program)
    if all(clean(each) is each for each in (program.rows.affine, program.rows.members, atoms.first, atoms.second)):
        return program
    atoms = replace(atoms, first=clean(atoms.first), second=clean(atoms.second))
    return replace(program, rows=program.rows.mapped(clean), atoms=atoms)


def _without_dwarfed(program: Program, affine: Affine) -> Affine:
    sizes, column = np.abs(affine.matrix.data), affine.matrix.indices
    if sizes.min(initial=np.inf) >= _ROUNDED_ZERO * sizes.max(initial=0):
        return affine
    is_atom = program.atoms.mask(program.width)
    beside = [affine.without(is_atom | skipped).largest()[affine.entry_rows] for skipped in (False, program.integer)]
    kept = is_atom[column] | (sizes >= _ROUNDED_ZERO * np.where(program.integer[column], *beside))
    return affine.only(kept) + affine.constant


def _without_residue(pattern: Affine, program: Program) -> Affine:
    """A term that is lost in the rounding of its row's constant, anywhere within its bounds, tells no size."""
    span = program.span[pattern.matrix.indices]
    counts = pattern.matrix.data * span >= 1e-15 * pattern.constant[pattern.entry_rows]
    return (
        pattern
        if counts.all()
        else pattern.with_entries(pattern.matrix.data * (counts | (span == 0)), pattern.constant)
    )


def without_big_ms(pattern: Affine, program: Program) -> Affine:
    """The M in M * (1 - k) tells no size, as a coefficient or as part of its row's constant."""
    if not len(program.atoms) or not program.integer.any():
        return pattern
    constants, _, steps = _anchors(program.rows, pattern, program)
    is_switched = pattern.touches(program.integer) & np.isinf(steps)
    kept = pattern.only(~(program.integer[pattern.matrix.indices] & is_switched[pattern.entry_rows]))
    return kept + np.where(is_switched, np.nan_to_num(constants, posinf=0.0), pattern.constant)


def are_mild(powers: Array, is_atom: Array) -> bool:
    """Whether the solvers cope with columns of these sizes by themselves."""
    return bool(np.all(np.where(is_atom, np.abs(powers) <= _SPREAD, (powers >= _SMALLEST) & (powers <= _SPREAD / 2))))


def _relative_powers(program: Program, pattern: Affine, costs: Affine) -> Array:
    """Powers that make the terms of each function alike, by a fit of their logarithms that shrugs off outliers."""
    atoms, width = program.atoms, program.width
    functions = Affine.stack([pattern, costs.without_constant(), atoms.first, atoms.second]).widened(width)
    functions = functions.without(program.integer).absolute()
    first_argument, is_own = len(pattern) + len(costs), has_own_unit(atoms)
    degree = degrees(atoms) * ~is_own
    # Terms of unlike degree are alike at one size only, so there the constants have a say. They are a last column.
    constants = functions.constant * bool(len(atoms))
    constants[first_argument : first_argument + len(atoms)][degrees(atoms) == 0] = 1.0
    functions = Affine(functions.matrix, constants).homogenised(width) if len(atoms) else functions
    row, logs = functions.entry_rows, np.log2(functions.matrix.data)
    if _has_only_outliers(functions, logs) and _has_mild_powers(atoms):
        return np.zeros(width)
    # The unknowns are a power for each variable, and then one for each function.
    variables, count = (
        np.flatnonzero(~atoms.take(~is_own).mask(width) & ~program.integer),
        width + len(functions),
    )
    argument, product = width + first_argument + np.arange(len(atoms)), atoms.kind == "product"
    of_column = matrix_of(
        np.r_[variables, atoms.column, atoms.column[product]],
        np.r_[variables, argument, argument[product] + len(atoms)],
        np.r_[np.ones(len(variables)), degree, degree[product]],
        (width + 1, count),
    )
    system = of_column[functions.matrix.indices] - matrix_of(np.arange(len(row)), width + row, 1.0, (len(row), count))
    start = np.r_[np.zeros(width), _low_quantiles(logs, row, len(functions), 0.5, 0.0)]
    # An argument may be far larger than its constant, as in 1 + exp(x).
    trust = np.where((row >= first_argument) & (functions.matrix.indices == width), 0.5, 1.0)
    # A linear row's constant may be far from where the curved terms bend, which is what a solver has to resolve.
    is_linear = np.r_[~pattern.touches(atoms.mask(width)), np.zeros(len(functions) - len(pattern), bool)]
    trust[is_linear[row] & (functions.matrix.indices == width)] = 0.03
    # And a cost may be a penalty, so the rows have the greater say.
    trust[(row >= len(pattern)) & (row < first_argument)] = 0.3
    if len(atoms) and atoms.quadratic.all():
        # A quadratic form has a term for each pair of variables. By their number they would outvote the linear rows.
        is_pair = atoms.take(product).mask(width + 1)[functions.matrix.indices]
        trust[is_pair] *= np.bincount(row[is_pair], minlength=len(functions))[row[is_pair]] ** -0.5
        trust[atoms.mask(width + 1)[functions.matrix.indices]] *= 0.3
    fitted = _robust_fit(system, -logs, start, trust)
    powers, (before, after) = fitted[:width], (np.abs(system @ each + logs) for each in (start, fitted))
    # Terms that no units make alike, as in each period of a plan, only make the fit drift from period to period.
    if before.max() <= 2 * _SPREAD and trust @ (before - after) < np.ptp(powers) / 8:
        return np.zeros(width)
    return powers if len(atoms) else powers - np.median(powers[variables])


def _has_mild_powers(atoms: Atoms) -> bool:
    """Whether no power makes much of its argument's coefficients, as (300 * x) ** 8 does."""
    if not len(atoms):
        return True
    powers = atoms.take((atoms.kind == "power") & (atoms.first.counts > 0))
    return bool(np.all(np.abs(powers.exponent * np.log2(powers.first.largest())) <= _SPREAD))


def _has_only_outliers(functions: Affine, logs: Array) -> bool:
    """Whether the terms that are tiny beside others are rare, and in each column fewer than the ordinary ones."""
    row, column = functions.entry_rows, functions.matrix.indices
    tiny = logs < functions.reduced(np.maximum, logs, 0.0)[row] - _SPREAD
    votes = np.bincount(column, np.where(tiny, -1.0, functions.counts[row] > 1))
    # A few in a long row are small data. A variable in large units would dwarf most of the row.
    by_row = np.bincount(row[tiny], minlength=len(functions))
    return bool(by_row[by_row > functions.counts / 10].sum() <= len(tiny) / 100 and np.all(votes[column[tiny]] > 0))


def _robust_fit(system: sparse.csr_array, wanted: Array, unknowns: Array, trust: Array) -> Array:
    """Reweighted least squares. It is cut short on purpose: along a chain of rows, an exact fit would run away."""
    from scipy.sparse.linalg import lsqr

    counts, columns = np.diff(system.indptr), system.indices
    for _ in range(3):
        residual = wanted - system @ unknowns
        weights = trust * np.maximum(np.abs(residual) / 3, 1) ** -0.5
        weighted = system.data * weights.repeat(counts)
        lengths = np.sqrt(np.bincount(columns, weighted**2, len(unknowns)))
        steps = 1 / np.where(lengths > 0, lengths, 1)
        scaled = compressed(weighted * steps[columns], columns, system.indptr, len(unknowns))
        fitted = lsqr(scaled, weights * residual, atol=1e-4, btol=1e-4, iter_lim=20)[0]
        unknowns = unknowns + steps * fitted
    return unknowns


def _low_quantiles(values: Array, group: Array, count: int, share: float, empty: float = np.inf) -> Array:
    sizes = np.bincount(group, minlength=count)
    places = np.cumsum(sizes) - sizes + (share * (sizes - 1)).astype(int)
    result = np.full(count, empty)
    result[sizes > 0] = values[np.lexsort((values, group))[places[sizes > 0]]]
    return result


def _least_positive(*candidates: Array) -> Array:
    stacked = np.array(candidates)
    return np.where(stacked > 0, stacked, np.inf).min(axis=0)


def _anchors(rows: Rows, pattern: Affine, program: Program) -> tuple[Array, Array, Array]:
    """For each row, the least of its constants, and the least of these and its terms in integers; or infinity.

    The third is its least term in integers, unless that may be a big M.
    """
    integer = program.integer
    constant = np.abs(rows.affine.constant)
    if not integer.any():
        constants = _least_positive(np.where(constant > 0, constant, pattern.constant))
        return constants, constants, np.full(len(rows), np.inf)
    on_integers = pattern.only(integer[pattern.matrix.indices])
    # In M * (1 - k) the constant that counts is the one that is left when k is 1.
    switched = rows.affine.only(integer[rows.affine.matrix.indices]) + rows.affine.constant
    left = np.abs(switched(np.ones(switched.width)))
    left *= left > 100 * ROUNDING * constant
    steps = on_integers.reduced(np.minimum, on_integers.matrix.data, np.inf)
    # A big M is on binaries, and vanishes from its row when they are all 0 or all 1.
    may_switch = np.minimum(constant, left) < steps * 2.0**-_SPREAD
    may_switch &= _demands(program) < steps / 2
    may_switch &= ~pattern.touches(integer & (program.upper - program.lower > 1))
    constants = np.where(may_switch, _least_positive(np.minimum(constant, left)), _least_positive(constant, left))
    constants = np.where(np.isinf(constants), _least_positive(pattern.constant - constant), constants)
    return constants, np.minimum(constants, steps), np.where(may_switch, np.inf, steps)


def _demands(program: Program) -> Array:
    """The most that each row asks of its continuous terms, with its integers at 0 or 1. A demand is never loose."""
    affine = program.rows.affine
    steps = affine.only(program.integer[affine.matrix.indices])
    ends = []
    for sign in (1, -1):
        rises = steps.reduced(np.add, np.maximum(sign * steps.matrix.data, 0), 0.0)
        # Where one integer can undo another, both may be big Ms.
        ends.append(sign * affine.constant + rises * (steps.counts == 1))
    demands = np.where(program.equality, np.maximum(*ends), ends[0])
    return np.where((steps.counts <= 1) & (demands > 0), demands, 0.0)


def _are_differences(program: Program, movable: Array) -> Array:
    """The equalities whose terms can cancel, as they have both signs."""
    terms = program.rows.affine.without(~movable)
    rising = terms.reduced(np.add, (terms.matrix.data > 0) * 1.0, 0.0)
    return program.equality & (rising > 0) & (rising < terms.counts)


def _squares_hold_back(program: Program) -> bool:
    """Whether the program is quadratic, and its squares all weigh against their rows."""
    atoms, affine = program.atoms, program.rows.affine
    weights = affine.matrix.data[atoms.take(atoms.kind == "power").mask(program.width)[affine.matrix.indices]]
    return bool(len(weights) and atoms.quadratic.all() and np.all(weights > 0))


def _common_shifts(program: Program, pattern: Affine, powers: Array, movable: Array) -> Array:
    """For each set of variables that rows tie together, the shift at which its small constants are not lost."""
    terms = pattern.without(~movable).widened(program.width)
    largest = terms.reduced(np.maximum, np.log2(terms.matrix.data) + powers[terms.matrix.indices], np.inf)
    linear = (terms.counts > 0) & ~pattern.touches(program.atoms.mask(program.width))
    constants, anchors, steps = (
        np.log2(each[linear]) - largest[linear] for each in _anchors(program.rows, pattern, program)
    )
    ceilings = np.log2(_least_positive(program.upper, -program.lower)) - powers
    floors = np.log2(_least_positive(program.lower, -program.upper)) - powers
    # A small one may only keep a log from 0.
    floors = np.maximum(floors, 0 if len(program.atoms) else np.minimum(floors + _SPREAD, 0))
    finite = anchors[np.isfinite(anchors)]
    if len(finite) and _SMALLEST <= min(finite.min(), ceilings[movable].min()) <= _LARGEST:
        return np.zeros(program.width)
    count, group = tied(terms)
    row_group = group[terms.matrix.indices[terms.matrix.indptr[:-1][linear]]]
    # Where variables trade against integers, a far smaller constant is an epsilon or a rounding error, and no size.
    # Taken for one, it would shrink their terms out of the integers' rows.
    traded = _low_quantiles(steps[np.isfinite(steps)], row_group[np.isfinite(steps)], count, _LOW_SHARE, -np.inf)
    # So is one that is lost beside what another row demands.
    demanded, demands = np.full(count, -np.inf), _demands(program)[linear]
    np.maximum.at(demanded, row_group[demands > 0], np.log2(demands[demands > 0]) - largest[linear][demands > 0])
    least_told = np.maximum(np.minimum(traded, 0) - _NEGLIGIBLE, np.log2(ROUNDING) + np.maximum(demanded, -3))

    def low(values: Array, groups: Array) -> Array:
        told = np.isfinite(values) & (values > least_told[groups])
        return _low_quantiles(values[told], groups[told], count, _LOW_SHARE)

    if not program.is_linear:
        # Beside far larger constants, that of a difference is a faint coupling. Taken for a size, it would be squared.
        told = np.isfinite(anchors)
        usual = -_low_quantiles(-anchors[told], row_group[told], count, 0.5)
        is_faint = _are_differences(program, movable)[linear] & (anchors < np.minimum(usual, 0)[row_group] - _SPREAD)
        anchors = np.where(is_faint, np.inf, anchors)
    # However many big Ms there are, they do not outvote a constant.
    by_rows = np.minimum(low(anchors, row_group), low(np.where(np.isinf(anchors), np.inf, constants), row_group))
    by_floors = low(floors[movable], group[movable])
    size = np.minimum(
        np.where(by_rows > _LARGEST, np.minimum(by_floors, by_rows), by_rows), low(ceilings[movable], group[movable])
    )
    if program.integer.any():
        # A search tree has no certificate to catch what goes wrong where the variables far outgrow their units.
        size = np.maximum(size, np.minimum(demanded - _NEGLIGIBLE, 0))
        if len(program.atoms) and _squares_hold_back(program):
            size = np.minimum(size, np.maximum(demanded, 0))  # a row's limit may then be far from the optimum
    # Bounds and big Ms may be loose, so it takes constants, or bounds that keep a variable from 0, to raise a size.
    raised = np.isfinite(low(constants, row_group)) | np.isfinite(by_floors)
    return np.where(size < 0, size, np.where(raised & (size > _LARGEST), size - _SPREAD / 2, 0.0))[group] * movable


def links_of(program: Program) -> Affine:
    """A function for each row and each atom, with an entry for each column that it ties to the others."""
    atoms = program.atoms
    definitions = Affine.columns(atoms.column) + atoms.first.absolute() + atoms.second.absolute()
    return Affine.stack([program.rows.pattern(), definitions]).widened(program.width)


def tied(terms: Affine) -> tuple[int, Array]:
    """The number of sets of columns that share no function, and each column's."""
    from scipy.sparse.csgraph import connected_components

    columns = terms.matrix.indices
    first = columns[terms.matrix.indptr[terms.entry_rows]]
    return connected_components(matrix_of(first, columns, 1.0, (terms.width,) * 2), directed=False)
