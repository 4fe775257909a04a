"""Confidence limits near a bound of the scale."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, ndtri

from dtr_core.arrays import Floats, Ints

MOST_STRETCH = 5


@dataclass(frozen=True)
class Skew:
    """Near a bound, the delta method's limits for a mean stop short on the far side. There they are stretched, by up to
    so many times, as on the logit or log scale. `errors` are the standard errors of the `means`.
    """

    means: Floats
    errors: Floats
    low: Floats | float
    high: Floats | float
    most_stretch: float

    def stretch(self, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """(2, rows): the factors for the margins of a mean, or of a difference."""
        nearness = 1 / np.maximum([self.means - self.low, self.high - self.means], 1e-100)
        lean = ndtri(1 - alpha / 2) * self.errors * (nearness[0] - nearness[1])
        factors = exprel(np.outer([-1, 1], lean).clip(0, 50)).clip(1, self.most_stretch)
        if other is None:
            return factors[:, one]
        errors = self.errors + 1e-100
        stretched = factors * errors
        return np.hypot(stretched[:, one], stretched[::-1, other]) / np.hypot(errors[one], errors[other])
