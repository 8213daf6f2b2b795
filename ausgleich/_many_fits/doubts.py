"""One warning for all the series whose numbers are in doubt."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import special

from ausgleich._many_fits.series import Flag
from ausgleich._solver.serial_correlation import FALSE_ALARMS

# A fit of clean data has a warning of its own less often than this.
_WARNED = 1e-2


def about_series(
    results: dict[str, Any], total: int, absolute: bool, known: Collection[str]
) -> list[str]:
    """The warning for some of the `total` series, if they need one.

    `absolute` says whether the mean errors rest on a stated σ. The `known` warnings concern the
    model, and are not repeated. A series without any observation, such as land in a map of the
    sea, is no failure.
    """
    status, dof = results["status"], results["dof"]
    share = len(status) / max(total, 1)  # a chunk gets its share of the false alarms
    empty = results["missing"] == results["residuals"].shape[1]
    findings = [
        f"{count:,} failed with the status {flag.name.lower()}"
        for flag in Flag
        if flag != Flag.SOLVED and (count := np.count_nonzero((status == flag) & ~empty))
    ]
    tested = (status == Flag.SOLVED) & (dof > 0)
    if count := np.count_nonzero(np.isnan(results["mean_errors"][tested]).any(axis=1)):
        findings.append(f"{count:,} have an unknown without a mean error, as on a bound")
    if absolute and tested.any():
        chances = special.chdtrc(dof[tested], results["pvv"][tested])
        count, tests = np.count_nonzero(chances < FALSE_ALARMS), len(chances)
        chance = min(_by_chance(count, tests, FALSE_ALARMS), chances.min() * tests)
        if chance < FALSE_ALARMS * share:
            findings.append(f"{count:,} have a [pvv] far too large for the stated σ")
    alone = (texts for texts in results["warnings"] if texts is not None)
    own = [[text for text in texts if text not in known] for texts in alone]
    warned = [texts[0] for texts in own if texts]
    if _by_chance(len(warned), len(own), _WARNED) < 2 * _WARNED * share:
        findings.append(f'{len(warned):,} have a warning of their own, such as "{warned[0]}"')
    if not findings:
        return []
    among = f"{len(status):,} series" + (" in one chunk" if share < 1 else "")
    return [
        f"Of {among}, {'; '.join(findings)}. Look at status, sigma0 and mean_errors, and fit such "
        "a series alone for its report."
    ]


def _by_chance(count: Any, trials: int, rate: float) -> float:
    """The probability of this number of events or more."""
    return float(special.betainc(count, trials - count + 1, rate)) if count else 1.0
