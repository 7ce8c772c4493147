"""The variables' sizes relative to each other, from a fit to the coefficients."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, compressed, matrix_of
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.reductions.sizes.terms import SPREAD, degrees, has_own_unit, low_quantiles


def relative_powers(program: Program, pattern: Affine, costs: Affine) -> Array:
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
    start = np.r_[np.zeros(width), low_quantiles(logs, row, len(functions), 0.5, 0.0)]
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
    if before.max() <= 2 * SPREAD and trust @ (before - after) < np.ptp(powers) / 8:
        return np.zeros(width)
    return powers if len(atoms) else powers - np.median(powers[variables])


def _has_mild_powers(atoms: Atoms) -> bool:
    """Whether no power makes much of its argument's coefficients, as (300 * x) ** 8 does."""
    if not len(atoms):
        return True
    powers = atoms.take((atoms.kind == "power") & (atoms.first.counts > 0))
    return bool(np.all(np.abs(powers.exponent * np.log2(powers.first.largest())) <= SPREAD))


def _has_only_outliers(functions: Affine, logs: Array) -> bool:
    """Whether the terms that are tiny beside others are rare, and in each column fewer than the ordinary ones."""
    row, column = functions.entry_rows, functions.matrix.indices
    tiny = logs < functions.reduced(np.maximum, logs, 0.0)[row] - SPREAD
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
