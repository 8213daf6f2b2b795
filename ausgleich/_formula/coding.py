"""How the terms of a regression formula become the columns of a design.

A cell is a combination of the levels of a term's factors. It has a number, in which the first
factor changes fastest. Each cell has a column, but for those that earlier terms stand for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._algebra.rows import prefers_sparse
from ausgleich._arrays import Floats, Indices, Mask, Matrix, require_memory
from ausgleich._errors import InputError, UndeterminedTermError, listing
from ausgleich._formula.regression import Regression, Regressor, Term, name_of_term
from ausgleich._input.groups import Groups

# The numbers of each regressor, or the groups of one that is a factor.
Values = Mapping[Regressor, Floats | Groups]

# With more columns than this for each term, a design is mostly zero.
_SPARSE = 4
# The numbers of cells must fit into an integer.
_MOST_CELLS = 2**62
# This number of empty cells is looked for, to be named.
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class Coding:
    """One term: the levels of its factors, the cells that occur, and those that have a column."""

    term: Term
    levels: Mapping[Regressor, pd.Index]
    occurring: Indices
    cells: Indices

    @property
    def name(self) -> str:
        return name_of_term(self.term)

    @property
    def pattern(self) -> str:
        """The name of a column, with a field for the level of each factor."""
        fields = iter(["{}"] if len(self.levels) == 1 else [f"{{0[{k}]}}" for k in range(64)])
        names = ((each, each.name.replace("{", "{{").replace("}", "}}")) for each in self.term)
        return ":".join(f"{n}[{next(fields)}]" if each in self.levels else n for each, n in names)

    def labels(self, cells: Indices) -> pd.Index:
        """The levels of some cells; with several factors, as tuples."""
        codes = _codes_of(cells, self.levels)
        own = [levels[k] for levels, k in zip(self.levels.values(), codes, strict=True)]
        if len(own) == 1:
            return own[0]
        return pd.Index(
            list(zip(*(each.tolist() for each in own), strict=True)), tupleize_cols=False
        )

    def named(self, cells: Indices) -> list[str]:
        return list(map(self.pattern.format, self.labels(cells).tolist()))


def occurring_cells(term: Term, values: Values, used: Mask) -> Indices:
    cells = cells_of(term, values)
    return np.zeros(1, dtype=np.intp) if cells is None else np.sort(pd.unique(cells[used]))


def cells_of(term: Term, values: Values) -> Indices | None:
    """The cell of each row, or −1; None for a term of numbers alone."""
    factors = [each for regressor in term if isinstance(each := values[regressor], Groups)]
    if not factors:
        return None
    sizes = [len(factor.levels) for factor in factors]
    if prod(sizes) > _MOST_CELLS:
        raise InputError(f"{name_of_term(term)} has too many cells. Cross fewer factors.")
    cells = sum(factor.codes * prod(sizes[:k]) for k, factor in enumerate(factors))
    return np.where(np.any([factor.gaps for factor in factors], axis=0), -1, cells)


def codings_of(
    formula: Regression, levels: Mapping[Regressor, pd.Index], occurring: Sequence[Indices]
) -> list[Coding]:
    """A factor loses its first level where earlier terms span the term without that factor."""

    def parts(term: Term) -> frozenset[tuple[str, bool]]:
        return frozenset((regressor.key, regressor in levels) for regressor in term)

    def is_spanned(rest: frozenset[tuple[str, bool]]) -> bool:
        wider = (other - rest for other in earlier if rest <= other)
        return rest in earlier or any(all(factor for _, factor in more) for more in wider)

    earlier = set(map(parts, [*formula.absorbed, *[()] * formula.intercept]))
    codings = []
    for term, cells in zip(formula.terms, occurring, strict=True):
        own = {regressor: levels[regressor] for regressor in term if regressor in levels}
        reduced = [is_spanned(parts(term) - {(factor.key, True)}) for factor in own]
        whole = Coding(term, own, cells, cells)
        codings.append(Coding(term, own, cells, _with_columns(whole, np.flatnonzero(reduced))))
        earlier.add(parts(term))
    return codings


def _with_columns(whole: Coding, reduced: Indices) -> Indices:
    """The cells that are left once these factors have lost their first level."""
    cells = whole.occurring
    if not len(reduced):
        return cells
    codes = _codes_of(cells, whole.levels)
    if len(reduced) > 1:
        _require_complete(whole)
        return np.asarray(cells[(codes[reduced] > 0).all(axis=0)])
    # A nested factor may have other levels in each group. It loses the first that is there.
    sizes = [len(levels) for levels in whole.levels.values()]
    groups = cells - codes[reduced[0]] * prod(sizes[: reduced[0]])
    kept = np.delete(cells, np.unique(groups, return_index=True)[1])
    if not len(kept):
        raise UndeterminedTermError(
            f"In {whole.name}, {list(whole.levels)[reduced[0]].name} has only one level within "
            "each group of the rest, so the term adds nothing. Remove it.",
            [whole.name],
        )
    return kept


def _require_complete(whole: Coding) -> None:
    size = prod(map(len, whole.levels.values()))
    if count := size - len(whole.occurring):
        first = np.arange(min(size, len(whole.occurring) + _MOST_NAMED))
        names = whole.named(np.setdiff1d(first, whole.occurring)[:_MOST_NAMED])
        rest = f" and {count - len(names):,} more" if count > len(names) else ""
        raise UndeterminedTermError(
            f"The interaction {whole.name} has an empty cell: no observation is in {listing(names)}"
            f"{rest}. Join levels, or leave the interaction out; nesting, as in a/b, takes only "
            "the cells that occur.",
            names,
            count,
        )


def _codes_of(cells: Indices, levels: Mapping[Regressor, pd.Index]) -> Any:
    """A row for each factor."""
    return np.array(np.unravel_index(cells, [len(each) for each in levels.values()], order="F"))


def design_of(
    codings: Sequence[Coding], intercept: bool, values: Values, present: Mask, dense: bool = False
) -> Matrix:
    """Rows that are not `present` are zero. Unless `dense`, it is sparse where that pays."""
    rows, widths = len(present), [1] * intercept + [len(coding.cells) for coding in codings]
    starts = np.cumsum([0, *widths])
    entries, places = np.ones((rows, len(widths))), {}
    for k, coding in enumerate(codings, start=intercept):
        for regressor in coding.term:
            if not isinstance(numbers := values[regressor], Groups):
                entries[:, k] *= numbers
        if (cells := cells_of(coding.term, values)) is not None:
            found = pd.Index(coding.cells).get_indexer(cells)
            entries[found < 0, k], places[k] = 0.0, np.maximum(found, 0)
    entries[~present] = 0.0
    if starts[-1] == len(widths):
        return entries
    columns = np.tile(starts[:-1], (rows, 1))
    for k, found in places.items():
        columns[:, k] += found
    row_starts = np.arange(rows + 1) * len(widths)
    design = sparse.csr_array((entries.ravel(), columns.ravel(), row_starts), (rows, starts[-1]))
    design.eliminate_zeros()
    if not dense and starts[-1] > _SPARSE * len(widths) and prefers_sparse(*design.shape):
        return design
    require_memory((rows, 4 * starts[-1]), "The design", "Absorb the large factors after |.")
    return design.toarray()
