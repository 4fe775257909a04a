"""Time and memory."""

import contextlib
import statistics
import time
from collections.abc import Callable
from threading import Event, Thread
from typing import Any, Self

import psutil


def median_seconds(work: Callable[[], Any], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def resident_megabytes(pid: int | None = None, children: bool = True) -> float:
    process, total = psutil.Process(pid), 0
    for one in (process, *(process.children(recursive=True) if children else ())):
        with contextlib.suppress(psutil.Error):
            total += one.memory_info().rss
    return total / 2**20


class PeakMemory:
    """The most resident memory that this process and its children held, sampled twenty times a second."""

    def __enter__(self) -> Self:
        self.megabytes, self._done = resident_megabytes(), Event()
        self._thread = Thread(target=self._watch)
        self._thread.start()
        return self

    def _watch(self) -> None:
        while not self._done.wait(0.05):
            self.megabytes = max(self.megabytes, resident_megabytes())

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
