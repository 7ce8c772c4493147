"""SOS constraints as rows, all at once, since a model may have thousands.

One run of neighbours is chosen in each set:   sum(runs) == 1,   inside == the sum of the runs that cover a member.
A member outside that run is 0:                |member| <= slack,   slack * (1 - inside) <= 0.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.ordered_sets import OrderedSets
from pyomo_fuzzy.translation.algebra import Form
from pyomo_fuzzy.translation.forms import Dissector
from pyomo_fuzzy.translation.gather import affine_of_forms


class SetRows(NamedTuple):
    """Row i belongs to the constraint with the number `source[i]`."""

    sets: OrderedSets
    functions: Affine
    equality: Array
    source: Array


def members_of(dissector: Dissector, constraint: Any) -> list[Form]:
    """In the order of their weights; none if they are too few to restrict each other."""
    items = sorted(constraint.get_items(), key=lambda item: pyo.value(item[1]))
    members = [dissector.form(variable) for variable, _ in items]
    return members if len(members) > int(constraint.level) else []


def _with_columns(dissector: Dissector, members: Affine, counts: Array, levels: Array) -> OrderedSets:
    owner, level = np.arange(len(counts)).repeat(counts), levels.repeat(counts)
    place = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    runs, starts_run = np.full(len(owner), -1), place + level <= counts[owner]
    runs[starts_run] = dissector.add_columns(int(starts_run.sum()), 0, 1, True)
    slacks = np.array(dissector.add_columns(len(owner), 0, math.inf), int)
    inside = np.array(dissector.add_columns(len(owner), 0, 1, True), int)
    products = np.array(dissector.unless(inside.tolist(), slacks.tolist()), int)
    # SCIP branches for ever on a set that holds a variable twice.
    columns = members.without_constant().absolute().summed(owner, len(counts)).counts
    is_native = (columns == counts) & (levels <= 2) & (np.bincount(owner, members.constant != 0, len(counts)) == 0)
    is_native &= not dissector.conditions
    return OrderedSets(members, place, level, runs, inside, slacks, products, is_native[owner])


def rows_of_sets(dissector: Dissector, members: list[list[Form]], levels: list[int], relief: Form) -> SetRows:
    """`relief` frees the members where the sets' Disjunct is not selected."""
    counts, forms = np.array(list(map(len, members))), [form for each in members for form in each]
    sets = _with_columns(dissector, affine_of_forms(forms, len(dissector.variables)), counts, np.array(levels))
    source, (starts, covered) = np.arange(len(counts)).repeat(counts), sets.coverage()
    chosen = Affine.columns(sets.runs[sets.runs >= 0]).summed(source[sets.runs >= 0], len(counts)) - (counts > 0) * 1.0
    inside = Affine.columns(sets.inside) - Affine.columns(sets.runs[starts]).summed(covered, len(forms))
    room = affine_of_forms([relief], len(dissector.variables)).take(np.zeros(len(forms), int))
    room -= Affine.columns(sets.slacks)
    held = np.unique(sets.members.matrix.indices)
    ends = np.zeros((2, sets.members.width))
    ends[:, held] = np.reshape([dissector.domain(column)[:2] for column in held.tolist()], (-1, 2)).T
    least, greatest = sets.members.range(*ends)
    above, below = (room + sets.members).take(greatest > 0), (room - sets.members).take(least < 0)
    functions = Affine.stack([chosen, inside, Affine.columns(sets.products), above, below])
    source = np.concatenate([np.arange(len(counts)), source, source, source[greatest > 0], source[least < 0]])
    order = np.argsort(source, kind="stable")
    return SetRows(sets, functions.take(order), order < len(chosen) + len(inside), source[order])
