"""The marks of an xlsx sheet."""

import posixpath
import re
import zipfile
from functools import cache
from xml.etree import ElementTree

from dtr_core import limits
from dtr_core.reading.column import UNCALCULATED
from dtr_core.reading.formats.sheets.marks import Marks, Place, pieces, shows_percent
from dtr_core.reading.refusals import damaged, library_reading

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>/]*>""")
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?![^>]*\br=)(?:\s[^>/]*)?>")
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br=["'](\d+)""")
_TAG = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s>/])([^>]*)>")
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_PLACE = re.compile(rb"([A-Z]{1,3})(\d{1,9})")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>/]*)?>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_EMPTY_TEXT = re.compile(rb"<(?:\w+:)?(v|is)[\s>/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+):([A-Z]+\d+)""")
_PERCENT_FORMATS = {"9", "10"}


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _place(reference: bytes) -> Place | None:
    found = _PLACE.fullmatch(reference)
    return (int(found[2]) - 1, _column(found[1]) - 1) if found else None


def _part(archive: zipfile.ZipFile, name: str) -> ElementTree.Element:
    for member in archive.infolist():
        if member.filename.replace("\\", "/").lower() == name:
            limits.FILE_BYTES.check(member.file_size, "A part of the workbook")
            with library_reading("workbook"):
                return ElementTree.fromstring(archive.read(member))
    return ElementTree.Element("absent")


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    entries = [one for one in _part(archive, "xl/workbook.xml").iterfind(".//{*}sheet") if one.get("name") == sheet]
    links = {value for entry in entries[:1] for key, value in entry.attrib.items() if key.endswith("}id")}
    targets = [one.get("Target", "") for one in _part(archive, "xl/_rels/workbook.xml.rels") if one.get("Id") in links]
    paths = {path.lower() for own in targets for path in (posixpath.normpath(posixpath.join("/xl", own)), f"/{own}")}
    for name in archive.namelist():
        if "/" + name.replace("\\", "/").lower() in paths:
            return name
    raise damaged("workbook", "it lists a sheet that it does not hold")


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    styles = _part(archive, "xl/styles.xml")
    own = {one.get("numFmtId"): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = (one.get("numFmtId") for one in styles.iterfind("{*}cellXfs/{*}xf"))
    return {
        str(style).encode()
        for style, number in enumerate(formats)
        if (shows_percent(own[number]) if number in own else number in _PERCENT_FORMATS)
    }


def _measure(piece: bytes, marks: Marks) -> None:
    if cells := _CELL.findall(piece):
        marks.columns = max(marks.columns, *(_column(letters[:4]) for letters in {column for column, _ in cells}))
        marks.rows = max(marks.rows, *map(int, {row for _, row in cells}))
    if _UNPLACED.search(piece):  # Cells need not give their place: they then follow on from their row's.
        marks.rows = max(marks.rows, *map(int, _ROW.findall(piece)), 0)
        marks.columns = max(marks.columns, *(len(_UNPLACED.findall(row)) for row in piece.split(b"row>")))


def _mark_cells(piece: bytes, row: int, percent: set[bytes], marks: Marks, zeros: dict[Place, bool]) -> None:
    """`row` is the one before the piece's first. `zeros` is told of each formula whether its value is 0."""
    column = -1
    tags = _TAG.split(piece)
    for tag, written, inside in zip(tags[1::3], tags[2::3], tags[3::3], strict=True):
        about = dict(_ATTRIBUTE.findall(written))
        if tag == b"row":
            row, column = int(about.get(b"r", row + 2)) - 1, -1
            if about.get(b"hidden") in (b"1", b"true"):
                marks.hidden.append(row)
            continue
        row, column = _place(about.get(b"r", b"")) or (row, column + 1)
        value, kind = _VALUE.search(inside), about.get(b"t", b"n")
        if kind == b"e":
            marks.faults[row, column] = value[1].decode(errors="replace") if value else "#VALUE!"
        elif value and kind == b"n" and about.get(b"s", b"0") in percent:
            marks.percent.append((row, column))
        if _FORMULA.search(inside):
            zeros[row, column] = bool(value and value[1] == b"0")
            if not value and kind != b"e" and not (kind in (b"str", b"inlineStr") and _EMPTY_TEXT.search(inside)):
                marks.faults[row, column] = UNCALCULATED


def read_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    marks, percent = Marks(), _percent_styles(archive)
    zeros: dict[Place, bool] = {}
    # Most sheets have nothing to mark, which a search for these shows far sooner than reading each cell.
    signs = [b'"e"', b"'e'", b"<f", b":f", b'hidden="1', b'hidden="t', b"hidden='"]
    signs += [b"s=" + quote + style + quote for style in percent for quote in (b'"', b"'")]
    for piece in pieces(archive, _member(archive, sheet), b"row>"):
        before = marks.rows - 1
        _measure(piece, marks)
        if b"0" in percent or any(sign in piece for sign in signs):
            _mark_cells(piece, before, percent, marks, zeros)
        if b"mergeCell" in piece:
            ends = [(_place(first), _place(last)) for first, last in _MERGED.findall(piece)]
            marks.merged += [(first, last) for first, last in ends if first and last]
    # Some programs store 0 for every formula, and ask Excel to calculate them on opening.
    asks = (
        one.get("fullCalcOnLoad") in ("1", "true") for one in _part(archive, "xl/workbook.xml").iterfind("{*}calcPr")
    )
    if all(zeros.values()) and any(asks):
        marks.faults |= dict.fromkeys(zeros, UNCALCULATED)
    return marks
