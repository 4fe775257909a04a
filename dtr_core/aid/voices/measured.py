"""A measurement, in the outcome's own numbers."""

import math
from dataclasses import dataclass

from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.contents import Contents
from dtr_core.aid.voices.base import Voice
from dtr_core.aid.wording import capital, counts, goal_words, in_100, outcome_name, period, share_words, who
from dtr_core.words.catalogue import Phrase, phrase

# A share this close to a half is called one.
_HALF = 0.05
_VOWELS = ("a", "e", "i", "o", "u")


def _takes_an(name: str) -> bool:
    """The "u" of "urinary" sounds as a consonant, and that of "ulcer" does not."""
    letters = name.lower()
    return letters[:1] in _VOWELS and not (letters[:1] == "u" and letters[1:2].isalpha() and letters[2:3] in _VOWELS)


def _range(c: Consultation, option: Option) -> str:
    those = who(c, option)
    if not option.has_range:
        return c.say("range_none", who=those)
    name = outcome_name(c)
    return c.say(
        "range",
        who=phrase("who_and_live", who=those) if c.is_of_survivors else those,
        outcome=phrase("an_outcome" if _takes_an(name) else "a_outcome", outcome=name),
        range=phrase(
            "from_to", low=c.ruler.in_a_sentence(option.lower, -1), high=c.ruler.in_a_sentence(option.upper, 1)
        ),
        sure=100 * (1 - c.settings.alpha),
        count=in_100(c.settings.gamma),
    )


def _typical(c: Consultation, option: Option) -> str:
    low, middle, high = (c.ruler.in_a_sentence(value) for value in option.typical)
    is_half = abs(option.typical_share - 0.5) < _HALF
    code = "typical_point" if low == high else "typical_half" if is_half else "typical_share"
    span = phrase("from_to", low=low, high=high)
    typical = capital(c.say(code, share=share_words(option.typical_share), range=span, value=low))
    return typical + " " + c.say("middle", outcome=outcome_name(c), value=middle)


def _chance(c: Consultation, option: Option, count: int) -> str:
    code = "reach_goal_extreme" if count in (0, 100) else "reach_goal"
    said = c.say(code, share=share_words(option.chance[0]), goal=goal_words(c), rest=100 - count)
    low, _, high = counts(option.chance)
    return capital(said) + " " + c.say("reach_goal_limits", low=low, high=high)


@dataclass(frozen=True)
class MeasuredVoice(Voice):
    @classmethod
    def lacks(cls, aid: Contents, is_main: bool) -> set[str]:
        texts = aid.texts
        has_words = aid.study.outcome.levels or texts.band or (texts.low_end and texts.high_end)
        return super().lacks(aid, is_main) | ({"scale_words"} if is_main and not has_words else set())

    def unnamed(self, c: Consultation) -> str:
        return c.outcome.column if c.others else c.say("score")

    def unnamed_axis(self, c: Consultation) -> str:
        return c.say("axis_unnamed", column=c.outcome.column)

    def goal_words(self, c: Consultation) -> Phrase:
        return phrase("goal_" + c.outcome.better, goal=c.goal)

    def aim(self, c: Consultation) -> Phrase:
        return phrase("aim", outcome=outcome_name(c), goal=self.goal_words(c))

    def question(self, c: Consultation, is_main: bool) -> tuple[str, str]:
        name = outcome_name(c)
        if not is_main:
            hint = c.say("box_other_hint", goal=self.goal_words(c))
            best = 1 if c.outcome.sign > 0 else 0
            if c.outcome.ends[best] and math.isfinite(c.outcome.bounds[best]) and not c.ruler.labels:
                hint = c.say("box_other_scale", text=hint, value=c.outcome.bounds[best], words=c.outcome.ends[best])
            return c.say("box_other", outcome=name), hint
        hint = c.say("box_reach_hint", outcome=capital(name), goal=self.goal_words(c), period=period(c))
        return c.say("box_reach"), hint

    def range_words(self, c: Consultation, option: Option) -> list[str]:
        return [_range(c, option), _typical(c, option)] if option.has_typical else [_range(c, option)]

    def chance_words(self, c: Consultation, option: Option) -> list[str]:
        return [] if (count := option.reach_goal) is None else [_chance(c, option, count)]

    def about_the_same(self, c: Consultation) -> Phrase:
        return phrase("about_the_same", important=c.outcome.important)

    def lead(self, c: Consultation, best: Option, other: Option) -> Phrase | None:
        gap = abs(best.expected - other.expected)
        return c.ruler.number(gap) if c.ruler.rounded(gap)[0] else None
