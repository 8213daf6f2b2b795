"""Dual numbers: arrays that carry their exact derivatives through ordinary NumPy code.

Whatever would lose the derivatives, such as `float()` or `np.asarray`, raises TypeError.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from ausgleich._derivatives import rules
from ausgleich._derivatives.array_methods import ArrayMethods
from ausgleich._derivatives.slopes import Slopes, moved

D = TypeVar("D", bound="Dual")

# NumPy functions that need more than a rule; the files beside this one fill it.
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}

_UNSUPPORTED = ("where", "out", "dtype", "initial")

_NUMBERS = frozenset({float, int, np.float64})
_FLOAT64 = np.dtype(np.float64)
_REFLECTED = {np.add: "__radd__", np.subtract: "__rsub__", np.multiply: "__rmul__"}


def chained(slopes: Slopes, partial: Any, total: Slopes | None = None, own: bool = True) -> Slopes:
    """Add partial·slopes to a total. A partial that is not our `own` may change, and is copied."""
    total = {} if total is None else total
    unit = type(partial) is float and partial == 1.0
    for origin, factor in slopes.items():
        if not unit:
            if own and type(factor) is float and factor == 1.0:
                factor = partial
            elif origin.order == "K":
                factor = partial * factor
            else:
                factor = np.multiply(partial, factor, order=origin.order)
        total[origin] = total[origin] + factor if origin in total else factor
    return total


def _quotient(a: Any, s: Slopes, b: Any, t: Slopes) -> tuple[Any, Slopes, bool]:
    value, inverse = a / b, 1.0 / b
    return value, chained(t, value * -inverse, chained(s, inverse)), False


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    if reflected:
        return lambda self, other: self._apply(ufunc, (other, self))
    return lambda self, *others: self._apply(ufunc, (self, *others))


def _arithmetic(
    ufunc: np.ufunc, with_plain: Callable[..., Any], with_dual: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """An operator that takes a short way where nothing needs to be checked or converted.

    Without a rule `with_dual`, it is the reflected one.
    """

    def operator(self: "Dual", other: Any) -> Any:
        kind = type(other)
        if not self._checked:
            if kind in _NUMBERS or (kind is np.ndarray and other.dtype is _FLOAT64):
                value, slopes, linear = with_plain(self._value, self._slopes, other)
                return type(self)(value, slopes, linear and self._linear)
            if with_dual and kind is type(self):
                a, b = self._value, other._value
                value, slopes, linear = with_dual(a, self._slopes, b, other._slopes)
                return kind(value, slopes, linear and self._linear and other._linear)
        return self._apply(ufunc, (self, other) if with_dual else (other, self))

    return operator


class Dual(ArrayMethods):
    """A value, its slopes, and whether it is a linear function of its sources plus a constant.

    The three are private because subclasses are handed to users; `parts` opens them.
    """

    __slots__ = ("_linear", "_slopes", "_value")
    _checked = False  # whether every operand must pass `_apply`
    __pandas_priority__ = 5000  # a Series or DataFrame leaves mixed arithmetic to this class

    def __init__(self, value: Any, slopes: Slopes, linear: bool = True) -> None:
        self._value = value
        self._slopes = slopes
        self._linear = linear

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis; empty for a scalar."""
        return tuple(self._value.shape)

    @property
    def ndim(self) -> int:
        """The number of axes; 0 for a scalar."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return int(np.size(self._value))

    @property
    def T(self) -> Self:
        """The same elements with the order of the axes reversed."""
        return self.transpose()

    def __neg__(self) -> Any:
        if self._checked:
            return self._apply(np.negative, (self,))
        return type(self)(-self._value, chained(self._slopes, -1.0), self._linear)

    def __pow__(self, exponent: Any) -> Any:
        if type(exponent) in _NUMBERS and exponent == 2 and not self._checked:
            return type(self)(self._value**2, chained(self._slopes, 2 * self._value), False)
        return self._apply(np.power, (self, exponent))

    def __len__(self) -> int:
        return len(self._value)

    def __iter__(self) -> Iterator[Self]:
        return (self[position] for position in range(len(self)))

    def __getitem__(self, key: Any) -> Self:
        return rearranged(self, lambda array: array[key])

    def reshape(self, *shape: int | Sequence[int]) -> Self:
        """The same elements in another shape.

        Parameters
        ----------
        *shape : int or tuple of int
            The new lengths of the axes. One may be −1, for whatever remains.

        Returns
        -------
        Uncertain
            In that shape, without labels.

        Examples
        --------
        >>> x = ag.uncertain([1.0, 2.0], sigma=[0.3, 0.4])
        >>> x.reshape(2, 1).shape
        (2, 1)
        """
        return rearranged(self, lambda array: array.reshape(*shape))

    def transpose(self, *axes: int | Sequence[int] | None) -> Self:
        """The same elements with the axes in another order.

        Parameters
        ----------
        *axes : int or tuple of int
            The new order of the axes. By default it is reversed.

        Returns
        -------
        Uncertain
            Without labels.

        Examples
        --------
        >>> x = ag.uncertain([[1.0, 2.0], [3.0, 4.0]], sigma=0.1)
        >>> x.transpose()[0]
        [1.00 ± 0.10, 3.00 ± 0.10]
        """
        return rearranged(self, lambda array: array.transpose(*axes))

    def copy(self) -> Self:
        """The same value. It is no new measurement, and stays fully correlated with this one.

        Returns
        -------
        Uncertain
            This object itself, since it cannot be changed.

        Examples
        --------
        >>> x = ag.uncertain(2.0, sigma=0.1)
        >>> (x.copy() - x).mean_error
        0.0
        """
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            if ufunc is np.vecdot and options.keys() <= {"axis", "keepdims"}:
                return self.__array_function__(ufunc, (), inputs, options)
            self._refuse(f"{ufunc.__name__} with {', '.join(options) or method}")
        if ufunc in _REFLECTED and type(inputs[0]) is not type(self):
            return getattr(self, _REFLECTED[ufunc])(inputs[0])
        short = len(inputs) == 1 and not self._checked and self._value.dtype.kind != "c"
        if short and (rule := rules.curved_rule(ufunc)):
            value = ufunc(self._value)
            return type(self)(value, chained(self._slopes, rule(self._value, value)), False)
        return self._apply(ufunc, inputs)

    def __array_function__(
        self, function: Any, types: Any, arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        if function not in FUNCTIONS:
            self._refuse(f"numpy.{function.__name__}")
        if unknown := [name for name in _UNSUPPORTED if options.get(name) is not None]:
            self._refuse(f"numpy.{function.__name__} with {', '.join(unknown)}")
        # NumPy goes first, on the plain values: what it refuses, it refuses in its own words.
        with np.errstate(all="ignore"):
            plain = {name: self._unwrapped(value) for name, value in options.items()}
            expected = function(*map(self._unwrapped, arguments), **plain)
        given = {name: value for name, value in options.items() if name not in _UNSUPPORTED}
        result = FUNCTIONS[function](*arguments, **given)
        if isinstance(result, Dual) and result.shape != np.shape(expected):
            self._refuse(f"numpy.{function.__name__} with these arguments")
        return result

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        self._refuse("Conversion to a plain array")

    def __float__(self) -> NoReturn:
        self._refuse("Conversion to a plain number")

    def __bool__(self) -> bool:
        return bool(self != 0)

    def _refuse(self, operation: str) -> NoReturn:
        raise TypeError(f"{operation} would lose the derivatives.")

    def _plain(self, operand: Any) -> Any:
        """An operand's value. Constants get double precision; other kinds of dual are refused."""
        if isinstance(operand, Dual):
            if type(operand) is not type(self):
                self._refuse(f"Arithmetic with {type(operand).__name__}")
            return operand._value
        if type(operand) is np.ndarray and operand.dtype.type is np.float64:
            return operand
        if type(operand) in _NUMBERS:
            return np.float64(operand)
        array = np.asanyarray(operand)
        if array.dtype.kind not in "biufc" or type(array) is not np.ndarray:
            self._refuse(f"Arithmetic with {type(operand).__name__} of type {array.dtype}")
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)

    def _unwrapped(self, argument: Any) -> Any:
        """An array function's argument with plain values in place of duals."""
        if type(argument) in (list, tuple):
            return type(argument)(map(self._unwrapped, argument))
        if isinstance(argument, Dual):
            return argument._value
        kind = getattr(getattr(argument, "dtype", None), "kind", "i")
        return argument if kind in "biu" else self._plain(argument)

    def _derived(self, other: Self) -> Self:
        """Take note of an array that was made by moving this one's elements."""
        return other

    def _branch(self, operation: str) -> None:
        """Take note of a function with jumps."""
        for origin in self._slopes:
            origin.source.branched = True

    def _partial(self, ufunc: np.ufunc, position: int, values: list[Any], result: Any) -> Any:
        rule = rules.PARTIALS[ufunc.__name__][position]
        if rule is None:
            self._refuse(f"{ufunc.__name__} of argument {position + 1}")
        return rule(*values, result)

    def _apply(self, ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
        """The chain rule."""
        name = rules.name_of(ufunc)
        if name in rules.PRODUCTS:
            return FUNCTIONS[ufunc](*inputs)
        values, varying, kind = [], [], type(self)
        for position, operand in enumerate(inputs):
            if type(operand) is kind:
                varying.append(position)
                values.append(operand._value)
            else:
                values.append(self._plain(operand))
        if name not in rules.FOR_COMPLEX and any(value.dtype.kind == "c" for value in values):
            if ufunc not in FUNCTIONS:
                self._refuse(f"{name} of complex numbers")
            return FUNCTIONS[ufunc](*inputs)
        if name in rules.STEPS:
            for position in varying:
                inputs[position]._branch(name)
            return ufunc(*values)
        if name not in rules.PARTIALS:
            self._refuse(name)
        result = ufunc(*values)
        linear = name in rules.LINEAR or varying in rules.LINEAR_IN.get(name, ())
        own = len(varying) == len(inputs)  # no partial is then an array that the caller can change
        slopes: Slopes = {}
        for position in varying:
            operand = inputs[position]
            linear = linear and operand._linear
            partial = operand._partial(ufunc, position, values, result)
            chained(operand._slopes, partial, slopes, own)
        return kind(result, slopes, linear)

    # Each rule has the value a and the slopes s of this array, and those of the other, b and t.
    __add__ = _arithmetic(
        np.add,
        lambda a, s, b: (a + b, s, True),
        lambda a, s, b, t: (a + b, chained(t, 1.0, dict(s)), True),
    )
    __sub__ = _arithmetic(
        np.subtract,
        lambda a, s, b: (a - b, s, True),
        lambda a, s, b, t: (a - b, chained(t, -1.0, dict(s)), True),
    )
    __mul__ = _arithmetic(
        np.multiply,
        lambda a, s, b: (a * b, chained(s, b, own=False), True),
        lambda a, s, b, t: (a * b, chained(t, a, chained(s, b)), False),
    )
    __radd__ = _arithmetic(np.add, lambda a, s, b: (b + a, s, True))
    __rsub__ = _arithmetic(np.subtract, lambda a, s, b: (b - a, chained(s, -1.0), True))
    __rmul__ = _arithmetic(np.multiply, lambda a, s, b: (b * a, chained(s, b, own=False), True))
    __truediv__ = _arithmetic(
        np.divide, lambda a, s, b: (a / b, chained(s, np.divide(1.0, b)), True), _quotient
    )
    __rtruediv__ = _operator(np.divide, True)
    __floordiv__, __rfloordiv__ = _operator(np.floor_divide), _operator(np.floor_divide, True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, True)
    __rpow__ = _operator(np.power, True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, True)
    __pos__, __abs__ = _operator(np.positive), _operator(np.abs)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)


def parts(operand: Any) -> tuple[Any, Slopes, bool]:
    """The value, the slopes and the linearity of a dual or a constant."""
    if isinstance(operand, Dual):
        return operand._value, operand._slopes, operand._linear
    return operand, {}, True


def rearranged(dual: D, move: Callable[[Any], Any]) -> D:
    """Apply a function that only moves, drops or repeats elements."""
    value, slopes, linear = parts(dual)
    array = np.asarray(value)
    return dual._derived(type(dual)(move(array)[()], moved(slopes, array.shape, move), linear))
