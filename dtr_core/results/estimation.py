"""How the plans' means are estimated, and of what."""

from dataclasses import dataclass, replace
from numbers import Real

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.plans.aipw import AIPWEstimator
from dtr_core.plans.cross_fitting import folds_of
from dtr_core.plans.embedded import TrialDesign
from dtr_core.plans.ipw import Estimator, IPWEstimator
from dtr_core.plans.kaplan_meier import AtTime, KaplanMeier
from dtr_core.plans.over_time import WeightedSum
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Outcome
from dtr_core.study.timing import baseline, places_of, times_to_horizon
from dtr_core.trial.visits.trials import area_weights
from dtr_core.words.catalogue import say

ESTIMATORS = ("ipw", "aipw")
SUMMARIES = ("area", "change")
# The outcome itself, the time of one of its visits, or one of the summaries of its curve.
Measure = float | str | None


def design_of(live: FittedAnalysis) -> TrialDesign:
    return live.once(("design",), lambda: TrialDesign(live.trial))


@dataclass(frozen=True)
class Estimation:
    """AIPW is always adjusted."""

    estimator: str = "ipw"
    adjusted: bool = False
    measure: Measure = None

    def __post_init__(self) -> None:
        if not isinstance(self.estimator, str) or self.estimator not in ESTIMATORS:
            raise InputError(
                f"There is no estimator {quoted(self.estimator)}. {suggestion(str(self.estimator), ESTIMATORS)}"
            )
        if not isinstance(self.measure, Real | None) and str(self.measure) not in SUMMARIES:
            raise InputError(f'There is no measure {quoted(self.measure)}. Use "area", "change" or a visit\'s time.')

    def of_outcome(self, live: FittedAnalysis) -> IPWEstimator:
        """For a time to an event, it is of the pseudo-observations."""
        if self.estimator == "aipw":
            return live.once(("aipw",), lambda: AIPWEstimator(design_of(live), folds_of(live.trial, live.seed)))
        return live.once(("ipw", self.adjusted), lambda: IPWEstimator(design_of(live), self.adjusted))

    def _at_visit(self, live: FittedAnalysis, place: int) -> Estimator:
        if place == live.study.outcome.own_visit:
            return self.of_outcome(live)
        return live.once((replace(self, measure=None), place), lambda: self.of_outcome(live).at_visit(place))

    def _change(self, live: FittedAnalysis, place: int) -> Estimator:
        if (start := baseline(live.study)) is None:
            raise InputError('A change needs a visit at or before the first decision. Add the baseline to "visits".')
        return WeightedSum([(-1, self._at_visit(live, start)), (1, self._at_visit(live, place))])

    def kaplan_meier(self, live: FittedAnalysis) -> KaplanMeier:
        if self.estimator == "aipw":
            raise InputError('AIPW gives only the restricted mean of a time to an event. Use the estimator "ipw".')
        return live.once(("km", self.adjusted), lambda: KaplanMeier(design_of(live), self.adjusted))

    def _of_events(self, live: FittedAnalysis) -> Estimator:
        if self.measure is None:
            return self.of_outcome(live) if self.estimator == "aipw" else self.kaplan_meier(live)
        return AtTime(self.kaplan_meier(live), times_to_horizon(live.study.outcome, [self.measure])[0])

    def on(self, live: FittedAnalysis) -> Estimator:
        if live.trial.events:
            return self._of_events(live)
        if self.measure is None:
            return self.of_outcome(live)
        outcome = live.study.outcome
        time = outcome.visits.get(outcome.column) if isinstance(self.measure, str) else self.measure
        place = places_of(live.study, time, [])[0]
        if self.measure == "area":
            weights = enumerate(area_weights(live.trial))
            if parts := [(weight, self._at_visit(live, own)) for own, weight in weights if weight]:
                return WeightedSum(parts)
            raise InputError('An area needs a visit after the first decision. Add one to "visits".')
        return self._change(live, place) if self.measure == "change" else self._at_visit(live, place)

    def title(self, outcome: Outcome) -> str:
        if self.measure is None:
            return outcome.kind.mean_title
        at_time = "measure_survival" if outcome.status else "measure_visit"
        code = f"measure_{self.measure}" if isinstance(self.measure, str) else at_time
        return say(code, mean=outcome.kind.mean_title, time=self.measure)

    def is_chance(self, outcome: Outcome) -> bool:
        """Whether the measure is a chance, or a change in one."""
        return self.measure is not None if outcome.status else outcome.kind.is_chance and self.measure != "area"

    def is_target(self, live: FittedAnalysis) -> bool:
        """Whether the plan was chosen on this measure."""
        outcome = live.study.outcome
        if live.study.learn_on == "area":
            return self.measure == "area"
        return self.measure in (None, "change", outcome.visits.get(outcome.column))


IPW, AIPW = Estimation(), Estimation("aipw")
