"""Change a table as a study says: keep to its `rows`, and put numbers in place of cells such as "<0.5"."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import FiniteFloat

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import BEYOND_LIMIT, Column, numbered, row_numbers
from dtr_core.reading.spelling import find_column, name_key, parse_number, tidy
from dtr_core.study.condition import parse_condition
from dtr_core.study.variables import Variable, labelled
from dtr_core.words.catalogue import phrase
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
    kept = numbered(table)[truth == 1]
    findings = [*attached(table), note("rows_kept", count=len(kept), total=len(table))]
    if (undecided := np.isnan(truth)).any():
        findings.append(caution("rows_undecided", count=undecided.sum(), row=row_numbers(table)[undecided][0]))
    attach(kept, findings)
    return kept


# The limit itself; half of a lower limit, and an upper limit itself; or a number for each such cell.
Substitute = Literal["limit", "half"] | dict[str, FiniteFloat]


def _number_for(cell: str, column: str, choice: Substitute) -> float:
    if isinstance(choice, dict):
        number = {name_key(text): value for text, value in choice.items()}.get(name_key(cell))
    else:
        found = BEYOND_LIMIT.fullmatch(tidy(cell))
        assert found
        readings = {parse_number(found["limit"] or found["floor"] or "", mark) for mark in ".,"} - {None}
        # 1.250 is taken as elsewhere, with a decimal point. 1,250 is in doubt.
        number = readings.pop() if len(readings) == 1 else None if "," in cell else parse_number(found["limit"] or "")
        if number is not None and choice == "half" and {"<", "≤"} & set(cell):
            number = number / 2 if number > 0 else None
    if number is None:
        raise InputError(
            f'"beyond_limits" does not settle what {quoted(cell)} stands for in column {quoted(column)}. '
            f"Give a number for each such cell, as in {{ {quoted(cell)} = 1 }}."
        )
    return number


def limit_cells(table: pd.DataFrame, name: str, missing: Sequence[Any] = ()) -> list[str]:
    """The different limits in a column that otherwise holds numbers."""
    if (
        table[name].dtype.kind in "iufb"
        or not table[name].astype("str").str.contains(r"[<>≤≥+]|(?i:[BL][LDQ]|LO?Q)").any()
    ):
        return []
    column = Column(table, name, missing)
    return [] if np.isnan(column.numbers).all() else list(map(str, table[name][column.beyond_limits].unique()))


def substitute(table: pd.DataFrame, name: str, choice: Substitute, missing: Sequence[Any]) -> pd.DataFrame:
    column = Column(table, name, missing)
    beyond = column.beyond_limits
    if not beyond.any():
        return table
    numbers = {cell: _number_for(str(cell), name, choice) for cell in table[name][beyond].unique()}
    cells = table[name].to_numpy(object, copy=True)
    known = ~np.isnan(column.numbers)
    cells[known], cells[beyond] = column.numbers[known], [numbers[cell] for cell in cells[beyond]]
    changed = table.copy(deep=False)
    changed[name] = cells
    taken = [phrase("limit_taken", cell=str(cell), number=number) for cell, number in numbers.items()]
    attach(changed, [*attached(table), caution("limits_replaced", column=name, count=beyond.sum(), taken=taken)])
    return changed
