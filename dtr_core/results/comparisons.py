"""Differences in means between a patient's options, and what can be said of them."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints, Objects
from dtr_core.estimation.methods.calibrated.base import Model
from dtr_core.estimation.methods.query import Query
from dtr_core.reading.spelling import treatment_name
from dtr_core.words.catalogue import phrase, say
from dtr_core.words.notes import Notes

# Without `important` in the study, this many of the outcome's standard deviations matter: Cohen's small effect.
_SMALL_EFFECT = 0.2
# A survival curve is drawn at so many equal steps to the horizon, and two are compared at these.
CURVE_POINTS = 36
COMPARED_AT = (3, 6, 12, 18, 27, 36)
# One is apart from another if it is this much higher, and its limits are widened to allow for so many times.
_APART, _WIDENED = 0.05, 1.35


def small_effect(deviation: float) -> float:
    return float(f"{_SMALL_EFFECT * deviation:.2g}")


def default_mcid(scores: Floats) -> float:
    """Where nearly everyone has one value, a small effect would exceed the very risk of having another. So it is at
    most a third of the mean distance from the median, which for a rare event is a third of its risk.

    >>> default_mcid(np.arange(1000.0) < 15), default_mcid(np.arange(1000.0) < 500)
    (0.005, 0.1)
    """
    distance = float(np.abs(scores - np.median(1.0 * scores)).mean())
    return min(small_effect(float(scores.std())), float(f"{distance / 3:.2g}"))


def pairs(query: Query) -> Ints:
    """(2, pairs): each two rows that belong to one patient."""
    by_patient = np.split(np.arange(len(query)), np.flatnonzero(np.diff(query.patient)) + 1)
    return np.array([pair for rows in by_patient for pair in itertools.combinations(rows, 2)], np.intp).reshape(-1, 2).T


def ordered_pairs(query: Query) -> Ints:
    """`pairs`, and then each of them the other way round."""
    once = pairs(query)
    return np.hstack([once, once[::-1]])


def compare(model: Model, query: Query, one: Ints, other: Ints, alpha: float) -> tuple[Floats, Notes]:
    """(3, pairs): the difference in means and its limits. And the reason where there are none."""
    expected, reasons = model.expected(query)
    reasons = query.refusal.or_else(reasons)
    notes, difference = reasons.take(one).or_else(reasons.take(other)), expected[one] - expected[other]
    limits = np.where(notes.given, np.nan, difference + model.margins(query, one, other, alpha))
    span = np.ptp(query.scope.outcome.kind.mean_bounds)
    return np.vstack([difference, limits.clip(-span, span)]), notes


def judge(differences: Floats, sign: int, important: float) -> Objects:
    """A difference that is sure to be under the important one is "same", even if it is sure not to be 0.

    >>> judge(np.array([[0.1, 2, 0], [0.05, 0.5, -2], [0.15, 3.5, 2]]), -1, 1).tolist()
    ['same', 'worse', 'unclear']
    """
    limits = sign * differences[1:]
    tests = [(np.abs(limits) < important).all(axis=0), (limits > 0).all(axis=0), (limits < 0).all(axis=0)]
    return np.select(tests, ["same", "better", "worse"], "unclear").astype(object)


def clearly_exceeds(one: Sequence[float], other: Sequence[float]) -> bool:
    """Each is a chance with its limits. By Newcombe's (1998) limits for a difference. NaN exceeds nothing.

    >>> clearly_exceeds([0.3, 0.2, 0.4], [0.15, 0.1, 0.25]), clearly_exceeds([0.3, 0.2, 0.4], [0.2, 0.1, 0.3])
    (True, False)
    """
    return one[0] - other[0] > math.hypot(one[0] - one[1], other[2] - other[0])


def against_deaths(verdict: str, one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two options' chances of death clearly differ, and the verdict on their means does not side with that.

    A death costs no more than the worst score, so gains among the survivors can make up for it in a mean.
    """
    return (clearly_exceeds(one, other) and verdict != "worse") or (clearly_exceeds(other, one) and verdict != "better")


def verdicts_on(
    model: Model, query: Query, one: Ints, other: Ints, alpha: float, important: float
) -> tuple[Objects, Notes]:
    """On each pair of rows. One that goes against a clear difference in deaths is "unclear"."""
    found, notes = compare(model.one_fit, query, one, other, alpha)
    verdicts = judge(found, query.scope.outcome.sign, important)
    if (deaths := model.deaths(query, alpha)) is not None:
        is_mixed = np.array(list(map(against_deaths, verdicts, deaths.T[one], deaths.T[other])), bool)
        verdicts[is_mixed] = "unclear"
        notes.add(is_mixed, phrase("deaths_differ"))
    return verdicts, notes


def beaten(model: Model, query: Query, alpha: float) -> Bools:
    """The rows that another of the patient's options clearly beats."""
    (other, one), found = pairs(query), np.zeros(len(query), bool)
    # The best option must survive a comparison with each of its rivals, so alpha is shared among them.
    rivals = (np.bincount(query.patient)[query.patient] - 1)[one]
    for count in np.unique(rivals):
        first, second = one[rivals == count], other[rivals == count]
        limits = query.scope.outcome.sign * compare(model, query, first, second, alpha / count)[0][1:]
        found[first[(limits < 0).all(axis=0)]] = found[second[(limits > 0).all(axis=0)]] = True
    return found


def crossing(one: Sequence[Sequence[float]], other: Sequence[Sequence[float]]) -> list[int]:
    """Each has a chance with its limits at some times. Gives the first place at which the one is clearly ahead, and the
    last after that at which the other is, or nothing.

    >>> high, low = [0.8, 0.75, 0.85], [0.5, 0.45, 0.55]
    >>> crossing([high, low, low], [low, low, high]), crossing([low, high], [high, low])
    ([0, 2], [])
    """
    early = [place for place in range(len(one)) if clearly_exceeds(one[place], other[place])]
    late = [place for place in range(len(one)) if clearly_exceeds(other[place], one[place])]
    return [early[0], late[-1]] if early and late and early[0] < late[0] else []


def furthest_ahead(one: Sequence[Sequence[float]], other: Sequence[Sequence[float]]) -> list[int]:
    """Of the same: the place at which the one is furthest ahead, if it is clearly and by enough to matter.

    >>> high, low = [0.8, 0.75, 0.85], [0.5, 0.45, 0.55]
    >>> furthest_ahead([low, high], [low, low]), furthest_ahead([low, low], [low, high])
    ([1], [])
    """
    gaps = [own[0] - theirs[0] for own, theirs in zip(one, other, strict=True)]
    margins = [math.hypot(own[0] - own[1], theirs[2] - theirs[0]) for own, theirs in zip(one, other, strict=True)]
    places = [place for place in range(len(gaps)) if gaps[place] > _APART and gaps[place] > _WIDENED * margins[place]]
    return [max(places, key=lambda place: gaps[place])] if places else []


def about_curves(model: Model, query: Query, one: Ints, other: Ints, verdicts: Objects, alpha: float) -> Notes:
    """For each pair of rows, of a time to an event: what the verdict on their restricted means leaves out."""
    times = query.scope.outcome.kind.mean_bounds[1] * np.array(COMPARED_AT) / CURVE_POINTS
    curves = np.stack([model.chance(query, time, alpha)[0] for time in times], axis=1).tolist()

    def holds(test: Callable[[Any, Any], list[int]], first: Ints, second: Ints) -> Bools:
        return np.array([bool(test(curves[a], curves[b])) for a, b in zip(first, second, strict=True)], bool)

    is_ahead = holds(furthest_ahead, one, other) & (verdicts != "better")
    is_behind = holds(furthest_ahead, other, one) & (verdicts != "worse")
    notes = Notes(len(one))
    notes.first(holds(crossing, one, other) | holds(crossing, other, one), phrase("curves_cross"))
    notes.first(is_ahead | is_behind, phrase("curves_apart"))
    return notes


@dataclass(frozen=True)
class EvidenceGrade:
    """`names` are the options that no other is clearly better than. If the rule's choice is not among them, that is
    `disputed`, and is the one named.
    """

    kind: Literal["clear", "same", "toss_up", "disputed"]
    names: tuple[str, ...]

    def words(self) -> str:
        return say(f"lead_{self.kind}", options=list(map(treatment_name, self.names)))


@dataclass(frozen=True)
class Span:
    """Values of a covariate that share a standing."""

    start: float
    end: float
    grade: EvidenceGrade

    def words(self, column: str) -> str:
        code = "lead_at" if self.start == self.end else "lead_along"
        return say(code, column=column, start=self.start, end=self.end, verdict=self.grade.words())


def spans(values: Iterable[float], grades: Iterable[EvidenceGrade | None]) -> list[Span]:
    """None stands where there is no choice to compare."""
    runs = itertools.groupby(zip(values, grades, strict=True), lambda pair: pair[1])
    found = [(grade, [value for value, _ in run]) for grade, run in runs]
    return [Span(own[0], own[-1], grade) for grade, own in found if grade]
