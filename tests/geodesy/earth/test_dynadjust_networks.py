"""DynAdjust's sample networks, and a simulated one with every type, against their listings."""

import json
from functools import cache

import numpy as np
import pytest

from ausgleich.geodesy import read_network
from tests.reference.data import locate

pytest.importorskip("pyproj")


@cache
def listed(name):
    return json.loads(locate("earth/expected.json").read_text())["networks"][name]


def path(name):
    return locate(f"earth/{name}")


def adjusted(name, form="dna", measurements=None, **options):
    files = listed(name)["files"]
    stations, own = map(path, files[form])
    options.setdefault("geoid", path(files["geoid"]) if "geoid" in files else None)
    return read_network(measurements or own, stations, **options).adjust(scale="apriori")


def miss(result, name, key, *columns):
    """The result less the listing, by station and column."""
    stations = listed(name)["stations"]
    points = result.points.sel(point=list(stations))
    wanted = np.array([each[key] for each in stations.values()]).reshape(len(stations), -1)
    return abs(np.column_stack([points[column] for column in columns]) - wanted)


def geocentric_miss(result, name):
    return miss(result, name, "xyz", "geocentric_x", "geocentric_y", "geocentric_z")


def check(result, name, **instead):
    wanted = listed(name)
    tolerance = wanted["tolerance"] | instead
    assert result.observations.sizes["observation"] == wanted["observations"]
    assert result.dof == wanted["dof"]
    assert result.pvv == pytest.approx(instead.get("pvv", wanted["chi2"]), abs=tolerance["chi2"])
    assert geocentric_miss(result, name).max() <= tolerance["xyz_m"]
    assert miss(result, name, "sigma_enu", "sy", "sx", "sz").max() <= tolerance["sigma_m"]
    assert miss(result, name, "H", "z").max() <= tolerance.get("H_m", 2 * tolerance["xyz_m"])


@pytest.mark.parametrize("name", ["all-types", "dsg"])
def test_every_type_and_every_quirk_of_layout(name):
    check(adjusted(name), name)


@pytest.mark.parametrize("form", ["dna", "dynaml"])
def test_the_gnss_network_with_each_baseline_at_its_own_epoch(form):
    result = adjusted("gnss-network", form)
    route = listed("gnss-network")["other_options"][0]  # PROJ goes by way of ITRF2014
    check(result, "gnss-network", pvv=route["chi2"], xyz_m=route["xyz_m"])


def test_the_gnss_network_without_a_change_of_frame(tmp_path):
    text = path("dynadjust/gnss-network.msr").read_text()
    relabelled = tmp_path / "relabelled.msr"
    relabelled.write_text(text.replace("ITRF2008", " GDA2020").replace("ITRF2014", " GDA2020"))
    result = adjusted("gnss-network", measurements=relabelled)
    check_other_option(result, "gnss-network", 1)


def check_other_option(result, name, number):
    option = listed(name)["other_options"][number]
    assert result.pvv == pytest.approx(option["chi2"], abs=listed(name)["tolerance"]["chi2"])
    assert geocentric_miss(result, name).max() <= option["xyz_m"]  # in each component


def test_the_urban_network_in_its_own_grid():
    result = adjusted("urban-network")
    check(result, "urban-network")
    assert miss(result, "urban-network", "grid", "y", "x").max() <= 5e-5


def test_the_urban_network_in_dynaml_whose_header_is_wrong():
    # The listing says that these stations differ from those in DNA by 0.1 mm.
    check(adjusted("urban-network", "dynaml", frame="GDA94"), "urban-network", xyz_m=1.5e-4)


def test_the_urban_network_with_a_grid_of_the_geoid():
    result = adjusted("urban-network", geoid=path("dynadjust/urban-network-geoid.gsb"))
    check_other_option(result, "urban-network", 0)


def geoid_rewritten(tmp_path, rewrite):
    title, *lines = path("dynadjust/urban-network.geo").read_text().splitlines()
    rows = [rewrite(line) for line in lines if line.strip() and line[0] != "*"]
    (tmp_path / "changed.geo").write_text("\n".join([title, *rows, ""]))
    return tmp_path / "changed.geo"


def test_the_urban_network_without_deflections(tmp_path):
    geoid = geoid_rewritten(tmp_path, lambda line: f"{line[:50]}{0:19.3f}{0:19.3f}")
    check_other_option(adjusted("urban-network", geoid=geoid), "urban-network", 2)


def test_the_published_urban_network_after_its_patch(tmp_path):
    name = "urban-network-published"
    heights, shifts = (listed(name)["patch"][key] for key in ("geoid_height", "zenith_arcsec"))
    geoid = geoid_rewritten(
        tmp_path, lambda line: f"{line[:40]}{heights[line[:40].strip()]:10.4f}{line[50:]}"
    )
    lines = path("dynadjust/urban-network.msr").read_text().splitlines()
    zeniths = [number for number, line in enumerate(lines) if line.startswith("V ")]
    for number, shift in zip(zeniths, shifts, strict=True):
        line = lines[number]
        seconds = np.array(line[76:90].split(), dtype=float) @ [3600, 60, 1] + shift
        angle = f"{seconds // 3600:3.0f} {seconds // 60 % 60:02.0f}{seconds % 60:8.4f}"
        lines[number] = line[:76] + angle + line[90:]
    (tmp_path / "patched.msr").write_text("\n".join([*lines, ""]))
    check(adjusted(name, measurements=tmp_path / "patched.msr", geoid=geoid), name)
