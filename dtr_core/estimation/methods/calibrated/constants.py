"""The constants with which a fitted model is read. Each model carries its own, so a stored one keeps its numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit, ndtr

from dtr_core.arrays import Floats


@dataclass(frozen=True)
class Constants:
    """`tuning.py` has today's values, with their reasons."""

    reach: float
    points: int
    least_slope: float
    nodes: int
    vouched: float
    most_effective: float
    least_shape_part: float
    fewest_effective: float
    candidates: int
    last_patient: float
    certain: float
    most_stretch: float

    @cached_property
    def scores(self) -> Floats:
        """The normal scores at which a shape has its quantiles."""
        return np.linspace(-self.reach, self.reach, self.points)

    @cached_property
    def levels(self) -> Floats:
        return ndtr(self.scores)

    @cached_property
    def odds(self) -> Floats:
        return logit(self.levels)

    @cached_property
    def mass(self) -> Floats:
        """The share of outcomes that each of a shape's quantiles stands for."""
        return np.diff(ndtr((self.scores[1:] + self.scores[:-1]) / 2), prepend=0, append=1)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Gauss-Hermite nodes for two independent standard normal errors, and their weights."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.nodes)
        # The nodes go to and fro, so that each is near the one before. That makes interpolation quicker.
        first = np.outer((-1.0) ** np.arange(self.nodes), nodes).ravel()
        return first, np.repeat(nodes, self.nodes), np.outer(weights, weights).ravel() / weights.sum() ** 2
