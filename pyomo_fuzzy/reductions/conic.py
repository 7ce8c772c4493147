"""Cones found in nonlinear terms: abs(k), sqrt of a convex quadratic, convex quadratics, and y'y <= t*t."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_fuzzy.numbers.psd import psd_root, sparse_psd_root
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.atoms import Atoms
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.cone_rank import at_their_rank

_SMALL, _LARGEST_DENSE = 300, 4000  # variables in a quadratic form
_SPARSE = 0.01  # of its entries


class _NotConicError(Exception):
    pass


@dataclass(frozen=True)
class Conic:
    """An equivalent program. The rows in `rooted` were q <= h*h and are now sqrt(q) <= h, with h in `heads`."""

    program: Program
    rooted: Array
    heads: Affine

    def original_duals(self, duals: Array, x: Array) -> Array:
        duals = duals.copy()
        duals[self.rooted] /= np.maximum(2 * self.heads(x), 1e-12)
        return duals


def pruned(program: Program) -> Program:
    """The program without the atoms that no row needs."""
    if not len(program.atoms):
        return program
    used = np.zeros(program.width, bool)
    used[program.rows.affine.matrix.indices] = used[program.rows.members.matrix.indices] = True
    return _keeping(program, program.atoms.needed_by(used))


def _keeping(program: Program, atoms: Atoms) -> Program:
    dropped = program.atoms.mask(program.width) & ~atoms.mask(program.width)
    return replace(program.fixed(dropped, np.zeros(program.width)), atoms=atoms)


def as_conic(program: Program) -> Conic | None:
    """The program with cones in place of all its atoms, or None if some atom is not conic where it stands."""
    program = pruned(program)
    if not len(program.atoms):
        return Conic(program, np.zeros(0, int), Affine.constants([]))
    try:
        return _Recogniser(program).run()
    except _NotConicError:
        return None


class _Recogniser:
    def __init__(self, program: Program):
        self.program, atoms = program, program.atoms
        self.is_atom = atoms.mask(program.width)
        self.atom_of = np.full(program.width, -1)
        self.atom_of[atoms.column] = np.arange(len(atoms))
        self.square = (atoms.kind == "power") & (atoms.exponent == 2)
        self.quadratic = atoms.quadratic
        self.norms: list[tuple[int, float, Affine]] = []

    def run(self) -> Conic:
        program, rows = self.program, self.program.rows
        nonlinear = rows.affine.touches(self.is_atom)
        if rows.members.touches(self.is_atom).any() or program.equality[nonlinear].any():
            raise _NotConicError
        linear = rows.affine.without(self.is_atom)
        other_terms = (linear.counts > 0) | (rows.by_row() > 0)
        additions: dict[int, Affine] = {}
        heads: dict[int, Affine] = {}
        squares: list[Affine] = []
        for row in np.flatnonzero(nonlinear).tolist():
            held, weights = self._atoms_in(rows.affine, row)
            quadratic = self.quadratic[held]
            for atom, weight in zip(held[~quadratic].tolist(), weights[~quadratic].tolist(), strict=True):
                if weight < 0:
                    raise _NotConicError
                self.norms.append((row, weight, self._norm_members(atom)))
            if not quadratic.any():
                continue
            head = None
            if quadratic.all() and not other_terms[row]:
                head = self._as_cone(row, held, weights, linear.constant[row])
            if head is not None:
                heads[row], additions[row] = head, -head - linear.constant[row]
                continue
            members, rest = self._as_squares(held[quadratic], weights[quadratic])
            # The cone is best conditioned where the sum is near 1, which a long one is not.
            size = (float(members.largest().max(initial=0)) or 1.0) * max(len(members) / 16, 1.0) ** 0.5
            additions[row] = rest + Affine.columns(program.width + len(squares), size**2)
            squares.append(members * (1 / size))
        linear += Affine.stack(list(additions.values())).summed(np.array(list(additions), int), len(rows))
        conic = _keeping(
            replace(program, rows=replace(rows, affine=linear) + _norm_rows(self.norms, len(rows))), Atoms()
        )
        return Conic(_with_squares(conic, squares), np.array(list(heads), int), Affine.stack(list(heads.values())))

    def _atoms_in(self, affine: Affine, row: int) -> tuple[Array, Array]:
        entries = slice(*affine.matrix.indptr[row : row + 2])
        held = self.atom_of[affine.matrix.indices[entries]]
        return held[held >= 0], affine.matrix.data[entries][held >= 0]

    def _norm_members(self, atom: int) -> Affine:
        atoms = self.program.atoms
        argument = atoms.first.take(atom)
        if atoms.kind[atom] == "abs" and atoms.depth[atom] == 1:
            return argument
        held, weights = self._atoms_in(argument, 0)
        if atoms.kind[atom] != "power" or atoms.exponent[atom] != 0.5 or not self.quadratic[held].all():
            raise _NotConicError
        rest = argument.without(self.is_atom)
        if self.square[held].all() and np.all(weights > 0) and not rest.counts[0] and rest.constant[0] >= 0:
            return _with_constant(atoms.first.take(held) * np.sqrt(weights), rest.constant[0])
        first, second = self._factors(held, weights)
        return _root(Affine.stack([first, rest]), Affine.stack([second, Affine.constants(1.0)]))

    def _factors(self, held: Array, weights: Array) -> tuple[Affine, Affine]:
        """Functions whose products add up to the weighted quadratic atoms."""
        first, second = self.program.atoms.first.take(held), self.program.atoms.second.take(held)
        return first * weights, second + first * self.square[held].astype(float)

    def _as_squares(self, held: Array, weights: Array) -> tuple[Affine, Affine]:
        """Functions whose squares, with an affine rest, add up to the weighted quadratic atoms."""
        if self.square[held].all() and np.all(weights > 0):
            squared = self.program.atoms.first.take(held) * np.sqrt(weights)
            if len(held) > 2 * len(np.unique(squared.matrix.indices)):
                # A fit's residuals. The part of them that no point can remove would make the cone lopsided.
                squared = at_their_rank(squared, np.zeros(len(held), int))[0]
                steady = squared.counts == 0
                return squared.take(~steady), Affine.constants(np.sum(squared.constant[steady] ** 2))
            return squared, Affine.constants(0.0)
        u, v = self._factors(held, weights)
        rest = (u * v.constant + v.without_constant() * u.constant).summed(np.zeros(len(u), int), 1)
        return _root(u.without_constant(), v.without_constant()), rest

    def _as_cone(self, row: int, held: Array, weights: Array, constant: float) -> Affine | None:
        """For a row of squares and a constant alone, note its norm and return the head of its cone."""
        negative = (weights < 0) & self.square[held]
        if negative.sum() == 1:
            head = self.program.atoms.first.take(held[negative]) * np.sqrt(-weights[negative])
            least, greatest = head.range(self.program.lower, self.program.upper)
            with suppress(_NotConicError):
                members, rest = self._as_squares(held[~negative], weights[~negative])
                if (least[0] >= 0 or greatest[0] <= 0) and not rest.counts[0] and rest.constant[0] + constant >= 0:
                    self.norms.append((row, 1.0, _with_constant(members, rest.constant[0] + constant)))
                    return head if least[0] >= 0 else -head
        members, rest = self._as_squares(held, weights)
        if rest.counts[0] or rest.constant[0] + constant > 0:
            return None
        self.norms.append((row, 1.0, members))
        return Affine.constants(np.sqrt(-rest.constant[0] - constant))


def _with_constant(members: Affine, square: float) -> Affine:
    return Affine.stack([members, Affine.constants(np.sqrt(square))]) if square else members


def _root(first: Affine, second: Affine) -> Affine:
    """Functions whose squares add up to the sum of first * second."""
    one = max(first.width, second.width)
    first, second = first.homogenised(one), second.homogenised(one)
    support = np.union1d(first.matrix.indices, second.matrix.indices)
    matrix = first.restricted(support).matrix.T @ second.restricted(support).matrix
    is_sparse = len(support) > _SMALL and matrix.nnz < _SPARSE * len(support) ** 2
    root = sparse_psd_root((matrix + matrix.T) / 2) if is_sparse else None
    if root is None and len(support) <= _LARGEST_DENSE:
        dense = matrix.toarray()
        root = psd_root((dense + dense.T) / 2)
    if root is None:
        raise _NotConicError
    basis = Affine.columns(np.minimum(support, one - 1), support < one) + (support == one).astype(float)
    return basis.mixed(sparse.csr_array(root.T))


def _norm_rows(norms: list[tuple[int, float, Affine]], count: int) -> Rows:
    norms = [norm for norm in norms if len(norm[2])]
    return Rows(
        Affine.constants(np.zeros(count)),
        Affine.stack([members for _, _, members in norms]),
        np.array([len(members) for _, _, members in norms], int),
        np.array([row for row, _, _ in norms], int),
        np.array([weight for _, weight, _ in norms], float),
    )


def _with_squares(program: Program, squares: list[Affine]) -> Program:
    """A column s >= y'y for each vector y, as the cone ||(2y, s - 1)|| <= s + 1."""
    program, columns = program.with_columns(np.zeros(len(squares)), np.inf)
    s = Affine.columns(columns)
    norms = [(k, 1.0, Affine.stack([y * 2.0, s.take(k) - 1])) for k, y in enumerate(squares)]
    return program.with_rows(_norm_rows(norms, len(squares)) - s - 1)
