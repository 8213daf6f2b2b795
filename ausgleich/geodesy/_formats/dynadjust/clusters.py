"""The components and covariances of baselines and points. Clusters of one size go together."""

from collections.abc import Sequence
from math import nan

import numpy as np

from ausgleich._arrays import Floats
from ausgleich.geodesy._earth.ellipsoid import horizon
from ausgleich.geodesy._formats.dynadjust.records import Cluster, Contents, Member
from ausgleich.geodesy._formats.stated_frames import in_frame_of
from ausgleich.geodesy._survey.checks import fault
from ausgleich.geodesy._survey.placing import FARTHEST, require_earth
from ausgleich.geodesy._survey.records import Survey

# Where the components of a member and their covariance stand among its nine numbers.
_COMPONENTS = [0, 2, 5]
_COVARIANCE = [[1, 3, 6], [3, 4, 7], [6, 7, 8]]
# In rad²: a σ of 4.5 km, which no observed position has. In m² it would be 0.7 mm.
_LARGEST_VARIANCE = 5e-7


def geocentric(
    clusters: Sequence[Cluster], file: Contents, survey: Survey
) -> tuple[Floats, Floats]:
    """The components (m, 3n) and scaled covariances (m, 3n, 3n) of m clusters with n members.

    Those given by latitude and longitude are now in the survey's frame, the others in their own.
    """
    values, covariances = _unpacked(clusters)
    ellipsoid = require_earth(survey, file.source).system.ellipsoid
    scales = np.array([cluster.scales for cluster in clusters])
    is_uneven = (scales[:, 1:] != scales[:, 1:2]).any(axis=1)
    places = np.full((*values.shape[:2], 2), nan)  # latitude and longitude of each first station
    for k, cluster in enumerate(clusters):
        if cluster.form != "XYZ":
            _require_radians(cluster, covariances[k])
            values[k], places[k], turns = _from_geographic(cluster, values[k], file, survey)
            covariances[k] = _turned(turns[None], covariances[k, None])[0]
        elif cluster.type == "Y":
            with np.errstate(all="ignore"):  # absurd numbers are refused next
                *angles, heights = ellipsoid.geographic(values[k])
            _require_on_the_ground(cluster, heights)
            places[k] = _places(cluster.members, survey, np.column_stack(angles))
        elif is_uneven[k]:
            places[k] = [_place(member, survey) for member in cluster.members]
    if is_uneven.any():
        # K = Rᵀ·diag(√p, √l, √h)·R stretches north, east and up.
        axes = horizon(places[is_uneven, :, 0], places[is_uneven, :, 1])
        stretches = axes.swapaxes(-1, -2) @ (np.sqrt(scales[is_uneven, None, 1:, None]) * axes)
        covariances[is_uneven] = _turned(stretches, covariances[is_uneven])
    with np.errstate(over="ignore", invalid="ignore"):  # the check of the covariance refuses it
        covariances *= (scales[:, 0] * np.where(is_uneven, 1, scales[:, 1]))[:, None, None]
    return values.reshape(len(clusters), -1), covariances


def _unpacked(clusters: Sequence[Cluster]) -> tuple[Floats, Floats]:
    """The components (m, n, 3) and covariances (m, 3n, 3n) as they are written."""
    m, n = len(clusters), len(clusters[0].members)
    numbers = np.frombuffer(b"".join(cluster.numbers for cluster in clusters)).reshape(m, -1, 9)
    rows, columns = np.triu_indices(n)
    own = numbers[:, rows == columns]
    blocks = numbers.reshape(m, -1, 3, 3).copy()
    blocks[:, rows == columns] = own[..., _COVARIANCE]
    square = np.empty((m, n, n, 3, 3))
    square[:, rows, columns], square[:, columns, rows] = blocks, blocks.swapaxes(-1, -2)
    return own[..., _COMPONENTS], square.swapaxes(2, 3).reshape(m, 3 * n, 3 * n)


def _turned(turns: Floats, covariances: Floats) -> Floats:
    """J·C·Jᵀ, where each J is block diagonal with the blocks (m, n, 3, 3)."""
    m, n = turns.shape[:2]
    for _ in range(2):
        product = turns @ covariances.reshape(m, n, 3, 3 * n)
        covariances = product.reshape(m, 3 * n, 3 * n).swapaxes(1, 2)
    return covariances


def _from_geographic(
    cluster: Cluster, given: Floats, file: Contents, survey: Survey
) -> tuple[Floats, Floats, Floats]:
    """X, Y and Z; the stations' places; and the derivatives by latitude, longitude and height."""
    earth, over_geoid = require_earth(survey, file.source), cluster.form == "LLH"
    _require_on_the_ground(cluster, given[:, 2])
    epoch = file.epoch if cluster.epoch is None else cluster.epoch
    given = in_frame_of(survey, given, over_geoid, cluster.frame or file.frame, epoch)
    places, height = _places(cluster.members, survey, given[:, :2]), given[:, 2]
    if over_geoid and earth.geoid is not None:
        names = [member.first for member in cluster.members]
        height = height + earth.geoid.at(names, *places.T)[:, 0]
    latitude, longitude = places.T
    rho, nu = earth.system.ellipsoid.radii(np.sin(latitude))
    lengths = np.column_stack([rho + height, (nu + height) * np.cos(latitude), np.ones(len(rho))])
    turns = (lengths[:, :, None] * horizon(latitude, longitude)).swapaxes(1, 2)
    return earth.system.ellipsoid.geocentric(given[:, 0], given[:, 1], height), places, turns


def _require_radians(cluster: Cluster, covariance: Floats) -> None:
    variances = covariance.diagonal().reshape(-1, 3)[:, :2].max(axis=1)
    if variances.max() > _LARGEST_VARIANCE:
        member = cluster.members[int(variances.argmax())]
        raise fault(
            member.where,
            f"a variance of latitude or longitude of {member.first} is {variances.max():g} rad², "
            "which is a σ of kilometres. If it is in m², divide it by 4e13 (for a "
            "longitude, also by the squared cosine of the latitude), or give the cluster as XYZ.",
        )


def _require_on_the_ground(cluster: Cluster, heights: Floats) -> None:
    if not (is_near := abs(heights) <= FARTHEST).all():
        member = cluster.members[int(is_near.argmin())]
        raise fault(
            member.where,
            f"the {cluster.form} coordinates of {member.first} are no place on the Earth's "
            "surface. Check them and their type.",
        )


def _places(members: Sequence[Member], survey: Survey, observed: Floats) -> Floats:
    """Where observed points start: at their stations, or else where they are observed."""
    places = observed.copy()
    for row, member in enumerate(members):
        if (point := survey.points.get(member.first)) and point.latitude is not None:
            places[row] = point.latitude, point.longitude
    return places


def _place(member: Member, survey: Survey) -> tuple[float, float]:
    point = survey.points.get(member.first)
    if point is None or point.latitude is None or point.longitude is None:
        raise fault(
            member.where,
            f"the scales for north, east and up differ, so they need the position of "
            f"{member.first}, which is not known. Add it to the stations; a rough one will do.",
        )
    return point.latitude, point.longitude
