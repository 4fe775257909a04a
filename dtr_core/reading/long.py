"""A patient's rows become one: those of a long file, and copies, as after a bad merge or multiple imputation."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import Ints, as_codes
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import BY_COLUMN, Column, Source, numbered, row_numbers
from dtr_core.reading.grid import ROW_INDEX, name_columns
from dtr_core.reading.spelling import find_column, name_key
from dtr_core.reading.visit_order import ARM, Order, visit_order
from dtr_core.words.findings import attach, attached, note

LAST = "_last"


def joined_copies(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Copies share the `keys`, and a cell in which they differ becomes a gap. With no keys, they share every column
    but those that only number the rows.
    """
    table = numbered(table)
    keys = keys or [name for name in table.columns if not table[name].is_unique] or list(table.columns)
    groups = table.groupby([table[key] for key in keys], dropna=False, sort=False)
    is_first = groups.cumcount() == 0
    joined = table[is_first].mask(groups.nunique(dropna=False).reindex(columns=table.columns).to_numpy() > 1)
    attach(joined, [*attached(table), note("copies_joined", count=len(joined), total=len(table))])
    return joined


def _patients(table: pd.DataFrame, ids: Column) -> Ints:
    """Ids that are text are compared as text: 1.1 and 1.10 are two patients, and so are two ids of 20 digits."""
    if table[ids.name].dtype.kind in "iuf":
        return pd.factorize(table[ids.name])[0]
    which, spellings = pd.factorize(table[ids.name])
    keys = [re.sub(r"^0+(?=\d+$)|(?<=\d)\.0$", "", name_key(spelling)) for spelling in spellings]
    return pd.factorize(np.array(keys, object))[0][which]


def _twice(table: pd.DataFrame, ids: Column, place: Ints) -> InputError:
    """Names a column of a few labels that tells the repeated rows apart, as PARAMCD does, if there is one."""
    advice = 'Keep one row for each patient and stage, or choose among them with "rows".'
    for name in sorted(table.columns, key=lambda name: name_key(name) != "paramcd"):
        codes, labels, _ = Column(table, name).groups()
        parted = pd.MultiIndex.from_arrays([place, as_codes(codes)]).nunique()
        if 1 < len(labels) <= 50 and table[name].dtype.kind != "f" and parted == len(table):
            advice = (
                f'They differ in column {quoted(name)}. Choose one with "rows", as in {name} == {quoted(labels[0])}.'
            )
            break
    repeated = pd.Index(place).duplicated(keep=False)
    return InputError(f"Column {quoted(ids.name)} has a patient twice at one stage in {ids.cite(repeated)}. {advice}")


def _visits(table: pd.DataFrame, ids: Column, stages: Column) -> tuple[dict[str, Ints], bool]:
    """For each visit in order, each patient's row, or -1. Also whether the visits' names settle that order."""
    if ids.name == stages.name:
        raise InputError(f"Column {quoted(ids.name)} cannot be both the patient id and the stage. Choose two columns.")
    for column in (ids, stages):
        if column.gaps.any():
            raise InputError(
                f"Column {quoted(column.name)} is empty in {column.cite(column.gaps)}. Fill it in, or leave those "
                'rows out with "rows", as in !is.na(visit).'
            )
    ids.as_labels()  # Refuses error cells.
    who, (when, labels, _) = _patients(table, ids), stages.as_labels()
    limits.VISITS.check(len(labels), f"Column {quoted(stages.name)}")
    limits.UNPACKED_BYTES.check(8 * len(labels) * (who.max() + 1) * table.shape[1], "The table, with a row a patient,")
    if pd.Index(place := who * len(labels) + as_codes(when)).has_duplicates:
        raise _twice(table, ids, place)
    rows = np.full((len(labels), who.max() + 1), -1)
    rows[as_codes(when), who] = np.arange(len(table))
    order = Order(list(range(len(labels))), numbered=True)
    if stages.words.any():
        in_file = pd.Series(who).groupby(who).cumcount().groupby(when).mean()
        order = visit_order(labels, in_file.tolist())
    return {labels[code]: rows[code] for code in order.places}, order.numbered


def _over_arms(visits: dict[str, Ints]) -> dict[str, Ints]:
    """REDCap names one event differently in each arm. This is each such event, whatever the arm."""
    arms: dict[str, list[Ints]] = {}
    for label, rows in visits.items():
        arms.setdefault(ARM.sub("", label), []).append(rows)
    return {
        event: np.max(rows, axis=0)
        for event, rows in arms.items()
        if event not in visits and len(rows) > 1 and (np.array(rows) >= 0).sum(axis=0).max() == 1
    }


def widen(
    table: pd.DataFrame,
    patient: str,
    stage: str,
    missing: Iterable[Any] = (),
    is_wanted: Callable[[str], bool] = lambda _: False,
) -> pd.DataFrame:
    """A column that changes within patients becomes name_1, name_2, ... by visit. Others keep their name.

    If the visits are numbered, name_last is the value in each patient's last row. Any column's value at one visit is
    there too if it `is_wanted`. `attrs["earlier"]` counts, by column, the patients whose value is from an earlier
    visit than the others', and names that later visit and its column.
    """
    ids, stages = (Column(table, find_column(name, table.columns)) for name in (patient, stage))
    visits, numbered = _visits(table, ids, stages)
    rows, labels, pooled = np.array(list(visits.values())), list(visits), _over_arms(visits)
    patients = np.arange(rows.shape[1])
    last = len(labels) - 1 - (rows[::-1] >= 0).argmax(axis=0)
    events = pd.factorize(np.array([ARM.sub("", label) for label in labels], object))[0]

    # Each entry is (the stage by which it is known, its name, its source, the source's rows).
    entries = []
    earlier = {}
    changes_seen = False
    for name in table.columns.drop(stages.name):
        column = Column(table, name, missing)
        codes = column.groups()[0]
        values = np.append(np.where(column.faults, np.nan, codes), np.nan)[rows]
        known, faulty = ~np.isnan(values), np.append(column.faults, False)[rows]
        first = known.argmax(axis=0)
        by_visit = [
            (min(at, len(labels) - 1), f"{name}_{label}", name, taken)
            for at, (label, taken) in enumerate((visits | pooled).items())
        ]
        if (known & (values != values[first, patients])).any():
            changes_seen = True
            entries += by_visit
            if not numbered and is_wanted(name + LAST) and name + LAST not in table.columns:
                raise InputError(
                    f"{quoted(name + LAST)} needs the order of the visits, which column {quoted(stages.name)} does not "
                    f"settle. Name one visit, as in {quoted(f'{name}_{labels[-1]}')}, or give the visits as numbers, "
                    "or as dates like 2024-03-31."
                )
            if numbered:
                entries.append((len(labels), name + LAST, name, rows[last, patients]))
                if count := int((known[last, patients] & (last < len(labels) - 1)).sum()):
                    earlier[name + LAST] = [count, labels[-1], f"{name}_{labels[-1]}"]
            continue
        # What is repeated on every row may be a baseline value or the outcome; its place in the file hints which.
        repeated = known.sum(axis=0).max(initial=0) > 1
        position = len(labels) if changes_seen and repeated else int(first.max(initial=0))
        source = np.where(faulty.any(axis=0), faulty.argmax(axis=0), first)
        entries.append((position, name, name, np.where((known | faulty).any(axis=0), rows[source, patients], -1)))
        # Recorded once for each patient, but not always at the same visit.
        count = 0 if repeated else int((known.any(axis=0) & (events[first] != events[position])).sum())
        if count:
            earlier[name] = [count, labels[position], f"{name}_{labels[position]}"]
        entries += [one for one in by_visit if (count or is_wanted(one[1])) and one[1] not in table.columns]
    entries.sort(key=lambda entry: entry[0])
    notes = attached(table)
    flat = table.reset_index(drop=True)
    flat.attrs = {}
    pieces = {place: flat[source].reindex(taken).array for place, (_, _, source, taken) in enumerate(entries)}
    wide = name_columns(pd.DataFrame(pieces), [name for _, name, _, _ in entries], notes)
    wide.index = pd.Index(row_numbers(table)[np.where(rows < 0, len(table), rows).min(axis=0)], name=ROW_INDEX)
    attach(wide, notes)
    for key in BY_COLUMN:
        by_source = table.attrs.get(key, {})
        wide.attrs[key] = {name: by_source[source] for _, name, source, _ in entries if source in by_source}
    # A visit that a patient missed has no row, so their first is cited.
    numbers = row_numbers(table)
    wide.attrs["sources"] = {
        name: Source(source, pd.Series(np.where(taken < 0, wide.index, numbers[taken]), wide.index))
        for _, name, source, taken in entries
    }
    wide.attrs["earlier"] = earlier
    return wide
