"""Open a decision aid of formats 1 to 3, with the numbers that it gave when it was published, if they were sound."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import FiniteFloat

from dtr_core.aid.contents import AidStage, Contents, Provenance
from dtr_core.aid.schema.file import OutcomePart
from dtr_core.aid.schema.models import BranchPart, LatticePart, RankLimitsPart
from dtr_core.aid.schema.part import built
from dtr_core.aid.schema.trial import FeaturePart, ScopePart, SupportPart, VariablePart
from dtr_core.aid.texts import Texts
from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.methods.base import Fit
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.deaths import TwoPartModel
from dtr_core.estimation.methods.calibrated.model import OutcomeModel
from dtr_core.estimation.methods.calibrated.ordered import OrderedModel
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.shapes import Shapes
from dtr_core.estimation.methods.calibrated.yes_no import ChanceModel
from dtr_core.estimation.methods.published.drawing import CellFacts
from dtr_core.estimation.methods.published.nonparametric import RBQNPTI, UNPTI, WNPTI, StoredRanks
from dtr_core.estimation.methods.published.normal import NAIVE, RBQTI, UTI, WTI, NormalFit, NormalTheoryFit
from dtr_core.estimation.methods.published.samples import SampleName
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.models.design import Design, quadratic_form
from dtr_core.estimation.models.events import EventModel
from dtr_core.estimation.models.features import Features
from dtr_core.estimation.plans.plan import ClauseRule, DecisionRule, LinearRule
from dtr_core.estimation.plans.uncertainty import Uncertainty
from dtr_core.reading.spelling import find_column
from dtr_core.records import Record, checked
from dtr_core.results.comparisons import small_effect
from dtr_core.results.transitions import Rate, Transitions
from dtr_core.study.expression import Node
from dtr_core.study.formula import Formula, parse_formula
from dtr_core.study.variables import at_decision
from dtr_core.trial.cells import SMALL_GROUP, Cells, Margin
from dtr_core.trial.options import Options
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import Concerns, Finding, caution, distinct
from dtr_core.words.notes import Notes

# No chance's limit was taken to 0 or 1, and no mean's was stretched.
_BEFORE_FORMAT_4 = {"certain": 0.0, "most_stretch": 1.0}
# Formats 1 and 2 did not store the constants with which their models are read.
_CONSTANTS: dict[str, Any] = {
    "reach": 4.0,
    "points": 161,
    "least_slope": 1e-5,
    "nodes": 5,
    "vouched": 2,
    "most_effective": 5_000,
    "least_shape_part": 0.3,
    "fewest_effective": 4,
    "candidates": 300,
    "last_patient": 0.25,
    **_BEFORE_FORMAT_4,
}
_DEPENDENCE = {"most_effective": 5_000, "in_the_tails": 0.85, "groups": [[]]}
# In format 1, a limit went to a bound from this many spreads away.
_PULL = 0.1
# Formats 2 and 3 may hold a logistic fit that ran away. Its coefficients are then in the hundreds or more, where those
# of a sound one stay under 15.
_DIVERGED = 25


class _Sample(Record):
    count: Ints
    refusal: list[str]
    caution: list[str]
    coefficients: Floats
    leverage: Floats
    deviation: FiniteFloat
    freedom: int
    unseen: Floats
    ranks: list[RankLimitsPart]


class _Distribution(Record):
    features: tuple[FeaturePart, ...]
    standard: dict[str, tuple[float, float, float]]
    centre: Floats
    centre_covariance: Floats
    log_spread: Floats
    log_spread_covariance: Floats
    shapes: Floats
    shape_patients: Floats
    knots: Floats
    trend: Floats
    trend_noise: Floats
    variance: FiniteFloat
    dispersion: FiniteFloat
    correlation: FiniteFloat
    lattice: LatticePart
    patients: int
    inflation: FiniteFloat


class _Stage(Record):
    treatment: str
    history: tuple[str, ...]
    model: str
    options_by: tuple[str, ...]
    histories: tuple[tuple[int, ...], ...]
    offered: Bools
    cell_names: tuple[str, ...]
    cells: tuple[tuple[int, ...], ...]
    counts: Ints
    support: dict[str, SupportPart]
    basis: Floats
    aliases: Floats
    coefficients: Floats
    errors: Floats
    covariance: Floats
    freedom: int
    samples: dict[SampleName, _Sample]
    distribution: _Distribution
    rule: tuple[BranchPart, ...]
    # The share of the first decision's patients who faced this one.
    reached: FiniteFloat


class _File(Record):
    format_version: int
    kind: Literal["dtr-intervals decision aid"]
    provenance: Provenance
    texts: Texts
    variables: tuple[VariablePart, ...]
    # None for a stage at which every group is withheld.
    stages: tuple[_Stage | None, ...]


@dataclass(frozen=True)
class _RegressionMeans:
    """Format 1 took means from the analyst's model, with bootstrap limits. `leverage` (p, p) is the inverse of X'X."""

    leverage: Floats
    uncertainty: Uncertainty

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        """Each row's mean, and the reason wherever it has no confidence interval."""
        notes = Notes(len(query))
        # Resampling needs patients to resample: refuse a mean that rests on fewer than a handful.
        notes.add(quadratic_form(self.leverage, query.points) > 2 / SMALL_GROUP, phrase("too_few_for_mean"))
        return query.predicted, notes

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """(2, rows): what to add to the mean of each of the rows `one`, less that of `other`, for its limits."""
        contrasts = query.points[:, one] - (0 if other is None else query.points[:, other])
        return np.array(self.uncertainty.margins(contrasts, alpha))


@dataclass(frozen=True)
class _OutcomeModel(OutcomeModel):
    means: _RegressionMeans

    @cached_property
    def one_fit(self) -> OutcomeModel:
        return OutcomeModel(*(getattr(self, part.name) for part in fields(OutcomeModel)))

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        return self.means.expected(query)

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        return self.means.margins(query, one, other, alpha)


def _facts(sample: _Sample) -> CellFacts:
    refusal, cautions = (
        tuple(phrase("as_written", text=text) if text else None for text in texts)
        for texts in (sample.refusal, sample.caution)
    )
    return CellFacts(sample.count, refusal, cautions)


def _regression(sample: _Sample) -> NormalFit:
    parts = (sample.coefficients, sample.leverage, sample.deviation, sample.freedom, sample.unseen)
    return NormalFit(*(np.array([part]) for part in parts))


def _outcome_model(stage: _Stage, scope: Scope) -> OutcomeModel:
    record, uncertainty = stage.distribution, Uncertainty(stage.errors, stage.covariance, stage.freedom)
    return _OutcomeModel(
        scope.design,
        Features(built(record.features), scope.variables, record.standard),
        record.centre,
        record.centre_covariance,
        record.log_spread,
        record.log_spread_covariance,
        Shapes(scope.cells, record.shapes, record.shape_patients, record.knots, record.trend, record.trend_noise, ()),
        record.variance,
        record.dispersion,
        record.correlation,
        Scale(record.lattice.build(), scope.outcome.bounds, pull=_PULL),
        record.patients,
        record.inflation,
        Constants(**_CONSTANTS),
        None,
        None,
        _RegressionMeans(stage.samples["pseudo"].leverage, uncertainty),
    )


def _as_coded_then(formula: Formula) -> Formula:
    """Format 1 took a comparison for a 0/1 number, not a category. Multiplying by 1 makes it one."""

    def number(factor: Node) -> Node:
        return (
            Node("I", arguments=(Node("*", arguments=(factor, Node("number", "1"))),)) if factor.is_logical else factor
        )

    return replace(formula, terms=tuple(tuple(map(number, term)) for term in formula.terms))


def _rule(scope: Scope) -> DecisionRule:
    """These formats did not store the rule, but a learned one was always that of the stored Q-function."""
    if scope.rule:
        return ClauseRule(scope.rule, scope.variables)
    rule = LinearRule(scope.treatment, scope.options, scope.design, scope.coefficients, scope.outcome.sign, 0.0)
    return rule.as_stored()


def _stage(file: _File, number: int, record: _Stage) -> AidStage:
    variables = {variable.name: variable.build() for variable in file.variables}
    formula = _as_coded_then(parse_formula(record.model, lambda name: find_column(name, variables)))
    listed = Margin(Cells(record.cell_names, record.cells), record.counts)
    scope = Scope(
        number,
        file.provenance.study.outcome,
        variables,
        record.history,
        record.treatment,
        Options(Cells(record.options_by, record.histories), record.offered),
        listed.cells,
        listed.counts,
        built(record.support),
        Design(formula, at_decision(variables, record.treatment), record.basis, record.aliases),
        record.coefficients,
        (listed,),
        (listed,),
    )
    fits: dict[str, Fit] = {"CALIBRATED": _outcome_model(record, scope)}
    for method in (UTI, WTI, RBQTI, NAIVE):
        sample = record.samples[method.sample]
        fits[method.name] = NormalTheoryFit(_regression(sample), _facts(sample))
    for ranked in (UNPTI, WNPTI, RBQNPTI):
        sample = record.samples[ranked.sample]
        fits[ranked.name] = StoredRanks(built(sample.ranks), _facts(sample))
    return AidStage(scope, fits, None, _rule(scope), built(record.rule), record.reached, always_reached=number == 1)


def open_format_1(content: dict[str, Any]) -> Contents:
    file = checked(_File, content, "The decision aid")
    stages = tuple(record and _stage(file, number, record) for number, record in enumerate(file.stages, 1))
    important = small_effect(file.stages[0].samples["borrowed"].deviation)
    return Contents(file.provenance, file.texts, (), stages, important)


def _fit_from_format_2(method: str, fit: dict[str, Any]) -> dict[str, Any]:
    """A fit's form was not named, and showed only in its keys."""
    if method == "CALIBRATED" and "event" in fit:
        return {"form": "logistic", **fit, "unshrunk": None}
    if method == "CALIBRATED":
        return {"form": "location_scale", **fit, "constants": _CONSTANTS, "corrections": None, "unshrunk": None}
    return {"form": "ranks" if "menu" in fit else "normal_theory", **fit}


def _stage_from_format_2(stage: dict[str, Any], main: dict[str, Any]) -> dict[str, Any]:
    """Every outcome is under the rule of the `main` one's stage."""
    scope = checked(ScopePart, main["scope"] | {"earlier": {}}, "The decision aid").build()
    return {
        "scope": stage["scope"] | {"earlier": {}},
        "fits": {method: _fit_from_format_2(method, fit) for method, fit in stage["fits"].items()},
        "transitions": stage["onward"],
        "rule": _rule(scope),
        "branches": stage["rule"],
        "reached": stage["reached"],
        "always_reached": scope.number == 1,
        "dependence": stage["dependence"] | _DEPENDENCE,
    }


def _from_format_2(content: dict[str, Any], main: dict[str, Any]) -> dict[str, Any]:
    return {
        **{key: content[key] for key in ("provenance", "texts", "findings", "important")},
        "outcome_kind": "measured" if content["provenance"]["study"]["outcome"].get("event") is None else "yes_no",
        "stages": [
            own and first and _stage_from_format_2(own, first)
            for own, first in zip(content["stages"], main["stages"], strict=True)
        ],
        "also": {column: _from_format_2(own, main) for column, own in content.get("also", {}).items()},
    }


def open_format_2(content: dict[str, Any]) -> Contents:
    return checked(OutcomePart, _from_format_2(content, content), "The decision aid").build()


def from_format_3(part: Any) -> Any:
    """Its models lack two constants, and a correction had no slope on the log odds."""
    if isinstance(part, list):
        return [from_format_3(own) for own in part] if any(isinstance(own, dict) for own in part) else part
    if not isinstance(part, dict):
        return part
    if part.get("form") == "hazard":
        return part | {"most_stretch": _BEFORE_FORMAT_4["most_stretch"]}
    if part.get("form") != "location_scale":
        return {key: from_format_3(own) for key, own in part.items()}
    if corrections := part["corrections"]:
        unshrunk = [{key: np.pad(values, (0, 1)) for key, values in own.items()} for own in corrections["unshrunk"]]
        coefficients = np.pad(corrections["coefficients"], ((0, 0), (0, 1)))
        corrections = corrections | {"coefficients": coefficients, "unshrunk": unshrunk}
    return part | {"constants": part["constants"] | _BEFORE_FORMAT_4, "corrections": corrections}


def _has_diverged(model: Any) -> bool:
    match model:
        case EventModel():
            return bool(np.abs(model.coefficients).max() > _DIVERGED)
        case ChanceModel():
            return _has_diverged(model.event)
        case Rate():
            return _has_diverged(model.model)
        case OrderedModel():
            return any(map(_has_diverged, model.cuts))
        case TwoPartModel():
            return _has_diverged(model.survival) or _has_diverged(model.survivors)
    return False


def without_diverged(aid: Contents) -> Contents:
    """With the numbers withheld that rest on a fit that ran away. Earlier decisions rest on the later ones."""
    findings = list(aid.findings)
    diverged: set[int | None] = set()

    def checked_scope(scope: Scope, model: Fit, visit: int | None = None) -> Scope:
        if _has_diverged(model):
            diverged.add(visit)
        if visit not in diverged:
            return scope
        doubt = Finding("serious", phrase("diverged", stage=scope.number), Concerns(scope.number, None, "all"))
        findings.append(doubt)
        return replace(scope, doubts=(doubt, *scope.doubts))

    def checked_stage(stage: AidStage) -> AidStage:
        transitions = stage.transitions
        if transitions and any(map(_has_diverged, rates := (transitions.goes_on, transitions.stops))):
            findings.append(caution("diverged_next_step", stage=stage.scope.number))
            transitions = Transitions(*(None if _has_diverged(rate) else rate for rate in rates))
        return replace(
            stage,
            scope=checked_scope(stage.scope, stage.fits["CALIBRATED"]),
            visits=tuple(replace(own, scope=checked_scope(own.scope, own.model, own.place)) for own in stage.visits),
            transitions=transitions,
        )

    last_first = [stage and checked_stage(stage) for stage in aid.decisions[::-1]]
    also = {column: without_diverged(own) for column, own in aid.also.items()}
    return replace(aid, findings=distinct(findings), decisions=tuple(last_first[::-1]), also=also)
