"""The parts that describe a decision: its variables, groups, options, model columns and findings."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, FiniteFloat

from dtr_core.aid.schema.part import Part
from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.methods.scope import Scope, Support
from dtr_core.estimation.models.design import Design
from dtr_core.estimation.models.features import Feature, Features
from dtr_core.study.condition import Condition
from dtr_core.study.expression import Node
from dtr_core.study.file import Outcome
from dtr_core.study.formula import Formula
from dtr_core.study.rule import Rule
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import Cells, Margin
from dtr_core.trial.options import Options, Restriction
from dtr_core.words.catalogue import Phrase
from dtr_core.words.findings import Concerns, Finding


class PhrasePart(Part):
    builds = Phrase

    code: str
    facts: dict[str, Any]


class ConcernsPart(Part):
    builds = Concerns

    stage: int
    method: str | None
    about: Literal["range", "chance", "all", "caution"]
    group: tuple[tuple[str, float | None, float | None], ...]


class FindingPart(Part):
    builds = Finding

    severity: Literal["note", "caution", "serious"]
    phrase: PhrasePart
    concerns: ConcernsPart | None
    # A fix is for the analyst's study, and may quote it. Formats 2 and 3 stored one.
    fix: Annotated[None, BeforeValidator(lambda _: None)] = None


class VariablePart(Part):
    builds = Variable

    name: str
    levels: tuple[str, ...]
    kind: Literal["number", "text", "boolean"]
    is_treatment: bool
    skippable: bool
    cut: float | None


class NodePart(Part):
    builds = Node

    kind: str
    value: str
    arguments: tuple["NodePart", ...]
    learned: tuple[float, ...]


class ConditionPart(Part):
    builds = Condition

    node: NodePart


class ClausesPart(Part):
    builds = Rule

    treatment: str
    conditions: tuple[ConditionPart | None, ...]
    labels: tuple[str, ...]


class CellsPart(Part):
    builds = Cells

    names: tuple[str, ...]
    keys: tuple[tuple[int, ...], ...]


class MarginPart(Part):
    builds = Margin

    cells: CellsPart
    counts: Ints


class RestrictionPart(Part):
    builds = Restriction

    when: ConditionPart
    variables: dict[str, VariablePart]
    asked: tuple[str, ...]
    barred: tuple[int, ...]
    ends: bool


class OptionsPart(Part):
    builds = Options

    histories: CellsPart
    offered: Bools
    restrictions: tuple[RestrictionPart, ...]


class FormulaPart(Part):
    builds = Formula

    text: str
    terms: tuple[tuple[NodePart, ...], ...]
    intercept: bool


class DesignPart(Part):
    builds = Design

    formula: FormulaPart
    variables: dict[str, VariablePart]
    basis: Floats
    aliases: Floats


class FeaturePart(Part):
    builds = Feature

    names: tuple[str, ...]
    curved: bool


class FeaturesPart(Part):
    builds = Features

    terms: tuple[FeaturePart, ...]
    variables: dict[str, VariablePart]
    standard: dict[str, tuple[FiniteFloat, FiniteFloat, FiniteFloat]]


class SupportPart(Part):
    builds = Support

    low: FiniteFloat
    middle: FiniteFloat
    high: FiniteFloat
    whole: bool
    signed: bool


class ScopePart(Part):
    builds = Scope

    number: int
    outcome: Outcome
    variables: dict[str, VariablePart]
    history: tuple[str, ...]
    treatment: str
    options: OptionsPart
    cells: CellsPart
    counts: Ints
    support: dict[str, SupportPart]
    design: DesignPart
    coefficients: Floats
    traits: tuple[MarginPart, ...]
    known: tuple[MarginPart, ...]
    doubts: tuple[FindingPart, ...]
    rule: ClausesPart | None
    plan: str
    earlier: dict[str, OptionsPart]
