"""Reports a long run's progress to the log, and to the listener in `progress=`."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

T = TypeVar("T")

log = logging.getLogger("ausgleich")

# The reports of one loop: enough for a smooth bar.
_REPORTS = 50
# The characters of a bar, which leave room for the stage's name.
_WIDTH = 25
# A bar appears only once a run has lasted this many seconds.
_PATIENCE = 0.5


class Progress:
    """Calls `listener(stage, fraction)` as each stage goes from 0 to 1."""

    def __init__(self, listener: Callable[[str, float], Any] | None = None) -> None:
        self._listener = listener

    def __reduce__(self) -> tuple[Any, ...]:
        return Progress, ()  # a listener is not pickled with a result

    def report(self, stage: str, fraction: float) -> None:
        if self._listener is not None:
            self._listener(stage, fraction)

    def stage(self, name: str) -> AbstractContextManager[None]:
        heard = self._listener is not None or log.isEnabledFor(logging.DEBUG)
        return self._stage(name) if heard else nullcontext()

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        self.report(name, 0.0)
        try:
            yield
        finally:
            self.report(name, 1.0)
        log.debug("%s: %.3f s", name, time.perf_counter() - began)

    def over(self, items: Sequence[T], stage: str) -> Iterator[T]:
        """The items, as one stage."""
        step = len(items) // _REPORTS + 1
        with self.stage(stage):
            for first in range(0, len(items), step):
                self.report(stage, first / len(items))
                yield from items[first : first + step]


class Bar:
    """A listener that draws on standard error, and wipes its line when a stage ends."""

    def __init__(self) -> None:
        self._began, self._drawn = time.monotonic(), 0

    def __call__(self, stage: str, fraction: float) -> None:
        if sys.stderr is None or time.monotonic() - self._began < _PATIENCE:
            return
        line = f"[{'#' * round(fraction * _WIDTH):{_WIDTH}}] {stage}" if fraction < 1 else ""
        print(f"\r{line:{self._drawn}}\r", end="", file=sys.stderr, flush=True)
        self._drawn = len(line)
