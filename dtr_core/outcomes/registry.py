"""The kinds of outcome by name. A new one is a `Kind` in a file of its own, and one line here."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dtr_core.errors import quoted, suggestion
from dtr_core.outcomes.base import Kind
from dtr_core.outcomes.measured import Measured
from dtr_core.outcomes.ordered import Ordered
from dtr_core.outcomes.time_to_event import TimeToEvent
from dtr_core.outcomes.yes_no import YesNo

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome

KINDS: dict[str, type[Kind]] = {}


def register(*kinds: type[Kind]) -> None:
    KINDS.update({kind.name: kind for kind in kinds})


register(Measured, TimeToEvent, Ordered, YesNo)


def kind_of(outcome: Outcome) -> Kind:
    """The one that its `type` names, or else the first that its keys fit. Any other is a measurement."""
    if outcome.type is None:
        return next((kind for kind in KINDS.values() if kind.fits(outcome)), Measured)(outcome)
    if outcome.type not in KINDS:
        raise ValueError(f"there is no type of outcome {quoted(outcome.type)}. {suggestion(outcome.type, KINDS)}")
    return KINDS[outcome.type](outcome)
