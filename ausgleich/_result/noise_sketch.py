"""The residuals' spectrum or autocorrelation, beside what the estimated noise would give.

Gaps spread the power of a series, and the unknowns take up its slowest part, so residuals do not
have the textbook's curve even where the model is true. The model's curve is therefore the mean
over simulated errors, which go through the same linearised adjustment and the same measure.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ausgleich._algebra.double_double import rounded
from ausgleich._arrays import Floats, Indices
from ausgleich._input.labels import Frame
from ausgleich._model.observations import joint_precision
from ausgleich._result.in_time import Autocorrelation, Spectrum
from ausgleich._result.observations import AdjustedObservations
from ausgleich._result.quality import Quality
from ausgleich._weights.noise.grid import epochs_of
from ausgleich._weights.noise.parts import Part
from ausgleich._weights.noise.simulation import Sampler, groups_in, part_sampler, stated_sampler
from ausgleich._weights.reduction import Reduction

# The mean of this number of simulations scatters 14 times less than the residuals' own curve.
_MOST_DRAWS = 200
# A long series gets fewer, for about this number of errors in all,
_ERRORS = 2_000_000
# but never under this number, which still gives the band.
_FEWEST_DRAWS = 30
# The band holds 90 % of the simulations.
_BAND = (0.05, 0.95)
# More panels than this would not fit on a page.
_MOST_PANELS = 4
_STATED = "stated precision"


class _Estimated(NamedTuple):
    """A part with its estimates, and the observations in use that it bears on."""

    name: str
    part: Part
    estimates: Floats
    batch: str
    frame: Frame
    own: Indices  # within the batch
    rows: Indices  # among all


class _Source(NamedTuple):
    name: str
    rows: Indices
    sample: Sampler


def noise_sketch(
    observations: AdjustedObservations, table: xr.Dataset, components: xr.Dataset | None
) -> dict[str, Any]:
    """The variables that `_report/noise_panels.py` draws: a panel for each part in time."""
    parts = list(_estimated(observations, table))
    shown = [each for each in parts if each.part.times is not None][:_MOST_PANELS]
    if not shown:
        return {}
    measures = [_measure(each, observations.observation_weights) for each in shown]
    simulated = _simulated(observations, shown, measures, _sources(observations, parts, components))
    several = len({each.batch for each in parts}) > 1
    texts = {
        "kind": [each.part.kind for each in shown],
        "unit": [each.part.time_unit for each in shown],
        "title": [each.batch if several else "" for each in shown],
    }
    variables: dict[str, Any] = {
        f"noise_{key}": ("noise_panel", np.array(column, dtype=object))
        for key, column in texts.items()
    }
    for k, (each, measure, draws) in enumerate(zip(shown, measures, simulated, strict=True)):
        whole = draws.pop("")
        low, high = np.quantile(whole, _BAND, axis=0)
        curves = {"x": measure.x, "residuals": measure(observations.residuals[each.rows])}
        curves |= {"model": np.mean(whole, axis=0), "low": low, "high": high}
        curves |= {name: np.mean(own, axis=0) for name, own in draws.items()}
        dims = f"noise_{k}_curve", f"noise_{k}_bin"
        variables[f"noise_{k}_names"] = dims[0], np.array(list(curves), dtype=object)
        variables[f"noise_{k}_values"] = dims, np.array(list(curves.values()))
    return variables


def _estimated(observations: AdjustedObservations, table: xr.Dataset) -> Iterator[_Estimated]:
    """The table lists the parameters batch by batch, and part by part."""
    owners = np.array([name.partition(".")[0] for name in table["name"].values])
    names = iter(dict.fromkeys(owners.tolist()))
    for batch in observations.batches:
        stretch = observations.stretch(batch.name)
        own = np.flatnonzero(observations.observation_weights[stretch] > 0)
        for part, name in zip(batch.noise if len(own) else (), names, strict=False):
            values = table["estimates"].values[owners == name]
            yield _Estimated(name, part, values, batch.name, batch.frame, own, stretch.start + own)


def _measure(each: _Estimated, weights: Floats) -> Spectrum | Autocorrelation:
    times = each.part.times
    assert times is not None
    if each.part.kind == "power_law":
        return Spectrum(*epochs_of(times, each.own, each.frame))
    groups, sigmas = groups_in(each.part, each.own), 1 / np.sqrt(weights[each.rows])
    return Autocorrelation(times[each.own], groups, np.where(sigmas, sigmas, 1), each.estimates[1])


def _sources(
    observations: AdjustedObservations, parts: list[_Estimated], components: xr.Dataset | None
) -> list[_Source]:
    """All that adds errors: each part that is not 0, and then the stated precision."""
    sources = [
        _Source(p.name, p.rows, part_sampler(p.part, p.own, p.frame, p.estimates))
        for p in parts
        if (p.estimates > 0).any()
    ]
    factors = {} if components is None else components["estimates"].to_series().to_dict()
    sizes = np.zeros(len(observations.residuals))
    for batch in observations.batches:
        if batch.stated or not batch.noise:
            sizes[observations.stretch(batch.name)] = np.sqrt(factors.get(batch.name, 1.0))
    if len(rows := np.flatnonzero(sizes * (observations.observation_weights > 0))):
        sample = stated_sampler(joint_precision(observations.batches))
        sources.append(_Source(_STATED, rows, lambda random: (sizes * sample(random))[rows]))
    return sources


def _simulated(
    observations: AdjustedObservations,
    shown: list[_Estimated],
    measures: list[Spectrum | Autocorrelation],
    sources: list[_Source],
) -> list[dict[str, list[Floats]]]:
    """For each panel, its measure in each simulation: of all errors under "", and by source."""
    size, residuals_of = len(observations.residuals), _adjuster(observations.quality)
    random = np.random.default_rng(0)  # a result always has the same picture
    found: list[dict[str, list[Floats]]] = [{} for _ in shown]
    # Only a spectrum is the sum of those of its sources.
    apart = [
        [s for s in sources if each.rows[0] in s.rows] if each.part.kind == "power_law" else []
        for each in shown
    ]
    for _ in range(int(np.clip(_ERRORS // size, _FEWEST_DRAWS, _MOST_DRAWS))):
        errors, total = {s.name: s.sample(random) for s in sources}, np.zeros(size)
        for source in sources:
            total[source.rows] += errors[source.name]
        whole = residuals_of(total)
        for each, measure, own, draws in zip(shown, measures, apart, found, strict=True):
            draws.setdefault("", []).append(measure(whole[each.rows]))
            for source in own:
                alone = np.zeros(size)
                alone[source.rows] = errors[source.name]
                draws.setdefault(source.name, []).append(measure(residuals_of(alone)[each.rows]))
    return found


def _adjuster(quality: Quality) -> Callable[[Floats], Floats]:
    """From errors e of the observations to their residuals, v = AQAᵀPe − e."""
    quality.design.require_unchanged()
    design, weighting = rounded(quality.design.matrix), quality.weighting
    weighted = weighting.influence(design).T

    def residuals_of(errors: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # in rows that are not in use
            moved = design @ quality.factor.solve(weighted @ errors)
        if isinstance(weighting, Reduction):
            return weighting.residuals(moved + weighting.misclosures(errors))
        return np.asarray(moved - errors)

    return residuals_of
