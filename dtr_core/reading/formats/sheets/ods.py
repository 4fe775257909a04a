"""The marks of an ods workbook's sheets."""

import itertools
import re
import zipfile

from dtr_core import limits
from dtr_core.reading.column import FAULT, UNCALCULATED
from dtr_core.reading.formats.sheets.marks import Marks, pieces

# Calamine lays a sheet out as a full rectangle, at this many bytes a cell.
CELL_BYTES = 32
_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")
_COUNT = re.compile(rb'number-(?:rows|columns)-(repeated)="(\d+)"|number-(rows|columns)-spanned="(\d+)"')
_HIDDEN = re.compile(rb'visibility="(collapse|filter)"')
_TEXT = re.compile(rb"<text:p[^>]*>([^<]+)")


def _fault(about: bytes, inside: bytes) -> str | None:
    marked = b'value-type="error"' in about
    if not marked and b"table:formula=" not in about:
        return None
    shown = found[1].decode(errors="replace") if (found := _TEXT.search(inside)) else ""
    # Older programs do not mark an error, and store 0 behind its text.
    if marked or shown == "#N/A" or FAULT.fullmatch(shown):
        return shown or "#VALUE!"
    return UNCALCULATED if b"value-type" not in about and b"<text:p" not in inside else None


def read_marks(archive: zipfile.ZipFile) -> list[Marks]:
    """In the order of the sheets. Calamine loads all of them at once, so each is held to the limit on memory."""
    sheets = [Marks()]
    row = height = column = 0
    hidden = False
    for piece in pieces(archive, "content.xml", b"</table:table-row>"):
        tags = _TAG.split(piece)
        for tag, about, inside in zip(tags[1::3], tags[2::3], tags[3::3], strict=True):
            marks = sheets[-1]
            counts = {one or other: int(a or b) for one, a, other, b in _COUNT.findall(about)}
            repeat = counts.get(b"repeated", 1)
            if tag == b"table":
                sheets.append(Marks())
                row = height = 0
            elif tag == b"table-row":
                row, height, column, hidden = row + height, repeat, 0, bool(_HIDDEN.search(about))
            else:
                first, column = column, column + repeat
                if b"-spanned" in about:
                    last = (row + counts.get(b"rows", 1) - 1, first + counts.get(b"columns", 1) - 1)
                    marks.merged += [((row, first), last)] if last != (row, first) else []
                if not (fault := _fault(about, inside)) and b"value-type" not in about:
                    continue
                marks.rows, marks.columns = row + height, max(marks.columns, column)
                limits.UNPACKED_BYTES.check(marks.rows * marks.columns * CELL_BYTES, "The sheet")
                if hidden:
                    marks.hidden += range(row, row + height)
                    hidden = False
                if fault:
                    marks.faults |= dict.fromkeys(
                        itertools.product(range(row, row + height), range(first, column)), fault
                    )
                elif b'value-type="percentage"' in about:
                    marks.percent += itertools.product(range(row, row + height), range(first, column))
    return sheets[1:]
