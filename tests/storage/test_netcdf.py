"""A saved dataset comes back as it was, and plain xarray can read it."""

import datetime as dt
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import netcdf_file

from ausgleich._errors import InputError
from ausgleich._storage.netcdf import read, write


def objects(*labels):
    return pd.Index(np.fromiter(labels, object), dtype=object, tupleize_cols=False)


# Across the hour that the clocks repeat.
ZONED = pd.date_range("2021-10-31", periods=5, freq="h", tz="Europe/Berlin")
SHOWN_AS_THEY_ARE = {
    "int": np.array([1, -2]),
    "int beyond 32 bits": np.array([2**40, -(2**53)]),
    "float": np.array([0.1, np.inf, np.nan]),
    "bool": np.array([True, False]),
    "text": np.array(["", "σ₀ ", " 🙂"]),
    "text objects": objects("", "a "),
    "pandas text": pd.Index(["a", "b"]),
    "seconds": np.array(["1900-01-01T00:00:01", "2100-01-01", "NaT"], "M8[s]"),
    "nanoseconds": np.array(["2020-01-01T00:00:00.000000001", "2020-01-02"], "M8[ns]"),
    "durations": np.array([1, 1500, "NaT"], "m8[ms]"),
}
LABELS = SHOWN_AS_THEY_ARE | {
    "int64": np.array([-(2**63), 2**53 + 1]),
    "uint64": np.array([0, 2**64 - 1], np.uint64),
    "odd text": objects("a\0", "\ud800"),
    "centuries": np.array(["1700-01-01T00:00:01", "2250-01-01"], "M8[s]"),
    "ancient": np.array(["1066-10-14", "3000-01-01"], "M8[s]"),
    "no dates": np.array(["NaT"], "M8[us]"),
    "zoned": ZONED,
    "offset": ZONED.tz_convert(dt.timezone(dt.timedelta(hours=5.5))),
    "periods": pd.PeriodIndex(["2020-01", None], freq="M"),
    "dates": objects(dt.date(2020, 1, 1), dt.date(1, 1, 1)),
    "tuples": objects(("a", 1), (("b", 2.5), None), ()),
    "huge": objects(10**400, 1),
    "gaps": objects(1, None, np.nan),
    "mixed": objects(1, "1", True, pd.NaT, ZONED[3], pd.Timedelta(1), pd.Period("2020Q1")),
    "python times": objects(dt.datetime(2020, 1, 1, tzinfo=dt.UTC), dt.timedelta(1, 2, 3)),
    "empty": np.array([], str),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.nc"


def labelled(labels):
    return xr.Dataset({"v": ("x", np.arange(len(labels), dtype=float))}, {"x": labels})


def saved(dataset, path):
    write(dataset, path, "test")
    xr.load_dataset(path)
    loaded, kind = read(path)
    assert kind == "test"
    return loaded


@pytest.mark.parametrize("name", LABELS)
def test_labels_come_back_with_their_types(name, path):
    dataset = labelled(LABELS[name])
    loaded = saved(dataset, path)
    xr.testing.assert_equal(loaded.v.variable, dataset.v.variable)
    assert loaded.x.dtype == dataset.x.dtype
    assert list(map(repr, loaded.indexes["x"])) == list(map(repr, dataset.indexes["x"]))


@pytest.mark.parametrize("name", SHOWN_AS_THEY_ARE)
def test_plain_xarray_shows_and_selects_labels(name, path):
    labels = SHOWN_AS_THEY_ARE[name]
    write(labelled(labels), path, "test")
    plain = xr.load_dataset(path)
    np.testing.assert_array_equal(plain.x, labels)
    assert plain.v.sel(x=labels[1]) == 1


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        (pd.CategoricalIndex(["b", "a"]), ["b", "a"]),
        (pd.interval_range(0, 2), [pd.Interval(0, 1), pd.Interval(1, 2)]),
        (pd.Index([2**60 + 1, None], dtype="Int64"), [2**60 + 1, pd.NA]),
        (ZONED.tz_convert("dateutil/Europe/Berlin"), list(ZONED.tz_convert("UTC"))),
        (objects(Fraction(1, 3)), ["1/3"]),
    ],
)
def test_other_labels_come_back_as_values_or_text(labels, values, path):
    assert list(saved(labelled(labels), path).indexes["x"]) == values


def test_every_shape_and_attribute_comes_back(path):
    attrs = {"title": "σ₀ ", "mode": "", "data": 2**70, "count": 3, "level": 0.1}
    dataset = xr.Dataset(
        {
            "matrix": (("a", "b"), np.arange(6.0).reshape(3, 2).T, attrs),
            "words": (("a", "c"), [["é"], [""]]),
            "none": (("a", "d", "e"), np.empty((2, 0, 0))),
            "nothing": ("f", np.array([], bool)),
            **{"n": 2**60, "s": "", "t": True, "u": np.nan, "w": np.datetime64("2020-01-01", "s")},
        },
        {"row": ("a", objects(1, "x")), "when": ("g", ZONED)},
        attrs,
    )
    xr.testing.assert_identical(saved(dataset, path), dataset)
    plain = xr.load_dataset(path)
    assert (plain.title, plain.ausgleich_format) == ("σ₀ ", 2)
    assert set(plain.coords) == {"row", "when"}


def test_a_multiindex_comes_back(path):
    dataset = xr.Dataset({"v": (("a", "b"), np.eye(2))}, {"a": ["p", "q"]}).stack(x=["a", "b"])
    xr.testing.assert_identical(saved(dataset, path), dataset)


def test_a_million_names(path):
    dataset = labelled(np.array([f"σ[{n}]" for n in range(10**6)]))
    write(dataset, path, "test")
    assert read(path)[0].identical(dataset)


def test_a_missing_folder_or_file_is_named(path):
    with pytest.raises(InputError, match=r"Create the folder .*saved\.nc"):
        write(xr.Dataset(), path / "inner.nc", "test")
    with pytest.raises(InputError, match=r"Cannot read .*saved\.nc"):
        read(path)


def test_other_files_are_told_apart(path):
    path.write_text("x,y\n")
    with pytest.raises(InputError, match="not a NetCDF"):
        read(path)
    labelled([1]).to_netcdf(path, engine="scipy")
    with pytest.raises(InputError, match="not written by ausgleich"):
        read(path)
    xr.Dataset(attrs={"ausgleich_format": 3}).to_netcdf(path, engine="scipy")
    with pytest.raises(InputError, match=r"version 3.*Upgrade"):
        read(path)


def test_a_file_cut_off_anywhere_is_refused(path):
    write(labelled([1, 2]), path, "test")
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut off"):
            read(path)


def test_too_large_a_variable_is_refused_with_its_size(path):
    dataset = xr.Dataset({"q": (("a", "b"), np.broadcast_to(0.0, (20_000, 20_000)))})
    with pytest.raises(InputError, match=r"'q'.* 3\.2 GB"):
        write(dataset, path, "test")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def fill_the_disk(file):
        file.fp.write(b"CDF")
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(netcdf_file, "flush", fill_the_disk)
    with pytest.raises(InputError, match="No space"):
        write(labelled([1]), path, "test")
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]
