"""The parts that hold a decision rule, and its description."""

from pydantic import FiniteFloat

from dtr_core.aid.schema.part import Form, Part
from dtr_core.aid.schema.trial import ClausesPart, DesignPart, OptionsPart, VariablePart
from dtr_core.arrays import Floats
from dtr_core.plans.branches import Branch, Stretch
from dtr_core.plans.plan import ClauseRule, LinearRule


class ClauseRuleForm(Form):
    builds = ClauseRule

    form: str = "clauses"
    clauses: ClausesPart
    variables: dict[str, VariablePart]


class LinearRuleForm(Form):
    builds = LinearRule

    form: str = "linear"
    treatment: str
    options: OptionsPart
    design: DesignPart
    coefficients: Floats
    sign: int
    tolerance: FiniteFloat
    needs_every_option: bool


class StretchPart(Part):
    builds = Stretch

    treatment: str
    start: float
    end: float


class BranchPart(Part):
    builds = Branch

    conditions: tuple[tuple[str, str], ...]
    patients: int
    depends_on: tuple[str, ...]
    stretches: tuple[StretchPart, ...]
    whole: bool
