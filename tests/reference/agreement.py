"""What it means for two adjustments to agree."""

from numpy.testing import assert_allclose


def assert_agrees(result, expected, rtol=1e-10):
    """The same estimates, mean errors, [pvv] and degrees of freedom."""
    assert_allclose(result.estimates, expected.estimates, rtol=rtol, equal_nan=False)
    assert_allclose(result.mean_errors, expected.mean_errors, rtol=rtol, equal_nan=False)
    assert_allclose(result.pvv, expected.pvv, rtol=rtol, equal_nan=False)
    assert result.dof == expected.dof


def unknowns(result):
    """The labels of a result's unknowns, in order."""
    return result.estimates["unknown"].values.tolist()
