"""Changes of frame, against published Helmert parameters that are applied by hand."""

import struct

import numpy as np
import pytest

from ausgleich import InputError
from ausgleich.geodesy._earth.earth import earth_of
from ausgleich.geodesy._earth.frames import changed_frame, in_network_frame, same_frame
from ausgleich.geodesy._earth.operations import operation_between
from ausgleich.geodesy._earth.system import system_of
from ausgleich.geodesy._survey.records import Conventions, Observation, Survey

pyproj = pytest.importorskip("pyproj")

SECOND = np.radians(1 / 3600)
VICTORIA = np.array([-4250323.817, 2871048.684, -3778696.045])
BASELINE = np.array([12_000.0, 30_000.0, 9_000.0])
BOUND = "+proj=tmerc +lon_0=9 +ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"


def helmert(position, shift=0, seconds=(0, 0, 0), ppm=0):
    """With rotations of the position vector."""
    return shift + (1 + ppm * 1e-6) * (position + np.cross(np.multiply(seconds, SECOND), position))


def from_itrf2014(position, year):
    """To GDA2020, by the Australian plate motion model."""
    return helmert(position, 0, np.multiply([0.00150379, 0.00118346, 0.00120716], 2020 - year))


def from_gda94(position, year=None):
    """To GDA2020."""
    rotations = 0.0394924, 0.0327221, 0.0328979
    return helmert(position, np.array([0.06155, -0.01087, -0.04019]), rotations, -0.009994)


def place(latitude, longitude):
    return system_of("WGS84").ellipsoid.geocentric(*np.radians([latitude, longitude]), 300.0)


def rows(values, frame, epoch=None, target="B", station="A"):
    kind = "vector" if target else "coordinate"
    common = {"basis": "geocentric", "frame": frame, "epoch": epoch, "where": "line 7"}
    return [
        Observation(kind, station, target, value, 0.01, axis=axis, **common)
        for axis, value in zip("xyz", values, strict=True)
    ]


def changed(observations, crs="EPSG:7855", epoch=None, start=VICTORIA):
    survey = Survey(Conventions(), earth=earth_of(crs, None, epoch), observations=observations)
    for _ in range(2):  # the second time must change nothing
        in_network_frame(survey, lambda names: [start + (0 if n == "A" else np.nan) for n in names])
    return np.reshape([row.value for row in survey.observations], (-1, 3)), survey


def test_frames_are_known_as_files_name_them():
    for crs, names in {
        "EPSG:7855": ["GDA2020", "gda2020 ", "EPSG:7842", 7843, "", None],
        "EPSG:5332": ["ITRF2008", "ITRF08", "itrf 2008"],
        "EPSG:4918": ["ITRF97", "ITRF1997"],
        "EPSG:32632": ["WGS84", "WGS 84", "+proj=longlat +datum=WGS84"],
        "EPSG:7664": ["WGS84 (G1762)"],
    }.items():
        assert all(same_frame(name, system_of(crs)) for name in names)
        assert not same_frame("GDA94", system_of(crs))
    assert not same_frame("WGS84", system_of("EPSG:7664"))
    assert not same_frame(BOUND.replace("598.1", "590"), system_of(BOUND))
    with pytest.raises(InputError, match="Did you mean 'Amersfoort'"):
        same_frame("Amersfoor", system_of("EPSG:7855"))


def test_each_position_is_changed_at_its_own_epoch():
    years = [1995.0, 2015.5, 2020.0, 2031.25]
    found, (sentence,), _ = changed_frame([VICTORIA] * 4, "ITRF2014", system_of(7855), years)
    expected = [from_itrf2014(VICTORIA, year) for year in years]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    assert sentence == (
        "From ITRF2014 to GDA2020: 4 points, by ITRF2014 to GDA2020 (1) (stated accuracy 0.03 m), "
        "at epochs 1995.00 to 2031.25."
    )


def test_baselines_and_positions_of_several_frames_come_into_one():
    cases = [("ITRF2014", 2005.0), ("GDA94", None), ("ITRF2014", None), ("IGb14", 2012.0)]
    given, expected = (
        rows(BASELINE, "GDA2020") + rows([np.nan] * 3, "GDA94"),
        [BASELINE, [np.nan] * 3],
    )
    for frame, epoch in cases:
        by_hand, year = from_gda94 if frame == "GDA94" else from_itrf2014, epoch or 2010
        given += rows(BASELINE, frame, epoch) + rows(VICTORIA, frame, epoch, target="")
        given += rows(BASELINE, frame, epoch, station="without position")
        expected += [by_hand(VICTORIA + BASELINE, year) - by_hand(VICTORIA, year)]
        expected += [by_hand(VICTORIA, year), expected[-1]]
    found, survey = changed(given, epoch=2010)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    assert abs(found[2] - BASELINE).max() > 1e-3
    assert len(survey.notes) == 3
    assert "GDA2020: 4 baselines and 2 observed positions" in " ".join(survey.notes)
    assert not survey.warnings


def test_a_shift_between_old_frames_keeps_a_baseline_rigid():
    def by_hand(position):
        shift = np.array([598.1, 73.7, 418.2])
        return helmert(position, shift, (0.202, 0.045, -2.455), 6.7)

    start = place(50, 9)
    found, _ = changed(rows(BASELINE, BOUND) + rows(start, BOUND, target=""), "WGS84", start=start)
    expected = [by_hand(start + BASELINE) - by_hand(start), by_hand(start)]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    found, _ = changed(rows(expected[0], "WGS84"), BOUND, start=start)
    np.testing.assert_allclose(found[0], BASELINE, rtol=0, atol=1e-5)


def test_x_points_to_greenwich_whatever_the_prime_meridian():
    start = place(47, 2)
    found, *_ = changed_frame(start, "WGS84", system_of("EPSG:27572"), np.nan)
    # The EPSG gives the meridian of Paris in two roundings, which differ by 0.3 mm.
    np.testing.assert_allclose(found[0] - start, [168, 60, -320], rtol=0, atol=5e-4)


def test_a_horizontal_grid_moves_points_but_no_baseline(tmp_path):
    def record(key, code, value):
        return struct.pack(f"<8s{code}", key.ljust(8).encode(), value)

    texts = [
        record(key, "8s", b"SECONDS ") for key in ("GS_TYPE", "VERSION", "SYSTEM_F", "SYSTEM_T")
    ]
    counts = [
        record(key, "i4x", n) for key, n in (("NUM_OREC", 11), ("NUM_SREC", 11), ("NUM_FILE", 1))
    ]
    names = [record(key, "8s", b"NONE    ") for key in ("SUB_NAME", "PARENT", "CREATED", "UPDATED")]
    limits = [record("LIMIT", "d", 3600 * degrees) for degrees in (49, 51, -10, -8, 2, 2)]
    parts = *counts, *texts, *[record("AXIS", "d", 6378137)] * 4, *names, *limits
    shifts = record("GS_COUNT", "i4x", 4) + np.array([1, 0, 0, 0] * 4, "<f4").tobytes()
    (path := tmp_path / "shift.gsb").write_bytes(b"".join(parts) + shifts)
    frame, system = f"+proj=longlat +ellps=WGS84 +nadgrids={path}", system_of("WGS84")
    found, (sentence,), _ = changed_frame(place(50, 9), frame, system, np.nan)
    np.testing.assert_allclose(found[0], place(50 + 1 / 3600, 9), rtol=0, atol=1e-5)
    assert "leaves heights" in sentence
    with pytest.raises(InputError, match="would distort the baseline A→B"):
        changed(rows(BASELINE, frame), "WGS84", start=place(50, 9))
    with pytest.raises(InputError, match="no result for 1 point"):
        changed_frame([place(50, 9), place(52, 9)], frame, system, np.nan)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (rows(BASELINE, "ITRF2014"), r"no epoch for the baseline A→B \(line 7\). Give epoch="),
        (rows(BASELINE, "+proj=longlat +ellps=intl"), "only a ballpark"),
        (rows(BASELINE, "ITRF1914"), r"does not know the frame 'ITRF1914'.*A→B \(line 7\)"),
        (rows([1, np.nan, 3], "GDA94"), "all of X, Y and Z"),
        (rows(BASELINE, "GDA94", station="C"), "rough position"),
    ],
)
def test_what_cannot_be_changed_is_refused_and_nothing_changes(given, message):
    given = rows(BASELINE, "ITRF2008", 2010.0) + given
    before = list(given)
    with pytest.raises(InputError, match=message):
        changed(given)
    assert given == before


@pytest.mark.parametrize("network", [False, True])
def test_a_missing_grid_is_refused_and_never_fetched(network):
    # With its network on, PROJ would count the grid as available. Choosing fetches nothing.
    pyproj.network.set_network_enabled(network)
    try:
        with pytest.raises(InputError, match=r"nothing is downloaded. Put \S*OSTN15"):
            operation_between(system_of("ETRS89"), system_of(27700), place(52, -1)[None])
        assert pyproj.network.is_network_enabled() == network
    finally:
        pyproj.network.set_network_enabled(None)


def test_epochs_in_a_frame_where_plates_move_are_noted():
    def notes(crs, *years):
        given = [row for year in years for row in rows(BASELINE, "", year)]
        found, survey = changed(given, crs)
        assert (found == BASELINE).all()
        return " ".join(survey.notes)

    assert "2010.00 to 2020.00. No plate motion" in notes("ITRF2014", 2010.0, None, 2020.0)
    assert not notes("ITRF2014", 2010.0, 2010.0)
    assert not notes("GDA2020", 2010.0, 2020.0)


def test_plain_wgs84_is_any_global_frame_to_two_metres():
    found, (sentence,), _ = changed_frame(VICTORIA, "WGS84", system_of("ITRF2014"), np.nan)
    assert (found == VICTORIA).all()
    assert "taking WGS 84 as ITRF2014 (stated accuracy 2 m)" in sentence


def test_a_transformation_far_from_its_area_is_warned_of():
    _, survey = changed(rows(BASELINE, "ITRF2014", 2015.0), start=place(50, 9))
    assert "far outside the area" in survey.warnings[0]


def test_the_area_of_the_points_may_cross_the_180th_meridian():
    points = [place(-17, 179.5), place(-17, -179.5)]
    _, (sentence,), _ = changed_frame(points, "WGS84", system_of("EPSG:3460"), np.nan)
    assert "Fiji 1986 to WGS 84" in sentence


@pytest.mark.parametrize("frame", ["GDA2020", "GDA94"])
def test_dated_wgs84_is_an_itrf_in_both_directions(frame):
    there, _, doubts = changed_frame(VICTORIA, "WGS84", system_of(frame), 2020.0)
    assert there == pytest.approx(
        changed_frame(VICTORIA, "ITRF2014", system_of(frame), 2020.0)[0], abs=1e-6
    )
    assert "accuracy of only 2 m" in doubts[0]
    for other in ("WGS84", "ITRF2014"):
        back = changed_frame(there, frame, system_of(other), 2020.0)[0]
        assert back[0] == pytest.approx(VICTORIA, abs=1e-5)


def test_a_grid_that_was_not_named_keeps_the_area_of_its_frame():
    system = system_of("ETRS89").with_utm(32, south=True)
    assert "Far outside" in system.doubts(["A"], np.radians([-45.5]), np.radians([9.0]))[0]
