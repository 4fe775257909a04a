"""What a kind of outcome must say to a patient. The offline page runs the voices too, but no class method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from dtr_core.outcomes.ruler import Ruler, ruler_around
from dtr_core.words.catalogue import Phrase, phrase, speaker

if TYPE_CHECKING:
    from dtr_core.aid.consultation import Consultation, Option
    from dtr_core.aid.contents import Contents
    from dtr_core.aid.texts import Texts
    from dtr_core.aid.view_model import Measure, ViewModel
    from dtr_core.study.file import Outcome


@dataclass(frozen=True)
class Voice(ABC):
    # Whether there is a scale on which to draw ranges. If not, the outcome is drawn as people.
    has_scale: ClassVar[bool] = True
    # Whether it is a time to an event, and so has curves.
    is_timed: ClassVar[bool] = False
    # People "reach" a goal, or "end" with a result. The catalogue has a row for each.
    verb: ClassVar[str] = "reach"

    @classmethod
    def of(cls, outcome: Outcome, texts: Texts) -> Self:
        """With the analyst's words for this outcome."""
        return cls()

    @classmethod
    def lacks(cls, aid: Contents, is_main: bool) -> set[str]:
        """The criteria of `ipdas.py` whose plain words the aid does not give."""
        return {"time_unit"} if is_main and aid.study.outcome.visits and not aid.study.time_unit else set()

    @classmethod
    def goal_field(cls, brief: ViewModel, is_one_of_several: bool) -> str:
        """The title of the field in which a goal is given. Empty if none can be."""
        say, outcome = speaker(brief.language), brief.outcome
        way = say("ui_or_better" if outcome.voice.goal_choices() else f"ui_or_{outcome.better}")
        return say("ui_goal_for" if is_one_of_several else "ui_goal", outcome=outcome.name or outcome.column, way=way)

    def ruler(self, outcome: Measure, drawn: Sequence[float], goal: float | None) -> Ruler:
        return ruler_around(drawn, goal, outcome.mean_bounds, outcome.step, outcome.exact)

    def goal_choices(self) -> Sequence[str]:
        """The words for each goal that can be chosen, lowest first. Empty if a goal is typed as a number."""
        return []

    def unnamed(self, c: Consultation) -> str:
        """What the outcome is called where the analyst gave it no name."""
        return c.outcome.column

    def unnamed_axis(self, c: Consultation) -> str:
        return self.unnamed(c)

    @abstractmethod
    def goal_words(self, c: Consultation) -> Phrase: ...

    def aim(self, c: Consultation) -> Phrase:
        """The goal, among those of other outcomes."""
        return self.goal_words(c)

    @abstractmethod
    def question(self, c: Consultation, is_main: bool) -> tuple[str, str]:
        """What a count of those who reach the goal answers, and a line under that."""

    def in_state(self, c: Consultation) -> str:
        """If it `is_timed`: the good state that people are in."""
        return ""

    def period(self, c: Consultation) -> str:
        """When it is measured, where the analyst has not said."""
        return c.say("at_the_end")

    def range_words(self, c: Consultation, option: Option) -> list[str]:
        return []

    @abstractmethod
    def chance_words(self, c: Consultation, option: Option) -> list[str]: ...

    def about_the_same(self, c: Consultation) -> Phrase:
        return phrase("about_the_same_level")

    @abstractmethod
    def lead(self, c: Consultation, best: Option, other: Option) -> Phrase | None:
        """By how much one option did better than another on average, if that can be said."""
