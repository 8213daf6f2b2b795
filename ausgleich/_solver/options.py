"""The options of an adjustment, spelt the same wherever they apply."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypedDict, get_args

from ausgleich._errors import InputError, suggestion
from ausgleich._help import (
    Values,
)
from ausgleich._input.arrays import number
from ausgleich._input.level import confidence
from ausgleich._model.variables import Selection, Variable
from ausgleich._progress import Bar, Progress
from ausgleich._solver.other_spellings import OUR_SPELLING
from ausgleich.noise import NoiseParts

Scale = Literal["apriori", "aposteriori"]
Estimator = Literal["huber", "tukey", "danish", "l1"]
Correction = Literal["HC0", "HC1", "HC2", "HC3", "HC4"]

_ESTIMATORS, _SANDWICHES = get_args(Estimator), get_args(Correction)
# Snooping at a lower level would remove good observations more often than not.
_LEAST_LEVEL = 0.5


class Options(TypedDict, total=False):
    """The keywords that `adjust` and its short forms accept; None is the default."""

    scale: Scale | None
    datum: str | Variable | Selection | Iterable[Any] | None
    robust: Estimator | tuple[Estimator, float] | None
    snoop: float | None
    variance_components: bool | None
    noise: NoiseParts | None
    likelihood: Literal["restricted", "full"] | None
    sandwich: Correction | tuple[Literal["newey-west"], int] | None
    cluster: Values | str | Mapping[str, Any] | None
    max_iterations: int | None
    tolerance: float | None
    progress: bool | Callable[[str, float], Any] | None


# The options that sums of observations cannot serve.
NEED_OBSERVATIONS = (
    "robust",
    "snoop",
    "variance_components",
    "noise",
    "likelihood",
    "cluster",
    "sandwich",
)


class Robust(NamedTuple):
    name: str
    constant: float | None = None


class SandwichKind(NamedTuple):
    name: str  # "HC0" to "HC4", "newey-west" or "cluster"
    lags: int = 0


@dataclass(frozen=True)
class Settings:
    """The options, checked, with their defaults."""

    scale: Scale | None = None
    datum: Any = None
    robust: Robust | None = None
    snoop: float | None = None
    variance_components: bool = False
    noise: Any = None  # the parts, as they were given
    likelihood: Literal["restricted", "full"] | None = None
    sandwich: SandwichKind | None = None
    cluster: Any = None  # the keys, as they were given
    # The longest curved valleys of the NIST problems take about a hundred.
    max_iterations: int = 1000
    # The step, as a fraction of the mean errors, at which to stop: none that matters is smaller.
    tolerance: float = 1e-10
    # The same for a large sparse model, where each step is costly. There [pvv] has settled by then.
    large_tolerance: float = 1e-5
    progress: Progress | None = None  # None if nobody listens
    silent: bool = False  # progress=False was said, so even a long search shows no bar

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
        if self.snoop is not None:
            try:
                confidence(self.snoop)
            except InputError as error:
                raise InputError(f"snoop= takes the level of the test. {error}") from error
            if self.snoop < _LEAST_LEVEL:
                raise InputError(
                    f"snoop={self.snoop} would remove good observations more often than not. It "
                    f"is the level, not α: did you mean {1 - self.snoop:g}?"
                )
        if self.variance_components not in (True, False):
            raise InputError("variance_components is True or False: there is one for each batch.")
        if self.robust and (self.snoop or self.variance_components):
            raise InputError(
                "robust= sets the weights from the residuals, as snoop= and variance_components= "
                "do. Choose robust= alone, or the others."
            )
        if self.likelihood not in (None, "restricted", "full"):
            raise InputError(
                f'There is no likelihood {self.likelihood!r}. Give "restricted" (REML) or "full".'
            )
        if self.robust and self.sandwich:
            raise InputError(
                "robust= has a covariance of its own, and sandwich= and cluster= are for least "
                "squares. Choose one; snoop= removes blunders beside a sandwich."
            )


DEFAULTS = Settings()


def settings_from(options: Options) -> Settings:
    if not options:
        return DEFAULTS
    known = list(Options.__annotations__)
    for name in options:
        if name not in known:
            elsewhere = name in ("covariance", "sigma_x", "fixed", "bounds", "jacobian", "start")
            choices = suggestion(name, ["sigma", "weight", "covariance", "start", *known])
            remedy = "See the reference for where it applies." if elsewhere else choices
            raise TypeError(f"There is no keyword {name!r} here. {OUR_SPELLING.get(name, remedy)}")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if "tolerance" in given:
        given["large_tolerance"] = given["tolerance"]
    if "robust" in given:
        given["robust"] = _robust(given["robust"])
    if "sandwich" in given or "cluster" in given:
        given["sandwich"] = _sandwich(given.get("sandwich"), "cluster" in given)
    given["silent"] = given.get("progress") is False
    if (listener := given.pop("progress", False)) is not False:
        if listener is not True and not callable(listener):
            raise InputError("progress= is True for a bar, or a function of (stage, fraction).")
        given["progress"] = Progress(Bar() if listener is True else listener)
    return Settings(**given)


def _robust(option: Any) -> Robust:
    pair = isinstance(option, tuple | list) and len(option) == 2
    name, constant = option if pair else (option, None)
    if name not in _ESTIMATORS:
        raise InputError(f"There is no robust estimator {name!r}. {suggestion(name, _ESTIMATORS)}")
    if constant is not None and (name == "l1" or number(constant, "The robust constant") <= 0):
        raise InputError(f"robust={option!r}: a constant must be positive, and l1 takes none.")
    return Robust(name, constant)


def _sandwich(option: Any, clustered: bool) -> SandwichKind:
    pair = isinstance(option, tuple | list) and len(option) == 2
    name, lags = option if pair else (option, None)
    spelt = str(name).upper().replace("_", "-")
    if clustered:
        if option is not None and (pair or spelt != "HC1"):
            raise InputError(
                f"cluster= is a sandwich of its own, with the correction of HC1. Leave "
                f"sandwich={option!r} out."
            )
        return SandwichKind("cluster")
    if spelt in _SANDWICHES and not pair:
        return SandwichKind(spelt)
    if spelt == "NEWEY-WEST" and isinstance(lags, Integral) and str(lags).isdecimal():
        return SandwichKind("newey-west", int(lags))
    raise InputError(
        f'sandwich={option!r:.60} is not known. Give "HC0" to "HC4", or ("newey-west", lags) with '
        "a whole number of lags; for clusters give cluster=."
    )
