"""What every back end takes and returns."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.reductions.lift import Lifted


class Status(Enum):
    """The values are the names of Pyomo's termination conditions."""

    OPTIMAL = "optimal"
    LOCAL = "locallyOptimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NOT_ATTAINED = "noSolution"
    TIME_LIMIT = "maxTimeLimit"
    ITERATION_LIMIT = "maxIterations"
    FAILED = "error"


@dataclass(frozen=True)
class Solution:
    """The outcome of a minimisation.

    `duals` are the multipliers of the rows in the Lagrangian cost + duals . rows, so those of
    inequalities are not negative. From a back end or a loop it is only a claim, for the judge: then `duals` and
    `pulls` may prove the bound or INFEASIBLE, and UNBOUNDED leaves open whether any point is feasible.
    """

    status: Status
    x: Array | None = None
    value: float = math.inf
    bound: float = -math.inf
    duals: Array | None = None
    ray: Array | None = None
    message: str = ""
    runaway: bool = False  # the point is where a solver gave up following the cost down
    pulls: Array | None = None  # the multipliers of the norms' members
    witness: Array | None = None  # the feasible point that goes with UNBOUNDED
    gap: float = 0.0  # the absolute gap that was asked for
    source: str = ""  # which solver, with which settings, made the claim
    proven: bool = False  # the verdict or the bound has been checked, and does not rest on one solver's word
    is_shaky: bool = False  # whether the solver's usual settings, or a solve with its integers held, have failed
    is_interim: bool = False  # whether the search has only paused, and goes on with the next attempt
    units: Array | None = None  # the sizes that the columns were taken to have, if that is known

    @property
    def converged(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.LOCAL)


@dataclass(frozen=True)
class Settings:
    solver: Any = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    tee: bool = False
    deadline: float = math.inf  # by time.time(), which other processes share
    start: Array | None = None
    gap: float = 0.0  # an absolute gap that is good enough, where it is wider than the usual one
    warm: bool = False  # whether a search tree is to be offered the start as its first point
    lean: bool = False  # whether points are easy to find, so that a search tree's work is all in the proof
    log: str | None = None  # a file to which the back ends append their log

    @property
    def verbose(self) -> bool:
        return self.tee or self.log is not None

    @property
    def remaining(self) -> float:
        """Seconds. More than a few years is no limit, as some solvers refuse such a number."""
        seconds = max(self.deadline - time.time(), 0.0)
        return seconds if seconds < 1e8 else math.inf

    @property
    def expired(self) -> bool:
        return self.remaining == 0


@dataclass
class Guide:
    """Help for a global search of a program that may not be convex."""

    find_start: Callable[[bool], Array | None]  # it is told whether the search has a point already
    polish: Callable[[Array, float], Array | None]  # the local optimum near a point, within so many seconds
    find_floor: Callable[[Array], float]  # a bound on a cost
    proves: Callable[[Array], bool]  # whether a point is optimal, by an argument that the search does not have
    may_give_up: Callable[[], bool]
    gave_up: bool = False


class Backend:
    """A solver loaded with one lifted program, to minimise one linear cost after another."""

    def __init__(self, lifted: Lifted, settings: Settings):
        self.lifted, self.program, self.settings = lifted, lifted.program, settings
        self.guide: Guide | None = None
        self.pauses = False  # whether a long search is to give interim claims, if it can
        self.gap = 0.0  # that of the settings, in the units of the cost that it is given
        self.constant = 0.0  # that cost's own, which it is given without

    def fills_in(self, cost: Array) -> bool:
        """Whether this solver's factorisation of the program is so dense that another would be faster."""
        return False

    def step_time(self, cost: Array) -> float:
        """For an interior-point method, about how many nanoseconds one factorisation takes."""
        return math.inf

    def offer(self, start: Array) -> None:
        """A point to beat, for a search that has paused."""

    def attempts(self, cost: Array) -> Iterator[Solution]:
        """One answer, and then others by other settings for as long as the caller finds fault with them."""
        raise NotImplementedError


def bad_option(solver: str, name: str, setting: Any) -> ModelError:
    return ModelError(
        f"{solver} does not take the option {name}={setting!r}. Options go to the back end unchanged: "
        "check its manual, and choose the back end with solver=."
    )


def as_option(setting: Any, present: Any) -> Any:
    """A modeller's value in the type that the option has, since the bindings take no other."""
    setting = setting.item() if isinstance(setting, np.generic) else setting
    if isinstance(present, float) and isinstance(setting, int) and not isinstance(setting, bool):
        return float(setting)
    if isinstance(present, int) and isinstance(setting, int | float) and float(setting).is_integer():
        return bool(setting) if isinstance(present, bool) and setting in (0, 1) else int(setting)
    return setting


def _stop_highs_threads() -> None:
    """A forked child has none of HiGHS's worker threads, and would wait for them for ever."""
    highspy = sys.modules.get("highspy")
    if hasattr(highspy, "Highs"):
        highspy.Highs.resetGlobalScheduler(True)  # type: ignore[union-attr]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_highs_threads)
