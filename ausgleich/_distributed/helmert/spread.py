"""One object for each block, kept where it was made: on a Dask worker, or else in this process."""

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ausgleich._errors import InputError

Task = Callable[[Any], Any]


class Spread:
    """Every object follows from its source by a task, so one that is lost is made again.

    Dask does that for a worker that fails. After its client has been closed, it is done here.
    """

    def __init__(self, sources: "Sequence[Any] | Spread", tasks: Iterable[Task]) -> None:
        self._sources = sources
        self._tasks = [partial(_in_block, k, task) for k, task in enumerate(tasks)]
        self._objects: list[Any] | None = None
        self._client: Any = None

    def then(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> "Spread":
        """function(object, …) for each block, with one of each of the arguments."""
        return Spread(self, self._calls(function, arguments, len(self._tasks)))

    def gather(
        self,
        function: Callable[..., Any],
        *arguments: Iterable[Any],
        blocks: Sequence[int] | None = None,
    ) -> list[Any]:
        """The same, for all blocks or for some, but the answers come here."""
        blocks = range(len(self._tasks)) if blocks is None else blocks
        objects, calls = self._made(), self._calls(function, arguments, len(blocks))
        tasks = [partial(_in_block, k, call) for k, call in zip(blocks, calls, strict=True)]
        return _run(tasks, [objects[k] for k in blocks], keep=False)

    def release(self) -> None:
        """Give the memory back, until the objects are needed again."""
        self._objects = None

    def _made(self) -> list[Any]:
        if self._objects is None or self._client not in (None, _client()):
            sources = self._sources
            sources = sources._made() if isinstance(sources, Spread) else sources
            self._objects, self._client = _run(self._tasks, sources, keep=True), _client()
        return self._objects

    @staticmethod
    def _calls(
        function: Callable[..., Any], arguments: Sequence[Iterable[Any]], count: int
    ) -> list[Task]:
        own = zip(*arguments, strict=True) if arguments else [()] * count
        return [partial(_call, function, each) for each in own]


def is_lazy(value: Any) -> bool:
    """Whether it is a Delayed or a Future."""
    kinds = [("dask.delayed", "Delayed"), ("distributed", "Future")]
    return any(isinstance(value, getattr(sys.modules.get(m), name, ())) for m, name in kinds)


def _client() -> Any:
    """Dask's client, if one is connected."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def _run(tasks: Sequence[Task], objects: Sequence[Any], keep: bool) -> list[Any]:
    if _client() is None and not any(map(is_lazy, objects)):
        return [task(each) for task, each in zip(tasks, objects, strict=True)]
    import dask

    # Inside a partial, Dask does not search an argument for graphs of its own.
    calls = [
        dask.delayed(task, pure=False)(each)
        if is_lazy(each)
        else dask.delayed(partial(task, each), pure=False)()
        for task, each in zip(tasks, objects, strict=True)
    ]
    with warnings.catch_warnings():
        # The graph is large by its vectors. Scattered instead, they would be lost with a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        return list((dask.persist if keep else dask.compute)(*calls, optimize_graph=False))


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], own: Any) -> Any:
    return function(own, *arguments)


def _in_block(number: int, task: Task, own: Any) -> Any:
    try:
        with np.errstate(all="ignore"):  # as in the solver, which checks every value
            return task(own)
    except InputError as error:
        error.args = (f"Block {number}: {error}",)
        raise
