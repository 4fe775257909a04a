"""Work out a parsed expression for some patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtr_core.arrays import Columns, as_codes
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.reading.spelling import parse_number
from dtr_core.study.expression import TRUTHS, Node, Subject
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
    "pmin": np.minimum,
    "pmax": np.maximum,
    "log": lambda value, base: np.log(value) / np.log(base),
}
_UNARY: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "+": np.positive,
    "-": np.negative,
    "!": np.logical_not,
    "as.numeric": np.positive,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}


def constant(node: Node) -> float | None:
    """The number that a constant spells, if it does."""
    if node.kind == "number":
        return np.nan if node.value == "NA" else float(node.value)
    return TRUTHS.get(node.value, parse_number(node.value))


@dataclass(frozen=True)
class _Patients:
    variables: Mapping[str, Variable]
    columns: Columns
    subject: Subject

    def _is_empty(self, node: Node) -> Any:
        if node.kind != "column":
            return np.isnan(self.value(node))
        values = self.columns[node.value]
        return np.isnan(values) | (values == self.variables[node.value].code_of(""))

    def _open_at_gaps(self, same: Any, *variables: Variable) -> Any:
        """An empty treatment is known to be none of the treatments. An empty covariate could be anything."""
        gaps = [np.isnan(self.columns[variable.name]) for variable in variables if not variable.is_treatment]
        return np.where(np.any(gaps, axis=0), np.nan, same)

    def _same_label(self, *pair: Node) -> Any:
        """`arm == "Switch"` or `arm == earlier_arm`. None if this is a comparison of numbers."""
        one, other = sorted(pair, key=lambda argument: argument.kind != "column")
        if one.kind != "column":
            return None
        if other == Node("text", ""):
            return 1.0 * self._is_empty(one)
        if not (variable := self.variables[one.value]).discrete:
            return None
        if other.kind == "text" or (other.kind == "number" and (variable.kind == "text" or variable.is_treatment)):
            code = variable.code_of(other.value)
            if code is None:
                raise InputError(
                    f"The {self.subject} compares {quoted(variable.name)} with {quoted(other.value)}, which no usable "
                    f"patient has. {suggestion(other.value, filter(None, variable.levels))}"
                )
            return self._open_at_gaps(self.columns[variable.name] == code, variable)
        if other.kind == "column" and variable.kind == (second := self.variables[other.value]).kind == "text":
            recoded = np.array([*map(variable.code_of, second.levels), None], float)
            same = self.columns[variable.name] == recoded[as_codes(self.columns[second.name])]
            return self._open_at_gaps(same, variable, second)
        return None

    def _among(self, node: Node, listed: tuple[Node, ...]) -> Any:
        empty = [one for one in listed if one in (Node("number", "NA"), Node("text", ""))]
        if node.kind != "column":
            values = self.value(node)
            among = np.isin(values, [self.value(one) for one in listed if one not in empty])
            return np.where(np.isnan(values), 1.0 if empty else np.nan, among)
        found: Any = np.float64(0)
        for one in dict.fromkeys(listed):
            if one not in empty:
                found = np.maximum(found, self.value(Node("==", arguments=(node, one))))
        return np.where(self._is_empty(node), 1.0, found) if empty else found

    def _column(self, name: str) -> Any:
        variable, values = self.variables[name], self.columns[name]
        if variable.kind != "text":
            return variable.numbers(values)
        # A text file spells a true-or-false column in words.
        if {level.upper() for level in variable.levels} <= {*TRUTHS, ""}:
            return np.array([*(TRUTHS.get(level.upper()) for level in variable.levels), None], float)[as_codes(values)]
        return None

    def value(self, node: Node) -> Any:
        kind, arguments = node.kind, node.arguments
        if not arguments:
            found = self._column(node.value) if kind == "column" else constant(node)
            if found is None:
                example = 'I(arm == "Switch")' if self.subject == "model" else 'arm == "Switch"'
                raise InputError(
                    f"The {self.subject} does arithmetic with {quoted(node.value)}, which is text. "
                    f"Compare a column with a label instead, as in {example}."
                )
            return np.asarray(found, float)
        if kind == "setting":
            if len(arguments) > 1:
                raise InputError(f"In the {self.subject}, {quoted(node)} should be one number. Remove the others.")
            return self.value(arguments[0])
        if kind == "is.na":
            return 1.0 * self._is_empty(arguments[0])
        if kind == "%in%":
            return self._among(arguments[0], arguments[1].arguments)
        if kind == "scale":
            centre, spread = node.learned
            return (self.value(arguments[0]) - centre) / spread
        if kind in ("==", "!=") and (same := self._same_label(*arguments)) is not None:
            return same if kind == "==" else 1 - same
        values = list(map(self.value, arguments))
        if kind == "ifelse":
            return np.where(np.isnan(values[0]), np.nan, np.where(values[0] != 0, *values[1:]))
        result = (_UNARY if len(values) == 1 else _OPERATIONS)[kind](*values)
        if result.dtype != bool:
            return result
        # A comparison must not turn an undefined value into "false".
        undefined = np.isnan(values[0]) | np.isnan(values[-1])
        if kind in ("&", "|"):  # As in R, one side can settle it.
            for side in values:
                undefined = undefined & ~(side == 0 if kind == "&" else np.abs(side) > 0)
        return np.where(undefined, np.nan, result)


def evaluate(node: Node, variables: Mapping[str, Variable], columns: Columns, subject: Subject = "model") -> Any:
    """A number for each patient, or one for all. True is 1, false is 0, and NaN is undefined."""
    return _Patients(variables, columns, subject).value(node)
