"""A made-up treatment for explaining intervals: scores follow a bell curve."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from dtr_core.arrays import Floats
from dtr_core.methods.promise import Promise
from dtr_core.methods.published.normal import tolerance_factor

MEAN, DEVIATION = 50.0, 12.0


@dataclass(frozen=True)
class Lesson:
    """100 people's `outcomes`, and the intervals from a typical trial: one that finds the true mean and spread."""

    outcomes: Floats
    held: tuple[float, float]
    confidence: tuple[float, float]
    tolerance: tuple[float, float]

    @property
    def near_average(self) -> int:
        return int((np.abs(self.outcomes - MEAN) <= 2).sum())


def lesson(patients: int, people_held: int) -> Lesson:
    promise = Promise(people_held / 100)

    def around(deviations: float) -> tuple[float, float]:
        return MEAN - DEVIATION * deviations, MEAN + DEVIATION * deviations

    return Lesson(
        MEAN + DEVIATION * ndtri((np.arange(100) + 0.5) / 100),
        around(ndtri((1 + promise.gamma) / 2)),
        around(stdtrit(patients - 1, 1 - promise.alpha / 2) / np.sqrt(patients)),
        around(tolerance_factor(np.array([1 / patients]), np.array([patients - 1]), promise)[0]),
    )
