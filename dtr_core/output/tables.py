"""Result tables as CSV, JSON or text for a terminal."""

import json
import math
import textwrap
from typing import Any

import pandas as pd

from dtr_core.output.literal import for_spreadsheet, for_terminal


def _plain_rows(table: pd.DataFrame) -> list[list[Any]]:
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def to_csv(table: pd.DataFrame) -> str:
    rows = [[for_spreadsheet(cell) if isinstance(cell, str) else cell for cell in row] for row in _plain_rows(table)]
    header = [for_spreadsheet(str(name)) for name in table.columns]
    return pd.DataFrame(rows, columns=header, dtype=object).to_csv(index=False, lineterminator="\n")


def to_json(table: pd.DataFrame) -> str:
    """JSON has no infinity, so the open end of a one-sided interval is the text "inf" or "-inf"."""
    rows = [
        [str(cell) if isinstance(cell, float) and math.isinf(cell) else cell for cell in row]
        for row in _plain_rows(table)
    ]
    return json.dumps([dict(zip(table.columns, row, strict=True)) for row in rows], indent=1) + "\n"


def _cell(value: Any) -> str:
    text = "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
    return for_terminal(" ".join(text.split()))


def to_text(table: pd.DataFrame) -> str:
    """Aligned columns, with each distinct note printed once below the table."""
    notes: dict[str, str] = {}
    if "note" in table:
        notes = {note: f"[{number}]" for number, note in enumerate(filter(None, table["note"].unique()), 1)}
        table = table.assign(note=table["note"].map(notes))
    cells = pd.DataFrame([map(_cell, row) for row in _plain_rows(table)], columns=list(map(_cell, table.columns)))
    footnotes = [textwrap.fill(f"{mark} {_cell(note)}", 100, subsequent_indent="    ") for note, mark in notes.items()]
    return "\n".join([cells.to_string(index=False), *([""] if notes else []), *footnotes]) + "\n"
