"""What puts a comparison of two epochs in doubt."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Mask
from ausgleich._errors import listing
from ausgleich.geodesy._alarm import ALARMING
from ausgleich.geodesy._deformation.congruence import Step, Variance
from ausgleich.geodesy._deformation.epochs import Epoch

_TO_TEST = "To test the control too, leave the epochs free."


def about_control(points: xr.Dataset, one: Epoch, two: Epoch, unnamed: Mask) -> Iterator[str]:
    """The `unnamed` points are fixed in both epochs, but the user's reference lacks them."""
    names, held = points["point"].values, (one.fixed & two.fixed).any(axis=1)
    if unnamed.any():
        yield (
            f"Both epochs fix {listing(names[unnamed])}, which therefore cannot move, and is added "
            f"to the reference. If it has moved, other points seem to. {_TO_TEST}"
        )
    elif held.sum() == 1 and 2 * points["moved"].sum() > len(names):
        yield (
            f"Most points have moved, and nothing checks the control {names[held][0]}. If it has "
            f"moved, all other points seem to. {_TO_TEST}"
        )
    elif one.fixed.any() and two.fixed.any() and not np.any(held):
        yield (
            "The epochs are fixed at different points, so any disagreement of their control looks "
            f"like a movement. {_TO_TEST}"
        )


def about_tests(
    points: xr.Dataset, steps: list[Step], figures: dict[str, Any], variance: Variance
) -> Iterator[str]:
    if figures["precision_p_value"] < ALARMING:
        yield (
            "The epochs are not equally precise: their variances of unit weight differ "
            f"{figures['precision_statistic']:.1f} times, so the tests are in doubt. Look for "
            "blunders, and check the stated precision of each epoch."
        )
    if not steps:
        return
    names, stable = points["point"].values, points["stable"].values
    if not steps[-1].dof:
        yield (
            f"Nothing checks the reference {listing(names[stable])}. If it has moved, all other "
            "points seem to. Name more reference points."
        )
    elif 2 * steps[-1].points <= steps[0].points:
        yield (
            f"Only {steps[-1].points} of the {steps[0].points} reference points are stable "
            f"({listing(names[stable])}), and they may have moved together. Name the points on "
            "firm ground as the reference."
        )
    # In a large set the congruence test can overlook a single point.
    limits = variance.critical(points["dof"].values, (1 - ALARMING) ** (1 / stable.sum()))
    if (hidden := stable & (points["statistic"].values > limits)).any():
        yield (
            "The stable points pass their test together, but these fail their own by far: "
            f"{listing(names[hidden])}. Leave them out of the reference, and compare again."
        )
