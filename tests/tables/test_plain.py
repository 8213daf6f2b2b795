"""The quick road for long tables gives what the careful reader gives, and is usually taken."""

import random
import re

import numpy as np
import pytest

from ausgleich import InputError
from ausgleich._tables import table as reader
from ausgleich._tables.table import parse_table

ROWS = 260
MISSING = ["", "NA", "nan", "-", "n/a", "--", ".", " ", "NaN", "-nan"]
ODD_CELLS = [
    *MISSING,
    *("inf", "1e999", "1_0", "1,234", "1.234", "1,5", "1.5", "1d3", "−2", "1 000", "0x10", "١٢"),
    *("+.5", "5.", "1e", " 7 ", "\u00a07", "7\x0c", "\u2028", "12°30′", "5 m", "(m)", "[s] 2"),
    *('"3"', '"a', '5"', "#N/A", "# x", "% x", "//", "\\N", "2020-01-02", "Total", "mean", "|"),
    *("9007199254740993", "1;2", "1\t2", "====", "é"),
]
ODD_LINES = [
    "",
    " ",
    "# y x",
    "% remark",
    "// 1",
    "----",
    "--- ---",
    ",,",
    ";;",
    "-,-,-",
    "7",
    "| 1",
]
ABOVE = ["# made in 2020", "Run 7", "", "# x y z", '"a title', "--- ---", "% 30°", "\\key = 1"]


@pytest.fixture(autouse=True)
def short_head(monkeypatch):
    """Tables of a few hundred rows then count as long."""
    monkeypatch.setattr(reader, "_HEAD", re.compile(r"(?:.*\n){220}"))


def outcome(read, *arguments):
    try:
        found = read(*arguments)
    except InputError as error:
        return str(error)
    return repr(found.tolist()) if isinstance(found, np.ndarray) else found


def everything(data, options):
    """All that can be asked of a table, and whether its numbers came by the quick road."""
    table = outcome(lambda: parse_table(data, "t.csv", **options))
    if isinstance(table, str):
        return table, False
    questions = table.values, table.text, table.keys, table.unit, table.has_angles
    answers = [outcome(ask, column) for column in table.columns for ask in questions]
    whole = table.columns, table.lines.tolist(), table.notes, table.warnings, table.line_of_units
    return (whole, answers), any(table._body.numbers(p) is not None for p in table._places)


def same_on_both_roads(data, monkeypatch, **options):
    """Assert that, and tell whether the quick one was taken."""
    found, quick = everything(data, options)
    with monkeypatch.context() as patch:
        patch.setattr(reader, "_quickly", lambda *_: None)
        assert found == everything(data, options)[0]
    return quick


def random_table(seed):
    """A simulated file, with a few of the things that go wrong in real ones."""
    dice = random.Random(seed)
    delimiter = dice.choice([",", ",", ";", "\t", " ", "   ", "|", ", "])
    mark = "." if "," in delimiter else dice.choice(".,")
    kinds = [
        lambda r: f"{dice.gauss(0, 50):.4f}".replace(".", mark),
        lambda r: repr(dice.lognormvariate(0, 30)).replace(".", mark),
        lambda r: f"{dice.uniform(1, 9):.3f}".replace(".", mark),
        lambda r: dice.choice(MISSING[1:6]) if dice.random() < 0.1 else f"{r}{mark}25",
        lambda r: str(r),
        lambda r: str(2**60 + r),
        lambda r: dice.choice(["north", "south", "B2"]),
        lambda r: f"2021-03-{r % 28 + 1:02}",
    ]
    columns = dice.choices(kinds, [4, 2, 1, 2, 2, 0.3, 1, 1], k=dice.randint(1, 4))
    rows = [[cell(r) for cell in columns] for r in range(ROWS)]
    for _ in range(dice.choice([0, 0, 1, 1, 2])):
        row = rows[dice.choice([dice.randrange(ROWS), dice.randrange(220, ROWS), -1])]
        row[dice.randrange(len(row))] = dice.choice(ODD_CELLS)
    if dice.random() < 0.1:  # the sum of the row numbers
        rows.append([dice.choice(["Sum", "", "33670"]), *["33670"] * (len(columns) - 1)])
    if dice.random() < 0.1:  # the count of all cells stays right
        rows[-9].append(rows[-5].pop())
    end = dice.choice(["", "", "", delimiter])
    lines = [delimiter.join(row) + end for row in rows]
    if dice.random() < 0.1:
        lines[-3] += "4"
    if dice.random() < 0.2:
        lines.insert(dice.randrange(190, ROWS), dice.choice(ODD_LINES))
    names = delimiter.join(
        dice.choice(["{}", '"{}"', "{} (m)"]).format(x) for x in "xyzw"[: len(columns)]
    )
    units = delimiter.join(["[s]"] * len(columns))
    head = dice.choice([[names], [names], [], [f"# {names}"], [names, units]])
    lines = [*dice.sample(ABOVE, dice.choice([0, 0, 1, 2])), *head, *lines]
    text = dice.choice(["\n", "\r\n", "\r"]).join(lines + [""] * dice.randrange(3))
    options = dice.choice(
        [{}] * 5 + [{"decimal": "."}, {"decimal": ","}, {"header": 1}, {"delimiter": delimiter[0]}]
    )
    return text.encode(dice.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), "replace"), options


def test_random_tables_are_the_same_on_both_roads(monkeypatch):
    tables = list(map(random_table, range(60)))
    quick = sum(same_on_both_roads(data, monkeypatch, **options) for data, options in tables)
    assert 0 < quick < len(tables)


@pytest.mark.parametrize(
    ("head", "row", "end"),
    [
        ("x,y", "{},{}", "\n"),
        ('\ufeff# a remark\r\n"x","y"', "{}, {}", "\r\n"),
        ("x\ty", "{}\t{}", "\n"),
        ("x;y;", "{};{};", "\r\n"),
        ("# x y", "  {:>8} {:>24}", "\n"),
        ("site,x,day,y", "Köln,{},2020-01-02,{}", "\n"),
    ],
)
def test_usual_files_take_the_quick_road_and_keep_every_digit(head, row, end):
    y = np.random.default_rng(1).normal(size=ROWS)
    y[[3, 240, -1]] = np.nan
    gap = "NA" if "#" in head else ""
    cells = [gap if np.isnan(value) else repr(value) for value in y.tolist()]
    text = end.join([head, *(row.format(*pair) for pair in enumerate(cells))])
    table = parse_table((text.replace(".", ",") if ";" in head else text).encode(), "t.csv")
    assert table._body.numbers(table._place("y")) is not None
    np.testing.assert_array_equal(table.values("y"), y)
    np.testing.assert_array_equal(table.values("x"), np.arange(ROWS))
    assert table.lines[-1] == len(text.splitlines())


@pytest.mark.parametrize(
    ("last", "complaint"),
    [
        ("1,2.x", "line 262, column 'y': '2.x' is not a number"),
        ("1,1e999", "line 262, column 'y': '1e999' is not finite"),
        ("1,2,3", "line 262: the number of cells is 3"),
        ("Total,5", "line 262: the row 'Total' looks like a summary"),
    ],
)
def test_a_fault_far_down_is_named_by_its_line(last, complaint):
    text = "\n".join(["x,y", *(f"{r},{r}.5" for r in range(ROWS)), last])
    with pytest.raises(InputError, match=complaint):
        parse_table(text.encode(), "t.csv").values("y")
