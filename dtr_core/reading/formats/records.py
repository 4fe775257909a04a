"""Split delimited text into records, so that no line is swallowed by a stray quotation mark."""

import csv
import io
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator
from functools import cached_property

from dtr_core import limits
from dtr_core.errors import InputError
from dtr_core.reading.spelling import GAPS, is_number
from dtr_core.words.findings import Finding, caution, note

_LONG_LINE = 100_000
_LEAST_SOUND_LINES = 4


def lines_of(text: str, separator: str, guarded: bool = False) -> Iterator[str]:
    for line in io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline=None):
        if separator == " ":
            line = " ".join(line.split(maxsplit=_LONG_LINE)) + "\n"
        if guarded and len(line) > _LONG_LINE:  # Its fields are counted before they are made.
            limits.COLUMNS.check(re.sub(r'"[^"]*("|$)', "", line[: 20 * _LONG_LINE]).count(separator), "The table")
        yield line


class Records:
    """A quoted field may hold line breaks. It is doubted when its lines look like the file's other rows."""

    def __init__(self, text: str, separator: str) -> None:
        self._text, self._separator = text, separator
        self._stray: list[int] = []
        self._joined: list[int] = []
        if '\\"' in text and not self._is_sound(text) and self._is_sound(doubled := text.replace('\\"', '""')):
            self._text = doubled  # R's write.table puts a backslash before a quotation mark.

    def _reader(self, lines: Iterator[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)

    def _is_sound(self, text: str) -> bool:
        try:
            deque(itertools.islice(self._reader(lines_of(text, self._separator, True)), 2 * limits.ROWS.most), 0)
        except csv.Error:
            return False
        return True

    def _alone(self, line: str) -> list[str]:
        """A line's fields, with any quotation mark that does not enclose a whole field kept as text."""
        mark = re.escape(self._separator)
        field = re.compile(rf'(?:^|{mark}) *+(?:"((?:[^"]|"")*+)"(?={mark}|$)|([^{mark}]*))')
        found = field.finditer(" " + line.rstrip("\n"))
        return [one[2] if one[1] is None else one[1].replace('""', '"') for one in found]

    @cached_property
    def _pattern(self) -> tuple[int, list[int], bool]:
        """The usual number of fields, those that hold numbers, and whether enough lines agree to mend another by."""
        rows = []
        for line in itertools.islice(lines_of(self._text[:2_000_000], self._separator), 400):
            if line.strip() and line.count('"') % 2 == 0:
                rows.append(self._alone(line))
        width, count = max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1], default=(0, 0))
        usual = [row for row in rows if len(row) == width][1:50]
        numeric = [place for place in range(width) if 2 * sum(is_number(row[place]) for row in usual) > len(usual)]
        return width, numeric, count >= _LEAST_SOUND_LINES and width > 1

    def _is_row(self, line: str) -> bool:
        (width, numeric, _), fields = self._pattern, self._alone(line)
        cells = [fields[place].strip() for place in numeric if place < len(fields)]
        if not numeric:
            return len(fields) == width > 1
        numbers, gaps = sum(map(is_number, cells)), sum(cell.lower() in GAPS for cell in cells)
        if len(fields) == width:
            return 2 * (numbers + gaps) > len(cells)
        return 3 * len(fields) >= 2 * width and numbers > 0 and numbers + gaps == len(cells)

    def _refuse(self, number: int) -> InputError:
        return InputError(
            f"Row {number} has a quotation mark that is not closed where its field ends, or a very long field. "
            "Mend that row, or export the file again."
        )

    def _swallows_rows(self, lines: list[str]) -> bool:
        """In a true note of several lines, either the first line or the last may look like a row, but not both."""
        first, *middle, last = (self._is_row(line) for line in lines[:100] + lines[100:][-1:])
        return any(middle) or (last and (first or len(self._alone(lines[0])) >= self._pattern[0]))

    def __iter__(self) -> Iterator[list[str]]:
        source = lines_of(self._text, self._separator, True)
        taken: list[str] = []
        again: deque[str] = deque()
        # Lines that are read again are paid for, so that a file of stray marks cannot take for ever.
        budget = 20 * len(self._text) + 100_000

        def feed() -> Iterator[str]:
            while line := again.popleft() if again else next(source, ""):
                taken.append(line)
                yield line

        reader = self._reader(feed() if '"' in self._text else source)
        for number in itertools.count(1):
            taken.clear()
            try:
                row = next(reader, None)
                stray = len(taken) > 1 and self._swallows_rows(taken)
            except csv.Error:
                stray = True
            if stray:
                budget -= sum(map(len, taken))
                if not taken or budget < 0 or len(taken[0]) > _LONG_LINE:
                    raise self._refuse(number)
                row = self._alone(taken[0])
                following = next((line for line in taken[1:] if line.strip()), None)
                width, _, known = self._pattern
                if not known or len(row) != width or (following and not self._is_row(following)):
                    raise self._refuse(number)
                again.extendleft(reversed(taken[1:]))
                reader = self._reader(feed())
                self._stray.append(number)
            elif len(taken) > 1:
                self._joined.append(number)
            if row is None:
                return
            yield row

    @property
    def notes(self) -> list[Finding]:
        found = [caution("stray_quotes", count=len(self._stray), row=self._stray[0])] if self._stray else []
        return found + ([note("line_breaks", count=len(self._joined), row=self._joined[0])] if self._joined else [])
