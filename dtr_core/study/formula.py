"""R's formula notation, parsed to a list of terms."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from dtr_core import limits
from dtr_core.study.expression import AS_CATEGORY, COMPARISONS, IN_TERMS, Node, Tokens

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

    def modifiers(self, treatment: str) -> list[str]:
        """The effect modifiers: the other columns that share a term with the treatment."""
        found: dict[str, None] = {}
        for term in self.terms:
            used = [node.value for factor in term for node in factor.walk() if node.kind == "column"]
            if treatment in used:
                found |= dict.fromkeys(used)
        return [name for name in found if name != treatment]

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


def _joined(terms: _Terms) -> _Terms:
    return [reduce(operator.or_, terms, 0)]


def _as_labels(node: Node) -> Node | None:
    """An ifelse() among constants, with its numbers as labels."""
    if node.kind in ("number", "text"):
        return Node("text", node.value) if node.value != "NA" else None
    if node.kind == "-" and [one.kind for one in node.arguments] == ["number"]:
        return Node("text", str(node))
    if node.kind != "ifelse":
        return None
    yes, no = map(_as_labels, node.arguments[1:])
    return replace(node, arguments=(node.arguments[0], yes, no)) if yes and no else None


class _Parser:
    def __init__(self, tokens: Tokens, everything: Sequence[str], find: Callable[[str], str]) -> None:
        self.tokens, self.everything, self.find = tokens, everything, find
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
                resolve, self.tokens.resolve = self.tokens.resolve, self.find
                removed = self.product(depth)
                self.tokens.resolve = resolve
                terms = [term for term in terms if term not in removed]
            sign = self.tokens.take("+", "-")
        return terms

    def product(self, depth: int) -> _Terms:
        terms = self.nesting(depth)
        while sign := self.tokens.take("*", "/"):
            right = self.nesting(depth)
            more = right + _interact(terms, right) if sign == "*" else _interact(_joined(terms), right)
            terms = _distinct(terms + more)
        return terms

    def nesting(self, depth: int) -> _Terms:
        terms = self.interaction(depth)
        while self.tokens.take("%in%"):
            terms = _interact(terms, _joined(self.interaction(depth)))
        return terms

    def interaction(self, depth: int) -> _Terms:
        terms = self.atom(depth)
        while self.tokens.take(":"):
            terms = _interact(terms, self.atom(depth))
        return terms

    def _at_comparison(self) -> bool:
        """Whether the bracket that opens here holds a comparison, as in (age > 40), and not terms."""
        level = ahead = 0
        while (token := self.tokens.peek(ahead))[0] != "end" and (level or not ahead):
            level += (token == ("sign", "(")) - (token == ("sign", ")"))
            if level == 1 and token[0] == "sign" and token[1] in (*COMPARISONS, "&", "|", "!"):
                # (1 | site) is a random effect, which must not pass for "or".
                return self.tokens.peek(1)[0] != "number" or token[1] in COMPARISONS
            ahead += 1
        return False

    def _bit(self, factor: Node) -> int:
        return self.factors.setdefault(factor, 1 << len(self.factors))

    def _factor(self, depth: int) -> Node:
        tokens = self.tokens
        if tokens.take("("):
            factor = Node("I", arguments=(tokens.arithmetic(0, depth + 1),))
            tokens.close()
            if any(node.kind == "|" and not node.arguments[0].is_logical for node in factor.walk()):
                tokens.fail('random effects are not supported, and "or" is written I(a | b)')
            return factor
        factor = tokens.call(IN_TERMS, depth) if tokens.at_call() else Node("column", tokens.resolve(tokens.name()))
        if tokens.peek() == ("sign", "%in%") and tokens.peek(1) == ("name", "c") and tokens.peek(2) == ("sign", "("):
            tokens.next()
            listed = Node("c", arguments=tokens.constants())
            if factor.kind != "column":
                tokens.fail("%in% c(...) takes the name of one column, or goes inside I(...)")
            return Node("I", arguments=(Node("%in%", arguments=(factor, listed)),))
        if factor.kind not in AS_CATEGORY:
            return factor
        inner = factor.arguments[0]
        if inner.kind == "column":
            return Node("C", arguments=(inner,))
        if inner.is_logical:
            return Node("I", arguments=(inner,))
        if category := inner if inner.kind == "cut" else _as_labels(inner) if inner.kind == "ifelse" else None:
            return category
        tokens.fail(f"{factor.kind}() takes the name of one column, a comparison, cut() or ifelse()")

    def atom(self, depth: int) -> _Terms:
        if self.tokens.take("."):
            if not self.everything:
                self.tokens.fail('"." stands for no column here')
            terms = _distinct(self._bit(Node("column", name)) for name in self.everything)
        elif not self._at_comparison() and self.tokens.take("("):
            terms = self.sum(depth + 1)
            self.tokens.close()
        else:
            terms = [self._bit(self._factor(depth))]
            if self.tokens.peek() == ("sign", "^"):
                self.tokens.fail("a square is written I(x^2)")
        if self.tokens.take("^"):
            kind, order = self.tokens.next()
            if len(terms) < 2 or kind != "number" or order not in tuple("123456789"):
                self.tokens.fail("(a + b)^2 crosses terms, and a square is written I(x^2)")
            base = terms
            for _ in range(int(order) - 1):
                terms = _distinct(terms + _interact(terms, base))
        return terms


def _take_left_side(tokens: Tokens) -> str | None:
    name = None
    if tokens.peek(1) == ("sign", "~"):
        name = tokens.name() if tokens.peek()[0] == "backticked" else tokens.next()[1]
    elif tokens.peek() != ("sign", "~") and tokens.holds(("sign", "~")):
        tokens.fail(
            "only the outcome's name may stand before ~. A transformed outcome needs a column of its own, and "
            "censored times are not supported"
        )
    tokens.take("~")
    return None if name == "." else name


def left_side(text: str) -> str | None:
    """The name before "~", if there is one."""
    return _take_left_side(Tokens(text, str))


def parse_formula(
    text: str, resolve: Callable[[str], str], everything: Sequence[str] = (), find: Callable[[str], str] | None = None
) -> Formula:
    """Parse the right-hand side of a model. A leading "y ~" is allowed.

    "." stands for `everything`. `find` resolves the names of terms that are taken away, which need not be usable.
    """
    tokens = Tokens(text, resolve)
    _take_left_side(tokens)
    parser = _Parser(tokens, everything, find or resolve)
    masks = sorted(parser.sum(0), key=int.bit_count)
    if tokens.peek()[0] != "end":
        tokens.unexpected()
    if not masks and not parser.intercept:
        tokens.fail("it has no terms")
    terms = tuple(tuple(factor for factor, bit in parser.factors.items() if bit & mask) for mask in masks)
    return Formula(text, terms, parser.intercept)
