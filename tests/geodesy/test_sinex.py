"""SINEX solutions enter a network as one cluster of geocentric coordinates."""

import gzip
import json
import random
import re
from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

from ausgleich import InputError
from ausgleich.geodesy import read_network
from tests.geodesy.sinex_files import PLACES, covariance, parameters, sinex
from tests.reference.data import locate

pyproj = pytest.importorskip("pyproj")
TEXT = sinex()
MATRIX = re.compile(r"\+SOLUTION/MATRIX_ESTIMATE.*-SOLUTION/MATRIX_ESTIMATE L COVA\n", re.DOTALL)


@pytest.fixture
def read(tmp_path):
    def network(text, points=None, **options):
        (tmp_path / "day.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        (tmp_path / "known.txt").write_text(points or "", encoding="utf-8")
        paths = tmp_path / "day.txt", points and tmp_path / "known.txt"
        return read_network(*paths, **(options or {"frame": "ITRF2014"}))

    return network


def geocentric(result, names):
    points = result.points.sel(point=list(names))
    return np.column_stack([points[f"geocentric_{axis}"] for axis in "xyz"])


def geocentric_covariance(result, names):
    """From that along north, east and up, by the textbook's rotation."""
    turns = np.zeros((3 * len(names),) * 2)
    for k, name in enumerate(names):
        point = result.points.sel(point=name)
        angles = np.radians([point["latitude"], point["longitude"]])
        (sb, sl), (cb, cl) = np.sin(angles), np.cos(angles)
        block = [[-sb * cl, -sb * sl, cb], [-sl, cl, 0], [cb * cl, cb * sl, sb]]
        turns[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] = block
    labels = [f"{axis}[{name}]" for name in names for axis in "xyz"]
    order = [result.estimates["unknown"].values.tolist().index(label) for label in labels]
    return turns.T @ np.asarray(result.covariance())[np.ix_(order, order)] @ turns


def table_of(places):
    rows = (f"{name},{x!r},{y!r},{z!r},yes" for name, (x, y, z) in places.items())
    return "\n".join(["id,geocentric_x,geocentric_y,geocentric_z,fixed", *rows])


@pytest.mark.parametrize("triangle", "LU")
@pytest.mark.parametrize("form", ["COVA", "CORR", "INFO"])
def test_every_form_of_the_matrix_gives_the_covariance_of_the_positions(read, triangle, form):
    rows = parameters(velocities=True)
    result = read(sinex(rows, triangle, form)).adjust()
    kept = [k for k, row in enumerate(rows) if row[0].startswith("STA")]
    assert geocentric(result, PLACES) == approx(np.array([*PLACES.values()]), abs=1e-7, rel=0)
    expected = covariance(len(rows))[np.ix_(kept, kept)]
    assert geocentric_covariance(result, PLACES) == approx(expected, abs=1e-12)
    report = " ".join(result.report().split())
    assert "not used: VELX (3), VELY (3), VELZ (3)" in report
    assert "constraints of the solution remain" in report


@pytest.mark.parametrize("kind", ["table", "stations"])
def test_a_fixed_station_moves_the_others_by_their_covariance(read, kind):
    shift = np.array([0.002, -0.001, 0.003])
    x, y, z = place = (PLACES["AAAA"] + shift).tolist()
    header = f"!#=DNA 3.01 STN{'01.01.2020':>14}{'ITRF2014':>14}{'02.07.2015':>14}{1:10}"
    stations = f"{header}\n{'AAAA':20}CCC XYZ{x:20.4f}{y:20.4f}{z:20.4f}\n"
    result = read(TEXT, stations if kind == "stations" else table_of({"AAAA": place})).adjust()
    matrix = covariance(9)
    weighted = np.linalg.solve(matrix[:3, :3], shift)
    assert (result.dof, result.pvv) == (3, approx(shift @ weighted, rel=1e-5))
    expected = np.ravel([*PLACES.values()]) + matrix[:, :3] @ weighted
    assert geocentric(result, PLACES).ravel() == approx(expected, abs=1e-7, rel=0)


def test_each_position_changes_its_frame_at_its_own_epoch(read):
    rows = [(*r[:4], "99:001:00000", *r[5:]) if r[1] == "BBBB" else r for r in parameters()]
    result = read(sinex(rows), frame="ITRF2014", crs="ETRF2000").adjust()
    change = pyproj.Transformer.from_crs("EPSG:7789", "EPSG:7930")
    expected = change.transform(*np.array([*PLACES.values()]).T, np.array([2015.5, 1999, 2015.5]))
    assert geocentric(result, PLACES) == approx(np.array(expected[:3]).T, abs=1e-6, rel=0)


def test_the_frame_must_be_named(read):
    with pytest.raises(InputError, match=r"names no reference frame.*frame='ITRF2020'"):
        read(TEXT, epoch=2015.5)
    result = read(TEXT, crs="EPSG:25832").adjust()
    assert "is taken to be in ETRS89" in " ".join(result.report().split())
    assert geocentric(result, PLACES) == approx(np.array([*PLACES.values()]), abs=1e-7, rel=0)


def test_the_positions_of_one_site_get_distinct_names(read):
    keys = [("AAAA", "A", "0001"), ("AAAA", "A", "2"), ("B BB", "A", "1"), ("B BB", "B", "1")]
    keys.append(("0123", "", "----"))
    rows = [(row[0], *key, *row[4:]) for key in keys for row in parameters()[:3]]
    names = read(sinex(rows)).adjust().points["point"].values.tolist()
    assert sorted(names) == ["0123", "AAAA_1", "AAAA_2", "B BB_A", "B BB_B"]


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("Simulated", "Simulé\n----------\n+5 mm").encode("cp1252"),
        re.sub(r"E([-+]\d\d)", r"D\1", TEXT).encode(),
        re.sub(" +", " ", TEXT).replace("\n ", "\n").encode(),
        ("Subject: the solution\n\n" + TEXT.replace("\n", "   \n\n") + "\x1a").encode(),
    ],
    ids=["windows", "utf-16", "remarks", "fortran", "blanks", "mail"],
)
def test_a_file_is_read_however_it_was_saved(read, saved):
    found, plain = (read(each)._survey.observations for each in (saved, TEXT))
    assert [one._replace(where="") for one in found] == [one._replace(where="") for one in plain]


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (MATRIX.sub("", TEXT), {}, "count as uncorrelated"),
        (TEXT.replace("E-03\n", "E-02\n", 1), {}, "matrix, w"),
        (TEXT, {"epoch": 2020}, "are not moved to 2020.000"),
    ],
    ids=["no matrix", "other sigma", "epoch"],
)
def test_doubts_are_warned_of(read, text, options, warning):
    assert not read(TEXT)._survey.warnings
    (found,) = read(text, frame="ITRF2014", **options)._survey.warnings
    assert warning in found


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("%ENDSNX\n", "", "line 36: the file ends before %ENDSNX"),
        ("%ENDSNX\n", "%ENDSNX\n" + TEXT, "line 38: the file goes on"),
        ("-SOLUTION/ESTIMATE\n", "", "line 16: the block SOLUTION/ESTIMATE of line 5 is still"),
        ("+SOLUTION/ESTIMATE\n", "", "line 6: .* stands outside any block"),
        ("SOLUTION/ESTIMATE", "SOLUTION/NORMAL_EQUATION_MATRIX", "only normal equations"),
        ("FILE/COMMENT", "SOLUTION/ESTIMATE", "line 5: SOLUTION/ESTIMATE is also at line 2"),
        ("L COVA", "L SRIF", "line 17: .*COVA, CORR or INFO"),
        ("L COVA", "U COVA", "line 19: row 2, column 1 is not in the upper triangle"),
        ("     9     7 ", "    10     7 ", "line 35: SOLUTION/ESTIMATE has no parameter 10"),
        ("     9     7 ", "     9     4 ", "line 35: this element is also in line 34"),
        ("     9     7 ", "*", r"line 17: the matrix has 0 .* parameter 9 \(STAZ CCCC\)"),
        ("     2 STAY", "     1 STAY", "line 8: the index 1 is used twice"),
        ("STAY   AAAA", "STAX   AAAA", "line 8: STAX of AAAA is also in line 7"),
        ("STAY   AAAA", "XPO    AAAA", "line 7: AAAA has no STAY"),
        ("STA", "VEL", "line 5: no STAX"),
        ("15:183:43200", "15:383:43200", "line 7: '15:383:43200' is not a year"),
        (" m    2", " mm   2", "line 7: the unit of STAX is 'mm'"),
        ("4.02789400000000E+06", "4.0278940000000OE+06", "line 7: .* is not a number"),
        ("4.02789400000000E+06", "4.02789400000000E+05", "line 7: AAAA is .* km from the Earth"),
    ],
)
def test_a_malformed_file_is_refused_with_its_line(read, old, new, complaint):
    assert old in TEXT
    with pytest.raises(InputError, match=rf"day\.txt.*{complaint}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("form", ["COVA", "INFO"])
def test_a_matrix_that_is_not_positive_definite_is_refused(read, form):
    text = re.sub(r"(?m)^(     2     1 ) ?\S+", r"\1 9.0E+09", sinex(form=form))
    with pytest.raises(InputError, match=r"line 17: .*(not positive definite|correlation)"):
        read(text)


def test_a_compressed_file_is_refused_as_such(read):
    with pytest.raises(InputError, match="is compressed"):
        read(gzip.compress(TEXT.encode()))


def test_no_cut_file_passes_and_no_damage_crashes(read):
    for end in range(6, len(TEXT) - 1, 37):
        with pytest.raises(InputError, match=r"line \d+: .*cut off"):
            read(TEXT[:end])
    chance = random.Random(1)
    for _ in range(200):
        place, junk = (
            chance.randrange(len(TEXT)),
            chance.choice(["", " ", "\n", "-", "9", "²", "E9"]),
        )
        with suppress(InputError):
            read(TEXT[:place] + junk + TEXT[place + chance.randrange(12) :])


def published(name):
    networks = json.loads(locate("earth/expected.json").read_text(encoding="utf-8"))["networks"]
    return next(one for one in networks.values() if one["files"].get("sinex") == f"sinex/{name}")


@pytest.mark.parametrize(
    "name", ["STR1AUSPOS.SNX", "TEST_ITRF05.SNX", "testsnx1.in.snx", "testsnx2.in.snx"]
)
def test_real_solutions_come_back_with_their_covariance(name):
    expected = published(name)
    result = read_network(locate(f"earth/sinex/{name}"), frame="ITRF2014").adjust()
    stations, within = expected["stations"], expected["tolerance"]
    counts = result.observations.sizes["observation"], len(result.estimates), result.dof
    assert counts == (expected["observations"], expected["unknowns"], expected["dof"])
    assert result.pvv == approx(expected["chi2"], abs=within["chi2"])
    places = np.array([one["xyz"] for one in stations.values()])
    assert geocentric(result, stations) == approx(places, abs=within["xyz_m"], rel=0)
    points = result.points.sel(point=list(stations))
    sigmas = np.array([one["sigma_enu"] for one in stations.values()])
    assert np.column_stack([points.sy, points.sx, points.sz]) == approx(
        sigmas, abs=within["sigma_m"]
    )
    difference = np.hstack([-np.eye(3), np.eye(3)])
    baseline = difference @ geocentric_covariance(result, list(stations)[:2]) @ difference.T
    assert np.diag(baseline) ** 0.5 == approx(expected["baseline_sigma_xyz"], abs=within["sigma_m"])


def test_a_real_solution_against_fixed_stations_has_the_published_misfit(read):
    check = published("testsnx2.in.snx")["check_against_fixed"]
    text = locate("earth/sinex/testsnx2.in.snx").read_bytes()
    result = read(text, table_of(check["xyz"])).adjust()
    assert result.dof == check["dof"]
    assert result.pvv == approx(check["chi2"], abs=check["chi2_tolerance"])
