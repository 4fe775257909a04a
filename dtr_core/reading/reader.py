"""Recognise a file by its content, and read it as a table."""

import hashlib
from dataclasses import dataclass, field

import pandas as pd

from dtr_core.errors import InputError
from dtr_core.output.files import FileSource, read_bytes
from dtr_core.reading.formats.base import Typed
from dtr_core.reading.formats.registry import format_of
from dtr_core.reading.grid import ROW_INDEX, Grid, name_columns, to_table
from dtr_core.reading.labels import apply_labels
from dtr_core.reading.numbers import blank_gaps, convert_numbers, restore_decimals
from dtr_core.reading.options import FileOptions
from dtr_core.reading.packing import unpack
from dtr_core.reading.precision import check_percentages, widened
from dtr_core.reading.spelling import tidy
from dtr_core.records import checked
from dtr_core.words.findings import attach


@dataclass(frozen=True)
class Reading:
    """A table, indexed by its rows in the file, and how it was read.

    `table.attrs` carries what the analysis should know: "notes" for the user and, by column, the "codes" behind value
    labels, whether the file marks them as "scales", a cell whose decimal mark is "doubtful", and two rows that show a
    "mixed" scale of percentages. "other_names" maps further names to columns, "ordered" has the labels of each
    ordered factor, "titles" the variable labels, and "units" the units of durations.
    """

    table: pd.DataFrame
    kind: str
    options: FileOptions
    digest: str
    sheets: list[str] = field(default_factory=list)


def _from_typed(typed: Typed) -> pd.DataFrame:
    table, notes = typed.table, typed.notes
    if table.empty:
        raise InputError("The file has no rows. Export the trial again, with a row for each patient.")
    table = name_columns(table, list(map(str, table.columns)), notes)
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name=ROW_INDEX))
    for name in table:
        if table[name].dtype.kind == "f" and table[name].dtype.itemsize < 8:
            table[name] = widened(table[name].to_numpy(f"f{table[name].dtype.itemsize}", na_value=float("nan")))
    codes = apply_labels(table, {tidy(name): labels for name, labels in typed.labels.items()}, notes)
    for name, column in blank_gaps(table, notes).items():
        table[name] = column
    restore_decimals(table, notes)
    table.attrs = {"codes": codes, "scales": {name: True for name in typed.scales if name in codes}}
    table.attrs["ordered"] = {tidy(str(name)): labels for name, labels in typed.ordered.items()}
    table.attrs["titles"] = {tidy(name): tidy(own) for name, own in typed.titles.items() if isinstance(own, str)}
    table.attrs["units"] = {tidy(name): unit for name, unit in typed.units.items()}
    attach(table, notes)
    return table


def _from_grid(grid: Grid, options: FileOptions, used: FileOptions) -> tuple[pd.DataFrame, FileOptions]:
    found = to_table(grid, options.header_row)
    table, decimal, doubtful = convert_numbers(found.cells, options.decimal, used.separator, grid.notes)
    mixed = check_percentages(found.cells, table, found.percent, grid.notes)
    restore_decimals(table, grid.notes)
    table.attrs = {"doubtful": doubtful, "mixed": mixed, "other_names": found.other_names}
    attach(table, grid.notes)
    return table, used.model_copy(update={"decimal": decimal, "header_row": found.header_row})


def load(content: bytes, options: FileOptions) -> Reading:
    unpacked = unpack(content)
    kind = format_of(unpacked)
    opened = kind.read(unpacked, options)
    if isinstance(opened.content, Typed):
        table, used = _from_typed(opened.content), opened.used
    else:
        table, used = _from_grid(opened.content, options, opened.used)
    return Reading(table, kind.name, used, hashlib.sha256(content).hexdigest(), opened.sheets)


def read_table(
    source: FileSource,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a trial from a path or a file object. The format, and each option left unset, is detected.

    Guesses that are worth checking are listed in the result's `attrs["notes"]`.

    >>> import io
    >>> dtr_core.read_table(io.BytesIO(b"arm;score\\nA;1,5\\nB;2,25"))["score"].tolist()
    [1.5, 2.25]
    """
    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal, "header_row": header_row}
    return load(read_bytes(source), checked(FileOptions, given, "The call")).table.reset_index(drop=True)
