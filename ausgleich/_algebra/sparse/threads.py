"""Fronts run on one BLAS thread.

They are many and mostly small, so further threads gain little. And on a busy machine each call
waits for a thread that is not running, which has made a factorisation thirty times slower.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
