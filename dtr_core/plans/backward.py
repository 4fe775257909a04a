"""The backward pass of Q-learning, for a batch of data sets, or of reweightings of one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.models.least_squares import LeastSquares, least_squares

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


@dataclass(frozen=True)
class StageFit:
    """All (B, n). `response` is the value that was regressed here, and `value` what is passed back."""

    fit: LeastSquares
    faced: Bools
    response: Floats
    value: Floats
    recommended: Ints
    departed: Bools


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
        fit = least_squares(stage.design, value, stage.faced * stage.weights * (1.0 if weights is None else weights))
        options = stage.options(fit.coefficients)
        if stage.chosen is not None:
            options = (
                (predicted, open_to & (stage.chosen == code)) for code, (predicted, open_to) in enumerate(options)
            )
        recommended, best = best_option(options, sign, tolerance)
        response, value = value, np.where(stage.faced & (recommended >= 0), best, value)
        fits.append(
            StageFit(fit, stage.faced, response, value, recommended, stage.faced & (recommended != stage.given))
        )
    return fits[::-1]
