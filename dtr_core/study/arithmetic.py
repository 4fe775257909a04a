"""Work out a parsed expression for some patients."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dtr_core.arrays import Columns, as_codes
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.study.expression import Node
from dtr_core.study.variables import Variable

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


def evaluate(node: Node, variables: Mapping[str, Variable], columns: Columns) -> Any:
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
    values = [evaluate(argument, variables, columns) for argument in node.arguments]
    result = (_UNARY if len(values) == 1 else _OPERATIONS)[node.kind](*values)
    # A comparison must not turn an undefined value into "false".
    return np.where(np.isnan(sum(values)), np.nan, result) if result.dtype == bool else result
