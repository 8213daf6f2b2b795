"""gama-local XML is read as its format says, and bad input is named by file and line."""

import io
import random
import re
import sys
from contextlib import suppress
from math import pi, radians
from pathlib import Path

import pytest
from pytest import approx

from ausgleich import InputError
from ausgleich.geodesy import Network, read_network

SAMPLE = Path(__file__).parents[2] / "examples" / "data" / "network.gkf"
GON = pi / 200
DISTANCE = '<distance to="B" val="100" stdev="2"/>'
VECTOR = '<vec from="A" to="B" dx="1" dy="2" dz="3"/>'
EVERYTHING = f"""<point id="A" x="0" y="0" z="0" fix="xyz"/><point id="B" adj="XYz"/>
<obs from="A" from_dh="1.5">{DISTANCE}<direction to="B" val="10-20-30" stdev="1"/>
<angle bs="B" fs="C" val="50" stdev="3"/><z-angle to="B" val="99" to_dh="2" stdev="3"/></obs>
<height-differences><dh from="A" to="B" val="1" dist="4"/></height-differences>
<vectors>{VECTOR}<cov-mat dim="3" band="1">4 1 9 2 16</cov-mat></vectors>
<coordinates><point id="C" z="1"/><cov-mat dim="1" band="0">4</cov-mat></coordinates>"""


def document(body, defaults="", head="", network=""):
    """The body begins on line 2."""
    return (
        f"<gama-local><network {network}>{head}<points-observations {defaults}>\n"
        f"{body}\n</points-observations></network></gama-local>"
    )


def at_a(body):
    return f'<obs from="A">{body}</obs>'


@pytest.fixture
def read(tmp_path):
    def survey(content, **options):
        path = tmp_path / "net.gkf"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_network(path, **options)._survey

    return survey


def test_each_angle_and_its_stdev_are_in_the_unit_it_is_written_in(read):
    body = at_a('<direction to="B" val=" 50 "/><direction to="C" val="-0-30-36.0" extern="k"/>')
    gon, dms = read(document(body, 'direction-stdev="10"')).observations
    assert (gon.value, gon.sigma, gon.unit) == (approx(pi / 4), approx(1e-3 * GON), "gon")
    assert (dms.value, dms.sigma) == approx((radians(-0.51), radians(10 / 3600)))
    assert (dms.unit, dms.key) == ("dms", "k")
    assert dms.where.endswith("net.gkf, line 2")


@pytest.mark.parametrize(("terms", "mm"), [("3", 3), ("3 2", 11), ("3 2 0.5", 7)])
def test_the_default_stdev_of_a_distance_grows_with_it(read, terms, mm):
    survey = read(document(at_a('<s-distance to="B" val="4000"/>'), f'distance-stdev="{terms}"'))
    assert survey.observations[0].sigma == approx(mm / 1000)


@pytest.mark.parametrize(("head", "mm"), [("", 20), ('<parameters sigma-apr="3"/>', 6)])
def test_levelling_is_weighted_by_the_root_of_its_length(read, head, mm):
    body = '<height-differences><dh from="A" to="B" val="1" dist="4"/></height-differences>'
    assert read(document(body, head=head)).observations[0].sigma == approx(mm / 1000)


def test_heights_of_instruments_count_only_in_space(read):
    rises = {one.kind: one.rise for one in read(document(EVERYTHING)).observations if one.rise}
    assert rises == {"zenith_angle": 0.5}


def test_each_obs_has_an_orientation_of_its_own(read):
    body = 2 * at_a('<direction to="B" val="1"/><direction to="C" val="2"/>')
    a, b, c, d = (one.group for one in read(document(body, 'direction-stdev="1"')).observations)
    assert a == b != c == d


def test_old_names_are_read(read):
    text = document(at_a('<angle to="B" rs="C" val="1" stdev="1"/>'))
    assert read(text.replace("gama-local", "gama-xml")).observations[0].points == ("A", "B", "C")


def test_points_gather_their_declarations(read):
    body = """<point id=" a  b " x="1" y="2" adj="xyZ"/><point id="a b" x="3" y="4" z="5"/>
        <point id="01" z="1" fix="Z" adj="z"/><point id="1" x="0" y="0" fix="xyz"/>"""
    survey = read(document(body))
    assert {name: (p.x, p.z, p.plane, p.height) for name, p in survey.points.items()} == {
        "a b": (3, 5, "adjusted", "datum"),
        "01": (None, 1, "unused", "fixed"),
        "1": (0, None, "fixed", "unused"),
    }
    assert "1 is fixed in z, but has no value" in survey.warnings[0]


def test_a_banded_covariance_replaces_the_stdevs_in_each_rows_unit(read):
    body = """<distance to="B" val="9" stdev="0"/><azimuth to="B" val="1"/>
        <azimuth to="C" val="1-0-0"/><cov-mat dim="3" band="1">4 3 9 -6 16</cov-mat>"""
    survey = read(document(at_a(body)))
    assert [one.sigma for one in survey.observations] == approx([2e-3, 3e-4 * GON, pi / 162_000])
    between = survey.correlations.between(3).toarray()
    assert between.ravel() == approx([0, 0.5, 0, 0.5, 0, -0.5, 0, -0.5, 0])


def test_the_parameters_are_taken_over(read):
    head = """<description> A &amp; B </description>
        <parameters conf-pr="0.9" tol-abs="50" sigma-act="apriori" angular="360" latitude="50"/>"""
    survey = read(document("", head=head, network='axes-xy="sw" angles="right-handed"'))
    assert (survey.description, survey.scale) == ("A & B", "apriori")
    assert (survey.level, survey.tolerance) == approx((0.9, 0.05))
    assert vars(survey.conventions) == {"axes": "sw", "clockwise": False, "angle_unit": "dms"}
    assert "latitude is not applied" in survey.warnings[0]


@pytest.mark.parametrize(
    ("encoding", "declared", "name"),
    [
        ("utf-8-sig", "utf-8", "Věž"),
        ("utf-16", "utf-16", "塔"),
        ("utf-16-be", "utf-16", "塔"),
        ("utf-32", "utf-32", "برج"),
        ("utf-8", "utf-16", "Věž"),
        ("cp1250", "windows-1250", "Věž"),
        ("shift_jis", "Shift_JIS", "塔"),
        ("gb18030", "GB18030", "塔"),
    ],
)
def test_encodings(read, encoding, declared, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + document(f'<point id="{name}"/>')
    assert list(read(text.encode(encoding)).points) == [name]


@pytest.mark.parametrize("doctype", ["", ' SYSTEM "gama-local.dtd"'])
def test_a_doctype_is_accepted_and_its_file_is_not_read(read, tmp_path, monkeypatch, doctype):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gama-local.dtd").write_text('<!ENTITY e "0">')
    head = f"<!DOCTYPE gama-local{doctype}>"
    assert read(head + document('<point id="A"/>')).points
    with pytest.raises(InputError, match="line 2: entities are not read"):
        read(head + document('<point id="A" z="1&e;"/>'))


@pytest.mark.parametrize("entity", ['e "1"', 'e SYSTEM "other.txt"', '% e SYSTEM "other.txt"'])
def test_entities_are_refused(read, entity):
    with pytest.raises(InputError, match="line 1: the entity 'e' is declared"):
        read(f"<!DOCTYPE gama-local [<!ENTITY {entity}>]>" + document(""))


def with_covariance(numbers, dim=3, band=2):
    return f'<vectors>{VECTOR}<cov-mat dim="{dim}" band="{band}">{numbers}</cov-mat></vectors>'


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (at_a('<distance to="B" val="1" stdev="0"/>'), "σ of 0"),
        (at_a('<distance to="B" val="1"/>'), "has no σ"),
        *((at_a(f'<distance to="B" val="{v}"/>'), "not a number") for v in ("nan", "inf", "1_0")),
        (at_a('<azimuth to="B" val="1-61-0"/>'), "too many minutes"),
        (at_a('<distance to="B"/><distance to="C" val="1"/>'), "'val' is missing"),
        (at_a('<distance to=" " val="1"/>'), "'to' names no point"),
        (at_a("<distanse/>"), "Did you mean 'distance'?"),
        (at_a('<distance stddev="1"/>'), "Did you mean 'stdev'?"),
        (at_a(f'{DISTANCE}<cov-mat dim="1" band="0">1</cov-mat>{DISTANCE}'), "Put that last"),
        ('<obs><direction to="B" val="1"/></obs>', "needs a station"),
        (DISTANCE, "Move it into <obs>"),
        ('<point id="A" x="1"/>', "only one of x and y"),
        ('<point id="A" adj="x"/>', "adj cannot be 'x'"),
        ('point id="A"/>', "has no place"),
        (f"<vectors>{VECTOR}</vectors>", "has no <cov-mat>"),
        (with_covariance("1 2 0 1 0 1"), "not positive definite"),
        (with_covariance("1 0 0 1 0"), "call for 6"),
        (with_covariance("1 0 1", dim=2), "dim=2, but follows 3"),
        (with_covariance("1", band=-1), "band=-1"),
    ],
)
def test_bad_input_is_named_with_its_line(read, body, message):
    with pytest.raises(InputError, match=rf"net\.gkf, line 2: .*{re.escape(message)}"):
        read(document(body))


def test_a_file_that_is_cut_off_anywhere_says_so(read):
    text = document(EVERYTHING)
    for end in range(1, len(text), 7):
        with pytest.raises(InputError, match="cut off"):
            read(text[:end])


def test_options_for_tables_are_refused():
    with pytest.raises(InputError, match="meant for tables: axes"):
        read_network(SAMPLE, axes="en")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAMPLE.read_bytes())))
    assert read_network("-")._survey.points["A"].where == "standard input, line 7"


@pytest.mark.parametrize("seed", range(4))
def test_any_mutation_gives_a_network_or_an_input_error(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "net.gkf"
    text = document(EVERYTHING, 'distance-stdev="1 2 3"', '<parameters sigma-apr="1"/>')
    odd = ["", "0", "-1", "1e308", "1e-320", "nan", "1 1 999", "1-2-3", "xyz", "&", "<", "\0", "塔"]
    for _ in range(300):
        pieces = re.split(r'("|<[^>"]*>| )' if seed % 2 else '(")', text)
        for _ in range(rng.randint(1, 3)):
            pieces[rng.randrange(len(pieces))] = rng.choice(rng.choice([odd, odd, pieces]))
        path.write_bytes("".join(pieces).encode())
        with suppress(InputError):
            assert isinstance(read_network(path), Network)
