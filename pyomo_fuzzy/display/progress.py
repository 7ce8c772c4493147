"""Signs of life from work that turns out to be long: a progress bar on standard error, or else one reminder."""

from __future__ import annotations

import logging
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_LONG_SILENCE = 200.0  # seconds, by which a global search without headway has given up
_STILL_SOLVING = (
    "The solve has taken %.0f seconds so far, and has no time limit. "
    "With timelimit= it returns its best point and bound, and tee=True shows its progress."
)
_REMINDER_DUE = ContextVar("reminder_due", default=math.inf)


class _Bar(tqdm):
    # Without its watchdog thread, which would outlive the bar and make forking unsafe.
    monitor_interval = 0


def progress_bar(title: str, total: int | None = None) -> Any:
    """It appears after two seconds, and only in a terminal or a notebook."""
    try:
        watched = "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or another thread's solver has just closed its stand-in
        watched = False
    hidden = not watched or bool(os.environ.get("TQDM_DISABLE"))
    return _Bar(desc=title, total=total, delay=2.0, leave=False, miniters=0, disable=hidden)


@contextmanager
def reminding() -> Iterator[None]:
    """For a solve that nobody watches and nothing ends."""
    token = _REMINDER_DUE.set(time.monotonic() + _LONG_SILENCE)
    try:
        yield
    finally:
        _REMINDER_DUE.reset(token)


def keep_alive() -> None:
    """Show the time that has passed, while a solver works without reporting."""
    if time.monotonic() > _REMINDER_DUE.get():
        _REMINDER_DUE.set(math.inf)
        logging.getLogger("pyomo_fuzzy").warning(_STILL_SOLVING, _LONG_SILENCE)
    for bar in list(_Bar._instances):
        if isinstance(bar, _Bar):
            bar.update(0)
