"""Where a solver's output goes: to sys.stdout with `tee`, to the log file, or nowhere.

Solvers write to the process's own descriptors, which a notebook does not show and which all threads share.
"""

from __future__ import annotations

import ctypes
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from pyomo_fuzzy.backends.base import Settings

Sink = Callable[[str], None]

# What SCIP and its LP solver write to standard error although their output is hidden.
_COMPLAINT = re.compile(
    r"^(Cannot set .* without GMP|\[\S+\.c(pp)?:\d+\] | Exception message: |[EWX][A-Z]{4,5}\d*:? |.*SoPlex).*\n?",
    re.MULTILINE,
)


def _flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


class _Diversion:
    """A descriptor that leads to a file for as long as any thread has a sink on it.

    A file rather than a pipe: a solver that holds the interpreter's lock would block on a full pipe.
    """

    def __init__(self, descriptor: int):
        self.descriptor = descriptor
        self.lock = threading.RLock()
        self.sinks: list[Sink] = []
        self.original, self.passed = descriptor, 0

    @contextmanager
    def into(self, sink: Sink) -> Iterator[None]:
        with self.lock:
            if not self.sinks:
                _flush_streams()
                self.file, self.passed = tempfile.TemporaryFile("a+b", buffering=0), 0  # noqa: SIM115
                self.original = os.dup(self.descriptor)
                os.dup2(self.file.fileno(), self.descriptor)
            self.sinks.append(sink)
        try:
            yield
        finally:
            with self.lock:
                _flush_streams()
                text = self._news(whole=len(self.sinks) == 1)
                self.sinks.remove(sink)
                if not self.sinks:
                    self._restore()
                sink(text)

    def _restore(self) -> None:
        os.dup2(self.original, self.descriptor)
        os.close(self.original)
        self.file.close()
        self.original = self.descriptor

    def _unread(self) -> bytes:
        # The solver shares the file's position, and would move it between a seek and a read.
        if sys.platform != "win32":
            return os.pread(self.file.fileno(), os.fstat(self.file.fileno()).st_size - self.passed, self.passed)
        self.file.seek(self.passed)
        return self.file.read()

    def _news(self, whole: bool) -> str:
        data = self._unread()
        data = data if whole else data[: data.rfind(b"\n") + 1]
        self.passed += len(data)
        return data.decode(errors="replace")

    def pass_on(self) -> None:
        with self.lock:
            if self.sinks:
                self.sinks[0](self._news(whole=False))

    def write_past(self, text: str) -> None:
        """Write where the descriptor led before."""
        if text:
            with open(self.original, "wb", closefd=False) as stream:
                stream.write(text.encode())

    def forget(self) -> None:
        """In a forked child, the threads that had sinks are gone."""
        if self.sinks:
            self._restore()
        self.lock, self.sinks = threading.RLock(), []


_OUTPUT, _ERRORS = _Diversion(1), _Diversion(2)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_OUTPUT.forget)
    os.register_at_fork(after_in_child=_ERRORS.forget)


def pass_on_output() -> None:
    """Show what a solver that is still running has written so far."""
    _OUTPUT.pass_on()
    _ERRORS.pass_on()


def write_line(settings: Settings, line: str) -> None:
    """A line of our own, for the log file and for `tee`."""
    if settings.log is not None:
        with open(settings.log, "a", encoding="utf-8") as log:
            print(line, file=log)
    if settings.tee:
        print(line, flush=True)


@contextmanager
def solver_log(settings: Settings, complains: bool = False, chatters: bool = False) -> Iterator[None]:
    """Send a solver's output where the settings say.

    One that `complains` writes warnings to standard error even when it is told to be quiet; whatever else arrives
    there is another thread's, and is passed on. One that `chatters` may write anything to either stream.
    """

    def deliver(text: str) -> None:
        if settings.tee and sys.stdout is sys.__stdout__:
            _OUTPUT.write_past(text)
        elif settings.tee:
            sys.stdout.write(text)
        if settings.log is not None:
            with open(settings.log, "a", encoding="utf-8") as log:
                log.write(text)

    shown_as_it_is = settings.tee and settings.log is None and sys.stdout is sys.__stdout__
    with ExitStack() as stack:
        if shown_as_it_is:
            _flush_streams()
        elif settings.verbose or chatters:
            stack.enter_context(_OUTPUT.into(deliver))
        if (complains or chatters) and not settings.tee and sys.__stderr__ is not None:
            stack.enter_context(_ERRORS.into(deliver if chatters else _keep_others))
        yield


def _keep_others(text: str) -> None:
    _ERRORS.write_past(_COMPLAINT.sub("", text))
