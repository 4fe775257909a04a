"""Read the visits and the times of the decisions, and place deaths among the visits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.study.file import Outcome, Study
from dtr_core.study.timing import decision_time
from dtr_core.trial.timeline.record import Visits, last_seen
from dtr_core.words.findings import Finding

# A visit gets no numbers if this share of an arm may be counted as dead only because they missed it.
_MOST_MISPLACED = 0.01


def read_scores(table: pd.DataFrame, outcome: Outcome, missing: Sequence[object], findings: list[Finding]) -> Floats:
    """(visits, rows), of an outcome whose kind is settled."""
    main = Column(table, outcome.column, missing)
    scores = np.zeros((len(outcome.visits), len(table)))
    for place, name in enumerate(outcome.visits):
        column = Column(table, name, missing)
        if column.gaps.all():
            raise InputError(f'Column {quoted(name)} has no values. Remove it from "visits", or check the codes.')
        scores[place] = outcome.kind.read_visit(column, main, findings)
    return scores


def _own_times(table: pd.DataFrame, study: Study, number: int, name: str, treated: Bools, before: Floats) -> Floats:
    """A column of times. `before` is each patient's latest earlier decision."""
    column = Column(table, name, study.missing)
    times = column.as_numbers()
    stage = study.stage[number - 1]
    end = study.outcome.visits.get(study.outcome.column, np.inf)
    faults = [
        (np.isnan(times), f"is empty for a patient who had {quoted(stage.treatment)}"),
        (times < before, "is before an earlier decision"),
        (times > end, f"is after the outcome {quoted(study.outcome.column)}, at {end:g},"),
        *(
            (times < seen, f"is before the visit {quoted(visit)}, which is a covariate of that stage,")
            for outcome in study.outcomes
            for visit, seen in outcome.visits.items()
            if visit in stage.covariates
        ),
    ]
    for rows, fault in faults:
        if (rows & treated).any():
            raise InputError(
                f'Column {quoted(name)}, the "time" of stage {number}, {fault} in {column.cite(rows & treated)}. '
                "Correct the cells, and count all times from the same start."
            )
    return times


def read_times(table: pd.DataFrame, study: Study, columns: Columns) -> Floats:
    """(stages, rows): when each decision was due, or NaN where that is not known."""
    times = np.full((len(study.stage), len(table)), np.nan)
    latest = np.full(len(table), -np.inf)
    for number, stage in enumerate(study.stage, 1):
        time = decision_time(study, number)
        treated = ~np.isnan(columns[stage.treatment])
        if isinstance(time, str):
            times[number - 1] = _own_times(table, study, number, time, treated, latest)
        elif time is not None:
            times[number - 1] = time
            if (late := treated & (latest > time)).any():
                rows = Column(table, stage.treatment).cite(late)
                raise InputError(
                    f'The decision of stage {number}, at {time:g}, is before an earlier one in {rows}. Correct "time".'
                )
        latest = np.where(treated, np.fmax(latest, times[number - 1]), latest)
    return times


def seen_after(outcome: Outcome, scores: Floats, times: Floats) -> Bools:
    """(stages, patients): who came to a visit after each decision's time."""
    seen = np.where(np.isnan(scores), -np.inf, np.array(outcome.times)[:, None])
    return seen.max(axis=0, initial=-np.inf) > times


def dead_at_visits(table: pd.DataFrame, study: Study, outcome: Outcome, scores: Floats, died: Bools) -> Bools:
    """(visits, rows). Without a `death_time`, one who died is dead after their last visit, and at the end."""
    times = np.array(outcome.times)[:, None]
    if outcome.death_time is None:
        places = np.arange(len(times))[:, None]
        return died & ((places > last_seen(scores)) | (places == len(times) - 1))
    column = Column(table, outcome.death_time, study.missing)
    when = column.as_numbers()
    faults = [
        (np.isnan(when), "is empty for a patient who died"),
        ((~np.isnan(scores) & (times > when)).any(axis=0), "is before a visit at which the patient has a score"),
    ]
    for rows, fault in faults:
        if (rows & died).any():
            raise InputError(
                f'Column {quoted(column.name)}, the "death_time", {fault}, in {column.cite(rows & died)}. Correct the '
                "cells, and count all times from the same start."
            )
    return died & (times >= when) & np.isnan(scores)


def is_in_doubt(visits: Visits, outcome: Outcome, place: int) -> bool:
    """Whether the living missed visits so often that those who died cannot be placed before or after this one."""
    if outcome.death_time or place == len(visits.times) - 1 or visits.dead[-1].all():
        return False
    missed = np.isnan(visits.scores[:, ~visits.dead[-1]]).mean(axis=1)
    # Each of the dead, had they lived, would have missed every visit since their last with this chance.
    since = np.append(np.cumprod(missed[place::-1])[::-1], 0)[np.minimum(visits.last_seen + 1, place + 1)]
    return bool(np.mean(visits.dead[place] * since) > _MOST_MISPLACED)
