"""A doubt is data: it has a code, a severity, whom it concerns, and its facts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns
from dtr_core.words.catalogue import Phrase, phrase

# A note says what was done. A caution asks the analyst to check. A serious finding is told to the patient too.
Severity = Literal["note", "caution", "serious"]


Group = tuple[tuple[str, float | None, float | None], ...]


def in_group(group: Group, columns: Columns, size: int) -> Bools:
    """A patient is in it if, for each (column, over, up to), their coded value lies between. None is an open end."""
    inside = np.ones(size, bool)
    for name, over, up_to in group:
        values = np.nan_to_num(columns[name], nan=-1)
        inside &= (values > (-np.inf if over is None else over)) & (values <= (np.inf if up_to is None else up_to))
    return inside


@dataclass(frozen=True)
class Concerns:
    """Whom a finding is about: a `group` at a `stage`. It rules out a `method`'s "range" or "chance", or "all" results,
    or only asks for "caution".
    """

    stage: int
    method: str | None
    about: Literal["range", "chance", "all", "caution"]
    group: Group = ()

    def members(self, columns: Columns, size: int) -> Bools:
        return in_group(self.group, columns, size)


@dataclass(frozen=True)
class Fix:
    """A change to the study. `keys` are nested as its own are, with stages and other outcomes by their number from 1.
    None removes a key.
    """

    label: Phrase
    keys: dict[Any, Any]


def fix(code: str, keys: dict[Any, Any], /, **facts: Any) -> Fix:
    return Fix(phrase(f"fix_{code}", **facts), keys)


def at_stage(number: int, /, **keys: Any) -> dict[str, Any]:
    return {"stage": {number: keys}}


def of_outcome(place: int, /, **keys: Any) -> dict[str, Any]:
    """The main outcome's `place` is 0."""
    return {"also": {place: keys}} if place else {"outcome": keys}


KEEP_GAPS = fix("adjust", {"gaps": "adjust"})


@dataclass(frozen=True)
class Finding:
    severity: Severity
    phrase: Phrase
    concerns: Concerns | None = None
    fix: Fix | None = None

    @property
    def code(self) -> str:
        return self.phrase.code

    @property
    def message(self) -> str:
        return self.phrase.text()

    @property
    def plain(self) -> Phrase:
        """For a patient. Every serious finding has such a sentence."""
        return Phrase(f"plain_{self.code}", self.phrase.facts)


def note(code: str, remedy: Fix | None = None, /, **facts: Any) -> Finding:
    return Finding("note", phrase(code, **facts), fix=remedy)


def caution(code: str, remedy: Fix | None = None, /, **facts: Any) -> Finding:
    return Finding("caution", phrase(code, **facts), fix=remedy)


def serious(code: str, remedy: Fix | None = None, /, **facts: Any) -> Finding:
    return Finding("serious", phrase(code, **facts), fix=remedy)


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
