"""Dependent parameters rewritten as independent ones: if a = M b, then a . k = b . (M' k)."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine, compressed
from pyomo_fuzzy.program.uncertain import Coupling, UncertainRows


def _mixed(
    factors: Affine, row: Array, parameter: Array, place: Array, couplings: list[Coupling], may_rotate: bool
) -> tuple[Affine, Array, Array]:
    """The factors of the independent entries, with their rows and parameters, in the order of the terms."""
    free = place < 0
    changes = (row[1:] != row[:-1]) | (place[1:] != place[:-1])
    starts = [0, *(np.flatnonzero(changes) + 1).tolist()]
    # The weights are built as compressed rows: for each new term, the old terms that it adds up.
    values, terms, lengths, rows, parameters = [], [], [], [], []
    for first, end in pairwise([*starts, len(row)]):
        run = np.arange(first, end, dtype=np.int32)
        if free[first]:
            block, inputs, outputs = np.ones((len(run), 1)), run, parameter[run]
        else:
            start, _, mixing = couplings[place[first]]
            block = mixing[parameter[run] - start].T
            if may_rotate and len(block) > len(run):
                block = np.asarray(np.linalg.qr(block, mode="r"))  # the same norm with fewer members
            inputs, outputs = np.tile(run, len(block)), start + np.arange(len(block))
        values.append(block.ravel())
        terms.append(inputs)
        lengths.append(np.full(len(block), block.shape[1]))
        rows.append(np.full(len(block), row[first]))
        parameters.append(outputs)
    offsets = np.concatenate([[0], *lengths]).cumsum().astype(np.int32)
    weights = compressed(np.concatenate(values), np.concatenate(terms), offsets, len(row))
    return factors.netted_mix(weights), np.concatenate(rows), np.concatenate(parameters)


def independent_numbers(rows: UncertainRows) -> UncertainRows:
    """The rows in terms of the non-interactive numbers B = D a of each oblique vector a."""
    data = rows.parameters
    if not data.oblique:
        return rows
    place = data.coupling_of(data.oblique)[rows.parameter]
    rows = replace(rows, parameters=replace(data, oblique=[]))
    if np.all(place < 0):
        return rows
    factors, row, parameter = _mixed(rows.factors, rows.row, rows.parameter, place, data.oblique, False)
    return replace(rows, factors=factors, row=row, parameter=parameter)


def independent_shifts(rows: UncertainRows, chosen_terms: Array) -> tuple[Affine, Array]:
    """Functions, and their rows, whose squares add up to the variance of the chosen terms."""
    data = rows.parameters
    family = data.draws_of[rows.parameter]
    parts = [_declared_shifts(rows, chosen_terms & (family < 0))]
    for k, draws in enumerate(data.samples):
        own = rows.with_terms(chosen_terms & (family == k))
        if len(own.row):
            used, place = np.unique(own.parameter, return_inverse=True)
            root = _range_of(draws.of(used) * np.sqrt(draws.weights)[:, None])
            coupling = Coupling(0, root, root)
            parts.append(_mixed(own.factors, own.row, place, np.zeros(len(place), int), [coupling], True)[:2])
    return Affine.stack([members for members, _ in parts]), np.concatenate([row for _, row in parts])


def _range_of(columns: Array) -> Array:
    """A matrix L of full column rank with L L' = columns' columns."""
    lengths = np.linalg.norm(columns, axis=0)
    _, sizes, directions = np.linalg.svd(np.asarray(np.linalg.qr(columns / lengths, mode="r")), full_matrices=False)
    kept = sizes > 1e-10 * sizes[0]
    return directions[kept].T * sizes[kept] * lengths[:, None]


def tied_parameters(rows: UncertainRows) -> Array:
    """The parameters whose shifts can cancel each other in these rows, which hold only random terms."""
    data = rows.parameters
    tied = np.zeros(len(data), bool)
    for draws in data.samples:
        used = np.intersect1d(draws.parameters, rows.parameter)
        tied[used] = len(used) and _range_of(draws.of(used)).shape[1] < len(used)
    for start, matrix, root in data.correlated:
        tied[start : start + len(matrix)] = np.linalg.matrix_rank(root, tol=1e-7) < len(matrix)
    return tied


def noise_carriers(rows: UncertainRows) -> tuple[Affine, Array]:
    """Functions, and their rows, that are all 0 exactly where a row is the same in every draw.

    They are the factors themselves, unless a row's shifts can cancel each other.
    """
    rows = rows.with_terms(rows.random_terms)
    data = rows.parameters
    tied = tied_parameters(rows)[rows.parameter]
    members, row = independent_shifts(rows, tied)
    # What is left of terms that cancel is rounding.
    size = np.bincount(
        rows.row[tied],
        (rows.factors.take(tied) * data.std[rows.parameter[tied]]).absolute()(np.ones(rows.factors.width)),
        len(rows),
    )
    least = 1e-12 * size[row]
    members = members.with_entries(
        members.matrix.data * (np.abs(members.matrix.data) > least[members.entry_rows]),
        members.constant * (np.abs(members.constant) > least),
    )
    kept = (members.counts > 0) | (members.constant != 0)
    return Affine.stack([rows.factors.take(~tied), members.take(kept)]), np.r_[rows.row[~tied], row[kept]]


def _declared_shifts(rows: UncertainRows, chosen_terms: Array) -> tuple[Affine, Array]:
    data = rows.parameters
    row, parameter = rows.row[chosen_terms], rows.parameter[chosen_terms]
    members = rows.factors.take(chosen_terms) * data.std[parameter]
    place = data.coupling_of(data.correlated)[parameter]
    if np.all(place < 0):
        return members, row
    return _mixed(members, row, parameter, place, data.correlated, True)[:2]
