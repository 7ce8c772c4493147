"""SCIP's search tree, steered from Python: by cuts at its integer points, or by bounds and branches at its nodes.

SCIP runs on a thread of its own, and hands each question to the caller's thread. So Ctrl-C and exceptions arrive in
ordinary Python code, never inside SCIP. The caller keeps the best point; SCIP gets only a limit on the cost.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, SCIP_STAGE

from pyomo_fuzzy.backends.base import Settings, Solution, Status
from pyomo_fuzzy.backends.console import pass_on_output, solver_log
from pyomo_fuzzy.backends.interrupt import interruptibly
from pyomo_fuzzy.backends.scip_model import ScipModel
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program.affine import Affine
from pyomo_fuzzy.reductions.lift import Lifted

# SCIP sees only a part of the problem, so it must not reason from the absence of rows.
_PARTIAL = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "constraints/components/propfreq": -1,
    "limits/gap": 0.0,
    "limits/absgap": 0.0,
}
_BEST_FIRST = {"nodeselection/bfs/stdpriority": 10**6, "nodeselection/bfs/maxplungedepth": 0}
_FEW_INTEGERS = 20


@dataclass(frozen=True)
class Child:
    """A node in which some columns are at least, or at most, a value. `memory` comes back when it is visited."""

    columns: Array
    value: float
    is_up: bool
    estimate: float
    memory: Any


@dataclass(frozen=True)
class Reply:
    """The limit on the cost from now on; and cuts, or children and their bound. With neither, the node is closed."""

    limit: float
    cuts: Affine = field(default_factory=lambda: Affine.constants([]))
    children: tuple[Child, ...] = ()
    bound: float = -np.inf
    stop: bool = False


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, tree: _Tree):
        self.tree = tree

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, _: Any, __: Any, is_infeasible: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE if is_infeasible else self.tree.guarded(self.tree.at_vertex)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guarded(self.tree.without_lp)}

    def conslock(self, _: Any, kind: Any, up: int, down: int) -> None:
        # The locks are taken back only as the model is freed, when its variables are out of reach.
        for variable in self.model.getVars(transformed=True) if up + down > 0 else ():
            self.model.addVarLocksType(variable, kind, up + down, up + down)


class _Tree(ScipModel):
    """Good for one search."""

    def __init__(self, lifted: Lifted, settings: Settings):
        super().__init__(lifted, settings)
        self.questions: SimpleQueue[tuple[Any, ...] | None] = SimpleQueue()
        self.replies: SimpleQueue[Reply] = SimpleQueue()
        self.is_stopped, self.bound = False, -np.inf
        self.error: BaseException | None = None
        self.lock, self.ending = threading.Lock(), ""

    def at_vertex(self) -> Any:
        raise NotImplementedError

    def without_lp(self) -> Any:
        raise NotImplementedError

    def guarded(self, step: Callable[[], Any]) -> Any:
        """On SCIP's thread. Once the search is to stop, nodes are closed unseen, and so its bound is void."""
        try:
            if not self.is_stopped:
                return step()
        except BaseException as error:
            self.error, self.is_stopped = error, True
        self.model.interruptSolve()
        return SCIP_RESULT.CUTOFF

    def _ask(self, *question: Any) -> Reply:
        """On SCIP's thread. The question gets the bound of all open nodes as its last argument."""
        self.bound = max(self.bound, self._open_bound())
        self.questions.put((*question, self.bound))
        reply = self.replies.get()
        self.is_stopped |= reply.stop
        if self.is_stopped:
            self.model.interruptSolve()
        self._set_limit(reply.limit)
        return reply

    def _open_bound(self) -> float:
        bound = self.model.getDualbound()
        return bound * np.inf if self.model.isInfinity(abs(bound)) else bound

    def _set_limit(self, limit: float) -> None:
        if limit < self.model.getObjlimit():
            self.model.setObjlimit(limit)

    def _optimize(self) -> None:
        """On a thread that outlives the caller's patience if it must, and so frees the model itself."""
        try:
            interruptibly(self.model.optimizeNogil, self.model.interruptSolve)
            ending = self.model.getStatus()
            if not self.is_stopped and (ending == "infeasible" or ending.endswith("limit")):
                self.bound = np.inf if ending == "infeasible" else max(self.bound, self._open_bound())
        except Exception:  # PySCIPOpt raises nothing narrower
            ending = "error"
        with self.lock:
            self.ending = ending
        try:
            getattr(self.model, "free", self.model.freeProb)()  # PySCIPOpt 6.0 has only the second
        finally:
            self.questions.put(None)

    def _search(self, limit: float, visit: Callable[..., Reply], priority: int, tuning: dict[str, Any]) -> Solution:
        """OPTIMAL means that no node is left. The bound is that of the open nodes, and says nothing of closed ones."""
        model = self.model
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParams({**_PARTIAL, **tuning, "limits/time": min(self.settings.remaining, self.own_time_limit)})
        handler = _Handler(self)
        model.includeConshdlr(handler, "steer", "", enfopriority=priority, chckpriority=-(10**7), needscons=False)
        self._set_limit(limit)
        with solver_log(self.settings, complains=True):
            self._answer(visit)
        if self.error is not None:
            raise self.error
        ends = {"infeasible": Status.OPTIMAL, "timelimit": Status.TIME_LIMIT}
        status = ends.get(self.ending, Status.ITERATION_LIMIT if self.ending.endswith("limit") else Status.FAILED)
        return Solution(Status.FAILED if self.is_stopped else status, bound=self.bound)

    def _answer(self, visit: Callable[..., Reply]) -> None:
        searching = threading.Thread(target=self._optimize, name="pyomo-fuzzy tree", daemon=True)
        try:
            searching.start()
            while True:
                try:
                    question = self.questions.get(timeout=0.2)
                except Empty:
                    pass_on_output()
                    continue
                if question is None:
                    return
                self.replies.put(visit(*question))
        except BaseException:
            self.is_stopped = True
            self.replies.put(Reply(np.inf, stop=True))
            # A search that is only starting forgets a request to stop, so the request is repeated.
            for _ in range(20):
                with self.lock:
                    if not self.ending and self.model.getStage() == SCIP_STAGE.SOLVING:
                        self.model.interruptSolve()
                if searching.is_alive():
                    searching.join(0.05)
            raise


class CutTree(_Tree):
    def search(self, cost: Array, limit: float, visit: Callable[[Array, float], Reply]) -> Solution:
        """`visit` gets each integer point that solves a node's relaxation, and the tree's bound."""
        self.model.setObjective(self._affine(Affine.dense(cost))[0])
        self.model.setSeparating(SCIP_PARAMSETTING.FAST)
        # In a small tree the visits are all the cost, and a dive would spend them on poor points.
        order = _BEST_FIRST if self.program.integer.sum() <= _FEW_INTEGERS else {}
        return self._search(limit, visit, -(10**7), {"numerics/feastol": 1e-8, **order})

    def at_vertex(self) -> Any:
        x = np.array([self.model.getSolVal(None, column) for column in self.columns[: self.program.width]])
        cuts = self._affine(self._ask(x).cuts)
        for cut in cuts:
            self.model.addCons(cut <= 0, removable=True)
        return SCIP_RESULT.CONSADDED if cuts else SCIP_RESULT.CUTOFF

    def without_lp(self) -> Any:
        return SCIP_RESULT.SOLVELP


class NodeTree(_Tree):
    """SCIP picks the nodes, propagates the program's rows and prunes. It solves no relaxation."""

    def search(self, bound: float, limit: float, visit: Callable[[Array, Array, Any, float], Reply]) -> Solution:
        """`visit` gets each node's lower and upper bounds, its memory (None at the root), and the tree's bound."""
        self.model.addVar(lb=bound if np.isfinite(bound) else None, obj=1.0)
        self.memories: dict[int, Any] = {}
        self.transformed: list[Any] = []
        return self._search(limit, visit, 10**7, {"lp/solvefreq": -1, "conflict/enable": False})

    def without_lp(self) -> Any:
        model, node = self.model, self.model.getCurrentNode()
        self.transformed = self.transformed or [model.getTransformedVar(column) for column in self.columns]
        ends = np.array([(column.getLbLocal(), column.getUbLocal()) for column in self.transformed]).reshape(-1, 2).T
        lower, upper = np.where(np.abs(ends) >= model.infinity(), np.copysign(np.inf, ends), ends)
        reply = self._ask(lower, upper, self.memories.pop(node.getNumber(), None))
        for child in reply.children:
            made = model.createChild(float(child.is_up), child.estimate)
            self.memories[made.getNumber()] = child.memory
            for column in child.columns.tolist():
                (model.chgVarLbNode if child.is_up else model.chgVarUbNode)(made, self.transformed[column], child.value)
            if np.isfinite(reply.bound):
                model.updateNodeLowerbound(made, reply.bound)
        return SCIP_RESULT.BRANCHED if reply.children else SCIP_RESULT.CUTOFF
