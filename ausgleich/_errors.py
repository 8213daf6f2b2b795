"""The errors that ausgleich raises, the warning that it issues, and the wording they share."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

# Enough culprits to see a pattern, few enough to keep a message readable.
_MOST_LISTED = 8


class AdjustmentError(Exception):
    """The base of `InputError`, `RankDefectError` and `ConvergenceError`.

    An unknown keyword raises a `TypeError` instead, as it does elsewhere in Python.

    Examples
    --------
    >>> try:
    ...     ag.polynomial([1, 2], [3.0, 4.0], degree=2)
    ... except ag.AdjustmentError as error:
    ...     print(type(error).__name__)
    RankDefectError
    """


class InputError(AdjustmentError, ValueError):
    """The input cannot be used as given. It is also a `ValueError`.

    Examples
    --------
    >>> try:
    ...     ag.polynomial([1, 2], [3.0, 4.0], degree=-1)
    ... except ag.InputError as error:
    ...     print(error)
    The degree is -1. Give a whole number of 0 or more.
    """


class RankDefectError(AdjustmentError):
    """The observations do not determine every unknown.

    Add observations, fix unknowns, or give `datum`.

    Attributes
    ----------
    unknowns : tuple of str
        The names of those that are not determined.
    defect : int
        The number of equations that are lacking.

    Examples
    --------
    >>> try:
    ...     ag.linear([[1, -1], [1, -1]], [2.0, 2.1], names=["a", "b"])
    ... except ag.RankDefectError as error:
    ...     print(error.unknowns, error.defect)
    ('a', 'b') 1
    """

    def __init__(self, message: str, unknowns: Sequence[str] = (), defect: int = 0) -> None:
        super().__init__(message)
        self.unknowns = tuple(unknowns)
        self.defect = defect


class UndeterminedTermError(RankDefectError, InputError):
    """A formula has a term that these data cannot determine."""


class ConvergenceError(AdjustmentError):
    """The iteration reached no minimum.

    Attributes
    ----------
    estimates : dict
        The last values of the unknowns, by name. They can serve as a new start.
    pvv : float
        The weighted sum of the squared residuals there.
    iterations : int
        The number of steps that were taken.

    Examples
    --------
    >>> try:
    ...     ag.fit("exp(-k * x)", [1, 2, 3], [0.6, 0.4, 0.2], start=[2], max_iterations=1)
    ... except ag.ConvergenceError as error:
    ...     print(list(error.estimates), error.iterations)
    ['k'] 1
    """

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
    """Something puts a result's numbers in doubt. Its text is also in the result's `warnings`.

    Examples
    --------
    These values scatter far more than `sigma` allows:

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = ag.fit("exp(-k * x)", [1, 2, 3], [0.6, 0.4, 0.2], sigma=1e-6)
    >>> caught[0].category.__name__
    'AdjustmentWarning'
    """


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
