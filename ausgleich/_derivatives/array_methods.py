"""The methods of a NumPy array, for dual numbers. Each calls NumPy's function of its name.

Users meet them on an `Uncertain`, so the docstrings speak of that.
"""

from collections.abc import Callable
from typing import Any, Literal, Self, TypeAlias, cast

import numpy as np

from ausgleich._help import Numbers

Axes: TypeAlias = int | tuple[int, ...] | None


class ArrayMethods:
    __slots__ = ()

    @property
    def mT(self) -> Self:
        """The same elements with the last two axes exchanged."""
        return self._through(np.matrix_transpose)

    @property
    def real(self) -> Self:
        """The real part, in the same shape. An `Uncertain` is real, and stays as it is."""
        return self._through(np.real)

    @property
    def imag(self) -> Any:
        """The imaginary part, in the same shape. That of an `Uncertain` is 0."""
        return self._through(np.imag)

    def sum(self, axis: Axes = None, *, keepdims: bool = False, **others: None) -> Self:
        """The sum of the elements.

        Parameters
        ----------
        axis : int or tuple of int, optional
            The axes to work along, by default all.
        keepdims : bool, default False
            Whether those axes stay, with length 1.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            A scalar, or an array over the other axes.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.sum()
        3.00 ± 0.50
        """
        return self._through(np.sum, axis, keepdims=keepdims, **others)

    def mean(self, axis: Axes = None, *, keepdims: bool = False, **others: None) -> Self:
        """The plain mean of the elements. It does not weight them; `ausgleich.mean` does.

        Parameters
        ----------
        axis : int or tuple of int, optional
            The axes to work along, by default all.
        keepdims : bool, default False
            Whether those axes stay, with length 1.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            A scalar, or an array over the other axes.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.mean()
        1.50 ± 0.25
        """
        return self._through(np.mean, axis, keepdims=keepdims, **others)

    def prod(self, axis: int | None = None, **others: None) -> Self:
        """The product of the elements.

        Parameters
        ----------
        axis : int, optional
            The axis to work along. By default all elements are taken as one row.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            A scalar, or an array over the other axes.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.prod()
        2.00 ± 0.72
        """
        return self._through(np.prod, axis, **others)

    def cumsum(self, axis: int | None = None, **others: None) -> Self:
        """The running sum of the elements.

        Parameters
        ----------
        axis : int, optional
            The axis to work along. By default all elements are taken as one row.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            In this array's shape, or without `axis` a vector.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.cumsum()
        [1.00 ± 0.30, 3.00 ± 0.50]
        """
        return self._through(np.cumsum, axis, **others)

    def min(self, axis: int | None = None, **others: None) -> Self:
        """The element with the least value, with its own error.

        Parameters
        ----------
        axis : int, optional
            The axis to work along. By default all elements are taken as one row.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            A scalar, or an array over the other axes.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.min()
        1.00 ± 0.30
        """
        return self._through(np.min, axis, **others)

    def max(self, axis: int | None = None, **others: None) -> Self:
        """The element with the greatest value, with its own error.

        Parameters
        ----------
        axis : int, optional
            The axis to work along. By default all elements are taken as one row.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            A scalar, or an array over the other axes.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.max()
        2.00 ± 0.40
        """
        return self._through(np.max, axis, **others)

    def dot(self, b: Numbers, **others: None) -> Self:
        """The product with a vector or a matrix, as by `numpy.dot`.

        Parameters
        ----------
        b : float, array or Uncertain
            The factor on the right: of shape (k,) or (k, m), if the last axis here has length k.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            Over the axes that are not summed.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.dot([1, -1])
        -1.00 ± 0.50
        """
        return self._through(np.dot, b, **others)

    def trace(self, offset: int = 0, axis1: int = 0, axis2: int = 1, **others: None) -> Self:
        """The sum along a diagonal.

        Parameters
        ----------
        offset : int, default 0
            How far the diagonal lies above the main one.
        axis1, axis2 : int, default 0 and 1
            The axes of the rows and of the columns.
        **others : None
            NumPy's further keywords, such as `out`. They can only be None.

        Returns
        -------
        Uncertain
            A scalar for a matrix, or else an array over the other axes.

        Examples
        --------
        >>> x = ag.uncertain([[1.0, 2.0], [3.0, 4.0]], sigma=0.1)
        >>> x.trace()
        5.00 ± 0.14
        """
        return self._through(np.trace, offset, axis1, axis2, **others)

    def ravel(self, order: Literal["C", "F", "A", "K"] = "C") -> Self:
        """All the elements as one vector.

        Parameters
        ----------
        order : {"C", "F", "A", "K"}, default "C"
            "C" goes row by row, and "F" column by column. The others follow the order in memory.

        Returns
        -------
        Uncertain
            Of shape (size,).

        Examples
        --------
        >>> x = ag.uncertain([[1.0, 2.0], [3.0, 4.0]], sigma=0.1)
        >>> x.ravel()
        [1.00 ± 0.10, 2.00 ± 0.10, 3.00 ± 0.10, 4.00 ± 0.10]
        """
        return self._through(np.ravel, order)

    def swapaxes(self, axis1: int, axis2: int) -> Self:
        """The same elements with two axes exchanged.

        Parameters
        ----------
        axis1, axis2 : int
            The two axes.

        Returns
        -------
        Uncertain
            Without labels.

        Examples
        --------
        >>> x = ag.uncertain([[1.0, 2.0], [3.0, 4.0]], sigma=0.1)
        >>> x.swapaxes(0, 1)[0]
        [1.00 ± 0.10, 3.00 ± 0.10]
        """
        return self._through(np.swapaxes, axis1, axis2)

    def squeeze(self, axis: Axes = None) -> Self:
        """The same elements without the axes of length 1.

        Parameters
        ----------
        axis : int or tuple of int, optional
            Which of those axes to drop, by default all.

        Returns
        -------
        Uncertain
            With fewer axes.

        Examples
        --------
        >>> ag.uncertain([[1.0, 2.0]], sigma=0.1).squeeze().shape
        (2,)
        """
        return self._through(np.squeeze, axis)

    def conjugate(self) -> Self:
        """The complex conjugate, also called `conj`. An `Uncertain` is real, and stays as it is.

        Returns
        -------
        Uncertain
            In the same shape.

        Examples
        --------
        >>> ag.uncertain(2.0, sigma=0.1).conjugate()
        2.00 ± 0.10
        """
        return self._through(np.conjugate)

    conj = conjugate

    def _through(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Self:
        return cast(Self, function(self, *arguments, **options))
