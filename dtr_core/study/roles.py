"""Tie a study's names to a table's columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import find_column
from dtr_core.study.file import Outcome, Study
from dtr_core.study.variables import MOST_GROUP_VALUES

_TIME_COLUMNS = ("start", "follow_up", "death_time")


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
