"""Keep linear algebra on one thread, and its arrays' memory in the process.

The matrices here are small, so threads gain nothing. On a busy machine they spin, and make a fit ten times as slow.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@cache
def keep_freed_memory() -> None:
    """Linux's allocator gives large arrays back to the system, and taking them again can be a fifth of the work's time.

    It stops doing so for arrays up to the size of the largest that it has freed, as mallopt(3) describes.
    """
    np.empty(30_000_000, np.uint8)


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"):
        yield
