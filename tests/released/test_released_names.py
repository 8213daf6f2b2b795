"""Programs written for the release keep working: nothing in `names.txt` has gone or changed."""

from pathlib import Path

import pytest

from ausgleich.geodesy import Network
from tests.released.surface import surface

RELEASED = (Path(__file__).parent / "names.txt").read_text(encoding="utf-8").splitlines()
# Its default is now None, which means the same, as the last test shows.
KM = "ausgleich.geodesy.Network.height_difference(km) keyword-only"


@pytest.fixture(scope="module")
def today():
    return {line.replace(f"{KM} = None", f"{KM} = 1.0") for line in surface()}


def test_every_released_name_parameter_and_option_is_kept(today):
    # A parameter that was required may have gained a default.
    kept = today | {line.split(" = ")[0] for line in today}
    assert [line for line in RELEASED if line not in kept] == []


def test_no_released_function_requires_more_than_it_did(today):
    owners = {line.split("(")[0] for line in RELEASED}
    required = [line for line in today if " = " not in line and "keyword" in line]
    added = [line for line in required if line not in RELEASED]
    assert [line for line in added if line.split("(")[0] in owners] == []


def test_a_levelled_line_is_one_kilometre_long_by_default():
    network = Network()
    network.point("A", z=0.0, fixed=True)
    network.height_difference("A", "B", 1.0, sigma=0.002)
    network.height_difference("A", "B", 1.005, sigma=0.002, km=4.0)
    # The weights are as 4 to 1.
    assert network.adjust().points["z"].sel(point="B").item() == pytest.approx(1.001, abs=1e-9)
