"""All that a workbook holds is used, refused or warned of, at a cost that fits its size."""

import io
import re
import zipfile
from datetime import datetime, time

import pytest

from ausgleich._errors import InputError
from ausgleich._tables.table import parse_table

openpyxl = pytest.importorskip("openpyxl")

ROWS = [("x", "y"), (1, 2.1), (2, 3.9), (3, 6.2)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def read(book, *changes, **options):
    """The table, after each pattern in the workbook's XML has been replaced."""
    book.save(plain := io.BytesIO())
    with (
        zipfile.ZipFile(plain) as old,
        zipfile.ZipFile(changed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            xml = old.read(name).decode()
            for pattern, replacement in changes:
                xml = re.sub(pattern, replacement, xml)
            new.writestr(name, xml)
    return parse_table(changed.getvalue(), "book", **options)


@pytest.mark.parametrize(
    "options", [{"sheet": "Data"}, {"sheet": "2"}, {"sheet": 2}, {"wanted": ["y"]}]
)
def test_a_sheet_is_found_by_name_number_or_column(options):
    table = read(workbook(Cover=[("Run", 7)], Data=ROWS), **options)
    assert (table.values("y").tolist(), table.warnings) == ([2.1, 3.9, 6.2], ())


def test_a_second_sheet_with_the_column_is_a_doubt_unless_it_is_hidden():
    book = workbook(Monday=ROWS, Tuesday=ROWS[:3])
    assert "'Tuesday' may be meant" in read(book, wanted=["y"]).warnings[0]
    book["Tuesday"].sheet_state = "hidden"
    assert not read(book, wanted=["y"]).warnings
    assert read(book, sheet="Tuesday").values("x").tolist() == [1, 2]


def test_a_sheet_that_is_not_there_is_refused():
    with pytest.raises(InputError, match=r"no sheet 'B'.*'A'"):
        read(workbook(A=ROWS), sheet="B")
    with pytest.raises(InputError, match="Leave out --sheet"):
        parse_table(b"x\n1\n", "text", sheet="A")


def test_the_header_is_a_row_of_the_sheet():
    assert read(workbook(A=[(7, 8), (), *ROWS]), header=3).lines.tolist() == [4, 5, 6]


def test_hidden_rows_are_used_and_warned_of():
    book = workbook(A=ROWS)
    book["A"].column_dimensions["B"].hidden = True
    assert not read(book).warnings
    book["A"].row_dimensions[3].hidden = True
    table = read(book)
    assert table.values("y").tolist() == [2.1, 3.9, 6.2]
    assert "line 3: hidden" in table.warnings[0]


def test_merged_cells_are_a_doubt_for_their_own_column():
    book = workbook(A=[("Title",), *ROWS])
    book["A"].merge_cells("A1:B1")
    book["A"].merge_cells("A3:A4")
    table = read(book)
    assert "line 3, 4: cells are merged" in table.warnings_for(["x"])[0]
    assert not table.warnings_for(["y"])


def formulas(stored, asks_for_calculation):
    book = workbook(A=[("x", "y"), *((k, f"=A{k + 1}-1") for k in (1, 2, 3))])
    book.calculation.fullCalcOnLoad = asks_for_calculation
    results = iter(stored)
    return read(book, (r"</f><v\s*(/>|></v>)", lambda _: f"</f><v>{next(results)}</v>"))


def test_zeros_in_place_of_results_are_refused():
    table = formulas([0, 0, 0], True)
    assert (table.values("x").tolist(), table.warnings_for(["x"])) == ([1, 2, 3], ())
    with pytest.raises(InputError, match=r"line 2.*never calculated"):
        table.values("y")


@pytest.mark.parametrize(
    ("stored", "asks", "warned"),
    [([0, 0, 0], False, True), ([0, 1, 2], True, True), ([0, 1, 2], False, False)],
)
def test_zeros_that_may_be_results_are_used(stored, asks, warned):
    table = formulas(stored, asks)
    assert table.values("y").tolist() == stored
    assert bool(table.warnings) == warned


def test_only_text_has_a_decimal_mark_to_doubt():
    table = read(workbook(A=[("y", "z", "note"), (1.234, "1.234", "1,5"), (2.345, 2, "2,5")]))
    assert table.values("y").tolist() == [1.234, 2.345]
    with pytest.raises(InputError, match="--decimal"):
        table.values("z")


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_a_serial_number_is_a_date_only_if_it_is_formatted_as_one(epoch):
    day = datetime(2020, 4, 3, 12)
    book = workbook(A=[("day", "serial"), (day, 43924.5)])
    book.epoch = epoch
    table = read(book)
    assert (table.values("day").tolist(), table.values("serial").tolist()) == ([day], [43924.5])


@pytest.mark.parametrize("cell", [True, time(10, 20), "#DIV/0!", datetime(2020, 4, 3)])
def test_what_is_no_number_is_refused_among_numbers(cell):
    with pytest.raises(InputError, match="line 5, column 'y'"):
        read(workbook(A=[*ROWS, (4, cell)])).values("y")


def test_far_cells_cost_nothing_and_keep_their_places():
    book = workbook(A=ROWS)
    book["A"]["XFD1"], book["A"]["ZZ2"], book["A"]["A1048576"] = "note", 5, 4
    table = read(book)
    assert table.columns == ("x", "y", "column702", "note")
    assert table.lines.tolist() == [2, 3, 4, 1048576]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('<row r="2000000000"><c><v>1</v></c></row>', "a sheet ends at row"),
        ("<row>" + "<c/>" * 1_100_000 + "</row>", "unpacks to more than 4 MB"),
        (
            "".join(
                f'<row><c r="{a}{b}{c}1"><v>1</v></c></row>'
                for a in "ABC"
                for b in "ABCDEFGHIJKLMNOPQRST"
                for c in "ABCDEFGHIJKLMNOPQRST"
            ),
            "scattered",
        ),
    ],
    ids=["far row", "tightly packed", "diagonal"],
)
def test_a_small_file_that_would_take_all_memory_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read(workbook(A=ROWS), ("</sheetData>", rows + "</sheetData>"))
