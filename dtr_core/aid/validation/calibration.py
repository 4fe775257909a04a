"""The calibration intercept and slope of predicted chances (Cox 1958)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, stdtrit

from dtr_core.aid.validation.scoring import Statement
from dtr_core.arrays import Floats
from dtr_core.fitting.sampling import Units
from dtr_core.fitting.shrinkage import logistic_regression

_FEWEST_OF_EACH = 5
# With less spread in the predicted log odds than this, there is no slope to measure.
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Coefficient:
    stage: int
    term: str
    ideal: float
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def _last_coefficient(
    design: Floats, offset: Floats, happened: Floats, weights: Floats, units: Units, alpha: float
) -> tuple[float, float, float]:
    """With sandwich limits."""
    fit = logistic_regression(design, happened, "the cohort's calibration", weights=weights, offset=offset)
    chances = expit(offset + fit.mean @ design)
    bread = np.linalg.pinv((design * weights * chances * (1 - chances)) @ design.T, hermitian=True)
    influence = units.sums(bread[-1] @ design * weights * (happened - chances))
    freedom = max(units.effective_size(weights) - len(design), 1)
    reach = stdtrit(freedom, 1 - alpha / 2) * np.sqrt(influence @ influence * (1 + len(design) / freedom))
    return float(fit.mean[-1]), float(fit.mean[-1] - reach), float(fit.mean[-1] + reach)


def calibration(stage: int, chance: Statement, units: Units, alpha: float) -> list[Coefficient]:
    """The intercept is that with the slope held at 1: calibration in the large."""
    rows = np.flatnonzero((chance.weights > 0) & ~np.isnan(chance.promised + chance.happened))
    happened = chance.happened[rows]
    odds = logit(np.clip(chance.promised[rows], 1e-3, 1 - 1e-3))
    intercept: tuple[float, ...] = ()
    slope: tuple[float, ...] = ()
    if min(happened.sum(), (1 - happened).sum()) >= _FEWEST_OF_EACH:
        data = (happened, chance.weights[rows], units.take(rows), alpha)
        intercept = _last_coefficient(np.ones((1, len(rows))), odds, *data)
        hits = odds[happened == 1]
        misses = odds[happened == 0]
        overlaps = hits.min() < misses.max() and misses.min() < hits.max()
        if odds.std() > _LEAST_SPREAD and overlaps:
            slope = _last_coefficient(np.vstack([np.ones(len(rows)), odds]), 0 * odds, *data)
    return [Coefficient(stage, "intercept", 0.0, *intercept), Coefficient(stage, "slope", 1.0, *slope)]
