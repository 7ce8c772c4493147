"""Square roots of positive semidefinite matrices."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array


def psd_root(matrix: Array, tolerance: float = 1e-12) -> Array | None:
    """R, with as many columns as the rank, for which R @ R.T is the symmetric matrix; None if there is none.

    The test is made at unit diagonal, so that it does not depend on the units of the entries.
    """
    diagonal = np.diag(matrix)
    used = diagonal > 0
    if np.any(matrix[~used]):
        return None
    scale = np.sqrt(diagonal[used])
    unit = matrix[np.ix_(used, used)] / np.outer(scale, scale)
    try:
        # Cholesky's factor is the sparser one, but it has noise for pivots when the rank is short.
        root = np.linalg.cholesky(unit)
        singular = bool(np.any(np.diag(root) < 1e-6))
    except np.linalg.LinAlgError:
        singular = True
    if singular:
        values, vectors = np.linalg.eigh(unit)
        if values[0] < -tolerance * values[-1]:
            return None
        kept = values > 1e-14 * values[-1]
        root = vectors[:, kept] * np.sqrt(values[kept])
    full = np.zeros((len(matrix), root.shape[1]))
    full[used] = scale[:, None] * root
    return full
