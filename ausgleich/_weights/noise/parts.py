"""The parts that a user gives as `noise=`, with their times and keys read like any other input."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich._input.arrays import number, numbers
from ausgleich._input.containers import loaded, unit_of
from ausgleich._input.data import NAN_REMEDY
from ausgleich._input.dates import time_axis, time_kind
from ausgleich._input.groups import Groups, NamedKeys, groups_of
from ausgleich._input.labels import Frame, aligned, name_of
from ausgleich.noise import GaussMarkov, Poisson, PowerLaw, Shared, White

Kind = Literal["white", "shared", "gauss_markov", "power_law"]

KINDS: dict[type, Kind] = {
    White: "white",
    Shared: "shared",
    GaussMarkov: "gauss_markov",
    PowerLaw: "power_law",
}
# The indices of a power law: from a random walk to white noise.
INDICES = (-2.0, 0.0)


@dataclass(frozen=True, eq=False)
class Part:
    """One part, over the observations of its batch."""

    kind: Kind
    groups: Groups | None = None
    times: Floats | None = None
    time_unit: str = ""  # if the times had one
    index: float | None = None

    def gaps(self, size: int) -> Mask:
        gaps = np.zeros(size, dtype=bool) if self.groups is None else self.groups.gaps
        return gaps if self.times is None else gaps | np.isnan(self.times)


def listed(noise: Any) -> list[Any]:
    """The parts of `noise=`, which is one or a list."""
    parts = list(noise) if isinstance(noise, list | tuple) else [noise]
    for part in parts:
        if not isinstance(part, (Poisson, *KINDS)):
            is_class = any(part is kind for kind in (Poisson, *KINDS))
            raise InputError(
                f"noise= takes parts such as ausgleich.noise.White() or Poisson(), "
                f"not {part!r:.60}. "
                + ("Add the brackets." if is_class else "Known mean errors go into sigma=.")
            )
    return parts


def read_part(given: Any, frame: Frame) -> Part:
    title, kind = type(given).__name__, KINDS[type(given)]
    for argument in ("t", "by"):
        value = getattr(given, argument, ())
        if isinstance(value, str):
            raise InputError(
                f"{title} names the column {value!r}, but there is no table. Pass its values."
            )
        if value is None and (argument == "t" or kind == "shared"):
            raise InputError(f"{title} needs {argument}. Give one for each observation.")
    groups = None
    if (by := getattr(given, "by", None)) is not None:
        groups = groups_of(by, frame, name_of(by, f"by of {title}"))
    if kind in ("white", "shared"):
        return Part(kind, groups)
    index = getattr(given, "index", None)
    if index is not None and not INDICES[0] <= (index := number(index, "index")) <= INDICES[1]:
        raise InputError(
            f"The index of PowerLaw is {index:g}. Give κ from -2 to 0; flicker noise has -1."
        )
    return Part(kind, groups, *_times(given.t, frame, f"t of {title}"), index)


def _times(given: Any, frame: Frame, what: str) -> tuple[Floats, str]:
    if len(frame.shape) > 1:
        raise InputError(
            f"Noise in time needs a series, but the observations have the shape {frame.shape}. "
            "Give each column a batch of its own."
        )
    given = aligned(loaded(given.keys if isinstance(given, NamedKeys) else given), frame, what)
    if time_kind(given):
        times, unit = time_axis(given, None, None).count(given, what), "days"
    else:
        own = unit_of(given)
        times, unit = numbers(given, what, own), "" if own is None else str(own)
    if times.shape not in (frame.shape, (frame.rows, 1)):
        raise InputError(
            f"{what} has the shape {times.shape}, for {frame.rows} observations. Give one for each."
        )
    frame.refuse(np.isinf(times), f"{what} is infinite", NAN_REMEDY)
    return times.ravel(), unit
