"""How the plans' means are estimated, and of what."""

from dataclasses import dataclass
from numbers import Real

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.plans.embedded import TrialDesign
from dtr_core.plans.means.estimator import Estimator, Measure, Sees
from dtr_core.plans.means.scores import ScoreEstimator
from dtr_core.plans.means.survival import SurvivalEstimator
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import say

ESTIMATORS = ("ipw", "aipw")
SUMMARIES = ("area", "change")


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
            raise InputError(f'There is no measure {quoted(measure)}. Use "area", "change" or a visit\'s time.')
        if estimator == "ipw":
            return cls("baseline" if adjusted else "nothing", measure)
        return cls("history" if estimator or adjusted or adjusted is None else "nothing", measure)

    @property
    def textbook(self) -> "Estimation":
        return Estimation("nothing", self.measure)

    def on(self, live: FittedAnalysis) -> Estimator:
        kind = SurvivalEstimator if live.trial.events else ScoreEstimator
        return live.once(("estimator", self.sees), lambda: kind(design_of(live), self.sees))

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


DEFAULT = Estimation()
