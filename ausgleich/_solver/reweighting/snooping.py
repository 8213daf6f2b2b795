"""Baarda's data snooping: remove the most suspect observation, adjust again, and repeat."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._result.quality import suspects
from ausgleich._solver.options import Scale
from ausgleich._solver.reweighting.repeat import Final

# Test values that agree to this share belong to observations that only check each other.
_TIED = 1e-6


def snooped(adjust: Callable[[Floats], Final], kept: Floats, level: float, scale: Scale) -> Final:
    """`adjust` takes a factor of 1 for each observation to keep, and 0 for each to remove."""
    removed: list[int] = []
    ties = 0
    while True:
        final = adjust(kept)
        solution = final.solution
        unit_error = 1.0 if scale == "apriori" else np.sqrt(solution.pvv / max(final.dof, 1))
        sizes = np.abs(solution.quality.standardized(unit_error, scale))
        found, _ = suspects(sizes, level, None if scale == "apriori" else final.dof)
        if not len(found) and final.hidden and final.hidden[1] < 1 - level:
            found = np.array(final.hidden[:1])
        if not len(found) or final.dof <= 1:
            break
        tied = np.flatnonzero(np.isclose(sizes, sizes[found[0]], _TIED, 0))
        ties += len(tied) > 1
        removed.append(int(tied[-1]))
        kept = np.where(np.arange(len(kept)) == removed[-1], 0.0, kept)
    warnings = list(final.warnings)
    if len(found):
        warnings.append("An outlier remains: one degree of freedom is too few to tell which.")
    if ties:
        warnings.append(
            f"{ties} of the removed observations had the same test value as another, which may "
            "be the faulty one instead."
        )
    return replace(final, removed=tuple(removed), warnings=tuple(warnings))
