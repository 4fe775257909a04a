"""The keys of a study file that lead from a data file to a table with a row for each patient."""

from typing import Self

import pandas as pd
from pydantic import model_validator

from dtr_core.reading.long import widen
from dtr_core.reading.options import FileOptions
from dtr_core.records import Record, TomlRecord
from dtr_core.study.rows import select_rows

Code = int | float | str


class Long(Record):
    stage: str


class Layout(TomlRecord):
    id: str | None = None
    rows: str | None = None
    missing: tuple[Code, ...] = ()
    file: FileOptions = FileOptions()
    long: Long | None = None

    @model_validator(mode="after")
    def _long_has_id(self) -> Self:
        if self.long and not self.id:
            raise ValueError('long data need "id", the column that tells patients apart')
        return self


def lay_out(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The table with a row for each patient."""
    if layout.rows is not None:
        table = select_rows(table, layout.rows, layout.missing)
    return widen(table, layout.id, layout.long.stage, layout.missing) if layout.long and layout.id else table
