"""Tokens of the model notation, and the arithmetic of conditions, I(...) and log(...). Nothing is ever executed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NoReturn

from dtr_core.errors import InputError, listing, quoted


@dataclass(frozen=True)
class Signature:
    """`values` are worked out for each patient. `settings` are constants, and may be left out.

    Only the first `by_place` settings may be given without their name.
    """

    values: tuple[str, ...] = ("x",)
    settings: tuple[str, ...] = ()
    by_place: int = 0


ELEMENTWISE = {
    **dict.fromkeys(("I", "log10", "log2", "log1p", "sqrt", "exp", "abs", "as.numeric"), Signature()),
    "log": Signature(settings=("base",), by_place=1),
    "ifelse": Signature(("test", "yes", "no")),
    **dict.fromkeys(("pmin", "pmax"), Signature(("x", "y"))),
}
IN_CONDITIONS = ELEMENTWISE | {"is.na": Signature()}
IN_ARITHMETIC = ELEMENTWISE | {"scale": Signature(settings=("center", "scale"), by_place=2)}
# These give several columns, and so can only be a whole factor of a term.
BASES = {
    "poly": Signature(settings=("degree", "raw"), by_place=1),
    "ns": Signature(settings=("df", "knots", "intercept", "Boundary.knots"), by_place=4),
    "bs": Signature(settings=("df", "knots", "degree", "intercept", "Boundary.knots"), by_place=5),
}
AS_CATEGORY = dict.fromkeys(("C", "factor", "as.factor"), Signature())
CUT = {"cut": Signature(settings=("breaks", "labels", "include.lowest", "right"), by_place=4)}
IN_TERMS = IN_ARITHMETIC | BASES | AS_CATEGORY | CUT


COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
TRUTHS = {"TRUE": 1.0, "FALSE": 0.0}
Subject = Literal["model", "condition"]

# Marks that combine with letters, as in Hindi or Thai, are part of a name though not \w.
_LETTER = r"[^\x00-\x7f\s]|[A-Za-z_]"
_NAME = rf"(?:{_LETTER})(?:{_LETTER}|[0-9.])*"
_TOKEN = re.compile(
    rf"\s*(?:(?:splines|stats|base)::(?=\w+\())?(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{_NAME})"
    r"""|`(?P<backticked>(?:[^`\\]|\\.)*)`|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<sign>[=!<>]=|\*\*|&&|\|\||%in%|[-+*/:^()<>&|!~,=.]))",
    re.DOTALL,
)
_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|(?P<curly>[“”„][^“”"]*[“”"]|(?<!\w)[‘’‚][^"]*?[‘’](?!\w))""")
_SAME_SIGN = {"**": "^", "&&": "&", "||": "|"}
_BINDING = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "%in%": 7, "^": 9}
# R's constants. A column of the same name comes first: NA is also sodium.
_CONSTANTS = {"NA": ("number", "NA"), "Inf": ("number", "Inf"), "T": ("text", "TRUE"), "F": ("text", "FALSE")}
_ADVICE = {
    "model": "Join columns with + - * : and brackets, use C(x), log(x) or I(...), and put backticks round a name "
    "with spaces or signs.",
    "condition": 'Compare columns as in score > 5 & arm == "Switch", and put backticks round a name with spaces or '
    "signs.",
}
_MOST_CHARACTERS = 20_000
_MOST_DEPTH = 40
_MOST_LISTED = 1_000


def spelt(name: str) -> str:
    """A column name as a formula must write it."""
    plain = re.fullmatch(_NAME, name) and name not in TRUTHS
    return name if plain else "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


@dataclass(frozen=True)
class Node:
    """A "column", a "number" or a "text" with its `value`, or an operator or function with its `arguments`.

    A function's last arguments may be of the kind "setting", with the name as their value and constants as their
    arguments. `learned` holds what a function such as scale or ns took from the trial.
    """

    kind: str
    value: str = ""
    arguments: tuple["Node", ...] = ()
    learned: tuple[float, ...] = ()

    def walk(self) -> list["Node"]:
        return [self, *(node for argument in self.arguments for node in argument.walk())]

    @property
    def is_logical(self) -> bool:
        """Whether its value is true or false."""
        if self.kind in ("I", "ifelse"):
            return all(argument.is_logical for argument in self.arguments[self.kind == "ifelse" :])
        return self.kind in (*COMPARISONS, "&", "|", "!", "%in%", "is.na") or (
            self.kind == "text" and self.value in TRUTHS
        )

    def depth(self) -> int:
        return 1 + max((argument.depth() for argument in self.arguments), default=0)

    def setting(self, name: str) -> tuple["Node", ...]:
        return next((one.arguments for one in self.arguments if (one.kind, one.value) == ("setting", name)), ())

    def __str__(self) -> str:
        if self.kind == "text":
            return self.value if self.value in TRUTHS else f"'{self.value}'" if '"' in self.value else f'"{self.value}"'
        if not self.arguments:
            return spelt(self.value) if self.kind == "column" else self.value
        if self.kind[0].isalpha():
            inner = ", ".join(map(str, self.arguments))
            if self.kind == "setting":
                return f"{self.value} = {inner if len(self.arguments) == 1 else f'c({inner})'}"
            return f"{self.kind}({inner})"
        parts = [f"({part})" if part.arguments and not part.kind[0].isalpha() else str(part) for part in self.arguments]
        return self.kind + parts[0] if len(parts) == 1 else f" {self.kind} ".join(parts)


def _straightened(text: str) -> str:
    """With straight quotation marks for a word processor's curly ones, except inside straight ones or backticks."""
    return _QUOTED.sub(lambda found: f'"{found[0][1:-1]}"' if found["curly"] else found[0], text)


class Tokens:
    """A cursor over a formula or a condition. `resolve` turns each name into a column, or raises."""

    def __init__(self, text: str, resolve: Callable[[str], str], subject: Subject = "model") -> None:
        self._text, self.resolve, self._subject = _straightened(text.strip()), resolve, subject
        self._tokens: list[tuple[str, str]] = []
        self._position = self._listed = 0
        if len(text) > _MOST_CHARACTERS:
            self.fail(f"it is longer than {_MOST_CHARACTERS:,} characters")
        end = 0
        while end < len(self._text):
            found = _TOKEN.match(self._text, end)
            if not found or not found.lastgroup:
                self.fail(f"{quoted(self._text[end:].strip()[:12])} was not expected")
            kind, value = found.lastgroup, found.group(found.lastgroup)
            self._tokens.append((kind, _SAME_SIGN.get(value, value) if kind == "sign" else value))
            end = found.end()

    def fail(self, reason: str) -> NoReturn:
        raise InputError(f"The {self._subject} {quoted(self._text)} cannot be read: {reason}. {_ADVICE[self._subject]}")

    def limit_depth(self, depth: int, node: Node | None = None) -> None:
        # A node that is written out gains a pair of brackets at each level, and must still be readable.
        if depth > 2 * _MOST_DEPTH + 2 or (node and node.depth() > _MOST_DEPTH):
            self.fail("it is nested too deeply")

    def peek(self, ahead: int = 0) -> tuple[str, str]:
        position = self._position + ahead
        return self._tokens[position] if position < len(self._tokens) else ("end", "")

    def holds(self, token: tuple[str, str]) -> bool:
        return token in self._tokens

    def next(self) -> tuple[str, str]:
        self._position += 1
        return self.peek(-1)

    def take(self, *signs: str) -> str | None:
        kind, value = self.peek()
        return self.next()[1] if kind == "sign" and value in signs else None

    def unexpected(self) -> NoReturn:
        kind, value = self.peek()
        if (kind, value) == ("sign", "="):
            self.fail('"equals" is written ==')
        self.fail("it ends too soon" if kind == "end" else f"{quoted(value)} was not expected")

    def close(self) -> None:
        if not self.take(")"):
            self.unexpected()

    def name(self) -> str:
        if self.peek()[0] not in ("name", "backticked"):
            self.unexpected()
        kind, value = self.next()
        return re.sub(r"\\([`\\])", r"\1", value) if kind == "backticked" else value

    def at_call(self, *functions: str) -> bool:
        kind, value = self.peek()
        return kind == "name" and self.peek(1) == ("sign", "(") and (not functions or value in functions)

    def _constant(self) -> list[Node]:
        """A number, a label, or a run of whole numbers such as 1:3."""
        sign = "-" if self.take("-", "+") == "-" else ""
        kind, value = self.peek()
        if kind == "name":
            kind, value = ("text", value) if value in TRUTHS else _CONSTANTS.get(value, (kind, value))
        elif kind == "text":
            value = value[1:-1]
        if kind not in ("number", "text") or (sign and (kind == "text" or value == "NA")):
            self.fail(f"a number or a label in quotation marks was expected, not {quoted(value or 'the end')}")
        self.next()
        if not self.take(":"):
            return [Node(kind, sign + value)]
        ends = [sign + value, ("-" if self.take("-") else "") + self.next()[1]]
        if kind != "number" or not all(re.fullmatch(r"-?[0-9]{1,9}", end) for end in ends):
            self.fail("a run such as 1:3 needs two whole numbers")
        first, last = map(int, ends)
        step = 1 if first <= last else -1
        return [Node("number", str(number)) for number in range(first, last + step, step)[: _MOST_LISTED + 1]]

    def constants(self) -> tuple[Node, ...]:
        """One constant, or several in c(...)."""
        if listed := self.at_call("c"):
            self._position += 2
        found = self._constant()
        while listed and len(found) <= _MOST_LISTED and self.take(","):
            found += self._constant()
        self._listed += len(found)
        if len(found) > _MOST_LISTED or self._listed > 10 * _MOST_LISTED:
            self.fail(f"it lists more than {_MOST_LISTED:,} values")
        if listed:
            self.close()
        return tuple(found)

    def call(self, functions: Mapping[str, Signature], depth: int) -> Node:
        self.limit_depth(depth)
        function = self.next()[1]
        if function not in functions:
            known = function in IN_TERMS | IN_CONDITIONS
            self.fail(f"{function}() cannot be used there" if known else f"there is no function {quoted(function)}")
        signature = functions[function]
        names = (*signature.values, *signature.settings)
        given: dict[str, Node] = {}
        while self.take("," if given else "("):
            if self.peek()[0] == "name" and self.peek(1) == ("sign", "="):
                name = self.next()[1]
                self.next()
            else:
                by_place = names[: len(signature.values) + signature.by_place]
                name = next((free for free in by_place if free not in given), "")
            if name not in names or name in given:
                self.fail(f"{function}() takes {listing(names)}, once each")
            if name in signature.settings:
                given[name] = Node("setting", name, self.constants())
            elif function in ("C", "factor", "as.factor") and self.at_call("cut"):
                given[name] = self.call(functions, depth + 1)
            else:
                given[name] = self.arithmetic(0, depth + 1)
        self.close()
        if not given.keys() >= set(signature.values):
            self.fail(f"{function}() needs {listing(signature.values)}")
        return Node(function, arguments=tuple(given[name] for name in names if name in given))

    def _operand(self, depth: int) -> Node:
        kind, value = self.peek()
        if sign := self.take("-", "+", "!"):
            return Node(sign, arguments=(self.arithmetic(3 if sign == "!" else 8, depth + 1),))
        if self.take("("):
            inner = self.arithmetic(0, depth + 1)
            self.close()
            return inner
        if self.at_call():
            return self.call(IN_ARITHMETIC if self._subject == "model" else IN_CONDITIONS, depth)
        if kind in ("number", "text") or (kind == "name" and value in TRUTHS):
            self.next()
            return Node("number" if kind == "number" else "text", value[1:-1] if kind == "text" else value)
        name = self.name()
        try:
            return Node("column", self.resolve(name))
        except InputError:
            if kind == "name" and name in _CONSTANTS:
                return Node(*_CONSTANTS[name])
            raise

    def arithmetic(self, binding: int, depth: int) -> Node:
        """Precedence climbing, with R's order of operations."""
        self.limit_depth(depth)
        left = self._operand(depth)
        self.limit_depth(depth, left)
        while self.peek()[0] == "sign" and _BINDING.get(self.peek()[1], 0) > binding:
            sign = self.next()[1]
            if sign == "%in%":
                right = Node("c", arguments=self.constants())
            else:
                right = self.arithmetic(_BINDING[sign] - (sign == "^"), depth + 1)
            left = Node(sign, arguments=(left, right))
            self.limit_depth(depth, left)
        return left
