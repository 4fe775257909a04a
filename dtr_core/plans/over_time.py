"""A weighted sum of a plan's means at several visits, as its area under the curve and its change from baseline are."""

from collections.abc import Sequence

import numpy as np

from dtr_core.arrays import Bools, Floats
from dtr_core.plans.embedded import Embedded
from dtr_core.plans.ipw import Choices, Estimate, Estimator


def weighted_sum(weights: Floats, each: Sequence[Estimate]) -> Estimate:
    """It has the count and the degrees of freedom of the visit with the fewest."""
    return Estimate(
        float(weights @ [one.value for one in each]),
        weights @ np.array([one.influence for one in each]),
        min(one.count for one in each),
        min(one.freedom for one in each),
        float(weights**2 @ [one.extra for one in each]),
        least=float(weights**2 @ [one.least for one in each]),
    )


class WeightedSum:
    def __init__(self, parts: Sequence[tuple[float, Estimator]]) -> None:
        self._weights = np.array([weight for weight, _ in parts])
        self._parts = [part for _, part in parts]
        self.trial = self._parts[-1].trial
        self.doubts = {code for part in self._parts for code in part.doubts}
        self.confounded_stages = sorted({stage for part in self._parts for stage in part.confounded_stages})

    def unknown(self, count: int = 0) -> Estimate:
        return self._parts[0].unknown(count)

    def mean(self, choices: Choices, among: Bools | None = None) -> Estimate:
        return weighted_sum(self._weights, [part.mean(choices, among) for part in self._parts])

    def of_plan(self, plan: Embedded) -> Estimate:
        return weighted_sum(self._weights, [part.of_plan(plan) for part in self._parts])
