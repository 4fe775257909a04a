"""Compute a formula's columns, with R's coding of categories."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtr_core import limits
from dtr_core.arrays import Columns, Floats, as_codes
from dtr_core.errors import quoted
from dtr_core.study.arithmetic import evaluate
from dtr_core.study.expression import Node
from dtr_core.study.formula import Formula
from dtr_core.study.variables import Variable

# A model column is a product of factors, each a number (None) or the indicator of one level.
ModelColumn = tuple[tuple[Node, int | None], ...]


def _category(factor: Node, variables: Mapping[str, Variable]) -> Variable | None:
    if factor.is_logical:  # As in R. It differs from a 0/1 number in an interaction that lacks its margins.
        return Variable(str(factor), ("False", "True"), "boolean")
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
        if variable and level is not None and not (factor.is_logical and level):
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
                    variable = None if factor.is_logical else _category(factor, variables)
                    values[factor] = (
                        as_codes(columns[variable.name]) if variable else evaluate(factor, variables, columns)
                    )
                value = values[factor]
                row *= (
                    value if level is None else (value if level else 1 - value) if factor.is_logical else value == level
                )
    return matrix
