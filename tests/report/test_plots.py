import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import dates, pyplot

import ausgleich as ag
from ausgleich._report.plot_style import rendered
from ausgleich._report.plots import draw

X = np.arange(12.0)
Y = 1 + 2 * X + 0.1 * np.cos(5 * X)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xydata()


def half_bars(ax):
    """For each direction that has error bars, their half lengths along x and y."""
    return [np.ptp(bars.get_segments(), axis=1) / 2 for bars in ax.containers[0].lines[2]]


def test_a_curve_has_the_data_above_and_the_residuals_beneath():
    result = ag.polynomial(X, Y, 1)
    top, bottom = result.plot().axes
    x, y = line(top, "fit").T
    assert y == pytest.approx(np.polyval(np.polyfit(X, Y, 1), x))
    assert line(top, "observed") == pytest.approx(np.column_stack([X, Y]))
    assert line(bottom, "observed")[:, 1] == pytest.approx(result.residuals.values)
    assert half_bars(top)[0][:, 1] == pytest.approx(result.sigma0)


def test_stated_errors_are_drawn_in_both_directions():
    sigma_x = np.where(X < 3, 0, 0.2)
    result = ag.fit("a + b*x", {"x": X}, Y, {"a": 1, "b": 2}, sigma=0.5, sigma_x=sigma_x)
    across, up = half_bars(result.plot().axes[0])
    assert across[:, 0] == pytest.approx(sigma_x)
    assert up[:, 1] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("option", "label"), [({"snoop": 0.95}, "removed"), ({"robust": "huber"}, "low robust weight")]
)
def test_a_blunder_is_marked(option, label):
    top, _ = ag.polynomial(X, Y + 9 * (X == 4), 1, sigma=0.1, **option).plot().axes
    assert line(top, label)[:, 0].tolist() == [4]
    assert half_bars(top)[0][:, 1] == pytest.approx(0.1)


def test_dates_stay_dates():
    days = pd.date_range("2020-01-01", periods=X.size)
    top, bottom = ag.polynomial(days, Y, 1).plot().axes
    assert line(top, "observed")[:, 0] == pytest.approx(dates.date2num(days))
    assert isinstance(bottom.xaxis.get_major_formatter(), dates.ConciseDateFormatter)


def test_very_many_points_make_a_small_file():
    x = np.linspace(0, 1, 100_000)
    assert len(rendered(ag.polynomial(x, np.sin(1e6 * x), 1).plot(), "svg", 100)) < 1e6


def test_the_normal_curve_has_the_area_of_the_histogram():
    values = np.random.default_rng(0).normal(5, 2, 200).round()
    (ax,) = ag.mean(values).plot().axes
    x, y = line(ax, "normal law").T
    assert sum(bar.get_height() for bar in ax.patches) == values.size
    area = sum(bar.get_height() * bar.get_width() for bar in ax.patches)
    assert y.sum() * (x[1] - x[0]) == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("values", [[3.0], [0.0, 0.0], [1.0, np.nan, 2.0]])
def test_a_series_with_little_to_show_is_drawn(values):
    assert rendered(ag.mean(values).plot(), "png", 30)


def test_names_are_never_formulas():
    name, model = r"$\nonsense$", ag.Model()
    model.observe(name, lambda a: a + 0 * X, model.unknown("a", start=0.0), observed=Y)
    model.observe("other", lambda b: b + 0 * X, model.unknown("b", start=0.0), observed=Y)
    normal = ag.NormalEquations.from_observations(X[:, None], Y, names=[name])
    series = ag.mean(Y).to_dataset()
    sketch = xr.Dataset(attrs={"kind": "series", "xlabel": "", "ylabel": name})
    for figure in (ag.adjust(model).plot(), normal.solve().plot(), draw(series, sketch)):
        assert name.encode() in rendered(figure, "svg", 30)


@pytest.mark.parametrize(
    ("left", "label"),
    [("Höhe", "Höhe [m]"), ("`Höhe [m]`", "Höhe [m]"), ("log(`Höhe [m]`)", "log(Höhe [m])")],
)
def test_the_ordinate_has_the_name_of_its_column(left, label):
    result = ag.fit(f"{left} = a + b*x", {"x": X, "Höhe [m]": Y})
    assert result.plot().axes[0].get_ylabel() == label
