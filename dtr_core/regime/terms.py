"""Compute a formula's columns, with R's coding of categories."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dtr_core import limits
from dtr_core.arrays import Columns, Floats
from dtr_core.data.expression import Node
from dtr_core.data.formula import Formula
from dtr_core.data.variables import Variable, as_codes
from dtr_core.errors import InputError, quoted, suggestion

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
_UNARY: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "+": np.positive,
    "-": np.negative,
    "!": np.logical_not,
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}

# A model column is a product of factors, each a number (None) or the indicator of one level.
ModelColumn = tuple[tuple[Node, int | None], ...]


def _category(factor: Node, variables: Mapping[str, Variable]) -> Variable | None:
    if factor.kind == "C":
        return variables[factor.arguments[0].value]
    if factor.kind == "column" and (variables[factor.value].is_treatment or variables[factor.value].kind != "number"):
        return variables[factor.value]
    return None


def _compare_label(node: Node, variables: Mapping[str, Variable], columns: Columns) -> Any:
    """`arm == "Switch"` or `arm == earlier_arm`. None if this is a comparison of numbers."""
    one, other = sorted(node.arguments, key=lambda argument: argument.kind != "column")
    if one.kind != "column" or not (variable := variables[one.value]).discrete:
        return None
    if other.kind == "text" or (other.kind == "number" and (variable.kind == "text" or variable.is_treatment)):
        code = variable.code_of(other.value)
        if code is None:
            raise InputError(
                f"The model compares {quoted(variable.name)} with {quoted(other.value)}, which no usable patient has. "
                + suggestion(other.value, variable.levels)
            )
        return columns[variable.name] == code
    if other.kind == "column" and variable.kind == variables[other.value].kind == "text":
        recoded = np.array([*map(variable.code_of, variables[other.value].levels), None], float)
        return columns[variable.name] == recoded[as_codes(columns[other.value])]
    return None


def _evaluate(node: Node, variables: Mapping[str, Variable], columns: Columns) -> Any:
    if node.kind == "number":
        return np.float64(node.value)
    if node.kind == "text" or (node.kind == "column" and variables[node.value].kind == "text"):
        raise InputError(
            f"The model does arithmetic with {quoted(node.value)}, which is text. "
            'Compare a column with a label instead, as in I(arm == "Switch").'
        )
    if node.kind == "column":
        return variables[node.value].numbers(columns[node.value])
    if node.kind in ("==", "!=") and (same := _compare_label(node, variables, columns)) is not None:
        return 1.0 * (same == (node.kind == "=="))
    values = [_evaluate(argument, variables, columns) for argument in node.arguments]
    result = (_UNARY if len(values) == 1 else _OPERATIONS)[node.kind](*values)
    # A comparison must not turn an undefined value into "false".
    return np.where(np.isnan(sum(values)), np.nan, result) if result.dtype == bool else result


def expand(formula: Formula, variables: Mapping[str, Variable]) -> list[ModelColumn]:
    """As in R, a category drops its first level where the model already holds the term without it."""
    model: list[ModelColumn] = [()] if formula.intercept else []
    earlier: list[set[Node]] = [set()] if formula.intercept else []
    for term in formula.terms:
        choices: list[list[int | None]] = []
        for factor in term:
            variable = _category(factor, variables)
            if variable is None:
                choices.append([None])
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
        if variable and level is not None:
            parts.append(f"{variable.name}[{variable.label(level)}]")
        else:
            parts.append(factor.value if factor.kind == "column" else str(factor))
    return ":".join(parts) or "(Intercept)"


def model_matrix(model: list[ModelColumn], variables: Mapping[str, Variable], columns: Columns, size: int) -> Floats:
    """(p, n). A value that is undefined, such as log(0), is not finite."""
    matrix = np.ones((len(model), size))
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for row, column in zip(matrix, model, strict=True):
            for factor, level in column:
                if factor not in values:
                    variable = _category(factor, variables)
                    values[factor] = (
                        as_codes(columns[variable.name]) if variable else _evaluate(factor, variables, columns)
                    )
                row *= values[factor] if level is None else values[factor] == level
    return matrix
