"""How the plans' means are estimated, and of what."""

from dataclasses import dataclass
from numbers import Real

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.estimation.plans.embedded import TrialDesign
from dtr_core.estimation.plans.means.estimator import Estimator, Measure, Sees
from dtr_core.estimation.plans.means.scores import ScoreEstimator
from dtr_core.estimation.plans.means.survival import SurvivalEstimator
from dtr_core.results.source import FittedAnalysis

ESTIMATORS = ("ipw", "aipw")
SUMMARIES = ("area", "change")
_BY_KIND: dict[str, type[Estimator]] = {"scores": ScoreEstimator, "survival": SurvivalEstimator}


def design_of(live: FittedAnalysis) -> TrialDesign:
    return live.once(("design",), lambda: TrialDesign(live.trial))


@dataclass(frozen=True)
class Estimation:
    sees: Sees = "history"
    measure: Measure = None

    @classmethod
    def asked(cls, estimator: str | None, adjusted: bool | None, measure: Measure = None) -> "Estimation":
        """From a caller's options.

        >>> [Estimation.asked(*own).sees for own in [(None, None), (None, False), ("ipw", True), ("aipw", False)]]
        ['history', 'nothing', 'baseline', 'history']
        """
        if estimator is not None and str(estimator) not in ESTIMATORS:
            raise InputError(f"There is no estimator {quoted(estimator)}. {suggestion(str(estimator), ESTIMATORS)}")
        if str(adjusted) not in ("None", "True", "False", "1", "0"):
            raise InputError(f"adjusted must be True or False, not {quoted(adjusted)}.")
        if not isinstance(measure, Real | None) and str(measure) not in SUMMARIES:
            raise InputError(f'There is no measure {quoted(measure)}. Use a time or, with visits, "area" or "change".')
        if estimator == "ipw":
            return cls("baseline" if adjusted else "nothing", measure)
        return cls("history" if estimator or adjusted or adjusted is None else "nothing", measure)

    @property
    def textbook(self) -> "Estimation":
        return Estimation("nothing", self.measure)

    def on(self, live: FittedAnalysis) -> Estimator:
        kind = _BY_KIND[live.study.outcome.kind.estimator]
        return live.once(("estimator", self.sees), lambda: kind(design_of(live), self.sees))

    def is_target(self, live: FittedAnalysis) -> bool:
        """Whether the plan was chosen on this measure."""
        outcome = live.study.outcome
        if live.study.learn_on == "area":
            return self.measure == "area"
        return self.measure in (None, "change", outcome.visits.get(outcome.column))


DEFAULT = Estimation()
