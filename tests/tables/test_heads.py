"""Whatever stands between the names and the numbers, the names find their own columns."""

import io
import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ausgleich._errors import InputError
from ausgleich._tables.table import parse_table

ROWS = [(1, 2.1), (2, 3.9), (3, 6.2), (4, 7.8)]
IPAC = "|   x|     y|\n| int|double|\n|   d|   mag|\n|null|  null|\n"
TOA5 = (
    '"TOA5","Mast","CR1000","1234","CR1000.Std.32","CPU:a.CR1","55","Table1"\n'
    '"TIMESTAMP","RECORD","x","y"\n"TS","RN","meters/second","Deg C"\n"","","Smp","WVc"\n'
)


def read(text, **options):
    return parse_table(text.encode(), "data", **options)


def body(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def assert_clean(table):
    assert list(zip(table.values("x"), table.values("y"), strict=True)) == ROWS
    assert not table.warnings


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("x,y\nd,mag\n", "{},{}"),
        ("x,y\nmas/yr,km.s-1\n", "{},{}"),
        ("x,y\ns,1\n", "{},{}"),
        ("x,y\n,furlong\n", "{},{}"),
        ("x,y\n[furlong],fortnight\n", "{},{}"),
        *((f"#RESOURCE=yCat\nx{d}y\nd{d}mag\n-----{d}-----\n", f"{{}}{d}{{}}") for d in "\t|;"),
        ("x\ty\n \tmag\n-\t---\n", "{}\t{}"),
        ("x;y\n ; \n--;---\n", "{};{}"),
        ("x\ty\n5N\tN\n", "{}\t{}"),
        ("# x y\n# ------\n", "{} {}"),
        ("# Run 5\n# x y\n# s m\n#\n", "{} {}"),
        ("# x y\n# (s) (furlong)\n# --- ---\n", "{} {}"),
        ("# x y\ns m\n", "{} {}"),
        ("# x y\nx y\n", "{} {}"),
        ("x y\n==========\n", "{} {}"),
        ("+---+-----+\n| x |   y |\n+===+=====+\n", "| {} | {} |\n+---+-----+"),
        ("\\fixlen = T\n" + "\\ a remark\n" * 300 + IPAC, " {:4} {:6}"),
        (TOA5, '"2024-01-01 00:00:00",7,{},{}'),
    ],
)
def test_units_types_and_rules_are_neither_names_nor_data(head, form):
    assert_clean(read(head + body(form)))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *(
            (kind, {})
            for kind in ("basic", "commented_header", "tab", "csv", "rdb", "ecsv", "ipac")
        ),
        *itertools.product(
            ("fixed_width", "fixed_width_two_line", "rst"),
            ({}, {"header_rows": ["name", "unit"]}, {"header_rows": ["name", "dtype", "unit"]}),
        ),
        ("mrt", {}),
    ],
)
def test_what_astropy_writes_comes_back(kind, options):
    tables = pytest.importorskip("astropy.table")
    rng = np.random.default_rng(0)
    for units in (("d", "km/s"), (None, "mag"), ("solMass", "erg/(s cm2)"), (None, None)):
        x, y = rng.integers(1, 999, 5), rng.normal(0, 50, 5).round(2)
        columns = {"star": ["HD 1", "Vega", "M 31 b", "X", "a Cen"], "x": x, "y": y}
        table = tables.Table(columns, units=[None, *units], masked=True)
        table["y"].mask[2] = True
        table.write(text := io.StringIO(), format=f"ascii.{kind}", **options)
        found = read(text.getvalue(), wanted=["y"])
        assert_array_equal(found.values("x"), x)
        assert_array_equal(found.values("y"), table["y"].filled(np.nan))
        assert found.text("star") == columns["star"]


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("head", ["x y|furlong fortnight", "Some title|x y", "x y|h d"])
def test_a_wanted_name_shows_the_header(head, mark):
    text = "".join(f"{mark}{line}\n" for line in head.split("|")) + body("{} {}")
    assert_clean(read(text, wanted=["y"]))


def test_names_that_look_like_units_are_found_beneath_a_title():
    assert read("Some title\nd mag\n1 2\n3 4\n", wanted=["mag"]).values("mag").tolist() == [2, 4]


def test_a_name_in_two_lines_and_columns_is_a_doubt_that_the_option_settles():
    text = "m,v\nstone,m\n100,1\n200,2\n"
    assert "--header" in read(text, wanted=["m"]).warnings[0]
    table = read(text, wanted=["m"], header=1)
    assert (table.values("m").tolist(), table.warnings) == ([100, 200], ())


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("9,9\n8,8\nx,y\n", 3),
        ("x,y\nfoo,bar\nbaz,qux\n", 1),
        ("# x,y\n# a remark\n", 1),
        ("Title\n# x,y\nfoo,bar\n", 2),
        ("a remark\n" * 300 + "x,y\n", 301),
    ],
)
def test_the_header_may_be_given(head, line):
    assert_clean(read(head + body("{},{}"), header=line))


def test_a_given_header_may_be_numbers_and_loses_no_row():
    table = read("450,500\nNA,NA\n1,2\n", header=1)
    assert_array_equal(table.values("500"), [np.nan, 2])


@pytest.mark.parametrize("line", [0, -1, 2, 99, "1", 1.5])
def test_a_header_that_is_not_there_is_refused(line):
    with pytest.raises(InputError, match="--header"):
        read("x,y\n\n1,2\n", header=line)


@pytest.mark.parametrize("gap", ["---,---", "--- ---", "---|---|"])
def test_dashes_amid_the_data_are_no_values(gap):
    table = read(re.sub(",", gap[3], f"x,y\n1,2\n{gap}\n3,4\n"))
    assert np.nansum(table.values("y")) == 6


def test_first_rows_without_values_are_data_whatever_their_names():
    assert read("id,x,y\nN,,\nS,,\nA,,1\nB,2,3\n").text("id") == ["N", "S", "A", "B"]


def test_a_single_column_may_end_in_separators():
    assert read("# An angle\nx,\n29.6,\n21.4,\n").values("x").tolist() == [29.6, 21.4]


def test_a_cell_may_be_long():
    assert read("x,note\n1,a\n2," + "n" * 140_000 + "\n").values("x").tolist() == [1, 2]


@pytest.mark.parametrize("first", ["# x,y", "x,y"])
@pytest.mark.parametrize(("second", "doubted"), [("# y,x", True), ("# x,y", False)])
def test_a_later_header_in_another_order_is_a_doubt(first, second, doubted):
    text = f"{first}\n1,5\n2,7.1\n3,8.9\n\n{second}\n4,11\n"
    warnings = parse_table(text.encode(), "joined").warnings
    assert any("line 6" in each and "another order" in each for each in warnings) == doubted
