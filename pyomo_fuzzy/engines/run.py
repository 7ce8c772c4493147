"""One call of the solver: what was asked for, and the account of what was done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from pyomo_fuzzy.backends.base import Settings, Solution
from pyomo_fuzzy.engines.memory import Memory
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.program.program import Program


@dataclass(frozen=True)
class Run:
    settings: Settings = field(default_factory=Settings)
    method: str = "auto"
    method_options: dict[str, Any] = field(default_factory=dict)
    executor: Any = None
    wants_duals: bool = False
    is_scaled: bool = False  # whether a method has chosen the units already
    route: dict[str, str] = field(default_factory=dict)  # each step, and why it was taken
    memory: Memory = field(default_factory=Memory)
    # Takes each iteration's loss, bound and description. None where nobody listens.
    listener: Callable[[float, float, str], None] | None = None

    @property
    def leaves_form_open(self) -> bool:
        """Whether the method takes a program of any class."""
        return self.method in ("auto", "direct", "dinkelbach")

    @property
    def is_automatic(self) -> bool:
        """Whether the form and the back end are both ours to choose."""
        return self.leaves_form_open and self.settings.solver == "auto" and not self.settings.options

    def note(self, step: str, why: str = "") -> None:
        self.route.setdefault(step, why)

    def record(self, loss: float, bound: float, step: str) -> None:
        if self.listener is not None:
            self.listener(loss, bound, step)

    def inner(self) -> Run:
        """For the subproblems of a loop."""
        return replace(self, listener=None)

    def auxiliary(self) -> Run:
        """For a side question, which gets the best back end and leaves no trace."""
        return Run(Settings(deadline=self.settings.deadline))

    def portable(self) -> Run:
        """For a worker, which may be another process."""
        return replace(self, executor=None, route={}, memory=Memory(), listener=None)

    def with_settings(self, **changes: Any) -> Run:
        return replace(self, settings=replace(self.settings, **changes))


class Engine:
    """Minimises one affine cost after another over one feasible set, and keeps what it learns.

    Any point that it returns has been checked against the set, and UNBOUNDED implies that there is one.
    """

    def minimize(self, cost: Affine) -> Solution:
        raise NotImplementedError


def narrowed(solution: Solution, program: Program) -> Solution:
    """A solution without the columns and rows that were added to a program, and with all its atoms computed."""
    x, ray, duals = solution.x, solution.ray, solution.duals
    return replace(
        solution,
        x=None if x is None else program.atoms.completed(x[: program.width]),
        ray=None if ray is None else ray[: program.width],
        duals=None if duals is None else duals[: len(program.rows)],
    )
