"""One patient at one decision. Every view and the handout are drawn from this.

The offline page runs this module too, and all that words or draws it, so they keep to the Python that
`page/rules.py` can carry.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from dtr_core.aid.view_model import Measure, Timing, Treatment, ViewModel
from dtr_core.aid.voices.base import Voice
from dtr_core.errors import InputError
from dtr_core.outcomes.ruler import Ruler
from dtr_core.results.comparisons import CURVE_POINTS, against_deaths
from dtr_core.words.catalogue import Phrase, phrase

DOTS = 20
# The quartiles, and then the dots.
LEVELS = (0.25, 0.5, 0.75, *((dot + 0.5) / DOTS for dot in range(DOTS)))


@dataclass(frozen=True)
class Option:
    """One treatment. Numbers that the trial cannot give are NaN, and `notes` say why."""

    text: Treatment
    lower: float
    upper: float
    # At the `LEVELS`.
    quantiles: Sequence[float]
    # The share of outcomes in the typical range, as that is printed.
    typical_share: float
    # The chance of reaching the goal, and its confidence limits.
    chance: Sequence[float]
    expected: float
    # The standard error of the logarithm of the spread.
    spread_error: float
    content: float
    goes_on: float
    stops: float
    stops_limits: Sequence[float]
    # The chance of death, and its limits.
    dies: Sequence[float]
    # The trial's patients who had it and share all this patient's discrete facts.
    patients: int
    # The fewest who had it and share some of those facts, with the facts' columns.
    rarest: tuple[int, Sequence[str]]
    notes: Sequence[Phrase]
    # For a time to an event: the chance and its limits at each of `CURVE_POINTS` steps to the horizon.
    curve: Sequence[Sequence[float]]

    @property
    def name(self) -> str:
        return self.text.name

    @property
    def typical(self) -> Sequence[float]:
        return self.quantiles[:3]

    @property
    def dots(self) -> Sequence[float]:
        return self.quantiles[3:]

    @property
    def has_range(self) -> bool:
        return not math.isnan(self.lower)

    @property
    def has_typical(self) -> bool:
        return not math.isnan(self.quantiles[1])

    @property
    def reach_goal(self) -> int | None:
        """Of 100 people."""
        return None if math.isnan(self.chance[0]) else round(100 * self.chance[0])


@dataclass(frozen=True)
class Settings:
    method: str
    gamma: float
    alpha: float


class Reader(Protocol):
    """Reads one outcome's stored models for one patient. `reader.py` has Python's, and the page's script its own."""

    def codes(self) -> Sequence[int]:
        """The patient's options, as places among the decision's treatments."""

    def numbers(self, goal: float | None) -> Sequence[Mapping[str, Any]]:
        """For each option, the fields of an `Option` but for `text`, `typical_share` and `curve`."""

    def curves(self, times: Sequence[float]) -> Sequence[Sequence[Sequence[float]]]:
        """For each option, the chance and its limits with each time as the goal."""

    def shares(self, lower: Sequence[float], upper: Sequence[float]) -> Sequence[float]:
        """For each option, the share of outcomes between its limits."""

    def verdicts(self) -> Sequence[Sequence[str]]:
        """On each option against each other, and "" against itself. Empty if some could not be compared."""


@dataclass(frozen=True)
class Consultation:
    brief: ViewModel
    # The patient's values by column: labels as the data have them, and numbers.
    values: Mapping[str, Any]
    settings: Settings
    goal: float | None
    options: Sequence[Option]
    # On each option against each other. "mixed" is where the means do not side with a clear difference in deaths.
    verdicts: Sequence[Sequence[str]]
    ruler: Ruler
    # The same patient on each other outcome that has numbers.
    others: Sequence["Consultation"]
    # For each option, the chance of meeting all the goals, and its limits. Empty with fewer than two goals.
    joint: Sequence[Sequence[float]]
    # The same patient at a few other visits that are still to come, each with its time.
    visits: Sequence[tuple[float, "Consultation"]] = ()
    # Whether survival figures are left out, as the patient wishes.
    withholds: bool = False

    @property
    def outcomes(self) -> Sequence["Consultation"]:
        return [self, *self.others]

    @property
    def has_numbers(self) -> bool:
        return any(
            option.has_range or not math.isnan(option.expected) for own in self.outcomes for option in own.options
        )

    @property
    def has_rows(self) -> bool:
        return self.has_numbers or self.withholds

    @property
    def has_deaths(self) -> bool:
        return any(not math.isnan(option.dies[0]) for option in self.options)

    @property
    def is_of_survivors(self) -> bool:
        """Whether its ranges leave out those who died. That is said even where their number is not."""
        return self.outcome.counts_deaths

    @property
    def with_goals(self) -> list["Consultation"]:
        return [own for own in self.outcomes if own.goal is not None]

    @property
    def outcome(self) -> Measure:
        return self.brief.outcome

    @property
    def voice(self) -> Voice:
        return self.outcome.voice

    @property
    def stage(self) -> int:
        return self.brief.stage

    @property
    def language(self) -> str:
        return self.brief.language

    def say(self, code: str, /, **facts: Any) -> str:
        return phrase(code, **facts).text(self.language)

    def verdict(self, one: int, other: int) -> str:
        return self.verdicts[one][other] if self.verdicts else ""

    @property
    def bands(self) -> list[tuple[str, float, float]]:
        """The named stretches that show on the scale. On a stepped scale they meet between two values."""
        low, high, named = self.ruler.low, self.ruler.high, self.outcome.bands
        ends = [min(max(up_to + self.ruler.step / 2, low), high) for _, up_to in named]
        return [
            (band[0], start, end) for band, start, end in zip(named, [low, *ends], ends, strict=False) if end > start
        ]


def time_now(timing: Timing, values: Mapping[str, Any]) -> float:
    return values[timing.column] if timing.column else timing.now


def time_left(brief: ViewModel, values: Mapping[str, Any]) -> float:
    """Up to the horizon of a time to an event. Infinite for any other outcome."""
    timing = brief.timing
    return round(timing.end - time_now(timing, values), 9) if timing and brief.outcome.voice.is_timed else math.inf


def needs_consent(brief: ViewModel) -> bool:
    """A patient may not want to know how many died, or how long people lived."""
    return brief.outcome.is_of_survival or brief.outcome.counts_deaths


def _fault(brief: ViewModel, values: Mapping[str, Any], goal: float | None) -> Phrase | None:
    low, high = brief.outcome.bounds
    high = min(high, max(time_left(brief, values), 0))
    if goal is not None and not low <= goal <= high:
        code = "goal_too_low" if high == math.inf else "goal_too_high" if low == -math.inf else "goal_off_scale"
        return phrase(code, goal=goal, low=low, high=high)
    for column, fact in brief.facts.items():
        value, support, possible = values[column], fact.support, fact.possible
        if support and possible and not possible[0] <= value <= possible[1]:
            return phrase("value_impossible", value=value, column=fact.name, low=possible[0], high=possible[1])
        if support and not possible and support.is_far_from(value):
            return phrase("value_far_out", value=value, column=fact.name, low=support.low, high=support.high)
    return None


def _one_outcome(
    brief: ViewModel, reader: Reader, values: Mapping[str, Any], settings: Settings, goal: float | None
) -> Consultation:
    left = time_left(brief, values)
    # The aid's own time may be too far off at a later decision.
    if goal is not None and goal == brief.outcome.goal and goal > left:
        goal = math.floor(left) if left >= 1 else None
    if fault := _fault(brief, values, goal):
        raise InputError(fault.text(brief.language))
    rows = reader.numbers(goal)
    drawn = [value for row in rows for value in (row["lower"], row["upper"], *row["quantiles"])]
    ruler = brief.outcome.voice.ruler(brief.outcome, drawn, goal)
    printed = [
        [ruler.rounded(row["quantiles"][end])[0] if math.isfinite(row["quantiles"][end]) else math.nan for row in rows]
        for end in (0, 2)
    ]
    shares = reader.shares(printed[0], printed[1])
    times = [left * (step + 1) / CURVE_POINTS for step in range(CURVE_POINTS)] if math.isfinite(left) else []
    options = [
        Option(brief.treatments[code], typical_share=share, curve=curve, **row)
        for code, share, curve, row in zip(reader.codes(), shares, reader.curves(times), rows, strict=True)
    ]
    verdicts = [
        ["mixed" if against_deaths(own, one.dies, other.dies) else own for own, other in zip(row, options, strict=True)]
        for row, one in zip(reader.verdicts(), options, strict=False)
    ]
    return Consultation(brief, values, settings, goal, options, verdicts, ruler, [], [])


def _visits(c: Consultation, readers: Sequence[Reader]) -> list[tuple[float, Consultation]]:
    if not (timing := c.brief.timing):
        return []
    return [
        (time, _one_outcome(c.brief, reader, c.values, c.settings, c.goal))
        for time, reader in zip(timing.visits, readers, strict=True)
        if time > time_now(timing, c.values)
    ]


def _blank(c: Consultation) -> Consultation:
    nothing = [math.nan, math.nan, math.nan]
    options = [
        replace(
            own,
            lower=math.nan,
            upper=math.nan,
            quantiles=[math.nan for _ in LEVELS],
            chance=nothing,
            expected=math.nan,
            curve=[nothing for _ in own.curve],
        )
        for own in c.options
    ]
    return replace(c, goal=None, options=options, verdicts=[])


def _without_deaths(c: Consultation) -> Consultation:
    return replace(c, options=[replace(own, dies=[math.nan, math.nan, math.nan]) for own in c.options])


def assemble(
    briefs: Sequence[ViewModel],
    readers: Sequence[Reader],
    at_visits: Sequence[Reader],
    together: Callable[[Sequence[float | None]], Sequence[Sequence[float]]],
    values: Mapping[str, Any],
    settings: Settings,
    goals: Sequence[float | None],
    survival: bool,
) -> Consultation:
    """The lists have an entry for each outcome, but `at_visits` has one for each of the main outcome's shown visits.
    `together` gives each option's chance of meeting some goals.

    Without `survival`, there is no figure on living or dying. An impossible value or goal raises `InputError`.
    """
    each = [
        _one_outcome(brief, reader, values, settings, goal)
        for brief, reader, goal in zip(briefs, readers, goals, strict=True)
    ]
    is_shown = [survival or not brief.outcome.is_of_survival for brief in briefs]
    visits = _visits(each[0], at_visits) if is_shown[0] else []
    if not survival:
        each = [_without_deaths(own) for own in each]
        visits = [(time, _without_deaths(own)) for time, own in visits]
    shown = [own for own, is_wanted in zip(each, is_shown, strict=True) if is_wanted] or [_blank(each[0])]
    aims = [own.goal if is_wanted else None for own, is_wanted in zip(each, is_shown, strict=True)]
    return replace(
        shown[0],
        others=shown[1:],
        joint=together(aims) if len([aim for aim in aims if aim is not None]) > 1 else [],
        visits=visits,
        withholds=not survival and any(needs_consent(brief) for brief in briefs),
    )
