"""The measurements of a file, as observations of a survey."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from math import nan, pi

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich._report.document import counted
from ausgleich._weights.correlation import plainly_definite_stack
from ausgleich.geodesy._formats.dynadjust.clusters import geocentric
from ausgleich.geodesy._formats.dynadjust.headers import system_named
from ausgleich.geodesy._formats.dynadjust.records import (
    ANGULAR,
    WITH_HEIGHTS,
    Cluster,
    Contents,
    Measurement,
)
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import Basis, Kind, Observation, Survey, collector_paused

_KINDS: dict[str, tuple[Kind, Basis]] = {
    "A": ("angle", ""),
    "B": ("azimuth", ""),
    "C": ("distance", "chord"),
    "D": ("direction", ""),
    "E": ("distance", "ellipsoid"),
    "H": ("coordinate", ""),
    "I": ("latitude", "astronomic"),
    "J": ("longitude", "astronomic"),
    "K": ("azimuth", "astronomic"),
    "L": ("height_difference", ""),
    "M": ("distance", "sea"),
    "P": ("latitude", ""),
    "Q": ("longitude", ""),
    "R": ("coordinate", "ellipsoid"),
    "S": ("slope_distance", ""),
    "V": ("zenith_angle", ""),
    "Z": ("zenith_angle", ""),
}
# The types that say where on the Earth a network lies, and those that need not know it.
_PLACING, _OF_HEIGHTS = frozenset("IJPQY"), frozenset("HLR")
# Elements of covariances that are handled together. More would take memory and save no time.
_BATCH = 200_000


@collector_paused()
def add_measurements(file: Contents, survey: Survey) -> None:
    """Add them to a survey that already holds its points."""
    records = file.measurements
    if not records:
        raise InputError(
            f"Every measurement of {file.source} is marked as ignored. Remove the * from some."
        )
    _require_a_place(file, survey)
    survey.conventions = replace(survey.conventions, angle_unit="dms")
    sizes = (3 * len(one.members) if isinstance(one, Cluster) else 1 for one in records)
    firsts = list(accumulate(sizes, initial=len(survey.observations)))
    values, sigmas = np.full((2, firsts[-1]), nan)
    doubtful = list(_fill_clusters(file, survey, firsts, values, sigmas))
    _remark(file, survey)
    numbers, group = _pairs(values, sigmas), -1
    records.reverse()  # each is let go once it is used
    for first in firsts[:-1]:
        if isinstance(record := records.pop(), Cluster):
            _add_cluster(record, numbers, file, survey)
        else:
            group = group if record.continues_set else first
            checks.add(survey, _observation(record, group))
    for first, covariance, where in doubtful:
        checks.correlate(survey, range(first, first + len(covariance)), covariance, where)


def _pairs(values: Floats, sigmas: Floats) -> Iterator[tuple[float, float]]:
    """The value and σ of one component of a cluster after the other."""
    of_clusters = ~np.isnan(values)
    return zip(values[of_clusters].tolist(), sigmas[of_clusters].tolist(), strict=True)


def _observation(one: Measurement, group: int) -> Observation:
    kind, basis = _KINDS[one.type]
    station, *others = one.stations
    instrument, target = one.heights if one.type in WITH_HEIGHTS else (0.0, 0.0)
    if one.type == "Z" and pi / 2 < abs(one.value) < 3 * pi / 2:
        raise checks.fault(
            one.where, "a vertical angle (Z) lies within ±90°. A zenith angle has the type V."
        )
    return Observation(
        kind,
        station,
        others[-1] if others else "",
        (pi / 2 - one.value) % (2 * pi) if one.type == "Z" else one.value,
        one.sigma,
        unit="dms" if one.type in ANGULAR else "m",
        back=others[0] if kind == "angle" else "",
        axis="z" if kind == "coordinate" else "",
        group=group if kind == "direction" else -1,
        rise=target - instrument,
        where=one.where,
        key=one.key,
        basis=basis,
        instrument=instrument,
    )


def _fill_clusters(
    file: Contents, survey: Survey, firsts: Sequence[int], values: Floats, sigmas: Floats
) -> Iterator[tuple[int, Floats, str]]:
    """Fill in their rows, and correlate them. Yield each covariance that needs the full checks."""
    by_size: dict[int, list[tuple[int, Cluster]]] = defaultdict(list)
    frames = {""}
    for first, one in zip(firsts, file.measurements, strict=False):
        if isinstance(one, Cluster):
            by_size[3 * len(one.members)].append((first, one))
            if one.frame not in frames:
                system_named(one.frame, one.members[0].where, "Correct the record's frame.")
                frames.add(one.frame)
    for size, alike in by_size.items():
        step = max(1, _BATCH // size**2)
        for start in range(0, len(alike), step):
            starts, clusters = zip(*alike[start : start + step], strict=True)
            rows = np.array(starts)[:, None] + np.arange(size)
            values[rows], covariances = geocentric(clusters, file, survey)
            if found := plainly_definite_stack(covariances):
                sigmas[rows], correlations = found
                survey.correlations.add_stack(rows, correlations)
            else:
                places = (cluster.members[0].where for cluster in clusters)
                yield from zip(starts, covariances, places, strict=True)


def _add_cluster(
    cluster: Cluster, numbers: Iterator[tuple[float, float]], file: Contents, survey: Survey
) -> None:
    kind: Kind = "coordinate" if cluster.type == "Y" else "vector"
    frame = (cluster.frame or file.frame) if cluster.form == "XYZ" else ""
    epoch = file.epoch if cluster.epoch is None else cluster.epoch
    for first, second, key, where in cluster.members:
        if first == second:
            raise checks.fault(where, f"the baseline names {first} twice. Correct the names.")
        # By position, which is twice as fast as by name. There may be millions of these.
        rest = -1, 0.0, where, key, None, 0.0, "geocentric", 0.0, frame, epoch
        for axis in "xyz":
            own = kind, first, second, *next(numbers), "m", "", axis
            survey.observations.append(Observation._make(own + rest))


def _require_a_place(file: Contents, survey: Survey) -> None:
    types = {one.type for one in file.measurements}
    is_placed = any(point.latitude is not None for point in survey.points.values())
    if not (is_placed or types & _PLACING or types <= _OF_HEIGHTS):
        raise InputError(
            f"{file.source} holds measurements, but nothing tells where on the Earth their "
            "stations are. Give the file of stations, or a table of points with at least one "
            "position: read_network(measurements, stations), or --points in the command."
        )


def warn_of_unlisted(survey: Survey) -> None:
    """A file of stations lists them all, so any other name may be a slip."""
    known = survey.points.keys() | {""}
    unlisted: dict[str, str] = {}
    for one in survey.observations:
        if one.station not in known or one.target not in known or one.back not in known:
            unlisted |= {n: one.where for n in one.points if n not in known and n not in unlisted}
    if unlisted:
        complaint = (
            f"these stations are measured, but are not in {survey.points_source}: "
            f"{listing(unlisted)}. They are taken as new points: check their names."
        )
        checks.warn_of(survey, next(iter(unlisted.values())), complaint)


def _remark(file: Contents, survey: Survey) -> None:
    singles = [one for one in file.measurements if isinstance(one, Measurement)]
    if file.ignored:
        by_type = ", ".join(f"{count:,} {letter}" for letter, count in sorted(file.ignored.items()))
        total = counted(file.ignored.total(), "measurement")
        survey.notes.append(f"Marked as ignored, and not used: {total} ({by_type}).")
    if vertical := sum(one.type == "Z" for one in singles):
        survey.notes.append(
            f"Shown as zenith angles, 90° − Z: {counted(vertical, 'vertical angle')} (type Z)."
        )
    if raised := [one for one in singles if one.type not in WITH_HEIGHTS and any(one.heights)]:
        complaint = (
            "only the types S, V and Z have instrument and target heights. Those of "
            f"{counted(len(raised), 'measurement')} of type "
            f"{listing(sorted({one.type for one in raised}))} are not applied: remove them."
        )
        checks.warn_of(survey, raised[0].where, complaint)
