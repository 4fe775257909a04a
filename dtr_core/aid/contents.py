"""A decision aid in use: the same results as an analysis, with no patients."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from dtr_core.aid.texts import ColumnText, Texts
from dtr_core.errors import InputError, listing
from dtr_core.estimation.methods.base import Fit, Method
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.plans.branches import Branch
from dtr_core.estimation.plans.plan import DecisionRule
from dtr_core.reading.spelling import treatment_name
from dtr_core.records import Record
from dtr_core.results.dependence import NO_DEPENDENCE, Dependence
from dtr_core.results.source import Unusable
from dtr_core.results.transitions import Transitions
from dtr_core.study.file import Study
from dtr_core.study.variables import NO_TREATMENT, OTHER, Variable
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.catalogue import Phrase, phrase, say
from dtr_core.words.findings import Finding


class Provenance(Record):
    study: Study
    data_digest: str
    patients: int
    left_out: int
    left_early: int = 0
    method: str
    gamma: float
    alpha: float
    seed: int
    version: str
    date: str


def _made_labels(variable: Variable) -> dict[str, Phrase]:
    if variable.cut is not None:
        return {
            label: phrase(code, cut=variable.cut)
            for label, code in zip(variable.levels, ("up_to_cut", "over_cut"), strict=True)
        }
    numbered = [label for label in variable.levels if variable.is_treatment and treatment_name(label) != label]
    found = {label: phrase("numbered_treatment", label=label) for label in numbered}
    found |= {OTHER: phrase("other_label")} if OTHER in variable.levels else {}
    return found | ({NO_TREATMENT: phrase("no_treatment")} if variable.skippable else {})


@dataclass(frozen=True)
class AidVisit:
    """The outcome at the visit in this `place`, as it is foreseen at one decision."""

    place: int
    scope: Scope
    model: Fit


@dataclass(frozen=True)
class AidStage:
    """`fits` are by method, and `branches` describe the `rule`. `reached` is the share of the first decision's patients
    who faced this one. It is `always_reached` if every earlier history leads to some treatment here.
    """

    scope: Scope
    fits: Mapping[str, Fit]
    transitions: Transitions | None
    rule: DecisionRule
    branches: tuple[Branch, ...]
    reached: float
    always_reached: bool
    dependence: Dependence = NO_DEPENDENCE
    visits: tuple[AidVisit, ...] = ()


@dataclass(frozen=True)
class Contents:
    """A `Source` of results. A decision is None if every group at it is withheld."""

    provenance: Provenance
    texts: Texts
    findings: tuple[Finding, ...]
    decisions: tuple[AidStage | None, ...]
    # The smallest difference in means that matters.
    important: float
    # The text of the file that it was read from, which may be of an earlier format.
    read_from: str | None = None
    # The other outcomes that have numbers.
    also: Mapping[str, "Contents"] = field(default_factory=dict)
    # The view models that have been made of it, by stage and language.
    view_models: dict[tuple[int, str], Any] = field(default_factory=dict, init=False, compare=False, repr=False)
    # The visits that have been chosen to show, by stage.
    shown_visits: dict[int, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def study(self) -> Study:
        return self.provenance.study

    @property
    def outcome_kind(self) -> str:
        return self.study.outcome.kind.name

    @property
    def stages(self) -> int:
        return len(self.decisions)

    def at(self, stage: int) -> AidStage:
        if (found := self.decisions[stage - 1]) is None:
            raise InputError(f"Stage {stage} is withheld: each of its groups had fewer than {SMALL_GROUP} patients.")
        return found

    def scope(self, stage: int) -> Scope:
        return self.at(stage).scope

    def middles(self, stage: int) -> Mapping[str, float]:
        return {name: support.middle for name, support in self.scope(stage).support.items()}

    def fit(self, method: Method[Any], stage: int) -> Any:
        if method.name not in (fits := self.at(stage).fits):
            raise InputError(f"This aid does not hold {method.name}. Use {listing(fits, most=12, last='or')}.")
        return fits[method.name]

    @property
    def is_checked(self) -> bool:
        return True

    def blocks(self, method: str) -> bool:
        """A wrong number is held back from the aid's own methods. The others are there to compare, and get a note."""
        return method in (self.provenance.method, DEFAULT_METHOD)

    @property
    def own_findings(self) -> list[Finding]:
        """Without those about the methods that are there only to compare."""
        return [one for one in self.findings if not one.concerns or self.blocks(one.concerns.method or DEFAULT_METHOD)]

    def transitions(self, stage: int) -> Transitions | None:
        return self.at(stage).transitions

    def other(self, column: str) -> "Contents | Unusable":
        return self.also.get(column) or Unusable.of(self, column, say("other_withheld"))

    def visit(self, place: int, stage: int) -> "Contents | Unusable":
        """It answers for that stage only. What the checks found wrong with the outcome's model holds for it too."""
        if place == self.study.outcome.own_visit:
            return self
        record = self.at(stage)
        for own in record.visits:
            if own.place == place:
                decisions = list(self.decisions)
                decisions[stage - 1] = replace(record, scope=own.scope, fits={DEFAULT_METHOD: own.model}, visits=())
                return replace(self, decisions=tuple(decisions), also={}, shown_visits={})
        return Unusable.at_visit(self, place, say("other_withheld"))

    def dependence(self, stage: int) -> Dependence:
        return self.at(stage).dependence

    def in_language(self, code: str) -> "Contents":
        """With the analyst's texts in that language, and its own words for the labels that the product makes."""
        texts, columns = self.texts.in_language(code), {}
        for name, variable in self.scope(1).variables.items():
            was = texts.column.get(name, ColumnText())
            own = {label: was.labels.get(label) or said.text(code) for label, said in _made_labels(variable).items()}
            columns[name] = was.model_copy(update={"labels": {**was.labels, **own}})
        also = {column: own.in_language(code) for column, own in self.also.items()}
        return replace(
            self, texts=texts.model_copy(update={"column": columns, "language": self.texts.language}), also=also
        )
