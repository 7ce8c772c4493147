"""Shows a solver's log in notebooks too, where the process's standard output is not sys.stdout."""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def solver_log(tee: bool) -> Iterator[None]:
    if not tee or sys.stdout is sys.__stdout__:
        if tee:
            sys.stdout.flush()
        yield
        return
    # A file rather than a pipe: a solver that holds the interpreter's lock would block on a full pipe.
    with tempfile.TemporaryFile() as log:
        original = os.dup(1)
        os.dup2(log.fileno(), 1)
        try:
            yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(original, 1)
            os.close(original)
            log.seek(0)
            sys.stdout.write(log.read().decode(errors="replace"))
