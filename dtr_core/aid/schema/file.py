"""The whole file, in its present format.

Files in the field depend on these parts, and on how they are read, such as the order of a model's columns. After a
release, a change to any of that needs a new version, and a reader for the last one in `older.py`.
"""

from typing import Any

from pydantic import FiniteFloat, field_validator

from dtr_core.aid.contents import AidStage, AidVisit, Contents, Provenance
from dtr_core.aid.schema.models import BranchPart, DependencePart, TransitionsPart
from dtr_core.aid.schema.part import AnyForm, Part, UnknownPartError, built
from dtr_core.aid.schema.trial import FindingPart, ScopePart
from dtr_core.aid.texts import Texts
from dtr_core.errors import quoted
from dtr_core.estimation.methods.registry import METHODS
from dtr_core.outcomes.registry import KINDS


class VisitPart(Part):
    builds = AidVisit

    place: int
    scope: ScopePart
    model: AnyForm


class StagePart(Part):
    builds = AidStage

    scope: ScopePart
    fits: dict[str, AnyForm]
    transitions: TransitionsPart
    rule: AnyForm
    branches: tuple[BranchPart, ...]
    reached: FiniteFloat
    always_reached: bool
    dependence: DependencePart
    visits: tuple[VisitPart, ...] = ()

    @field_validator("fits", mode="before")
    @classmethod
    def _known_methods(cls, fits: Any) -> Any:
        """A method that this installation lacks is passed over."""
        return {name: fit for name, fit in fits.items() if name.upper() in METHODS} if isinstance(fits, dict) else fits


class OutcomePart(Part):
    """The main outcome's results, which hold those of the others."""

    builds = Contents
    renamed = {"stages": "decisions"}  # noqa: RUF012

    outcome_kind: str
    provenance: Provenance
    texts: Texts
    findings: tuple[FindingPart, ...]
    important: FiniteFloat
    stages: tuple[StagePart | None, ...]
    also: dict[str, "OutcomePart"]

    @field_validator("outcome_kind")
    @classmethod
    def _known_kind(cls, name: str) -> str:
        if name not in KINDS:
            raise UnknownPartError(f"an outcome of the kind {quoted(name)}")
        return name

    def build(self) -> Contents:
        if self.provenance.study.outcome.kind.name != self.outcome_kind:
            raise ValueError("the outcome is of another kind")
        findings = built(self.findings)
        return Contents(
            self.provenance, self.texts, findings, built(self.stages), self.important, also=built(self.also)
        )
