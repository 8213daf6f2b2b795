"""A loaded result answers as the one that was saved, now and from the files of every format."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich._result.unknowns import ScaledCofactors
from tests.storage import samples

FORMATS = sorted(Path(__file__).parent.glob("format_*"))
NOT_IN_FORMAT_1 = [
    "r_squared",
    "adjusted_r_squared",
    "log_likelihood",
    "aic",
    "bic",
    "vif",
    "likelihood",
]
each_result = pytest.mark.parametrize("make", samples.RESULTS)


def assert_same_answers(loaded, result, compare):
    assert type(loaded) is type(result)
    for member in ("dof", "defect", "missing", "scale", "at_bound", "removed", "warnings"):
        assert getattr(loaded, member) == getattr(result, member)
    for member in ("cofactors", "covariance", "correlation", "intervals"):
        xr.testing.assert_allclose(getattr(loaded, member)(), getattr(result, member)(), atol=1e-12)
    # How many steps it took is no part of the answer.
    compare(
        loaded.to_dataset().drop_vars("iterations"), result.to_dataset().drop_vars("iterations")
    )
    for name in {*result.to_dataset().get("batch", xr.DataArray([])).values}:
        compare(loaded.batch(name), result.batch(name))


def with_plain_covariance(result):
    """The robust fit in the sample files has the covariance σ₀²Q, and must keep it."""
    plain = ScaledCofactors(result._unknowns.factor, result.sigma0, result.dof)
    return replace(
        result,
        _unknowns=replace(result._unknowns, covariance=plain),
        _observations=replace(result._observations, adjusted_unit_error=None),
    )


@each_result
def test_a_result_comes_back_as_it_was(make, tmp_path):
    result = make()
    result.save(tmp_path / "once.nc")
    ag.load(tmp_path / "once.nc").save(tmp_path / "twice.nc")
    loaded = ag.load(tmp_path / "twice.nc")

    assert_same_answers(loaded, result, xr.testing.assert_identical)
    assert (loaded.report(), loaded.global_test()) == (result.report(), result.global_test())
    last = result.estimates["unknown"].values[-1]
    assert (loaded[last] - result[last]).mean_error == 0


@pytest.mark.parametrize(
    ("version", "make"),
    [*((1, make) for make in samples.IN_FORMAT_1), *((2, make) for make in samples.RESULTS)],
)
def test_the_files_of_every_format_still_open(version, make):
    def compare(one, other):
        # A later release may have more to remark.
        lacking = ["notes", *NOT_IN_FORMAT_1 * (version == 1)]
        if version == 1 and "reasons" in one:  # it has no closures, and so no reason about them
            other = other.isel(reason=["closure" not in each for each in other["reasons"].values])
        one, other = (each.drop_vars(lacking, errors="ignore") for each in (one, other))
        xr.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-9)

    loaded, now = ag.load(path := FORMATS[version - 1] / f"{make.__name__}.nc"), make()
    now = with_plain_covariance(now) if (version, make) == (1, samples.polynomial) else now
    assert_same_answers(loaded, now, compare)
    shown = xr.load_dataset(path, engine="scipy")["notes"].values.ravel()
    assert loaded.to_dataset()["notes"].values.tolist() == list(filter(None, shown))


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_normal_equations_of_every_format_still_solve(folder):
    loaded, now = ag.load(folder / "normal_equations.nc").solve(), samples.summed()
    assert_allclose([*loaded.estimates, loaded.pvv, loaded.dof], [*now.estimates, now.pvv, now.dof])


@each_result
def test_plain_xarray_opens_the_file(make, tmp_path):
    result = make()
    result.save(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc", engine="scipy") as plain:
        name = result.estimates["unknown"].values[0]
        assert plain["estimates"].sel(unknown=name) == result.estimates.values[0]
        assert plain["sigma0"] == result.sigma0


def test_labels_come_back_in_their_own_types():
    assert ag.load(FORMATS[0] / "model.nc")["h"].labels.tolist() == samples.LONG.tolist()
    assert ag.load(FORMATS[0] / "curve.nc").removed == (samples.DATES[-1],)


def test_a_loaded_network_is_still_a_network():
    loaded, result = ag.load(FORMATS[0] / "network.nc"), samples.network()
    assert [each.name for each in loaded.left_out] == ["A→nowhere"]
    for table in ("points", "orientations", "observations"):
        xr.testing.assert_allclose(getattr(loaded, table), getattr(result, table), atol=1e-8)
    assert_allclose(loaded.distance("C", "F").mean_error, result.distance("C", "F").mean_error)


def test_a_loaded_result_says_what_it_cannot_do_and_still_draws_its_curve():
    loaded = ag.load(FORMATS[0] / "polynomial.nc")
    with pytest.raises(ag.InputError, match="function"):
        loaded.predict(1)
    with pytest.raises(ag.InputError, match="design"):
        loaded.multipliers("c0")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    curve = max(loaded.plot().axes[0].lines, key=lambda line: len(line.get_xdata()))
    assert_allclose(
        curve.get_ydata(), samples.polynomial().predict(np.asarray(curve.get_xdata())).value
    )
    pyplot.close("all")


@pytest.mark.parametrize("make", samples.OF_SURVEYORS)
def test_the_files_of_a_surveyors_job_still_open(make):
    loaded, now = ag.load(FORMATS[1] / f"{make.__name__}.nc"), make()
    assert type(loaded) is type(now)
    for table in (name for name in ("points", "loops", "steps") if hasattr(now, name)):
        xr.testing.assert_allclose(getattr(loaded, table), getattr(now, table), 1e-6, 1e-9)
    assert loaded.report().splitlines()[0] == now.report().splitlines()[0]
