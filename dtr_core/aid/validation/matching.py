"""Give a cohort's columns and labels the names that the trial had."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.arrays import as_codes
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.output.files import FileSource
from dtr_core.reading.column import BY_COLUMN, Column, with_text_names
from dtr_core.reading.spelling import find_column, label_key, name_key
from dtr_core.records import read_toml
from dtr_core.study.condition import parse_condition
from dtr_core.study.file import Outcome, Study, absent_codes
from dtr_core.study.layout import lay_out


@dataclass(frozen=True)
class Matches:
    """`columns` has the cohort's column for each of the aid's. `labels` has, by the aid's column, its label for each of
    the cohort's. `answers` are the study keys that settle the questions about the cohort.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    answers: Mapping[str, Any] = field(default_factory=dict)


def read_answers(source: FileSource | Mapping[str, Any] | None) -> Mapping[str, Any]:
    if source is None or isinstance(source, Mapping):
        return source or {}
    return read_toml(source, "The file of answers")


def column_in(table: pd.DataFrame, name: str | None) -> str | None:
    try:
        return None if name is None else find_column(name, table.columns)
    except InputError:
        return None


def condition_columns(text: str | None) -> list[str]:
    return list(parse_condition(text, str).columns) if text else []


def _outcome_columns(outcome: Outcome, role: str) -> dict[str, str]:
    roles = {outcome.column: role}
    roles |= {getattr(outcome, key): own.format(role) for key, own in outcome.kind.own_columns.items()}
    roles |= {outcome.start or "": "the start date", outcome.follow_up or "": "the time of last contact"}
    roles |= dict.fromkeys(condition_columns(outcome.death), "the record of deaths")
    return {name: own for name, own in roles.items() if name}


def lacking_columns(outcome: Outcome, table: pd.DataFrame) -> list[str]:
    return [name for name in _outcome_columns(outcome, "") if not column_in(table, name)]


def optional_columns(aid: Contents) -> dict[str, str]:
    """Those of the other outcomes alone, with the role of each."""
    needed = needed_columns(aid.study)
    each = [_outcome_columns(own.study.outcome, "another outcome") for own in aid.also.values()]
    return {name: role for roles in each for name, role in roles.items() if name not in needed}


def needed_columns(study: Study) -> dict[str, str]:
    """With the role of each."""
    roles = _outcome_columns(study.outcome, "the outcome")
    for number, stage in enumerate(study.stage, 1):
        roles |= dict.fromkeys(condition_columns(stage.eligible), f"who is eligible at stage {number}")
        roles |= dict.fromkeys(stage.covariates, f"a covariate of stage {number}")
        roles[stage.treatment] = f"the treatment of stage {number}"
    return roles


def with_a_row_each(aid: Contents, table: pd.DataFrame) -> pd.DataFrame:
    """A cohort that is long, as the trial was, is laid out as the trial was. Otherwise `rows` chose the trial's own."""
    study = aid.study
    table = with_text_names(table)
    if not study.long or not column_in(table, study.long.stage):
        return table
    can_choose = all(column_in(table, name) for name in condition_columns(study.rows))
    keys: dict[str, Any] = {"rows": study.rows if can_choose else None, "scales": (), "beyond_limits": {}}
    keys["missing_in"] = {name: codes for name, codes in study.missing_in.items() if column_in(table, name)}
    return lay_out(table, study.model_copy(update=keys))


def _renamed(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """A column that already had one of the aid's names gives way."""
    sources = {name: find_column(source, table.columns, "The cohort has") for name, source in columns.items()}
    displaced = [own for name in sources if (own := column_in(table, name))]
    renamed = table.drop(columns=[*displaced, *sources.values()])
    for name, source in sources.items():
        renamed[name] = table[source]
    for key in BY_COLUMN:
        known = table.attrs.get(key, {})
        renamed.attrs[key] = {name: known[own] for name in renamed.columns if (own := sources.get(name, name)) in known}
    return renamed


def _relabelled(table: pd.DataFrame, name: str, labels: Mapping[Any, Any]) -> pd.DataFrame:
    codes, own, _ = Column(table, name).groups()
    new = {label_key(old): label for old, label in labels.items()}
    for old in labels:
        if label_key(old) not in map(label_key, own):
            raise InputError(f"The cohort has no {quoted(old)} in {quoted(name)}. {suggestion(str(old), own)}")
    table = table.copy(deep=False)
    table[name] = np.array([*(new.get(label_key(label), label) for label in own), None], object)[as_codes(codes)]
    for key in ("codes", "ordered"):
        table.attrs[key] = {other: value for other, value in table.attrs.get(key, {}).items() if other != name}
    return table


def _before_layout(
    study: Study, table: pd.DataFrame, matches: Matches, wide: list[str]
) -> tuple[pd.DataFrame, Matches]:
    """Apply the matches that name a long trial's own columns, and give back the others."""
    if not study.long:
        return table, matches
    later = set(map(name_key, wide)) - set(map(name_key, study.id_columns))
    table = _renamed(table, {name: own for name, own in matches.columns.items() if name_key(name) not in later})
    for name, labels in matches.labels.items():
        if name_key(name) not in later:
            table = _relabelled(table, find_column(name, table.columns, "The cohort has"), labels)
    columns = {name: own for name, own in matches.columns.items() if name_key(name) in later}
    return table, Matches(columns, {name: own for name, own in matches.labels.items() if name_key(name) in later})


def matched(aid: Contents, table: pd.DataFrame, matches: Matches) -> pd.DataFrame:
    """The cohort with a row for each patient, and every column that the aid needs under the aid's name."""
    study = aid.study
    needed = needed_columns(study)
    optional = optional_columns(aid)
    known = [*needed, *optional, *study.id_columns, *filter(None, [study.cluster]), *study.adjust_for]
    known += study.outcome.visits
    table, matches = _before_layout(study, with_text_names(table), matches, known)
    table = with_a_row_each(aid, table)
    given = {find_column(name, known, "The aid has"): own for name, own in matches.columns.items()}
    for name, role in needed.items():
        if name not in given and not column_in(table, name):
            raise InputError(
                f"The cohort has no column {quoted(name)}, which is {role} in the aid. Match one of its columns to "
                f"that. {suggestion(name, table.columns)}"
            )
    table = _renamed(table, {name: own for name in needed | optional if (own := column_in(table, name))} | given)
    for name, labels in matches.labels.items():
        table = _relabelled(table, find_column(name, needed | optional, "The aid has"), labels)
    return table


def unknown_labels(aid: Contents, table: pd.DataFrame) -> dict[str, tuple[list[str], tuple[str, ...]]]:
    """For each column of a matched cohort: its labels that the aid lacks, and the aid's own."""
    absent = absent_codes(aid.study)
    found = {}
    # A split column has numbers, and no labels to share.
    labelled = {name: own for name, own in aid.scope(1).variables.items() if own.discrete and own.cut is None}
    for name, variable in labelled.items():
        own = Column(table, name, absent.get(name, aid.study.missing)).groups()[1]
        if unknown := [label for label in own if variable.code_of(label) is None]:
            found[name] = unknown, variable.named_levels
    outcome = aid.study.outcome
    for known in outcome.kind.named.values():
        if unknown := outcome.kind.unknown(Column(table, outcome.column, aid.study.missing).groups()[1]):
            found[outcome.column] = unknown, known
    return found
