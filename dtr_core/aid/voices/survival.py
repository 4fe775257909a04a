"""A time to an event, as how many are in a good state, such as alive, after so long."""

import math
import re
from dataclasses import dataclass
from typing import Self

from dtr_core.aid.consultation import Consultation, Option, time_left
from dtr_core.aid.contents import Contents
from dtr_core.aid.texts import Texts
from dtr_core.aid.view_model import ViewModel
from dtr_core.aid.voices.base import Voice
from dtr_core.aid.wording import after, capital, in_100, limits_words, share_words, time_words, who
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import Phrase, phrase, speaker

_OF_DEATH = re.compile(r"death|dead|died|alive|vital|(^|[^a-z])os($|[^a-z])")
_OF_LIVING = re.compile(
    r"death|mortal|surviv|alive|fatal|deceased|expired|suicid|lifespan|loss of life|still living|stillb"
    r"|muer[te]|falleci|superviv|sobreviv|sobrevida|defunci|deceso|exitus|éxitus|[oó]bito|con vida"
    r"|(^|[^a-z])(dead|die[ds]?|dying|dth(fl)?|mort|surv|os|os.?(event|status)|live[ds]|vital.?status|morir|muri(ó|eron)"
    r"|viv[oa]s?|viven|vivir)($|[^a-z])|(^|;)living($|[^a-z ]| at| after)"
)
_OF_MORE = re.compile(r"free|relapse|progress|recur|pfs|dfs|efs|rfs")
# Each unit's next smaller one, and how many of those it holds.
_SMALLER = {"years": ("months", 12), "months": ("days", 30.4375), "weeks": ("days", 7), "days": ("hours", 24)}


def is_of_death(outcome: Outcome) -> bool:
    """Whether its names leave no doubt that the event is death."""
    words = " ".join(map(str, (outcome.column, outcome.status, *outcome.censored, *outcome.events))).casefold()
    return outcome.sign > 0 and bool(_OF_DEATH.search(words)) and not _OF_MORE.search(words) and len(outcome.events) < 2


def speaks_of_death(*names: str) -> bool:
    """Whether they may be about living or dying.

    >>> all(map(speaks_of_death, ["mort30", "dayDead", "OSstatus", "living_90d", "una defunción", "morir en casa"]))
    True
    >>> any(map(speaks_of_death, ["diet", "vitality", "dose", "daily living", "quality of life", "calidad de vida"]))
    False
    """
    return bool(_OF_LIVING.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", ";".join(names)).casefold()))


def so_long(c: Consultation, time: float) -> Phrase:
    """As in "after 12 months"."""
    return after(time_words(c.brief.timing.unit if c.brief.timing else "", time, 0))


def _rounded(time: float, way: int, whole_from: float = 10) -> float:
    """A limit goes outwards, in the `way` given."""
    scale = 1 if time >= whole_from else 10
    scaled = round(time * scale, 6)
    return (math.floor(scaled) if way < 0 else math.ceil(scaled) if way > 0 else round(scaled)) / scale


def about_so_long(c: Consultation, time: float, way: int) -> Phrase:
    """Rounded, and in a smaller unit if it is under one of the trial's."""
    unit = c.brief.timing.unit if c.brief.timing else ""
    if time < 1 and unit in _SMALLER:
        smaller, count = _SMALLER[unit]
        return after(time_words(smaller, _rounded(time * count, way, 1), 0))
    return so_long(c, _rounded(time, way))


@dataclass(frozen=True)
class SurvivalVoice(Voice):
    """`state` is the analyst's word. Otherwise the catalogue's is `usual`."""

    state: str
    usual: str

    has_scale = False
    is_timed = True
    verb = "last"

    @classmethod
    def of(cls, outcome: Outcome, texts: Texts) -> Self:
        return cls(texts.state, "alive" if is_of_death(outcome) else "no_event" if outcome.sign > 0 else "had_event")

    @classmethod
    def lacks(cls, aid: Contents, is_main: bool) -> set[str]:
        given = {"state": aid.texts.state or is_of_death(aid.study.outcome), "time_unit": aid.study.time_unit}
        return {criterion for criterion, words in given.items() if not words}

    @classmethod
    def goal_field(cls, brief: ViewModel, is_one_of_several: bool) -> str:
        assert brief.timing
        say, outcome = speaker(brief.language), brief.outcome
        title = say(f"axis_{brief.timing.unit or 'time'}")
        name = capital(outcome.name or outcome.column)
        return say("about_outcome", outcome=name, note=title) if is_one_of_several else title

    def in_state(self, c: Consultation) -> str:
        return self.state or c.say("state_" + self.usual)

    def unnamed(self, c: Consultation) -> str:
        return c.say("survival") if self.usual == "alive" else c.outcome.column

    def unnamed_axis(self, c: Consultation) -> str:
        return capital(self.unnamed(c))

    def period(self, c: Consultation) -> str:
        return c.say("up_to_time", when=so_long(c, _rounded(time_left(c.brief, c.values), -1)))

    def goal_words(self, c: Consultation) -> Phrase:
        return phrase("in_state", state=self.in_state(c), when=so_long(c, c.goal or 0))

    def question(self, c: Consultation, is_main: bool) -> tuple[str, str]:
        return c.say("box_in_state", goal=self.goal_words(c)), c.say("box_from_now") if c.stage > 1 else ""

    def range_words(self, c: Consultation, option: Option) -> list[str]:
        """The tolerance limit, and then the median."""
        if not option.has_range or not option.has_typical:
            return [c.say("box_unknown")]
        way = "_still" if c.outcome.sign > 0 else ""
        count = in_100(c.settings.gamma)
        limit = option.lower if way else option.upper
        middle = option.typical[1]

        def say(code: str, time: float, rounding: int) -> str:
            return c.say(code, count=count, state=self.in_state(c), when=about_so_long(c, time, rounding))

        end = time_left(c.brief, c.values)
        half = say("last_half" + way, middle, 0) if math.isfinite(middle) else say("last_beyond" + way, end, -1)
        if not math.isfinite(limit):
            return [say("last_not_by", end, -1), half]
        most = "last_most" + way if _rounded(limit, -c.outcome.sign) else "last_some_soon"
        return [say(most, limit, -c.outcome.sign), half]

    def chance_words(self, c: Consultation, option: Option) -> list[str]:
        if c.goal is None or option.reach_goal is None:
            return []
        said = c.say("last_chance", share=share_words(option.chance[0]), who=who(c, option), goal=self.goal_words(c))
        return [capital(said) + " " + limits_words(c, option.chance)]

    def lead(self, c: Consultation, best: Option, other: Option) -> Phrase | None:
        unit = c.brief.timing.unit if c.brief.timing else ""
        gap = _rounded(abs(best.expected - other.expected), 0)
        return phrase("last_gap", gap=time_words(unit, gap, 0), period=self.period(c)) if unit and gap else None
