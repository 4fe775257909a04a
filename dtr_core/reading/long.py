"""Long data, with a row for each patient and stage, to a row for each patient."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import as_codes
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column, row_numbers
from dtr_core.reading.grid import ROW_INDEX, name_columns
from dtr_core.reading.spelling import find_column
from dtr_core.words.findings import attach, attached

LAST = "_last"


def _natural(label: str) -> list[Any]:
    return [int(part) if position % 2 else part for position, part in enumerate(re.split(r"(\d{1,18})", label))]


def widen(table: pd.DataFrame, patient: str, stage: str, missing: Iterable[Any] = ()) -> pd.DataFrame:
    """A column that changes within patients becomes name_1, name_2, ... by stage. Others keep their name.

    If the stages are numbered, name_last is the value in each patient's last row.
    """
    ids, stages = (Column(table, find_column(name, table.columns)) for name in (patient, stage))
    if ids.name == stages.name:
        raise InputError(f"Column {quoted(ids.name)} cannot be both the patient id and the stage. Choose two columns.")
    for column in (ids, stages):
        if column.gaps.any():
            raise InputError(f"Column {quoted(column.name)} is empty in {column.cite(column.gaps)}. Fill it in.")
    who = pd.factorize(ids.as_labels()[0])[0]
    when, labels, _ = stages.as_labels()
    # One more than the stages: the outcome may have a visit of its own.
    limits.STAGES.check(len(labels) - 1, f"Column {quoted(stages.name)}")
    repeated = pd.Index(who * len(labels) + when).duplicated(keep=False)
    if repeated.any():
        raise InputError(
            f"Column {quoted(ids.name)} has a patient twice at one stage in {ids.cite(repeated)}. "
            "Keep one row for each patient and stage."
        )
    rows = np.full((len(labels), who.max(initial=-1) + 1), -1)
    rows[as_codes(when), who] = np.arange(len(table))
    order = list(range(len(labels)))
    if stages.words.any():
        order.sort(key=lambda code: _natural(labels[code].casefold()))
    rows, labels = rows[order], tuple(labels[code] for code in order)
    patients = np.arange(rows.shape[1])
    numbered = len({re.sub(r"[\d.\s-]+", "", label).casefold() for label in labels}) == 1

    # Each entry is (the stage by which it is known, its name, its source, the source's rows).
    entries = []
    changes_seen = False
    for name in table.columns.drop(stages.name):
        values = np.append(Column(table, name, missing).as_labels()[0], np.nan)[rows]
        known = ~np.isnan(values)
        first = known.argmax(axis=0)
        if (known & (values != values[first, patients])).any():
            changes_seen = True
            entries += [(position, f"{name}_{label}", name, rows[position]) for position, label in enumerate(labels)]
            if numbered:
                last = len(labels) - 1 - (rows[::-1] >= 0).argmax(axis=0)
                entries.append((len(labels), name + LAST, name, rows[last, patients]))
        else:
            # What is repeated on every row may be a baseline value or the outcome; its place in the file hints which.
            repeated_late = changes_seen and known.sum(axis=0).max(initial=0) > 1
            position = len(labels) if repeated_late else int(first.max(initial=0))
            entries.append((position, name, name, np.where(known.any(axis=0), rows[first, patients], -1)))
    entries.sort(key=lambda entry: entry[0])
    notes = attached(table)
    flat = table.reset_index(drop=True)
    pieces = {place: flat[source].reindex(taken).array for place, (_, _, source, taken) in enumerate(entries)}
    wide = name_columns(pd.DataFrame(pieces), [name for _, name, _, _ in entries], notes)
    wide.index = pd.Index(row_numbers(table)[np.where(rows < 0, len(table), rows).min(axis=0)], name=ROW_INDEX)
    attach(wide, notes)
    for key in ("codes", "doubtful"):
        by_source = table.attrs.get(key, {})
        wide.attrs[key] = {name: by_source[source] for _, name, source, _ in entries if source in by_source}
    return wide
