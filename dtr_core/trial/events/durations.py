"""Times to an event as files store them: as dates, in other units, in two columns, or over several rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError
from dtr_core.reading.column import Column
from dtr_core.reading.dates import as_days, holds_dates
from dtr_core.reading.visit_order import DAYS_IN
from dtr_core.study.file import Outcome, Study
from dtr_core.trial.events.reading import read_status
from dtr_core.words.findings import Finding, attach, attached, note

_DAYS_IN = DAYS_IN | {"minutes": 1 / 1_440, "seconds": 1 / 86_400}
# Spreadsheets, SAS and R count days from 1900, 1960 and 1970. No age or calendar year is as large as those counts.
_LEAST_SERIAL_DATE = 3_000


def are_serial_dates(start: Column) -> bool:
    return bool((start.numbers[~start.gaps] > _LEAST_SERIAL_DATE).all())


def date_columns(table: pd.DataFrame, study: Study, outcome: Outcome) -> list[Column]:
    """Of an outcome with a `start`, which comes first."""
    own = [Column(table, name, study.missing) for name in (outcome.start, outcome.column, outcome.follow_up) if name]
    decided = (Column(table, stage.time, study.missing) for stage in study.stage if isinstance(stage.time, str))
    return [*own, *filter(holds_dates, decided)]


def _from_start(columns: Sequence[Column], study: Study) -> dict[str, Floats]:
    if any(map(holds_dates, columns)):
        start, *ends = as_days(columns, study.is_day_first)
    else:
        start, *ends = (column.as_numbers() for column in columns)
    are_days = holds_dates(columns[0]) or (study.dates == "days" if study.dates else are_serial_dates(columns[0]))
    per_unit = DAYS_IN[str(study.time_unit)] if are_days else 1
    return {column.name: (end - start) / per_unit for column, end in zip(columns[1:], ends, strict=True)}


def _in_unit(table: pd.DataFrame, study: Study, name: str, findings: list[Finding]) -> dict[str, Floats]:
    """If the file states another unit for the column."""
    stated = table.attrs.get("units", {}).get(name, study.time_unit)
    if study.time_unit is None or stated == study.time_unit:
        return {}
    findings.append(note("unit_converted", column=name, stated=stated, unit=study.time_unit))
    return {name: Column(table, name, study.missing).as_numbers() * _DAYS_IN[stated] / _DAYS_IN[study.time_unit]}


def _joined_intervals(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A patient's time is that of their first event, or else their last. Any other cell is the first that they have."""
    outcome = study.outcome
    if not (study.id and outcome.status):
        raise InputError('repeats = "intervals" needs "id", and an outcome with a "status". Add them, or remove it.')
    times = Column(table, outcome.column, study.missing).as_numbers()
    seen = read_status(table, outcome, study.missing, []) == 1
    ends = table.iloc[np.lexsort([np.where(seen, times, -times), ~seen])].drop_duplicates(study.patient)
    firsts = table.iloc[np.argsort(times)].groupby(study.patient, dropna=False).first().loc[ends[study.patient]]
    others = firsts.columns.difference([outcome.column, outcome.status])
    return ends.assign(**{name: firsts[name].array for name in others})


def with_durations(table: pd.DataFrame, study: Study) -> tuple[pd.DataFrame, Study]:
    """With a row for each patient, and each time in one column, counted from the start in the study's unit."""
    timed = [own for own in study.outcomes if own.status]
    stated = [table.attrs.get("units", {}).get(own.column, "days" if own.start else None) for own in timed]
    unit = study.time_unit or next((own for own in stated if own in DAYS_IN), None)
    study = study.model_copy(update={"time_unit": unit})
    findings = attached(table)
    changed: dict[str, Floats] = {}
    for name in (*(name for own in timed for name in (own.column, own.follow_up)), *(own.time for own in study.stage)):
        changed |= _in_unit(table, study, name, findings) if isinstance(name, str) else {}
    for outcome in timed:
        changed |= _from_start(date_columns(table, study, outcome), study) if outcome.start else {}
    table = table.assign(**changed)
    for outcome in timed:
        if outcome.follow_up:
            first, second = (Column(table, name, study.missing) for name in (outcome.column, outcome.follow_up))
            table[outcome.column] = np.where(first.gaps, second.as_numbers(), first.as_numbers())
    attach(table, findings)
    return _joined_intervals(table, study) if study.repeats == "intervals" else table, study
