"""How much a search may try, so that it ends in time even with a slow function."""

import time

import numpy as np

from ausgleich._progress import Progress

# A full search calls a function about this often, if it must make each call on its own.
_CALLS = 20_000
# It should take no longer than this number of seconds,
_PLANNED = 20.0
# and takes no new step after this number.
_LONGEST = 30.0
# The effort falls by this factor at a time, so that a busy machine seldom changes it.
_TIER = 4
STAGE = "searching for starts"


class Effort:
    def __init__(self, seconds: float, progress: Progress) -> None:
        """`seconds` is the time of one trial call."""
        tiers = np.ceil(np.log(max(seconds * _CALLS / _PLANNED, 1.0)) / np.log(_TIER))
        self.share, self._progress = float(_TIER**-tiers), progress
        self._deadline = time.monotonic() + _LONGEST

    def of(self, count: int, least: int) -> int:
        """Fewer trials and rounds for a slow function. Both fall with the root of the share."""
        return max(round(count * self.share**0.5), least)

    def goes_on(self) -> bool:
        return time.monotonic() < self._deadline

    def report(self, fraction: float) -> None:
        self._progress.report(STAGE, fraction)
