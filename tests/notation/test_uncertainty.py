import math
import random
from contextlib import suppress

import pytest

from ausgleich._errors import InputError
from ausgleich._notation.uncertainty import read, write


@pytest.mark.parametrize(
    ("value", "error", "spec", "text"),
    [
        (90.4671, 1.1, "", "90.5 ± 1.1"),
        (83.62, 2.624, "a", "83.6 ± 2.6"),
        (83.62, 3.624, "a", "84 ± 4"),
        (4.135, 0.03, ".1", "4.14 ± 0.03"),
        (4.125, 0.03, ".1b", "4.12(3)"),
        (9.8163359, 0.0265198, "b", "9.816(27)"),
        (9.8163359, 0.0265198, ".1%", "9.82 ± 0.3 %"),
        (9.8163359, 0.0265198, ".4f", "9.8163 ± 0.0265"),
        (9.8163359, 0.0265198, "*<11b", "9.816(27)**"),
        (1.2345, 0.0996, "", "1.23 ± 0.10"),
        (9.9996, 0.02, "e", "(1.0000 ± 0.0020)e+01"),
        (6.6743e-11, 1.5e-13, "", "(6.674 ± 0.015)e-11"),
        (6.6743e-11, 1.5e-13, "b", "6.674(15)e-11"),
        (50000838, 31.66, "b", "50000838(32)"),
        (50000838, 3166, "b", "5.00008(32)e+07"),
        (12345, 678, "b", "12340(680)"),
        (-0.001, 1.2, "", "0.0 ± 1.2"),
        (0, 0.5, "%", "0.00 ± 0.50"),
        (9.82, 0, "", "9.82 ± 0"),
        (100, 0, "b", "100(0)"),
        (0, 0, "", "0 ± 0"),
        (9.82, math.nan, "", "9.82 ± nan"),
        (9.82, math.inf, "b", "9.82(inf)"),
        (math.nan, 0.1, "b", "nan ± 0.10"),
    ],
)
def test_writing(value, error, spec, text):
    assert write(value, error, spec) == text


@pytest.mark.parametrize(
    ("texts", "value", "error"),
    [
        (["9.82 ± 0.03", "9.82+/-.03", "9.82+-3e-2", "9.82(3)", "9.82(0.03)"], 9.82, 0.03),
        (["−12.3(1.2)", "-12.3 (12)"], -12.3, 1.2),
        (["(1.5 ± 0.2)×10^-3", "1.5(2)·10⁻³", "1.5(2)E-3", "1.5e-3 ± 2e-4"], 0.0015, 0.0002),
        (["-50 ± 2 %"], -50, 1),
        ([" 7 "], 7, 0),
        (["68°15′32″ ± 8″"], math.radians(245732 / 3600), math.radians(8 / 3600)),
        (["30 ± 0.9°", "30.0(9)°", "30° +- 1 gon"], math.pi / 6, math.pi / 200),
    ],
)
def test_reading(texts, value, error):
    for text in texts:
        assert read(text) == pytest.approx((value, error), rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "text", ["", "1 ±", "1 ± -2", "1,5(2)", "1e999", "1 ± 2×10^3", "5 m", "1-2", "1°2′ ± 8", "1_0"]
)
def test_doubtful_text_is_refused(text):
    with pytest.raises(InputError):
        read(text)


@pytest.mark.parametrize("spec", ["g", "b%", "ef", ".2a", ".0", "010"])
def test_a_bad_format_is_named(spec):
    with pytest.raises(InputError, match="format"):
        write(1, 0.1, spec)


@pytest.mark.parametrize("spec", ["", "b", "e", "eb", ".3"])
def test_what_is_written_is_read_back_to_half_a_last_place(spec):
    rng = random.Random(1)
    for _ in range(1000):
        value = rng.gauss() * 10 ** rng.uniform(-12, 12) * rng.choice([1e-200, 1, 1, 1e200])
        error = abs(value) * 10 ** rng.uniform(-12, 3)
        assert read(write(value, error, spec)) == pytest.approx((value, error), abs=0.051 * error)
        assert read(write(value, 0, spec)) == (value, 0)


def test_any_text_gives_a_result_or_an_input_error():
    rng = random.Random(2)
    pieces = [*"0123456789.,()±+-−e%°′″: ²\n", "nan", "inf", "×10^", "gon", "9" * 400]
    for _ in range(20_000):
        with suppress(InputError):
            _, error = read("".join(rng.choices(pieces, k=rng.randrange(9))))
            assert not error < 0
