"""Conditions on a patient, such as `score > 5 & arm == "Switch"`. They are parsed, and never run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.errors import InputError, quoted
from dtr_core.study.arithmetic import evaluate
from dtr_core.study.expression import Node, Tokens
from dtr_core.study.variables import Variable
from dtr_core.words.catalogue import Phrase, phrase

_COMPARISONS = {">": "over", ">=": "at_least", "<": "under", "<=": "at_most", "==": "equal", "!=": "unequal"}
_OPPOSITES = {">": "<=", ">=": "<", "<": ">=", "<=": ">", "==": "!=", "!=": "==", "&": "|", "|": "&"}


@dataclass(frozen=True)
class Condition:
    node: Node

    def __str__(self) -> str:
        return str(self.node)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(node.value for node in self.node.walk() if node.kind == "column"))

    def truth(self, variables: Mapping[str, Variable], columns: Columns, size: int) -> Floats:
        """1 or 0 for each patient, or NaN where a gap leaves it open."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(evaluate(self.node, variables, columns, "condition"), size).astype(float)
        if not np.isin(values[~np.isnan(values)], (0, 1)).all():
            raise InputError(
                f"The condition {quoted(self)} gives numbers, not true or false. Make it a comparison, as in score > 5."
            )
        return values

    def holds(self, variables: Mapping[str, Variable], columns: Columns, size: int) -> Bools:
        return self.truth(variables, columns, size) == 1


def all_of(parts: Sequence[Node]) -> Node:
    return reduce(lambda one, other: Node("&", arguments=(one, other)), parts)


def parse_condition(text: str, resolve: Callable[[str], str]) -> Condition:
    """`resolve` turns each name into a column, or raises."""
    tokens = Tokens(text, resolve, "condition")
    node = tokens.arithmetic(0, 0)
    if tokens.peek()[0] != "end":
        tokens.unexpected()
    return Condition(node)


class Naming(Protocol):
    def name(self, column: str) -> str: ...
    def label(self, column: str, label: str) -> str: ...


class AsInTheData:
    def name(self, column: str) -> str:
        return column

    def label(self, column: str, label: str) -> str:
        return label


def negated(node: Node) -> Node:
    if node.kind == "!":
        return node.arguments[0]
    if node.kind not in _OPPOSITES:
        return Node("!", arguments=(node,))
    return Node(
        _OPPOSITES[node.kind], arguments=tuple(map(negated, node.arguments)) if node.kind in "&|" else node.arguments
    )


def _quantity(node: Node, naming: Naming, column: str = "") -> Phrase | str:
    if node.kind == "column":
        return naming.name(node.value)
    if node.kind in ("text", "number"):
        label = naming.label(column, node.value)
        is_figure = node.kind == "number" and label == node.value and label[-1].isdigit()
        return phrase("figure", value=float(label)) if is_figure else label
    if node.kind in "-/" and [part.kind for part in node.arguments] == ["column", "column"]:
        one, other = (naming.name(part.value) for part in node.arguments)
        return phrase("difference_of" if node.kind == "-" else "ratio_of", one=one, other=other)
    return str(node)


def condition_words(node: Node, naming: Naming) -> Phrase:
    """
    >>> from dtr_core.study.condition import parse_condition
    >>> condition_words(negated(parse_condition('s > 5 & arm == "A"', str).node), AsInTheData()).text()
    's is 5 or less or arm is not A'
    """
    if node.kind == "!" and (inner := negated(node.arguments[0])).kind != "!":
        node = inner
    if node.kind in ("&", "|"):
        parts = [condition_words(part, naming) for part in node.arguments]
        for place, part in enumerate(node.arguments):
            if part.kind == _OPPOSITES[node.kind]:
                parts[place] = phrase("bracketed", text=parts[place])
        return phrase("list_and" if node.kind == "&" else "list_or", rest=parts[0], last=parts[1])
    if node.kind == "==" and node.arguments[1] == Node("text", ""):
        return phrase("is_empty", left=_quantity(node.arguments[0], naming))
    if node.kind in _COMPARISONS:
        left, right = node.arguments
        return phrase(
            f"is_{_COMPARISONS[node.kind]}", left=_quantity(left, naming), right=_quantity(right, naming, left.value)
        )
    return phrase("as_written", text=str(node))
