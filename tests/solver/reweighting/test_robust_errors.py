"""Mean errors of robust estimates, against theory, statsmodels and the truth of simulated data."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import ausgleich as ag
from ausgleich.geodesy import Network
from tests.benchmarks import robust_coverage as simulated
from tests.reference.quality import by_conditions, line
from tests.reference.samples import START, X, decay

each_estimator = pytest.mark.parametrize("name", simulated.ESTIMATORS)
each_scale = pytest.mark.parametrize("stated", [{}, {"sigma": 0.1}], ids=simulated.SCALES)


def ideal(law, count):
    """A sample without chance: the quantiles of a law."""
    return law.ppf((np.arange(count) + 0.5) / count)


@each_estimator
def test_intervals_cover_as_often_as_they_say(name):
    design = partial(simulated.regression, count=50, regressors=5, unequal=True)
    laws = enumerate(["clean", "clean", "±10σ", "normal 10σ"])
    found = np.mean([simulated.coverage(design, law, name, 35, seed) for seed, law in laws], axis=0)
    assert ((found > 93) & (found < 97)).all(), found


@pytest.mark.parametrize(
    ("name", "norm"),
    [("huber", sm.robust.norms.HuberT()), ("tukey", sm.robust.norms.TukeyBiweight())],
)
def test_large_samples_agree_with_statsmodels(name, norm):
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(5000), random.normal(size=(5000, 2))])
    y = simulated.errors(random, "±10σ", 5000)
    expected = sm.RLM(y, design, norm).fit().bse
    assert_allclose(ag.linear(design, y, robust=name).mean_errors, expected, rtol=0.01)


@each_scale
@pytest.mark.parametrize(
    ("name", "efficiency"), [("huber", 0.95), ("tukey", 0.95), ("l1", 2 / np.pi)]
)
def test_normal_errors_give_the_known_efficiency(name, efficiency, stated):
    result = ag.mean(ideal(stats.norm(0, 0.1), 2001), robust=name, **stated)
    assert_allclose(result.mean_errors, 0.1 / np.sqrt(2001 * efficiency), rtol=0.005)


@each_estimator
def test_the_two_scales_agree_where_sigma_is_right_but_for_blunders(name):
    values = np.r_[ideal(stats.norm, 1801), np.tile([-20, 20], 100)]
    stated, found = ag.mean(values, sigma=1, robust=name), ag.mean(values, robust=name)
    assert_allclose(stated.mean_errors, found.mean_errors, rtol=0.01)


def test_the_median_takes_the_density_of_errors_that_are_not_normal():
    result = ag.mean(ideal(stats.cauchy, 2001), robust="l1")
    assert_allclose(result.mean_errors, np.pi / 2 / np.sqrt(2001), rtol=0.02)


@each_estimator
def test_the_size_of_a_gross_blunder_does_not_matter(name):
    large, huge = (ag.mean(np.r_[ideal(stats.norm, 49), y], robust=name) for y in (1e2, 1e8))
    assert_allclose(huge.mean_errors, large.mean_errors, rtol=0.05)


def test_rounded_values_leave_the_median_a_mean_error():
    result = ag.mean(ideal(stats.norm, 2001).round(), robust="l1")
    assert_allclose(result.mean_errors, np.sqrt(np.pi / 2 / 2001), rtol=0.02)


@each_scale
@pytest.mark.parametrize("name", ["huber", "tukey", "danish"])
def test_a_huge_constant_gives_least_squares_where_no_residual_stands_out(name, stated):
    design, y = line(1)[0], np.random.default_rng(0).uniform(-0.17, 0.17, 50)
    result = ag.linear(design, y, robust=(name, 1e6), **stated)
    assert_allclose(result.intervals(), ag.linear(design, y, **stated).intervals(), rtol=1e-8)


@each_estimator
def test_a_priori_errors_follow_the_stated_sigma(name):
    design, y, _ = line(1, blunders=3)
    right, small = (ag.linear(design, y, sigma=sigma, robust=name) for sigma in (0.1, 0.01))
    assert_allclose(right.mean_errors, 10 * small.mean_errors, rtol=1e-6)
    found = ag.linear(design, y, sigma=0.1, scale="aposteriori", robust=name)
    assert_allclose(simulated.apriori_errors(found), right.mean_errors)


@each_estimator
@each_scale
def test_every_member_takes_the_same_covariance(name, stated, tmp_path):
    design, y, _ = line(1, blunders=3)
    result = ag.linear(design, y, names=["a", "b"], robust=name, **stated)
    covariance = result.covariance().values
    assert_allclose(np.sqrt(covariance.diagonal()), result.mean_errors)
    assert_allclose(result["b"].mean_error, result.mean_errors[1])
    along = np.sqrt(np.sum(design @ covariance * design, axis=1))
    assert_allclose(result.predict(design).mean_error, along)
    assert_allclose(result.adjusted_mean_errors, along)
    result.save(tmp_path / "line.nc")
    assert_allclose(ag.load(tmp_path / "line.nc").intervals(), result.intervals())
    assert "asymptotic covariance" in result.report()


@each_estimator
@each_scale
def test_a_new_observation_has_the_error_of_those_without_blunder(name, stated):
    y = np.r_[ideal(stats.norm(0, 0.1), 951), np.tile([-5, 5], 25)]
    result = ag.linear(np.ones((len(y), 1)), y, robust=name, **stated)
    new = result.predict([[1.0]], **(stated or {"weight": 1}))
    assert_allclose(
        new.mean_error, np.hypot(0.1, result.mean_errors), rtol=1e-9 if stated else 0.01
    )


@each_estimator
@each_scale
def test_the_profile_of_a_line_is_its_interval(name, stated):
    design, y, _ = line(2, blunders=3)
    result = ag.fit(lambda x, a, b: a + b * x, design[:, 1], y, [1, 2], robust=name, **stated)
    assert_allclose(ag.profile(result, "b"), result.intervals().sel(unknown="b"), rtol=1e-7)


def test_the_profile_of_an_l1_curve_lies_about_its_estimate():
    y = decay(X, 2.5, 0.8) + 0.01 * np.random.default_rng(0).standard_t(2, len(X))
    result = ag.fit(decay, X, y, START, robust="l1")
    name = result.estimates["unknown"].values[1]
    off = ag.profile(result, name) - result.intervals().sel(unknown=name)
    assert abs(off).max() < 0.1 * result[name].mean_error


@each_estimator
def test_conditions_give_the_mean_errors_of_observation_equations(name):
    design, y, _ = line(2, count=20, blunders=2)
    options = {"robust": name, "scale": "aposteriori", "max_iterations": 300}
    result = ag.adjust(by_conditions(design, y, sigma=0.1), **options)
    expected = ag.linear(design, y, sigma=0.1, **options)
    assert_allclose(result.adjusted_mean_errors, expected.adjusted_mean_errors, rtol=1e-3)


@each_estimator
def test_a_constraint_gives_the_mean_errors_of_the_smaller_model(name):
    design, y, _ = line(3, blunders=3)
    model = ag.Model()
    a, b = model.unknown("a", 1.0), model.unknown("b", 2.0)
    model.observe("y", lambda a, b, x: a + b * x, a, b, design[:, 1], observed=y)
    model.condition("twice", lambda a, b: b - 2 * a, a, b)
    expected = ag.linear(design @ [[1], [2]], y, robust=name).mean_errors.values * [1, 2]
    assert_allclose(ag.adjust(model, robust=name).mean_errors, expected, rtol=1e-4)


@each_estimator
@pytest.mark.parametrize("scale", simulated.SCALES)
def test_the_tables_of_a_network_agree_with_its_mean_errors(name, scale, tmp_path):
    random, network = np.random.default_rng(0), Network()
    places = random.uniform(0, 500, (8, 2))
    for k, (x, y) in enumerate(places):
        network.point(f"P{k}", x, y, fixed=k < 2)
    for i, j in zip(*np.triu_indices(8, 1), strict=True):
        length = np.hypot(*(places[i] - places[j])) + random.normal(0, 0.002)
        network.distance(f"P{i}", f"P{j}", length, sigma=0.002)
    result = network.adjust(robust=name, scale=scale)
    point, block = result.points.sel(point="P5"), result.covariance(["x[P5]", "y[P5]"]).values
    assert_allclose([point["sx"], point["sy"]], result.mean_errors.sel(unknown=["x[P5]", "y[P5]"]))
    assert_allclose([point["minor"], point["major"]], np.sqrt(np.linalg.eigvalsh(block)))
    dof = min(result["x[P5]"].dof, 1e9)
    assert f"by {np.sqrt(2 * stats.f.ppf(0.95, 2, dof)):.2f} for" in " ".join(
        result.report().split()
    )
    result.save(tmp_path / "network.nc")
    assert ag.load(tmp_path / "network.nc").report() == result.report()


@each_estimator
def test_an_unchecked_height_is_no_better_than_its_one_observation(name):
    design = np.zeros((7, 3))
    design[:3, 0] = design[3:6, 1] = design[6, 2] = 1
    result = ag.linear(design, [0.1, -0.2, 0.3, 0.2, 0.0, -0.4, 5], sigma=1, robust=name)
    assert result.mean_errors[2] >= 1 - 1e-12
