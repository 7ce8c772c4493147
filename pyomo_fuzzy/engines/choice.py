"""Picks the engine for a feasible set."""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.engines.benders.layout import where_it_wins
from pyomo_fuzzy.engines.benders.loop import Benders
from pyomo_fuzzy.engines.dantzig_wolfe.loop import DantzigWolfe
from pyomo_fuzzy.engines.direct import Direct
from pyomo_fuzzy.engines.open_switches import OpenSwitches
from pyomo_fuzzy.engines.primal_dual import PrimalDual
from pyomo_fuzzy.engines.rewritten import Recognised, Relaxed, Seconded
from pyomo_fuzzy.engines.row_generation import RowGeneration, may_bind_few
from pyomo_fuzzy.engines.run import Engine, Run, narrowed
from pyomo_fuzzy.engines.sets_left_out import SetsLeftOut, without_sets
from pyomo_fuzzy.engines.tangents import Tangents, suits_tangents
from pyomo_fuzzy.engines.tiny_logs import TinyLogs
from pyomo_fuzzy.engines.units import InUnits
from pyomo_fuzzy.engines.within_level import WithinLevel, open_columns
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.conic import as_conic, pruned
from pyomo_fuzzy.reductions.definitions import convex_relaxation
from pyomo_fuzzy.reductions.indicators import products_as_indicators
from pyomo_fuzzy.reductions.inverted_logs import may_be_tiny
from pyomo_fuzzy.reductions.lift import epigraph


def engine_for(program: Program, run: Run, costs: Affine | None = None) -> Engine:
    """An engine for costs that hold no atoms. Its units suit `costs`, or else the first cost that it is given."""
    program = pruned(program)
    engine = InUnits(program, run, _for_scaled, costs)
    return TinyLogs(program, logs, engine, run, engine_for) if (logs := may_be_tiny(program)).any() else engine


def _for_scaled(program: Program, run: Run) -> Engine:
    if (relaxation := without_sets(program, run)) is not None:
        return SetsLeftOut(program, relaxation, run, _for_its_terms, lambda: _for_its_terms(program, run))
    if len(columns := open_columns(program, run)):
        return WithinLevel(program, columns, run, _for_its_terms)
    return _for_its_terms(program, run)


def _for_its_terms(program: Program, run: Run) -> Engine:
    no_costs = Affine.constants([])  # they have had their say in the units
    if len(program.atoms) and not _takes_squares(program, run) and (conic := as_conic(program)):
        run.note("nonlinear terms recognised as cones", "a conic solver is faster, and proves its answer")
        return Recognised(program, conic, engine_for(conic.program, run, no_costs), run)
    if (
        len(program.atoms)
        and run.leaves_form_open
        and run.settings.solver == "auto"
        and (relaxation := convex_relaxation(program))
    ):
        run.note(*relaxation.step)
        return Relaxed(program, relaxation, engine_for(relaxation.program, run, no_costs), run)
    if suits_tangents(program, run):
        return Tangents(program, run, lambda: _seconded(program, run))
    return _seconded(program, run)


def _seconded(program: Program, run: Run) -> Engine:
    engine = _structured(program, run)
    return engine if isinstance(engine, Direct | OpenSwitches) else Seconded(program, engine, run)


def _takes_squares(program: Program, run: Run) -> bool:
    """SCIP's search is faster on a convex quadratic as it is than on the cone for it."""
    is_open = run.leaves_form_open and run.settings.solver in ("auto", "scip")
    if not (is_open and program.integer.any() and program.atoms.quadratic.all()):
        return False
    # It writes k for a binary's k ** 2. A form that also holds a variable without bounds is then far from convex.
    arguments = program.atoms.first.absolute() + program.atoms.second.absolute()
    return not np.any(arguments.touches(program.binary) & arguments.touches(np.isinf(program.span)))


def _structured(program: Program, run: Run) -> Engine:
    if run.method == "benders":
        return Benders(program, run, run.method_options.get("master"))
    if run.method == "auto" and (chosen := where_it_wins(program, run)):
        return Benders(program, run, *chosen)
    if run.method == "dantzig_wolfe":
        return DantzigWolfe(program, run)
    if run.method == "primal_dual":
        return PrimalDual(program, run)
    if len((switched := products_as_indicators(program)).slack):
        return OpenSwitches(program, switched, run, engine_for)
    return RowGeneration(program, run) if may_bind_few(program) else Direct(program, run)


def minimize(program: Program, rows: Rows, run: Run, least: float = -np.inf) -> Solution:
    """Minimise the greatest of some rows, though not to below `least`."""
    wider, cost = epigraph(program, rows, least)
    return confirmed(narrowed(engine_for(wider, run).minimize(cost), program), rows, least)


def point_search(program: Program, run: Run) -> Status:
    """OPTIMAL if a feasible point is found; otherwise how the search ended."""
    found = minimize(program, Rows(Affine.constants(0.0)), run)
    return Status.OPTIMAL if found.x is not None else found.status


def confirmed(solution: Solution, rows: Rows, least: float = -np.inf) -> Solution:
    """A bound that was found for an epigraph's column is false if the rows themselves are below it at the point."""
    if solution.x is None:
        return solution
    with np.errstate(all="ignore"):
        value, slack = max(float(rows(solution.x).max()), least), float(rows.tolerance(solution.x).max())
    if solution.bound > value + slack + 1e-6 * abs(value):
        message = "The solver's bound is contradicted by its own point. The model may be unbounded."
        return Solution(Status.FEASIBLE, solution.x, value, message=message)
    return solution
