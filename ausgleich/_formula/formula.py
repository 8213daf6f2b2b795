"""Formulas such as "y = a*exp(-k*t)": parsed, never run as code, and matched to columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._formula.parser import Parser
from ausgleich._formula.terms import CONSTANTS, Closure, Values, closure
from ausgleich._formula.tokens import TILDES, Token, fault, tokenize
from ausgleich._tables.headings import folded, headings_of, without_unit

# Room for several hundred terms, which are still read in milliseconds.
MAX_LENGTH = 10_000
# Names with fewer letters (a, k, x0, dx) are what people call their unknowns.
_FEWEST_LETTERS = 3
# Allows one wrong letter in five, or one dropped from four.
_LEAST_LIKENESS = 0.8


@dataclass(frozen=True)
class Expression:
    """One side of a formula, with its variables and built-in constants in order of appearance."""

    text: str
    names: tuple[str, ...]
    constants: tuple[str, ...]
    _compute: Closure = field(repr=False, compare=False)

    @property
    def is_name(self) -> bool:
        """Whether it is one name and nothing else."""
        return self.text.strip("` ") in self.names

    def evaluate(self, values: Values) -> Any:
        """The value for the given `names`; a value given for one of the `constants` replaces it."""
        known = {name: CONSTANTS[name] for name in self.constants}
        for name in self.names + self.constants:
            if name in values:
                value = values[name]
                # Python's own numbers would raise on 1/0, and turn complex on (-8)^(1/3).
                known[name] = np.float64(value) if isinstance(value, int | float) else value
        if lacking := [repr(name) for name in self.names if name not in known]:
            raise InputError(
                f"The formula {self.text!r} has no value for {listing(lacking)}. "
                "Give one for each of its names."
            )
        return self._compute(known)

    def __reduce__(self) -> tuple[Callable[..., "Expression"], tuple[Any, ...]]:
        """Closures cannot be pickled, so the expression is pickled as text."""
        if self.is_name:
            return Expression, (self.text, self.names, (), itemgetter(self.names[0]))
        return _parse_expression, (self.text,)


@dataclass(frozen=True)
class Formula:
    """An equation `left = right`, or a `right` side alone."""

    text: str
    left: Expression | None
    right: Expression


def is_regression(text: str) -> bool:
    """Whether a formula has a ~ that is no part of a name in backticks."""
    return any(tilde in part for part in text.split("`")[::2] for tilde in TILDES)


def parse_formula(text: str) -> Formula:
    """Read a formula, or raise an `InputError` that points at its first fault."""
    tokens = tokens_of(text)
    equals = [i for i, token in enumerate(tokens) if token.is_symbol("=")]
    if len(equals) > 1:
        raise fault(text, tokens[equals[1]].position, "There is a second '='", "Keep only one.")
    split = equals[0] + 1 if equals else 0
    left = expression_of(text, tokens[:split]) if equals else None
    return Formula(text.strip(), left, expression_of(text, tokens[split:]))


def tokens_of(text: str, regression: bool = False) -> list[Token]:
    if not text.strip():
        raise InputError("The formula is empty. Write one such as 'y = a + b*x'.")
    if len(text) > MAX_LENGTH:
        remedy = "Write . for all other columns, or give ausgleich.linear a design."
        raise InputError(
            f"The formula has {len(text)} characters, and the limit is {MAX_LENGTH}. "
            + (remedy if regression else "Write so large a model as a Python function.")
        )
    return list(tokenize(text, regression))


def expression_of(
    formula: str, tokens: Sequence[Token], regression: bool = False, depth: int = 0
) -> Expression:
    """The last of the tokens ends the expression, and `depth` brackets are open around it."""
    text = formula[tokens[0].position : tokens[-1].position].strip()
    if regression:  # I(…) only shields arithmetic, so here it is a pair of brackets
        shields = [a for a, b in pairwise(tokens) if b.is_symbol("(") and a.is_name("I")]
        tokens = [token for token in tokens if token not in shields]
    parser = Parser(formula, tokens, depth)
    compute = closure(parser.parse())
    return Expression(text, tuple(parser.names), tuple(parser.constants), compute)


def _parse_expression(text: str) -> Expression:
    return expression_of(text, tokens_of(text, regression=True), regression=True)


def match_columns(names: Iterable[str], columns: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """The column of each name that is data, and a note for each that is spelt otherwise."""
    matches = headings_of(names, columns)
    return matches, [
        f"The name {name!r} is read as the column {column!r}."
        for name, column in matches.items()
        if name != column
    ]


def misspelt(name: str, unused_columns: Iterable[str]) -> str | None:
    """The column of which this name is probably a misspelling, if any."""
    if sum(map(str.isalpha, name)) < _FEWEST_LETTERS:
        # The t beside "t (s)" and "t (min)" is surely one of them.
        return next((c for c in unused_columns if without_unit(c) == name), None)
    likeness = {column: _likeness(name, column) for column in unused_columns}
    likely = [column for column in likeness if likeness[column] >= _LEAST_LIKENESS]
    return max(likely, key=likeness.__getitem__, default=None)


def nearest_pair(names: Iterable[str], unused_columns: Sequence[str]) -> tuple[str, str] | None:
    """The name and the column that are most alike, however little: t and Time, or zz and z.

    That is too little to refuse a formula for, but worth a hint once it has failed.
    """
    likeness = {(n, column): _likeness(n, column) for n in names for column in unused_columns}
    return max(filter(likeness.get, likeness), key=likeness.__getitem__, default=None)


def _likeness(name: str, column: str) -> float:
    """From 0 to 1, how much a name looks like a typo for a column, with or without its unit."""
    word = _bare(name)
    likeness = 0.0
    for heading in (_bare(column), _bare(without_unit(column))):
        # Another first letter (rate, date) or number (temp0, temp) is no typo.
        if word[:1] == heading[:1] and re.findall(r"\d", word) == re.findall(r"\d", heading):
            swapped = _LEAST_LIKENESS if sorted(word) == sorted(heading) else 0.0
            likeness = max(likeness, swapped, SequenceMatcher(None, word, heading).ratio())
    return likeness


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, folded(name)))
