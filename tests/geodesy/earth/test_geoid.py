"""Geoids, on simulated files: analytic surfaces, and PROJ's own reading of a grid."""

import struct

import numpy as np
import pytest

from ausgleich import InputError
from ausgleich.geodesy._earth.geoid_files import read_geoid
from tests.reference.data import locate

SECOND = np.radians(1 / 3600)


def quadratic(north, east):
    """Its values at quarter degrees are exact in single precision."""
    return 20 + north / 2 - east / 4 + (north - 48) * (east - 9) + (north - 48) ** 2 / 2


def nodes(surface, south, west, step, rows, columns):
    north, east = np.meshgrid(south + step * np.arange(rows), west + step * np.arange(columns))
    return surface(north.T, east.T) + 0 * north.T


def gtx(surface, south=47, west=8, step=0.25, rows=9, columns=13):
    values = nodes(surface, south, west, step, rows, columns).astype(">f4")
    return struct.pack(">4d2i", south, west, step, step, rows, columns) + values.tobytes()


def gsb(*grids, systems=("GDA94", "AHD_1971"), major=6378137.0, last=None, order="<"):
    def records(**values):
        codes = {int: "i4x", float: "d", bytes: "8s"}
        return b"".join(
            struct.pack(f"{order}8s{codes[type(value)]}", key.ljust(8).encode(), value)
            for key, value in values.items()
        )

    first, second = (name.ljust(8).encode() for name in systems)
    data = records(NUM_OREC=11, NUM_SREC=11, NUM_FILE=len(grids), GS_TYPE=b"SECONDS ")
    data += records(VERSION=b"1", SYSTEM_F=first, SYSTEM_T=second, MAJOR_F=major)
    data += records(MINOR_F=6356752.314, MAJOR_T=6378137.0, MINOR_T=6356752.314)
    for surface, *layout in grids:
        south, west, step, rows, columns = layout
        north, east = south + (rows - 1) * step, west + (columns - 1) * step
        data += records(SUB_NAME=b"A", PARENT=b"NONE", CREATED=b"", UPDATED=b"")
        data += records(S_LAT=south * 3600.0, N_LAT=north * 3600.0, E_LONG=east * -3600.0)
        data += records(W_LONG=west * -3600.0, LAT_INC=step * 3600.0, LONG_INC=step * 3600.0)
        data += records(GS_COUNT=rows * columns)
        ends = (lambda n, e: last,) * 2 if last else (lambda n, e: -e / 2, lambda n, e: 0)
        values = [nodes(each, *layout) for each in (surface, lambda n, e: n / 4, *ends)]
        data += np.stack(values, axis=-1)[:, ::-1].astype(order + "f4").tobytes()
    return data + b"END     " + bytes(8)


GRID = quadratic, 47, 8, 0.25, 9, 13


@pytest.fixture
def read(tmp_path):
    def reading(content):
        path = tmp_path / "geoid.dat"  # only the content can tell the format
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_geoid(path)

    return reading


def at(geoid, north, east):
    north, east = np.broadcast_arrays(np.atleast_1d(north), east)
    return geoid.at([f"P{i}" for i in range(len(north))], np.radians(north), np.radians(east))


@pytest.mark.parametrize("content", [gtx(quadratic), gsb(GRID), gsb(GRID, order=">")], ids="abc")
def test_a_quadratic_surface_is_interpolated_exactly(read, content):
    north, east = np.random.default_rng(1).uniform((47.25, 8.25), (48.75, 10.75), (9000, 2)).T
    found = at(read(content), north, east)
    np.testing.assert_allclose(found[:, 0], quadratic(north, east), rtol=0, atol=1e-11)
    deflections = np.column_stack([north / 4, -east / 2]) * content.startswith(b"NUM")
    np.testing.assert_allclose(found[:, 1:] / SECOND, deflections, rtol=0, atol=1e-11)


def test_the_border_node_is_repeated_beyond_the_edge(read):
    geoid = read(gtx(lambda north, east: 4 * (east - 8)))
    # Half way, the weights are (−1, 9, 9, −1)/16, here of the nodes 0, 0, 1, 2.
    assert at(geoid, 48, 8.125)[0, 0] == pytest.approx(7 / 16)
    assert at(geoid, [47, 49], [8, 11])[:, 0] == pytest.approx([0, 12])


def test_proj_reads_a_grid_alike(read, tmp_path):
    pyproj = pytest.importorskip("pyproj")
    # On this surface PROJ's bilinear interpolation is exact too.
    geoid = read(gtx(lambda n, e: (n + 35) * (e - 289) + 2 * n, south=-36, west=288))
    (tmp_path / "geoid.dat").rename(path := tmp_path / "geoid.gtx")
    shift = pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{path}" +multiplier=1')
    north, east = np.random.default_rng(2).uniform((-35.7, -71.7), (-34.3, -69.3), (50, 2)).T
    expected = shift.transform(east, north, 0 * north)[2]
    np.testing.assert_allclose(at(geoid, north, east)[:, 0], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("west", "columns"), [(0, 360), (0, 361), (-180, 360), (-180.5, 362)])
def test_a_global_grid_has_no_seam(read, west, columns):
    def wave(north, east):
        return 30 * np.sin(np.radians(east + 40)) + 0 * north

    east = np.array([-180, -179.7, -0.6, -1e-13, 0, 0.3, 179.4, 180, 359.5])
    geoid = read(gtx(wave, -90, west, 1, 181, columns))
    for north in (-90, 12.3, 90):
        np.testing.assert_allclose(at(geoid, north, east)[:, 0], wave(0, east), rtol=0, atol=1e-5)


@pytest.mark.parametrize("west", [178, -182])
def test_a_grid_may_cross_the_180th_meridian(read, west):
    layout = (lambda north, east: east - west), -18, west, 0.5, 5, 9
    for content in (gtx(*layout), gsb(layout)):
        assert at(read(content), -17, [179.1, -179.1])[:, 0] == pytest.approx([1.1, 2.9])
        with pytest.raises(InputError, match="Outside"):
            at(read(content), -17, -177)


def test_the_finest_grid_with_data_is_used(read):
    fine = (lambda north, east: np.where(east > 9.6, -999, 2)), 47.5, 9, 0.125, 5, 9
    coarse = (lambda north, east: 1), 47, 8, 0.5, 5, 7
    for grids in ((fine, coarse), (coarse, fine)):
        assert at(read(gsb(*grids)), 47.7, [8.9, 9.1, 9.9])[:, 0] == pytest.approx([1, 2, 1])


@pytest.mark.parametrize("gap", [-88.8888, -999, np.nan, np.inf])
def test_a_node_without_data_never_enters_a_value(read, gap):
    geoid = read(gtx(lambda north, east: np.where(east >= 10, gap, north - east)))
    east = np.array([9.3, 9.6, 9.75])
    assert at(geoid, 48.1, east)[:, 0] == pytest.approx(48.1 - east)
    with pytest.raises(InputError, match=r"no data at P1 \(latitude 48.1000°, longitude 9.8000°"):
        at(geoid, 48.1, [9.3, 9.8])


def test_a_point_outside_or_without_position_is_named(read):
    geoid = read(gtx(quadratic))
    with pytest.raises(InputError, match=r"47° to 49°, longitude 8° to 11°\): P1 .*, P2, P3\."):
        at(geoid, [48, 46.999, 48, 48], [9, 9, 11.001, 7.999])
    with pytest.raises(InputError, match=r"no position .* P1"):
        at(geoid, [48, np.nan], 9)
    assert at(geoid, [], []).shape == (0, 3)


@pytest.mark.parametrize(
    "signs",
    [
        {"systems": ("GDA94", "GDA2020")},
        {"systems": ("OLD", "NEW"), "major": 6378160.0},
        {"systems": ("OLD", "NEW"), "last": -1},
    ],
)
def test_a_datum_shift_is_no_geoid(read, signs):
    with pytest.raises(InputError, match=f"from {signs['systems'][0]} to .* no geoid"):
        read(gsb(GRID, **signs))
    assert at(read(gsb(GRID, systems=("OLD", "NEW"))), 48, 9)[0, 0] == pytest.approx(41.75)


@pytest.mark.parametrize("content", [gtx(quadratic), gsb(GRID, GRID)[:-16]], ids=["gtx", "gsb"])
def test_a_grid_that_is_cut_short_is_refused(read, content):
    for length in (0, 5, 12, 39, 40, 100, 200, 352, 400, len(content) // 2, len(content) - 1):
        with pytest.raises(InputError, match=r"cut short|no geoid"):
            read(content[:length])


def test_a_header_that_does_not_fit_its_file_is_refused(read):
    def changed(content, place, code, value):
        return content[:place] + struct.pack(code, value) + content[place + struct.calcsize(code) :]

    for content, message in [
        (changed(gtx(quadratic), 32, ">i", 16_000_000), "cut short"),
        (changed(gtx(quadratic), 32, ">i", 8), "more than the 8 × 13"),
        (changed(gsb(GRID), 40, "<i", 2**31 - 1), "cut short"),
        (changed(gsb(GRID), 344, "<i", -5), "counts -5 nodes"),
        (changed(gsb(GRID), 312, "<d", 0), "limits of grid 1"),
        (changed(gsb(GRID), 264, "<d", np.nan), "limits of grid 1"),
        (b"II*\0" + bytes(100), "GeoTIFF"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)


LISTED = {"BM 12": (4.78, -7.168, 4.1), "Süd": (-123.45678, 0.5, -0.25)}
GEO = "Simulated\n* a comment\n" + "".join(
    f"{name:40}{n:10}{xi:19}{eta:10}\n" for name, (n, xi, eta) in LISTED.items()
)


@pytest.mark.parametrize(
    "content",
    [
        GEO,
        GEO.partition("comment\n")[2],
        GEO.replace("\n", "\r\n").encode("utf-16"),
        GEO.encode("cp1252"),
        GEO.replace(".", ","),
        GEO.replace("   ", "\t"),
        GEO.replace("    ", " "),
        GEO.replace("Süd ", "Süd").rstrip(),  # columns counted in bytes
    ],
    ids=range(8),
)
def test_a_list_is_read_as_people_save_it(read, content):
    found = read(content).at(list(LISTED), [np.nan] * 2, [np.nan] * 2)
    np.testing.assert_allclose(found / [1, SECOND, SECOND], list(LISTED.values()))


def test_a_list_may_have_heights_alone(read):
    geoid = read(f"Simulated\n{'A' * 38} 1-12.345678\n{'BM 1 2':40}{3:10}\n")
    found = geoid.at(["A" * 38 + " 1", "BM 1 2"], None, None)
    assert found.tolist() == [[-12.345678, 0, 0], [3, 0, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GEO, "no value for C"),
        (GEO + "C  -999.000  0  0\n", "no value for C"),
        (GEO + "C  4.x  1  2\n", "line 5: cannot read 'C 4.x 1 2'"),
        (GEO + "BM 12  4.8  1\n", "line 5: cannot read"),
        (GEO + "BM 12  4.8  1  2\n", "line 5: BM 12 has other values than in line 3"),
        (GEO[:-12], "ends in the middle of line 4"),
        ("Only a title\n", "holds no geoid"),
    ],
    ids=range(7),
)
def test_a_faulty_list_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).at(["BM 12", "C"], None, None)


def test_a_published_grid_agrees_with_the_list_that_was_made_from_it():
    grid = read_geoid(locate("earth/dynadjust/urban-network-geoid.gsb"))
    listed = read_geoid(locate("earth/dynadjust/urban-network.geo")).at(["1"], None, None)
    difference = (at(grid, -37.8038056, 144.9580517) - listed)[0] / [1, SECOND, SECOND]
    # The list is rounded to 1 mm, and its maker treats the edge of a grid in another way.
    assert (abs(difference) < [0.001, 0.02, 0.02]).all()
