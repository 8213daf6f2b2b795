"""The covariance of all the observations, as a function of its parameters.

It is the stated covariance, times a factor for each batch if there are variance components, plus
the parts of the noise. The vector x holds the logarithm of each variance, factor and time, and the
index of a power law as it is. A variance of 0 is −∞.
"""

from collections import Counter
from dataclasses import dataclass, replace
from math import inf, log
from typing import Literal

import numpy as np

from ausgleich._algebra.markov import SingularNoiseError
from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError
from ausgleich._model.observations import Observations
from ausgleich._model.statement import Statement
from ausgleich._weights.noise.chains import Chains
from ausgleich._weights.noise.grid import epochs_of
from ausgleich._weights.noise.parts import INDICES, Part
from ausgleich._weights.noise.power_law import PowerLaw
from ausgleich._weights.noise.series import Kernel, Series
from ausgleich._weights.precision import Precision

Kind = Literal["factor", "white", "correlated", "time", "index"]

# A correlation time under this share of the shortest interval makes white noise.
_SHORTEST = 0.1
# One of this many times the whole span makes a random walk.
_LONGEST = 100.0
# The number of correlation times, from the usual interval to the span, that are tried as starts.
_TIMES_TRIED = 8
# The indices that are tried.
_INDICES_TRIED = np.array([-0.45, -0.95, -1.55])
# Two parts of one kind must not start alike, so each further one is moved by this much.
_APART = 0.3


@dataclass(frozen=True, eq=False)
class Parameter:
    name: str
    kind: Kind
    batch: int
    rows: Indices  # the observations in use that it bears on
    owner: int  # the variance that it belongs to, which may be itself
    limits: tuple[float, float] = (-inf, inf)
    tried: tuple[float, ...] = ()  # the starts of a time or an index
    by: str = ""  # the name of the keys, and the group, of white noise in groups
    level: str = ""


class NoiseCovariance:
    def __init__(self, statement: Statement, stated: Precision, with_factors: bool) -> None:
        self.parameters: list[Parameter] = []
        self.notes: list[str] = []
        self.batches, self._stated, self._seen = statement.observations, stated, Counter[str]()
        self._used = stated.weights > 0
        self._conditions = bool(len(statement.measured_places))
        # The variances that were stated, and the series with the places of their values in x.
        self.variances = np.where(self._used, 1 / stated.weights, 0.0)
        self._series: list[tuple[Series, list[slice], bool]] = []
        ends = np.cumsum([batch.frame.size for batch in self.batches])
        for number, (batch, end) in enumerate(zip(self.batches, ends, strict=True)):
            first = int(end) - batch.frame.size
            own = np.flatnonzero(self._used[first:end])
            if batch.noise and not batch.stated:
                self.variances[first:end] = 0.0
            elif with_factors:
                self._add(batch.name, "factor", number, first + own)
            if batch.noise and len(own):
                self._add_parts(batch, number, first, own)
        self.owners = np.array([each.owner for each in self.parameters], dtype=np.intp)
        self.limits = np.array([each.limits for each in self.parameters]).reshape(-1, 2).T

    def of_kind(self, *kinds: Kind) -> Mask:
        return np.array([each.kind in kinds for each in self.parameters], dtype=bool)

    def precision(self, x: Floats) -> Precision:
        values = self.values(x)
        stated, white = self.variances.copy(), np.zeros(len(self.variances))
        for parameter, value in zip(self.parameters, values, strict=True):
            if parameter.kind == "factor":
                stated[parameter.rows] *= value
            elif parameter.kind == "white":
                white[parameter.rows] += value
        precision, variances = self._stated, stated + white
        if precision.correlation is not None and white.any():
            precision = precision.doubted(np.where(stated > 0, stated / variances, 1.0))
        precision = replace(precision, weights=np.where(self._used, 1 / variances, 0.0))
        filtered, weights = [], precision.weights.copy()
        for series, places, written_out in self._series:
            own = [values[place] for place in places]
            weights[series.rows] = 1 / (variances[series.rows] + series.variances(own))
            if written_out:
                precision = precision.plus(series.covariance(own, len(weights)))
            else:
                filtered.append(series.decorrelated(own, variances[series.rows]))
        if np.isinf(weights).any() and not self._conditions:
            raise SingularNoiseError
        return replace(precision, weights=weights, series=tuple(filtered))

    def values(self, x: Floats) -> Floats:
        return np.where(self.of_kind("index"), x, np.exp(x))

    def new_variances(self, x: Floats) -> Floats:
        """What each parameter adds to the variance of one more observation, at the last epoch."""
        values = self.values(x)
        added = np.where(self.of_kind("white"), values, 0.0)
        for series, places, _ in self._series:
            for kernel, place in zip(series.kernels, places, strict=True):
                added[place.start] = kernel.variances(values[place]).max()
        return added

    def _add(self, name: str, kind: Kind, batch: int, rows: Indices, **more: object) -> None:
        owner = len(self.parameters) - (kind in ("time", "index"))
        self.parameters.append(Parameter(name, kind, batch, rows, owner, **more))  # type: ignore[arg-type]

    def _add_parts(self, batch: Observations, number: int, first: int, own: Indices) -> None:
        kernels, places = list[Kernel](), list[slice]()
        for part in batch.noise:
            self._seen[part.kind] += 1
            name = part.kind + f"_{self._seen[part.kind]}" * (self._seen[part.kind] > 1)
            if part.kind == "white":
                self._add_white(part, f"{name}.sigma", number, first, own)
                continue
            start = len(self.parameters)
            self._add(f"{name}.sigma", "correlated", number, first + own)
            kernels.append(self._kernel(part, name, number, own, _APART * len(kernels)))
            places.append(slice(start, len(self.parameters)))
        if kernels:
            series = Series(kernels, first + own)
            shared = batch.uncertain is not None and self._stated.correlation is not None
            tied = self._conditions or shared or batch.precision.correlation is not None
            self._series.append((series, places, tied or not series.can_be_filtered))

    def _add_white(self, part: Part, name: str, number: int, first: int, own: Indices) -> None:
        if part.groups is None:
            self._add(name, "white", number, first + own)
            return
        codes = part.groups.codes[own]
        order = np.argsort(codes, kind="stable")
        present, starts = np.unique(codes[order], return_index=True)
        levels, members = part.groups.levels[present].tolist(), np.split(own[order], starts[1:])
        for level, rows in zip(map(str, levels), members, strict=True):
            self._add(
                f"{name}[{level}]", "white", number, first + rows, by=part.groups.name, level=level
            )

    def _kernel(self, part: Part, name: str, number: int, own: Indices, apart: float) -> Kernel:
        """Also adds the parameter that gives the part its shape in time."""
        groups = np.zeros(len(own), dtype=np.intp)
        if part.groups is not None:
            groups = np.unique(part.groups.codes[own], return_inverse=True)[1]
        if part.times is None:
            return Chains(groups, np.zeros(len(own)))
        if part.kind == "power_law":
            epochs, step = epochs_of(part.times, own, self.batches[number].frame)
            unit = f" {part.time_unit}".removesuffix(
                "s" * (step == 1 and part.time_unit == "days")
            ).rstrip()
            self.notes.append(f"{name}.sigma is for one step of {step:.6g}{unit}.")
            if part.index is None:
                tried = tuple(np.maximum(_INDICES_TRIED - apart / 2, INDICES[0]))
                self._add(f"{name}.index", "index", number, own[:0], limits=INDICES, tried=tried)
            return PowerLaw(epochs, part.index)
        chains = Chains(groups, part.times[own] - part.times[own].min())
        steps = chains.ordered(np.argsort(chains.times)).steps
        if not len(steps := steps[steps > 0]):
            raise InputError(
                f"No group of {name} has two different times, so there is no correlation in time "
                "to estimate. Check t and by, or take Shared."
            )
        span = min(steps.sum(), np.ptp(chains.times))
        limits = log(_SHORTEST * steps.min()), log(_LONGEST * span)
        tried = tuple(
            np.linspace(log(np.quantile(steps, 0.1)), log(span / 2), _TIMES_TRIED) + apart
        )
        self._add(f"{name}.time", "time", number, own[:0], limits=limits, tried=tried)
        self.notes += [f"{name}.time is in {part.time_unit}."] * bool(part.time_unit)
        return chains
