"""A made-up treatment for explaining intervals: scores follow a bell curve."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.normal import tolerance_factor

MEAN, DEVIATION = 50.0, 12.0
# 100 people's scores.
OUTCOMES = tuple((MEAN + DEVIATION * ndtri((np.arange(100) + 0.5) / 100)).tolist())
# How many of them a range may hold, and the sizes of trial. The explainer opens with the FIRST of each.
PEOPLE, SIZES = (50, 60, 70, 80, 90, 96), (10, 30, 100, 300, 1_000, 3_000, 10_000, 100_000)
FIRST_PEOPLE, FIRST_SIZE = 90, 30


@dataclass(frozen=True)
class Lesson:
    """The range that holds some `people`, and the intervals from a trial that finds the true mean and spread."""

    patients: int
    people: int
    held: tuple[float, float]
    confidence: tuple[float, float]
    tolerance: tuple[float, float]


def lesson(patients: int, people_held: int) -> Lesson:
    promise = Promise(people_held / 100)

    def around(deviations: float) -> tuple[float, float]:
        return MEAN - DEVIATION * float(deviations), MEAN + DEVIATION * float(deviations)

    return Lesson(
        patients,
        people_held,
        around(ndtri((1 + promise.gamma) / 2)),
        around(stdtrit(patients - 1, 1 - promise.alpha / 2) / np.sqrt(patients)),
        around(tolerance_factor(np.array([1 / patients]), np.array([patients - 1]), promise)[0]),
    )
