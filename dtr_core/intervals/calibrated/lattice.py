"""Outcomes that take evenly spaced values, such as whole-number scores."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats


@dataclass(frozen=True)
class Lattice:
    """The values origin + k * step. A step of 0 is a continuous outcome."""

    step: float = 0.0
    origin: float = 0.0

    @classmethod
    def of(cls, outcome: Floats) -> "Lattice":
        distinct = np.unique(outcome)
        whole = bool((distinct % 1 == 0).all())
        if 1 < len(distinct) <= 0.8 * len(outcome):
            span = distinct[-1] - distinct[0]
            step = span / np.round(span / np.diff(distinct).min())
            steps = (distinct - distinct[0]) / step
            if steps[-1] < 10_000 and np.abs(steps - np.round(steps)).max() < 1e-6:
                return cls(float(f"{step:.12g}"), round(float(distinct[0] % step), 10) % float(f"{step:.12g}"))
        return cls(1.0 if whole else 0.0)

    def nearest(self, values: Floats) -> Floats:
        if not self.step:
            return values
        return np.round(self.origin + self.step * np.round((values - self.origin) / self.step), 10) + 0.0

    def edge_above(self, values: Floats) -> Floats:
        """Where "at most this value" ends, if each possible value is spread over its own step."""
        if not self.step:
            return values
        return self.origin + self.step * (np.floor((values - self.origin) / self.step + 1e-9) + 0.5)

    def edge_below(self, values: Floats) -> Floats:
        if not self.step:
            return values
        return self.origin + self.step * (np.ceil((values - self.origin) / self.step - 1e-9) - 0.5)
