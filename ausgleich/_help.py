"""What `help()` and editors show: the types of arguments, and the texts that many functions share.

A docstring asks for a shared text by a line of its own, such as `{precision}`.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from textwrap import dedent, indent
from typing import Any, Protocol, TypeAlias, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


class Array(Protocol):
    """An array of NumPy, pandas, xarray or Dask, a quantity, or an `Uncertain`."""

    def __array__(self, *arguments: Any, **options: Any) -> Any: ...


class SparseMatrix(Protocol):
    """One of SciPy's."""

    def tocsr(self) -> Any: ...


class Columns(Protocol):
    """A table whose columns have names: a dict, a DataFrame or a Dataset."""

    def keys(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


# Several values, in any container. Text is none.
Values: TypeAlias = Array | list[Any] | tuple[Any, ...] | Sequence[float]
# One number, or several.
Numbers: TypeAlias = float | Values
# A dense or a sparse matrix.
AnyMatrix: TypeAlias = Values | SparseMatrix
Labels: TypeAlias = Values | Iterable[Any]
# Text such as "2020-01-31", or a date of Python, NumPy, pandas or astropy.
Date: TypeAlias = str | date | Array
FilePath: TypeAlias = str | PathLike[str]

PRECISION = """
sigma : float or array, optional
    The mean error (standard deviation) of the observations, in their unit: one for all, or one
    for each. The mean errors of the result are then a priori.
weight : float or array, optional
    Relative weights, proportional to 1/sigma². The mean errors are then scaled by σ₀, as they
    are if no precision is given.
covariance : array or sparse matrix, optional
    That of the n observations, of shape (n, n), or in blocks (rows, k, k), in their unit
    squared. Give at most one of `sigma`, `weight` and `covariance`.
"""

TIME = """
time_unit : str, optional
    The unit in which dates and durations count, such as "seconds" or "years"; by default "days".
epoch : str or date, optional
    The date that counts as 0, such as "2020-01-31"; by default the earliest.
"""

_PLACE = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def with_texts(**texts: str) -> Callable[[F], F]:
    """Fill shared texts into a docstring. `{precision}` is always at hand."""

    def filled(function: F) -> F:
        fill_in(function, {"precision": PRECISION} | texts)
        return function

    return filled


def fill_in(function: Callable[..., Any], texts: Mapping[str, str]) -> None:
    def text(place: re.Match[str]) -> str:
        return indent(dedent(texts[place[2]]).strip(), place[1]) if place[2] in texts else place[0]

    if function.__doc__:  # python -OO has none
        function.__doc__ = _PLACE.sub(text, function.__doc__)
