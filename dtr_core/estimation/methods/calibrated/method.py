"""CALIBRATED as a method of the registry. Each kind of outcome names the family of models that it is fitted with."""

from collections.abc import Callable
from typing import Any

from dtr_core.arrays import Progress
from dtr_core.estimation.methods.base import Method
from dtr_core.estimation.methods.calibrated.base import Family, Model, Unfitted
from dtr_core.estimation.methods.calibrated.deaths import TwoPartFamily
from dtr_core.estimation.methods.calibrated.hazard import HazardFamily
from dtr_core.estimation.methods.calibrated.measured import LocationScaleFamily
from dtr_core.estimation.methods.calibrated.ordered import CumulativeLogitFamily
from dtr_core.estimation.methods.calibrated.yes_no import LogisticFamily
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.fitting.fitter import NotConvergedError

FAMILIES: dict[str, Callable[[Evaluation], Family[Any, Any]]] = {
    "location_scale": LocationScaleFamily,
    "logistic": LogisticFamily,
    "hazard": HazardFamily,
    "cumulative_logit": CumulativeLogitFamily,
}


def family_of(evaluation: Evaluation) -> Family[Any, Any]:
    family = FAMILIES[evaluation.trial.study.outcome.kind.family](evaluation)
    return family if evaluation.trial.died is None else TwoPartFamily(family)


def _models(evaluation: Evaluation, progress: Progress | None) -> list[Model]:
    models: list[Model] = []
    try:
        for _, _, fitted in family_of(evaluation).backwards():
            models.append(fitted.model)
            if progress:
                progress(len(models) / len(evaluation.fits))
    except NotConvergedError as error:
        models += [Unfitted(error)] * (len(evaluation.fits) - len(models))
    return models[::-1]


class Calibrated(Method[Model]):
    name = "CALIBRATED"
    plain = "own spread and shape"

    def fit(self, fitted_plan: FittedPlan, stage: int, progress: Progress | None = None) -> Model:
        """One pass fits every stage."""
        return fitted_plan.once(("models",), lambda: _models(fitted_plan.evaluation, progress))[stage - 1]

    def for_aid(self, fit: Model, disclosure: Disclosure) -> Model:
        return fit.for_aid(disclosure)


CALIBRATED = Calibrated()
