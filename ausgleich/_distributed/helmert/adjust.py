"""From a list of models to their one adjustment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import hypot
from typing import Any, cast

import numpy as np

from ausgleich._algebra.projection import unprojected
from ausgleich._algebra.sparse.factor import SparseFactor
from ausgleich._arrays import Floats
from ausgleich._distributed.helmert.block import Block, Outline, Reduced, Stated, stated
from ausgleich._distributed.helmert.cofactors import BlockInverse
from ausgleich._distributed.helmert.design import Blocks
from ausgleich._distributed.helmert.layout import Layout, Merged, merged
from ausgleich._distributed.helmert.observations import (
    Batches,
    BlockObservations,
    Columns,
    batches_of,
)
from ausgleich._distributed.helmert.spread import Spread
from ausgleich._errors import InputError, listing
from ausgleich._input.labels import Frame
from ausgleich._model.description import Description
from ausgleich._model.statement import Statement, Sums
from ausgleich._model.variables import Catalogue, Variable, columns_of, variable_of
from ausgleich._progress import Progress
from ausgleich._report.document import counted
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_statement, implied_scale, start_of
from ausgleich._solver.options import NEED_OBSERVATIONS, Settings

_WHY = "Helmert blocks do not give that. Adjust the whole as one Model."


def adjust_blocks(
    models: Sequence[Any], settings: Settings, earlier: Adjustment | None
) -> Adjustment:
    _require_plain(models, settings)
    progress = settings.progress or Progress()
    built = Spread(models, [stated] * len(models))
    with progress.stage("building the blocks"):
        outlines = built.gather(Stated.outline)
    whole, batches = merged(outlines), batches_of(outlines)
    _require_independent(outlines)
    precision = {(name, each) for outline in outlines for name, each in outline.absolute.items()}
    scale = settings.scale or implied_scale(sorted(precision), settings)
    statement = Statement(Description(""), whole.unknowns, (), whole.fixed)
    start = start_of(statement, earlier)
    blocks = _opened(built, outlines, whole, start, progress)

    counts, sizes, determinants = zip(*blocks.opened.gather(Block.weights), strict=True)
    absolute, missing = all(each for _, each in precision), sum(o.missing for o in outlines)
    frame, size = Frame.of(None, (sum(counts),)), hypot(*sizes)
    sums = Sums("observed", frame, absolute, sum(counts), missing, size, blocks.tangent, _WHY)
    statement = replace(
        statement,
        description=_description(blocks.layout, batches, whole),
        sums=replace(sums, log_determinant=sum(determinants)),
        warnings=(*_warnings(outlines), *_about_units(batches)),
    )
    settings = replace(settings, scale=scale, datum=_by_name(settings.datum))
    return _with_observations(adjust_statement(statement, settings, start), blocks, batches)


def _opened(
    built: Spread, outlines: Sequence[Outline], whole: Merged, start: Floats, progress: Progress
) -> Blocks:
    start, is_free = start.copy(), np.ones(len(start), dtype=bool)
    start[list(whole.fixed)], is_free[list(whole.fixed)] = list(whole.fixed.values()), False
    column = np.cumsum(is_free) - 1
    solved = [is_free[own] & each.touched for own, each in zip(whole.places, outlines, strict=True)]
    columns = [column[own[marked]] for own, marked in zip(whole.places, solved, strict=True)]
    rows = [sum(frame.size for frame in outline.frames.values()) for outline in outlines]
    layout = Layout(int(is_free.sum()), columns, rows)
    starts, checksums = [start[own] for own in whole.places], [each.checksum for each in outlines]
    opened = built.then(Stated.opened, starts, solved, layout.split(layout.shared), checksums)
    return Blocks(layout, opened, np.flatnonzero(is_free), progress)


def _with_observations(result: Adjustment, blocks: Blocks, batches: Batches) -> Adjustment:
    """The mean errors and the residuals are fetched now, while the workers are surely there."""
    unknowns, factor = result._unknowns, unprojected(result._unknowns.factor)
    inverse = cast(BlockInverse, cast(SparseFactor, factor).inverse)
    x = blocks.layout.split(unknowns.estimates[blocks.free])
    unknowns.factor.diagonal()
    columns = batches.joined(blocks.opened.gather(Block.values, x))
    columns["adjusted"] = columns["observed"] + columns["residuals"]
    settled = factor.error, unknowns.unit_error, result.scale, result._totals.exact

    def measured() -> Columns:
        found = inverse.substituted(Reduced.quality, "assessing", lambda k: (x[k], *settled))
        return batches.joined(list(found))

    return replace(
        result,
        iterations=1 if blocks.constant else result.iterations,
        _observations=BlockObservations(batches.frames, columns, _WHY, measured=measured),
        _statement=None,  # its rows are those of one choice of fixed unknowns
    )


def _require_plain(models: Sequence[Any], settings: Settings) -> None:
    if not models:
        raise InputError("The list of blocks is empty. Give a Model for each.")
    if len(set(map(id, models))) < len(models):
        raise InputError("One model stands twice in the list, and would count twice. Give it once.")
    for name in NEED_OBSERVATIONS:
        if (value := getattr(settings, name)) is not None and value is not False:
            raise InputError(f"Helmert blocks take no {name}=. Adjust the whole as one Model.")


def _require_independent(outlines: Sequence[Outline]) -> None:
    homes: dict[str, int] = {}
    for k, outline in enumerate(outlines):
        for source in outline.sources:
            if homes.setdefault(source, k) != k:
                raise InputError(
                    f"Blocks {homes[source]} and {k} observe uncertain values of one source, but "
                    "blocks count as independent. Put them into one block, or give plain values."
                )


def _by_name(datum: Any) -> Any:
    """The unknowns of a block's model stand for those of the whole that have their names."""
    if datum is None or isinstance(datum, str):
        return datum
    names = []
    for each in datum if np.iterable(datum) and not isinstance(datum, Variable) else [datum]:
        if (variable := variable_of(each)) is None:
            names.append(each)
        elif each is variable:
            names.append(variable.name)
        else:
            names += list(Catalogue((variable,)).names[columns_of(each).ravel() - variable.offset])
    return names


def _description(layout: Layout, batches: Batches, whole: Merged) -> Description:
    shared = counted(int(layout.shared.sum()), "unknown")
    note = (
        f"Solved in {counted(len(layout.columns), 'Helmert block')}, with {shared} in the junction."
    )
    units = [f"{name} is in {f.unit}." for name, f in batches.frames.items() if f.unit is not None]
    return Description(f"Adjustment of {listing(batches.frames)}", (note, *whole.notes, *units))


def _warnings(outlines: Sequence[Outline]) -> Iterator[str]:
    homes: dict[str, list[int]] = {}
    for k, outline in enumerate(outlines):
        for warning in outline.warnings:
            homes.setdefault(warning, []).append(k)
    return (f"Block {listing(blocks)}: {warning}" for warning, blocks in homes.items())


def _about_units(batches: Batches) -> Iterator[str]:
    """Within one model, later batches are converted to the unit of an earlier one."""
    units = {str(frame.unit) for frame in batches.frames.values() if frame.unit is not None}
    if len(units) > 1:
        yield (
            f"The observations are in {listing(sorted(units))}, and no unit is converted from one "
            "block to another. Check that the unknowns mean the same in all."
        )
