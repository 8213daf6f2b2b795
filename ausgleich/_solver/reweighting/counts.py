"""Counts: the variance of each is its fitted value."""

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._solver.reweighting.repeat import Final, Rounds


def with_counts(rounds: Rounds, kept: Floats) -> Final:
    """Adjust the observations that are `kept` (1, not 0)."""
    raise InputError("Poisson is not available yet.")
