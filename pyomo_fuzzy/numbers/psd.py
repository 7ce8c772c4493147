"""Square roots of positive semidefinite matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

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


def sparse_psd_root(matrix: Any) -> Any:
    """As `psd_root`, for a sparse matrix, by elimination without pivoting. None does not prove that there is none."""
    from scipy.sparse.linalg import splu

    diagonal = matrix.diagonal()
    if np.any(diagonal < 0):
        return None
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    unit = sparse.csc_array(sparse.diags_array(1 / scale) @ matrix @ sparse.diags_array(1 / scale))
    try:
        # The shift keeps a singular matrix from having a pivot of exactly 0.
        shifted = unit + 1e-15 * sparse.eye_array(len(scale), format="csc")
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = factors.U.diagonal()
    kept = np.flatnonzero(pivots > 4e-15 * len(scale))
    root = sparse.csr_array(sparse.csc_array(factors.L)[:, kept] @ sparse.diags_array(np.sqrt(pivots[kept])))
    root = root[factors.perm_r]
    # A pivot that is dropped has gathered the shifts of all the rows before it.
    return sparse.diags_array(scale) @ root if abs(root @ root.T - unit).max() <= 4e-15 * len(scale) else None
