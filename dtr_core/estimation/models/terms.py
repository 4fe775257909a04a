"""Compute a formula's columns, with R's coding of categories."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dtr_core import limits
from dtr_core.arrays import Columns, Floats, as_codes
from dtr_core.errors import InputError, quoted
from dtr_core.estimation.models import bases
from dtr_core.study.arithmetic import constant, evaluate
from dtr_core.study.expression import BASES, Node
from dtr_core.study.formula import Formula
from dtr_core.study.variables import Variable

# A model column is a product of factors, each a number (None), the indicator of one level, or one column of a basis.
ModelColumn = tuple[tuple[Node, int | None], ...]


def _values(node: Node, variables: Mapping[str, Variable], columns: Columns, size: int) -> Floats:
    return np.broadcast_to(evaluate(node, variables, columns), size)


def _with_learned(formula: Formula, teach: Callable[[Node], Node]) -> Formula:
    """With each function that learns from the trial passed through `teach`, the inner ones first."""

    def taught(node: Node) -> Node:
        node = replace(node, arguments=tuple(map(taught, node.arguments)))
        return teach(node) if node.kind in bases.LEARNERS else node

    with np.errstate(all="ignore"):
        factors = {old: taught(old) for old in dict.fromkeys(factor for term in formula.terms for factor in term)}
    return replace(formula, terms=tuple(tuple(factors[factor] for factor in term) for term in formula.terms))


def learn(formula: Formula, variables: Mapping[str, Variable], columns: Columns, size: int) -> Formula:
    """The formula with its knots, centres and the like taken from these patients. What it has learned, it keeps."""

    def teach(node: Node) -> Node:
        if node.learned:
            return node
        values = _values(node.arguments[0], variables, columns, size)
        if (np.abs(values) < 1e150).all():
            learned = np.array(bases.LEARNERS[node.kind](node, values), float)
            if np.isfinite(learned).all():
                return replace(node, learned=tuple(learned.tolist()))
        raise undefined(str(node))

    return _with_learned(formula, teach)


def blurred(
    formula: Formula, variables: Mapping[str, Variable], columns: Columns, size: int, kinds: Collection[str]
) -> Formula:
    """With the knots or breaks of some `kinds` of function moved off these patients' own values."""

    def blur(node: Node) -> Node:
        if node.kind not in kinds or not node.learned:
            return node
        values = _values(node.arguments[0], variables, columns, size)
        return replace(node, learned=bases.blurred_knots(node, values[np.isfinite(values)]))

    return _with_learned(formula, blur)


def undefined(term: str) -> InputError:
    cause = (
        "a value outside the breaks. Make the outer ones -Inf and Inf"
        if "cut(" in term
        else "the log of 0 or a division by 0. Change the term, for example to log(x + 1)"
    )
    return InputError(f"The model term {quoted(term)} is undefined for some patients, as with {cause}.")


def _branches(node: Node) -> list[Node]:
    """What an ifelse() can give."""
    return [end for branch in node.arguments[1:] for end in _branches(branch)] if node.kind == "ifelse" else [node]


def _label_levels(factor: Node) -> tuple[str, ...]:
    """The labels, if this is an ifelse() that chooses among labels."""
    ends = _branches(factor)
    if factor.kind != "ifelse" or any(end.kind != "text" for end in ends):
        return ()
    numbered = all(constant(end) is not None for end in ends)
    ends.sort(key=lambda end: (constant(end) if numbered else 0, end.value.casefold()))
    return tuple(dict.fromkeys(end.value for end in ends))


def _as_codes_of(node: Node, levels: tuple[str, ...]) -> Node:
    if node.kind == "text":
        return Node("number", str(levels.index(node.value)))
    return replace(node, arguments=(node.arguments[0], *(_as_codes_of(one, levels) for one in node.arguments[1:])))


def labels_as_codes(factor: Node) -> Node:
    """An ifelse() that chooses among labels then chooses among their codes. Any other factor stays as it is."""
    levels = () if factor.is_logical else _label_levels(factor)
    return _as_codes_of(factor, levels) if levels else factor


def _category(factor: Node, variables: Mapping[str, Variable]) -> Variable | None:
    if factor.is_logical:  # As in R. It differs from a 0/1 number in an interaction that lacks its margins.
        return Variable(str(factor), ("False", "True"), "boolean")
    if levels := bases.cut_levels(factor) if factor.kind == "cut" else _label_levels(factor):
        return Variable(str(factor), levels, "text")
    if factor.kind == "C":
        return variables[factor.arguments[0].value]
    if factor.kind == "column" and (variables[factor.value].is_treatment or variables[factor.value].kind != "number"):
        return variables[factor.value]
    return None


def expand(formula: Formula, variables: Mapping[str, Variable]) -> list[ModelColumn]:
    """As in R, a category drops its first level where the model already holds the term without it."""
    model: list[ModelColumn] = [()] if formula.intercept else []
    earlier: list[set[Node]] = [set()] if formula.intercept else []
    for term in formula.terms:
        choices: list[list[int | None]] = []
        for factor in term:
            variable = _category(factor, variables)
            if variable is None:
                choices.append([*range(bases.width(factor))] if factor.kind in BASES else [None])
                continue
            rest = set(term) - {factor}
            covered = any(rest <= other for other in earlier) if rest else set() in earlier
            choices.append([*range(covered, len(variable.levels)), *([-1] if variable.skippable else [])])
            if not rest:
                earlier.append(set())
        earlier.append(set(term))
        limits.MODEL_COLUMNS.check(len(model) + math.prod(map(len, choices)), f"The model {quoted(formula.text)}")
        products: list[ModelColumn] = [()]
        for factor, levels in zip(term, choices, strict=True):
            products = [(*product, (factor, level)) for level in levels for product in products]
        model += products
    return model


def column_name(column: ModelColumn, variables: Mapping[str, Variable]) -> str:
    parts = []
    for factor, level in column:
        variable = _category(factor, variables)
        if variable and level is not None and not (factor.is_logical and level):
            parts.append(f"{variable.name}[{variable.label(level)}]")
        elif factor.kind in BASES:
            parts.append(f"{factor}[{(level or 0) + 1}]")
        else:
            parts.append(factor.value if factor.kind == "column" else str(factor))
    return ":".join(parts) or "(Intercept)"


def _factor_values(factor: Node, variables: Mapping[str, Variable], columns: Columns, size: int) -> Floats:
    """Numbers, a category's codes with NaN where it is undefined, or the columns of a basis."""
    if factor.kind in BASES or factor.kind == "cut":
        values = _values(factor.arguments[0], variables, columns, size)
        return bases.cut_codes(factor, values) if factor.kind == "cut" else bases.basis_columns(factor, values)
    if factor.kind in ("C", "column") and (variable := _category(factor, variables)):
        return as_codes(columns[variable.name]).astype(float)
    return _values(labels_as_codes(factor), variables, columns, size)


def model_matrix(model: list[ModelColumn], variables: Mapping[str, Variable], columns: Columns, size: int) -> Floats:
    """(p, n). A value that is undefined, such as log(0), is not finite."""
    matrix = np.ones((len(model), size))
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for row, column in zip(matrix, model, strict=True):
            for factor, level in column:
                if factor not in values:
                    values[factor] = _factor_values(factor, variables, columns, size)
                value = values[factor]
                if level is None or factor.kind in BASES:
                    row *= value if level is None else value[level]
                else:
                    row *= value == level
                    if factor.kind not in ("C", "column"):
                        row[np.isnan(value)] = np.nan
    return matrix
