"""Put a long file's visits in order of time, by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.reading.dates import days_of

DAYS_IN = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
UNITS = {
    "hours": "hours?|hrs?|h",
    "days": "days?|d",
    "weeks": "weeks?|wks?|w",
    "months": "months?|mos?|mths?|m",
    "years": "years?|yrs?",
}
# REDCap names one event differently in each arm.
ARM = re.compile(r"_arm_\d+$| \(Arm \d+:.*\)$")
_NUMBER = re.compile(r"(-?)(\d{1,18}(?:[.,]\d{1,18})?|(?<![\w.,])\.\d{1,18})")
_DATE = re.compile(r"(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d\d?[- /]?[a-z]{3,9}[- /,]*\d{4})([ t]\d\d?:\d\d.*)?")
_MONTH_OF_YEAR = re.compile(r"(\d\d?)[-/.]((?:19|20)\d\d)")
# Where a visit that is named by a word stands among those with a time.
_NAMED = {
    r"screen|enrol|run.?in": -2.0,
    r"base|^bl$|^pre|random|entry": -1.0,
    r"follow|^fu$": 2.0,
    r"end|final|exit|post|last|^eo[st]$|termin|discharge": 1.0,
}


@dataclass(frozen=True)
class Order:
    """`places` lists the visits from the first. They are `numbered` if their names alone settle that."""

    places: list[int]
    numbered: bool


def unit_named(word: str) -> str | None:
    """
    >>> unit_named("Week"), unit_named("visit")
    ('weeks', None)
    """
    return next((unit for unit, pattern in UNITS.items() if re.fullmatch(pattern, word.casefold())), None)


def _sorted_by(keys: Sequence[tuple[object, ...]]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def _days(text: str, style: str) -> float:
    """A year of two digits may come first or last."""
    if found := re.fullmatch(r"(\d\d?)\D(\d\d?)\D(\d\d?)", text):
        one, other, last = found.groups()
        text = f"20{one:0>2}-{other}-{last}" if style == "year" else f"{one}/{other}/20{last:0>2}"
    elif style == "year" and not re.match(r"\d{4}", text):
        return np.nan
    return float(days_of([text], style == "day")[0])


def _date_orders(dates: list[re.Match[str]]) -> list[list[int]]:
    """The order under each way of reading the dates that fits them all."""
    orders = []
    for style in ("day", "month", "year"):
        keys = [(_days(found[1], style), (found[3] or "")[1:].zfill(8)) for found in dates]
        if not np.isnan([day for day, _ in keys]).any():
            orders.append(_sorted_by(keys))
    return orders


def _numbers(names: list[str]) -> list[tuple[float, ...]]:
    """A hyphen is a minus sign after a space, as in "Day -14", or if others have none there, as in "D-14" and "D7"."""
    found = [list(_NUMBER.finditer(name)) for name in names]
    unsigned = {place for own in found for place, number in enumerate(own) if not number[1]}

    def value(place: int, number: re.Match[str]) -> float:
        before = number.string[: number.start()][-1:]
        is_minus = number[1] and (before in " _(" or (place in unsigned and not before.isdigit()))
        return float(number[2].replace(",", ".")) * (-1 if is_minus else 1)

    return [tuple(value(place, number) for place, number in enumerate(own)) for own in found]


def _time(name: str, numbers: tuple[float, ...]) -> tuple[float, float] | None:
    """Among visits that are named in several ways: its phase, and then its days from the start."""
    units = [unit for word in re.findall("[a-z]+", name) if (unit := unit_named(word))]
    if len(numbers) == len(units) == 1:
        days = numbers[0] * DAYS_IN[units[0]]
        return (-1.5 if days < 0 else 0.0), days
    phase = next((phase for pattern, phase in _NAMED.items() if re.search(pattern, name)), None)
    return None if phase is None else (phase, numbers[0] if numbers else 0.0)


def visit_order(labels: Sequence[str], places_in_file: Sequence[float]) -> Order:
    """Where the names do not tell, the order is that of the patients' rows in the file.

    >>> visit_order(["Day 10", "Day -14", "Day 7"], [0, 1, 2])
    Order(places=[1, 2, 0], numbered=True)
    """
    names = [ARM.sub("", label).casefold().replace("−", "-").replace("–", "-") for label in labels]
    names = [_MONTH_OF_YEAR.sub(r"\2-\1-1", name) if _MONTH_OF_YEAR.fullmatch(name) else name for name in names]
    as_filed = _sorted_by([(place,) for place in places_in_file])
    dates = [found for name in names if (found := _DATE.search(name))]
    if len(dates) == len(names) and (orders := _date_orders(dates)):
        is_settled = all(order == orders[0] for order in orders)
        return Order(orders[0] if is_settled else as_filed, is_settled)
    numbers = _numbers(names)
    if len({re.sub(r"[\d.,\s-]+", "", name) for name in names}) == 1:
        return Order(_sorted_by(numbers), True)
    times = [time for name, own in zip(names, numbers, strict=True) if (time := _time(name, own))]
    return Order(_sorted_by(times) if len(times) == len(names) else as_filed, False)
