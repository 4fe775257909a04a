"""R's formula notation, parsed to a list of terms."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dtr_core import limits
from dtr_core.study.expression import FUNCTIONS, Node, Tokens

Term = tuple[Node, ...]
# While parsing, a term is a bit for each of its factors. The intercept is 0.
_Terms = list[int]


@dataclass(frozen=True)
class Formula:
    text: str
    terms: tuple[Term, ...]
    intercept: bool

    def _nodes(self) -> list[Node]:
        factors = dict.fromkeys(factor for term in self.terms for factor in term)
        return [node for factor in factors for node in factor.walk()]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(node.value for node in self._nodes() if node.kind == "column"))

    @property
    def categories(self) -> set[str]:
        """The columns that are wrapped in C()."""
        return {node.arguments[0].value for node in self._nodes() if node.kind == "C"}


def _distinct(terms: Iterable[int]) -> _Terms:
    distinct = list(dict.fromkeys(terms))
    limits.MODEL_COLUMNS.check(len(distinct), "The model")
    return distinct


def _interact(left: _Terms, right: _Terms) -> _Terms:
    return _distinct(one | other for one in left for other in right)


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.factors: dict[Node, int] = {}
        self.intercept = True

    def sum(self, depth: int) -> _Terms:
        self.tokens.limit_depth(depth)
        terms: _Terms = []
        sign: str | None = self.tokens.take("+", "-") or "+"
        while sign:
            if self.tokens.peek() in (("number", "0"), ("number", "1")):
                self.intercept = (self.tokens.next()[1] == "1") == (sign == "+")
            elif sign == "+":
                terms = _distinct(terms + self.product(depth))
            else:
                removed = self.product(depth)
                terms = [term for term in terms if term not in removed]
            sign = self.tokens.take("+", "-")
        return terms

    def product(self, depth: int) -> _Terms:
        terms = self.interaction(depth)
        while self.tokens.take("*"):
            right = self.interaction(depth)
            terms = _distinct(terms + right + _interact(terms, right))
        return terms

    def interaction(self, depth: int) -> _Terms:
        terms = self.atom(depth)
        while self.tokens.take(":"):
            terms = _interact(terms, self.atom(depth))
        return terms

    def atom(self, depth: int) -> _Terms:
        if self.tokens.take("("):
            terms = self.sum(depth + 1)
            self.tokens.close()
            if self.tokens.take("^"):
                kind, order = self.tokens.next()
                if len(terms) < 2 or kind != "number" or order not in tuple("123456789"):
                    self.tokens.fail("(a + b)^2 crosses terms, and a square is written I(x^2)")
                base = terms
                for _ in range(int(order) - 1):
                    terms = _distinct(terms + _interact(terms, base))
            return terms
        factor = self.tokens.column_or_call(("C", "factor", "I", *FUNCTIONS), depth)
        if factor.kind in ("C", "factor"):
            if factor.arguments[0].kind != "column":
                self.tokens.fail("C() takes the name of one column")
            factor = Node("C", arguments=factor.arguments)
        if self.tokens.peek() == ("sign", "^"):
            self.tokens.fail("a square is written I(x^2)")
        return [self.factors.setdefault(factor, 1 << len(self.factors))]


def parse_formula(text: str, resolve: Callable[[str], str]) -> Formula:
    """Parse the right-hand side of a model. A leading "y ~" is allowed, and ignored."""
    tokens = Tokens(text, resolve)
    if tokens.peek(1) == ("sign", "~"):
        tokens.next()
    tokens.take("~")
    parser = _Parser(tokens)
    masks = sorted(parser.sum(0), key=int.bit_count)
    if tokens.peek()[0] != "end":
        tokens.unexpected()
    if not masks and not parser.intercept:
        tokens.fail("it has no terms")
    terms = tuple(tuple(factor for factor, bit in parser.factors.items() if bit & mask) for mask in masks)
    return Formula(text, terms, parser.intercept)
