"""Each column of a table, as the detectors see it, and how two of them go together."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError
from dtr_core.fitting.sampling import Units
from dtr_core.reading.column import Column
from dtr_core.reading.dates import days_of, is_date, is_day_first
from dtr_core.reading.long import LAST
from dtr_core.reading.spelling import name_key, number_label
from dtr_core.reading.visit_order import ARM, DAYS_IN
from dtr_core.study.expression import Node, spelt
from dtr_core.study.variables import MOST_GROUP_VALUES
from dtr_core.trial.cells import combined
from dtr_core.trial.proposals import names
from dtr_core.words.catalogue import say

MOST_LABELS = 12
NEARLY_ALL = 0.95


class Profile:
    """`words` and `title` are its name and variable label, as `words_of` gives them. `codes` are the places of its
    cells among its `distinct` values, and -1 for a gap or a likely code. `numbers` is None for text.

    A column that is one of several visits of a measure has that measure's `stem`. Its `time` is 0 or less at
    baseline, infinite at the end, and None if its name does not say.
    """

    def __init__(self, column: Column, position: int, shown: str, title: str) -> None:
        self.column = column
        self.name = column.name
        self.position = position
        self.suspect = column.code_cells()
        is_present = ~column.gaps & ~self.suspect
        is_numeric = 4 * (column.words & is_present).sum() < is_present.sum()
        values, texts, _ = (column.numbers, (), ()) if is_numeric else column.groups()
        values = np.where(is_present, values, np.nan)
        self.numbers = values if is_numeric else None
        self.codes, found = pd.factorize(values, sort=True)
        self.known = self.codes >= 0
        self.distinct: list[Any] = found.tolist() if is_numeric else [texts[int(value)] for value in found]
        self.size = len(found)
        self.counts = np.bincount(self.codes[self.known], minlength=1)
        self.filled = float(self.known.mean())
        self.is_measure = is_numeric and self.size > 2
        self.is_whole = not (found % 1).any()
        self.is_date = any(map(is_date, texts[:1]))
        self.words = names.words_of(shown) + " date" * self.is_date
        self.title = names.words_of(title)
        self.is_place = bool(names.LABEL_NAME.search(self.words))
        self.is_period = names.PERIOD(self.words) or names.WHEN(self.words)
        # A name such as "s" may be a subject's or a score's.
        could_be_people = self.is_whole and self.size * MOST_LABELS > len(values)
        is_surely_id = bool(names.ID_NAME.fullmatch(name_key(self.name)))
        self.is_named_id = is_surely_id or (names.PERSON(self.words) and could_be_people)
        # It is from each patient's last row in a long file, and so perhaps from after they left.
        self.is_derived = column.source is not None and self.name == column.source.name + LAST
        self.stem: str | None = None
        self.time = _named_time(self.words, self.title)

    def has(self, sign: names.Sign) -> bool:
        return sign(self.words) or sign(self.title)

    def score(self, scores: Mapping[names.Sign, float], otherwise: float) -> float:
        """That of the first sign that its name has, or else its variable label."""
        return next((own for text in (self.words, self.title) for sign, own in scores.items() if sign(text)), otherwise)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.distinct if self.numbers is None else map(number_label, self.distinct))

    @property
    def balance(self) -> float:
        """1 if the labels are equally common, as randomisation makes them."""
        shares = self.counts / self.counts.sum()
        return float(-(shares * np.log(shares)).sum() / np.log(max(self.size, 2)))

    @property
    def is_baseline(self) -> bool:
        """By its name."""
        return self.has(names.BACKGROUND) if self.time is None else self.time <= 0 or self.has(names.FIXED)

    @property
    def is_later(self) -> bool:
        """By its name."""
        return self.time is not None and self.time > 0

    @property
    def is_id(self) -> bool:
        is_counting = self.numbers is None or (self.is_whole and (np.diff(self.codes) > 0).all())
        is_distinct = self.size == len(self.codes) and bool(is_counting)
        return is_distinct or (self.is_named_id and self.size > self.known.sum() / 2)

    def equals(self, code: int) -> str:
        """The condition that it has one of its values."""
        return f"{spelt(self.name)} == {Node('text' if self.numbers is None else 'number', self.labels[code])}"

    def repeats(self, other: "Profile") -> bool:
        """As a label does its code."""
        return self.size == other.size == len(np.unique(combined(self.codes, other.codes)[self.known & other.known]))

    def predictors(self, as_labels: bool = False) -> Floats:
        """(columns, rows): its numbers or days, or an indicator for each label but the first, if they are few."""
        if self.is_date:
            days = days_of(self.distinct, is_day_first(self.distinct) is not False)
            return np.append(days, np.nan)[None, self.codes]
        if self.numbers is not None and not as_labels:
            return np.clip(self.numbers, -1e100, 1e100)[None]
        count = self.size if self.size <= 4 * MOST_LABELS else 0
        return np.where(self.known, self.codes == np.arange(1, count)[:, None], np.nan)


class Choice(NamedTuple):
    """A column for the treatment of a `stage`, or else for the outcome. `others` are the runners-up."""

    stage: int | None
    column: str | None = None
    is_sure: bool = False
    others: Sequence[str] = ()

    @property
    def message(self) -> str:
        role = f"the treatment of stage {self.stage}" if self.stage else "the outcome"
        code = "doubt_none" if self.column is None else "doubt_others" if self.others else "doubt"
        return say(code, role=role, column=self.column, others=self.others)


def _named_time(*texts: str) -> float | None:
    """A number is a time only beside a unit, since that of phq9 is none."""
    for text in texts:
        timed = [own.time * DAYS_IN[own.unit] for own in names.readings(text) if own.unit and own.time is not None]
        if names.BEFORE(text):
            return 0.0 if not timed or names.BACKGROUND(text) or "change" not in text else timed[0]
        if timed and not names.BACKGROUND(text):
            return timed[0]
        if names.AFTER(text):
            return np.inf
    return None


def _find_visits(profiles: Sequence[Profile]) -> None:
    """Columns whose names differ only in a time are one measure's visits, if they are of one type."""
    parted = [{(own.stem, p.numbers is None): own for own in names.readings(ARM.sub("", p.name))} for p in profiles]
    sizes = Counter(key for own in parted for key in own)
    for profile, ways in zip(profiles, parted, strict=True):
        key = max(ways, key=sizes.__getitem__, default=None)
        if key is not None and sizes[key] > 1:
            profile.stem = key[0]
            profile.time = ways[key].time if profile.time is None else profile.time


def profiles_of(table: pd.DataFrame, absent: Mapping[str, Sequence[Any]], missing: Sequence[Any]) -> list[Profile]:
    """`absent` has the codes for a gap in some columns, and `missing` those in the rest."""
    # REDCap ends every event's name in _arm_1, which says nothing of the column.
    endings = Counter(found[0] for name in table.columns if (found := ARM.search(name)))
    profiles = []
    for position, name in enumerate(table.columns):
        shown = ARM.sub(lambda found: "" if endings[found[0]] > 1 else found[0], name)
        title = table.attrs.get("titles", {}).get(name, "")
        with suppress(InputError):  # A column that cannot be read matters only if it is used.
            profiles.append(Profile(Column(table, name, absent.get(name, missing)), position, shown, title))
    _find_visits(profiles)
    return profiles


def independence(groups: Profile, other: Profile) -> float:
    """The p-value of a score test, on the ranks of `other` if it is measured."""
    both = groups.known & other.known
    is_measured = other.numbers is not None and other.size > MOST_GROUP_VALUES
    theirs = other.codes[None] if is_measured else other.predictors(as_labels=True)[:MOST_LABELS]
    if both.sum() < 8 or not len(theirs):
        return 1.0
    left, right = (own[:, both] - own[:, both].mean(axis=1)[:, None] for own in (groups.predictors(True), theirs))
    return Units(int(both.sum())).score_test((left[:, None] * right).reshape(-1, both.sum()))


def agreement(codes: Ints, values: Ints) -> tuple[float, float]:
    """Among the pairs of rows with the same code: how many there are, and how many also have the same value."""
    known = (codes >= 0) & (values >= 0)
    groups = (codes[known], combined(codes, values)[known])
    pairs, agreeing = (float(sizes @ (sizes - 1)) / 2 for sizes in map(np.bincount, groups))
    return pairs, agreeing


def goes_with(codes: Ints, values: Ints, level: float) -> bool:
    """Whether rows with the same code nearly always have the same value, as they would not by chance."""
    pairs, agreeing = agreement(codes, values)
    known = (codes >= 0) & (values >= 0)
    by_chance = np.bincount(values[known], minlength=1).max() / max(known.sum(), 1)
    is_unlikely = by_chance < 0.9 and by_chance ** (known.sum() - len(np.unique(codes[known]))) < level
    return bool(pairs and agreeing >= NEARLY_ALL * pairs and is_unlikely)


def determines(one: Profile, other: Profile) -> bool:
    """Whether `other` mostly follows from `one`, as the treatment that was given does from the one that was planned."""
    pairs, agreeing = agreement(one.codes, other.codes)
    anyone, by_chance = agreement(np.minimum(one.codes, 0), other.codes)
    is_known = one.known[other.known].sum() >= 0.9 * other.known.sum()
    return bool(is_known and pairs and (pairs - agreeing) * anyone <= 0.44 * pairs * (anyone - by_chance))
