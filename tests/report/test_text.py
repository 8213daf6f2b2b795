import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._report.adjustment import describe
from ausgleich._report.text import as_text


def text_report(dataset, correlations):
    return as_text(describe(dataset, correlations, None))


def calibration(**changes):
    """The thermometer of GUM H.3, without its observations."""
    variables = {
        "unknown": ["y1", "y2"],
        "estimates": ("unknown", [-0.171203790131, 0.002182697740]),
        "mean_errors": ("unknown", [0.002877597835, 0.000667938773]),
        "weights": ("unknown", [1.47730829, 27.41940473]),
        "fixed": ("unknown", [False, False]),
        "sigma0": 0.003497563964,
        "pvv": 0.000110096583,
        "dof": 9,
        "defect": 0,
        "missing": 0,
        "iterations": 1,
        "scale": "aposteriori",
        "derivatives": "exact",
        "warnings": ("warning", []),
        "notes": ("note", []),
    }
    return xr.Dataset(variables | changes, attrs={"title": "Fit of b = y1 + y2*(t - 20)"})


def observations(residuals, weights=1.0):
    v = np.array(residuals, dtype=float)
    return {
        "observed": ("observation", np.full(v.size, 10.0)),
        "adjusted": ("observation", 10 + v),
        "residuals": ("observation", v),
        "observation_weights": ("observation", np.broadcast_to(weights, v.size)),
        "missing": np.isnan(v).sum(),
    }


def rows(report, heading):
    """The words of each line of one section."""
    section = report.partition(f"{heading}\n")[2].partition("\n\n")[0]
    return [line.split() for line in section.splitlines()]


def test_the_whole_report():
    dataset = calibration(
        warnings=("warning", ["Look twice."]),
        notes=("note", ["Dates are days."]),
        observation=("observation", [4, 5, 6], {"long_name": "line"}),
        **observations([0.003, np.nan, -0.05]),
    )
    assert (
        text_report(dataset, [("y1", "y2", -0.930429603)])
        == """\
Warning: Look twice.

Fit of b = y1 + y2*(t - 20)
Note: Dates are days.

Unknowns
  unknown      estimate   mean error    weight         quoted
  y1        -0.1712038    0.0028776     1.4773   -0.1712(29)
  y2         0.00218270   0.00066794   27.419     0.00218(67)

Precision
  σ₀ = 0.0034976 (mean error of unit weight)
  [pvv] = 0.00011010 (weighted sum of squared residuals)
  dof = 9 (degrees of freedom)
  Mean errors are a posteriori: scaled by σ₀, from the scatter of the residuals.
  Solved in 1 iteration with exact derivatives.

Missing observations
  Left out for a missing value: 1 observation (line 5).

Strong correlations
  unknowns   correlation
  y1, y2         -0.9304

Largest residuals
  line   observed     adjusted     residual
  6            10    9.950000    -0.050000
  4            10   10.0030000    0.0030000
  The residual is v = adjusted − observed."""
    )


def test_apriori_gives_the_mean_errors_by_the_residuals_too():
    report = text_report(calibration(scale="apriori", sigma0=2.0), [])
    assert "a priori" in report
    figures = ["-0.1712038", "0.0028776", "0.0057552", "1.4773", "-0.1712(29)"]
    assert rows(report, "Unknowns")[1] == ["y1", *figures]


def test_without_redundancy_it_says_why_sigma0_is_missing():
    dataset = calibration(dof=0, sigma0=np.nan, mean_errors=("unknown", [np.nan, np.nan]))
    report = text_report(dataset, [])
    assert "no observation is redundant" in report
    assert "nan" not in report


def test_a_fixed_unknown_is_marked():
    dataset = calibration(fixed=("unknown", [True, False]), mean_errors=("unknown", [0, 0.1]))
    assert rows(text_report(dataset, []), "Unknowns")[1] == ["y1", "-0.171203790131", "fixed"]


def test_residuals_are_ranked_by_their_weighted_size():
    dataset = calibration(observation=list("abcd"), **observations([9, 1, -2, 50], [1, 100, 4, 0]))
    table = rows(text_report(dataset, []), "Largest residuals")
    assert [(row[0], float(row[-1])) for row in table[1:4]] == [("b", 10), ("a", 9), ("c", -4)]
    assert table[4][0] != "d"


def test_observations_of_several_batches_are_named_by_batch_row_and_component():
    dataset = calibration(**observations([np.nan, 1, np.nan])).assign_coords(
        batch=("observation", ["level", "gnss", "gnss"]),
        row=("observation", np.array([0, "P", "P"], dtype=object)),
        component=("observation", ["", "x", "y"]),
    )
    assert "(level[0], gnss[P, y])" in text_report(dataset, [])


def test_dates_name_observations_readably():
    days = pd.date_range("2020-01-01", periods=2)
    assert "2020-01-02" in text_report(calibration(observation=days, **observations([0, 1])), [])


def test_missing_observations_are_counted_where_they_cannot_be_named():
    report = text_report(calibration(missing=3), [])
    assert "3 observations." in report
    assert "Largest residuals" not in report


def test_a_correlation_near_one_is_not_rounded_to_one():
    assert "-0.999998" in text_report(calibration(), [("y1", "y2", -0.999998)])


def test_a_million_unknowns_and_observations_are_summarised():
    size = 1_000_000
    values = np.arange(1.0, size + 1)
    dataset = calibration(
        unknown=[f"x{i}" for i in range(size)],
        fixed=("unknown", np.zeros(size, dtype=bool)),
        **dict.fromkeys(["estimates", "mean_errors", "weights"], ("unknown", values)),
        **observations(np.where(values <= 1000, np.nan, values)),
    )
    report = text_report(dataset, [("x0", "x1", 0.99)] * 500)
    assert len(report.splitlines()) < 70
    for summary in ("1,000,000 unknowns", "(x999999)", "980 more", "490 weaker pairs"):
        assert summary in report
    assert rows(report, "Largest residuals")[1][0] == "999999"
