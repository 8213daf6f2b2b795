import math
import random
from contextlib import suppress
from types import SimpleNamespace

import pytest

from ausgleich._errors import InputError
from ausgleich._notation.angles import format_angle, parse_angle
from ausgleich._tables.table import read_table


@pytest.mark.parametrize(
    "text",
    ["68°15′32.5″", "68° 15' 32,5\"", "68º15'32.5''", "68d15m32.5s", "68-15-32.5", "68:15:32.5"],
)
def test_spellings_of_one_angle(text):
    assert parse_angle(text, "arcseconds") == 68 * 3600 + 15 * 60 + 32.5


def test_signs_and_units():
    assert parse_angle("-0°30′", "degrees") == -0.5
    assert parse_angle("200 gon") == parse_angle("180°") == math.pi
    assert parse_angle("0.9°", "gon") == 1


@pytest.mark.parametrize("text", ["", "-", "68.5", "1°60′", "1.5°30′", "1°-5′", "1-2:3", None])
def test_what_is_no_angle_is_refused(text):
    with pytest.raises(InputError):
        parse_angle(text)


@pytest.mark.parametrize(
    ("seconds", "options", "text"),
    [
        (3599.9996, {}, "1°00′00″"),
        (3599.9996, {"decimals": 4}, "0°59′59.9996″"),
        (-1800, {}, "-0°30′00″"),
        (-0.01, {"decimals": 1}, "0°00′00.0″"),
        (324_000, {"form": "gon"}, "100 gon"),
        (5400, {"form": "degrees"}, "1.5°"),
        (SimpleNamespace(value=125244.22, mean_error=1.04), {}, "34°47′24.2″ ± 1.0″"),
    ],
)
def test_writing(seconds, options, text):
    assert format_angle(seconds, unit="arcseconds", **options) == text


@pytest.mark.parametrize(
    "changes", [{"angle": [1, 2]}, {"form": "hms"}, {"unit": "deg"}, {"decimals": -1}]
)
def test_bad_arguments_are_refused(changes):
    with pytest.raises(InputError):
        format_angle(**{"angle": 1.0} | changes)


@pytest.mark.parametrize("form", ["dms", "gon", "degrees"])
def test_what_is_written_is_read_back_to_a_thousandth_of_a_second(form):
    rng = random.Random(3)
    for _ in range(1000):
        angle = rng.uniform(-7, 7)
        assert abs(parse_angle(format_angle(angle, form)) - angle) < math.radians(0.001 / 3600)


@pytest.mark.parametrize(
    "content",
    [
        "n,a\n1,68°15′36″\n2,-0°30′\n",
        "n;a\n1;68°15'36,0\"\n2;-0,5°\n",
        "a\n68° 15′ 36″\n-0° 30′ 00″\n",
    ],
)
def test_a_table_gives_decimal_degrees_and_says_so(content, tmp_path):
    (path := tmp_path / "angles.csv").write_text(content, encoding="utf-8")
    table = read_table(path)
    assert table.values("a").tolist() == [68.26, -0.5]
    assert "decimal degrees" in table.notes[0]


@pytest.mark.parametrize("cell", ["1°75′", "12:10:05", "20°C"])
def test_a_cell_that_is_no_angle_is_named_by_its_line(cell, tmp_path):
    (path := tmp_path / "angles.csv").write_text(f"n,a\n1,1°\n2,{cell}\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 3"):
        read_table(path).values("a")


def test_any_text_gives_an_angle_or_an_input_error():
    rng = random.Random(3)
    pieces = [*"0159.,-−+: °′″'\"dms²٣\n", "gon", "rad", "cc", "60", "9" * 99, "nan"]
    for _ in range(20_000):
        with suppress(InputError):
            assert math.isfinite(parse_angle("".join(rng.choices(pieces, k=rng.randrange(9)))))
