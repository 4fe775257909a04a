"""One column of a user's table, read as numbers or as labels."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats
from dtr_core.errors import InputError, first_rows, quoted
from dtr_core.reading.grid import ROW_INDEX
from dtr_core.reading.labels import order_of
from dtr_core.reading.missing_codes import code_like, code_like_words
from dtr_core.reading.precision import are_fractions, widened
from dtr_core.reading.spelling import GAPS, decimal_votes, label_key, name_key, number_label, parse_number, tidy
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import Finding, caution, note

# What the reader writes for a formula with no stored value, and where a repeating form gave several values.
UNCALCULATED = "#UNCALCULATED!"
SEVERAL = "#SEVERAL!"

# A spreadsheet's errors, in the commoner languages, and the hashes of a column that was too narrow.
FAULT = re.compile(
    r"#(?:[^\W\d_]{3,12}(?:/0)?[!?]|¡[^\W\d_]{3,6}(?:/0)?!|¿NOMBRE\?|GETTING_DATA|#{2,})|Err:\d{3}", re.IGNORECASE
)
# A measurement that is known only to lie beyond a limit.
BEYOND_LIMIT = re.compile(
    r"(?P<sign><=?|>=?|=<|=>|≤|≥) ?(?P<limit>[^<>]{1,30})|(?P<floor>\d[\d.,]*) ?\+|[BA]LO?Q|BQL|[BL]LO[DQ]|ULOQ|BDL",
    re.IGNORECASE,
)
_LETTER = re.compile("[A-Z_]")
_PERCENT = re.compile(".*%")
# What a table's `attrs` hold for each column. They follow it when it is renamed, or is spread over visits.
BY_COLUMN = ("codes", "scales", "ordered", "doubtful", "mixed", "titles", "units", "missing", "sources")


def fault_error(column: str, cell: str, rows: str) -> InputError:
    if cell == UNCALCULATED:
        return InputError(
            f"Column {quoted(column)} has a formula with no stored value in {rows}. Open the workbook in a "
            "spreadsheet program, let it calculate, and save it again."
        )
    if cell == SEVERAL:
        return InputError(
            f"Column {quoted(column)} comes from a repeating form, and has several values for one patient in {rows}. "
            'Choose one with "rows", as in: is.na(redcap_repeat_instance) | redcap_repeat_instance == 1'
        )
    return InputError(
        f"Column {quoted(column)} holds a spreadsheet's error in {rows}. Mend those cells. If the error means "
        f'"not recorded", add {quoted(cell)} to the missing-value codes.'
    )


def beyond_limit_error(column: str, cell: str, rows: str) -> InputError:
    return InputError(
        f"Column {quoted(column)} should hold numbers, but gives only a limit in {rows}. These are the most extreme "
        "patients, so do not leave them out. Choose what stands for such cells on the Data page, or under "
        '"beyond_limits" in the study file: "limit" for the limit itself, "half" for half of a lower limit, or your '
        f"own number for {quoted(cell)}."
    )


@dataclass(frozen=True, eq=False)
class Source:
    """The long file's column from which one was made, and each cell's row there, by the wide table's index."""

    name: str
    rows: pd.Series

    def __deepcopy__(self, _: Any) -> Self:
        """pandas copies a table's `attrs` at every step."""
        return self


def row_numbers(table: pd.DataFrame) -> Any:
    """Rows as the file numbers them, or else counted from 1."""
    return table.index.to_numpy() if table.index.name == ROW_INDEX else np.arange(1, len(table) + 1)


def numbered(table: pd.DataFrame) -> pd.DataFrame:
    """With its `row_numbers` as its index, so that any part of it keeps them."""
    return table.set_axis(pd.Index(row_numbers(table), name=ROW_INDEX))


def with_text_names(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not {type(table).__name__}. Read files with read_table.")
    return table if all(isinstance(name, str) for name in table.columns) else table.rename(columns=str)


class Column:
    """Gaps and declared codes are removed. What is left is `numbers`, or NaN where a cell is a word."""

    def __init__(self, table: pd.DataFrame, name: str, codes: Iterable[Any] = ()) -> None:
        series = table[name]
        if isinstance(series, pd.DataFrame):
            raise InputError(f"Several columns are called {quoted(name)}. Rename all but one.")
        self.name, self._series, self._rows = name, series, row_numbers(table)
        self._doubt = table.attrs.get("doubtful", {}).get(name)
        self._behind: dict[str, Any] = table.attrs.get("codes", {}).get(name, {})
        self._mixed = table.attrs.get("mixed", {}).get(name)
        self.labelled, self.is_scale = bool(self._behind), name in table.attrs.get("scales", {})
        self.boolean = pd.api.types.infer_dtype(series) == "boolean"
        self.source: Source | None = table.attrs.get("sources", {}).get(name)
        self.file_name = self.source.name if self.source else name
        by_column = table.attrs.get("missing", {})
        own_codes = (*by_column.get(name, ()), *by_column.get(self.file_name, ()))
        absent = {label_key(code) for code in (*codes, *own_codes)}
        # An ordered factor's labels, lowest first.
        self.order = tuple(label for label in order_of(table, name) if label_key(label) not in absent | GAPS)
        self._words: list[str] | None = None
        if series.dtype.kind in "iufb" or self.boolean:
            self.numbers: Floats = series.to_numpy(float, na_value=np.nan, copy=True) + 0.0
            if series.dtype.kind == "f" and series.dtype.itemsize < 8:
                self.numbers = widened(self.numbers.astype(f"f{series.dtype.itemsize}"))
            coded = [number for number in map(parse_number, absent) if number is not None]
            self.gaps: Bools = np.isnan(self.numbers) | np.isin(self.numbers, coded)
            self.numbers[self.gaps | np.isinf(self.numbers)] = np.nan
            return
        try:
            self._which, distinct = pd.factorize(series)
        except TypeError:
            raise InputError(f"Column {quoted(name)} holds lists or records. Give each cell one value.") from None
        self._spellings = [str(value) for value in distinct.tolist()]
        self._words = [tidy(text) for text in self._spellings]
        points, commas, either = decimal_votes(self._words)
        if either and not points and not commas and "," in either[0]:
            self._doubt = either[0]
        parsed = [parse_number(word, "," if commas > points else ".") for word in self._words]
        self._keys = [
            name_key(word) if number is None else number_label(number)
            for word, number in zip(self._words, parsed, strict=True)
        ]
        gap = [
            key in GAPS or key in absent or (word in self._behind and label_key(self._behind[word]) in absent)
            for word, key in zip(self._words, self._keys, strict=True)
        ]
        self.gaps = np.array([*gap, True])[self._which]
        self.numbers = np.where(self.gaps, np.nan, np.array([*parsed, None], float)[self._which])

    @cached_property
    def words(self) -> Bools:
        return np.isnan(self.numbers) & ~self.gaps

    def cite(self, where: Bools) -> str:
        rows = self.source.rows.reindex(self._series.index).to_numpy() if self.source else self._rows
        return first_rows(rows[where], self._series[where].iloc[:3].tolist())

    def spelt_like(self, pattern: re.Pattern[str]) -> Bools:
        """The cells that match, whether or not they were declared as gaps."""
        if self._words is None:
            return np.zeros(len(self.gaps), bool)
        return np.array([*(bool(pattern.fullmatch(word)) for word in self._words), False])[self._which]

    @cached_property
    def faults(self) -> Bools:
        return self.spelt_like(FAULT) & ~self.gaps

    @cached_property
    def beyond_limits(self) -> Bools:
        return self.spelt_like(BEYOND_LIMIT) & ~self.gaps

    def _refuse(self, error: Callable[[str, str, str], InputError], where: Bools) -> None:
        if where.any():
            raise error(self.name, str(self._series[where].iloc[0]), self.cite(where))

    def _check_scale(self) -> None:
        mixed, known = self._mixed, ~np.isnan(self.numbers)
        typed = self.spelt_like(_PERCENT) & known
        if not mixed and are_fractions(self.numbers[known & ~typed], self.numbers[typed]):
            mixed = self._rows[typed][0], self._rows[known & ~typed][0]
        if mixed:
            raise InputError(
                f"Column {quoted(self.name)} mixes two scales of percentages, as in rows {mixed[0]} and {mixed[1]}: "
                "a cell that is formatted as 12% holds 0.12, and the text 12% is 12. Enter all its cells in one way."
            )

    def _behind_labels(self) -> Floats | None:
        """The codes of a column with value labels, if they are all numbers."""
        if not self._behind or self._words is None:
            return None
        behind = np.array([*(parse_number(str(self._behind.get(text))) for text in self._spellings), None], float)
        codes = np.where(self.gaps, np.nan, behind[self._which])
        return None if np.isnan(codes[~self.gaps]).any() else codes

    def as_numbers(self) -> Floats:
        self._refuse(fault_error, self.faults)
        self._check_scale()
        if self._doubt:
            raise InputError(
                f"In column {quoted(self.name)}, the mark in {quoted(self._doubt)} could set off decimals or "
                'thousands. Say which by setting "decimal" to "." or "," in the file options.'
            )
        if (behind := self._behind_labels()) is not None:
            return behind
        self._refuse(beyond_limit_error, self.beyond_limits)
        if self.words.any():
            raise InputError(
                f"Column {quoted(self.name)} should hold numbers, but does not in {self.cite(self.words)}. "
                'If that means "not recorded", add it to the missing-value codes. Otherwise correct the cells.'
            )
        return self.numbers

    def as_labels(self) -> tuple[Floats, tuple[str, ...], list[Finding]]:
        """Return each row's code, the labels in sorted order, and a note on spellings that were merged."""
        self._refuse(fault_error, self.faults)
        self._check_scale()
        if self._words is None:
            self.as_numbers()
        return self.groups()

    def groups(self) -> tuple[Floats, tuple[str, ...], list[Finding]]:
        """As `as_labels`, for a column that may never be used: nothing in it is refused."""
        codes = np.full(len(self.gaps), np.nan)
        if self._words is None:
            values, codes[~self.gaps] = np.unique(self.numbers[~self.gaps], return_inverse=True)
            return codes, tuple(str(bool(value)) if self.boolean else number_label(value) for value in values), []
        counts = np.bincount(self._which[~self.gaps], minlength=len(self._words))
        spellings: dict[str, list[int]] = {}
        for position in sorted(
            np.flatnonzero(counts).tolist(), key=lambda found: (-counts[found], self._spellings[found])
        ):
            spellings.setdefault(self._keys[position], []).append(position)
        numeric = not self.words.any()
        keys = sorted(spellings, key=float) if numeric else sorted(spellings)
        code_of = np.full(len(self._words) + 1, np.nan)
        for code, key in enumerate(keys):
            code_of[spellings[key]] = code
        labels = tuple(key if numeric else self._words[spellings[key][0]] for key in keys)
        merged = [
            phrase("merged_label", spellings=[self._spellings[position] for position in spellings[key]], label=label)
            for key, label in zip(keys, labels, strict=True)
            if len(spellings[key]) > 1
        ]
        notes = [note("merged_labels", column=self.name, merged=merged[:5])] if merged else []
        return code_of[self._which], labels, notes

    def code_cells(self) -> Bools:
        """Values such as -99 that stand apart from the rest, and words such as "unknown"."""
        behind = self._behind_labels()
        found = code_like(self.numbers if behind is None else behind)
        if self._words is None:
            return found
        counts = np.bincount(self._which[~self.gaps], minlength=len(self._keys))
        # SAS exports its special missing values as bare letters.
        letters = self.spelt_like(_LETTER) & self.words
        if len(np.unique(self.numbers[~found & ~np.isnan(self.numbers)])) > 1 and (letters == self.words).all():
            found |= letters
        return found | (np.append(code_like_words(self._keys, counts), False)[self._which] & ~self.gaps)

    def values_in(self, where: Bools) -> list[str]:
        """As the file has them, and each once."""
        cells = self._series[where].unique()
        return sorted({tidy(cell) if isinstance(cell, str) else label_key(cell) for cell in cells})

    def remarks(self) -> list[Finding]:
        """On cells that were not taken as they are written: percentages, and limits that are declared missing."""
        findings = []
        if (self.spelt_like(_PERCENT) & ~np.isnan(self.numbers)).any():
            findings.append(note("percent_typed", columns=[self.name]))
        if (dropped := self.spelt_like(BEYOND_LIMIT) & self.gaps).any():
            findings.append(caution("limits_as_missing", column=self.name, rows=self.cite(dropped)))
        return findings
