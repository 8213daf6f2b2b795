"""What puts the numbers of a solution in doubt, as the warnings of its result."""

from math import sqrt

import numpy as np
from scipy import special
from scipy.linalg import qr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._errors import listing
from ausgleich._model.observations import Observations
from ausgleich._model.relation import MANY_UNKNOWNS
from ausgleich._model.variables import Variable
from ausgleich._solver.failures import involved
from ausgleich._solver.options import SandwichKind, Scale
from ausgleich._solver.reweighting.counts import CountedSolution
from ausgleich._solver.reweighting.repeat import Final
from ausgleich._solver.serial_correlation import FALSE_ALARMS, LEAST_IN_SERIES, serial_correlation
from ausgleich._solver.solve import Solution

# Warn once rounding the design could move the estimates by this share of their mean errors.
_SENSITIVE = 1e-3
# Warn if differences leave the derivatives with a relative error above this.
_ROUGH = 1e-6
# Warn if the iteration stopped this far from the minimum, as a share of the mean errors.
_UNFINISHED = 1e-2
# Warn if rounding an unknown changes the adjusted observations by this share of themselves.
_COARSE = 1e-6
# Under this σ₀ the stated precision is about right, however many observations can tell it from 1.
_LARGE_SIGMA0 = 1.1
# Each of these unknowns would be misread, so more are named than in other messages.
_MOST_NAMED = 60
# A null vector is local if it moves at most this share of the unknowns that another one moves.
_LOCAL = 0.1
# Under this share of its largest element, an element of a null vector may be only rounding.
_UNMOVED = 1e-6
# The words by which a client, such as a network, knows the doubts that it judges for itself.
TOO_LARGE = "The residuals are far larger"
SERIAL = "show serial correlation"
BY_DATUM = "Only the datum settles them"
STOPPED_SHORT = "The iteration stopped about"
# The remedies for serial correlation that counts cannot take.
_BY_NOISE = (
    "or estimate the correlation, with noise=ausgleich.noise.GaussMarkov(t), PowerLaw(t) or "
    "Shared(by) beside White(); or state it with covariance=; "
)


def about_unknowns(
    solution: Solution, at_bound: tuple[str, ...], undetermined: tuple[str, ...]
) -> list[str]:
    warnings = []
    if at_bound:
        warnings.append(
            f"On a bound: {listing(at_bound)}. An unknown that its bound holds has no mean error, "
            "and those of the others take it as fixed. ausgleich.profile gives an interval."
        )
    if undetermined:
        warnings.append(
            f"Undetermined at the minimum: {listing(undetermined, _MOST_NAMED)}. Such an unknown "
            "has no derivative to go by, like the place of a peak of height 0, an unknown that "
            "enters squared and ends at 0, or a point that recedes without end. It has no mean "
            "error, and the others and the curve take it as fixed. Another start may find a lower "
            "minimum; ausgleich.profile looks for one, and gives an interval."
        )
    if solution.on_kink is not None:
        warnings.append(
            "The minimum lies on a kink of the function, where its derivatives by "
            f"{listing(solution.equations.named(solution.on_kink))} jump. The mean errors rest on "
            "derivatives between those of the two sides, so they are only a guide, and other "
            "minima may lie close by. ausgleich.profile gives an interval."
        )
    if solution.normal.defect and not solution.normal.constraints:
        equations = solution.equations
        if idle := equations.named(equations.visible & (solution.normal.factor.norms == 0)):
            names = listing(idle)
            warnings.append(f"No observation depends on {names}: the free datum keeps the start.")
    if solution.normal.defect and (some := settled_by_datum(solution)[1] or _loose(solution)):
        warnings.append(
            f"The observations do not determine {listing(some, _MOST_NAMED)}. {BY_DATUM}, so their "
            "values and mean errors mean nothing on their own."
        )
    if solution.left_saddle:
        warnings.append(
            "The start led to a saddle of [pvv], which the iteration has left. Another minimum, "
            "as good or better, may lie on its other side. Try other starts."
        )
    return warnings


def settled_by_datum(solution: Solution) -> tuple[list[str], list[str]]:
    """The unknowns that depend on the datum: as a note if a free network, or as a doubt."""
    equations, normal = solution.equations, solution.normal
    if normal.gauge is None:
        return [], []
    catalogue = equations.statement.unknowns
    free, moves = np.zeros((2, len(equations.initial)), dtype=bool)
    free[equations.free] = True if equations.undetermined is None else ~equations.undetermined
    moves[equations.free] = involved(normal, solution.at.derivatives.error, normal.gauge)
    moves &= free
    whole, others = [], []
    shifts = np.allclose(normal.gauge, normal.gauge[0], atol=0)
    for variable in catalogue.variables:
        own = slice(variable.offset, variable.offset + len(variable.start))
        if not moves[own].any():
            continue
        # The columns of a design are no vector, unless they only shift together, as heights do.
        vector = variable.labels is not None and (variable.pattern is None or shifts)
        if vector and (moves[own] == free[own]).all():
            whole += [variable.name] if variable.pattern is None else list(catalogue.names[own])
        elif columns := _whole_columns(variable, moves[own], free[own]):
            whole += columns
        else:
            others += list(catalogue.names[own][moves[own]])
    return ([], others + whole) if others else (whole, [])


def _loose(solution: Solution) -> list[str]:
    """The unknowns that can move on their own in a free network, as a point that is seen once."""
    normal, equations = solution.normal, solution.equations
    if normal.gauge is None or normal.gauge.shape[1] < 2:
        return []
    norms = normal.factor.norms
    null = normal.gauge * np.where(norms > 0, norms, 1)[:, None]
    # A local null vector is large where it is not 0, so the pivoting picks one of its unknowns.
    # In the basis where each vector moves just one pivot, it then stands apart from the others.
    pivots = qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]]
    sizes = np.abs(null @ np.linalg.pinv(null[pivots]))
    moves = sizes > max(_UNMOVED, sqrt(solution.at.derivatives.error)) * sizes.max(axis=0)
    counts = moves.sum(axis=0)
    loose = moves[:, counts <= _LOCAL * counts.max()].any(axis=1) & (norms > 0) & equations.visible
    if equations.undetermined is not None:
        loose &= ~equations.undetermined
    return list(equations.named(loose))


def _whole_columns(variable: Variable, moves: Mask, free: Mask) -> list[str]:
    """The components that move, as the heights of points may, if each does so in all rows."""
    if (components := variable.components) is None or len(variable) == 1:
        return []
    moves, free = moves.reshape(len(variable), -1), free.reshape(len(variable), -1)
    moving = moves.any(axis=0)
    if (moves != free)[:, moving].any():
        return []
    return [f"{variable.name}[:,{component}]" for component in components[moving]]


def about_precision(solution: Solution) -> list[str]:
    warnings = []
    derivatives, condition = solution.at.derivatives, solution.normal.factor.condition
    explained = solution.on_kink is not None or solution.equations.undetermined is not None
    if derivatives.rounding > EPS:
        warnings.append(
            f"The function returns values of only {-np.log10(derivatives.rounding):.0f} digits, "
            "which limits the estimates and their mean errors. Compute it in float64."
        )
    elif derivatives.error > _ROUGH and not explained:
        warnings.append(
            "The function's values are too rough for precise derivatives, so the mean errors have "
            "only a few digits. Compute it more precisely."
        )
    if solution.equations.unknowns >= MANY_UNKNOWNS:
        warnings += derivatives.fallbacks
    if condition * min(derivatives.error, _ROUGH) > _SENSITIVE:
        warnings.append(
            f"The unknowns are barely distinguishable (condition number {condition:.0e}), so the "
            "last digits of the data or of the derivatives affect the result. Centre the "
            "variables, or use fewer unknowns."
        )
    if condition * (error := solution.equations.jacobian_error) > _UNFINISHED:
        warnings.append(
            f"The jacobian is off by {error:.0e} of its length. With unknowns so alike (condition "
            f"number {condition:.0e}) that affects the mean errors. Correct it, or leave it out."
        )
    if solution.noise > _COARSE * solution.equations.size and (coarse := _too_coarse(solution)):
        warnings.append(
            f"So far from 0, float64 is too coarse for {listing(coarse)}, and the result may lie "
            "beside the minimum. Start closer to the solution, or count from an origin nearby."
        )
    if solution.dof and solution.pvv > solution.noise**2:
        remaining = sqrt(solution.unfinished * solution.at.weighting.count / solution.pvv)
        if remaining > _UNFINISHED:
            warnings.append(
                f"{STOPPED_SHORT} {remaining:.1g} mean errors from the minimum, held "
                "back by the tolerance or by rounding in the function."
            )
    return warnings


def _too_coarse(solution: Solution) -> tuple[str, ...]:
    """The unknowns whose rounding alone moves the residuals by much of their mean error."""
    equations = solution.equations
    if isinstance(solution.x, DoubleDouble) or not equations.size:
        return ()
    moved = EPS * np.abs(solution.x) * solution.normal.factor.norms
    least = max(_COARSE * equations.size, sqrt(solution.pvv / solution.at.weighting.count) / 10)
    return equations.named((moved > least) & equations.visible)


def about_residuals(final: Final, scale: Scale, sandwich: SandwichKind | None) -> list[str]:
    """Whether the residuals contradict what was assumed of the observations' errors."""
    solution, dof = final.solution, final.dof
    if not dof or solution.pvv <= solution.noise**2:
        return []
    warnings, sigma0 = [], sqrt(solution.pvv / dof)
    large = scale == "apriori" and not sandwich and sigma0 > _LARGE_SIGMA0
    if large and isinstance(solution, CountedSolution):
        warnings += _about_deviance(solution)
    elif large and (p := special.chdtrc(dof, solution.pvv)) < FALSE_ALARMS:
        warnings.append(
            f"{TOO_LARGE} than the stated precision allows (σ₀ = {sigma0:.3g}, "
            f"p = {p:.1g}), so the mean errors are too small. Look for a blunder or a fault of the "
            'model; or correct σ, or take scale="aposteriori".'
        )
    if sandwich and sandwich.name in ("newey-west", "cluster"):  # those allow for correlation
        return warnings
    batches = {batch.name: batch for batch in solution.equations.statement.observations}
    for name, (residuals, x) in _series(solution).items():
        if found := serial_correlation(residuals, x, dof / solution.at.weighting.count):
            meaning = _meaning_of_correlation(batches[name])
            warnings.append(f"The residuals of {name!r} {SERIAL} ({found}). {meaning}")
    return warnings


def _meaning_of_correlation(batch: Observations) -> str:
    if any(part.kind != "white" for part in batch.noise):
        return (
            "That is left after the estimated correlation, so the noise model does not suffice, "
            "and the mean errors may be too small. Look for a missing term, such as a period or a "
            "step; or give noise= another part, such as GaussMarkov(t) or PowerLaw(t)."
        )
    return (
        "Either the model lacks a term, or the errors are correlated; then the mean errors may be "
        f"several times too small. Extend the model; {'' if batch.counted else _BY_NOISE}"
        'or take cluster= or sandwich=("newey-west", lags).'
    )


def _about_deviance(solution: CountedSolution) -> list[str]:
    """The warning for counts that scatter more than Poisson's law allows."""
    deviance = solution.deviance
    if not (p := deviance.test(solution.dof).p_value) < FALSE_ALARMS:
        return []
    return [
        f"{TOO_LARGE} than Poisson's law allows (deviance {deviance.value:.5g} for an expected "
        f"{deviance.mean:.5g}, p = {p:.1g}), so the mean errors are too small. Look for a blunder "
        'or a fault of the model; or allow for the scatter with scale="aposteriori".'
    ]


def _series(solution: Solution) -> dict[str, tuple[Floats, Floats | None]]:
    """The weighted residuals of each batch that is one series, with its x if it has one."""
    statement, at, x = solution.equations.statement, solution.at, solution.equations.statement.order
    measured = any(batch.relation is None for batch in statement.batches)
    if statement.sums or (measured and not statement.points) or solution.dof < LEAST_IN_SERIES:
        return {}
    whitened, found, first = at.weighting.whiten(at.misclosures), {}, 0
    if statement.points:
        # The observed x shares its error with the misclosure. The adjusted x does not.
        if x is not None:
            x = (x + at.residuals[: len(x)])[statement.conditions[0].used]
        return {statement.observations[-1].name: (whitened, x)}
    for batch in statement.observations:
        if len(batch.frame.shape) == 1:
            found[batch.name] = whitened[first : first + batch.frame.size], x
        first += batch.frame.size
    return found
