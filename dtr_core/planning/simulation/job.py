"""A study running in the background, for the dashboard."""

import logging
import os
from functools import partial
from threading import BoundedSemaphore, Event, Thread

import pandas as pd

from dtr_core.planning.simulation.runner import Experiment, apart, run

# However many users ask, one core stays free for the pages.
_SLOTS = BoundedSemaphore(max(1, (os.cpu_count() or 1) - 1))


class Job:
    def __init__(self, plan: Experiment, asked: object = None) -> None:
        self.asked = asked
        self.waiting, self.share, self.failed = True, 0.0, False
        self.result: pd.DataFrame | None = None
        self._cancelled = Event()
        self._thread = Thread(target=self._run, args=(plan,), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive() and not self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()

    def _run(self, plan: Experiment) -> None:
        while not _SLOTS.acquire(timeout=0.2):
            if self._cancelled.is_set():
                return
        self.waiting = False
        try:
            self.result = run(plan, partial(apart, cancelled=self._cancelled), partial(setattr, self, "share"))
        except Exception:
            self.failed = True
            logging.getLogger("dtr").exception("A simulation failed")
        finally:
            _SLOTS.release()
