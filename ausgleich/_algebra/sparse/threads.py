"""Fronts run on one BLAS thread.

They are many and mostly small, so further threads gain little. And on a busy machine each call
waits for a thread that is not running, which has made a factorisation thirty times slower.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

# The limit mostly holds for the whole process. A second thread that set it would find 1, and
# might restore that last. So only one at a time sets it.
_SETTING = Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    if not _SETTING.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _SETTING.release()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
