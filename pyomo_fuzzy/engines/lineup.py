"""The back ends for one program: which, in what order, and each loaded once."""

from __future__ import annotations

from collections.abc import Iterator

from pyomo_fuzzy.backends.base import Backend, Settings
from pyomo_fuzzy.backends.choice import (
    ACTIVE_SET,
    NEWTON,
    candidates,
    has_many_members,
    has_one_dense_cone,
    load,
    suits_interior_points,
)
from pyomo_fuzzy.engines.standard_form import StandardForm
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine

_FOR_A_MEMBER = 800  # nanoseconds that a step of Clarabel takes at least, for each member of a cone


class Lineup:
    def __init__(self, form: StandardForm, settings: Settings):
        self.form, self.settings = form, settings
        self.solvers = candidates(form.lifted.program, settings, form.has_huge_m)
        self._loaded: dict[str | int, Backend] = {}
        self._may_use_own = len(self.solvers) > 1 and self.solvers[0] == "clarabel"
        self._tries_faces = self._may_use_own and has_one_dense_cone(form.lifted.program)

    def backend(self, solver: object) -> Backend:
        key = solver if isinstance(solver, str) else id(solver)
        if key not in self._loaded:
            self._loaded[key] = load(solver, self.form.lifted, self.settings)
        return self._loaded[key]

    def in_order(self, cost: Affine) -> Iterator[object]:
        """Clarabel goes second where its factors fill in, and otherwise first where the simplex method is slow."""
        solvers = list(self.solvers)
        if self._tries_faces:
            yield ACTIVE_SET
            self._tries_faces = False  # it has failed, and is likely to with the next cost too
        if self._may_use_own and self._newton_is_faster(cost):
            # Where it fails there is often no optimum, which Clarabel can prove and Ipopt cannot.
            yield from (NEWTON, *solvers)
            return
        pair = solvers[:2]
        is_large_lp = pair == ["highs", "clarabel"] and suits_interior_points(self.form.program)
        is_open = is_large_lp or pair == ["clarabel", "ipopt"]
        if is_open and self.backend("clarabel").fills_in(self._vector(cost)) != is_large_lp:
            solvers[:2] = pair[::-1]
        yield from solvers

    def _vector(self, cost: Affine) -> Array:
        return self.form.cost_vector(cost)[0]

    def _newton_is_faster(self, cost: Affine) -> bool:
        program = self.form.lifted.program
        if not has_many_members(program):
            return False
        vector = self._vector(cost)
        own = self.backend(NEWTON).step_time(vector)
        return own < _FOR_A_MEMBER * len(program.rows.members) or own < self.backend("clarabel").step_time(vector)
