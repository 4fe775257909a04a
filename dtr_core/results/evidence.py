"""How clear a choice of treatment is, for one patient or along a covariate."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from dtr_core.reading.spelling import treatment_name
from dtr_core.words.catalogue import say


@dataclass(frozen=True)
class EvidenceGrade:
    """`names` are the options that no other is clearly better than. If the rule's choice is not among them, that is
    `disputed`, and is the one named.
    """

    kind: Literal["clear", "same", "toss_up", "disputed"]
    names: tuple[str, ...]

    @classmethod
    def among(cls, contenders: Iterable[str]) -> "EvidenceGrade":
        names = tuple(sorted(contenders))
        return cls("clear" if len(names) == 1 else "toss_up", names)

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
