"""The request that every method answers."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
from scipy.special import betainc

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.words.catalogue import Phrase, phrase

SIDES = ("both", "lower", "upper")


def check_share(name: str, value: float, example: float) -> None:
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} must be strictly between 0 and 1, such as {example}, not {value}.")


@dataclass(frozen=True)
class Promise:
    """Hold a share `gamma` of outcomes with confidence 1 - `alpha`. A `side` of "lower" gives only a lower limit."""

    gamma: float = 0.9
    alpha: float = 0.05
    side: str = "both"

    def __post_init__(self) -> None:
        check_share("gamma", self.gamma, 0.9)
        check_share("alpha", self.alpha, 0.05)
        if self.side not in SIDES:
            raise InputError(f"There is no side {quoted(self.side)}. {suggestion(str(self.side), SIDES)}")

    @property
    def tails(self) -> int:
        return 2 if self.side == "both" else 1

    def opened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Open the end that was not asked for. A missing interval stays missing."""
        if self.side == "lower":
            return lower, np.where(np.isnan(lower), np.nan, np.inf)
        if self.side == "upper":
            return np.where(np.isnan(upper), np.nan, -np.inf), upper
        return lower, upper


def ranks_hold(count: int, rank: int, promise: Promise) -> bool:
    """Whether Pr[Beta(n - 2r + 1, 2r) > gamma] > 1 - alpha, with r for 2r on one side."""
    outside = promise.tails * rank
    return outside <= count and betainc(count - outside + 1, outside, promise.gamma) < promise.alpha


@lru_cache(maxsize=256)
def patients_needed(promise: Promise) -> int:
    low, high = 0, 1
    while not ranks_hold(high, 1, promise) and high < 2**62:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if ranks_hold(middle, 1, promise) else (middle, high)
    return high


def about_alpha(alpha: float) -> Phrase | None:
    """A confidence is easily typed where its complement is wanted."""
    return phrase("low_confidence", alpha=alpha, confidence=1 - alpha) if alpha >= 0.5 else None
