"""Printing that survives a narrow encoding and a closed pipe."""

import codecs
import io
import os
import sys

from ausgleich._report.document import printable

_ERROR_HANDLER = "ausgleich.spell_out"
_SPELLINGS = str.maketrans(
    {"σ": "sigma", "α": "alpha", "₀": "0", "√": "sqrt ", "−": "-", "·": "*", "±": "+/-", "…": "..."}
    | {"→": "->", "θ": "theta", "χ": "chi", "τ": "tau", "²": "^2", "°": "d", "′": "'", "″": '"'}
)


def prepare_streams() -> None:
    """Have the standard streams spell out the symbols that their encoding lacks."""
    codecs.register_error(_ERROR_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERROR_HANDLER)


def is_watched() -> bool:
    """Whether standard error is a terminal, on which a progress bar can be drawn."""
    return sys.stderr is not None and not sys.stderr.closed and sys.stderr.isatty()


def show(text: str) -> None:
    """Print to standard output, and fail now if that is closed or full."""
    try:
        print(text, end="", flush=True)
    except OSError:
        # Python flushes once more as it exits, and would report the same failure at length.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def remark(text: str) -> None:
    """Print a line to standard error, under the command's name."""
    if sys.stderr is not None:  # `print` would take standard output in its place
        print("ausgleich:", printable(text, keep="\n"), file=sys.stderr)


def _spell_out(error: UnicodeError) -> tuple[bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    symbols = error.object[error.start : error.end]
    return symbols.translate(_SPELLINGS).encode("ascii", "backslashreplace"), error.end
