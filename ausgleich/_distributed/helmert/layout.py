"""The unknowns of the whole, and where those of each block lie among them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Mask, Sparse, require_memory
from ausgleich._distributed.helmert.block import Outline
from ausgleich._errors import InputError, listing
from ausgleich._model.variables import Catalogue, Variable


@dataclass(frozen=True, eq=False)
class Merged:
    """Unknowns of one name are one unknown. They stand in the order in which they first come."""

    unknowns: Catalogue
    places: list[Indices]  # for each block, of all that it declares
    fixed: dict[int, float]
    notes: tuple[str, ...]


def merged(outlines: Sequence[Outline]) -> Merged:
    by_name: dict[str, list[tuple[int, Variable]]] = defaultdict(list)
    for k, outline in enumerate(outlines):
        for variable in outline.unknowns.variables:
            by_name[variable.name].append((k, variable))
    places = [np.empty(len(outline.unknowns), dtype=np.intp) for outline in outlines]
    variables, offset, differing = [], 0, []
    for name, declared in by_name.items():
        labels, elements = _united(declared)
        start, given = np.zeros(1 + max(own.max(initial=-1) for own in elements)), []
        for (k, variable), own in zip(declared, elements, strict=True):
            places[k][variable.offset : variable.offset + len(own)] = offset + own
            start[own] = np.where(start[own] == 0, variable.start, start[own])  # 0 is the default
            given.append(((variable.start != 0) & (variable.start != start[own])).any())
        variables.append(replace(declared[0][1], start=start, labels=labels, offset=offset))
        offset += len(start)
        differing += [name] * any(given)
    unknowns = Catalogue(tuple(variables))
    note = f"The blocks give different starts for {listing(differing)}. The first is taken."
    return Merged(unknowns, places, _fixed(outlines, places, unknowns), (note,) * bool(differing))


def _united(declared: list[tuple[int, Variable]]) -> tuple[pd.Index | None, list[Indices]]:
    """The labels of a variable in the whole, and the places of its elements in each block."""
    (number, first), every = declared[0], [variable for _, variable in declared]
    for k, variable in declared:
        if _form(variable) != _form(first):
            raise InputError(
                f"{first.name} is {_form(first)} in block {number}, but {_form(variable)} in block "
                f"{k}. Declare it alike in both, or give them different names."
            )
    if first.labels is None:
        return None, [np.zeros(1, dtype=np.intp)] * len(every)
    labels = [each.labels for each in every if each.labels is not None]
    if len({own.inferred_type for own in labels if len(own)}) > 1:  # 7 and "7" give one name
        labels = [own.map(str) for own in labels]
    rows, united = labels[0].append(labels[1:]).factorize()
    width = prod(first.columns)
    elements = (rows[:, None] * width + np.arange(width)).ravel()
    return united, np.split(
        elements, width * np.cumsum([len(own) for own in labels[:-1]], dtype=int)
    )


def _form(variable: Variable) -> str:
    if variable.labels is None:
        return "a scalar"
    return f"rows of {list(variable.components)}" if variable.components is not None else "a vector"


def _fixed(
    outlines: Sequence[Outline], places: list[Indices], unknowns: Catalogue
) -> dict[int, float]:
    """What one block fixes is fixed in all."""
    fixed: dict[int, float] = {}
    for k, (outline, own) in enumerate(zip(outlines, places, strict=True)):
        for place, value in zip(
            own[list(outline.fixed)].tolist(), outline.fixed.values(), strict=True
        ):
            if fixed.setdefault(place, value) != value:
                raise InputError(
                    f"Block {k} fixes {unknowns.names[place]} at {value!r}, and an earlier one at "
                    f"{fixed[place]!r}. Give both the same value, or fix it in one only."
                )
    return fixed


@dataclass(frozen=True, eq=False)
class Layout:
    """Over the unknowns that are solved for. Those that several blocks take are the junction."""

    count: int
    columns: list[Indices]  # of each block
    rows: list[int]  # the number of observations in each

    def __post_init__(self) -> None:
        widest = max(map(len, self.junctions))
        remedy = "Cut the problem so that its blocks share fewer unknowns."
        require_memory((widest, 4 * widest), "The junction of a block", remedy)

    @cached_property
    def members(self) -> Sparse:
        """Unknowns by blocks."""
        bounds = np.cumsum([0, *map(len, self.columns)])
        entries = np.ones(bounds[-1], dtype=np.float32), np.concatenate(self.columns), bounds
        return sparse.csr_array(sparse.csc_array(entries, (self.count, len(self.columns))))

    @cached_property
    def shared(self) -> Mask:
        return np.asarray(np.diff(self.members.indptr) > 1)

    @cached_property
    def junctions(self) -> list[Indices]:
        """For each block, the places of its shared unknowns in the junction."""
        place = np.cumsum(self.shared) - 1
        return [place[own[self.shared[own]]] for own in self.columns]

    def split(self, values: Any) -> list[Any]:
        """For each block, the values of its unknowns."""
        return [values[own] for own in self.columns]

    def shared_out(self, values: Floats) -> list[Floats]:
        """The same, but in parts that add up to the values."""
        return self.split((values.T / np.maximum(np.diff(self.members.indptr), 1)).T)

    def summed(self, parts: Sequence[Floats]) -> Floats:
        total = np.zeros((self.count, *parts[0].shape[1:]))
        for own, part in zip(self.columns, parts, strict=True):
            total[own] += part
        return total

    def joined(self, parts: Sequence[Floats]) -> Floats:
        """From parts that agree on the junction."""
        total = np.zeros((self.count, *parts[0].shape[1:]))
        for own, part in zip(self.columns, parts, strict=True):
            total[own] = part
        return total
