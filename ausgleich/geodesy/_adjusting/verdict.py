"""Whether a network passes: its tests taken together, and their reasons in words."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ausgleich._errors import listing
from ausgleich._report.document import counted
from ausgleich._result.adjustment import Adjustment
from ausgleich.geodesy._adjusting.control import shared_level
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._alarm import ALARMING

Word = Literal["passed", "failed", "unchecked"]

# A smaller p is shown as "under this": its digits mean nothing.
_LEAST_SHOWN = 1e-9
# Test values that agree to this share belong to observations that only check each other.
_TIED = 1e-6


class Finding(NamedTuple):
    """One test: its p-value, and the sentence for each result."""

    p: float
    if_failed: str
    if_passed: str


class Verdict(NamedTuple):
    word: Word
    reasons: tuple[str, ...]

    @property
    def lines(self) -> list[str]:
        """The first lines of the report."""
        return [f"Verdict: {self.word}.", *self.reasons]

    def __str__(self) -> str:
        return " ".join(self.lines)


def judged(findings: Sequence[Finding], level: float) -> tuple[Verdict, bool]:
    """The verdict, at the level for all the tests together, and whether to warn of it."""
    if not findings:
        return Verdict("unchecked", ("No observation is redundant, so no error can show.",)), False
    failed = [each for each in findings if each.p < 1 - shared_level(level, len(findings))]
    if not failed:
        return Verdict("passed", tuple(each.if_passed for each in findings)), False
    alarming = any(each.p < ALARMING for each in failed)
    return Verdict("failed", tuple(each.if_failed for each in failed)), alarming


def findings_of(stated: Stated, result: Adjustment, control: xr.Dataset) -> list[Finding]:
    """Every test that can be made. A new kind of test is one more function here."""
    return [*_control(control), *_global(result), *_outliers(stated, result)]


def _global(result: Adjustment) -> Iterator[Finding]:
    """One-sided, and on either scale: a network always states its precision."""
    if result.dof and result.variance_components is None:  # those make [pvv] equal dof
        p = result.global_test().p_value
        figures = f"σ₀ = {result.sigma0:.3g} with dof = {result.dof:,}, {chance(p)}"
        yield Finding(
            p,
            f"The global test fails: the residuals are larger than the stated precision allows "
            f"({figures}). Look for a blunder, or check the σ and their units.",
            f"The residuals are no larger than the stated precision allows ({figures}).",
        )


def _outliers(stated: Stated, result: Adjustment) -> Iterator[Finding]:
    """Baarda's w; and where σ₀ comes from the same residuals, Pope's τ must agree.

    Alone, τ would fail an observation that is as good as stated when the others are better.
    """
    sizes, dof = np.abs(result._values("standardized_residuals")), result.dof
    tested = int(np.isfinite(sizes).sum())
    if not tested or dof <= (result.scale != "apriori"):
        return
    largest = float(np.nanmax(sizes))
    single = special.chdtrc(1, largest**2)
    if result.scale != "apriori":
        single = max(_beyond_tau(largest, dof), special.chdtrc(1, (largest * result.sigma0) ** 2))
    p = among(single, tested)
    named = stated.choice.sights.named(stated.rows[sizes >= largest * (1 - _TIED)])
    yield Finding(
        p,
        f"The outlier test fails, worst for {named} (test value {largest:.2f}, {chance(p)}).",
        f"No observation misses by more than its precision allows ({chance(p)}).",
    )


def _beyond_tau(size: float, dof: int) -> float:
    """τ²/dof has a beta distribution."""
    return float(special.betainc((dof - 1) / 2, 0.5, max(1 - size**2 / dof, 0)))


def _control(control: xr.Dataset) -> Iterator[Finding]:
    if not (tested := int((control["dof"] > 0).sum())):
        return
    suspects = control.isel(point=control["suspect"].values).sortby("statistic", ascending=False)
    singles = special.chdtrc(suspects["dof"].values, suspects["statistic"].values)
    p = among(singles.min(initial=1), tested)
    lengths = np.sqrt(sum(np.nan_to_num(suspects[f"d{axis}"].values) ** 2 for axis in "xyz"))
    moves = zip(suspects["point"].values, lengths, strict=True)
    named = listing(f"{name} by {length:.3f} m" for name, length in moves)
    yield Finding(
        p,
        f"The control does not fit ({chance(p)}). A fixed point that was freed would move: "
        f"{named}. Check its coordinates and its mark.",
        f"No fixed point is suspect, of {counted(tested, 'point')} that can be tested.",
    )


def among(p: float, count: int) -> float:
    """The chance that any of a number of tests comes out as badly (Šidák)."""
    return 1.0 if p >= 1 else float(-np.expm1(count * np.log1p(-p)))


def chance(p: float) -> str:
    return f"p = {p:.2g}" if p >= _LEAST_SHOWN else f"p < {_LEAST_SHOWN:g}"
