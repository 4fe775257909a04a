"""Tie a study's names to a table's columns, and give each stage a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Columns
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import find_column
from dtr_core.study.expression import spelt
from dtr_core.study.file import Study
from dtr_core.study.formula import Formula, parse_formula
from dtr_core.study.variables import MOST_GROUP_VALUES, Variable

# The default model crosses consecutive treatments while that takes few columns.
_MOST_CROSSED = 16


def bind(study: Study, columns: Sequence[str]) -> Study:
    """The study with each name spelt as the table spells it. No column may have two roles."""
    roles: dict[str, str] = {}

    def claim(name: str, role: str) -> str:
        column = find_column(name, columns)
        if column in roles:
            raise InputError(
                f"Column {quoted(column)} is both {roles[column]} and {role}. Give it one role. "
                "A covariate is listed once, at the stage where it is first known."
            )
        roles[column] = role
        return column

    outcome = study.outcome.model_copy(update={"column": claim(study.outcome.column, "the outcome")})
    stages = []
    known: list[str] = []
    for number, stage in enumerate(study.stage, 1):
        covariates = tuple(claim(name, f"a covariate of stage {number}") for name in stage.covariates)
        known += covariates
        split = {find_column(name, columns): cut for name, cut in stage.split.items()}
        options_by = tuple(find_column(name, columns) for name in stage.options_by)
        for key, names, allowed in (("split", split, covariates), ("options_by", options_by, known)):
            if stray := [name for name in names if name not in allowed]:
                raise InputError(f'"{key}" at stage {number} names {quoted(stray[0])}. List it as a covariate there.')
        probability = stage.probability
        update = {
            "treatment": claim(stage.treatment, f"the treatment of stage {number}"),
            "covariates": covariates,
            "split": split,
            "options_by": options_by,
            "probability": find_column(probability, columns) if isinstance(probability, str) else probability,
        }
        stages.append(stage.model_copy(update=update))
    patient = claim(study.id, "the patient id") if study.id else None
    return study.model_copy(update={"id": patient, "outcome": outcome, "stage": tuple(stages)})


def median_if_continuous(table: pd.DataFrame, name: str, missing: Sequence[Any]) -> float | None:
    if table[name].dtype.kind not in "iuf" and pd.to_numeric(table[name].iloc[:200], errors="coerce").isna().all():
        return None
    numbers = Column(table, name, missing).numbers
    numbers = numbers[~np.isnan(numbers)]
    return float(f"{np.median(numbers):.12g}") if len(pd.unique(numbers)) > MOST_GROUP_VALUES else None


def known_by(study: Study, number: int) -> list[str]:
    """The covariates and earlier treatments that are known at a decision, in order of time."""
    return [name for stage in study.stage[:number] for name in (*stage.covariates, stage.treatment)][:-1]


def stage_formula(study: Study, number: int, text: str, columns: Sequence[str]) -> Formula:
    allowed = {*known_by(study, number), study.stage[number - 1].treatment}
    later = {*known_by(study, len(study.stage)), study.stage[-1].treatment, study.outcome.column}

    def resolve(name: str) -> str:
        column = find_column(name, columns, f"The model of stage {number} cannot be built: the data have")
        if column in allowed:
            return column
        if column in later:
            raise InputError(
                f"The model of stage {number} uses {quoted(column)}, which is not yet known at that stage. "
                "Remove it from the model."
            )
        raise InputError(
            f"The model of stage {number} uses {quoted(column)}, which is not among the covariates. "
            "List it at the stage where it is first known."
        )

    return parse_formula(text, resolve)


def default_model(study: Study, number: int, variables: Mapping[str, Variable], columns: Columns) -> str:
    """Each treatment interacts with the covariates of its stage, and the last with the treatment before it."""
    treated = ~np.isnan(columns[study.stage[number - 1].treatment])

    def term(name: str) -> str:
        variable = variables[name]
        numbered_groups = variable.kind == "number" and len(variable.levels) > 2 and not variable.is_treatment
        return f"C({spelt(name)})" if numbered_groups else spelt(name)

    parts = []
    for position, stage in enumerate(study.stage[:number], 1):
        names = list(stage.covariates)
        if 1 < position < number:
            # Patients who skipped a stage often lack its covariates, and should not be lost for that.
            skipped = treated & np.isnan(columns[stage.treatment])
            names = [name for name in names if not np.isnan(columns[name][skipped]).any()]
        if 1 < position == number:
            before = study.stage[number - 2].treatment
            if len(variables[before].levels) * len(variables[stage.treatment].levels) <= _MOST_CROSSED:
                names.insert(0, before)
        inner = " + ".join(map(term, names))
        crossed = f" * ({inner})" if len(names) > 1 else f" * {inner}" if names else ""
        parts.append(term(stage.treatment) + crossed)
    return " + ".join(parts)
