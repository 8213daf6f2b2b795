"""What is installed beside the package is imported only when it is used."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.benchmarks.networks import grid

OPTIONAL = ("dask", "distributed", "pint", "astropy", "pyproj", "matplotlib")
NONE_IMPORTED = f"""
import sys
assert not (found := sys.modules.keys() & {set(OPTIONAL)}), found
"""
FIRST_FITS = """
import ausgleich as ag, numpy as np, pandas as pd
x, y = np.arange(5.0), np.array([1, 2, 3.1, 4, 5.2])
for result in (
    ag.fit(lambda x, a, b: a + b * x, x, y, {"a": 1, "b": 1}, sigma=0.1),
    ag.fit("y = a * exp(b * x)", pd.DataFrame({"x": x, "y": y})),
    ag.fit("y ~ x", {"x": x, "y": y}),
    ag.linear(np.c_[x**0, x], y),
    ag.polynomial(x, y, 1),
    ag.mean(y),
):
    result.estimates, result.mean_errors, result.residuals, result.covariance()
    result.intervals(), result.outliers(), result.to_dataset(), str(result), result._repr_html_()
"""
AFTERWARDS = """
import xarray as xr
from xarray.namedarray import pycompat, utils
assert utils.is_dask_collection.__module__ == utils.__name__
assert pycompat._get_cached_duck_array_module.__module__ == pycompat.__name__

lazy = xr.DataArray(y).chunk(2)
assert (2 * lazy).chunks == ((2, 2, 1),) and "dask.array" in repr(lazy)
assert np.array_equal(lazy.to_numpy(), y)

import dask.array, pint
lengths = xr.DataArray(pint.Quantity(y, "m"))
assert lengths.sum().data.units == "meter" and type(lengths.to_numpy()) is np.ndarray

on_blocks = ag.linear(dask.array.from_array(np.c_[x**0, x], (2, 2)), lazy.data)
assert on_blocks.residuals.chunks
assert np.allclose(on_blocks.residuals, ag.polynomial(x, y, 1).residuals)
"""


def run(code, *arguments):
    command = [sys.executable, "-W", "error", "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")


@pytest.mark.skipif(not (find_spec("dask") and find_spec("pint")), reason="needs Dask and pint")
def test_first_fits_import_nothing_optional_and_leave_xarray_as_it_was():
    run(FIRST_FITS + NONE_IMPORTED + AFTERWARDS)


@pytest.mark.parametrize(
    ("command", "text"),
    [(["fit", "y = a + b*x"], "x,y\n1,2\n2,3.1\n3,3.9\n"), (["network"], "\n".join(grid(3)))],
    ids=["fit", "network"],
)
def test_the_command_imports_nothing_optional(command, text, tmp_path):
    (path := tmp_path / "data").write_text(text)
    code = "from ausgleich._cli import process\nassert process() == 0"
    run(code + NONE_IMPORTED, command[0], path, *command[1:])
