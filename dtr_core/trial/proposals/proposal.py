"""What a detector sees, and what it may propose."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from dtr_core.errors import InputError
from dtr_core.reading.column import Column
from dtr_core.records import toml_line
from dtr_core.study.file import Study, absent_codes
from dtr_core.study.layout import Layout, lay_out
from dtr_core.study.roles import bind
from dtr_core.trial.events.reading import with_durations
from dtr_core.trial.prepare import trial_of
from dtr_core.trial.proposals.profiles import Profile, profiles_of
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.findings import Finding, Fix


def _lines(keys: dict[Any, Any], table: str = "", place: str = "at the top") -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _lines(value, key, f"under [[{table}]] number {key}" if table else f"under [{key}]")
        else:
            yield f"{place}: {f'remove {key}' if value is None else toml_line(key, value)}"


@dataclass(frozen=True)
class Proposal:
    """Unless it `is_asked`, its first answer is acted on. The study's `as_is` declines it by its `topic` and `column`.
    One with no topic is settled only by its answers, none of which changes the data.
    """

    evidence: Phrase
    column: str
    topic: str | None
    answers: tuple[Fix, ...]
    is_asked: bool
    # The answer under which the other questions are looked for.
    presumed: int = 0

    def lines(self) -> Iterator[str]:
        yield self.evidence.text()
        for answer in self.answers:
            yield f"  - {answer.label.text()}"
            yield from (f"      {line}" for line in _lines(answer.keys))


def act(topic: str, column: str, keys: dict[Any, Any], /, **facts: Any) -> Proposal:
    evidence = phrase(f"acted_{topic}", column=column, **facts)
    return Proposal(evidence, column, topic, (Fix(evidence, keys),), is_asked=False)


def ask(topic: str, column: str, /, *answers: Fix | None, **facts: Any) -> Proposal:
    evidence = phrase(f"ask_{topic}", column=column, **facts)
    return Proposal(evidence, column, topic, tuple(filter(None, answers)), is_asked=True)


def choose(topic: str, column: str, /, *answers: Fix | None, **facts: Any) -> Proposal:
    """A question whose own answers keep the data as they are."""
    return replace(ask(topic, column, *answers, **facts), topic=None)


class OpenQuestionsError(InputError):
    def __init__(self, questions: list[Proposal], where: str = "the study file, or on the Data page") -> None:
        self.lines = [phrase("open_questions", count=len(questions), where=where).text()]
        self.lines += [line for question in questions for line in ("", *question.lines())]
        super().__init__("\n".join(self.lines))
        self.questions = questions


@dataclass(frozen=True)
class View:
    """A `file` under the study that is `stated` so far. Each step towards a trial is taken when first needed."""

    file: pd.DataFrame
    stated: Layout
    needs_choices: bool = True

    def changed(self, keys: dict[Any, Any]) -> "View":
        return replace(self, stated=self.stated.changed(keys))

    def keeping(self, condition: str) -> dict[str, str]:
        """The key that keeps only those of its rows that meet a condition."""
        return {"rows": f"({self.stated.rows}) & {condition}" if self.stated.rows else condition}

    def in_trial(self, values: Any) -> Any:
        """(..., patients) from (..., rows of the table)."""
        assert self.trial.table
        return values[..., self.table.index.get_indexer(self.trial.table.whole.index)[self.trial.table.rows]]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The file's rows that are used, before a patient's are put side by side."""
        return lay_out(self.file, self.stated, is_widened=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        return lay_out(self.file, self.stated) if self.stated.long else self.rows

    @cached_property
    def study(self) -> Study:
        assert isinstance(self.stated, Study)
        return bind(self.stated, list(self.table.columns))

    @cached_property
    def columns(self) -> dict[str, Profile]:
        found = {own.name: own for own in profiles_of(self.table, absent_codes(self.study), self.study.missing)}
        for name in self.study.columns - found.keys():
            Column(self.table, name)  # It says why it cannot be read.
        return found

    @cached_property
    def spare(self) -> list[Profile]:
        """The file's own columns that have no role."""
        used = {*self.study.columns, self.study.patient}
        return [own for name, own in self.columns.items() if name not in used and not own.is_derived]

    @cached_property
    def trial(self) -> Trial:
        return trial_of(*with_durations(self.table, self.study), self.needs_choices)


Detector = Callable[[View], Iterable[Proposal | Finding]]
