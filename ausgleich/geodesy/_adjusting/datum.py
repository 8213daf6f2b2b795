"""The datum of a network on the ellipsoid.

In flat space a network without a datum can be moved and turned, and no observation changes. On the
ellipsoid they do change, but far too little to place it: a solver would see no defect, and slide
the network by kilometres to fit the noise. So the defect is found in the flat twin. As many
coordinates are then pinned, and Baarda's S-transformation takes the result to the free datum.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.projection import Projected
from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.unknowns import ScaledCofactors
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._starting.on_earth import reached_by_vectors
from ausgleich.geodesy._survey.correlations import Correlations
from ausgleich.geodesy._survey.flattening import flat_twin


@dataclass(frozen=True, eq=False)
class FreeDatum:
    """Over all the unknowns of a model."""

    motions: Floats  # a column for each that the observations hardly notice
    chosen: Mask  # the coordinates that carry the datum

    @property
    def pins(self) -> Indices:
        """Those of the chosen that hold the motions best."""
        order = qr(self.motions[self.chosen].T, mode="r", pivoting=True)[1]
        return np.asarray(np.flatnonzero(self.chosen)[order[: self.motions.shape[1]]])

    def applied(self, pinned: Adjustment) -> Adjustment:
        """The result in which the chosen coordinates move the least from their start."""
        unknowns, free = pinned._unknowns, ~pinned._unknowns.fixed
        motions, chosen = self.motions[free], self.chosen[free]
        gauge = np.linalg.qr(motions * chosen[:, None])[0].T * chosen
        directions, base = motions @ np.linalg.inv(gauge @ motions), unknowns.factor
        factor = Projected(base, directions, gauge, np.zeros(len(gauge)), base.norms)
        estimates = unknowns.estimates.copy()
        estimates[free] -= directions @ (gauge @ (estimates - unknowns.catalogue.start)[free])
        assert isinstance(unknowns.covariance, ScaledCofactors)
        unknowns = replace(
            unknowns,
            solved=DoubleDouble.of(estimates),
            factor=factor,
            covariance=unknowns.covariance._replace(factor=factor),
        )
        return replace(pinned, defect=len(gauge), _unknowns=unknowns)


def needs_twin(choice: Choice) -> bool:
    """Not in flat space, for heights alone, or where vectors tie all points to known ones."""
    sights = choice.sights
    if sights.survey.chart is None or not choice.used[:, 0].any():
        return False
    tied = reached_by_vectors(sights, choice.kept, sights.moving.sum(axis=1) == 0)
    return bool((choice.used & sights.moving)[~tied].any())


def twin_of(choice: Choice, start: Floats) -> Choice:
    """A flat network that determines the same points, and fits the start exactly."""
    sights, chart = choice.sights, choice.sights.survey.chart
    if chart is None:
        return choice
    twin = flat_twin(sights, start)
    twin.survey = replace(twin.survey, correlations=Correlations())
    # Geocentric axes that are held become as many axes of the horizon: those nearest to them.
    twin.roles, twin.partly_fixed = twin.roles.copy(), twin.partly_fixed.copy()
    for k in np.flatnonzero(~np.isin(sights.partly_fixed, ["", "n", "e"])):
        held = ["XYZ".index(letter) for letter in sights.partly_fixed[k]]
        shares = ((chart.compass @ chart.axes(np.nan_to_num(start[[k]]))[0])[:, held] ** 2).sum(1)
        nearest = "".join("neu"[axis] for axis in sorted(np.argsort(-shares)[: len(held)]))
        twin.partly_fixed[k] = "" if nearest == "ne" else nearest.strip("u")
        twin.roles[k, np.array([nearest == "ne", "u" in nearest])] = "fixed"
    return replace(choice, sights=twin)


def along_horizons(choice: Choice, start: Floats, motion: Floats) -> Floats:
    """A small motion (points, 3) of the flat twin, as the network on the ellipsoid would make it.

    Vectors allow only a shift in space. Without them a network slides along the ellipsoid.
    """
    sights, chart = choice.sights, choice.sights.survey.chart
    assert chart is not None
    start = np.where(np.isnan(start), chart.centre, start)
    if not (choice.kept & sights.of_kind("vector")).any():
        return chart.spans(start, start + motion)
    in_space = motion @ chart.axes(chart.centre[None])[0]
    turned = np.einsum("pij,pj->pi", chart.axes(start), in_space)
    return np.where(choice.used.all(axis=1, keepdims=True), turned, motion)
