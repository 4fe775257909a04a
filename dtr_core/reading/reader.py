"""Recognise a file by its content, and read it as a table."""

import hashlib
from dataclasses import dataclass, field

import pandas as pd

from dtr_core.errors import InputError
from dtr_core.output.files import FileSource, read_bytes
from dtr_core.reading.encoding import NOT_A_TABLE, decode
from dtr_core.reading.formats.delimited import read_delimited
from dtr_core.reading.formats.typed import read_parquet, read_statistical
from dtr_core.reading.formats.workbooks import read_workbook
from dtr_core.reading.grid import ROW_INDEX, name_columns, to_table
from dtr_core.reading.numbers import blank_gaps, convert_numbers
from dtr_core.reading.options import FileOptions
from dtr_core.records import checked
from dtr_core.words.findings import attach

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    **{bytes([release, order, 1]): "dta" for release in range(104, 116) for order in (1, 2)},
    _SAS: "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
_NAMES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport", "parquet": "Parquet"}


@dataclass(frozen=True)
class Reading:
    """A table, indexed by its rows in the file, and how it was read.

    `table.attrs` carries what the analysis should know: "notes" for the user, the "codes" behind
    value labels, and a cell from each column whose decimal mark is "doubtful".
    """

    table: pd.DataFrame
    kind: str
    options: FileOptions
    digest: str
    sheets: list[str] = field(default_factory=list)


def _kind(content: bytes) -> str:
    if content[:4] == content[-4:] == b"PAR1":
        return "parquet"
    return next((kind for signature, kind in _SIGNATURES.items() if content.startswith(signature)), "text")


def _read_typed(content: bytes, kind: str) -> pd.DataFrame:
    table, codes, notes = (read_parquet(content), {}, []) if kind == "parquet" else read_statistical(content, kind)
    if table.empty:
        raise InputError("The file has no rows. Export the trial again, with a row for each patient.")
    table = name_columns(table, list(map(str, table.columns)), notes)
    for name in table:
        if isinstance(table[name].dtype, pd.StringDtype):
            table[name] = blank_gaps(table[name])
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name=ROW_INDEX))
    table.attrs = {"codes": codes}
    attach(table, notes)
    return table


def load(content: bytes, options: FileOptions) -> Reading:
    kind, digest = _kind(content), hashlib.sha256(content).hexdigest()
    encoding = separator = sheet = None
    sheets: list[str] = []
    if kind == "text":
        text, encoding, guesses = decode(content, options.encoding)
        grid, separator = read_delimited(text, options.separator)
        grid.notes += guesses
    else:
        try:
            if kind != "workbook":
                return Reading(_read_typed(content, kind), _NAMES[kind], FileOptions(), digest)
            grid, sheet, sheets = read_workbook(content, options.sheet)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # Each parser has errors of its own, and a Rust panic is not an Exception.
            raise InputError(f"{NOT_A_TABLE} If it is one of those, it is damaged or has a password.") from None
    cells, header_row = to_table(grid, options.header_row)
    table, decimal, doubtful = convert_numbers(cells, options.decimal, separator, grid.notes)
    table.attrs = {"doubtful": doubtful}
    attach(table, grid.notes)
    used = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal, "header_row": header_row}
    return Reading(
        table, "delimited text" if kind == "text" else kind, FileOptions.model_validate(used), digest, sheets
    )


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
    """
    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal, "header_row": header_row}
    return load(read_bytes(source), checked(FileOptions, given, "The call")).table.reset_index(drop=True)
