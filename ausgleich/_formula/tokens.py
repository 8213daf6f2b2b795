"""Cut the text of a formula into numbers, names and symbols."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ausgleich._errors import InputError

Kind = Literal["number", "name", "quoted", "symbol", "end"]

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?(?:j\b)?")
# Each symbol, and what a word processor or a paper prints for it.
_SPELLINGS = {
    **{symbol: symbol for symbol in "+-*/^(),="},
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    "÷": "/",
}
TILDES = "~∼˜～"
_OF_REGRESSIONS = _SPELLINGS | dict.fromkeys(TILDES, "~") | {symbol: symbol for symbol in "|:."}
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_BACKTICKS = "Put a name with blanks or signs in backticks, as in `Temp (°C)`."
_REMEDIES = {
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write a power with ^, as in x^2."),
    **dict.fromkeys("[]{}", f"Group with round brackets. {_BACKTICKS}"),
    ".": f"Write a function without its module, as in exp(x). {_BACKTICKS}",
    "~": "Write an equation with its unknowns, as in y = a + b*x.",
    **dict.fromkeys(
        "<>!&", "A formula has no comparisons. Add the result to the table as a column."
    ),
    "%": f"Write nesting as a/b, and per cent as a number. {_BACKTICKS}",
    "|": "Write abs(x).",
    "√": "Write sqrt(x).",
}
# Characters shown on either side of a fault, so that the excerpt fits a terminal's line.
_EXCERPT = 36


@dataclass(frozen=True)
class Token:
    """A word of a formula, in its plain spelling, and the position where it starts."""

    kind: Kind
    text: str
    position: int

    @property
    def is_imaginary(self) -> bool:
        return self.kind == "number" and self.text.endswith("j")

    def is_symbol(self, *symbols: str) -> bool:
        return self.kind == "symbol" and self.text in symbols

    def is_name(self, name: str) -> bool:
        return self.kind == "name" and self.text == name


def fault(formula: str, position: int, cause: str, remedy: str) -> InputError:
    """An error that points at a position in the formula."""
    start = max(position - _EXCERPT, 0)
    excerpt = "".join(c if c.isprintable() else " " for c in formula[start : position + _EXCERPT])
    return InputError(
        f"{cause} at position {position + 1} of the formula. {remedy}\n"
        f"    {excerpt}\n"
        f"    {' ' * (position - start)}^"
    )


def tokenize(formula: str, regression: bool = False) -> Iterator[Token]:
    """The tokens of a formula, closed by one of kind "end". A regression has dots in its names."""
    position = 0
    while position < len(formula):
        if formula[position].isspace():
            position += 1
        else:
            token, position = _token_at(formula, position, regression)
            yield token
    yield Token("end", "", len(formula.rstrip()))


def _token_at(formula: str, start: int, regression: bool) -> tuple[Token, int]:
    """The token that begins at `start`, and the position after it."""
    character = formula[start]
    if number := _NUMBER.match(formula, start):
        return Token("number", number[0].replace("−", "-"), start), number.end()
    if formula.startswith("**", start):
        return Token("symbol", "^", start), start + 2
    if character in (spellings := _OF_REGRESSIONS if regression else _SPELLINGS):
        return Token("symbol", spellings[character], start), start + 1
    if character == "`":
        name, closed, _ = formula[start + 1 :].partition("`")
        if not closed or not name.strip():
            raise fault(formula, start, "A backtick encloses no name", _BACKTICKS)
        return Token("quoted", name.strip(), start), start + len(name) + 2
    if character.isalpha() or character == "_":
        end = start + 1
        while end < len(formula) and _continues_name(formula[end], regression):
            end += 1
        return Token("name", formula[start:end], start), end
    remedy = _REMEDIES.get(character, f"The operators are + - * / and ^. {_BACKTICKS}")
    raise fault(formula, start, f"Cannot read {character!r}", remedy)


def _continues_name(character: str, dotted: bool) -> bool:
    """Letters, their accents and digits do; a raised digit does not, since x² is no name."""
    category = unicodedata.category(character)
    return category[0] in "LM" or category == "Nd" or character in f"_{_SUBSCRIPTS}" + "." * dotted
