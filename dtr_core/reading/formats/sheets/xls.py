"""The marks of an xls workbook's sheets, from its BIFF records."""

import struct
from collections.abc import Iterator

import numpy as np

from dtr_core.reading.column import UNCALCULATED
from dtr_core.reading.formats.sheets.marks import Marks, Place, shows_percent

_START, _END, _SHEET, _FORMAT, _STYLE, _ROW, _MERGED = 0x809, 0x0A, 0x85, 0x41E, 0xE0, 0x208, 0xE5
_NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS, _FORMULA, _TRUTH_OR_ERROR = 0x203, 0x27E, 0xBD, 0x06, 0x205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# What a formula gave, if not a number.
_ERROR, _EMPTY_TEXT = 2, 3
_HEADER = 512


def _stream(content: bytes) -> bytes:
    """The workbook inside the compound file, which chains its sectors as a FAT disk does."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory, _, small, small_table, _, more, count = struct.unpack_from("<7i", content, 48)

    def chain(source: bytes, table: list[int], sector: int, step: int) -> bytes:
        parts: list[bytes] = []
        while 0 <= sector < len(table) and len(parts) * step < len(source):
            parts.append(source[sector * step : (sector + 1) * step])
            sector = table[sector]
        return b"".join(parts)

    def numbers(data: bytes) -> list[int]:
        return np.frombuffer(data, "<i4", len(data) // 4).tolist()

    body, places = content[size:], numbers(content[76:_HEADER])
    for _ in range(min(count, len(body) // size)):
        *listed, more = numbers(body[more * size : (more + 1) * size])
        places += listed
    table = numbers(b"".join(body[at * size : (at + 1) * size] for at in places[: len(body) // size] if at >= 0))
    entries = chain(body, table, directory, size)
    names = [
        entries[at : at + 64].decode("utf-16-le", "replace").split("\0")[0].title()
        for at in range(0, len(entries), 128)
    ]
    start, length = struct.unpack_from(
        "<iI", entries, 128 * names.index("Workbook" if "Workbook" in names else "Book") + 116
    )
    if length >= small:
        return chain(body, table, start, size)
    holder = chain(body, table, struct.unpack_from("<i", entries, 116)[0], size)
    return chain(holder, numbers(chain(body, table, small_table, size)), start, 64)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """To the end of the part that starts here. A chart is a part within a sheet."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _START) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _sheet(records: Iterator[tuple[int, bytes]], percent: set[int]) -> Marks:
    marks = Marks()
    formulas: dict[Place, bool] = {}
    for kind, data in records:
        if kind == _ROW and data[12] & 0x20:
            marks.hidden.append(struct.unpack_from("<H", data)[0])
        elif kind == _MERGED:
            marks.merged += [
                ((top, left), (end, right))
                for top, end, left, right in struct.iter_unpack("<4H", data[2 : 2 + len(data) // 8 * 8])
            ]
        elif kind == _SHORT_NUMBERS and percent:
            row, first = struct.unpack_from("<HH", data)
            styles = enumerate(struct.iter_unpack("<H4x", data[4:-2]), first)
            marks.percent += [(row, column) for column, (style,) in styles if style in percent]
        elif kind in (_NUMBER, _SHORT_NUMBER, _FORMULA, _TRUTH_OR_ERROR):
            row, column, style = struct.unpack_from("<3H", data)
            if kind == _TRUTH_OR_ERROR:
                marks.faults |= {(row, column): _ERRORS.get(data[6], "#VALUE!")} if data[7] else {}
            elif kind == _FORMULA and data[12:14] == b"\xff\xff":
                formulas[row, column] = data[6] == _EMPTY_TEXT
                if data[6] == _ERROR:
                    marks.faults[row, column] = _ERRORS.get(data[8], "#VALUE!")
            else:
                formulas |= {(row, column): False} if kind == _FORMULA else {}
                marks.percent += [(row, column)] if style in percent else []
    # A program that cannot calculate stores empty text for every formula.
    if all(formulas.values()):
        marks.faults |= dict.fromkeys(formulas, UNCALCULATED)
    return marks


def _read(stream: bytes, position: int) -> Marks:
    starts, styles, is_percent = [], [], {9: True, 10: True}
    for kind, data in _records(stream, 0):
        if kind == _SHEET:
            starts.append(struct.unpack_from("<I", data)[0])
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<H", data, 2)[0])
        elif kind == _FORMAT:
            is_percent[struct.unpack_from("<H", data)[0]] = shows_percent(
                data[3:].replace(b"\0", b"").decode("latin-1")
            )
    percent = {style for style, number in enumerate(styles) if is_percent.get(number)}
    return _sheet(_records(stream, starts[position]), percent)


def read_marks(content: bytes, position: int) -> Marks:
    """Programs bend this format in many ways. One that Calamine can read is not refused for that."""
    try:
        return _read(_stream(content), position)
    except (struct.error, LookupError, ValueError):
        return Marks(unread=True)
