"""A flexible regression whose penalties are chosen once, and which is then cheap to fit to other responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Columns, Floats
from dtr_core.checkpoints import checkpoint
from dtr_core.fitting.sampling import kish_size
from dtr_core.fitting.shrinkage import shrink
from dtr_core.models.features import Features, choose_features
from dtr_core.study.variables import Variable

# Prior sizes of main effects, interactions and curves, in standard deviations of the response.
_PRIOR = (0.4, 0.15, 0.1)


@dataclass(frozen=True)
class Ridge:
    """An intercept and the `features`, with the `penalty` that a horseshoe prior amounts to. `weights` add up to their
    effective size, and `variance` is the residuals'.
    """

    features: Features
    design: Floats
    weights: Floats
    penalty: Floats
    variance: float

    @classmethod
    def of(
        cls, names: Sequence[str], variables: Mapping[str, Variable], columns: Columns, values: Floats, weights: Floats
    ) -> "Ridge":
        checkpoint()
        features = choose_features(names, variables, columns)
        design = features.with_intercept(columns, len(values))
        weights = weights * kish_size(weights) / weights.sum()
        centred = values - np.average(values, weights=weights)
        information = (design * weights) @ design.T
        score = design @ (weights * centred)
        variance = whole = float(np.average(centred**2, weights=weights)) or 1.0
        scales = np.sqrt(whole) * features.prior_scales(*_PRIOR, 1.0)
        for _ in range(2):
            fit = shrink(information / variance, score / variance, scales)
            penalty = fit.penalty * variance
            freedom = max(weights.sum() - np.sum(fit.inverse * fit.information), 1)
            variance = max(float(weights @ np.square(centred - fit.mean @ design) / freedom), 1e-6 * whole)
        return cls(features, design, weights, penalty, variance)
