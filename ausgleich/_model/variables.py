"""Unknowns: how they are declared, named and selected."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError, suggestion
from ausgleich._input.containers import loaded, objects_of
from ausgleich._input.labels import by_label, labels_of, rows_and_columns, unless_positions

# The name of the one vector that holds the columns of a design. Users name only its elements.
COLUMNS = "x"
# The labels along each axis: none for a scalar, the rows, or the rows and the components.
Axes = tuple[pd.Index, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Variable:
    """An unknown or a measured value of a `Model`: a scalar, a vector or rows of components.

    `Model.unknown` and `Model.measured` return it. It is no number: pass it, whole or indexed, as
    an argument to `Model.observe` or `Model.condition`, and compute inside the function. Brackets
    select by label, and `at` selects by position.

    Attributes
    ----------
    name : str
        The name under which it was declared.
    labels : pandas.Index or None
        Those of the n elements or rows. A scalar has None.
    components : pandas.Index or None
        The labels of the k columns, if it has the shape (n, k).

    Examples
    --------
    >>> p = ag.Model().unknown("p", labels=["A", "B", "C"], components=["x", "y"])
    >>> row, column, first_two = p["A"], p[:, "x"], p.at[:2]
    >>> len(p), p.components.tolist()
    (3, ['x', 'y'])
    """

    name: str
    start: Floats
    labels: pd.Index | None
    offset: int  # the place of its first element among all the variables of the model
    # How an element's name follows from its label, where that is not name[label].
    pattern: str | None = None
    limits: Floats | None = None  # the lower and the upper bounds
    measured: bool = False
    columns: tuple[int, ...] = ()  # the shape of a row, where it has several elements
    components: pd.Index | None = None  # the labels of the columns of (n, k)

    def __repr__(self) -> str:
        if self.labels is None:
            return self.name
        return f"{self.name}[{' × '.join(map(str, (len(self), *self.columns)))} elements]"

    def __len__(self) -> int:
        return len(self._vector())

    def __getitem__(self, key: Any) -> "Selection":
        """Select by label: rows, and then components."""
        labels, components, columns = self._vector(), self.components, None
        if components is not None:
            key, columns = rows_and_columns(key, labels, components, self.name)
        chosen = self.at.rows(by_label(labels, key, self.name, gaps=True), labels_of(key))
        if components is None or (isinstance(columns, slice) and columns == slice(None)):
            return chosen
        if not isinstance(columns, slice) or unless_positions(components) is not None:
            columns = by_label(components, columns, self.name)
        return replace(chosen, positions=np.asarray(chosen.positions[..., columns]))

    def __iter__(self) -> Any:
        return (self.at[position] for position in range(len(self)))

    @property
    def at(self) -> "_ByPosition":
        """Select by position, as in `h.at[0]`. Slices and masks work too."""
        return _ByPosition(self)

    def _vector(self) -> pd.Index:
        if self.labels is None:
            raise InputError(
                f"{self.name} is a scalar and has no elements. Pass it as it is, or declare it "
                "with labels= or an array as its start."
            )
        return self.labels


@dataclass(frozen=True, eq=False)
class Selection:
    """One element or row of a variable, or one for each row of a batch."""

    variable: Variable
    positions: Indices
    indexed: bool = False  # an element for each row of a batch, rather than one for all
    rows: pd.Index | None = None  # the rows' own labels, if a labelled key made the selection
    # The rows whose key is missing. Another element stands in for theirs, and they are left out.
    lacking: Mask | None = None

    def _refuse(self, other: Any) -> NoReturn:
        raise InputError(
            f"{self.variable.name}[…] is not a number yet. Pass it as an argument, and compute "
            "with it inside the function."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse


@dataclass(frozen=True)
class _ByPosition:
    variable: Variable

    def __getitem__(self, key: Any) -> Selection:
        name, count = self.variable.name, len(self.variable)
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        try:
            positions = _positions(loaded(first), count)
            by_mask = pd.api.types.is_bool_dtype(getattr(first, "dtype", None))
            chosen = self.rows(positions, None if by_mask else labels_of(first))
            return replace(chosen, positions=np.asarray(chosen.positions[(..., *rest)]))
        except IndexError as error:
            raise InputError(
                f"{name}.at[…] takes whole positions from 0 to {count - 1}: {error}. "
                f"To select by label, write {name}[…]."
            ) from None

    def rows(self, positions: Indices, labels: pd.Index | None) -> Selection:
        """The rows at these positions, of which −1 stands for a missing key."""
        shape, lacking = self.variable.columns, None
        if (absent := positions < 0).any():
            lacking = np.asarray(absent.reshape(len(absent), -1).any(axis=1))
            positions = np.where(absent, positions.max(), positions)
        elements = np.add.outer(positions * prod(shape), np.arange(prod(shape)).reshape(shape))
        return Selection(self.variable, np.asarray(elements), positions.ndim > 0, labels, lacking)


def _positions(key: Any, count: int) -> Indices:
    """What a key selects of this many positions, with −1 where an array of them has a gap."""
    every = np.arange(count)
    if np.iterable(key) and np.any(lacking := pd.isna(keys := objects_of(key, "The key"))):
        present = np.array(keys[~lacking].tolist())
        if present.dtype.kind not in "if" or not present.size or (present % 1).any():
            raise IndexError("the key has gaps, and is otherwise no array of positions")
        positions = np.full(keys.shape, -1)
        positions[~lacking] = every[present.astype(np.intp)]
        return positions
    return np.asarray(every[key])


def _part_named(variable: Variable, name: Any) -> Selection | None:
    """Of rows of components: the row "p[A]", the column "p[:,x]" or the element "p[A, x]"."""
    labels, components, opening = variable.labels, variable.components, f"{variable.name}["
    if labels is None or components is None or not isinstance(name, str):
        return None
    if not (name.startswith(opening) and name.endswith("]")):
        return None
    rows: dict[str, Any] = {":": slice(None)} | {f"{x}": k for k, x in enumerate(labels.tolist())}
    columns = {f"{component}": k for k, component in enumerate(components.tolist())}
    if (key := name[len(opening) : -1]) in rows:
        return variable.at[rows[key]]
    row, _, column = (text.strip() for text in key.rpartition(","))
    return variable.at[rows[row], columns[column]] if row in rows and column in columns else None


def variable_of(argument: Any) -> Variable | None:
    """The variable that an argument refers to, unless it is constant data."""
    variable = argument.variable if isinstance(argument, Selection) else argument
    return variable if isinstance(variable, Variable) else None


def columns_of(reference: Variable | Selection) -> Indices:
    """The places among all variables, in the shape that a function receives."""
    if isinstance(reference, Selection):
        return np.asarray(reference.variable.offset + reference.positions)
    if reference.labels is None:
        return np.asarray(reference.offset)
    return reference.offset + np.arange(len(reference.start)).reshape(-1, *reference.columns)


def axes_of(reference: Variable | Selection) -> Axes:
    """The labels of the elements that are selected."""
    chosen = reference if isinstance(reference, Selection) else None
    variable = reference.variable if isinstance(reference, Selection) else reference
    labels, components = variable.labels, variable.components
    if labels is None:
        return ()
    if components is None:
        return (labels if chosen is None else labels[chosen.positions.ravel()],)
    if chosen is None:
        return labels, components
    rows, columns = np.divmod(chosen.positions.ravel(), len(components))
    if not chosen.indexed:
        return (components[columns],)
    width = chosen.positions.shape[-1]
    if chosen.positions.ndim == 1 or not len(rows) or (rows != rows[::width].repeat(width)).any():
        return (labels[rows],)
    return labels[rows[::width]], components[columns[:width]]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The variables of a model in the order declared, and the names of their elements."""

    variables: tuple[Variable, ...]

    def __len__(self) -> int:
        return sum(len(variable.start) for variable in self.variables)

    @property
    def start(self) -> Floats:
        return np.concatenate([variable.start for variable in self.variables] or [np.empty(0)])

    @cached_property
    def limits(self) -> Floats | None:
        """The lower and the upper bounds, if any unknown has some."""
        if all(variable.limits is None for variable in self.variables):
            return None
        none = np.array([[-np.inf], [np.inf]])
        return np.hstack(
            [none.repeat(len(v.start), 1) if v.limits is None else v.limits for v in self.variables]
        )

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index(list(self.each_name()), dtype=object)

    def each_name(self) -> Iterator[str]:
        for variable in self.variables:
            if variable.labels is None:
                yield variable.name
            elif variable.components is not None:
                ends = [f",{component}]" for component in variable.components.tolist()]
                for label in variable.labels.tolist():
                    yield from map(f"{variable.name}[{label}".__add__, ends)
            elif variable.pattern is None:
                yield from (f"{variable.name}[{label}]" for label in variable.labels.tolist())
            else:
                yield from map(variable.pattern.format, variable.labels.tolist())

    def find(self, name: str) -> Variable | Selection:
        """A whole variable by its name, or an element or a row by its own, such as "h[B]"."""
        named = [v for v in self.variables if v.pattern is None or v.name != COLUMNS]
        for variable in named:
            if variable.name == name:
                return variable
        if not isinstance(name, str) or name not in self.names:
            for variable in named:
                if (part := _part_named(variable, name)) is not None:
                    return part
            choices = dict.fromkeys([*(variable.name for variable in named), *self.names])
            raise InputError(f"There is no unknown {name!r}. {suggestion(name, choices)}")
        place = self.names.get_indexer_for([name])[0]
        ends = np.cumsum([len(variable.start) for variable in self.variables])
        number = int(np.searchsorted(ends, place, side="right"))
        variable = self.variables[number]
        return Selection(variable, np.asarray(place - ends[number] + len(variable.start)))

    def position(self, name: str) -> int:
        """The place of a single unknown."""
        positions = self.positions(name)
        if len(positions) != 1:
            element = self.names[positions[0]]
            raise InputError(f"{name!r} has several elements. Name one, such as {element!r}.")
        return int(positions[0])

    def positions(self, names: str | Iterable[str] | None) -> Indices:
        """The places in `names` of unknowns given by name; None stands for all."""
        if names is None:
            return np.arange(len(self))
        wanted = [names] if isinstance(names, str) or not np.iterable(names) else names
        found = [columns_of(self.find(name)).ravel() for name in wanted]
        return np.concatenate([np.empty(0, dtype=np.intp), *found])
