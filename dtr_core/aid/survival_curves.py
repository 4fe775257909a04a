"""The options' survival curves, as a patient is shown them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dtr_core.aid import wording
from dtr_core.aid.consultation import Consultation, time_left
from dtr_core.aid.voices.survival import about_so_long
from dtr_core.outcomes.ruler import Ruler
from dtr_core.results.comparisons import COMPARED_AT, CURVE_POINTS, crossing, furthest_ahead
from dtr_core.words.catalogue import Phrase, phrase


@dataclass(frozen=True)
class Curves:
    """Each option's line has its shares at equal steps from now to the horizon, or none. `ticks` and the `goal` are
    shares of that time.
    """

    lines: Sequence[Sequence[float]]
    ticks: Sequence[tuple[str, float]]
    goal: float | None
    axis: str


def curves(c: Consultation) -> Curves | None:
    start = 1 if c.outcome.sign > 0 else 0
    lines = [[] if math.isnan(own.curve[0][0]) else [start, *(point[0] for point in own.curve)] for own in c.options]
    if not any(lines) or not c.brief.timing:
        return None
    ruler = Ruler(0, time_left(c.brief, c.values), 0)
    ticks = [(ruler.tick(tick).text(c.language), ruler.height(tick)) for tick in ruler.ticks]
    goal = None if c.goal is None else ruler.height(c.goal)
    return Curves(lines, ticks, goal, c.say("axis_" + (c.brief.timing.unit or "time")))


def _when(c: Consultation, step: int) -> Phrase:
    return about_so_long(c, time_left(c.brief, c.values) * step / CURVE_POINTS, 0)


def over_time(c: Consultation) -> list[Phrase]:
    """What the averages leave out: that one option is clearly better early and another late, or else that one is
    clearly ahead at some time, though not on average. Only the first such pair is named.
    """
    if not c.voice.is_timed or not c.verdicts:
        return []
    compared = [[option.curve[step - 1] for step in COMPARED_AT] for option in c.options]
    pairs = [(one, other) for one in range(len(compared)) for other in range(len(compared))]
    crossed = [("last_crossing", one, other, crossing(compared[one], compared[other])) for one, other in pairs]
    ahead = [
        ("last_ahead", one, other, furthest_ahead(compared[one], compared[other]))
        for one, other in pairs
        if c.verdict(one, other) != "better"
    ]
    return [
        phrase(
            code,
            state=c.voice.in_state(c),
            one=c.options[one].name,
            other=c.options[other].name,
            early=_when(c, COMPARED_AT[places[0]]),
            late=_when(c, COMPARED_AT[places[-1]]),
        )
        for code, one, other, places in [*crossed, *ahead]
        if places
    ][:1]


def _count_words(c: Consultation, chance: Sequence[float]) -> str:
    if math.isnan(chance[0]):
        return c.say("not_known")
    low, _, high = wording.counts(chance)
    return c.say("typical_cell", range=wording.share_words(chance[0]), share=phrase("from_to", low=low, high=high))


def table(c: Consultation) -> list[list[str]]:
    """The curves in numbers, with their limits. The first row is the header."""
    rows = [
        [wording.capital(_when(c, step).text(c.language)), *(_count_words(c, own.curve[step - 1]) for own in c.options)]
        for step in COMPARED_AT
    ]
    return [[wording.capital(c.voice.in_state(c)), *(option.name for option in c.options)], *rows]
