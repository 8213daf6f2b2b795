"""The options of an adjustment, spelt the same wherever they apply."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Literal, TypedDict

from ausgleich._errors import InputError, suggestion
from ausgleich._input.arrays import number

Scale = Literal["apriori", "aposteriori"]


class Options(TypedDict, total=False):
    """The keywords that `adjust` and its short forms accept; None is the default."""

    scale: Scale | None
    max_iterations: int | None
    tolerance: float | None


@dataclass(frozen=True)
class Settings:
    """The options, checked, with their defaults."""

    scale: Scale | None = None
    # The longest curved valleys of the NIST problems take a few hundred.
    max_iterations: int = 1000
    # The step, as a fraction of the mean errors, at which to stop: none that matters is smaller.
    tolerance: float = 1e-10

    def __post_init__(self) -> None:
        if self.scale not in (None, "apriori", "aposteriori"):
            choices = suggestion(self.scale, ["apriori", "aposteriori"])
            raise InputError(f"There is no scale {self.scale!r}. {choices}")
        if not isinstance(self.max_iterations, Integral) or self.max_iterations < 1:
            raise InputError(
                f"max_iterations is {self.max_iterations!r}. Give a whole number of 1 or more."
            )
        if not 0 <= number(self.tolerance, "tolerance") < 1:
            raise InputError(
                f"tolerance is {self.tolerance}. Give the last step's size as a fraction of the "
                "mean errors, from 0 to under 1."
            )


def settings_from(options: Options) -> Settings:
    known = [field.name for field in fields(Settings)]
    for name in options:
        if name not in known:
            choices = suggestion(name, ["sigma", "weight", "covariance", "start", *known])
            raise TypeError(f"There is no keyword {name!r}. {choices}")
    return Settings(**{k: v for k, v in options.items() if v is not None})  # type: ignore[arg-type]
