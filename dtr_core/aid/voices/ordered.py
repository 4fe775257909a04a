"""Ordered categories, in their labels. A patient is never told a rank or a mean of ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.texts import Texts, plain_label
from dtr_core.aid.view_model import Measure
from dtr_core.aid.voices.measured import MeasuredVoice
from dtr_core.outcomes.ruler import Ruler, ruler_of_levels
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import Phrase, phrase


@dataclass(frozen=True)
class OrderedVoice(MeasuredVoice):
    labels: tuple[str, ...]

    @classmethod
    def of(cls, outcome: Outcome, texts: Texts) -> Self:
        return cls(tuple(plain_label(texts.levels, label) or label for label in outcome.kind.labels))

    def ruler(self, outcome: Measure, drawn: Sequence[float], goal: float | None) -> Ruler:
        return ruler_of_levels(self.labels)

    def goal_choices(self) -> Sequence[str]:
        return self.labels

    def unnamed(self, c: Consultation) -> str:
        return c.outcome.column if c.others else c.say("result")

    def unnamed_axis(self, c: Consultation) -> str:
        return c.say("axis_unnamed_result", column=c.outcome.column)

    def goal_words(self, c: Consultation) -> Phrase:
        rank = round(c.goal or 1)
        is_best = rank == (len(self.labels) if c.outcome.sign > 0 else 1)
        return phrase("level" if is_best else "goal_level", label=self.labels[rank - 1])

    def about_the_same(self, c: Consultation) -> Phrase:
        return phrase("about_the_same_level")

    def lead(self, c: Consultation, best: Option, other: Option) -> Phrase | None:
        return None
