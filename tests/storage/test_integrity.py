"""A damaged or altered file is refused, and a faithful copy opens."""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import netcdf_file

import ausgleich as ag
from ausgleich._storage import netcdf
from tests.storage import samples

pytestmark = pytest.mark.filterwarnings("ignore:String dimension naming")  # of xarray, on copying

FORMAT_1 = Path(__file__).parent / "format_1"
# Each of these follows from other variables of a format 1 file.
REDUNDANT = {
    "curve": ["estimates", "mean_errors", "weights", "solved_high", "solved_diagonal", "pvv"],
    "polynomial": ["transform_high", "cofactor_root", "sigma0", "dof", "observed", "residuals"],
    "sparse": ["design_values", "cofactor_diagonal", "solved_place", "adjusted", "redundancy"],
    "network": ["points_x", "points_sy", "orientations_orientation", "observation_weights"],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.nc"


def copy(source, path, change=lambda dataset: dataset):
    change(xr.load_dataset(source, engine="scipy")).to_netcdf(path, engine="scipy")
    return path


def as_format_1(path):
    """The layout of format 1 is that of format 2 without the checksum."""
    with netcdf_file(path, "a", mmap=False) as file:
        file.ausgleich_format = 1
        del file._attributes["ausgleich_checksum"]


@pytest.mark.parametrize("make", [samples.curve, samples.normal_equations])
def test_a_flipped_bit_is_refused_or_changes_nothing(make, path):
    make().save(path)
    whole, (original, kind) = path.read_bytes(), netcdf.read(path)
    rng, refused = np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=100):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            found = netcdf.read(path)
        except ag.InputError:
            refused += 1
        else:
            assert found[0].identical(original) and found[1] == kind
    assert refused > 50


def test_the_checksum_covers_any_variable(path):
    netcdf.write(xr.Dataset({"new": ("k", [1.5, 2.5]), "word": "passed"}), path, "test")
    whole = path.read_bytes()
    for old, new in [(struct.pack(">d", 2.5), struct.pack(">d", 2.0)), (b"passed", b"failed")]:
        path.write_bytes(whole.replace(old, new))
        with pytest.raises(ag.InputError, match="checksum"):
            netcdf.read(path)


def test_format_2_without_its_checksum_is_refused(path):
    samples.summed().save(path)
    path.write_bytes(path.read_bytes().replace(b"ausgleich_checksum", b"ausgleich_checksun"))
    with pytest.raises(ag.InputError, match="checksum"):
        ag.load(path)


@pytest.mark.parametrize("length", [2**31 - 1, -1, 0])
def test_a_damaged_header_asks_for_no_memory(path, length):
    data = bytearray((FORMAT_1 / "curve.nc").read_bytes())
    place = data.index(b"observation\0") + 12
    data[place : place + 4] = struct.pack(">i", length)
    path.write_bytes(data)
    with pytest.raises(ag.InputError, match="damaged"):
        ag.load(path)


def test_damage_to_format_1_raises_only_input_errors(path):
    whole, rng = (FORMAT_1 / "summed.nc").read_bytes(), np.random.default_rng(1)
    original, opened = ag.load(FORMAT_1 / "summed.nc"), 0
    for place in rng.integers(len(whole), size=100):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        with suppress(ag.InputError):
            xr.testing.assert_allclose(ag.load(path).estimates, original.estimates, rtol=1e-9)
            opened += 1
    assert 0 < opened < 50


@pytest.mark.parametrize(
    ("sample", "name"), [(sample, name) for sample in REDUNDANT for name in REDUNDANT[sample]]
)
def test_a_changed_number_in_format_1_is_refused(sample, name, path):
    path.write_bytes((FORMAT_1 / f"{sample}.nc").read_bytes())
    with netcdf_file(path, "a", mmap=False) as file:
        values = file.variables[name].data
        values.flat[np.nanargmax(np.abs(values))] /= 2
    with pytest.raises(ag.InputError, match="damaged or altered"):
        ag.load(path)


def test_a_changed_convention_in_format_1_is_refused(path):
    whole = (FORMAT_1 / "network.nc").read_bytes()
    path.write_bytes(whole.replace(b'"points_clockwise": 1', b'"points_clockwise": 0'))
    with pytest.raises(ag.InputError, match="points_clockwise"):
        ag.load(path)


@pytest.mark.parametrize(
    ("sample", "dim"),
    [
        *(("curve", dim) for dim in ("unknown", "observation", "frame_0_0", "solved")),
        *(("model", dim) for dim in ("unknown", "observation", "declared_0")),
        *(("network", dim) for dim in ("points_point", "sights_observation", "orientations_set")),
        ("polynomial", "solved"),
        ("normal_equations", "unknown"),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_a_file_in_another_order_is_refused(sample, dim, version, path):
    source = FORMAT_1 / f"{sample}.nc"
    if version == 2:
        ag.load(source).save(source := path.with_name("anew.nc"))
    copy(source, path, lambda dataset: dataset.isel({dim: slice(None, None, -1)}))
    with pytest.raises(ag.InputError, match="damaged or altered"):
        ag.load(path)


def test_mixed_labels_in_another_order_are_refused_in_format_1(path, tmp_path):
    ag.mean(pd.Series([1.0, 2.0, 4.0], ["b", 1, "a"])).save(path)
    as_format_1(path)
    assert ag.load(path).dof == 2
    with pytest.raises(ag.InputError, match="another order"):
        ag.load(copy(path, tmp_path / "sorted.nc", lambda dataset: dataset.sortby("observation")))


def test_a_transposed_file_is_refused(path):
    with pytest.raises(ag.InputError, match="other dimensions"):
        ag.load(copy(FORMAT_1 / "curve.nc", path, lambda dataset: dataset.transpose()))


@pytest.mark.parametrize(
    "source", sorted(FORMAT_1.parent.glob("format_*/*.nc")), ids=lambda p: p.name
)
def test_a_faithful_copy_by_xarray_opens(source, path):
    assert type(ag.load(copy(source, path))) is type(ag.load(source))


def test_a_copy_as_netcdf_4_is_named(path):
    path.write_bytes(b"\x89HDF\r\n\x1a\n")
    with pytest.raises(ag.InputError, match=r"NetCDF 4.*engine='scipy'"):
        ag.load(path)
