"""Keep linear algebra on one thread.

The matrices here are small, so threads gain nothing. On a busy machine they spin, and make a fit ten times as slow.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"):
        yield
