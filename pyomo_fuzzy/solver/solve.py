"""One solve, from the model to the results: read, optimise, load."""

from __future__ import annotations

import math
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import pyomo.environ as pyo
from pyomo.opt import SolverStatus, TerminationCondition

from pyomo_fuzzy.backends.base import Solution, Status
from pyomo_fuzzy.backends.console import write_line
from pyomo_fuzzy.components.adaptive import has_adaptive_vars
from pyomo_fuzzy.display.progress import progress_bar, reminding
from pyomo_fuzzy.engines.memory import Memory
from pyomo_fuzzy.engines.run import Run
from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.methods.events import Integrated
from pyomo_fuzzy.reductions.goals import Objective
from pyomo_fuzzy.solver.advice import rigid_equality_advice
from pyomo_fuzzy.solver.equivalent import Equivalent, equivalent_of, prepared
from pyomo_fuzzy.solver.guarantees import reached_afresh, sampled_copies
from pyomo_fuzzy.solver.loading import load, store
from pyomo_fuzzy.solver.results import Account, FuzzyResults, Iteration
from pyomo_fuzzy.solver.suffixes import import_suffix, suffix_values
from pyomo_fuzzy.solver.ties import with_ties_broken
from pyomo_fuzzy.translation.model import translate_to_solve
from pyomo_fuzzy.translation.records import records_of

_MESSAGES = {
    Status.OPTIMAL: "A global optimum, checked against the model.",
    Status.LOCAL: "A feasible point that is locally optimal. Only a global search can tell if a better one exists.",
    Status.FEASIBLE: "A feasible point that is not proven optimal.",
    Status.INFEASIBLE: "The model is infeasible. pyomo_fuzzy.explain(model) shows which rows conflict.",
    Status.UNBOUNDED: "The objective is unbounded on the feasible set.",
    Status.NOT_ATTAINED: "",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.ITERATION_LIMIT: "An iteration limit was reached.",
    Status.FAILED: "No answer passed the check against the model. Try another solver=, or rescale the data.",
}
_SOLVER_STATUS = {
    Status.OPTIMAL: SolverStatus.ok,
    Status.LOCAL: SolverStatus.ok,
    Status.TIME_LIMIT: SolverStatus.aborted,
    Status.ITERATION_LIMIT: SolverStatus.aborted,
    Status.FAILED: SolverStatus.error,
}
_MEMORIES: WeakKeyDictionary[Any, Memory] = WeakKeyDictionary()


def solve_model(model: Any, run: Run, load_solutions: bool) -> FuzzyResults:
    began = time.time()
    results = FuzzyResults()
    # A column for a sum would join blocks that the modeller names, and could take its variables' reduced costs.
    totals = run.method in ("auto", "direct") and not records_of(model) and import_suffix(model, "rc") is None
    equivalent = equivalent_of(model, run, translate_to_solve(model, totals))
    wants_duals = any(import_suffix(model, name) is not None for name in ("dual", "rc"))
    objective, solution = solve_equivalent(
        equivalent, replace(run, wants_duals=wants_duals, memory=_MEMORIES.setdefault(model, Memory())), results.fuzzy
    )
    _describe(results, model, equivalent, objective, solution)
    if solution.x is not None:
        extras = suffix_values(model, equivalent, objective, solution)
        if not load_solutions:
            store(model, results, equivalent, solution, extras)
        elif (meant := load(model, results, equivalent, solution, extras)) is not solution:
            _describe(results, model, equivalent, objective, meant)
    if sampled_copies(model):
        _describe_sampling(results, model, load_solutions and results.fuzzy.objective is not None)
    results.solver.wallclock_time = results.solver.time = time.time() - began
    return results


def _describe_sampling(results: FuzzyResults, model: Any, is_loaded: bool) -> None:
    account, text = results.fuzzy, "The result is approximate: it is that of the samples that fuzzy.sample drew."
    account.approximate = True
    with suppress(ModelError):  # a row that simulate refuses is no reason to lose the solution
        account.reached = reached_afresh(model) if is_loaded else account.reached
    for component, share in sorted(account.reached.items(), key=lambda pair: pair[1])[:3]:
        text += f" On fresh draws, {component.name} holds with probability {share:.4f}."
    results.solver.message = results.solver.termination_message = f"{results.solver.message} {text}"


def solve_equivalent(equivalent: Equivalent, run: Run, account: Account) -> tuple[Objective, Solution]:
    """Optimise the equivalent's one objective, and keep the account."""
    began, objective = time.time(), equivalent.only_objective(run)
    is_open_ended = run.settings.remaining == math.inf and not run.settings.tee
    with progress_bar("solving") as bar, reminding() if is_open_ended and bar.disable else nullcontext():

        def listen(loss: float, bound: float, step: str) -> None:
            entry = Iteration(
                account.iterations + 1, objective.value_of(loss), objective.value_of(bound), time.time() - began, step
            )
            account.history.append(entry)
            line = f"objective {entry.objective:<16.10g} bound {entry.bound:<16.10g}"
            write_line(run.settings, f"fuzzy {entry.iteration:4d}  {line} {entry.seconds:7.2f} s  {step}")
            if not run.settings.tee:
                bar.set_postfix_str(line, refresh=False)
                bar.update()

        ready = prepared(run, equivalent.translation, objective)
        solution = equivalent.solve(objective, replace(ready, listener=listen))
        solution = with_ties_broken(equivalent, objective, solution, ready)
        if not account.history:
            listen(solution.value, solution.bound, solution.status.value)
        elif solution.converged:
            account.history[-1] = replace(
                account.history[-1],
                objective=objective.value_of(solution.value),
                bound=objective.value_of(solution.bound),
            )
    account.route = list(run.route)
    _settle(account, objective, solution)
    return objective, solution


def _settle(account: Account, objective: Objective, solution: Solution) -> None:
    account.probability_error = solution.error if isinstance(solution, Integrated) else 0.0
    account.objective = None if solution.x is None else float(objective.value_of(solution.value)) + 0.0
    account.bound = float(objective.value_of(solution.bound)) + 0.0 if math.isfinite(solution.bound) else None


def _describe(
    results: FuzzyResults, model: Any, equivalent: Equivalent, objective: Objective, solution: Solution
) -> None:
    status, account = solution.status, results.fuzzy
    sentences = [solution.message, _MESSAGES[status]]
    if status is Status.INFEASIBLE:
        sentences.append(rigid_equality_advice(equivalent.reading))
    if has_adaptive_vars(model):
        among = "It is the best among" if status is Status.OPTIMAL else "This speaks only of"
        sentences.append(f"{among} affine rules for the AdaptiveVars: another kind of rule may do better.")
    results.solver.name = "fuzzy"
    results.solver.status = _SOLVER_STATUS.get(status, SolverStatus.warning)
    results.solver.termination_condition = TerminationCondition(status.value)
    results.solver.message = results.solver.termination_message = " ".join(filter(None, sentences))
    _settle(account, objective, solution)
    problem = results.problem
    problem.name = model.name
    problem.sense = pyo.minimize if objective.sense > 0 else pyo.maximize
    problem.number_of_objectives = len(equivalent.translation.sources)
    problem.number_of_constraints = sum(c.ctype is not None for c in equivalent.reading.constraints)
    problem.number_of_variables = sum(variable is not None for variable in equivalent.reading.variables)
    problem.lower_bound, problem.upper_bound = sorted(
        objective.value_of(loss) for loss in (solution.bound, solution.value)
    )
