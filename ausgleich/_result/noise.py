"""The parameters of the noise, as a result holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing, warn
from ausgleich._input.groups import groups_of
from ausgleich._input.labels import Frame

_SHOWN = ("estimates", "mean_errors", "at_bound", "batch")


@dataclass(frozen=True, eq=False)
class EstimatedNoise:
    """`table` is over the parameters of the parts. With variance components alone it is empty."""

    table: xr.Dataset
    count: int  # of all that was estimated, the variance components included
    of_unknowns: float | None  # ln det N, if the likelihood is the restricted one

    @property
    def shown(self) -> xr.Dataset | None:
        if not self.table.sizes["parameter"]:
            return None
        return (
            self.table[list(_SHOWN)]
            .assign_coords(parameter=self.table["name"].values)
            .copy(deep=True)
        )

    @property
    def at_bound(self) -> tuple[str, ...]:
        return tuple(self.table["name"].values[self.table["at_bound"].values].tolist())

    def variables(self) -> dict[str, Any]:
        """For the Dataset of the result."""
        variables: dict[str, Any] = {
            "likelihood": "full" if self.of_unknowns is None else "restricted"
        }
        if (shown := self.shown) is not None:
            variables |= {f"noise_{name}": column for name, column in shown.items()}
        return variables

    def stored(self) -> xr.Dataset:
        known = {} if self.of_unknowns is None else {"of_unknowns": self.of_unknowns}
        return self.table.assign({"count": self.count, **known})

    @staticmethod
    def restored(stored: xr.Dataset) -> "EstimatedNoise":
        of_unknowns = stored["of_unknowns"].item() if "of_unknowns" in stored else None
        table = stored.drop_vars(["count", "of_unknowns"], errors="ignore")
        return EstimatedNoise(table, stored["count"].item(), of_unknowns)

    def new_variances(self, x: Any, frame: Frame) -> Floats:
        """What the parts add to the variance of new observations at x."""
        added, by, levels = (self.table[key].values for key in ("new_variance", "by", "level"))
        variances = np.full(frame.size, added[by == ""].sum())
        parts = np.array([name.partition("[")[0] for name in self.table["name"].values])
        for own in (parts == part for part in dict.fromkeys(parts[by != ""])):
            variances += _of_groups(
                x, frame, by[own][0], dict(zip(levels[own], added[own], strict=True))
            )
        return variances


def _of_groups(x: Any, frame: Frame, column: str, variances: dict[str, float]) -> Any:
    try:
        keys = x[column]
    except (KeyError, IndexError, TypeError, ValueError):
        doubt = (
            f"The white noise differs between {listing(variances)}, and the new observations get "
            "its mean variance. For one group, give predict a table with the column of the keys."
        )
        warn([doubt])
        return np.mean(list(variances.values()))
    groups = groups_of(keys if np.ndim(keys) else [keys] * frame.rows, frame, column)
    levels = list(map(str, groups.among(~groups.gaps).levels.tolist()))
    if new := [level for level in levels if level not in variances]:
        raise InputError(
            f"{column} has the new group {listing(new)}. Choose from {listing(variances)}."
        )
    return np.array([*map(variances.get, levels), np.nan])[groups.among(~groups.gaps).codes]
