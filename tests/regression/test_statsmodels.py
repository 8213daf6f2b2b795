"""Simulated tables with gaps, beside statsmodels."""

import re

import numpy as np
import pytest

import ausgleich as ag
from tests.reference.agreement import unknowns
from tests.regression.textbook import assert_test, close, close_in_scale, table

smf = pytest.importorskip("statsmodels.formula.api")
sm = pytest.importorskip("statsmodels.api")

FORMULAS = [
    "y ~ x + z",
    "y ~ a + x",
    "y ~ a * b + z",
    "y ~ a * x",
    "y ~ a * b * x",
    "y ~ x * z",
    "y ~ a / b",
    "y ~ a / x",
    "y ~ x:a",
    "y ~ 0 + a + b + x",
    "y ~ x + z - 1",
    "y ~ 0 + a:b",
    "y ~ (a + b) * x - b:x",
    "y ~ x + I(x^2) + I(z/u)",
    "log(u) ~ C(year) + sqrt(w) + exp(x/3):b",
]
each_formula = pytest.mark.parametrize(("seed", "formula"), list(enumerate(FORMULAS)))


def theirs(formula, data, weighted=False):
    """Their model of the complete rows."""
    used = data.dropna(subset=[name for name in data if re.search(rf"\b{name}\b", formula)])
    formula = re.sub(r"\b(log|sqrt|exp)\(", r"np.\1(", formula).replace("^", "**")
    return (smf.wls(formula, used, weights=used.w) if weighted else smf.ols(formula, used)), used


def plain(name):
    """One spelling for their name and ours, whatever the order within an interaction."""
    name = name.replace("[T.", "[").replace("np.", "").replace("**", "^").replace(" ", "")
    return frozenset(name.replace("factor(", "C(").split(":"))


def order(our_names, their_names):
    """Where they have each of our names."""
    their_names = [plain(name) for name in their_names]
    assert len(our_names) == len(their_names)
    return [their_names.index(plain(name)) for name in our_names]


@each_formula
@pytest.mark.parametrize("weighted", [False, True])
def test_coefficients_figures_and_predictions(seed, formula, weighted):
    data = table(seed, 160, gaps=True)
    result = ag.fit(formula, data, weight=data.w if weighted else None)
    model, used = theirs(formula, data, weighted)
    peer = model.fit()
    at = order(unknowns(result), peer.params.index)

    assert (result.dof, result.missing) == (peer.df_resid, len(data) - len(used))
    found = result.coefficients()
    close(found.estimates, peer.params.iloc[at])
    close(found.mean_errors, peer.bse.iloc[at])
    close(found.statistic, peer.tvalues.iloc[at])
    close(found.p_value, peer.pvalues.iloc[at], 1e-8)
    close_in_scale(result.residuals.sel(observation=used.index.values), -peer.resid)
    close(result.log_likelihood, peer.llf)
    # They do not count σ₀ as a parameter.
    close([result.aic, result.bic], [peer.aic + 2, peer.bic + np.log(len(used))])
    if "0 + a" in formula:  # They find the constant among the dummies; R and we do not look.
        close(result.r_squared, 1 - peer.ssr / peer.uncentered_tss)
    else:
        close([result.r_squared, result.adjusted_r_squared], [peer.rsquared, peer.rsquared_adj])

    new = table(seed + 100).head(6).drop(columns="y")
    ours, expected = result.predict(new), peer.get_prediction(new)
    close(ours.value, expected.predicted_mean)
    close(ours.mean_error, expected.se_mean)
    close(np.transpose(ours.interval(0.9)), expected.conf_int(alpha=0.1))


@pytest.mark.parametrize(
    ("kind", "formula"),
    [
        # They move factors before numbers, so the sequence is written in that order.
        (1, "y ~ a + b + x + z"),
        (1, "y ~ a * b * c"),
        (1, "y ~ a / b"),
        (1, "y ~ 0 + a + x"),
        (2, "y ~ x + a * b"),
        (2, "y ~ a * b * x"),
        (2, "y ~ x * z + c"),
    ],
)
def test_anova(kind, formula):
    # Their sequential sums ignore the weights; those are tested against R and exact fractions.
    data, weighted = table(20, 200, gaps=True), kind == 2
    found = ag.fit(formula, data, weight=data.w if weighted else None).anova(type=kind)
    peer = sm.stats.anova_lm(theirs(formula, data, weighted)[0].fit(), typ=kind)
    peer = peer.rename({"Residual": "Residuals"})
    peer = peer.iloc[order(found.term.values.tolist(), peer.index)]
    assert found.dof.values.tolist() == peer.df.tolist()
    close(found.sum_of_squares, peer.sum_sq)
    close(found.statistic[:-1], peer.F[:-1])
    close(found.p_value[:-1], peer["PR(>F)"][:-1], 1e-8)


def test_influence():
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    data = table(21, gaps=True)
    result = ag.fit("y ~ a * x + z", data)
    model, used = theirs("y ~ a * x + z", data)
    close(result.cooks_distance[used.index.values], model.fit().get_influence().cooks_distance[0])
    assert np.isnan(result.cooks_distance.values).sum() == len(data) - len(used)
    at = order(unknowns(result), model.exog_names)[1:]
    close(result.coefficients().vif[1:], [variance_inflation_factor(model.exog, j) for j in at])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3", "lags", "firm", "firm year"])
def test_sandwiches(kind, weighted):
    data = table(24, 160, gaps=True)
    model, used = theirs("y ~ a + x + z", data, weighted)
    if kind == "lags":
        options, peer = {"sandwich": ("newey-west", 3)}, ("HAC", {"maxlags": 3})
    elif kind.startswith("HC"):
        options, peer = {"sandwich": kind}, (kind, {})
    else:
        keys = kind.split()
        options = {"cluster": keys if len(keys) == 2 else kind}
        peer = ("cluster", {"groups": used[keys].to_numpy().squeeze()})
    result = ag.fit("y ~ a + x + z", data, weight=data.w if weighted else None, **options)
    peer = model.fit(cov_type=peer[0], cov_kwds=peer[1], use_t=True)

    close_in_scale(result.covariance(), peer.cov_params())
    close(result.coefficients().p_value, peer.pvalues, 1e-8)
    close(result.intervals(), peer.conf_int())
    close([result.r_squared, result.log_likelihood], [peer.rsquared, peer.llf])
    test = peer.f_test("x = 1, x + 2*z = 0")
    ours = result.wald_test(result["x"] - 1, result["x"] + 2 * result["z"])
    assert_test(ours, test.fvalue, (2, test.df_denom))
    close(result.predict(used.head()).mean_error, peer.get_prediction(used.head()).se_mean)


@pytest.mark.parametrize("weighted", [False, True])
def test_nested_models(weighted):
    data = table(23, gaps=True).dropna()
    formulas = "y ~ a * x + z", "y ~ x"
    full, small = (ag.fit(f, data, weight=data.w if weighted else None) for f in formulas)
    peers = [theirs(formula, data, weighted)[0].fit() for formula in formulas]
    statistic, _, q = peers[0].compare_f_test(peers[1])
    assert_test(full.f_test(small), statistic, (q, peers[0].df_resid))
    ours = full.wald_test(full["a"], full["z"], full["a:x"])
    assert_test(ours, statistic, (q, peers[0].df_resid))
