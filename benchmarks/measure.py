"""Timing and peak memory, each contender in a process of its own."""

import gc
import multiprocessing
import os
import resource
import statistics
import sys
import time
import warnings
from unittest import SkipTest


def timed(work, collect=True):
    if collect:
        gc.collect()
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def median_time(work, repeats=3):
    return statistics.median(timed(work)[0] for _ in range(repeats))


def peak_mib():
    """This process's greatest resident size so far. On Linux, getrusage would count its parent's too."""
    if os.path.exists("/proc/self/status"):
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _serve(pipe, job, arguments):
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        for result in job(*arguments):
            pipe.send(result)
    except SkipTest as reason:
        pipe.send(f"skipped: {reason}")
    except Exception as error:  # a peer's failure is a finding
        pipe.send(f"failed: {type(error).__name__}")


def in_process(job, *arguments, patience=600):
    """What a generator yields in a new process. A text says why there is no more."""
    context = multiprocessing.get_context("spawn")
    receiving, sending = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(sending, job, arguments))
    process.start()
    sending.close()
    results = []
    try:
        while receiving.poll(patience):
            results.append(receiving.recv())
        results.append(f"over {patience:g} s")
    except EOFError:
        pass
    process.kill()
    process.join()
    return results or ["failed: the process died"]


def _cell(entry):
    return format(entry, ".3g" if entry < 1000 else ".0f") if isinstance(entry, float) else str(entry)


def table(titles, rows):
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def verdict(met):
    return "met" if met else "MISSED"
