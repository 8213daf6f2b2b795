"""DNA and DynaML: small simulated files, against pyproj and against each other."""

import gc
from math import degrees, radians

import numpy as np
import pytest

from ausgleich import InputError
from ausgleich.geodesy import compare, read_network
from tests.geodesy.earth.dynadjust_files import (
    cluster,
    dynaml,
    header,
    single,
    station,
    tags,
    xml_cluster,
    xml_measurement,
    xml_station,
)

pyproj = pytest.importorskip("pyproj")
CARTESIAN = pyproj.Transformer.from_crs("EPSG:7843", "EPSG:7842")
A = ("A 1", "CCC", "LLH", ("-37.30", "145.1530", "100.0"))
B = ("B", "FFF", "LLh", ("-37.3036", "145.1530", "120.0"))
C = ("C", "FFF", "UTM", ("346500.0", "5848000.0", "90.0"), "55")
STATIONS = [header("STN"), *(station(*each) for each in (A, B, C))]
ROOT = np.random.default_rng(1).integers(-3, 4, (9, 9)) + 12 * np.eye(9)
COVARIANCE = ROOT @ ROOT.T * 1e-7  # has few digits, so that narrow columns hold it
BASELINES = [("A 1", "B", ("1.5", "-2.5", "3.5")), ("A 1", "C", (4, 5, 6)), ("B", "C", (7, 8, 9))]
LENGTH = single("S", ["A 1", "B"], "1110.05", "0.004", ("1.5", "1.75"))
BASELINE = cluster("G", BASELINES[:1], COVARIANCE)


@pytest.fixture
def read(tmp_path):
    """The network of some files, each given as its lines or as its bytes."""

    def reading(*files, **options):
        paths = [tmp_path / f"file{number}" for number in range(len(files))]
        for path, file in zip(paths, files, strict=True):
            path.write_bytes(file if isinstance(file, bytes) else "\n".join([*file, ""]).encode())
        return read_network(*paths, **options)

    return reading


@pytest.fixture
def survey(read):
    return lambda *lines, stations=STATIONS, **options: (
        read([header("MSR"), *lines], stations, **options)._survey
    )


def covariance_of(survey):
    sigmas = np.array([one.sigma for one in survey.observations])
    return survey.correlations.covariance(sigmas).toarray()


def content(survey):
    rows = [one._replace(where="", sigma=round(one.sigma, 12)) for one in survey.observations]
    return rows, {name: vars(point) | {"where": ""} for name, point in survey.points.items()}


@pytest.mark.parametrize(
    ("letter", "names", "value", "kind", "basis", "number"),
    [
        ("A", "BCD", ("10", "30", "36.0"), "angle", "", 10.51),
        ("B", "BC", ("359", "00", "0"), "azimuth", "", 359),
        ("K", "BC", ("1", "6", ".0"), "azimuth", "astronomic", 1.1),
        ("V", "BC", ("91", "30", "00.00"), "zenith_angle", "", 91.5),
        ("Z", "BC", ("-0", "30", "00.00"), "zenith_angle", "", 90.5),
        ("P", "B", "-0.0512", "latitude", "", -(5 / 60 + 12 / 3600)),
        ("Q", "B", "91.2", "longitude", "", 91 + 20 / 60),
        ("I", "B", "-36.3348253", "latitude", "astronomic", -(36 + 33 / 60 + 48.253 / 3600)),
        ("J", "B", "145.29", "longitude", "astronomic", 145 + 29 / 60),  # 145.28999… as a float
        ("C", "BC", "12.5", "distance", "chord", 12.5),
        ("E", "BC", "12.5", "distance", "ellipsoid", 12.5),
        ("M", "BC", "12.5", "distance", "sea", 12.5),
        ("S", "BC", "1.25D+01", "slope_distance", "", 12.5),
        ("L", "BC", "-2.5", "height_difference", "", -2.5),
        ("H", "B", "12.5", "coordinate", "", 12.5),
        ("R", "B", "12.5", "coordinate", "ellipsoid", 12.5),
    ],
)
def test_each_single_type(survey, letter, names, value, kind, basis, number):
    [one] = survey("* a comment", "", single(letter, names, value, "0.9", key="77")).observations
    is_angle = letter in "ABKVZPQIJ"
    assert (one.kind, one.basis, one.key, one.points) == (kind, basis, "77", tuple(names))
    assert one.value == pytest.approx(radians(number) if is_angle else number, abs=1e-14)
    assert one.sigma == pytest.approx(radians(0.9 / 3600) if is_angle else 0.9)
    assert one.unit == ("dms" if is_angle else "m")
    assert one.where.endswith("file0, line 4")


@pytest.mark.parametrize(
    ("tail", "instrument", "target"),
    [
        ("  1.500  1.750", 1.5, 1.75),
        ("   1.505  1.755", 1.505, 1.755),
        ("   1.505", 1.505, 0),
        ("          1.755", 0, 1.755),
        ("101.500102.750", 101.5, 102.75),
    ],
)
def test_heights_one_column_off_blank_or_touching(survey, tail, instrument, target):
    [one] = survey(LENGTH[:99] + tail).observations
    assert (one.sigma, one.instrument, one.rise) == (0.004, instrument, target - instrument)


def test_sets_of_directions_and_ignored_records(survey):
    def direction(flag, *names):
        return single(flag, names, ("10", "00", "00"), "1")

    found = survey(
        *(
            direction("D", "A 1", "B", "2"),
            direction("D*", "", "", "B"),
            direction("D", "", "", "C"),
        ),
        *(direction("D*", "B", "C", "1"), direction("D", "", "", "A 1")),
        cluster("X*", BASELINES, COVARIANCE),
        *(direction("D", "A 1", "C", "1"), direction("D", "", "", "B")),
    )
    rows = [(one.label, one.group) for one in found.observations]
    assert rows == [("A 1→B", 0), ("A 1→C", 0), ("A 1→C", 2), ("A 1→B", 2)]
    assert "Marked as ignored, and not used: 6 measurements (3 D, 3 X)." in found.notes


@pytest.mark.parametrize(
    ("form", "held", "roles"),
    [
        ("LLH", "CFF", (None, None, "n")),
        ("LLh", "FCC", (None, "fixed", "e")),
        ("LLH", "CC", ("fixed", None, "")),
        ("UTM", "CFF", (None, None, "e")),
        ("UTM", " C ", (None, None, "n")),
        ("XYZ", "CFC", (None, None, "XZ")),
        ("XYZ", "CCF", (None, None, "XY")),
        ("XYZ", "CCC", ("fixed", "fixed", "")),
    ],
)
def test_one_place_in_each_type_with_its_constraints(survey, form, held, roles):
    grid = pyproj.Transformer.from_crs("EPSG:7844", "EPSG:7855").transform(-37.5, 145.25)
    numbers = {"UTM": (*grid, 100), "XYZ": CARTESIAN.transform(-37.5, 145.25, 100)}
    texts = [f"{each:.6f}" for each in numbers.get(form, (-37.3, 145.15, 100))]
    line = station("B", held, form, texts, "S55" * (form == "UTM"))
    point = survey(LENGTH, stations=[*STATIONS[:2], line]).points["B"]
    assert np.degrees([point.latitude, point.longitude]) == pytest.approx(
        [-37.5, 145.25], abs=1e-10
    )
    height = point.z if form in ("LLH", "UTM") else point.ellipsoidal_height
    assert height == pytest.approx(100, abs=1e-5)
    assert (point.plane, point.height, point.partly_fixed) == roles


def test_the_grid_is_the_zone_that_all_stations_name(read):
    lines = [header("STN", "ETRS89"), station("C", "CCC", "UTM", (100000.0, 5.8e6, 90.0), "N33")]
    measured = [header("MSR", "ETRS89"), cluster("G", [("C", "D", (10, 20, 30))], COVARIANCE)]
    points = read(measured, lines).adjust(scale="apriori").points  # it lies in zone 32
    assert points.attrs["grid"].endswith("33N")
    assert [points.x[0], points.y[0]] == pytest.approx([5.8e6, 1e5], abs=1e-6)


def test_a_fixed_point_seen_only_in_plan_keeps_its_height(read):
    fixed = station("C", "CCC", *C[2:])
    lines = [header("MSR"), cluster("G", [("A 1", "B", (555, -385, -893))], COVARIANCE)]
    lines.append(single("E", ["B", "C"], "838.0", "50"))
    result = read(lines, [*STATIONS[:3], fixed]).adjust()
    point = result.points.sel(point="C")
    wanted = CARTESIAN.transform(point.latitude.item(), point.longitude.item(), 90)
    assert [point[f"geocentric_{axis}"] for axis in "xyz"] == pytest.approx(wanted, abs=1e-6)
    assert (point.z, point.sz, point.fixed) == (90, 0, "xyz")
    assert not compare(result, result, scale="apriori").points["moved"].any()


def test_stations_are_transformed_at_their_epoch_and_orthometric_heights_stay(survey):
    stations = [header("STN", "ITRF2014", "01.01.2010"), *STATIONS[1:]]
    points = survey(LENGTH, stations=stations, crs="GDA2020").points
    change = pyproj.Transformer.from_crs("EPSG:7912", "EPSG:7843")
    latitude, longitude, height, _ = change.transform(-37.51, 145.25 + 1 / 120, 120, 2010)
    assert abs(latitude + 37.51) > 4e-6
    assert degrees(points["B"].latitude) == pytest.approx(latitude, abs=1e-10)
    assert degrees(points["B"].longitude) == pytest.approx(longitude, abs=1e-10)
    assert points["B"].ellipsoidal_height == pytest.approx(height, abs=1e-5)
    assert points["A 1"].z == 100


def test_frame_corrects_the_headers_but_not_a_baseline(survey):
    own = cluster("G", BASELINES[1:2], COVARIANCE, frame="ITRF2014", epoch="02.07.2016")
    found = survey(BASELINE, own, frame="GDA94")
    assert found.earth.system.frame_name == "GDA94"
    assert found.points["A 1"].latitude == pytest.approx(radians(-37.5), abs=1e-15)
    stated = [(one.frame, one.epoch) for one in found.observations[::3]]
    assert stated == [("GDA94", 2020), ("ITRF2014", 2016.5)]


def test_a_cluster_has_its_whole_covariance(survey):
    found = survey(LENGTH, cluster("X", BASELINES, COVARIANCE, ("2.5", "0", "", "1")), BASELINE)
    assert [one.value for one in found.observations[1:10]] == [1.5, -2.5, 3.5, 4, 5, 6, 7, 8, 9]
    assert covariance_of(found)[1:10, 1:10] == pytest.approx(2.5 * COVARIANCE, abs=1e-17)
    assert covariance_of(found)[10:, 10:] == pytest.approx(COVARIANCE[:3, :3], abs=1e-17)
    assert not covariance_of(found)[:10, 10:].any()


def derivatives(latitude, longitude, height):
    """Of X, Y and Z by latitude, longitude and height, from differences."""
    steps, at = np.array([1e-3, 1e-3, 1.0]), np.array([latitude, longitude, height])
    ends = [np.array(CARTESIAN.transform(*(at + sign * np.diag(steps)).T)) for sign in (1, -1)]
    return (ends[0] - ends[1]) / (2 * steps * [radians(1), radians(1), 1])


@pytest.mark.parametrize("scales", [(2, 3, 5, 7), (2, 3, 3, 3)])
def test_scales_multiply_the_variances_north_east_and_up(survey, scales):
    found = covariance_of(survey(cluster("G", BASELINES[:1], COVARIANCE, scales)))
    axes = derivatives(-37.5, 145.25 + 1 / 120, 100)
    axes /= np.linalg.norm(axes, axis=0)
    ratios = np.diag(axes.T @ found @ axes) / np.diag(axes.T @ COVARIANCE[:3, :3] @ axes)
    assert ratios == pytest.approx(scales[0] * np.array(scales[1:]))


def test_a_geographic_cluster_becomes_geocentric_with_the_geoid(survey, tmp_path):
    geoid = tmp_path / "heights.geo"
    geoid.write_text("title\n" + "".join(f"{n:40}{5.0:10}{0.0:19}{0.0:19}\n" for n in ("A 1", "B")))
    units = np.tile([1e-7, 1e-7, 1], 2)
    given = COVARIANCE[:6, :6] * np.outer(units, units)
    found = survey(cluster("Y", [("A 1", "LLH", A[3]), ("B", "", B[3])], given), geoid=geoid)
    places = [(-37.5, 145.25 + 1 / 120, 105), (-37.51, 145.25 + 1 / 120, 125)]
    wanted = np.ravel([CARTESIAN.transform(*place) for place in places])
    assert [one.value for one in found.observations] == pytest.approx(wanted, abs=1e-7)
    turn = np.zeros((6, 6))
    turn[:3, :3], turn[3:, 3:] = (derivatives(*place) for place in places)
    assert covariance_of(found) == pytest.approx(turn @ given @ turn.T, abs=1e-13)


def test_a_geographic_cluster_in_another_frame_keeps_its_orthometric_height(survey):
    record = cluster("Y", [("B", "LLH", B[3])], np.diag([1e-18, 1e-18, 1e-4]), frame="GDA94")
    rows = survey(record).observations
    latitude, _, height = CARTESIAN.transform(*(one.value for one in rows), direction="INVERSE")
    assert height == pytest.approx(120, abs=1e-5)
    assert 1.2e-5 < latitude + 37.51 < 1.4e-5  # about 1.5 m to the north
    assert not rows[0].frame


MEASURED = [
    header("MSR"),
    single("S", ["A 1", "B"], "1110.05", "0.004", ("1.5", "1.75"), key="7"),
    single("D", ["B", "C", "1"], ("10", "20", "30.5"), "2"),
    single("D", ["", "", "A 1"], ("0", "00", "01"), "3"),
    cluster("X", BASELINES, COVARIANCE, (2, 3, 4, 5), "ITRF2014", "01.01.2018"),
]
XML_STATIONS = [xml_station(*each) for each in (A, B, C)]
XML_LENGTH = xml_measurement(
    Value=1110.05, Type="S", Ignore="", First="A 1", Second="B", Third="", StdDev=0.004
)
XML_MEASURED = [
    XML_LENGTH.replace("<Type>", tags(InstHeight=1.5, TargHeight=1.75, MeasurementID=7) + "<Type>"),
    xml_measurement(Type="L", Ignore="*", First="B", Second="C", Value=1, StdDev=1),
    xml_measurement(
        tags(Directions=tags(Ignore="", Target="A 1", Value="0.0001", StdDev=3))
        + tags(Directions=tags(Ignore="*", Target="C", Value="1", StdDev=3)),
        **{"Type": "D", "First": "B", "Second": "C", "Value": "10.20305", "StdDev": 2, "Total": 2},
    ),
    xml_cluster(
        *("X", BASELINES, COVARIANCE),
        **{"Hscale": 5, "Lscale": 4, "Pscale": 3, "Vscale": 2},
        **{"ReferenceFrame": "ITRF2014", "Epoch": "01.01.2018"},
    ),
]
NARROW = [
    header("MSR", version="3.00"),
    f"{LENGTH:118}{7:>10}",
    *MEASURED[2:4],
    cluster("X", BASELINES, COVARIANCE, (2, 3, 4, 5), "ITRF2014", "01.01.2018", narrow=True),
]
FORMS = {
    "other order": (STATIONS, MEASURED),
    "3.00": (NARROW, [header("STN", version="3.00"), *(station(*s, width=14) for s in (A, B, C))]),
    "combined": ([dynaml(*XML_MEASURED, *XML_STATIONS)],),
    "dynaml": ([dynaml(*XML_STATIONS)], [dynaml(*XML_MEASURED)]),
    "mixed": (MEASURED, [dynaml(*XML_STATIONS, attributes="")]),
    "joined": ([*STATIONS, *MEASURED],),
    "windows": tuple("\r\n".join(file).encode("utf-16") for file in (MEASURED, STATIONS)),
    "dynaml in utf-16": (dynaml(*XML_MEASURED, *XML_STATIONS).encode("utf-16"),),
    "hard blanks": (MEASURED, [line.replace(" ", "\xa0") for line in STATIONS]),
    "loose header": (["!#=DNA 3.01 MSR 1.1.2024 GDA2020 01.01.2020 3", *MEASURED[1:]], STATIONS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_survey(read, form):
    found, wanted = read(*FORMS[form])._survey, read(MEASURED, STATIONS)._survey
    assert content(found) == content(wanted)
    assert covariance_of(found) == pytest.approx(covariance_of(wanted), rel=1e-10)
    assert not found.warnings


def test_a_table_of_points_stands_for_the_stations(read):
    table = ["id,latitude,longitude,z,fixed", "A 1,-37.5,145.25,100,yes"]
    for files in ([header("MSR"), BASELINE], table), (table, [header("MSR"), BASELINE]):
        point = read(*files).adjust(scale="apriori").points.sel(point="B")
        wanted = np.add(CARTESIAN.transform(-37.5, 145.25, 100), [1.5, -2.5, 3.5])
        assert [point[f"geocentric_{axis}"] for axis in "xyz"] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("padding", [0, 1])
def test_names_padded_by_characters_or_by_bytes(survey, padding):
    def renamed(line):
        return line.replace("A 1" + " " * (1 + padding), "Tür ")

    found = survey(renamed(LENGTH), stations=list(map(renamed, STATIONS)))
    assert [(one.label, one.value) for one in found.observations] == [("Tür→B", 1110.05)]
    assert found.points["Tür"].plane == "fixed"


def test_a_blank_sigma_comes_from_the_option(survey):
    [one] = survey(LENGTH[:90], sigma={"distance": "3 mm"}).observations
    assert one.sigma == 0.003


def with_line(*lines):
    return [header("MSR"), *lines], STATIONS


def with_station(*fields):
    return [header("MSR"), LENGTH], [*STATIONS, station(*fields)]


def with_xml(*records):
    return [dynaml(*records)], STATIONS


X_LINES = cluster("X", BASELINES, COVARIANCE).split("\n")
XML_X = xml_cluster("X", BASELINES, COVARIANCE)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([STATIONS], "holds only stations"),
        ([STATIONS, STATIONS], "hold only stations"),
        ([MEASURED, MEASURED], "both hold measurements"),
        ([[*STATIONS, *MEASURED], STATIONS], "holds stations and measurements"),
        ([[header("MSR"), LENGTH]], "nothing tells where on the Earth"),
        ([[header("MSR")], STATIONS], "no station or measurement"),
        ([[header("MSR", version="1.00"), LENGTH], STATIONS], "line 1: DNA 1.00 is not read"),
        ([MEASURED, [header("STN", "", ""), *STATIONS[1:]]], "names no reference frame"),
        ([MEASURED, [header("STN", "Atlantis"), *STATIONS[1:]]], "file1, header: .*Atlantis"),
        (with_line(LENGTH, header("MSR", "GDA94")), "line 3: this header has another frame"),
        (with_line("S*" + LENGTH[2:]), "Every measurement .* ignored"),
        (with_line("W" + LENGTH[1:]), "line 2: the type of measurement is 'W'"),
        (with_line("H" + LENGTH[1:]), "line 2: .* type H needs 1 station"),
        (with_line("S\tA\tB\t10.0"), "line 2: this line has a tab"),
        (with_line(LENGTH.replace("1110.05", "1110,05")), "line 2: the value is '1110,05'"),
        (with_line(LENGTH.replace("1110.05", "    nan")), "line 2: the value is 'nan'"),
        (with_line(LENGTH[:70] + LENGTH[76:]), "line 2: .*columns"),
        (with_line(single("P", "B", "-37.75", "1")), "line 2: the latitude .* Decimal degrees"),
        (with_line(single("V", "BC", ("90", "60", "0"), "1")), "line 2: the angle is '90 60"),
        (with_line(single("Z", "BC", ("91", "0", "0"), "1")), "line 2: .* has the type V"),
        (with_line(MEASURED[2], LENGTH), "line 3: .* needs a line of type D"),
        (with_line(MEASURED[2], MEASURED[2]), "line 3: .* needs a further direction"),
        (with_line(*X_LINES[:-1]), "line 21: the file ends within the record .* line 2"),
        (with_line(*X_LINES[:4], *X_LINES[7:]), "line 9: .* needs a line of numbers"),
        (with_line(BASELINE, X_LINES[5]), "line 6: a measurement must begin here"),
        (with_line(f"{BASELINE[:-20]} {BASELINE[-20:]}"), "line 5: .* runs past column 142"),
        (with_line(MEASURED[2].replace("10 20", "1020")), "line 2: the angle is '1020"),
        (with_line("* \x1b", LENGTH), "begins like DNA, but is not text"),
        (with_line(BASELINE[:-25]), "line 5: a covariance is missing"),
        (with_line(*X_LINES[:10], "X*" + X_LINES[10][2:]), "line 12: only a whole cluster"),
        (with_line(cluster("G", BASELINES[:1], np.ones((3, 3)))), "line 2: .*not positive def"),
        (with_line(cluster("G", BASELINES[:1], COVARIANCE, (-1, 1, 1, 1))), "a scale is -1"),
        (with_line(cluster("G", BASELINES[:1], COVARIANCE, epoch="31.02.2020")), "the epoch is"),
        (with_line(cluster("G", BASELINES[:1], COVARIANCE, frame="Mu")), "line 2: .*'Mu'"),
        (with_line(cluster("G", [("B", "B", (1, 2, 3))], COVARIANCE)), "names B twice"),
        (with_line(cluster("G", [("N", "B", (1, 2, 3))], COVARIANCE, (1, 1, 1, 4))), "of N, which"),
        (with_line(cluster("Y", [("B", "XYZ", B[3])], COVARIANCE)), "no place on the Earth"),
        (with_station("B", "CCC", *B[2:]), "line 5: the station B is also at .* line 3"),
        (with_station("D", "CXC", *B[2:]), "line 5: the constraint of D"),
        (with_station("D", "FFF", "llh", B[3]), "line 5: the type of coordinates"),
        (with_station("D", "FFF", "LLH", ("145", "-37", "0")), "line 5: the latitude is '145'"),
        (with_station("D", *C[1:4]), "line 5: the UTM zone is missing"),
        (with_station("D", *C[1:4], "55S"), "line 5: the UTM zone is '55S'"),
        (with_station("D", "FFF", "UTM", (5848000, 346500, 9), "55"), "easting comes before"),
        (with_station("D", "FFF", "XYZ", C[3]), "line 5: .* no place on the Earth"),
        ([[dynaml(*XML_STATIONS, XML_LENGTH)[:-30]]], r"line \d+: the file ends too soon"),
        ([['<!DOCTYPE a [<!ENTITY b "c">]>', "<DnaXmlFormat/>"]], "Entities .* are not read"),
        ([[dynaml(XML_LENGTH, attributes='referenceFrame="GDA94"')]], "mean 'referenceframe'"),
        (with_xml(XML_LENGTH.replace("StdDev", "StDev")), "line 9: .*mean 'StdDev'"),
        (with_xml(XML_LENGTH.replace("0.004", "4 mm")), "line 9: in <StdDev>, σ is '4 mm'"),
        (with_xml(XML_LENGTH.replace("Third", "Value")), "line 8: <Value> is given twice"),
        (with_xml(XML_X.replace("<Total>3", "<Total>4")), "<Total> is 4, but .* 3 <GPSBaseline>"),
        (with_xml(XML_X.replace("<Second>B</Second>", "")), "3 <First>, 2 <Second>"),
        (with_xml(XML_X.replace("<X>1.5</X>", "")), "in <X>, X is missing"),
    ],
)
def test_what_is_refused(read, files, message):
    with pytest.raises(InputError, match=message):
        read(*files)
    assert gc.isenabled()


@pytest.mark.parametrize("option", [{"clockwise": False}, {"angle_unit": "gon"}, {"header": 2}])
def test_options_for_tables_are_refused(survey, option):
    with pytest.raises(InputError, match=f"meant for tables: {next(iter(option))}"):
        survey(LENGTH, **option)


def test_a_file_without_its_header_is_told_so(tmp_path):
    (tmp_path / "job.msr").write_text(f"{LENGTH}\n{LENGTH}\n")
    with pytest.raises(InputError, match="has no header of DNA"):
        read_network(tmp_path / "job.msr")


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        (with_line(LENGTH.replace("B ", "B2")), {}, "line 2: these stations are measured, but"),
        (with_line("L" + LENGTH[1:]), {}, "line 2: only the types S, V and Z have"),
        (
            [f"{header('MSR')}\n{BASELINE[:-4]}".encode(), STATIONS],
            {},
            "line 5: the file ends with",
        ),
        (with_line(LENGTH), {"epoch": 2015}, "keeps its own, 2020.000"),
        ([MEASURED, [header("STN", epoch="01.01.1994"), *STATIONS[1:]]], {}, "the epoch of GDA94"),
        (with_xml(XML_LENGTH.replace("<Type>", "<Vscale>4</Vscale><Type>")), {}, "<Vscale> has no"),
    ],
)
def test_what_is_warned_of(read, files, options, message):
    [warning] = read(*files, **options)._survey.warnings
    assert message in warning
