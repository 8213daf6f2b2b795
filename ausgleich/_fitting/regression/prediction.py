"""A regression's fitted values for the rows of a new table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import Indices, Mask
from ausgleich._errors import InputError, listing
from ausgleich._fitting.curve import column_names, columns, is_table
from ausgleich._fitting.linear import RowPredictor
from ausgleich._fitting.regression.effects import Effects, known_levels, saved_levels
from ausgleich._fitting.regression.regressors import (
    gaps_of,
    groups_of_term,
    matched_columns,
    numeric_names,
    values_of,
)
from ausgleich._fitting.x_data import Reading
from ausgleich._formula.coding import Coding, Values, cells_of, codings_of, design_of
from ausgleich._formula.regression import Regression, Regressor, name_of_term, parse_regression
from ausgleich._input.containers import loaded, shape_of
from ausgleich._input.groups import Groups
from ausgleich._input.labels import Frame
from ausgleich._model.arguments import in_one_order
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._uncertain.value import Uncertain


@dataclass(frozen=True, eq=False)
class TablePredictor:
    formula: Regression
    matched: Mapping[str, str]  # the column for each name
    read: Reading
    levels: Mapping[Regressor, pd.Index]
    codings: Sequence[Coding]
    effects: Effects | None = None

    def __call__(self, x: Any, unknowns: Uncertain, precise: DoubleDouble) -> Uncertain:
        """A row with a gap gives NaN. A single value stands for a whole column."""
        data, is_factor = self._columns(x), self.levels.__contains__
        longest = max(data.values(), key=shape_of)
        frame = Frame.of(longest, shape_of(longest)[:1] or (1,))
        names = numeric_names(self.formula, data, is_factor)
        numbers = {name: self.read(name, data[name]).value for name in names}
        values = values_of(
            self.formula, data, numbers, is_factor, frame, np.zeros(frame.rows, bool)
        )
        values = {
            regressor: known_levels(own, self.levels[regressor]) if isinstance(own, Groups) else own
            for regressor, own in values.items()
        }
        for coding, rows, cells in self.new_cells(values):
            cause = (
                f"The fit had no observation in {listing(coding.named(cells))}, which is asked for"
            )
            frame.refuse(rows, cause, "Predict for the cells that occur.")
        lacking, absorbs = gaps_of(values, frame.rows), self.effects is not None
        design = design_of(self.codings, self.formula.intercept, values, ~lacking, dense=absorbs)
        offset: Any = 0.0
        if self.effects is not None:
            groups = [groups_of_term(term, values) for term in self.formula.absorbed]
            explained, offset = self.effects.split(groups, frame, lacking)
            design = design - explained
        gaps = np.where(lacking, np.nan, 0.0) * unknowns.at[0]  # with no mean error either
        fitted: Uncertain = RowPredictor(None)(design, unknowns, precise) + offset + gaps
        return fitted if shape_of(longest) else fitted.at[0]

    def new_cells(self, values: Values) -> Iterator[tuple[Coding, Mask, Indices]]:
        """For each term, the rows in cells that the fit did not have, and those cells."""
        for coding in self.codings:
            cells = cells_of(coding.term, values)
            if (
                cells is not None
                and (new := (cells >= 0) & ~np.isin(cells, coding.occurring)).any()
            ):
                yield coding, new, np.unique(cells[new])

    def _columns(self, x: Any) -> dict[str, Any]:
        own = (r.expression for r in self.formula.regressors)
        names = {
            n: None for each in own for n in (*each.names, *each.constants) if n in self.matched
        }
        if isinstance(x, pd.Series) and (len(names) > 1 or names.keys() <= set(x.index)):
            x = x.to_dict()  # one row of a DataFrame
        if not is_table(x):
            if len(names) > 1:
                raise InputError(f"The formula needs {listing(names)}. Pass a table of them.")
            return {next(iter(names), ""): loaded(x)}
        present = column_names(x)
        wanted = {n: self.matched[n] if self.matched[n] in present else n for n in names}
        data = columns(x, wanted or dict.fromkeys([""], *present[:1]))
        return dict(zip(data, in_one_order(tuple(map(loaded, data.values()))), strict=True))

    def recipe(self) -> xr.Dataset | None:
        if (reading := self.read.recipe()) is None:
            return None
        variables = {} if self.effects is None else self.effects.recipe()
        variables["columns"] = "column", np.array(self.formula.columns, dtype=object)
        for k, regressor in enumerate(self.formula.regressors):
            if regressor in self.levels:
                levels = self.levels[regressor].to_numpy(object)
                variables[f"factor_{k}_levels"] = f"factor_{k}_level", levels
        for k, coding in enumerate(self.codings):
            variables[f"term_{k}_cells"] = f"term_{k}_cell", coding.occurring
        return xr.Dataset(
            variables, attrs={"kind": "table", "formula": self.formula.text} | reading
        )

    @staticmethod
    def restored(recipe: xr.Dataset, unknowns: AdjustedUnknowns) -> "TablePredictor":
        formula = parse_regression(recipe.attrs["formula"], recipe["columns"].values.tolist())
        levels = {
            regressor: saved_levels(recipe, f"factor_{k}")
            for k, regressor in enumerate(formula.regressors)
            if f"factor_{k}_levels" in recipe
        }
        cells = [recipe[f"term_{k}_cells"].values for k in range(len(formula.terms))]
        names, codings = (
            list(map(name_of_term, formula.absorbed)),
            codings_of(formula, levels, cells),
        )
        effects = Effects.restored(recipe, names, unknowns) if names else None
        matched, read = matched_columns(formula)[0], Reading.restored(recipe)
        return TablePredictor(formula, matched, read, levels, codings, effects)
