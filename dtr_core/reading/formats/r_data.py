"""The data frames in R's rds and RData files. Whatever else a workspace holds is passed over."""

import re
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.errors import InputError
from dtr_core.reading.dates import STATUS, STATUS_LABELS
from dtr_core.reading.encoding import decode_all
from dtr_core.reading.formats.base import Format, Opened, Typed, check_size, choose_data_set
from dtr_core.reading.formats.r_objects import NA_INTEGER, START, Item, Kind, unserialize
from dtr_core.reading.options import FileOptions
from dtr_core.reading.refusals import damaged
from dtr_core.words.findings import Finding, note

# How a string's flags mark its encoding.
_LATIN_1 = 1 << 14
_UTF_8 = 1 << 15
_ATOMIC = (Kind.LOGICAL, Kind.INTEGER, Kind.REAL, Kind.STRING)
_UNITS = {b"secs": "seconds", b"mins": "minutes", b"hours": "hours", b"days": "days", b"weeks": "weeks"}
# The slots of lubridate's Period, whose own values are only its seconds.
_PERIOD_SECONDS = {b"minute": 60, b"hour": 3_600, b"day": 86_400, b"month": 2_629_800, b"year": 31_557_600}


def _words(item: Item, attribute: bytes) -> list[bytes]:
    found = item.attributes.get(attribute)
    if found is None or found.kind != Kind.STRING:
        return []
    limits.ROWS.check(found.length, "The file")
    return [text or b"" for _, text in found.values()]


def _local(moments: pd.Series, vector: Item) -> pd.Series:
    """As the clocks showed them in the column's time zone."""
    for zone in _words(vector, b"tzone")[:1]:
        with suppress(KeyError, ValueError, OSError):
            return moments.dt.tz_localize("UTC").dt.tz_convert(ZoneInfo(zone.decode())).dt.tz_localize(None)
    return moments


def _unit(vector: Item) -> str | None:
    if {b"Period", b"Duration"} & set(_words(vector, b"class")):
        return "seconds"
    return next((_UNITS.get(unit) for unit in _words(vector, b"units")), None)


class _Frames:
    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding
        self.notes: list[Finding] = []

    def _texts(self, vector: Item) -> list[str | None]:
        cells = vector.values()
        distinct = set(cells)
        unmarked = sorted({text for flags, text in distinct if text is not None and not flags & (_LATIN_1 | _UTF_8)})
        guessed = dict(zip(unmarked, decode_all(unmarked, self.encoding, self.notes), strict=True))
        decoded = {
            (flags, text): text.decode("utf-8" if flags & _UTF_8 else "cp1252", "replace")
            if flags & (_LATIN_1 | _UTF_8)
            else guessed[text]
            for flags, text in distinct
            if text is not None
        }
        return list(map(decoded.get, cells))

    def values(self, vector: Item | None) -> Any:
        if vector is None or vector.kind not in _ATOMIC:
            return []
        limits.ROWS.check(vector.length, "The file")
        if vector.kind == Kind.STRING:
            return self._texts(vector)
        values = vector.values()
        if vector.kind == Kind.REAL:  # R's NA is a NaN of the kind that sets off warnings in arithmetic.
            return np.where(np.isnan(values), np.nan, values)
        gaps = values == NA_INTEGER
        if vector.kind == Kind.LOGICAL:
            return np.where(gaps, None, values != 0) if gaps.any() else values != 0
        return np.where(gaps, np.nan, values) if gaps.any() else values

    def column(self, vector: Item) -> pd.Series:
        about = vector.attributes
        classes = set(_words(vector, b"class"))
        values = pd.Series(self.values(vector))
        if b"factor" in classes:
            return values.map(dict(enumerate(self.values(about.get(b"levels")), 1)))
        if b"integer64" in classes and vector.kind == Kind.REAL:
            whole = pd.Series(vector.values().view(np.int64))
            return whole.astype("str").mask(whole == np.iinfo(np.int64).min)
        if classes & {b"Date", b"POSIXct"} and values.dtype.kind in "if":
            seconds = values.astype(float) * (86_400 if b"Date" in classes else 1)
            return _local(pd.to_datetime(seconds.where(seconds.abs() < 9e9).round(), unit="s"), vector)
        if b"Period" in classes and _PERIOD_SECONDS.keys() <= about.keys() and values.dtype.kind in "if":
            return values + sum(pd.Series(self.values(about[slot])) * size for slot, size in _PERIOD_SECONDS.items())
        # What haven keeps of SPSS's declared missing values.
        values = values.mask(values.isin(self.values(about.get(b"na_values"))))
        ends = pd.Series(self.values(about.get(b"na_range")))
        if len(ends) == 2 and ends.dtype.kind in "if" and values.dtype.kind in "if":
            return values.mask(values.between(*ends))
        return values

    def table(self, frame: Item) -> Typed:
        limits.COLUMNS.check(frame.length, "The table")
        names = [str(name or "") for name in self.values(frame.attributes.get(b"names"))]
        flat = [
            own.kind in _ATOMIC and np.prod(self.values(own.attributes.get(b"dim"))[1:]) == 1 for own in frame.parts
        ]
        lengths = {own.length for own, is_flat in zip(frame.parts, flat, strict=True) if is_flat}
        if len(names) != len(frame.parts) or len(lengths) > 1:
            raise damaged("R", "its data frame's columns lack names, or differ in length")
        check_size(max(lengths, default=0), frame.length)
        kept = [(name, own) for name, own, is_flat in zip(names, frame.parts, flat, strict=True) if is_flat]
        table = pd.DataFrame({place: self.column(own) for place, (_, own) in enumerate(kept)})
        typed = Typed(table.set_axis([name for name, _ in kept], axis=1), notes=self.notes)
        for name, own in kept:
            about = own.attributes
            if b"ordered" in _words(own, b"class"):
                typed.ordered[name] = [str(level) for level in self.values(about.get(b"levels")) if level is not None]
            if codes := about.get(b"labels"):
                texts = map(str, self.values(codes.attributes.get(b"names")))
                typed.labels[name] = dict(zip(self.values(codes), texts, strict=False))
            for title in self.values(about.get(b"label"))[:1]:
                typed.titles[name] = title
            if unit := _unit(own):
                typed.units[name] = unit
        for name, own in zip(names, frame.parts, strict=True):
            if _words(own, b"type") == [b"right"] and own.kind == Kind.REAL and own.length == 2 * len(table):
                times, seen = self.values(own).reshape(2, -1)  # A Surv matrix.
                typed.table[name] = times
                typed.table[name + STATUS] = pd.Series(seen).map(dict(enumerate(STATUS_LABELS)))
        if nested := [name for name in names if name not in typed.table.columns]:
            self.notes.append(note("nested_columns", columns=nested))
        return typed


def _read(content: bytes, options: FileOptions) -> Opened:
    root, stated = unserialize(content)
    # Under UTF-8 or the C locale, R leaves the bytes of a file in another encoding as they were.
    code_page = stated if re.match("(?i)cp|latin|iso|euc|gb|big|shift", stated) else None
    items = root.tagged or {b"": root}
    if root.kind == Kind.LIST and not _words(root, b"class") and (names := _words(root, b"names")):
        items = dict(zip(names, root.parts, strict=False))
    frames = {
        name.decode(errors="replace"): item
        for name, item in items.items()
        if item.kind == Kind.LIST and b"data.frame" in _words(item, b"class")
    }
    if not frames:
        raise InputError("The R file holds no data frame. Save the trial's table with saveRDS(as.data.frame(x), ...).")
    chosen = choose_data_set(options.sheet, list(frames))
    typed = _Frames(options.encoding or code_page).table(frames[chosen])
    return Opened(typed, FileOptions(sheet=chosen), list(frames)) if len(frames) > 1 else Opened(typed)


R_DATA = Format("R data", lambda content: bool(START.match(content)), _read)
