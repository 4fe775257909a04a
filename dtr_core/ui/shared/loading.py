"""The first page needs neither pandas nor SciPy, which take longer to import than all else.

They are imported while the user reads it, and under one lock: two threads that import them at once can each meet a
module that the other has half run.
"""

import functools
import threading
from importlib import import_module

_LOCK = threading.Lock()
_MODULES = ("shared.aid_actions", "intervals.results", "publish.downloads", "simulation.views")
# Seconds, in which the first page reaches the browser.
_HEAD_START = 1.0


@functools.cache
def load() -> None:
    with _LOCK:
        for name in _MODULES:
            import_module(f"dtr_core.ui.{name}")


@functools.cache
def load_soon() -> None:
    timer = threading.Timer(_HEAD_START, load)
    timer.daemon = True
    timer.start()
