"""Put the numbers that a study chose in place of cells such as "<0.5" and ">25"."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import FiniteFloat

from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import BEYOND_LIMIT, Column
from dtr_core.reading.spelling import name_key, parse_number, tidy
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import attach, attached, caution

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
