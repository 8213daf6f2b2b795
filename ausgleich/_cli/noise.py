"""The options `--noise` and `--likelihood`."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING, Any, NamedTuple

from ausgleich import noise
from ausgleich._cli.options import finite_number, given
from ausgleich._errors import InputError

if TYPE_CHECKING:
    from ausgleich._cli.columns import FileColumns

# Each kind, and what follows its name.
_FORMS = {
    "white": "[:COLUMN]",
    "shared": ":COLUMN",
    "gauss-markov": ":TIME[:BY]",
    "power-law": ":TIME[:INDEX]",
    "poisson": "",
}
_ALL_FORMS = ", ".join(kind + form for kind, form in _FORMS.items())


class _Request(NamedTuple):
    """One --noise, before the table is known."""

    text: str
    kind: str
    rest: str


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `stated` obeys."""
    group = parser.add_argument_group("noise that is estimated with the fit")
    group.add_argument(
        "--noise",
        type=_request,
        action="append",
        default=[],
        metavar="KIND[:...]",
        help=f"{_ALL_FORMS}; may be repeated",
    )
    group.add_argument(
        "--likelihood",
        type=str.lower,
        choices=("restricted", "full"),
        help="what the parameters of the noise maximise (default: restricted)",
    )


def stated(arguments: argparse.Namespace, columns: FileColumns) -> dict[str, Any]:
    """`noise=` and `likelihood=`."""
    parts = [_part(request, columns) for request in arguments.noise]
    return given(arguments, ["likelihood"]) | ({"noise": parts} if parts else {})


def _request(text: str) -> _Request:
    name, colon, rest = map(str.strip, text.partition(":"))
    letters = re.sub(r"[-_ ]", "", name.lower())
    kind = next((kind for kind in _FORMS if kind.replace("-", "") == letters), None)
    if kind is None:
        raise argparse.ArgumentTypeError(f"{text!r} is none of {_ALL_FORMS}")
    form = _FORMS[kind]
    if not (rest and form) and (colon or form.startswith(":")):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form {kind}{form}")
    return _Request(text, kind, rest)


def _part(request: _Request, columns: FileColumns) -> Any:
    option, (_, kind, rest) = f"--noise {request.text}", request
    if kind == "poisson":
        return noise.Poisson()
    if kind in ("white", "shared"):
        keys: Any = columns.keys_for_option(option, rest) if rest else None
        return noise.White(keys) if kind == "white" else noise.Shared(keys)
    time, more = _time_and_more(option, request, columns)
    t = columns.for_option(option, time)
    if kind == "gauss-markov":
        return noise.GaussMarkov(t, None if more is None else columns.keys_for_option(option, more))
    if more is not None and _index(more) is None:
        raise InputError(f"{option}: the index {more!r} is no number. Flicker noise has -1.")
    return noise.PowerLaw(t, None if more is None else _index(more))


def _time_and_more(option: str, request: _Request, columns: FileColumns) -> tuple[str, str | None]:
    """A name may hold colons, so the table decides which colon ends the name of the times."""
    rest = request.rest
    if columns.has(rest):
        return rest, None
    cuts = [(rest[:k].strip(), rest[k + 1 :].strip()) for k, c in enumerate(rest) if c == ":"]
    timed = [cut for cut in cuts if columns.has(cut[0])]
    whole = [cut for cut in timed if request.kind == "gauss-markov" and columns.has(cut[1])]
    if len(whole) > 1:
        readings = " or ".join(f"{time!r} by {by!r}" for time, by in whole)
        raise InputError(f"{option} can mean {readings}. Rename one of these columns.")
    return (whole or timed or cuts)[-1] if cuts else (rest, None)


def _index(text: str) -> float | None:
    return finite_number(text.replace("−", "-"))
