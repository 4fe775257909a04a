"""Keep the rows of a table that meet a study's `rows` condition."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column, row_numbers
from dtr_core.reading.grid import ROW_INDEX
from dtr_core.reading.spelling import find_column
from dtr_core.study.condition import parse_condition
from dtr_core.study.variables import Variable, labelled
from dtr_core.words.findings import attach, attached, caution, note


def _read(column: Column) -> tuple[Variable, Floats]:
    if not column.words.any() and not column.gaps.all():
        return Variable(column.name), column.as_numbers()
    variable, codes, _ = labelled(column)
    # An empty text cell is a label, as in SAS and R, so that DTYPE != "LOCF" keeps the rows that have no DTYPE.
    return replace(variable, levels=(*variable.levels, ""), kind="text"), np.nan_to_num(codes, nan=len(variable.levels))


def select_rows(table: pd.DataFrame, text: str, missing: Sequence[Any] = ()) -> pd.DataFrame:
    """The rows keep their numbers, so that messages still cite the file."""
    condition = parse_condition(
        text, lambda name: find_column(name, table.columns, 'The condition in "rows" cannot be used: the data have')
    )
    variables, columns = {}, {}
    for name in condition.columns:
        variables[name], columns[name] = _read(Column(table, name, missing))
    truth = condition.truth(variables, columns, len(table))
    if not (truth == 1).any():
        raise InputError(f'No row meets the condition {quoted(text)}. Change "rows".')
    numbers = row_numbers(table)
    kept = table.set_axis(pd.Index(numbers, name=ROW_INDEX))[truth == 1]
    findings = [*attached(table), note("rows_kept", count=len(kept), total=len(table))]
    if (undecided := np.isnan(truth)).any():
        findings.append(caution("rows_undecided", count=undecided.sum(), row=numbers[undecided][0]))
    attach(kept, findings)
    return kept
