"""The adjustment of a curve from starts that were searched for, and what it says of the search."""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import AdjustmentError, InputError, listing
from ausgleich._fitting.curve import Curve, relation_of
from ausgleich._fitting.starts.candidates import Candidates, candidates
from ausgleich._fitting.starts.sample import Sample
from ausgleich._fitting.x_data import XData, rows_of
from ausgleich._input.data import row_axis
from ausgleich._input.labels import Frame
from ausgleich._model.complex_parts import in_parts
from ausgleich._model.statement import Statement
from ausgleich._progress import Bar, Progress
from ausgleich._result.adjustment import Adjustment, with_notes, with_warnings
from ausgleich._solver.options import Settings

# Another minimum fits as well if its [pvv] is within this number of σ²,
_AS_WELL = 4.0
# and draws another curve if the two differ by this number of σ².
_ANOTHER = 12.0
# Lower ground that leads to no solution is worth a warning from this number of σ² on.
_LOWER = 10.0
# A blunder leaves the median of its neighbours by this multiple of what most observations do.
_BLUNDER = 6.0
_NEIGHBOURS = 5
_USUAL = 0.8


def searched(
    curve: Curve,
    x_data: XData,
    statement: Statement,
    lacking: Mask,
    settings: Settings,
    adjusted: Callable[[Floats], Adjustment],
) -> Adjustment:
    """`statement` has the data to search on. `adjusted` makes the result from a start."""
    names, sample = statement.unknowns.names, sample_of(curve, x_data, statement)
    if settings.robust or settings.snoop:
        sample = _without_blunders(sample)
    free, limits = freedom_of(statement)
    watched = settings.progress is None and sys.stderr is not None and sys.stderr.isatty()
    progress = settings.progress or Progress(Bar() if watched and not settings.silent else None)
    found = candidates(sample, statement.unknowns.start, free, lacking, limits, progress)
    failures: list[AdjustmentError] = []
    for number, start in enumerate(found):
        try:
            result = adjusted(start)
        except AdjustmentError as failure:
            failures.append(failure)
            if isinstance(failure, InputError) or not found.search.effort.goes_on():
                break
        else:
            doubts = [*_doubts(found, number, statement), *_about_euler(curve, names[lacking])]
            return with_notes(with_warnings(result, doubts), [remark(statement, lacking)])
    if not failures:
        error = sample.watch.error
        cause = (
            "" if error is None else f"It raised {type(error).__name__}: {error}\nMend that. Or "
        )
        raise InputError(
            f"{curve.title} has no finite values for any start that was tried. {cause}"
            f"{'give' if cause else 'Give'} a start for {listing(names[lacking])}, or bounds "
            f"within which it is defined.{curve.hint}"
        ) from error
    if not isinstance(failures[0], InputError):
        hints = ["The starts were searched for.", *_about_euler(curve, names[lacking])]
        failures[0].args = (f"{failures[0]} {' '.join(hints)}{curve.hint}",)
    raise failures[0]


def remark(statement: Statement, lacking: Mask) -> str:
    return f"Starts were searched for: {listing(statement.unknowns.names[lacking])}."


def freedom_of(statement: Statement) -> tuple[Mask, Floats]:
    """Which unknowns are not fixed, and the limits of all."""
    count, limits = len(statement.unknowns), statement.unknowns.limits
    free = ~np.isin(np.arange(count), list(statement.fixed))
    return free, np.outer([-np.inf, np.inf], np.ones(count)) if limits is None else limits


def sample_of(curve: Curve, x_data: XData, statement: Statement) -> Sample:
    """The function sees no gap in x. A count is weighted as if it were its own expectation."""
    batch = statement.observations[0]
    frame, values, weights = batch.frame, batch.values, batch.precision.weights
    if batch.counted:
        weights = weights / (np.nan_to_num(values).clip(0) + 1)
    gaps = [gap for gap in x_data.gaps if gap is not None]
    if gaps and len(x_data.frame.shape) == 1:
        rows = np.flatnonzero(~np.logical_or.reduce(gaps))
        axes = [row_axis(np.shape(c.value), x_data.frame, True) for c in x_data.constants]
        constants, shorter = (
            rows_of(x_data.constants, axes, rows),
            Frame.of(None, rows.shape, frame.unit),
        )
        x_data = replace(x_data, constants=constants, gaps=[], frame=shorter)
        values, weights = (a.reshape(frame.rows, -1)[rows].ravel() for a in (values, weights))
    if not weights.any():
        raise InputError("Every observation is missing or has weight 0. Check the data.")
    function, start = relation_of(curve, x_data).function, statement.unknowns.start
    if len(frame.shape) > len(x_data.frame.shape):  # complex observations
        function = in_parts(function)
    free, limits = freedom_of(statement)
    with np.errstate(all="ignore"):
        try:  # a slip in the function, or a wrong shape, is raised here
            trial = np.where(free & (start == 0), np.clip(1.1, *limits), start)
            function, output = function.first_call(trial)
            function.flat(output)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, InputError):
                raise
    return Sample.of(function, start, values, weights)


def _without_blunders(sample: Sample) -> Sample:
    """A search by least squares would give a term to a blunder."""
    if len(sample.variables) != 1 or len(sample.observed) < 4 * _NEIGHBOURS:
        return sample
    order, off = np.argsort(sample.variables[0]), np.empty(len(sample.observed))
    own = sample.observed[order]
    off[order] = np.abs(own - median_filter(own, _NEIGHBOURS, mode="mirror")) * sample.roots[order]
    limit = _BLUNDER * np.quantile(off, _USUAL) or np.inf
    return replace(sample, roots=sample.roots / np.maximum(off / limit, 1) ** 2)


def _doubts(found: Candidates, chosen: int, statement: Statement) -> Iterator[str]:
    pvv, residuals = found.found.pvv, found.found.residuals
    unknowns = len(statement.unknowns) - len(statement.fixed)
    variance = pvv[chosen] / max(residuals.shape[1] - unknowns, 1)
    if statement.observations[0].absolute and statement.observations[0].stated:
        variance = max(variance, 1.0)
    variance = max(variance, found.search.least_pvv)
    apart = np.sum((residuals - residuals[chosen]) ** 2, axis=1) > _ANOTHER * variance
    rivals = np.flatnonzero(apart & (np.abs(pvv - pvv[chosen]) <= _AS_WELL * variance))

    def values(number: int) -> str:
        pairs = zip(statement.unknowns.names, found.start(number), strict=True)
        return listing(f"{name} = {value:.8g}" for name, value in pairs)

    if pvv[0] < pvv[chosen] - _LOWER * variance:
        yield (
            f"[pvv] is clearly lower towards {values(0)}, where the iteration finds no solution. "
            "So this is only a local minimum: the model may not suit the data, or needs bounds."
        )
    elif len(rivals):
        yield (
            f"A rival minimum fits as well but draws another curve, at {values(rivals[0])}. The "
            "mean errors know only this one. Choose between them by a start or by bounds, or "
            "extend the model."
        )


def _about_euler(curve: Curve, lacking: list[str]) -> list[str]:
    if "e" in lacking and re.search(r"\be\s*(\^|\*\*)\s*[^\d\s]", curve.title):
        return ["e is fitted as an unknown. For Euler's number, write exp(…)."]
    return []
