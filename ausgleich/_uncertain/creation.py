"""Making uncertain values, and taking their covariance."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.whitening import whitening
from ausgleich._arrays import Floats, Matrix, Sparse, dense, require_memory
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import Origin, from_jacobians, jacobians
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import loaded, unit_of
from ausgleich._input.labels import Frame, aligned, as_index, is_labelled, labels_of
from ausgleich._notation.uncertainty import read, write
from ausgleich._uncertain.matching import labelled
from ausgleich._uncertain.propagation import joint_covariance
from ausgleich._uncertain.sources import Correlated, Errors, Independent
from ausgleich._uncertain.value import Uncertain
from ausgleich._weights.correlation import correlation_matrix
from ausgleich._weights.precision import covariance_matrix, elementwise

# How far rounding may push an eigenvalue of a singular correlation matrix below zero.
_SEMIDEFINITE = 1e-9


def uncertain(
    value: Any,
    sigma: Any = None,
    *,
    covariance: Any = None,
    dof: Any = inf,
    name: str | None = None,
    labels: Any = None,
) -> Uncertain:
    """A new source of error: a value or an array, with its `sigma` or its `covariance`.

    The value may also be text such as "9.82(3)", or a list of such. `dof` is the degrees of
    freedom of the mean error, `name` appears in budgets, and `labels` index a vector.
    """
    if holds_uncertain(value):
        raise InputError("The value is Uncertain already. To make an array of such, use np.stack.")
    value = loaded(value)
    if unit_of(value) is not None:
        raise InputError(f"The value has the unit {unit_of(value)}. Pass its plain numbers.")
    if labels is not None and is_labelled(value):
        index = as_index(labels, "The labels")
        value = aligned(value, Frame.named(index), "The value")
    if _is_text(value):
        if sigma is not None or covariance is not None:
            raise InputError("Text states its own uncertainty. Leave sigma and covariance out.")
        value, sigma = np.vectorize(read, otypes=[float, float])(np.asarray(value, dtype=object))
    if (sigma is None) == (covariance is None):
        raise InputError("An uncertain value needs either sigma= or covariance=. Give one.")
    values = numbers(value, "The value")
    if not values.size:
        raise InputError("The value is empty. Give at least one number.")
    frame = Frame.of(value, values.shape or (1,))
    if labels is None and is_labelled(value) and values.ndim == 1:
        labels = frame.indexes[0] if frame.index(0).is_unique else None
    if labels is not None:
        labels = as_index(labels, "The labels")
        if labels.shape != values.shape:
            raise InputError(f"{len(labels)} labels do not fit the shape {values.shape}.")
        frame = replace(frame, indexes=(labels,))
    frame.refuse(np.isinf(values), "The value is infinite", "Give a number, or NaN.")
    dofs = elementwise(dof, frame, "dof", None) if np.ndim(dof) else numbers(dof, "dof")[()]
    if not np.all(dofs > 0):
        raise InputError(f"dof is {dof!r:.60}. Give a positive number, or leave it infinite.")
    source: Errors
    if covariance is None:
        sigmas = _sigmas(sigma, values, frame)
        source = Independent(sigmas, name or _default_name(values, sigmas), dofs)
    else:
        if np.ndim(dofs):
            raise InputError("A covariance is one estimate, and has one dof. Give one number.")
        matrix = _semidefinite(covariance, frame)
        source = Correlated(matrix, name or _default_name(values, None), float(dofs))
    return labelled(from_source(values[()], source), labels)


def from_source(values: Any, source: Errors) -> Uncertain:
    """The inputs of a source themselves."""
    index = np.arange(source.size).reshape(np.shape(values))
    return Uncertain(values, {Origin(source, index): 1.0})


def linearised(values: Floats, jacobian: Matrix, *inputs: Uncertain) -> Uncertain:
    """A function's values, given its Jacobian by the elements of the inputs."""
    joined: Any = np.concatenate([each.ravel() for each in inputs])
    by_source = jacobians(parts(joined)[1], joined.shape)
    matrices = {source: sparse.csr_array(jacobian) @ inner for source, inner in by_source.items()}
    return Uncertain(values[()], from_jacobians(matrices, values.shape))


def covariance(*values: Any) -> Floats:
    """The joint covariance of uncertain values; arrays count element by element."""
    every = [as_uncertain(value) for value in values]
    if not every:
        raise InputError("covariance needs values. Pass one or more that are Uncertain.")
    size = sum(value.size for value in every)
    require_memory((size, size), "The covariance", "Ask for fewer values at once.")
    return dense(sparse_covariance(*every))


def sparse_covariance(*values: Uncertain) -> Sparse:
    return joint_covariance([(parts(value)[1], value.shape) for value in values])


def holds_uncertain(value: Any) -> bool:
    """Whether this is an Uncertain, or a list with some."""
    if isinstance(value, list | tuple):
        return Uncertain in set(map(type, value))
    return isinstance(value, Uncertain)


def as_uncertain(value: Any) -> Uncertain:
    """An Uncertain as it is, a list of them as an array, and plain numbers as exact."""
    if not holds_uncertain(value):
        return Uncertain(numbers(value, "The value")[()], {}, labels=labels_of(value))
    stacked: Any = value if isinstance(value, Uncertain) else np.stack(value)
    assert isinstance(stacked, Uncertain)
    return stacked


def _is_text(value: Any) -> bool:
    while isinstance(value, list | tuple) and value:
        value = value[0]
    return isinstance(value, str)


def _default_name(values: Floats, sigmas: Floats | None) -> str:
    if values.ndim or sigmas is None:
        return f"{values.size} values"
    return write(float(values), float(sigmas[0]))


def _sigmas(sigma: Any, values: Floats, frame: Frame) -> Floats:
    sigmas = elementwise(sigma, frame, "sigma", None)
    frame.refuse(sigmas < 0, "sigma is negative", "Give 0 or more.")
    lacking = ~np.isfinite(sigmas) & ~np.isnan(values.ravel())
    frame.refuse(lacking, "sigma is missing or infinite", "Give a number, or make the value NaN.")
    return sigmas


def _semidefinite(covariance: Any, frame: Frame) -> Sparse:
    matrix = sparse.csr_array(covariance_matrix(covariance, frame, "covariance"), copy=True)
    variances = matrix.diagonal()
    fault, remedy = "covariance is not positive semi-definite", "Check its elements."
    frame.refuse(~np.isfinite(variances), "covariance is not finite", remedy)
    covarying = abs(matrix).sum(axis=1) > 0
    frame.refuse((variances < 0) | ((variances == 0) & covarying), fault, remedy)
    correlation = correlation_matrix(matrix, np.sqrt(variances), frame, "covariance")
    if correlation is not None:
        lifted = correlation + _SEMIDEFINITE * sparse.eye_array(frame.size)
        negative = np.isin(np.arange(frame.size), whitening(lifted, 0.0).dependent)
        frame.refuse(negative, fault, "Check that the correlations can all hold at once.")
    return (matrix + matrix.T) / 2
