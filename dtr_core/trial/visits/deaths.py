"""Place deaths among an outcome's visits."""

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.study.file import Outcome, Study
from dtr_core.trial.visits.record import Visits, last_seen

# A visit gets no numbers if this share of an arm may be counted as dead only because they missed it.
_MOST_MISPLACED = 0.01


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
