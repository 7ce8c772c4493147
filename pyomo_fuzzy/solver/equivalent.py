"""A model read once and made deterministic: what the solver and the analyses work on."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_fuzzy.backends.base import Settings, Solution, Status
from pyomo_fuzzy.components.adaptive import has_adaptive_vars
from pyomo_fuzzy.components.arguments import named_keywords
from pyomo_fuzzy.components.variable import FuzzyDecision
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.errors import ModelError, nearest
from pyomo_fuzzy.methods.cleaning import cleaned
from pyomo_fuzzy.methods.denominators import proven_objective
from pyomo_fuzzy.methods.events import ANY_POINT, optimise_over
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import padded
from pyomo_fuzzy.program.program import Program
from pyomo_fuzzy.program.reading import Reading
from pyomo_fuzzy.program.rows import Rows
from pyomo_fuzzy.reductions.big_m import GREATEST_M
from pyomo_fuzzy.reductions.chance import deterministic
from pyomo_fuzzy.reductions.events.region import Region, region_of
from pyomo_fuzzy.reductions.goals import Objective
from pyomo_fuzzy.reductions.objectives import scalarised
from pyomo_fuzzy.reductions.points import ranked
from pyomo_fuzzy.solver.far_variables import within_sight
from pyomo_fuzzy.solver.fuzzy_solution import refuse_fuzzy_products
from pyomo_fuzzy.solver.method_options import resolved
from pyomo_fuzzy.solver.options import back_end_options, emptied_log, seconds
from pyomo_fuzzy.translation.model import Translation, translate
from pyomo_fuzzy.translation.records import Blend

METHOD_OPTIONS: dict[str, tuple[str, ...]] = {
    "auto": (),
    "direct": (),
    "charnes_cooper": (),
    "dinkelbach": (),
    "benders": ("master_vars",),
    "dantzig_wolfe": ("linking", "blocks"),
    "primal_dual": ("dual_start",),
}
_LINEAR_OR_CONIC = ("highs", "appsi_highs", "clarabel", "glpk", "cbc", "cplex")


def make_run(
    solver: Any = "auto",
    method: str = "auto",
    tee: bool = False,
    timelimit: float | None = None,
    options: Any = None,
    executor: Any = None,
    *,
    warmstart: bool = False,
    logfile: Any = None,
    **method_options: Any,
) -> Run:
    """Check the options of a solve, and start its clock."""
    if not isinstance(method, str) or method not in METHOD_OPTIONS:
        raise ModelError(f"{method!r} is not a method. Use one of {', '.join(METHOD_OPTIONS)}.")
    for name in method_options.keys() - METHOD_OPTIONS[method]:
        owner = next((other for other, names in METHOD_OPTIONS.items() if name in names), None)
        meant = nearest(name, (*named_keywords(make_run), "load_solutions", *METHOD_OPTIONS[method]))
        hint = f"Did you mean {meant}=?" if meant else "A back end's own options go in options={...}."
        hint = f"It goes with method={owner!r}." if owner else hint
        raise ModelError(f"{name}= is not an option of method={method!r}. {hint}")
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures executor or a dask.distributed Client, not {executor!r}."
        )
    deadline, options = time.time() + seconds(timelimit), back_end_options(options)
    settings = Settings(
        "auto" if solver is None else solver,
        options,
        bool(tee),
        deadline,
        warm=bool(warmstart),
        log=emptied_log(logfile),
    )
    return Run(settings, method, {k: v for k, v in method_options.items() if v is not None}, executor)


@dataclass(frozen=True)
class Equivalent:
    translation: Translation
    reading: Reading
    region: Region

    @property
    def program(self) -> Program:
        """The feasible set with one row for each of the reading's. A model that has no such form is refused."""
        return self.region.program if self.region.is_plain else deterministic(self.reading)

    @cached_property
    def _linearised(self) -> tuple[Program, Array]:
        return self.translation.switches.linearised(self.region.program)

    @property
    def outer(self) -> Program:
        """The region's program, which lacks its cuts, with big Ms. They rest on all its rows, so none may go."""
        return self._linearised[0]

    @property
    def unswitched(self) -> Rows:
        """The rows as they are where their Disjuncts are selected."""
        return self.translation.switches.removed_from(self.region.relaxation.rows, self.region.relaxation.width)

    def objective(self, source: Any, run: Run) -> Objective:
        """The objective of an objective or a Blend."""
        if isinstance(source, Blend):
            return scalarised([self.objective(part, run) for part in source.parts], source.weights, source.method)
        uncertain = next(read for read in self.region.objectives if read.component is source)
        with self.reading.naming(source):
            return proven_objective(uncertain, self.outer, run)

    def only_objective(self, run: Run) -> Objective:
        sources = self.translation.sources
        if len(sources) > 1:
            names = ", ".join(objective.component.name for objective in self.reading.objectives[:6])
            raise ModelError(
                f"The model has {len(sources)} active objectives ({names}). Deactivate all but one, "
                "combine them with the transformation fuzzy.scalarize, or call pareto_front."
            )
        return self.objective(sources[0], run) if sources else Objective(ANY_POINT)

    def solve(self, objective: Objective, run: Run) -> Solution:
        """`run` comes from `prepared`."""
        self._note_choices(run)
        switches = self.translation.switches
        with self.reading.naming():
            solution = self.settled(optimise_over(self.region, switches, objective.goal, run, self.outer))
            if solution.status is Status.INFEASIBLE and self.translation.jumps.margins.any():
                return self._within_margins(objective, run)
            solution = within_sight(self.reading, solution)
            # Beside a jump, even 1e-9 decides a value.
            return solution if len(self.translation.jumps) else cleaned(self.region, objective.goal, solution)

    def _within_margins(self, objective: Objective, run: Run) -> Solution:
        """A model that is infeasible with the margins of its strict inequalities may have a point within them."""
        wide, program = self.region.relaxation, self.region.program
        gained = self.translation.jumps.narrowed(wide).rows.affine.constant - wide.rows.affine.constant
        program = replace(program, rows=program.rows + padded(gained, len(program.rows)))
        narrow = replace(self, region=replace(self.region, program=program))
        found = narrow.settled(optimise_over(narrow.region, self.translation.switches, objective.goal, run.inner()))
        x = found.x
        # At the usual tolerance, the margin that is left would pass for room.
        if x is not None and np.all(program.excess(x) <= 1e-4 * program.rows.tolerance(x)):
            message = "The only points lie closer to a jump of floor, ceil or Expr_if than solvers tell apart."
            return Solution(Status.FEASIBLE, x, found.value, message=message)
        if found.status is Status.TIME_LIMIT:
            return Solution(Status.TIME_LIMIT)
        return Solution(Status.INFEASIBLE, message="Strict inequalities were kept by a margin of about 1e-7.")

    def _note_choices(self, run: Run) -> None:
        unbounded = self._linearised[1]
        if len(unbounded):
            cause = f"no bounds limit a row of {self.reading.constraint(self.region.origin[unbounded[0]]).name}"
            if str(run.settings.solver).startswith(_LINEAR_OR_CONIC):
                raise ModelError(
                    f"{run.settings.solver} needs a big M to switch a row off, and {cause}. "
                    f"Give its variables bounds within {GREATEST_M:g}, or use solver='scip' or 'auto'."
                )
            run.note("choices written as complementarities", cause)
        elif len(self.translation.switches):
            run.note("choices written with big Ms", "the bounds and the rows prove them")
        if len(self.translation.jumps.thresholds):
            run.note(
                "strict inequalities kept by a margin", "floor, ceil and Expr_if jump, and no solver takes < itself"
            )

    def settled(self, solution: Solution) -> Solution:
        """A solution as one of the region's program, and of the model as Pyomo evaluates it."""
        switches, jumps = self.translation.switches, self.translation.jumps
        if solution.x is None or not (len(switches) or len(jumps)):
            return solution
        x = switches.completed(self.region.program, solution.x)
        moved = jumps.settled(self.region.program, self.reading.variables, x) if len(jumps) else x
        if moved is None:
            message = "The point lies on a jump of floor, ceil or Expr_if, and Pyomo evaluates it on the other side."
            return Solution(Status.FAILED, bound=solution.bound, message=message)
        return replace(solution, x=moved)


def prepared(run: Run, translation: Translation, objective: Objective | None = None) -> Run:
    """The run with a starting point, and with arrays in place of the components in its options."""
    return resolved(run, translation, objective).with_settings(start=translation.start())


def equivalent_of(model: Any, run: Run, whole: Translation | None = None) -> Equivalent:
    whole = whole or translate(model)
    reading = whole.reading
    if reading.parameters and any(isinstance(variable, FuzzyDecision) for variable in reading.variables):
        run.note("fuzzy data replaced by Yager's ranks", "the model has FuzzyVars")
        refuse_fuzzy_products(reading)
        reading = ranked(reading, "yager")
    elif reading.parameters:
        run.note("deterministic equivalent", "each uncertain row has an exact one")
    if has_adaptive_vars(model):
        run.note("AdaptiveVars as affine rules", "the best among such rules can be found exactly")
    if reading.derived:
        run.note("slopes removed by substitution", "equalities define them")
    return Equivalent(whole, reading, region_of(reading))
