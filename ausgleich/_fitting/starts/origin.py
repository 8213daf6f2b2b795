"""A search with x counted from near the data, where a phase or an offset has a plain value."""

from dataclasses import dataclass, replace

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._fitting.starts.search import Search
from ausgleich._fitting.starts.structure import along_x, derivatives, undoing

# Data that begin within this number of their spans from 0 are near enough.
_NEAR = 1.0
# An unknown whose bounds are closer together than a turn might not fit in from another origin.
_ROOM = 6.0
# The step of a central difference, as a share of the scale.
_STEP = 1e-6
# The number of values that are drawn to find the phases again.
_DRAWN = 100
# The best of them are iterated, up to this number.
_ITERATED = 3


@dataclass(frozen=True, eq=False)
class Origin:
    """The amount taken from each variable, and the pure numbers that change with it."""

    amounts: Floats
    moving: Indices

    @staticmethod
    def of(search: Search) -> "Origin | None":
        """None where the origin does not matter to the search, or may not be moved."""
        structure, axes = search.structure, search.draws.axes[: len(search.sample.variables)]
        shifts, (lower, upper) = structure.shifts[search.free], search.limits[:, search.free]
        drawn, unbounded = np.isin(search.free, search.lacking), np.isinf(lower) & np.isinf(upper)
        roomy = structure.is_pure[search.free] & (upper - lower >= _ROOM)
        allowed = np.where(
            np.isinf(shifts), (drawn & roomy)[:, None], (shifts == 0) | (drawn & unbounded)[:, None]
        )
        useful = np.isinf(shifts).any(axis=0) & (allowed & ~np.isnan(shifts)).all(axis=0)
        far = [np.abs(axis.x).min() > _NEAR * axis.span for axis in axes]
        if not (chosen := useful & np.array(far, dtype=bool)).any():
            return None
        amounts = np.where(chosen, [axis.x.min() for axis in axes], 0.0)
        return Origin(amounts, search.free[np.isinf(shifts[:, chosen]).any(axis=1)])

    def near(self, search: Search) -> Search:
        return search.on(search.sample.changed(lambda k, x: x - self.amounts[k]))

    def back(self, search: Search, point: Floats) -> Floats:
        """A point that was found near the data, for the origin that the user has."""
        near, structure = self.near(search), search.structure
        model, mixture = near.model, np.append(point[structure.linear], 1.0)
        steps = _STEP * near.scales(point[None])[0, search.free]
        slopes = np.tensordot(mixture, derivatives(model, point, search.free, steps), 1)
        moved = point + np.nan_to_num(structure.shifts, posinf=0) @ self.amounts
        predicted = moved.copy()
        for k in np.flatnonzero(self.amounts).tolist():
            change = mixture @ along_x(model, point, k, _STEP * search.draws.axes[k].span)
            own = np.isin(search.free, self.moving) | structure.is_place[search.free]
            rates = undoing(change, slopes[own], model.columns(list(point))[:-1])
            predicted[self.moving] += (
                self.amounts[k] * rates[np.isin(search.free[own], self.moving)]
            )
        target = replace(search.sample, observed=near.sample.values(point))
        same_curve = search.on(target)
        values = search.draws(self.moving, _DRAWN, structure)
        drawn = same_curve.model.varied(
            moved, self.moving, values, structure.columns_of(self.moving)
        )
        starts = np.vstack(
            [np.clip(predicted, *search.limits), drawn.points[np.argsort(drawn.pvv)[:_ITERATED]]]
        )
        found = same_curve.descended(starts, self.moving)
        return np.asarray(found.points[found.pvv.argmin()])
