"""Tokens of the model notation, and the arithmetic inside I(...) and log(...). Nothing is ever executed."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from dtr_core.errors import InputError, quoted

FUNCTIONS = ("log", "sqrt", "exp", "abs")
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")

# Marks that combine with letters, as in Hindi or Thai, are part of a name though not \w.
_LETTER = r"[^\x00-\x7f\s]|[A-Za-z_]"
_NAME = rf"(?:{_LETTER})(?:{_LETTER}|[0-9.])*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{_NAME})"
    r"""|`(?P<backticked>(?:[^`\\]|\\.)*)`|(?P<text>"[^"]*"|'[^']*')|(?P<sign>[=!<>]=|\*\*|[-+*/:^()<>&|!~]))""",
    re.DOTALL,
)
_BINDING = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8, "**": 8}
_MOST_CHARACTERS = 20_000
_MOST_DEPTH = 40


def spelt(name: str) -> str:
    """A column name as a formula must write it."""
    return name if re.fullmatch(_NAME, name) else "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


@dataclass(frozen=True)
class Node:
    """A "column", a "number" or a "text" with its `value`, or an operator or function with its `arguments`."""

    kind: str
    value: str = ""
    arguments: tuple["Node", ...] = ()

    def walk(self) -> list["Node"]:
        return [self, *(node for argument in self.arguments for node in argument.walk())]

    @property
    def is_logical(self) -> bool:
        """Whether its value is true or false."""
        return self.arguments[0].is_logical if self.kind == "I" else self.kind in (*COMPARISONS, "&", "|", "!")

    def depth(self) -> int:
        return 1 + max((argument.depth() for argument in self.arguments), default=0)

    def __str__(self) -> str:
        if not self.arguments:
            return {"column": spelt(self.value), "text": f'"{self.value}"'}.get(self.kind, self.value)
        if self.kind.isalpha():
            return f"{self.kind}({self.arguments[0]})"
        parts = [f"({part})" if part.arguments and not part.kind.isalpha() else str(part) for part in self.arguments]
        return self.kind + parts[0] if len(parts) == 1 else f" {self.kind} ".join(parts)


class Tokens:
    """A cursor over a formula. `resolve` turns each name into a column, or raises."""

    def __init__(self, text: str, resolve: Callable[[str], str]) -> None:
        self._text, self.resolve = text.strip(), resolve
        self._tokens: list[tuple[str, str]] = []
        self._position = 0
        if len(text) > _MOST_CHARACTERS:
            self.fail(f"it is longer than {_MOST_CHARACTERS:,} characters")
        end = 0
        while end < len(self._text):
            found = _TOKEN.match(self._text, end)
            if not found or not found.lastgroup:
                self.fail(f"{quoted(self._text[end:].strip()[:12])} was not expected")
            self._tokens.append((found.lastgroup, found.group(found.lastgroup)))
            end = found.end()

    def fail(self, reason: str) -> NoReturn:
        raise InputError(
            f"The model {quoted(self._text)} cannot be read: {reason}. Join columns with + - * : and brackets, use "
            "C(x), log(x) or I(...), and put backticks round a name with spaces or signs."
        )

    def limit_depth(self, depth: int) -> None:
        if depth > _MOST_DEPTH:
            self.fail("it is nested too deeply")

    def peek(self, ahead: int = 0) -> tuple[str, str]:
        position = self._position + ahead
        return self._tokens[position] if position < len(self._tokens) else ("end", "")

    def next(self) -> tuple[str, str]:
        self._position += 1
        return self.peek(-1)

    def take(self, *signs: str) -> str | None:
        kind, value = self.peek()
        return self.next()[1] if kind == "sign" and value in signs else None

    def unexpected(self) -> NoReturn:
        kind, value = self.peek()
        self.fail("it ends too soon" if kind == "end" else f"{quoted(value)} was not expected")

    def close(self) -> None:
        if not self.take(")"):
            self.unexpected()

    def column_or_call(self, functions: tuple[str, ...], depth: int) -> Node:
        if self.peek()[0] not in ("name", "backticked"):
            self.unexpected()
        kind, value = self.next()
        if kind == "backticked":
            return Node("column", self.resolve(re.sub(r"\\([`\\])", r"\1", value)))
        if not self.take("("):
            return Node("column", self.resolve(value))
        if value not in functions:
            self.fail(f"there is no function {quoted(value)}")
        argument = self.arithmetic(0, depth + 1)
        self.close()
        return Node(value, arguments=(argument,))

    def arithmetic(self, binding: int, depth: int) -> Node:
        """Precedence climbing, with R's order of operations."""
        self.limit_depth(depth)
        if sign := self.take("-", "+", "!"):
            left = Node(sign, arguments=(self.arithmetic(3 if sign == "!" else 7, depth + 1),))
        elif self.take("("):
            left = self.arithmetic(0, depth + 1)
            self.close()
        elif self.peek()[0] in ("number", "text"):
            kind, value = self.next()
            left = Node(kind, value[1:-1] if kind == "text" else value)
        elif self.peek() in (("name", "TRUE"), ("name", "FALSE")):
            left = Node("text", self.next()[1])
        else:
            left = self.column_or_call(FUNCTIONS, depth)
        while self.peek()[0] == "sign" and _BINDING.get(self.peek()[1], 0) > binding:
            sign = self.next()[1].replace("**", "^")
            left = Node(sign, arguments=(left, self.arithmetic(_BINDING[sign] - (sign == "^"), depth + 1)))
            self.limit_depth(left.depth())
        return left
