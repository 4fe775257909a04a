"""An estimate keeps every sampling unit's influence, so that means which share patients can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from dtr_core.arrays import Floats
from dtr_core.fitting.sampling import Units


@dataclass(frozen=True)
class Estimate:
    """The variance is the sum of the squared `influence`, and an `extra` for outcomes too rare to have been seen.

    `count` patients stand behind it. A few clusters may agree by chance, so its limits use no less than its variance if
    patients were `independent`. `notes` say why it is missing, or may be biased. `followers` hashes their weights.
    """

    value: float
    influence: Floats
    count: int
    freedom: float
    extra: float = 0.0
    independent: float = field(default=0.0, kw_only=True)
    followers: int = field(default=0, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def error(self) -> float:
        return float(np.sqrt(self.influence @ self.influence + self.extra))

    def margin(self, alpha: float) -> float:
        return float(stdtrit(self.freedom, 1 - alpha / 2) * np.sqrt(max(self.error**2, self.independent)))

    def limits(self, alpha: float) -> Floats:
        return self.value + np.array([-1, 1]) * self.margin(alpha)

    def adjusted(self, value: float, influence: Floats, units: Units) -> Self:
        """Another estimate from the same patients. `influence` is each patient's."""
        known = value + 0 * self.value
        return replace(self, value=known, influence=units.sums(influence), independent=float(influence @ influence))

    def withheld(self, reason: str) -> Self:
        return replace(self, value=np.nan, influence=np.nan * self.influence, notes=(reason,))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """With Welch's degrees of freedom. Two plans that have not yet parted differ by exactly nothing."""
        influence = self.influence - other.influence
        is_same = self.followers == other.followers and np.linalg.norm(influence) < 1e-9 * self.error
        parts = np.square([self.error, other.error]) + 1e-150
        freedom = parts.sum() ** 2 / (parts**2 / [self.freedom, other.freedom]).sum()
        notes = tuple(dict.fromkeys((*self.notes, *other.notes)))
        if is_same:
            return Estimate(0.0, 0 * influence, self.count + other.count, float(freedom), notes=notes)
        extra = self.extra + other.extra
        return Estimate(
            self.value - other.value, influence, self.count + other.count, float(freedom), extra, notes=notes
        )


def weighted_sum(weights: Floats, each: Sequence[Estimate]) -> Estimate:
    """It has the count and the degrees of freedom of the part with the fewest."""
    return Estimate(
        float(weights @ [one.value for one in each]),
        weights @ np.array([one.influence for one in each]),
        min(one.count for one in each),
        min(one.freedom for one in each),
        float(weights**2 @ [one.extra for one in each]),
        followers=hash(tuple(one.followers for one in each)),
        notes=tuple(dict.fromkeys(note for one in each for note in one.notes)),
    )
