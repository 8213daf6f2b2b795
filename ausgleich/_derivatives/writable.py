"""Dual numbers that `+=` and its kin change in place, as they change a NumPy array.

Every name for the array sees the change. A view of it cannot follow, so it is spoilt instead: a
function that still uses the view fails on duals, and is differentiated by differences.
"""

from collections.abc import Callable
from typing import Any, Self
from weakref import ref

import numpy as np

from ausgleich._derivatives.dual import Dual, parts


def _in_place(ufunc: np.ufunc) -> Callable[..., Any]:
    def operator(self: "WritableDual", other: Any) -> Any:
        result = self._apply(ufunc, (self, other))
        return self._become(result) if self.ndim else result  # NumPy's scalars are immutable too

    return operator


class WritableDual(Dual):
    """What a model's function is called with. The arrays inside are replaced, never written to."""

    __slots__ = ("__weakref__", "_views")
    _views: list[ref[Self]]  # this array and all that are views of the same memory

    def copy(self) -> Self:
        return type(self)(*parts(self))

    def _derived(self, other: Self) -> Self:
        if other.ndim and np.may_share_memory(self._value, other._value):
            if not hasattr(self, "_views"):
                self._views = [ref(self)]
            other._views = self._views
            other._views.append(ref(other))
        return other

    def _become(self, result: Any) -> Self:
        if result.shape != self.shape:
            self._refuse("Changing an array's shape in place")
        views = getattr(self, "_views", [])
        views[:] = [each for each in views if hasattr(each(), "_slopes")]
        for view in (each() for each in views):
            if view is not None and view is not self and np.shares_memory(view._value, self._value):
                del view._slopes
        self._value, self._slopes, self._linear = parts(result)
        return self

    __iadd__, __isub__ = _in_place(np.add), _in_place(np.subtract)
    __imul__, __itruediv__ = _in_place(np.multiply), _in_place(np.divide)
    __ifloordiv__, __imod__ = _in_place(np.floor_divide), _in_place(np.remainder)
    __ipow__, __imatmul__ = _in_place(np.power), _in_place(np.matmul)
