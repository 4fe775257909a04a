"""A doubt is data: it has a code, a severity, whom it concerns, and its facts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from dtr_core.words.catalogue import Phrase, phrase

# A note says what was done. A caution asks the analyst to check. A serious finding is told to the patient too.
Severity = Literal["note", "caution", "serious"]


@dataclass(frozen=True)
class Concerns:
    """The results that a finding is about. What is left unset means all of them.

    `group` holds (column, label) pairs, and may include the stage's treatment.
    """

    stage: int | None = None
    method: str | None = None
    group: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Finding:
    severity: Severity
    phrase: Phrase
    concerns: Concerns = Concerns()

    @property
    def code(self) -> str:
        return self.phrase.code

    @property
    def message(self) -> str:
        return self.phrase.text()


def note(code: str, /, **facts: Any) -> Finding:
    return Finding("note", phrase(code, **facts))


def caution(code: str, /, **facts: Any) -> Finding:
    return Finding("caution", phrase(code, **facts))


def serious(code: str, /, **facts: Any) -> Finding:
    return Finding("serious", phrase(code, **facts))


def distinct(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple({finding.message: finding for finding in findings}.values())


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    rows = [(finding.code, finding.severity, finding.message) for finding in findings]
    return pd.DataFrame(rows, columns=["code", "severity", "message"], dtype="str")


def attach(table: pd.DataFrame, findings: Iterable[Finding]) -> None:
    """Put what was found on reading a table into its `attrs`, as plain data, and as messages in "notes"."""
    found = list(findings)
    table.attrs["findings"] = [[one.severity, one.code, one.phrase.facts] for one in found]
    table.attrs["notes"] = [one.message for one in found]


def attached(table: pd.DataFrame) -> list[Finding]:
    """A message that the caller has added to "notes", or taken from it, is added or taken here too."""
    known = (Finding(severity, Phrase(code, facts)) for severity, code, facts in table.attrs.get("findings", ()))
    by_message = {finding.message: finding for finding in known}
    return [by_message.get(text) or caution("as_written", text=text) for text in table.attrs.get("notes", ())]
