"""Read an outcome: a measurement, or a yes or no."""

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import number_label
from dtr_core.study.file import Outcome, Study
from dtr_core.study.variables import labelled
from dtr_core.words.catalogue import say
from dtr_core.words.findings import Finding, caution, note


def _yes_no(column: Column, outcome: Outcome, findings: list[Finding]) -> tuple[Outcome, Floats]:
    """The event is 1, and the goal is the better result."""
    variable, codes, notes = labelled(column)
    findings += notes
    if len(variable.levels) > 2:
        raise InputError(
            f'Column {quoted(column.name)} has an "event", so it needs two values, but it has '
            f"{listing(map(quoted, variable.levels))}. Correct the cells or the missing-value codes."
        )
    code, label = variable.code_of(outcome.event), str(outcome.event)
    if code is None and len(variable.levels) == 2:
        raise InputError(
            f"No patient has the event {quoted(label)} in {quoted(column.name)}. {suggestion(label, variable.levels)}"
        )
    if code is None:
        findings.append(caution("no_event", column=column.name, event=label))
    update = {"event": label if code is None else variable.levels[code], "goal": float(outcome.sign > 0)}
    return outcome.model_copy(update=update), np.where(np.isnan(codes), np.nan, codes == code)


def _measured(column: Column, outcome: Outcome, findings: list[Finding]) -> Floats:
    try:
        values = column.as_numbers().copy()
    except InputError as error:
        two_words = column.words.sum() == (~column.gaps).sum() and len(column.as_labels()[1]) == 2
        raise InputError(f"{error} {say('yes_no', column=column.name)}" if two_words else str(error)) from None
    low, high = outcome.bounds
    outside = (values < max(low, -1e100)) | (values > min(high, 1e100))
    if outside.any():
        raise InputError(
            f"Column {quoted(column.name)} is outside its range, {number_label(low)} to {number_label(high)}, in "
            f'{column.cite(outside)}. Correct the cells or the range, or add a code for "not recorded" to the '
            "missing-value codes."
        )
    findings += column.likely_codes()
    return values


def read_outcome(
    table: pd.DataFrame, study: Study, outcome: Outcome, findings: list[Finding]
) -> tuple[Outcome, Floats]:
    """A column of 0 and 1 is yes or no, unless the study gives it a wider range."""
    column = Column(table, outcome.column, study.missing)
    if not outcome.is_yes_no:
        values = _measured(column, outcome, findings)
        seen = set(pd.unique(values[~column.gaps])[:3])
        if outcome.range not in (None, (0, 1)) or not seen or not seen <= {0, 1}:
            return outcome, values
        codes, labels, _ = column.as_labels()
        event = labels[int(codes[(values == 1).argmax()])] if 1 in seen else "1"
        outcome = outcome.model_copy(update={"event": event})
        findings.append(note("taken_as_yes_no", column=column.name, event=event))
    elif outcome.range not in (None, (0, 1)):
        raise InputError(f'Outcome {quoted(column.name)} has an "event", and so no "range". Remove one of them.')
    return _yes_no(column, outcome, findings)


def two_labels(table: pd.DataFrame, name: str, missing: list[str]) -> tuple[str, ...]:
    """A column's values, if it has just two."""
    if table[name].iloc[:500].nunique() > 10 + len(missing):
        return ()
    labels = Column(table, name, missing).as_labels()[1]
    return labels if len(labels) == 2 else ()
