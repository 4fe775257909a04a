"""A sheet of an xlsx, xls or ods workbook to a grid of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from dtr_core import limits
from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.reading.grid import SPARE_ROWS, Grid
from dtr_core.reading.spelling import name_key, number_label
from dtr_core.words.findings import note

# Calamine lays a sheet out as a full rectangle, at this many bytes a cell.
_CELL_BYTES = 32
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>/]*>""")
_XLSX_UNPLACED = re.compile(rb"<(?:\w+:)?c(?![^>]*\br=)(?:\s[^>/]*)?>")
_XLSX_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br=["'](\d+)""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([ /][^>]*)?>")
_ODS_REPEAT = re.compile(rb'number-(?:rows|columns)-repeated="(\d+)"')


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member's XML in pieces that end between tags."""
    with archive.open(name) as member:
        rest = b""
        while block := member.read(2**22):
            piece, _, rest = (rest[-4096:] + block).rpartition(b">")
            yield piece + b">"


def _check_extent(rows: int, columns: int) -> None:
    limits.ROWS.check(rows - SPARE_ROWS, "The sheet")
    limits.COLUMNS.check(columns, "The sheet")
    limits.UNPACKED_BYTES.check(rows * columns * _CELL_BYTES, "The sheet")


def _check_xlsx_sheet(pieces: Iterator[bytes]) -> None:
    rows = columns = 0
    for piece in pieces:
        if cells := _XLSX_CELL.findall(piece):
            letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
            columns = max(columns, sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])))
            rows = max(rows, *{int(row) for _, row in cells})
        if _XLSX_UNPLACED.search(piece):  # Cells need not give their place: they then follow on from their row's.
            rows = max(rows, *map(int, _XLSX_ROW.findall(piece)), 0)
            columns = max(columns, *(len(_XLSX_UNPLACED.findall(row)) for row in piece.split(b"row>")))
        _check_extent(rows, columns)


def _check_ods(pieces: Iterator[bytes]) -> None:
    row = column = columns = 0
    for piece in pieces:
        for tag, attributes in _ODS_TAG.findall(piece):
            repeat = int(found.group(1)) if (found := _ODS_REPEAT.search(attributes)) else 1
            if tag == b"table":
                row = columns = 0
            elif tag == b"table-row":
                row, column = row + repeat, 0
            else:
                column += repeat
                if b"value-type" in attributes:
                    columns = max(columns, column)
                    _check_extent(row, columns)


def _check_archive(content: bytes) -> None:
    """Refuse a small file that would unpack to a huge one, before it is unpacked."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), "The workbook")
        for name in archive.namelist():
            if name == "xl/workbook.bin":
                raise InputError("Binary Excel workbooks (xlsb) are not supported. Save the file as xlsx.")
            if name == "content.xml":
                _check_ods(_pieces(archive, name))
            elif name.endswith(".xml") and "sheet" in name.lower():
                _check_xlsx_sheet(_pieces(archive, name))


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = number_label(cell)
    # A stored number is never in doubt. A fourth decimal stops 1.234 from passing for thousands.
    return text + "0" if text[-4:-3] == "." else text


class SheetNeededError(InputError):
    def __init__(self, sheets: list[str]) -> None:
        super().__init__(
            f"The workbook has several sheets with data: {listing(map(quoted, sheets), most=12)}. "
            'Choose one with "sheet" in the file options.'
        )
        self.sheets = sheets


def read_workbook(content: bytes, sheet: str | None) -> tuple[Grid, str, list[str]]:
    """Return the grid, its sheet, and the names of all sheets."""
    if content.startswith(b"PK"):
        _check_archive(content)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = workbook.sheet_names
    notes = []
    if sheet is None:
        visible = [meta.name for meta in workbook.sheets_metadata if meta.visible == SheetVisibleEnum.Visible]
        heights = {name: workbook.get_sheet_by_name(name).height for name in visible or names}
        # A cover sheet or a code book is far shorter than the data. Two long sheets are a real choice.
        tallest = max(heights.values())
        candidates = [name for name, height in heights.items() if 4 * height >= tallest]
        if len(candidates) > 1 and tallest:
            raise SheetNeededError(candidates)
        sheet = candidates[0]
        if sum(map(bool, heights.values())) > 1:
            notes.append(note("longest_sheet", sheet=sheet))
    elif sheet not in names:
        fits = [name for name in names if name_key(name) == name_key(sheet)]
        if len(fits) != 1:
            raise InputError(f"The workbook has no sheet {quoted(sheet)}. {suggestion(sheet, names)}")
        sheet = fits[0]
    found = workbook.get_sheet_by_name(sheet)
    _check_extent(found.height, found.width)
    cells = pd.DataFrame([list(map(_text, row)) for row in found.to_python(skip_empty_area=False)], dtype="str")
    return Grid(cells.set_axis(range(1, len(cells) + 1)), notes=notes), sheet, names
