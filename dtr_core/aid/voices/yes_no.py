"""A yes or no, as a count of people in 100."""

import math
from dataclasses import dataclass
from typing import Self

from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.texts import Texts, plain_label
from dtr_core.aid.view_model import ViewModel
from dtr_core.aid.voices.base import Voice
from dtr_core.aid.wording import capital, limits_words, outcome_name, share_words, who
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import Phrase, phrase

# These labels need no naming: "with remission" says as much as "with remission: yes".
_PLAIN_YES = ("1", "true", "yes", "y")


@dataclass(frozen=True)
class YesNoVoice(Voice):
    event: str
    event_words: str

    has_scale = False
    verb = "end"

    @classmethod
    def of(cls, outcome: Outcome, texts: Texts) -> Self:
        return cls(str(outcome.event), plain_label(texts.event, outcome.event))

    @classmethod
    def goal_field(cls, brief: ViewModel, is_one_of_several: bool) -> str:
        return ""

    def goal_words(self, c: Consultation) -> Phrase:
        name = outcome_name(c)
        what = name if self.event.lower() in _PLAIN_YES else phrase("event_named", outcome=name, event=self.event)
        return phrase("with_event" if c.outcome.sign > 0 else "without_event", event=self.event_words or what)

    def question(self, c: Consultation, is_main: bool) -> tuple[str, str]:
        return c.say("box_end_with", goal=self.goal_words(c)), capital(c.outcome.period)

    def chance_words(self, c: Consultation, option: Option) -> list[str]:
        those = who(c, option)
        if (count := option.reach_goal) is None:
            return [c.say("yes_no_unknown", who=those)]
        facts = {
            "share": share_words(option.chance[0]),
            "who": those,
            "result": self.goal_words(c),
            "rest": 100 - count,
        }
        said = c.say("yes_no_extreme" if count in (0, 100) else "yes_no_chance", **facts)
        return [capital(said) + " " + limits_words(c, option.chance)]

    def about_the_same(self, c: Consultation) -> Phrase:
        return phrase("same_chance", count=math.ceil(round(100 * c.outcome.important, 6)))

    def lead(self, c: Consultation, best: Option, other: Option) -> Phrase | None:
        """Between the counts that are shown, so that the two agree."""
        count = abs(round(100 * best.expected) - round(100 * other.expected))
        return phrase("of_100", count=count) if count else None
