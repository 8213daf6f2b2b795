"""Whatever can be stated of a network changes the result, is refused, or is spoken of.

Each test takes its list from the code, so a new keyword, column or attribute needs an entry here.
"""

import inspect
import re
from xml.etree import ElementTree

import openpyxl
import pytest

from ausgleich import InputError
from ausgleich.geodesy import Network, read_network
from ausgleich.geodesy._formats.gama_grammar import _ROOT, _RULES
from ausgleich.geodesy._formats.table_words import KINDS, OBSERVATION_COLUMNS, POINT_COLUMNS


def told(make):
    """All that a network holds, with its notes and warnings; or its refusal."""
    try:
        survey = make()._survey
    except InputError as error:
        return str(error)
    return repr([survey, survey.correlations.between(len(survey.observations)).toarray()])


@pytest.fixture
def read(tmp_path):
    def network(text, points=None, **options):
        (tmp_path / "job").write_text(text, encoding="utf-8")
        (tmp_path / "points").write_text(points or "", encoding="utf-8")
        return read_network(tmp_path / "job", points and tmp_path / "points", **options)

    return network


CALLS = {
    "point": ("A", 1, 2, 3),
    "directions": ("A", {"B": 1}),
    "angle": ("A", "B", "C", 1),
    "vector": ("A", "B", (1, 2, 3)),
    "coordinates": ("A", 1, 2, 3),
    **dict.fromkeys(
        ["height_difference", "distance", "slope_distance", "zenith_angle", "azimuth"],
        ("A", "B", 1),
    ),
}
KEYWORDS = {"axes": "en", "clockwise": False, "angle_unit": "dms", "description": "a"}
KEYWORDS |= {"fixed": True, "datum": True, "covariance": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}
ON_EARTH = {"crs": "EPSG:25833", "geoid": "one.geo", "epoch": 2020.5, "frame": "ITRF2014"}
ON_EARTH |= {"surface": "sea", "astronomic": True, "geocentric": (4e6, 1e6, 4.86e6)}
ON_EARTH |= {"latitude": 50.1, "longitude": 9.1, "ellipsoidal_height": 120}


def keywords(function):
    return [
        p.name for p in inspect.signature(function).parameters.values() if p.kind == p.KEYWORD_ONLY
    ]


def test_every_keyword_of_a_network_counts():
    def called(method, **more):
        network = Network()
        sigma = {} if method == "point" or "covariance" in more else {"sigma": 0.1}
        getattr(network, method)(*CALLS[method], **sigma | more)
        return network

    assert {*CALLS, "correlate", "adjust", "design", "loops", "traverses"} == {
        name for name in vars(Network) if name[0] != "_"
    }
    for name in set(keywords(Network)) - ON_EARTH.keys():
        assert repr(Network(**{name: KEYWORDS.get(name, 0.7)})._survey) != repr(Network()._survey)
    for method in CALLS:
        for name in keywords(getattr(Network, method)):
            if name in ON_EARTH:
                with pytest.raises(InputError, match=f"{name}=.* is flat"):
                    called(method, **{name: ON_EARTH[name]})
                continue
            changed = called(method, **{name: KEYWORDS.get(name, 0.7)})
            assert repr(changed._survey) != repr(called(method)._survey), (method, name)


def test_every_keyword_counts_on_the_ellipsoid(tmp_path, monkeypatch):
    pytest.importorskip("pyproj")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "one.geo").write_text(f"Simulated\n{'A':40}{47.0:10}{1.0:19}{2.0:19}\n")
    values = KEYWORDS | ON_EARTH

    def called(method, **more):
        network, arguments = Network(crs="EPSG:25832"), CALLS[method]
        if method in ("point", "coordinates"):
            place = {"latitude": 50, "longitude": 9, "ellipsoidal_height": 100}
            arguments, more = ["A"], more if "geocentric" in more else place | more
        sigma = {} if method == "point" or "covariance" in more else {"sigma": [0.1] * 3}
        sigma = {"sigma": 0.1} if sigma and method != "coordinates" else sigma
        getattr(network, method)(*arguments, **sigma | more)
        return network

    plain = {"crs": "EPSG:25832"}
    for name in keywords(Network):
        changed = told(lambda name=name: Network(**plain | {name: values.get(name, 0.7)}))
        assert changed.startswith("[Survey")
        assert changed != told(lambda: Network(**plain)), name
    for method in CALLS:
        for name in keywords(getattr(Network, method)):
            changed = called(method, **{name: values.get(name, 0.7)})
            assert repr(changed._survey) != repr(called(method)._survey), (method, name)


def test_python_says_what_it_overrules():
    network = Network()
    network.point("A", z=1, fixed=True)
    network.point("A", z=1, fixed=True)
    network.point("A", z=2)
    network.point("B", z=3, fixed=True, datum=True)
    network.point("C", z=3, datum=True)
    network.height_difference("A", "C", 1, sigma=0.001)
    result = network.adjust()
    twice, both = result.warnings
    assert "A is given twice, with z = 1 and then 2" in twice
    assert "B is both fixed and free" in both
    assert "datum has no effect" in result.report()
    assert "not named in datum=: C" in network.adjust(datum=["A"]).report()
    with pytest.raises(InputError, match="True or False"):
        Network(clockwise="no")


def table(row):
    return ",".join(row) + "\n" + ",".join(row.values())


@pytest.mark.parametrize("kind", sorted(set(KINDS.values())))
def test_every_column_of_observations_counts_for_every_kind(read, kind):
    row = {"kind": kind, "from": "A", "to": "B", "sigma": "0.01"}
    row |= dict.fromkeys(["dx", "dy", "dz"] if kind == "vector" else ["value"], "5")
    row |= {"back": "C"} if kind == "angle" else {}
    # These are labels, or compare rows; and heights change nothing that is horizontal.
    harmless = {"remark", "set", "date", "time", *KINDS.values()}
    if kind in ("distance", "direction", "angle", "azimuth"):
        harmless |= {"instrument_height", "target_height"}
    plain = told(lambda: read(table(row), angle_unit="gon"))
    assert plain.startswith("[Survey")
    for column in set(OBSERVATION_COLUMNS.values()) - harmless:
        text = table(row | {column: "mm" if "unit" in column else "0.02"})
        # The note on km stands whether or not a row uses it.
        found = told(lambda text=text: read(text, angle_unit="gon"))
        assert re.sub(r"'Where a height[^']*'", "", found) != plain, column


def test_every_column_of_points_counts(read):
    observations, row = "from,to,dh,sigma\nA,B,1,0.01", {"id": "A", "x": "1", "y": "2", "z": "3"}
    plain = told(lambda: read(observations, table(row)))
    for column in set(POINT_COLUMNS.values()) - {"remark"}:
        text = table(row | {column: "z" if column in ("fixed", "datum") else "0.02"})
        assert told(lambda text=text: read(observations, text)) != plain, column


@pytest.mark.parametrize(
    ("first", "second", "warned"),
    [
        ("2019-03-01", "2023-03-01", True),
        ("01.02.2019", "13.12.2020", True),
        ("3/14/19", "3/15/22", True),
        ("2019", "2022", True),
        ("43538", "45036", True),
        ("20190301", "20230301", True),
        ("2019-12-30", "2020-01-02", False),
        ("Monday", "", False),
    ],
)
def test_a_line_that_was_observed_years_apart_is_warned_of(read, first, second, warned):
    text = f"from,to,dh,sigma,date\nA,B,1,0.01,{first}\nB,A,-1,0.01,{second}\nB,C,1,0.01,{first}"
    warnings = read(text, "id,z,fixed\nA,1,yes").adjust().warnings
    assert [f"({first} and {second})" in each for each in warnings] == [True] * warned


@pytest.mark.parametrize(("height", "warned"), [("2.0", True), ("1.5", False), ("1.50", False)])
def test_heights_on_a_height_difference_are_warned_of_unless_they_cancel(read, height, warned):
    result = read(
        f"from,to,dh,sigma,hi,ht\nA,B,1,0.01,1.5,{height}", "id,z,fixed\nA,1,yes"
    ).adjust()
    assert result.points.z.values.tolist() == [1, 2]
    assert ["not applied" in each for each in result.warnings] == [True] * warned


def test_header_and_sheet_choose_the_observations(read, tmp_path):
    text = "from,to,dh,sigma\nX,Y,9,0.01\nfrom,to,dh,sigma\nA,B,1,0.01"
    assert [one.label for one in read(text, header=3)._survey.observations] == ["A→B"]
    book = openpyxl.Workbook()
    for sheet, station in ((book.active, "X"), (book.create_sheet("later"), "A")):
        sheet.append(["from", "to", "dh", "sigma"])
        sheet.append([station, "B", 1.5, 0.01])
    book.save(tmp_path / "job.xlsx")
    assert read_network(tmp_path / "job.xlsx", sheet="later")._survey.observations[0].label == "A→B"
    with pytest.raises(InputError, match="no sheets"):
        read(text, sheet="later")
    with pytest.raises(InputError, match="meant for tables: header, sheet"):
        read(XML, header=1, sheet=1)


XML = """<gama-local><network><description>a</description><parameters/>
<points-observations direction-stdev="1" distance-stdev="1" angle-stdev="1" azimuth-stdev="1"
 zenith-angle-stdev="1"><point id="A" x="0" y="0" z="0"/>
<obs from="A"><direction to="B" val="1"/><distance to="B" val="1"/><angle bs="B" fs="C" val="1"/>
<s-distance to="B" val="1"/><z-angle to="B" val="1"/><azimuth to="B" val="1"/></obs>
<height-differences><dh from="A" to="B" val="1" dist="1"/></height-differences>
<vectors><vec from="A" to="B" dx="1" dy="1" dz="1"/><cov-mat dim="3" band="0">1 1 1</cov-mat>
</vectors><coordinates><point id="C" z="1"/><cov-mat dim="1" band="0">1</cov-mat></coordinates>
</points-observations></network></gama-local>"""
VALUES = {"axes-xy": "en", "sigma-act": "apriori", "angular": "360", "fix": "z", "adj": "z"}
VALUES |= {"network angles": "right-handed", "parameters angles": "360"}


def rewritten(element="network", **attributes):
    root = ElementTree.fromstring(XML)
    root.find(f".//{element}").attrib.update(attributes)
    return ElementTree.tostring(root, "unicode")


@pytest.mark.parametrize("element", [n for n, rule in _RULES.items() if n and rule is not _ROOT])
def test_every_element_and_attribute_of_gama_counts(read, element):
    plain = told(lambda: read(rewritten()))
    assert plain.startswith("[Survey")
    for name in _RULES[element].attributes:
        value = VALUES.get(f"{element} {name}", VALUES.get(name, "0.7"))
        text = rewritten(element, **{name: value})
        assert told(lambda text=text: read(text)) != plain, name
    if element != "parameters":  # which is nothing but its attributes
        root = ElementTree.fromstring(XML)
        root.find(f".//{element}/..").remove(root.find(f".//{element}"))
        assert told(lambda: read(ElementTree.tostring(root, "unicode"))) != plain


@pytest.mark.parametrize(
    ("element", "name"), [("dh", "stdev"), ("point", "fix"), ("obs", "from_dh")]
)
def test_an_empty_value_is_none(read, element, name):
    assert told(lambda: read(rewritten(element, **{name: " "}))) == told(lambda: read(rewritten()))


def levelled(points):
    return (
        f'<gama-local><network><points-observations>{points}<point id="B" adj="z"/>'
        '<height-differences><dh from="A" to="B" val="1" stdev="1"/></height-differences>'
        "</points-observations></network></gama-local>"
    )


@pytest.mark.parametrize(
    ("again", "doubt"),
    [
        ('<point id="A" z="2" fix="z"/>', "given twice"),
        ('<point id="A" z="2"/>', "given twice"),
        (
            '<coordinates><point id="A" z="2"/><cov-mat dim="1" band="0">4</cov-mat></coordinates>',
            "given twice",
        ),
        ('<point id="A" adj="Z"/>', "then freed"),
    ],
)
def test_a_fixed_point_given_twice_is_warned_of_without_its_folder(read, again, doubt, tmp_path):
    result = read(levelled('<point id="A" z="1" fix="z"/>' + again)).adjust()
    assert re.match(f"job, line 1: .*{doubt}", result.warnings[0])
    assert tmp_path.name not in result.report()


def test_control_without_coordinates_is_named_as_the_cause(read):
    with pytest.raises(InputError, match="height of A is fixed, but has no coordinates"):
        read(levelled('<point id="A" fix="z"/>')).adjust()
