"""The parts that hold a fitted model or a decision rule."""

from pydantic import FiniteFloat

from dtr_core.aid.schema.part import AnyForm, Form, Part
from dtr_core.aid.schema.trial import (
    CellsPart,
    ClausesPart,
    DesignPart,
    FeaturesPart,
    MarginPart,
    OptionsPart,
    PhrasePart,
    VariablePart,
)
from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.corrections import Corrections
from dtr_core.estimation.methods.calibrated.deaths import TwoPartModel
from dtr_core.estimation.methods.calibrated.model import OutcomeModel
from dtr_core.estimation.methods.calibrated.ordered import OrderedModel
from dtr_core.estimation.methods.calibrated.scale import Lattice, Scale
from dtr_core.estimation.methods.calibrated.shapes import Shapes
from dtr_core.estimation.methods.calibrated.survival import SurvivalModel
from dtr_core.estimation.methods.calibrated.yes_no import ChanceModel
from dtr_core.estimation.methods.published.drawing import CellFacts
from dtr_core.estimation.methods.published.nonparametric import RankLimits, StoredRanks
from dtr_core.estimation.methods.published.normal import NormalFit, NormalTheoryFit
from dtr_core.estimation.models.events import EventModel
from dtr_core.estimation.models.hazards import Terms
from dtr_core.estimation.plans.branches import Branch, Stretch
from dtr_core.estimation.plans.plan import ClauseRule, LinearRule
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.results.dependence import Dependence
from dtr_core.results.transitions import Rate, Transitions


class ConstantsPart(Part):
    builds = Constants

    reach: FiniteFloat
    points: int
    least_slope: FiniteFloat
    nodes: int
    vouched: FiniteFloat
    most_effective: FiniteFloat
    least_shape_part: FiniteFloat
    fewest_effective: FiniteFloat
    candidates: int
    last_patient: FiniteFloat
    certain: FiniteFloat
    most_stretch: FiniteFloat


class LatticePart(Part):
    builds = Lattice

    step: FiniteFloat
    origin: FiniteFloat


class ScalePart(Part):
    builds = Scale

    lattice: LatticePart
    bounds: tuple[float, float]
    values: Floats
    latents: Floats
    atoms: Floats
    hair: FiniteFloat
    by_rank: bool


class ShapesPart(Part):
    builds = Shapes

    cells: CellsPart
    quantiles: Floats
    patients: Floats
    knots: Floats
    trend: Floats
    trend_noise: Floats
    traits: tuple[MarginPart, ...]


class EstimatePart(Part):
    builds = Estimate

    coefficients: Floats
    covariance: Floats


class CorrectionsPart(Part):
    builds = Corrections

    cuts: Floats
    features: FeaturesPart
    treatment: str
    coefficients: Floats
    unshrunk: tuple[EstimatePart, ...]
    reliance: FiniteFloat


class LocationScaleForm(Form):
    builds = OutcomeModel

    form: str = "location_scale"
    design: DesignPart
    features: FeaturesPart
    centre: Floats
    centre_covariance: Floats
    log_spread: Floats
    log_spread_covariance: Floats
    shapes: ShapesPart
    variance: FiniteFloat
    dispersion: FiniteFloat
    correlation: FiniteFloat
    scale: ScalePart
    patients: int
    inflation: FiniteFloat
    constants: ConstantsPart
    corrections: CorrectionsPart | None
    unshrunk: EstimatePart | None


class EventPart(Part):
    builds = EventModel

    features: FeaturesPart
    treatment: str
    coefficients: Floats
    covariance: Floats


class LogisticForm(Form):
    builds = ChanceModel

    form: str = "logistic"
    event: EventPart
    unshrunk: EstimatePart | None


class CumulativeLogitForm(Form):
    builds = OrderedModel

    form: str = "cumulative_logit"
    cuts: tuple[LogisticForm, ...]


class TwoPartForm(Form):
    builds = TwoPartModel

    form: str = "two_part"
    survival: LogisticForm
    survivors: AnyForm


class TermsPart(Part):
    builds = Terms

    features: FeaturesPart
    timing: Floats
    column: Ints


class HazardForm(Form):
    builds = SurvivalModel

    form: str = "hazard"
    terms: TermsPart
    knots: Floats
    estimates: tuple[EstimatePart, ...]
    horizon: FiniteFloat
    now: FiniteFloat | str
    spacing: FiniteFloat
    most_stretch: FiniteFloat


class CellFactsPart(Part):
    builds = CellFacts

    count: Ints
    refusal: tuple[PhrasePart | None, ...]
    caution: tuple[PhrasePart | None, ...]


class RegressionPart(Part):
    builds = NormalFit

    coefficients: Floats
    leverage: Floats
    deviation: Floats
    freedom: Ints
    unseen: Floats


class NormalTheoryForm(Form):
    builds = NormalTheoryFit

    form: str = "normal_theory"
    regression: RegressionPart
    facts: CellFactsPart
    known: tuple[MarginPart, ...]


class RankLimitsPart(Part):
    builds = RankLimits

    gamma: float
    alpha: float
    limits: list[tuple[FiniteFloat, FiniteFloat] | None]


class RanksForm(Form):
    builds = StoredRanks

    form: str = "ranks"
    menu: list[RankLimitsPart]
    facts: CellFactsPart


class RatePart(Part):
    builds = Rate

    model: EventPart
    never: Bools
    always: Bools


class TransitionsPart(Part):
    builds = Transitions

    goes_on: RatePart | None
    stops: RatePart | None


class DependencePart(Part):
    builds = Dependence

    columns: tuple[str, ...]
    z: Floats
    error: Floats
    misfit: Floats
    most_effective: FiniteFloat
    in_the_tails: FiniteFloat
    groups: tuple[tuple[tuple[str, float | None, float | None], ...], ...]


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
