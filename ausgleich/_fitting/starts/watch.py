"""Ends a trial call that takes far too long, as that of an ODE solver does with a wild rate."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

# A call may take this number of seconds of processor time,
_LEAST = 0.1
# or this multiple of what the first good call took.
_MULTIPLE = 10.0
# The clock is read whenever this many Python functions were entered. Most models enter fewer.
_ENTRIES = 500


class _TooSlow(BaseException):
    """No `Exception`, so that the function does not catch it."""


class Watch:
    """It sees Python code only, and stands back for a debugger."""

    def __init__(self) -> None:
        self._allowed, self._is_known = _LEAST, False
        self.error: Exception | None = None  # the first that the function raised

    def result_of(self, call: Callable[[], Any]) -> Any:
        """None for a call that fails or is ended."""
        began, entries, tracer = time.thread_time(), 0, sys.gettrace()

        def entered(*_: Any) -> None:
            nonlocal entries
            entries += 1
            if entries % _ENTRIES == 0 and time.thread_time() - began > self._allowed:
                raise _TooSlow

        try:
            sys.settrace(tracer or entered)
            try:
                result = call()
            finally:
                sys.settrace(tracer)
        except _TooSlow:
            self._allowed *= 1 if self._is_known else 2  # every call may be this slow
            return None
        except Exception as error:  # a function may raise anything on values it was not made for
            self.error = self.error or error
            return None
        if not self._is_known and np.isfinite(result).all():
            self._allowed = max(_LEAST, _MULTIPLE * (time.thread_time() - began))
            self._is_known = True
        return result
