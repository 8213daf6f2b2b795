"""Keeps xarray from importing Dask and pint merely to see that our arrays are not theirs.

That would double the time of a first small fit. No array can belong to a package that has not been
imported, so within `without_idle_imports` xarray gets this answer at once. Every answer is the one
it would have found itself, also in other threads, and afterwards it is left as it was.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

# The module that holds each package's class of arrays.
_HOMES = {"dask": "dask.array", "pint": "pint"}
_LOCK = RLock()


@contextmanager
def without_idle_imports() -> Iterator[None]:
    """Also a decorator. It does nothing with a version of xarray that is arranged differently."""
    pycompat: Any = sys.modules.get("xarray.namedarray.pycompat")
    utils: Any = sys.modules.get("xarray.namedarray.utils")
    known = hasattr(pycompat, "_get_cached_duck_array_module") and hasattr(
        utils, "is_dask_collection"
    )
    # A thread that finds the lock taken goes on without it: it loses nothing but time.
    if not (known and _LOCK.acquire(blocking=False)):
        yield
        return
    find, is_collection = pycompat._get_cached_duck_array_module, utils.is_dask_collection
    try:
        pycompat._get_cached_duck_array_module = lambda name: (
            _NotImported(name, find) if _is_idle(name) else find(name)
        )
        utils.is_dask_collection = lambda x: hasattr(x, "__dask_graph__") and is_collection(x)
        yield
    finally:
        pycompat._get_cached_duck_array_module, utils.is_dask_collection = find, is_collection
        _LOCK.release()


def _is_idle(name: str) -> bool:
    return name in _HOMES and _HOMES[name] not in sys.modules


class _NotImported:
    """Stands for xarray's record of a package. Any question but that for its classes imports it."""

    type = ()

    def __init__(self, name: str, find: Any) -> None:
        self._name, self._find = name, find

    def __getattr__(self, member: str) -> Any:
        return getattr(self._find(self._name), member)
