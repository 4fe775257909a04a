"""What is particular to REDCap's exports: repeating forms, and checkboxes on forms that nobody filled in."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.reading.column import SEVERAL, Column, row_numbers
from dtr_core.reading.grid import ROW_INDEX
from dtr_core.reading.spelling import name_key
from dtr_core.words.findings import Finding, attach, attached, caution, note

# As the raw export names them, and as the export with labels does.
_REPEATS = re.compile(r"redcap_repeat_(instrument|instance)|repeat(instrument|instance)")
_STATUS = re.compile(r".+_complete|Complete\?( \(\d+\))?")
_CHECKBOX = re.compile(r"(.+?)___\w+|(.+) \(choice=.*\)")


def has_repeats(table: pd.DataFrame) -> bool:
    return any(_REPEATS.fullmatch(name_key(name)) for name in table.columns)


def fold_repeats(table: pd.DataFrame, keys: Sequence[str], missing: Sequence[Any]) -> pd.DataFrame:
    """Fold the rows of repeating forms into the row of their patient and event, which `keys` name.

    A cell for which they give several values is marked, and so blocks only an analysis that uses it.
    """
    repeats = [name for name in table.columns if _REPEATS.fullmatch(name_key(name))]
    repeating = np.any([~Column(table, name).gaps for name in repeats], axis=0)
    if name_key(keys[-1]).endswith("instance") and keys[-1] in repeats:
        # The instances are the visits, and the forms that do not repeat come before them.
        table = table.assign(**{keys[-1]: np.nan_to_num(Column(table, keys[-1]).as_numbers())})
    group = pd.factorize(pd.MultiIndex.from_frame(table[list(keys)].astype("str").fillna("")))[0]
    if not pd.Index(group).has_duplicates or pd.Index(group[~repeating]).has_duplicates:
        return table
    first = np.unique(group, return_index=True)[1]
    columns = {}
    for name in table.columns:
        codes = Column(table, name, missing).groups()[0]
        known = np.flatnonzero(~np.isnan(codes))
        source = first.copy()
        source[group[known][::-1]] = known[::-1]
        cells = table[name].iloc[source].reset_index(drop=True)
        if len(differing := group[known][codes[known] != codes[source][group[known]]]):
            cells = cells.astype(object)
            cells.iloc[differing] = SEVERAL
        columns[name] = cells
    folded = pd.DataFrame(columns).set_axis(pd.Index(row_numbers(table)[first], name=ROW_INDEX))
    folded.attrs = dict(table.attrs)
    attach(folded, [*attached(table), note("repeats_folded", count=len(table) - len(folded))])
    return folded


def _holds(table: pd.DataFrame, name: str, word: str) -> Any:
    column = Column(table, name)
    return (column.numbers == 0) | column.spelt_like(re.compile(word, re.IGNORECASE))


def unfilled_checkboxes(table: pd.DataFrame, is_used: Callable[[str], bool]) -> list[Finding]:
    """A form's status comes after its fields. A form that was never opened is "incomplete", with no box ticked."""
    findings = []
    fields: dict[str, list[str]] = {}
    for name in table.columns:
        if box := _CHECKBOX.fullmatch(name):
            fields.setdefault(box[1] or box[2], []).append(name)
        elif _STATUS.fullmatch(name):
            for boxes in fields.values():
                if used := list(filter(is_used, boxes)):
                    unticked = np.all([_holds(table, box, "unchecked") for box in boxes], axis=0)
                    unfilled = unticked & (_holds(table, name, "incomplete") | Column(table, name).gaps)
                    if unfilled.any():
                        facts = {"count": unfilled.sum(), "row": row_numbers(table)[unfilled][0]}
                        findings.append(caution("unfilled_checkbox", columns=used, status=name, **facts))
            fields = {}
    return findings
