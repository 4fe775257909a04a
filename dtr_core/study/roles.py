"""Bind a study's roles to a table's columns, and give each stage its model: the study's, or the default."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Columns
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import find_column
from dtr_core.study.expression import spelt
from dtr_core.study.file import Outcome, Study
from dtr_core.study.formula import Formula, parse_formula
from dtr_core.study.variables import MOST_GROUP_VALUES, Variable

_TIME_COLUMNS = ("start", "follow_up", "death_time")
# The default model crosses consecutive treatments while that takes few columns.
_MOST_CROSSED = 16


def bind(study: Study, columns: Sequence[str]) -> Study:
    """The study with each name spelt as the table spells it. No column may have two roles.

    A column with a decision's time becomes a covariate of that decision.
    """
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
    also = tuple(
        one.model_copy(update={"column": claim(one.column, f"outcome {number}")})
        for number, one in enumerate(study.also, 2)
    )

    def with_columns(own: Outcome) -> Outcome:
        visits: dict[str, float] = {}
        for name, time in own.visits.items():
            is_own = find_column(name, columns) == own.column and own.column not in visits
            visits[own.column if is_own else claim(name, f"a visit of {quoted(own.column)}")] = time
        owned = {
            key: claim(name, role.format(quoted(own.column)))
            for key, role in own.kind.own_columns.items()
            if (name := getattr(own, key))
        }
        times = {key: find_column(name, columns) for key in _TIME_COLUMNS if (name := getattr(own, key))}
        return own.with_keys(visits=visits, **owned, **times)

    outcome = with_columns(outcome)
    also = tuple(map(with_columns, also))
    # A visit may be a covariate too. It, or another outcome such as side effects, may explain who left.
    earlier_visits = {name for one in (outcome, *also) for name in one.visits if name != one.column}
    may_serve_twice = earlier_visits | {one.column for one in also}

    def claim_again(name: str, role: str, allowed: set[str]) -> str:
        if (column := find_column(name, columns)) in allowed & may_serve_twice:
            may_serve_twice.remove(column)
            roles[column] = role
            return column
        return claim(name, role)

    stages = []
    known: list[str] = []
    for number, stage in enumerate(study.stage, 1):
        covariates = tuple(
            claim_again(name, f"a covariate of stage {number}", earlier_visits) for name in stage.covariates
        )
        time = find_column(stage.time, columns) if isinstance(stage.time, str) else stage.time
        if isinstance(time, str) and time not in covariates:
            covariates += (claim(time, f"the time of stage {number}"),)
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
            "auxiliary": tuple(
                claim_again(name, f"an auxiliary column of stage {number}", may_serve_twice) for name in stage.auxiliary
            ),
            "time": time,
            "split": split,
            "options_by": options_by,
            "probability": find_column(probability, columns) if isinstance(probability, str) else probability,
        }
        stages.append(stage.model_copy(update=update))
    bound = {
        "id": claim(study.id, "the patient id") if isinstance(study.id, str) else study.id,
        "cluster": claim(study.cluster, "the cluster") if study.cluster else None,
        "adjust_for": tuple(claim(name, 'in "adjust_for"') for name in study.adjust_for),
    }
    return study.model_copy(update={**bound, "outcome": outcome, "also": also, "stage": tuple(stages)})


def median_if_continuous(table: pd.DataFrame, name: str, missing: Sequence[Any]) -> float | None:
    if table[name].dtype.kind not in "iuf" and pd.to_numeric(table[name].iloc[:200], errors="coerce").isna().all():
        return None
    numbers = Column(table, name, missing).numbers
    numbers = numbers[~np.isnan(numbers)]
    return float(f"{np.median(numbers):.12g}") if len(pd.unique(numbers)) > MOST_GROUP_VALUES else None


def known_by(study: Study, number: int) -> list[str]:
    """The covariates and earlier treatments that are known at a decision, in order of time."""
    return [name for stage in study.stage[:number] for name in (*stage.covariates, stage.treatment)][:-1]


def options_by(study: Study, number: int) -> list[str]:
    """The columns that are declared to decide the options at a decision."""
    return [*(stage.treatment for stage in study.stage[: number - 1]), *study.stage[number - 1].options_by]


def stage_formula(study: Study, number: int, text: str, columns: Sequence[str]) -> Formula:
    allowed = [*known_by(study, number), study.stage[number - 1].treatment]
    later = {*known_by(study, len(study.stage)), study.stage[-1].treatment, study.outcome.column}

    def find(name: str) -> str:
        return find_column(name, columns, f"The model of stage {number} cannot be built: the data have")

    def resolve(name: str) -> str:
        column = find(name)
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

    return parse_formula(text, resolve, allowed, find)


def assignment_formula(study: Study, number: int, columns: Sequence[str]) -> Formula | None:
    """It may name any column but those that are known to come after the decision."""
    if (text := study.stage[number - 1].assignment) is None:
        return None
    known = known_by(study, number)
    later = {*known_by(study, len(study.stage)), study.stage[-1].treatment, *(one.column for one in study.outcomes)}
    later |= {name for stage in study.stage[number - 1 :] for name in stage.auxiliary}

    def find(name: str) -> str:
        return find_column(name, columns, f'"assignment" at stage {number} cannot be built: the data have')

    def resolve(name: str) -> str:
        if (column := find(name)) in later and column not in known:
            raise InputError(
                f'"assignment" at stage {number} uses {quoted(column)}, which is not yet known at that stage. '
                "Use what was recorded before the decision."
            )
        return column

    return parse_formula(text, resolve, known, find)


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
