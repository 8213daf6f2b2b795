"""The grammar of a formula, read by recursive descent.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | power
power   = operand ["^" signed]
operand = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ausgleich._errors import InputError
from ausgleich._formula.terms import (
    CONSTANTS,
    FUNCTIONS,
    Operation,
    Term,
    applied,
    chained,
    function,
)
from ausgleich._formula.tokens import Token, fault

# Each level takes up to eight frames of the parser, and Python allows a thousand.
MAX_NESTING = 50
# Beyond this a power of 2 or of 1/2 is about to leave the range of float64.
MAX_POWER = 1000

_SUMMARIES = ("mean", "median", "sum", "sd", "std", "var")
_SIGNS = {"+": operator.add, "-": operator.sub}
_FACTORS = {"*": operator.mul, "/": operator.truediv}


class Reader:
    """Steps through tokens. The last of them is the one that ends the side, such as "="."""

    def __init__(self, formula: str, tokens: Sequence[Token]) -> None:
        self._formula = formula
        self._tokens = tokens
        self._index = 0
        self._depth = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _take(self, *symbols: str) -> Token | None:
        """Step over the next token if it is one of the symbols."""
        token = self._next
        if not token.is_symbol(*symbols):
            return None
        self._index += 1
        return token

    def _close(self, opening: Token) -> None:
        if self._next is self._tokens[-1]:
            raise self._fault(opening, "A bracket is never closed", "Add its ')'.")
        if not self._take(")"):
            raise self._misplaced()

    def _misplaced(self) -> InputError:
        """The error for a token that cannot follow the complete value before it."""
        token = self._next
        if token.is_symbol(")"):
            return self._fault(token, "A bracket is never opened", "Remove it, or add its '('.")
        if token.is_symbol(","):
            return self._fault(token, "A comma is out of place", "Write decimals as in 1.5.")
        remedy = "Write a product with *, as in 2*x; put a name with blanks in backticks."
        return self._fault(token, f"An operator is missing before {token.text!r}", remedy)

    def _fault(self, token: Token, cause: str, remedy: str) -> InputError:
        return fault(self._formula, token.position, cause, remedy)


class Parser(Reader):
    """Reads one side of an equation, and notes the `names` and `constants` in it, in order."""

    def __init__(self, formula: str, tokens: Sequence[Token], depth: int = 0) -> None:
        super().__init__(formula, tokens)
        self._depth = depth
        self.names: dict[str, None] = {}
        self.constants: dict[str, None] = {}

    def parse(self) -> Term:
        """The whole side as one term."""
        term = self._sum()
        if self._next is not self._tokens[-1]:
            raise self._misplaced()
        return term

    def _sum(self) -> Term:
        return self._chain(_SIGNS, self._product)

    def _product(self) -> Term:
        return self._chain(_FACTORS, self._signed)

    def _chain(self, operations: Mapping[str, Operation], read: Callable[[], Term]) -> Term:
        first = read()
        steps: list[tuple[Operation, Term]] = []
        while symbol := self._take(*operations):
            operation, operand = operations[symbol.text], read()
            if not steps and isinstance(first, np.float64) and isinstance(operand, np.float64):
                first = self._finite(applied(operation, first, operand), symbol)
            else:
                steps.append((operation, operand))
        return chained(first, steps)

    def _signed(self) -> Term:
        # Every recursion of the grammar comes through here.
        if self._depth > MAX_NESTING:
            cause = f"Brackets, signs and powers are nested more than {MAX_NESTING} deep"
            raise self._fault(self._next, cause, "Write the formula flatter.")
        self._depth += 1
        if self._take("-"):
            term = applied(operator.neg, self._signed())
        else:
            term = self._signed() if self._take("+") else self._power()
        self._depth -= 1
        return term

    def _power(self) -> Term:
        base = self._operand()
        if not (symbol := self._take("^")):
            return base
        exponent = self._signed()
        if isinstance(exponent, np.float64) and abs(exponent) > MAX_POWER:
            cause = f"The constant power {exponent:g} is beyond the limit of ±{MAX_POWER}"
            raise self._fault(symbol, cause, "If it is meant, write x^n as exp(n*log(x)).")
        return self._finite(applied(operator.pow, base, exponent), symbol)

    def _operand(self) -> Term:
        if opening := self._take("("):
            term = self._sum()
            self._close(opening)
            return term
        token = self._next
        if token.kind in ("symbol", "end"):
            raise self._fault(token, "A value is missing", "Put a number, a name or '(' there.")
        self._index += 1
        if token.kind == "number":
            self._finite(number := np.float64(token.text.removesuffix("j")), token)
            # An imaginary number is a closure, since the constant parts must be real.
            return (lambda _: np.complex128(0, number)) if token.is_imaginary else number
        if token.kind == "name" and (opening := self._take("(")):
            return self._call(token, opening)
        is_constant = token.kind == "name" and token.text in CONSTANTS
        (self.constants if is_constant else self.names)[token.text] = None
        return operator.itemgetter(token.text)

    def _call(self, name: Token, opening: Token) -> Term:
        if name.text not in FUNCTIONS:
            near = get_close_matches(name.text.lower().rpartition(".")[2], FUNCTIONS, n=1)
            remedy = f"Did you mean {near[0]!r}? " if near and len(name.text) > 1 else ""
            remedy += f"For a product write {name.text}*(…); a name with brackets needs backticks."
            if name.text in _SUMMARIES:
                remedy = "A formula works row by row. Write the number itself, as in x - 2000."
            raise self._fault(name, f"There is no function {name.text!r}", remedy)
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._close(opening)
        if len(arguments) != len(FUNCTIONS[name.text]):
            cause = f"{name.text} is given the wrong number of arguments ({len(arguments)})"
            pattern = ", ".join(FUNCTIONS[name.text])
            raise self._fault(name, cause, f"Write {name.text}({pattern}).")
        return self._finite(applied(function(name.text), *arguments), name)

    def _finite(self, term: Term, token: Token) -> Term:
        if isinstance(term, np.float64) and not np.isfinite(term):
            remedy = "Every constant part must be a real number within ±1.8e308."
            raise self._fault(token, f"A constant comes to {term}", remedy)
        return term
