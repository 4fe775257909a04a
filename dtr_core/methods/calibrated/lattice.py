"""Outcomes that take evenly spaced values, such as whole-number scores."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats

# A value this close to a step, as a share of one, is on it.
_HAIR = 1e-4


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
            if steps[-1] < 10_000 and np.abs(steps - np.round(steps)).max() < _HAIR:
                return cls(float(step), float(distinct[0] - step * np.round(distinct[0] / step)))
        return cls(1.0 if whole else 0.0)

    def nearest(self, values: Floats, outwards: int = 0) -> Floats:
        """A value such as 1/3 is stored with rounding, so a limit is moved a hair `outwards` to be sure to hold it."""
        if not self.step:
            return values
        exact = self.origin + self.step * np.round((values - self.origin) / self.step)
        short = np.round(exact, 4 - int(np.log10(self.step))) + 0.0
        return np.where(
            np.isclose(short, exact, rtol=1e-13, atol=1e-9 * self.step), short, exact + outwards * _HAIR * self.step
        )

    def edge_above(self, values: Floats) -> Floats:
        """Where "at most this value" ends, if each possible value is spread over its own step."""
        if not self.step:
            return values
        return self.origin + self.step * (np.floor((values - self.origin) / self.step + _HAIR) + 0.5)

    def edge_below(self, values: Floats) -> Floats:
        if not self.step:
            return values
        return self.origin + self.step * (np.ceil((values - self.origin) / self.step - _HAIR) - 0.5)
