"""The networks of GNU Gama's test suite, against Gama's results and the textbooks'."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich.geodesy import read_network
from tests.reference.data import NETWORKS, network

HUNDREDTH_OF_A_MILLIMETRE = 1e-5


def table(points, columns):
    return np.array(
        [[point.get(name, np.nan) for name in columns] for point in points.values()], float
    )


def shape(coordinates):
    """The distances from the first few points to all, which no datum changes."""
    return np.linalg.norm(np.nan_to_num(coordinates[:5, None] - coordinates), axis=2)


@pytest.mark.parametrize("number", NETWORKS)
def test_a_network_agrees_with_gama(number):
    path = network(number)
    expected = json.loads(path.with_suffix(".expected.json").read_text(encoding="utf-8"))
    result = read_network(path).adjust()
    assert (result.dof, result.defect) == (expected["degrees_of_freedom"], expected["defect"])
    assert result.scale == expected["sigma_used"] or not result.dof
    dropped = [each for each in result.left_out if each.kind != "point"]
    assert len(dropped) == len(expected["dropped_observations"])

    points, tolerance = expected["points"], HUNDREDTH_OF_A_MILLIMETRE
    pvv = expected["sum_of_squares"] / expected["sigma_apriori"] ** 2
    if "Compare with published" in (expected["caveat"] or ""):
        # The textbook prints tenths of a millimetre; the sum is Gama's with the axes put right.
        points, tolerance, pvv = expected["published"]["points"], 5.1e-5, 13.514474
    assert result.pvv == pytest.approx(pvv, rel=1e-4, abs=1e-5 / expected["sigma_apriori"] ** 2)

    found = result.points.sel(point=list(points))
    for columns in (["x", "y", "z"], ["sx", "sy", "sz"]):
        wanted, ours = table(points, columns), found[columns].to_dataarray().values.T
        ours = np.where(np.isnan(wanted), np.nan, ours)
        if result.defect and not expected["has_approximate_coordinates"]:
            # The datum depends on Gama's own starting coordinates.
            assert_allclose(shape(ours), shape(wanted), rtol=0, atol=2 * tolerance)
            break
        if result.dof or result.scale == "apriori" or columns[0] == "x":
            assert_allclose(ours, wanted, rtol=0, atol=tolerance)
