"""The errors that ausgleich raises, the warning that it issues, and the wording they share."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

# Enough culprits to see a pattern, few enough to keep a message readable.
_MOST_LISTED = 8


class AdjustmentError(Exception):
    """Base of every error that ausgleich raises."""


class InputError(AdjustmentError, ValueError):
    """The input cannot be used as given."""


class RankDefectError(AdjustmentError):
    """The observations do not determine the `unknowns`; `defect` equations are lacking."""

    def __init__(self, message: str, unknowns: Sequence[str] = (), defect: int = 0) -> None:
        super().__init__(message)
        self.unknowns = tuple(unknowns)
        self.defect = defect


class UndeterminedTermError(RankDefectError, InputError):
    """A formula has a term that these data cannot determine."""


class ConvergenceError(AdjustmentError):
    """The iteration reached no minimum; `estimates`, `pvv` and `iterations` are its last state."""

    def __init__(
        self,
        message: str,
        estimates: Mapping[str, float] | None = None,
        pvv: float = float("nan"),
        iterations: int = 0,
    ) -> None:
        super().__init__(message)
        self.estimates = dict(estimates or {})
        self.pvv = pvv
        self.iterations = iterations


class AdjustmentWarning(UserWarning):
    """Something puts a result's numbers in doubt. Its text is also in the result's `warnings`."""


def warn(doubts: Iterable[str]) -> None:
    """Issue each doubt once, from the line of the user's program that called ausgleich."""
    for doubt in dict.fromkeys(doubts):
        frame, level = sys._getframe(), 1
        while frame.f_back and str(frame.f_globals.get("__name__")).startswith("ausgleich."):
            frame, level = frame.f_back, level + 1
        warnings.warn(doubt, AdjustmentWarning, stacklevel=level)


def listing(culprits: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Name the first few culprits and count the rest."""
    every = list(culprits)
    named = ", ".join(map(str, every[:most]))
    rest = len(every) - most
    return f"{named} and {rest} more" if rest > 0 else named


def suggestion(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to a mistaken word, or else the choices."""
    known = [str(choice) for choice in choices]
    near = get_close_matches(str(word), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {listing(known)}."
