"""Delimited text to a grid of cells."""

import csv
import itertools
import re
from collections import Counter

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.reading.encoding import decode, refuse_binary
from dtr_core.reading.formats.base import Format, Opened
from dtr_core.reading.formats.records import Records, lines_of
from dtr_core.reading.grid import SPARE_ROWS, Grid
from dtr_core.reading.options import FileOptions
from dtr_core.reading.refusals import refuse_other_text

# The comma comes late because it is also a decimal mark; the space because labels hold it.
_SEPARATORS = "\t;|, "
_CHUNK_CELLS = 200_000
_LAST_ROWS = 20


def _frame(rows: list[list[str]], width: int) -> pd.DataFrame:
    return pd.DataFrame([row if len(row) == width else row + [""] * (width - len(row)) for row in rows], dtype="str")


def _agreement(rows: list[list[str]], separator: str) -> float:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width, count = widths.most_common(1)[0]
    # R writes a header that is one field short, and hand-made files drop empty last fields.
    share = (count + 0.9 * (widths.total() - count)) / len(rows)
    return share * (0.5 if separator == " " else 1) * (1 if width > 2 else 0.8)


def _first_rows(text: str, separator: str) -> list[list[str]]:
    try:
        reader = csv.reader(lines_of(text[:200_000], separator), delimiter=separator, skipinitialspace=True)
        return [row for row in itertools.islice(reader, SPARE_ROWS + 200) if any(row)]
    except csv.Error:
        return []


def _find_separator(text: str) -> str:
    """The separator that splits the most rows into the same number of fields."""
    rows = {separator: _first_rows(text, separator) for separator in _SEPARATORS}
    at_top = {separator: _agreement(own[:200], separator) for separator, own in rows.items()}
    best = max(at_top, key=at_top.__getitem__)
    # Under a long preamble, only the rows further down are the table's.
    below = {separator: _agreement(own[-_LAST_ROWS - 1 : -1], separator) for separator, own in rows.items()}
    regular = max(below, key=below.__getitem__)
    if below[regular] == 1 and below[best] < 0.85 and len(rows[regular]) > 2 * _LAST_ROWS:
        return regular
    return best if at_top[best] > 0.3 else ","


def _to_grid(text: str, separator: str | None) -> tuple[Grid, str]:
    """Return the grid and the separator used."""
    refuse_other_text(text)
    if stated := re.match(r'"?sep=([^\r\n"])"?[^\S\r\n]*(?=[\r\n])', text):
        separator, text = separator or stated.group(1), text[stated.end() :]
    if '"' not in text:
        lines = max(text.count("\n"), text.count("\r"))
        if lines - text.count("\n\n") - text.count("\n\r\n") - text.count("\r\r") > limits.ROWS.most + SPARE_ROWS:
            limits.ROWS.check(lines, "The table")
    separator = separator or _find_separator(text)

    chunks, numbers, fields, pending = [], [], [], []
    widest = 0
    records = Records(re.sub(r'" +(?=[,;\t|\r\n])', '"', text), separator)
    for number, row in enumerate(records, 1):
        if not row:
            continue
        if len(row) > widest:
            widest = len(row)
            limits.COLUMNS.check(widest, "The table")
        numbers.append(number)
        fields.append(len(row))
        pending.append(row)
        if len(pending) * widest >= _CHUNK_CELLS:
            limits.ROWS.check(len(numbers) - SPARE_ROWS, "The table")
            limits.UNPACKED_BYTES.check(8 * len(numbers) * widest, "The table")
            chunks.append(_frame(pending, widest))
            pending = []
    cells = pd.concat([*chunks, _frame(pending, widest)]).astype("str").fillna("").set_axis(numbers)
    return Grid(cells, np.array(fields, np.intp), records.notes), separator


def _read(content: bytes, options: FileOptions) -> Opened:
    refuse_other_text(content[:4000].decode("latin-1"))  # A PDF is not text throughout.
    text, encoding, guesses = decode(content, options.encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    refuse_binary(text)
    grid, separator = _to_grid(text, options.separator)
    grid.notes += guesses
    return Opened(grid, FileOptions(encoding=encoding, separator=separator))


TEXT = Format("delimited text", lambda _: True, _read)
