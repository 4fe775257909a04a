"""What an aid still lacks by the qualifying and certifying criteria of IPDAS, as far as a program can tell.

Every aid gives the chances of good and bad results, their uncertainty and its date, so those are not listed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from dtr_core.aid.contents import Contents
from dtr_core.aid.voices.registry import VOICES
from dtr_core.reading.spelling import treatment_name
from dtr_core.words.catalogue import say

Level = Literal["qualifying", "certifying", "plain words"]
_WHOLE_AID: dict[str, Level] = {
    "condition": "qualifying",
    "decision": "qualifying",
    "source": "certifying",
    "update_policy": "certifying",
    "funding": "certifying",
}
_EACH_OPTION = ("description", "downsides", "experience")
# One option's texts may be this many times as long as another's.
_UNEQUAL = 3
_CODE = re.compile(r"[-+]?\d+|[A-Z]|TRUE|FALSE|.*_.*")


@dataclass(frozen=True)
class Shortfall:
    criterion: str
    level: Level
    message: str


def _lacks(criterion: str, level: Level, **facts: object) -> Shortfall:
    return Shortfall(criterion, level, say(f"ipdas_{criterion}", **facts))


def _of_options(aid: Contents, stage: int) -> Iterator[Shortfall]:
    scope = aid.scope(stage)
    texts = {label: aid.texts.of_option(stage, label) for label in scope.variables[scope.treatment].levels}
    for key in _EACH_OPTION:
        if labels := [label for label, own in texts.items() if not getattr(own, key)]:
            yield _lacks(key, "qualifying", options=labels, stage=stage)
    lengths = {label: sum(len(getattr(own, key)) for key in _EACH_OPTION) for label, own in texts.items()}
    shortest = min(lengths, key=lengths.__getitem__)
    longest = max(lengths, key=lengths.__getitem__)
    if 0 < _UNEQUAL * lengths[shortest] < lengths[longest]:
        yield _lacks("equal_detail", "certifying", longest=longest, shortest=shortest, stage=stage)


def _raw_words(aid: Contents, stages: list[int]) -> Iterator[Shortfall]:
    """Names and codes from the data that a patient would see."""
    texts = aid.texts
    variables = aid.scope(1).variables
    shown = {name: variables[name] for stage in stages for name in aid.scope(stage).history}
    raw = [name for name in shown if not (name in texts.column and texts.column[name].name)]
    raw += [] if texts.outcome else [aid.study.outcome.column]
    raw += [name for name in aid.also if not (name in texts.also and texts.also[name].outcome)]
    if raw:
        yield _lacks("raw_names", "plain words", columns=raw)
    shown |= {name: variables[name] for stage in stages for name in [aid.scope(stage).treatment]}
    coded = [
        name
        for name, variable in shown.items()
        if any(
            _CODE.fullmatch(own := texts.label(name, label)) or treatment_name(own) != own for label in variable.levels
        )
    ]
    if coded:
        yield _lacks("raw_labels", "plain words", columns=coded)
    each = [VOICES[own.study.outcome.kind.voice].lacks(own, own is aid) for own in (aid, *aid.also.values())]
    for criterion in ("state", "time_unit", "scale_words"):
        if any(criterion in lacking for lacking in each):
            yield _lacks(criterion, "plain words")


def shortfalls(aid: Contents) -> list[Shortfall]:
    stages = [number for number, record in enumerate(aid.decisions, 1) if record]
    found = [_lacks(key, level) for key, level in _WHOLE_AID.items() if not getattr(aid.texts, key)]
    found += [one for stage in stages for one in _of_options(aid, stage)]
    return sorted([*found, *_raw_words(aid, stages)], key=lambda one: one.level != "qualifying")
