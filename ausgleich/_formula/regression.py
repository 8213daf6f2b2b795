"""The grammar of a regression formula, such as "y ~ x + a*b | firm".

formula     = expression "~" sum ["|" sum]
sum         = ["-"] product {("+" | "-") product}       with 0 and 1 for the intercept
product     = interaction {("*" | "/") interaction}
interaction = operand {":" operand}
operand     = name | "." | function "(" expression ")" | "(" sum ")"

An expression is the arithmetic of `parser.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from operator import itemgetter

from ausgleich._errors import InputError
from ausgleich._formula.formula import Expression, expression_of, tokens_of
from ausgleich._formula.parser import MAX_NESTING, Reader
from ausgleich._formula.tokens import Token, fault
from ausgleich._tables.headings import headings_of

# Each * doubles the terms, so a short formula could ask for more than any machine holds.
MAX_TERMS = 10_000

_AS_FACTOR = ("factor", "as.factor", "C")
# What R and statsmodels have beside these, and how to say it here.
_ELSEWHERE = {
    "poly": "Write the powers, as in x + I(x^2), or use ausgleich.polynomial.",
    "offset": "Subtract it on the left side, as in y - z ~ x.",
    "scale": "Centre it yourself, as in I((x - 2000)/10).",
    "center": "Centre it yourself, as in I(x - 2000).",
    "relevel": "Make the column a Categorical, with the reference level first.",
    "Q": "Put the name in backticks.",
}


@dataclass(frozen=True)
class Regressor:
    """A column, or an expression of columns. Those of one `key` have the same values."""

    name: str
    key: str
    expression: Expression
    as_factor: bool = False  # even if it holds numbers


# The regressors that are multiplied, in the order in which the formula first names them.
Term = tuple[Regressor, ...]


@dataclass(frozen=True, eq=False)
class Regression:
    """The terms are ordered by their number of regressors, and then as written."""

    text: str
    columns: tuple[str, ...]  # those of the table, which "." stands for
    left: Expression
    intercept: bool
    terms: tuple[Term, ...]
    absorbed: tuple[Term, ...]

    @property
    def regressors(self) -> list[Regressor]:
        return list(dict.fromkeys(each for term in self.terms + self.absorbed for each in term))


def name_of_term(term: Term) -> str:
    return ":".join(regressor.name for regressor in term)


def observed_of(text: str) -> Expression:
    """The left side alone, which can be read before the columns are known."""
    return _sides(text)[0]


def _sides(text: str) -> tuple[Expression, list[Token]]:
    tokens = tokens_of(text, regression=True)
    tildes = [k for k, token in enumerate(tokens) if token.is_symbol("~")]
    if len(tildes) > 1:
        raise fault(text, tokens[tildes[1]].position, "There is a second '~'", "Keep only one.")
    if not (split := tildes[0]):
        raise fault(text, tokens[0].position, "The left side is missing", "Write y ~ x.")
    return _arithmetic(text, tokens[: split + 1]), tokens[split + 1 :]


def parse_regression(text: str, columns: Sequence[str]) -> Regression:
    """Read a formula, or raise an `InputError` that points at its first fault."""
    left, right = _sides(text)
    observed = headings_of(left.names, columns).values()
    parser = _Parser(text, right, [c for c in columns if c not in observed])
    terms, absorbed = parser.parse()
    if not terms and (absorbed or not parser.intercept):
        raise InputError(
            f"The formula {text!r} has no term to estimate. Name one before any |, as in y ~ x."
        )
    if any(r.expression.text == left.text and left.is_name for term in terms for r in term):
        raise InputError(f"{left.text} is on both sides of {text!r}. Remove it on the right.")
    intercept = parser.intercept and not absorbed
    return Regression(text.strip(), tuple(columns), left, intercept, terms, absorbed)


def _arithmetic(formula: str, tokens: Sequence[Token], depth: int = 0) -> Expression:
    for token in tokens[:-1]:
        if token.is_symbol("=", ":", "|", "~", "."):
            remedy = "Only arithmetic may stand there, as in log(y) or I(x^2)."
            raise fault(formula, token.position, f"{token.text!r} is out of place", remedy)
        if token.is_imaginary:
            remedy = "Write an equation with its unknowns, as in y = a + 1j*b*x."
            raise fault(formula, token.position, "A regression takes no complex number", remedy)
    return expression_of(formula, tokens, regression=True, depth=depth)


class _Parser(Reader):
    """Reads the right side. While it does, a term is a set."""

    def __init__(self, formula: str, tokens: Sequence[Token], others: Sequence[str]) -> None:
        super().__init__(formula, tokens)
        self.intercept, self._others, self._absorbing = True, others, False
        self._known: dict[tuple[str, bool], Regressor] = {}

    def parse(self) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
        terms, absorbed = self._sum(), []
        if self._take("|"):
            self._absorbing = True
            absorbed = self._sum()
        if self._next is not self._tokens[-1]:
            raise self._misplaced()
        if self._dotted:  # "." does not stand for what is absorbed
            alone = {regressor.key for term in absorbed if len(term) == 1 for regressor in term}
            terms = [term for term in terms if len(term) > 1 or next(iter(term)).key not in alone]
        return self._ordered(terms), self._ordered(absorbed)

    @property
    def _dotted(self) -> bool:
        return any(token.is_symbol(".") for token in self._tokens)

    def _ordered(self, terms: list[frozenset[Regressor]]) -> tuple[Term, ...]:
        places = {regressor: k for k, regressor in enumerate(self._known.values())}
        return tuple(tuple(sorted(term, key=places.__getitem__)) for term in sorted(terms, key=len))

    def _sum(self) -> list[frozenset[Regressor]]:
        terms: dict[frozenset[Regressor], None] = {}
        sign = self._take("+", "-")
        while True:
            removed, token = sign is not None and sign.text == "-", self._next
            if self._is_intercept():
                self._index += 1
                self.intercept = (token.text == "1") != removed
            elif not removed:
                terms |= dict.fromkeys(self._product())
            elif terms.keys() & (unwanted := set(self._product())):
                terms = {term: None for term in terms if term not in unwanted}
            else:
                remedy = "For a difference write I(a - b)."
                raise self._fault(token, "A term is removed that is not in the formula", remedy)
            self._require_few(len(terms), token)
            if not (sign := self._take("+", "-")):
                return list(terms)

    def _is_intercept(self) -> bool:
        if self._depth or self._absorbing or self._next.kind != "number":
            return False
        after = self._tokens[self._index + 1]
        return self._next.text in ("0", "1") and not after.is_symbol("*", "/", ":", "^")

    def _product(self) -> list[frozenset[Regressor]]:
        terms = self._interaction()
        while symbol := self._take("*", "/"):
            others = self._interaction()
            if symbol.text == "*":
                terms = [*terms, *others, *self._crossed(terms, others, symbol)]
            else:
                terms = [*terms, *self._crossed([frozenset().union(*terms)], others, symbol)]
            terms = list(dict.fromkeys(terms))
        return terms

    def _interaction(self) -> list[frozenset[Regressor]]:
        terms = self._operand()
        while symbol := self._take(":"):
            terms = self._crossed(terms, self._operand(), symbol)
        return terms

    def _crossed(
        self, terms: list[frozenset[Regressor]], others: list[frozenset[Regressor]], symbol: Token
    ) -> list[frozenset[Regressor]]:
        if len(terms) == 1 and terms == others:
            raise self._fault(symbol, "A term is crossed with itself", "For a square write I(x^2).")
        self._require_few(len(terms) * len(others), symbol)
        return list(dict.fromkeys(one | other for one, other in product(terms, others)))

    def _operand(self) -> list[frozenset[Regressor]]:
        token = self._next
        if self._take("("):
            if (depth := self._depth) >= MAX_NESTING:
                cause = f"Brackets are nested more than {MAX_NESTING} deep"
                raise self._fault(token, cause, "Write the formula flatter.")
            self._depth += 1
            terms = self._sum()
            self._close(token)
            self._depth = depth
        elif self._take("."):
            terms = [self._regressor(name, [Token("quoted", name, 0)]) for name in self._others]
        elif token.kind in ("name", "quoted"):
            self._index += 1
            is_call = token.kind == "name" and self._next.is_symbol("(")
            terms = [self._call(token) if is_call else self._regressor(token.text, [token])]
        elif token.kind == "number":
            remedy = "Put arithmetic inside I(…), as in I(2*x). Only 0 and 1 stand alone."
            if self._tokens[self._index + 1].is_symbol("|"):
                remedy = "Random effects are not written in the formula; | absorbs a factor."
            raise self._fault(token, f"The number {token.text} is no term", remedy)
        else:
            raise self._fault(token, "A term is missing", "Put a column's name there.")
        if power := self._take("^"):
            remedy = "For a power write I(x^2); for interactions write a*b or a:b."
            remedy = "Absorb pairs of levels as a:b." if self._absorbing else remedy
            raise self._fault(power, "In R a bare x^2 means just x, so it is not allowed", remedy)
        return terms

    def _call(self, name: Token) -> frozenset[Regressor]:
        """A function with all that stands in its brackets."""
        if name.text in _ELSEWHERE:
            raise self._fault(name, f"There is no function {name.text!r}", _ELSEWHERE[name.text])
        first, depth = self._index - 1, 0
        while depth or self._index == first + 1:
            if self._next is self._tokens[-1]:
                raise self._fault(
                    self._tokens[first + 1], "A bracket is never closed", "Add its ')'."
                )
            depth += self._next.is_symbol("(") - self._next.is_symbol(")")
            self._index += 1
        tokens = self._tokens[first : self._index]
        written = self._formula[name.position : tokens[-1].position + 1].replace("`", "")
        if name.text not in _AS_FACTOR:
            return self._regressor(written, tokens)
        if len(tokens) < 4 or (len(tokens) > 4 and tokens[3].is_symbol(",")):
            remedy = "For another order of the levels, make the column a Categorical."
            raise self._fault(name, f"{name.text}(…) takes one column", remedy)
        return self._regressor(written, tokens[2:-1], as_factor=True)

    def _regressor(
        self, name: str, tokens: Sequence[Token], as_factor: bool = False
    ) -> frozenset[Regressor]:
        key, as_factor = " ".join(token.text for token in tokens), as_factor or self._absorbing
        if (key, as_factor) not in self._known:
            if len(tokens) == 1 and tokens[0].kind != "number":
                expression = Expression(key, (key,), (), itemgetter(key))
            else:
                last = tokens[-1]
                end = Token("end", "", last.position + len(last.text) + 2 * (last.kind == "quoted"))
                expression = _arithmetic(self._formula, [*tokens, end], self._depth)
            self._known[key, as_factor] = Regressor(name, key, expression, as_factor)
        return frozenset([self._known[key, as_factor]])

    def _require_few(self, count: int, token: Token) -> None:
        if count > MAX_TERMS:
            cause = f"The formula has more than {MAX_TERMS:,} terms"
            raise self._fault(token, cause, "Cross fewer variables.")

    def _misplaced(self) -> InputError:
        if (token := self._next).is_symbol("|"):
            remedy = "One | follows the terms, outside all brackets, as in y ~ x | firm + year."
            return self._fault(token, "A | is out of place", remedy)
        if token.is_symbol("=", "."):
            return self._fault(
                token, f"{token.text!r} is out of place", "Write terms, as in a + b."
            )
        if token.is_symbol(")", ","):
            return super()._misplaced()
        remedy = "Join terms with +, and put a name with blanks in backticks."
        return self._fault(token, f"An operator is missing before {token.text!r}", remedy)
