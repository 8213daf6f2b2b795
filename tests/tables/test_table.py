"""A table gives the same numbers however it was saved, or an error that says where and why."""

import io
import random
import re
import sys
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ausgleich._errors import InputError
from ausgleich._tables.table import read_table

CLEAN = "t,y\n1.5,-2\n2.25,30\n4,0.125\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def workbook(*rows):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["A first sheet without numbers"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def assert_clean(table):
    assert table.values("t").tolist() == [1.5, 2.25, 4]
    assert table.values("y").tolist() == [-2, 30, 0.125]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.encode("utf-32"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", ",,\n", "\n\n", "\n,\n")),
        *(CLEAN.replace(",", gap) for gap in (";", "\t", "|", " ", "    ", " , ", ", ")),
        *(CLEAN.replace(",", gap).replace(".", ",") for gap in (";", "\t", " ")),
        *(title + CLEAN for title in ("Run 5\n", "Calibration, May\n", "Title,\n", "sep=,\n")),
        "Operator,Bob\nSamples,3\nDate,2020-01-01\n\n" + CLEAN,
        "Run 5 of 2020\n" + CLEAN.replace(",", " "),
        '# a 5" pipe\n' + CLEAN + "# end\n",
        "# t y\n1.5 -2\n2.25 30\n4 0.125",
        CLEAN.replace("t,y", ' "T" , "Y" '),
        CLEAN.replace("t,y", "t,y\n(s),[m]"),
        CLEAN.replace("t,y", "t,y\ns,mm"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("30", "3.0D+01"),
        't,y\n"1,5",-2\n"2,25",30\n4,"0,125"\n',
        "t\t\ty\n1.5\t-2\n2.25\t30\n4\t\t0.125\n",
        ',t,y,note\n0,1.5,-2,"a, ""b""\nc"\n1,2.25,30,d;e\n2,4,0.125,\n',
        "place     t     y\nNew York  1.5   -2\nSan Jose  2.25  30\nRome      4     0.125\n",
        "address,t,y\n12 High St 3,1.5,-2\n14 Low St 5,2.25,30\n16 Old St 7,4,0.125\n",
    ],
)
def test_saved_forms_give_the_clean_values(read, content):
    assert_clean(read(content))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert_clean(read_table("-"))


def test_lines_and_notes_account_for_what_is_left_out(read):
    table = read('Title\nx,note\n1,"a\nb"\n\n#2,c\n3,d\n')
    assert table.lines.tolist() == [3, 7]
    assert table.text("note") == ["a b", "d"]
    assert [note.split(" as ")[-1] for note in table.notes] == [
        f"A quoted cell makes one row of lines 3 to 4 in {table.source}.",
        "a title or units: line 1.",
        "a comment: line 6.",
    ]


def test_a_code_page_is_assumed_aloud_or_named(read):
    table = read("Höhe (m) Temp (°C)\n1 2\n".encode("cp1252"))
    assert table.columns == ("Höhe (m)", "Temp (°C)")
    assert "--encoding" in table.notes[0]
    assert read("вес\n1\n".encode("cp1251"), encoding="cp1251").columns == ("вес",)


def test_without_a_header_no_row_is_lost(read):
    table = read("1.5 2\n3 4\n")
    assert table.columns == ("column1", "column2")
    assert table.values("column1").tolist() == [1.5, 3]


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "#N/A", "-", "null", "?"])
def test_no_value_is_nan(read, cell):
    assert_array_equal(read(f"x,y\n{cell},1\n2.5,2\n").values("x"), [np.nan, 2.5])


def test_unused_columns_do_no_harm(read):
    assert read("x,a,a\n1,2,b\n").values("x").tolist() == [1]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("x;y\n1,234;0,5\n", {}, [1.234]),
        ("x,y\n1.234,5\n", {}, [1.234]),
        ("x;y\n1.234,5;1\n1 000;2\n", {}, [1234.5, 1000]),
        ('x,y\n"1,234.5",1\n', {}, [1234.5]),
        ("x;y\n1,234;5\n", {"decimal": ","}, [1.234]),
        ("x;y\n1,234;5\n", {"decimal": "."}, [1234]),
        ("x, mm\n1,5\n", {"delimiter": ","}, [1]),
        ("x:y\n1:5\n", {"delimiter": ":"}, [1]),
        ("x\ty\n1\t5\n", {"delimiter": "tab"}, [1]),
    ],
)
def test_marks_are_proven_or_named(read, content, options, expected):
    assert read(content, **options).values("x").tolist() == expected


def test_one_column_of_decimal_commas_once_the_mark_is_named(read):
    assert read("1,5\n2,5\n", decimal=",").values("column1").tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("cell", "order", "expected"),
    [
        ("2020-04-03", None, "2020-04-03"),
        ("2020-04-03 10:20:30.5", None, "2020-04-03T10:20:30.5"),
        ("2020-04-03T01:00+02:30", None, "2020-04-02T22:30"),
        ("2020/4/3", None, "2020-04-03"),
        ("3.4.2020", None, "2020-04-03"),
        ("13/04/2020", None, "2020-04-13"),
        ("4/13/2020 12:05 AM", None, "2020-04-13T00:05"),
        ("03/04/2020", "dmy", "2020-04-03"),
        ("03/04/99", "mdy", "1999-03-04"),
        ("3-Apr-1520", None, "1520-04-03"),
        ("April 3, 2020", None, "2020-04-03"),
    ],
)
def test_dates(read, cell, order, expected):
    dates = read(f"x;y\n;1\n{cell};2\n", dates=order).values("x")
    assert_array_equal(dates, np.array(["NaT", expected], dtype="datetime64[us]"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("x,y\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither an xlsx workbook nor text"),
        ("xx,y\n1,2\n", "Did you mean 'xx'?"),
        ("x,x\n1,2\n", "several columns 'x'"),
        ("x,y\n1,2\nabc,3\n", "line 3, column 'x': 'abc' is not a number"),
        ("x,y\nabc,3\n1,2\n", "line 2, column 'x': 'abc' is not a number"),
        ("x,y\n1,2\n1_0,3\n", "'1_0' is not a number"),
        ("x,y\n1,2\n#DIV/0!,3\n", "'#DIV/0!' is not a number"),
        ("x,y\n1,2\n1e999,3\n", "not finite"),
        ("x,y\n1,2\nx,y\n3,4\n", "line 3, column 'x'"),
        ("x,y\n1,2\n3\n", "line 3: the number of cells is 1"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2: the number of cells is 4"),
        ('x,y\n1,"a\n2,b\n3,c\n', "line 2: a quotation mark"),
        ("n,x\na,1\nb,2\nTotal,3\n", "line 4: the row 'Total'"),
        ('x,note\n1,sun\n2,"\n30,"\n4,rain', "line 3: a quotation mark opens a cell that ends"),
        ('x,y,n\n1,3,"big\n2,5,a\n3,7,5"\n4,9.1,b', "ends in line 4"),
        *(
            (f"id,x\nA,1\nB,2\nC,6\n{ending}", "line 5: the row")
            for ending in (
                *("Mean,3\nSD,2.6", "Sum,9\nMean,3\nn,3", "Total,9\nSource: lab,"),
                *("Grand Total,9", "Avg,3"),
            )
        ),
        ("n,id,x\n1,A,1\n2,B,2\n3,C,6\n,Total,9", "line 5: the row 'Total'"),
        ("id,x\nTotal,9\nA,1\nB,2\nC,6", "line 2: the row 'Total'"),
        ("id,x\nA,<0.1\nB,2\nC,3", "line 2, column 'x': '<0.1'"),
        ("id,x\nA,ND\nB,2\nC,3", "line 2, column 'x': 'ND'"),
        ("x\n1.O\n2\n3", "line 2, column 'x': '1.O'"),
        ("id,x\n#1,2\n#2,3", "begin with #"),
        ("x,y\n10:20:30,1\n10:21:30,2", "Give a time of day its date"),
        ('"x" "y"\n"1" 1.5 2\n"2" 2.5 4\n', "write.table"),
        ('"x"\t"y"\n"a"\t1.5\t2\n"b"\t2.5\t4\n', "write.table"),
        ("x;y\n1,234;5\n", "may be 1.234 or 1234. Name the decimal mark: --decimal"),
        ("x;y\n1.234;5\n", "--decimal"),
        ("x\ty\n1.234\t0,5\n", "--decimal"),
        ('x,y\n"1,234",0.5\n', "--decimal"),
        ("x;y\n1,5;1\n2.5;2\n", "one mark throughout"),
        ("1,5\n2,5\n", "--delimiter , or --decimal ,"),
        ("x, mm\n1,5\n2,5\n", "--delimiter , or --decimal ,"),
        ("x\n03/04/2020\n", "--dates dmy or --dates mdy"),
        ("x\n13/04/20\n", "which part is the year"),
        ("x\n68-15-32\n", "An angle needs its degree sign"),
        ("x\n13/04/2020\n04/13/2020\n", "line 3, column 'x'"),
        ("x\n2021-02-29\n", "not in the calendar"),
        ("x\n2020-01-01\n5\n", "not a date"),
        ("x\n2020-01-01T10:00Z\n2020-01-01T11:00\n", "no time zone"),
    ],
)
def test_faults_are_explained(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content).values("x")


@pytest.mark.parametrize("option", ["delimiter", "decimal", "encoding", "dates"])
def test_a_wrong_option_is_named(read, option):
    with pytest.raises(InputError, match=f"--{option}"):
        read(CLEAN, **{option: "wrong"})


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbook_gives_its_numbers_and_dates(read, decimal):
    day = datetime(2020, 4, 3)
    rows = ["Title"], [], ["t", "y", "day"], [1.5, -2, day], [2.25, "30"], [4, 0.125, day]
    table = read(workbook(*rows), decimal=decimal)
    assert_clean(table)
    assert table.values("day").tolist() == [day, None, day]
    assert table.lines.tolist() == [4, 5, 6]


def test_an_uncalculated_formula_is_not_missing_data(read):
    with pytest.raises(InputError, match="'=A2' is not a number"):
        read(workbook(["x"], [1], ["=A2"])).values("x")


def test_a_damaged_workbook_is_refused(read):
    with pytest.raises(InputError, match="not a readable xlsx"):
        read(workbook(["x"], [1])[:-100])


def test_without_openpyxl_the_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=re.escape("pip install openpyxl")):
        read(b"PK\x03\x04")


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_random_numbers_come_back_exactly(read, delimiter):
    rng = np.random.default_rng(1)
    for _ in range(30):
        shape = rng.integers(1, 6, size=2)
        numbers = rng.normal(size=shape) * 10.0 ** rng.integers(-20, 20, size=shape)
        mark = "." if delimiter == "," else rng.choice([".", ","])
        rows = ["abcde"[: shape[1]], *(map(repr, row) for row in numbers.tolist())]
        table = read("\n".join(map(delimiter.join, rows)).replace(".", mark))
        assert_array_equal(np.transpose([table.values(name) for name in table.columns]), numbers)


def test_any_bytes_give_a_table_or_an_input_error(read):
    rng = random.Random(2)
    words = [*'xy112,,;\t  \n\n\n\r."#-−(', "NA", "1,234", "2020-01-31", "3/4/20", " 10:00", "\xa0"]
    pieces = [word.encode() for word in words]
    for _ in range(3000):
        content = b"".join(rng.choices(pieces, k=rng.randrange(30)))
        with suppress(InputError):
            table = read(rng.choice([content, content, rng.randbytes(4) + content]))
            for name in table.columns:
                with suppress(InputError):
                    assert len(table.values(name)) == len(table.lines)


def test_any_text_gives_dates_or_an_input_error(read):
    rng = random.Random(3)
    days = ["2020-02-29", "0001-01-01", "9999-12-31", "0000-00", "31.4.2020", "1/13/69", "3-Apr-20"]
    pieces = [
        " 00:00",
        "T23:59",
        " 24:60",
        ":59",
        ".9999999",
        " pm",
        "Z",
        "+99:99",
        "-01",
        "٣",
        "-",
    ]
    for _ in range(1000):
        cells = [rng.choice(days) + "".join(rng.choices(pieces, k=k)) for k in (2, 1, 3, 0)]
        content = "x;y\n" + "".join(f"{cell};1\n" for cell in rng.sample(cells, rng.randint(1, 2)))
        with suppress(InputError):
            dates = read(content, dates=rng.choice([None, "dmy", "mdy"])).values("x")
            assert not np.isnat(dates).any()


@pytest.mark.parametrize("units", ["-,-", "kg,m/s²", "h,mol/L", "1/min,-", "mbar,N·m"])
def test_a_row_of_units_is_neither_header_nor_data(read, units):
    assert_clean(read(CLEAN.replace("t,y", f"t,y\n{units}")))


@pytest.mark.parametrize(
    ("cell", "remedy"), [("1.2 m", "into the header"), ("68-15-32.5", "degree sign")]
)
def test_a_first_row_of_measures_is_data(read, cell, remedy):
    with pytest.raises(InputError, match=f"line 2, column 'x'.*{remedy}"):
        read(f"n,x\nA,{cell}\nB,2\nC,3\n").values("x")


@pytest.mark.parametrize("header", ["t,450 nm", "450 nm,500 nm", "h,d"])
def test_a_header_may_look_like_measures_or_units(read, header):
    title = "" if header[0].isdigit() else "Operator,Bob\n"
    assert read(f"{title}{header}\n1,2\n3,4\n").columns == tuple(header.split(","))


def test_of_several_sheets_the_one_read_is_named(read):
    assert "'Sheet1' is read" in read(workbook(["x"], [1])).notes[0]


@pytest.mark.parametrize(
    ("names", "noted"),
    [("a mean b", True), ("l m n", True), ("knn mean median", True), ("m n o", False)],
)
def test_a_row_that_may_be_data_is_kept(read, names, noted):
    table = read("id,x\n{},1\n{},2\n{},3\n".format(*names.split()))
    assert table.values("x").tolist() == [1, 2, 3]
    assert bool(table.warnings) == noted


def test_a_long_remark_before_the_values_is_one_cell(read):
    assert read('note,x\n"a\nb",1\n"#2",2\n').values("x").tolist() == [1, 2]


@pytest.mark.parametrize("rule", ["|---|---|", "| :-- | --: |"])
def test_a_markdown_rule_is_no_row(read, rule):
    assert_clean(read(f"| t | y |\n{rule}\n| 1.5 | -2 |\n| 2.25 | 30 |\n| 4 | 0.125 |\n"))
