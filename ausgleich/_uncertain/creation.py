"""Making uncertain values, and taking their covariance."""

from collections.abc import Hashable, Iterable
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
from ausgleich._help import AnyMatrix, Numbers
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
    value: Numbers | str,
    sigma: Numbers | None = None,
    *,
    covariance: float | AnyMatrix | None = None,
    dof: Numbers = inf,
    name: str | None = None,
    labels: Iterable[Hashable] | None = None,
) -> Uncertain:
    """Make a number or an array with its errors, to compute with.

    Each call makes a new source of error, independent of all others.

    Parameters
    ----------
    value : float, array, str or list of str
        The best value, of any shape, as plain numbers without a unit. Text such as ``"9.82(3)"`` or
        ``"9.82 ± 0.03"`` states its own mean error. An angle as text becomes radians.
    sigma : float or array, optional
        The mean error (standard deviation), in the value's unit: one for all elements, or one for
        each. The elements are then independent.
    covariance : array or sparse matrix, optional
        In place of `sigma`, that of the n elements: of shape (n, n), or in blocks (rows, k, k), in
        their unit squared.
    dof : float or array, default infinite
        The degrees of freedom of the mean error, such as n − 1 for a mean of n readings. With
        `covariance` it is one number.
    name : str, optional
        What `Uncertain.budget` calls this source.
    labels : sequence, optional
        For a vector, one label for each element. A pandas Series brings its own.

    Returns
    -------
    Uncertain
        In the shape of `value`.

    Raises
    ------
    InputError
        If numbers come with neither or both of `sigma` and `covariance`, if these cannot be errors
        of this value, or if the value has a unit.

    Examples
    --------
    >>> ag.uncertain(3.0, sigma=0.3) + ag.uncertain("4.0(4)")
    7.00 ± 0.50
    >>> sides = ag.uncertain([3.0, 4.0], covariance=[[0.04, 0.03], [0.03, 0.04]], labels=["a", "b"])
    >>> sides["b"] - sides["a"]
    1.00 ± 0.14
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
        labels = index = as_index(labels, "The labels")
        if index.shape != values.shape:
            raise InputError(f"{len(index)} labels do not fit the shape {values.shape}.")
        frame = replace(frame, indexes=(index,))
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


def covariance(*values: Uncertain | Numbers) -> Floats:
    """The joint covariance of uncertain values.

    Parameters
    ----------
    *values : Uncertain
        Scalars, arrays, or lists of them. An array counts element by element, row after row. Plain
        numbers are exact.

    Returns
    -------
    numpy.ndarray
        Of shape (n, n) for n elements in all, in the order given. The unit of an element is the
        product of the units of its two values.

    Raises
    ------
    InputError
        If there are no values, or the matrix is too large for the memory.

    Examples
    --------
    >>> x = ag.uncertain(1.0, sigma=0.1)
    >>> ag.covariance(x, 2 * x).round(4).tolist()
    [[0.01, 0.02], [0.02, 0.04]]
    """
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
