"""Propose an outcome's visits and their times from the columns' names."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtr_core.reading.visit_order import DAYS_IN, UNITS, unit_named
from dtr_core.study.file import MOST_VISITS

_ANY_UNIT = "|".join(UNITS.values())
# A minus sign is one only after a space or an underscore: "Day -14", but not "week-4".
_TIME = re.compile(
    rf"(?:(?<![a-z])(?P<before>{_ANY_UNIT})[ _.-]??)?(?P<number>(?:(?<=[ _])-)?\d+(?:\.\d+)?)"
    rf"(?:[ _]?(?P<after>{_ANY_UNIT})(?![a-z]|[ _.-]*\d))?"
    r"|(?<![a-z])(?:(?P<start>baseline|base|bl|entry|pre)|exit|end|final|post|endpoint)(?![a-z])"
)


class NamedVisits(NamedTuple):
    """A time is None where the name does not give it."""

    visits: dict[str, float | None]
    unit: str | None


class TimedName(NamedTuple):
    stem: str
    time: float | None
    unit: str | None


def readings(name: str) -> Iterator[TimedName]:
    """Each way to part a name into a stem and a time."""
    text = name.casefold()
    for found in _TIME.finditer(text):
        rest = text[: found.start()] + text[found.end() :]
        stem = re.sub(r"[\W_]+|(?<![a-z])(visit|v|time|t)(?![a-z])", "", rest)
        word = found["before"] or found["after"] or ""
        unit = unit_named(word)
        yield TimedName(stem, float(found["number"]) if found["number"] else 0.0 if found["start"] else None, unit)


def _in_one_unit(family: dict[str, TimedName]) -> NamedVisits:
    """In the commonest unit. Of columns with one time, the first is kept."""
    units = [own.unit for own in family.values() if own.unit]
    unit = max(units, key=units.count, default=None)
    by_time: dict[float | None, str] = {}
    for name, own in family.items():
        ratio = DAYS_IN[own.unit] / DAYS_IN[unit] if own.unit and unit else 1
        by_time.setdefault(None if own.time is None else round(own.time * ratio, 2), name)
    ordered = sorted(by_time, key=lambda time: (time is None, time))
    return NamedVisits({by_time[time]: time for time in ordered}, unit)


def guess_visits(columns: Sequence[str], outcome: str) -> NamedVisits | None:
    """The columns whose names differ from the outcome's only in a time.

    >>> guess_visits(["arm", "phq9_baseline", "phq9_wk4", "gad7_wk4", "phq9_wk12"], "phq9_wk12")
    NamedVisits(visits={'phq9_baseline': 0.0, 'phq9_wk4': 4.0, 'phq9_wk12': 12.0}, unit='weeks')
    """
    others = [(name, own) for name in columns if name != outcome for own in readings(name) if own.time is not None]
    found = []
    for reading in [TimedName(re.sub(r"[\W_]+", "", outcome.casefold()), None, None), *readings(outcome)][::-1]:
        family = {name: own for name, own in others if own.stem == reading.stem}
        found.append(_in_one_unit({outcome: reading} | family))
    best = max(found, key=lambda own: len(own.visits))
    return best if 1 < len(best.visits) <= MOST_VISITS else None


def guess_decision_time(
    columns: Sequence[str], visits: dict[str, float | None], treatment: str, covariates: Sequence[str]
) -> float | None:
    """That of the last visit among a later decision's covariates, or else of the last that stands before it."""
    known = {name: time for name, time in visits.items() if time}
    before = columns[: list(columns).index(treatment)]
    times = [time for name, time in known.items() if name in covariates]
    times = times or [time for name, time in known.items() if name in before]
    return max(times) if times and max(times) < max(known.values()) else None
