"""Times as files write them. Dates become days from a fixed one, and the order of day and month is never guessed. A
time that carries its own censoring, as 681+ does, becomes a time and a status.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, as_codes
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column

_CLOCK = re.compile(r"[ T:]\d\d?:\d\d.*")
_EITHER_ORDER = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d\d(\d\d)?")
# The parser would take a missing day or year from today.
_WHOLE_DATE = re.compile(r"\d{8}|\d+\D+\d+\D+\d+\D*|(?=.*[A-Za-z]{3})\D*\d+\D+\d+\D*")
# A larger number is no count of days. It may be 20240331, or a count of seconds.
_MOST_DAYS = 200_000
STATUS = "_status"
STATUS_LABELS = ("Censored", "Event")
_MOST_GRADES = 10


def is_day_first(texts: Sequence[str]) -> bool | None:
    """Of dates such as 03/04/2020. None if they do not show which, and True if there are none."""
    matches = (_EITHER_ORDER.fullmatch(_CLOCK.sub("", text)) for text in texts)
    parts = [(int(found[1]), int(found[2])) for found in matches if found]
    first, second = (any(pair[place] > 12 for pair in parts) for place in (0, 1))
    return True if not parts else None if first == second else first


def days_of(texts: Sequence[str], day_first: bool) -> Floats:
    """NaN where one is no date, or cannot be in that order.

    >>> days_of(["1970-02-01", "01/02/1970", "2FEB1970", "Feb 3, 1970", "Feb 1970", "01/30/1970"], True).tolist()
    [31.0, 31.0, 32.0, 33.0, nan, nan]
    """
    dates = pd.Series(texts, dtype=object).str.replace(_CLOCK, "", regex=True)
    dates = dates.where(dates.str.fullmatch(_WHOLE_DATE))
    month = dates.str.extract(f"^{_EITHER_ORDER.pattern}$")[int(day_first)].astype(float)
    days = np.full(len(dates), np.nan)
    for rows, is_swapped in ((month.isna(), False), (month <= 12, day_first)):
        parsed = pd.to_datetime(dates[rows], format="mixed", dayfirst=is_swapped, errors="coerce", utc=True)
        days[rows] = (parsed - pd.Timestamp(0, unit="s", tz="UTC")).dt.days
    return days


def is_date(text: str) -> bool:
    """In either order."""
    is_whole = _WHOLE_DATE.fullmatch(_CLOCK.sub("", text))
    return bool(is_whole) and not all(np.isnan(days_of([text], order)[0]) for order in (True, False))


def holds_dates(column: Column) -> bool:
    """As against numbers of days, where it must be one or the other."""
    return bool(column.words.any() or (np.abs(column.numbers) > _MOST_DAYS).any())


def as_days(columns: Sequence[Column], day_first: bool | None) -> list[Floats]:
    """Columns of dates that are written alike. Without `day_first`, they must show their order themselves."""
    labelled = [column.as_labels()[:2] for column in columns]
    if day_first is None and (day_first := is_day_first([text for _, own in labelled for text in own])) is None:
        raise InputError(f'The dates in {quoted(columns[0].name)} do not show if the day comes first. Set "dates".')
    found = []
    for column, (codes, labels) in zip(columns, labelled, strict=True):
        days = np.append(days_of(labels, day_first), np.nan)[as_codes(codes)]
        if (wrong := np.isnan(days) & ~column.gaps).any():
            raise InputError(
                f"Column {quoted(column.name)} should hold whole dates, all in one order, but does not in "
                f"{column.cite(wrong)}. Write them as 2024-03-31."
            )
        found.append(days)
    return found


def with_statuses(table: pd.DataFrame) -> pd.DataFrame:
    """An age of 90+ is a limit, and 1+ and 2+ are grades. Such columns are left as they are."""
    for name in table.select_dtypes(["object", "str"]) if table.columns.is_unique else ():
        cells = table[name].astype("str").str.strip()
        is_marked = cells.str.endswith("+").to_numpy()
        if not is_marked.any() or name + STATUS in table.columns:
            continue
        times = Column(cells.str.removesuffix("+").to_frame(), name)
        has_later = (times.numbers > times.numbers[is_marked].min()).any()
        if times.words.any() or not has_later or len(np.unique(times.numbers)) <= _MOST_GRADES:
            continue
        table = table.copy(deep=False)
        table[name] = times.numbers
        table[name + STATUS] = pd.Series(np.where(is_marked, *STATUS_LABELS), table.index).mask(times.gaps)
    return table
