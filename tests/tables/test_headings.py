"""A column is called by its name, whatever unit or blanks its heading has."""

import re

import pytest
from pytest import approx

import ausgleich as ag
from ausgleich._tables.headings import headings_of
from ausgleich._tables.table import parse_table

T, Y = [0.0, 1, 2, 4], [1.0, 3, 5, 9]


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        *(("t", heading) for heading in ("t (s)", "t[s]", "t/s", "t / ms", "t in s", "T (K)")),
        ("time", "Time [s]"),
        ("時間", "時間（秒）"),
        ("air_temp", "Air temp (°C)"),
        ("`air temp`", "air temp (°C)"),
    ],
)
def test_a_formula_finds_the_column_and_says_so(name, heading):
    result = ag.fit(f"y = a + b*{name}", {heading: T, "y (m)": Y})
    assert result.estimates.values == approx([1, 2])
    assert repr(heading) in str(result)


def test_the_strictest_agreement_wins():
    assert headings_of("tT", ["T (K)", "t (s)"]) == {"t": "t (s)", "T": "T (K)"}
    assert headings_of("Aa", ["a (m)"]) == {"a": "a (m)"}
    assert headings_of("t", ["t (s)", "t"]) == {"t": "t"}
    assert headings_of("m", ["m/z"]) == {}


def test_a_table_finds_a_column_without_its_unit():
    assert parse_table(b"t/s,y/m\n1,2\n", "data").values("y").tolist() == [2]


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        (["Time [s]"], "By 't', did you mean the column `Time [s]`?"),
        (["t (s)", "t (min)"], "Did you mean `t (s)`?"),
    ],
)
def test_a_doubtful_name_gets_a_suggestion(headings, message):
    with pytest.raises(ag.InputError, match=re.escape(message)):
        ag.fit("y = a + b*t", {"y": Y} | dict.fromkeys(headings, T))
