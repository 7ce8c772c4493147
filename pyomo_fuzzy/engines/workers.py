"""Runs one job on many pieces of data: here, on a concurrent.futures executor, or on a Dask cluster.

Each piece goes to a worker once, and the worker keeps what it builds from it, such as a warm solver.
A worker that lacks a piece, because it is new or has replaced one that was lost, says so and is sent it.
"""

from __future__ import annotations

import asyncio
import math
import pickle
import threading
import time
import uuid
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pyomo_fuzzy.engines.dask_tasks import packed, run_packed
from pyomo_fuzzy.engines.stopping import Abandoned, lower_flag, raise_flag, stop_here, stoppable
from pyomo_fuzzy.errors import ModelError

# What this process holds, by pool and piece. Pools cannot reach every worker to clean up, so old ones are evicted.
_HELD: OrderedDict[str, dict[int, tuple[Any, Any]]] = OrderedDict()
_MOST_POOLS = 4
_LOCK = threading.Lock()
_LACKING = "the worker lacks its pieces"
# Seconds between looks at the clock and the cluster, and those that a task gets after the deadline to hand in its work.
_POLL, _GRACE = 0.25, 1.0
# For uneven jobs: the seconds that a batch should last at least, as a task costs Dask about 10 ms.
_SHORTEST_BATCH = 0.15
# So many tasks for each worker are looked after at a time.
_IN_SIGHT = 12

Job = Callable[[Any, Any], Any]
Build = Callable[[Any], Any]
Batch = list[tuple[int, Any]]


def _same(piece: Any) -> Any:
    return piece


def _held_for(pool: str) -> dict[int, tuple[Any, Any]]:
    with _LOCK:
        held = _HELD.setdefault(pool, {})
        _HELD.move_to_end(pool)
        while len(_HELD) > _MOST_POOLS:
            _HELD.popitem(last=False)
    return held


def _run_batch(pool: str, call: str, build: Build, job: Job, batch: Batch, pieces: dict[int, Any] | None) -> Any:
    held, results = _held_for(pool), []
    if pieces is None and any(number not in held for number, _ in batch):
        return _LACKING
    with suppress(Abandoned), stoppable(call):
        for number, argument in batch:
            if pieces is not None and number not in held:
                held[number] = build(pieces[number]), threading.Lock()
            state, lock = held[number]
            if build is _same:
                results.append(job(state, argument))
            else:
                with lock:  # what was built has state, and a lost worker's task may still be running
                    results.append(job(state, argument))
        return results
    return _LACKING


def _stop_on_cluster(client: Any, futures: list[Any], call: str) -> None:
    with suppress(Exception):  # a cluster that is gone runs nothing
        client.cancel(futures)
        client.run(stop_here, call, on_error="ignore")


def _dwindling(calls: Batch, hands: int, least: int) -> Iterator[Batch]:
    """Batches that get ever shorter, so that few are needed and the workers still finish together."""
    while calls:
        size = max(math.ceil(len(calls) / (2 * hands)), least)
        yield calls[:size]
        calls = calls[size:]


@dataclass
class _Task:
    batch: Batch
    seat: int | None  # None for a task that any worker may take
    future: Any = None
    address: str | None = None  # of the Dask worker that it prefers
    results: list[Any] | None = None
    patience: float = 2 * _POLL

    def fetched(self) -> str | None:
        """Take the results if they are there; or else return why the worker has none, if it has said."""
        if self.results is None and self.future is not None and self.future.done():
            try:
                # A Dask result stays on its worker until it is fetched, and is lost with it.
                answer = self.future.result(timeout=self.patience)
            except (TimeoutError, asyncio.TimeoutError):
                if self.future.done() and self.future.exception() is not None:
                    raise
                self.patience *= 2
                return None
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                if "pickle" not in str(error):
                    raise
                raise ModelError(
                    f"The model's data cannot be sent to the executor's processes ({error}). Give a fuzzy number's "
                    "shape as a function at the top level of a module, or use threads or a Dask client."
                ) from None
            answer = pickle.loads(answer) if isinstance(answer, bytes) else answer
            if isinstance(answer, str):
                return answer
            self.results = answer
        return None


class Workers:
    """`build` turns a piece into what jobs work on. It and the jobs must be module-level functions.

    What the executor has not done by the deadline is run here, so a job must return at once when its time is up.
    """

    def __init__(self, executor: Any, pieces: Sequence[Any], build: Build = _same, deadline: float = math.inf):
        self.executor, self.pieces, self.build, self.deadline = executor, pieces, build, deadline
        self.pool = self.call = uuid.uuid4().hex
        self.is_dask = hasattr(executor, "scheduler_info")
        self.local: dict[int, Any] = {}
        self.addresses = self._addresses()
        # A Dask task stays with its worker. A pool's goes to whichever is free, so smaller batches even out the load.
        self.hands = len(self.addresses) or getattr(executor, "_max_workers", 4)
        self.seats = self.hands if self.addresses else 2 * self.hands
        self.lasted: dict[Job, float] = {}  # seconds for one call
        self.sent: set[tuple[str | None, int]] = set()
        self.woken = threading.Event()

    def __del__(self) -> None:
        _HELD.pop(self.pool, None)

    def _addresses(self) -> list[str]:
        """A Dask worker's address for each of its threads, with the workers in turn."""
        threads = self.executor.nthreads() if self.is_dask else {}
        return [address for _, address in sorted((k, at) for at, count in threads.items() for k in range(count))]

    def each(self, job: Job, arguments: Sequence[Any], uneven: bool = False) -> list[Any]:
        """job(piece i, arguments[i]) for every piece; None where the argument is None.

        Jobs of `uneven` length, as searches are, go in smaller batches to whichever worker is free, if they take long.
        """
        began, calls = time.time(), [(number, each) for number, each in enumerate(arguments) if each is not None]
        least = math.ceil(_SHORTEST_BATCH / self.lasted.get(job, _SHORTEST_BATCH))
        if uneven and least * self.seats < len(calls):
            tasks = [_Task(batch, None) for batch in _dwindling(calls, self.hands, least)]
        else:
            tasks = [_Task([], seat) for seat in range(self.seats)]
            for call in calls:
                tasks[call[0] % self.seats].batch.append(call)
        tasks = [task for task in tasks if task.batch]
        results: list[Any] = [None] * len(arguments)
        for task, done in zip(tasks, self._run(job, tasks), strict=True):
            for (number, _), result in zip(task.batch, done, strict=True):
                results[number] = result
        if calls:
            self.lasted[job] = max(time.time() - began, 1e-6) * min(self.hands / len(calls), 1)
        return results

    def over(self, job: Job, arguments: Sequence[Any]) -> Iterator[Any]:
        """job(the only piece, argument) for every argument, in order, as they finish."""
        tasks = [_Task([(0, argument)], seat) for seat, argument in enumerate(arguments)]
        return (done[0] for done in self._run(job, tasks))

    def _run(self, job: Job, tasks: list[_Task]) -> Iterator[list[Any]]:
        if self.executor is None or time.time() > self.deadline:
            yield from (self._run_here(job, task.batch) for task in tasks)
            return
        self.call = uuid.uuid4().hex
        try:
            for task in tasks:
                if task.seat is not None or not self.is_dask:
                    self._submit(job, task)
            for place in range(len(tasks)):
                yield self._awaited(job, tasks, place)
        finally:
            self._abandon([task.future for task in tasks if task.future is not None and not task.future.done()])

    def _run_here(self, job: Job, batch: Batch) -> list[Any]:
        for number in {number for number, _ in batch} - self.local.keys():
            self.local[number] = self.build(self.pieces[number])
        return [job(self.local[number], argument) for number, argument in batch]

    def _awaited(self, job: Job, tasks: list[_Task], place: int) -> list[Any]:
        task = tasks[place]
        while True:
            self.woken.clear()
            self._hand_out(job, tasks[place:])
            # Others that lack their pieces get them now too, so that they work side by side.
            for other in tasks[place : place + _IN_SIGHT * self.hands]:
                if other.fetched() == _LACKING:
                    self._submit(job, other, send=True)
            if task.results is not None:
                return task.results
            if time.time() > self.deadline + _GRACE:
                return self._run_here(job, task.batch)
            if not self.woken.wait(_POLL) and self.is_dask:
                self._reseat(job, tasks[place:])

    def _hand_out(self, job: Job, tasks: list[_Task]) -> None:
        """Give each idle Dask thread a task that waits. Dask would place them all at once, and leave threads idle."""
        waiting = [task for task in tasks if task.future is None]
        if waiting:
            busy = Counter(task.address for task in tasks if task.future is not None and not task.future.done())
            for task, address in zip(waiting, (Counter[str | None](self.addresses) - busy).elements(), strict=False):
                task.address = address
                self._submit(job, task)

    def _reseat(self, job: Job, tasks: list[_Task]) -> None:
        """Dask never moves a task that prefers a lost worker to one that joins later."""
        self.addresses = self._addresses()
        stranded = [task for task in tasks if task.results is None and task.address not in (None, *self.addresses)]
        if stranded:
            self.executor.cancel([task.future for task in stranded])
        for task in stranded:
            task.address = None
            self._submit(job, task)

    def _submit(self, job: Job, task: _Task, send: bool = False) -> None:
        # The first task for each worker carries the pieces, and later ones carry them only on request.
        if task.seat is not None:
            task.address = self.addresses[task.seat % len(self.addresses)] if self.addresses else None
            wanted = {(task.address or str(task.seat % self.seats), number) for number, _ in task.batch}
            send |= not wanted <= self.sent
            self.sent |= wanted
        pieces = {number: self.pieces[number] for number, _ in task.batch} if send or task.seat is None else None
        placing: dict[str, Any] = {"pure": False} if self.is_dask else {}
        if task.address is not None:
            placing |= {"workers": [task.address], "allow_other_workers": True}
        call = _run_batch, self.pool, self.call, self.build, job, task.batch, pieces
        task.future = self.executor.submit(*((run_packed, packed(call)) if self.is_dask else call), **placing)
        woken = self.woken
        task.future.add_done_callback(lambda _: woken.set())

    def _abandon(self, futures: list[Any]) -> None:
        """Cancel the tasks that wait, and stop those that run."""
        if not futures:
            return
        call = self.call
        if self.is_dask:
            # On a thread, as a worker that does not answer must not hold up the caller.
            telling = threading.Thread(target=_stop_on_cluster, args=(self.executor, futures, call), daemon=True)
            telling.start()
            telling.join(_POLL)
            return
        running = [future for future in futures if not future.cancel()]
        if running:
            raise_flag(call)

        def tidy(_: Any) -> None:
            if all(future.done() for future in running):
                lower_flag(call)

        for future in running:
            future.add_done_callback(tidy)
