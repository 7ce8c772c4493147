"""What makes a task cheap on a Dask worker."""

from __future__ import annotations

import ctypes
import pickle
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

# The numbers of glibc's parameters for mallopt, and the limit that it puts on the second.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_USUAL_MMAP, _GREATEST_MMAP = 128 * 1024, 32 * 1024 * 1024
_LOCK = threading.Lock()
_RUNNING: set[int] = set()


def packed(value: Any) -> bytes:
    """Dask would search the value for futures, and its scheduler would unpickle it and pickle it again."""
    from distributed.protocol.pickle import dumps

    return bytes(dumps(value))


def run_packed(call: bytes) -> bytes:
    """A function with its arguments goes in, and its result comes out."""
    function, *arguments = pickle.loads(call)
    with _keeping_freed_memory():
        return packed(function(*arguments))


@cache
def _eager_allocator() -> tuple[Callable[[int, int], int], int, int] | None:
    """mallopt, with the two thresholds that this process was started with, if the first was set."""
    try:
        # Not os.environ: a process that starts a cluster has the variable there, but was not started with it.
        started_with = dict(line.partition(b"=")[::2] for line in Path("/proc/self/environ").read_bytes().split(b"\0"))
    except OSError:
        return None
    trim, mmap = (started_with.get(name, b"") for name in (b"MALLOC_TRIM_THRESHOLD_", b"MALLOC_MMAP_THRESHOLD_"))
    if not trim.isdigit() or int(trim) >= _GREATEST_MMAP or platform.libc_ver()[0] != "glibc":
        return None
    return ctypes.CDLL(None).mallopt, int(trim), int(mmap) if mmap.isdigit() else _USUAL_MMAP


@contextmanager
def _keeping_freed_memory() -> Iterator[None]:
    """Dask has its workers return freed memory to the system at once, which slows a search tree by about a sixth.

    So the thresholds are raised for as long as any of our tasks runs, to where glibc would move them by itself.
    """
    allocator = _eager_allocator()
    if allocator is None:
        yield
        return
    set_parameter, trim, mmap = allocator
    try:
        with _LOCK:
            _RUNNING.add(threading.get_ident())
            set_parameter(_TRIM_THRESHOLD, 2 * _GREATEST_MMAP)
            set_parameter(_MMAP_THRESHOLD, _GREATEST_MMAP)
        yield
    finally:
        with _LOCK:
            _RUNNING.discard(threading.get_ident())
            if not _RUNNING:
                set_parameter(_TRIM_THRESHOLD, trim)
                set_parameter(_MMAP_THRESHOLD, mmap)
