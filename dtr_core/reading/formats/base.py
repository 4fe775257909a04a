"""What a file format is to the reader, and what formats share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dtr_core import limits
from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.reading.grid import Grid
from dtr_core.reading.options import FileOptions
from dtr_core.reading.spelling import name_key
from dtr_core.words.findings import Finding


@dataclass
class Typed:
    """A table whose file states its columns' names and types.

    `labels` has each labelled column's label for each code. `scales` are those that the file marks as measurements.
    `ordered` has each ordered factor's labels, lowest first, `titles` the variable labels, and `units` the units
    of durations.
    """

    table: pd.DataFrame
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    scales: list[str] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
    ordered: dict[str, list[str]] = field(default_factory=dict)
    titles: dict[str, str | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Opened:
    """What a format found, the options that it settled on, and the names of all the file's tables."""

    content: Grid | Typed
    used: FileOptions = field(default_factory=FileOptions)
    sheets: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Format:
    """`fits` knows the format by a file's bytes. `read` calls a library's parser inside `library_reading`."""

    name: str
    fits: Callable[[bytes], bool]
    read: Callable[[bytes, FileOptions], Opened]


def starts_with(*signatures: bytes) -> Callable[[bytes], bool]:
    return lambda content: content.startswith(signatures)


def check_size(rows: int, columns: int) -> None:
    limits.ROWS.check(rows, "The table")
    limits.COLUMNS.check(columns, "The table")
    limits.UNPACKED_BYTES.check(8 * rows * columns, "The table")


class SheetNeededError(InputError):
    def __init__(self, sheets: list[str], holder: str = "workbook", part: str = "sheets with data") -> None:
        super().__init__(
            f"The {holder} has several {part}: {listing(map(quoted, sheets), most=12)}. "
            'Choose one with "sheet" in the file options.'
        )
        self.sheets = sheets


def find_sheet(sheet: str, names: Sequence[str], holder: str = "workbook", part: str = "sheet") -> str:
    fits = [sheet] if sheet in names else [name for name in names if name_key(name) == name_key(sheet)]
    if len(fits) != 1:
        raise InputError(f"The {holder} has no {part} {quoted(sheet)}. {suggestion(sheet, names)}")
    return fits[0]


def choose_data_set(sheet: str | None, names: list[str]) -> str:
    """Among the tables of a SAS library or an R workspace."""
    if len(names) == 1:
        return names[0]
    if sheet is None:
        raise SheetNeededError(names, "file", "data sets")
    return find_sheet(sheet, names, "file", "data set")
