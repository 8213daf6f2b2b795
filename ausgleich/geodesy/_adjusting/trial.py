"""One adjustment of a choice of observations, without the points that it does not determine."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import ConvergenceError, InputError, RankDefectError, listing
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.datum import needs_twin, twin_of
from ausgleich.geodesy._adjusting.loose_points import flat_points, loose_points
from ausgleich.geodesy._adjusting.model import Stated, state
from ausgleich.geodesy._adjusting.on_earth import adjusted_on_earth, free_datum_of
from ausgleich.geodesy._survey.geometry import reaches

# A misclosure of this many tolerances is a blunder.
GROSS = 10.0
# Where little checks an observation, noise alone can amount to metres. So a misclosure counts
# only beyond this number of its own mean errors.
SIGNIFICANT = 5.0
# With a redundancy under this, nothing checks an observation.
UNCHECKED = 1e-6
# A network converges in a handful of iterations, unless it has a blunder.
MOST_ITERATIONS = 60
# Moved by about this number of metres, points no longer form a special figure such as a line.
_SHAKE = 1.0

_LOOSE = "is not determined by the observations"
_FLAT = (
    "is not determined: its observations contradict each other, or their curves do not cross, "
    "or its start lies midway between two solutions"
)


class DatumError(RankDefectError, InputError):
    """Nothing holds the network in place."""


@dataclass(frozen=True, eq=False)
class Trial:
    stated: Stated
    start: Floats
    result: Adjustment
    blunders: tuple[int, ...] = ()

    @cached_property
    def coordinates(self) -> Floats:
        """The adjusted ones, and the start for the points that took no part."""
        adjusted = self.stated.coordinates(self.result.estimates.values)
        return np.where(np.isnan(adjusted), self.start, adjusted)

    @cached_property
    def misses(self) -> tuple[Floats, Floats]:
        """By how many metres each observation misses what the others give, and its test value."""
        sights, rows, result = self.stated.choice.sights, self.stated.rows, self.result
        metres, tests = np.zeros((2, len(sights.records)))
        unit_error = 1.0 if result.scale == "apriori" else result.sigma0
        tests[rows] = np.nan_to_num(np.abs(result._values("standardized_residuals")) * unit_error)
        redundancy = np.maximum(result._values("redundancy"), UNCHECKED)
        metres[rows] = np.abs(result._values("residuals")) / redundancy
        metres *= (tests > SIGNIFICANT) * reaches(sights, self.coordinates) / sights.per_unit
        return metres, tests

    @property
    def blamed(self) -> Mask:
        return np.isin(np.arange(len(self.stated.choice.kept)), self.blunders)

    @property
    def fits(self) -> bool:
        return bool(self.misses[1].max() < SIGNIFICANT)

    @property
    def strained(self) -> Mask:
        """The observations that miss by more than the tolerance."""
        return self.misses[0] > self.stated.choice.sights.survey.tolerance

    @property
    def gross(self) -> Mask:
        return self.misses[0] > GROSS * self.stated.choice.sights.survey.tolerance


def attempt(choice: Choice, start: Floats, options: Options) -> Trial:
    """Adjust, leaving out the points that turn out not to be determined."""
    while choice.kept.any():
        free_datum = None
        if needs_twin(choice):
            twin = attempt(twin_of(choice, start), start, {"scale": "apriori"})
            choice = replace(twin.stated.choice, sights=choice.sights)
            free_datum = free_datum_of(choice, start, twin.stated, twin.result)
            del twin  # with its factor, which is as large as the one to come
        stated = state(choice, start, free_datum)
        is_flat = stated.anchors is None
        if is_flat and stated.datum and (loose := loose_points(stated, start)).any():
            choice = choice.without_points(loose, _LOOSE)
            continue
        try:
            if is_flat:
                result = stated.adjusted(options)
            else:
                stated, result = adjusted_on_earth(stated, start, options)
            if not result.undetermined:
                return Trial(stated, start, result)
            # A surveyed point that recedes has a blunder, or sights that do not cross.
            receding = f"No solution: {listing(result.undetermined)} recede without end."
            estimates = result.estimates.to_series().to_dict()
            raise ConvergenceError(
                f"{receding} Check their sights.", estimates, result.pvv, result.iterations
            )
        except RankDefectError as error:
            choice = _without_undetermined(stated, start, error)
        except ConvergenceError as error:
            flat = flat_points(stated, np.fromiter(error.estimates.values(), float))
            if not flat.any():
                raise
            choice = choice.without_points(flat, _FLAT)
    raise InputError(f"Nothing is left to adjust. {choice.losses()}")


def _without_undetermined(stated: Stated, start: Floats, error: RankDefectError) -> Choice:
    """Tell a missing datum from loose points, and those from a figure that happens to be flat."""
    choice, sights = stated.choice, stated.choice.sights
    shaken = start + np.random.default_rng(0).normal(0, _SHAKE, start.shape)
    loose = loose_points(state(twin_of(choice, shaken), shaken), shaken)
    moving = choice.used & sights.moving
    if loose.any():
        if (moving.any(axis=0) & (loose == moving).all(axis=0)).any():
            raise _datum_error(choice, error) from error
        return choice.without_points(loose, _LOOSE)
    flat = loose_points(state(twin_of(choice, start), start), start)
    if not flat.any() and not stated.datum:  # it became flat on the way
        named = [[f"{axis}[{name}]" for axis in "xyz"] for name in sights.names]
        x, y, z = np.isin(named, error.unknowns).T
        flat = np.column_stack([x | y, z]) & moving
    if not flat.any():
        raise _datum_error(choice, error) from error
    return choice.without_points(flat, _FLAT)


def _datum_error(choice: Choice, error: RankDefectError) -> DatumError:
    sights = choice.sights
    first = next((p.where for p in sights.points if p.where), sights.survey.source)
    message = (
        f"{first + ': the' if first else 'The'} network lacks a datum, or observations to hold it "
        f"together (rank defect {error.defect}): {listing(error.unknowns)} can move. Fix more "
        'points, or name points for a free datum (in a Gama file adj="XY" or "Z", otherwise '
        f'datum="free" or --datum free). {choice.losses()}'
    )
    return DatumError(message.strip(), error.unknowns, error.defect)
