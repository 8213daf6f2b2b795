"""The effects of absorbed factors, which a prediction needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._algebra.absorption import Absorption
from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing, warn
from ausgleich._input.groups import Groups
from ausgleich._input.labels import Frame
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import AdjustedObservations
from ausgleich._result.origin import origin_of
from ausgleich._result.unknowns import AdjustedUnknowns, ScaledCofactors
from ausgleich._uncertain.creation import from_source, linearised
from ausgleich._uncertain.sources import Adjusted
from ausgleich._uncertain.value import Uncertain
from ausgleich._weights.weighting import AbsorbingWeights


@dataclass(frozen=True, eq=False)
class Effects:
    """With the effects Γ on the design and γ on the observations, ŷ = (a − dΓ)·x + dγ.

    The two parts are independent, and γ has the cofactors (DᵀPD)⁻.
    """

    factors: Sequence[Groups]
    weights: Floats
    table: Floats  # [Γ γ], with a row for each level
    unknowns: AdjustedUnknowns
    dof: float

    @staticmethod
    def of(result: Adjustment) -> "Effects":
        assert isinstance(result._observations, AdjustedObservations)
        weighting = result._observations.quality.weighting
        assert isinstance(weighting, AbsorbingWeights)
        factors, dof = origin_of(result)[0].absorbed, result._unit_variance[1]
        return Effects(factors, weighting.weights, weighting.effects, result._unknowns, dof)

    def split(self, new: Sequence[Groups], frame: Frame, lacking: Mask) -> tuple[Floats, Uncertain]:
        """dΓ and dγ for rows with these levels."""
        codes = [
            known_levels(own, old.levels).codes for own, old in zip(new, self.factors, strict=True)
        ]
        rows = self._absorption.design([np.maximum(each, 0) for each in codes])
        frame.refuse(
            ~self._absorption.determines(rows) & ~lacking,
            f"No chain of observations ties together the levels of {listing(g.name for g in new)}",
            "Their sum is not determined; predict for levels that are connected.",
        )
        if name := self.unknowns.covariance.name:
            doubt = (
                f"The slopes have their errors from {name}, but the absorbed effects in a "
                "prediction have theirs from σ₀, as if all errors were independent and alike. "
                "Differences within one level need no effect, and hold."
            )
            warn([doubt])
        on_observed = from_source(self.table[:, -1], self._errors)
        return rows @ self.table[:, :-1], linearised(rows @ self.table[:, -1], rows, on_observed)

    @cached_property
    def _absorption(self) -> Absorption:
        codes = [np.maximum(factor.codes, 0) for factor in self.factors]
        return Absorption(codes, [len(factor.levels) for factor in self.factors], self.weights)

    @cached_property
    def _errors(self) -> Adjusted:
        cofactors: Any = self._absorption
        covariance = ScaledCofactors(cofactors, self.unknowns.unit_error, self.dof)
        source = Adjusted(covariance, len(self.table), "absorbed effects", None)
        source.identity = f"{self.unknowns.identity} effects"
        if not self.unknowns.covariance.name:
            source.family = self.unknowns.errors  # both rest on one σ₀
        return source

    def recipe(self) -> dict[str, Any]:
        variables: dict[str, Any] = {
            "effects": (("effect", "effect_on"), self.table),
            "effects_dof": self.dof,
            "absorbed_weights": ("absorbed_row", self.weights),
        }
        for k, factor in enumerate(self.factors):
            variables[f"absorbed_{k}_codes"] = "absorbed_row", factor.codes
            variables[f"absorbed_{k}_levels"] = (
                f"absorbed_{k}_level",
                factor.levels.to_numpy(object),
            )
        return variables

    @staticmethod
    def restored(recipe: xr.Dataset, names: Sequence[str], unknowns: AdjustedUnknowns) -> "Effects":
        factors = [
            Groups(
                name, recipe[f"absorbed_{k}_codes"].values, saved_levels(recipe, f"absorbed_{k}")
            )
            for k, name in enumerate(names)
        ]
        weights, table = recipe["absorbed_weights"].values, recipe["effects"].values
        return Effects(factors, weights, table, unknowns, recipe["effects_dof"].item())


def saved_levels(recipe: xr.Dataset, owner: str) -> pd.Index:
    return pd.Index(recipe[f"{owner}_levels"].values, tupleize_cols=False).infer_objects()


def known_levels(groups: Groups, levels: pd.Index) -> Groups:
    """New rows, numbered by the levels of the fit. Any other level is refused."""
    groups = groups.among(~groups.gaps)
    found = levels.get_indexer(groups.levels)
    if (found < 0).any():
        texts = {str(level): k for k, level in enumerate(levels)}  # as a file holds some types
        found = np.array(
            [
                k if k >= 0 else texts.get(str(x), -1)
                for k, x in zip(found, groups.levels, strict=True)
            ]
        )
    if (found < 0).any():
        new = listing(map(repr, groups.levels[found < 0].tolist()))
        raise InputError(
            f"{groups.name} has the new level {new}, for which the fit has no estimate. Predict "
            f"for its levels: {listing(levels)}."
        )
    return Groups(groups.name, np.append(found, -1)[groups.codes], levels)
