"""Find the table in a grid of text cells: its header, and the rows that are not patients."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import Bools, Ints
from dtr_core.errors import InputError, counted, listing
from dtr_core.reading.encoding import NOT_A_TABLE
from dtr_core.reading.spelling import GAPS, parse_number, tidy
from dtr_core.words.findings import Finding, caution, note

ROW_INDEX = "file row"
# Title and empty rows may come on top of the limit on rows.
SPARE_ROWS = 1_000

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median|summe|gesamt|moyenne)\b", re.IGNORECASE)


@dataclass
class Grid:
    """Cells as text, indexed by their row in the file. `fields` is each row's length, if rows can differ."""

    cells: pd.DataFrame
    fields: Ints | None = None
    notes: list[Finding] = field(default_factory=list)


def _is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def _find_header(top: pd.DataFrame, filled: Bools) -> int:
    """The position of the first row that names most of the columns in use."""
    in_use = filled[len(filled) // 2 :].any(axis=0)
    cover = (filled & in_use).sum(axis=1)
    named = [
        position
        for position, row in enumerate(top.to_numpy()[:60])
        if cover[position] >= 2
        and 2 * sum(map(_is_number, row)) <= cover[position]
        and not row[filled[position]][0].startswith("# ")
    ]
    wide = [position for position in named if 2 * cover[position] > in_use.sum()]
    if wide:
        header = wide[0]
        # A row of headings over groups of columns, or of export details, leaves gaps that the true header fills.
        for later in wide[1:4]:
            between = top.to_numpy()[header + 1 : later + 1]
            if cover[later] > cover[header] + 1 and not any(map(_is_number, between.ravel())):
                header = later
        if not (cover[:header] >= cover[header]).sum() > 1:
            return header
    if in_use.sum() == 1:
        return 0
    raise InputError(
        'No row of column names was found. Add one above the data, or set "header_row" in the file options.'
    )


def _describes_columns(body: pd.DataFrame) -> bool:
    """Whether the first row holds units or descriptions: words in every column that is otherwise numbers."""
    first, rest = body.iloc[0], body.iloc[1:30]
    numeric = [
        name
        for name in body
        if (known := [cell for cell in rest[name] if cell.casefold() not in GAPS]) and all(map(_is_number, known))
    ]
    words = [cell for cell in first[numeric] if cell.casefold() not in GAPS]
    # A patient whose numbers were all refused would still share a label with other patients.
    shares_label = any(first[name] and first[name] in rest[name].tolist() for name in body if name not in numeric)
    return len(words) >= 2 and not shares_label and not any(map(_is_number, words))


def _footer(body: pd.DataFrame, filled: Bools) -> list[int]:
    """The last rows, if they are totals or remarks."""
    rows = []
    for position in range(len(body) - 1, max(len(body) - 20, 0), -1):
        first = body.iloc[position].to_numpy()[filled[position]][0]
        remark = filled[position].sum() == 1 and filled.shape[1] > 2 and not _is_number(first)
        total = _SUMMARY.match(first) and (body.iloc[:position, filled[position].argmax()] != first).all()
        if not (remark or total):
            break
        rows.append(body.index[position])
    return rows[::-1]


def name_columns(table: pd.DataFrame, names: list[str], notes: list[Finding]) -> pd.DataFrame:
    """Give every column its own name. Columns that share one are numbered, so that none is chosen by accident."""
    names = [tidy(name) or f"column {position}" for position, name in enumerate(names, 1)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    keep = np.ones(len(names), bool)
    for name in repeated:
        first, *others = [position for position, other in enumerate(names) if other == name]
        if all(table.iloc[:, first].equals(table.iloc[:, other]) for other in others):
            keep[others] = False
            continue
        for number, position in enumerate([first, *others], 1):
            renamed = f"{name} ({number})"
            while renamed in names:
                renamed += "'"
            names[position] = renamed
        notes.append(caution("repeated_name", column=name, first=names[first]))
    return table.set_axis(names, axis=1).loc[:, keep]


def _check_lengths(body: pd.DataFrame, fields: pd.Series, header_fields: int, notes: list[Finding]) -> None:
    """A row with more fields than the header has slipped sideways, even if its last field is empty."""
    usual = max(header_fields, int(fields.mode().iloc[0]) if not body.iloc[:, -1].ne("").any() else 0)
    long = fields.index[fields > usual]
    if len(long):
        raise InputError(
            f"The header has {header_fields} fields, but {counted(len(long), 'row')} had more "
            f"(row {listing(map(str, long[:4]), most=3)}). Put quotation marks round values that hold the separator, "
            'such as decimal commas, or set "separator" or "header_row" in the file options.'
        )
    short = fields.index[fields < min(header_fields, fields.max())]
    if len(short):
        notes.append(caution("short_rows", count=len(short), row=short[0]))


def to_table(grid: Grid, header_row: int | None) -> tuple[pd.DataFrame, int]:
    """Return the patients' rows under their column names, and the header's row in the file."""
    cells = grid.cells.apply(lambda column: column.str.strip())
    filled = cells.ne("").to_numpy(bool)
    cells, filled = cells[filled.any(axis=1)], filled[filled.any(axis=1)]
    if cells.empty:
        raise InputError("The file is empty. Export the trial again, with a header and a row for each patient.")
    if header_row is not None and header_row not in cells.index:
        raise InputError(f'Row {header_row} is empty, so it cannot be the header. Change "header_row".')
    position = cells.index.get_loc(header_row) if header_row else _find_header(cells.iloc[:200], filled[:200])
    header, body, filled = cells.iloc[position], cells.iloc[position + 1 :], filled[position + 1 :]
    if body.empty:
        single = header.ne("").sum() == 1
        raise InputError(NOT_A_TABLE if single else "The file has column names but no rows. Export the trial again.")

    again = np.ones(len(body), bool)
    for column in body:
        again &= body[column].eq(header[column]).to_numpy(bool)
    dropped = {
        "skipped_header": list(body.index[again]),
        "skipped_description": [body.index[0]] if _describes_columns(body) and not again[0] else [],
        "skipped_footer": _footer(body, filled),
    }
    for reason, rows in dropped.items():
        if rows:
            grid.notes.append(note(reason, rows=listing(map(str, rows), most=3)))
            body = body.drop(rows, errors="ignore")
    if body.empty:
        raise InputError(NOT_A_TABLE)
    limits.ROWS.check(len(body), "The table")

    names = header.tolist()
    if grid.fields is not None:
        fields = pd.Series(grid.fields, grid.cells.index)
        width, lengths = int(fields[header.name]), fields[body.index]
        if (lengths == width + 1).all() and body[width].ne("").any():
            if not body[0].is_unique:
                _check_lengths(body, lengths, width, grid.notes)
            grid.notes.append(note("row_names"))
            names, width = ["", *names[:-1]], width + 1
        _check_lengths(body, lengths, width, grid.notes)
    used = [bool(name) or bool(body[column].ne("").any()) for name, column in zip(names, body, strict=True)]
    table = name_columns(body.loc[:, used], [name for name, keep in zip(names, used, strict=True) if keep], grid.notes)
    return table.rename_axis(ROW_INDEX), int(header.name)
