"""The backward pass of Q-learning, for a batch of data sets, or of reweightings of one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.models.design import LeastSquares, least_squares, predict
from dtr_core.fitting.sample import Within

# Predictions this close, relative to the outcome's size, are tied: they differ only by rounding.
_TIED = 1e-11


@dataclass(frozen=True)
class StageArrays:
    """`faced` and `given` are (B or 1, n), and `design` is (B or 1, p, n).

    Given (B, p) coefficients, `options` yields each treatment's (B, n) predictions and who could have had it.
    `chosen` (B or 1, n) holds a plan's treatments. Without it, each patient is given the best prediction.
    """

    faced: Bools
    given: Ints
    design: Floats
    options: Callable[[Floats], Iterable[tuple[Floats, Bools]]]
    chosen: Ints | None = None
    # How many patients each one stands for. Those with 0 need no outcome.
    weights: Floats | float = 1.0
    # Takes out the effects of `adjust_for`.
    within: Within | None = None
    # Whether a patient passes back their own value plus the estimated regret, and not their prediction.
    passes_regret: bool = False

    @cached_property
    def regressors(self) -> Floats:
        return self.within(self.design[0])[None] if self.within else self.design


@dataclass(frozen=True)
class StageFit:
    """All (B, n). `response` is the value that was regressed here, and `value` what is passed back. Both keep each
    patient's own nuisance effects, which the `adjusted` response lacks.
    """

    fit: LeastSquares
    faced: Bools
    response: Floats
    value: Floats
    recommended: Ints
    departed: Bools
    adjusted: Floats

    def residuals(self, stage: StageArrays) -> Floats:
        return self.adjusted - predict(self.fit.coefficients, stage.regressors)


def tie_tolerance(outcome: Floats) -> Floats:
    return _TIED * np.fmax.reduce(np.abs(outcome), axis=-1, keepdims=True)


def best_option(options: Iterable[tuple[Floats, Bools]], sign: int, tolerance: Floats) -> tuple[Ints, Floats]:
    """Each patient's best treatment (-1 if none is open) and its prediction. Ties go to the first."""
    choice, best = np.array(-1), np.array(-np.inf)
    for code, (predicted, open_to) in enumerate(options):
        benefit = sign * predicted
        better = open_to & (benefit > best + tolerance)
        choice, best = np.where(better, code, choice), np.where(better, benefit, best)
    return choice, sign * best


def work_backwards(
    stages: Sequence[StageArrays], outcome: Floats, sign: int, weights: Floats | None = None
) -> list[StageFit]:
    """Work backwards from `outcome` (B, n). `sign` is 1 if higher is better, and -1 if lower is."""
    fits = []
    value, tolerance = np.where(np.isnan(outcome), 0, outcome), tie_tolerance(outcome)
    for stage in reversed(stages):
        checkpoint()
        adjusted = stage.within(value) if stage.within else value
        own_weights = stage.faced * stage.weights * (1.0 if weights is None else weights)
        fit = least_squares(stage.regressors, adjusted, own_weights)
        options = stage.options(fit.coefficients)
        if stage.chosen is not None:
            options = (
                (predicted, open_to & (stage.chosen == code)) for code, (predicted, open_to) in enumerate(options)
            )
        recommended, best = best_option(options, sign, tolerance)
        if stage.passes_regret:
            best = best + value - predict(fit.coefficients, stage.design)
        elif stage.within:
            best = best + value - adjusted - predict(fit.coefficients, stage.design - stage.regressors)
        response = value
        value = np.where(stage.faced & (recommended >= 0), best, value)
        departed = stage.faced & (recommended != stage.given)
        fits.append(StageFit(fit, stage.faced, response, value, recommended, departed, adjusted))
    return fits[::-1]
