"""Each kind of outcome, read from a patient's signal. A score is the number that the product gives for an outcome."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit, ndtr

from dtr_core.arrays import Bools, Floats

STAGE_LENGTH = 4
HORIZON = 18
_LEVELS = ("none", "slight", "mild", "marked", "severe")
# The correlation of a patient's own noise from visit to visit.
_CORRELATION = 0.5
# The standard deviation of logistic noise.
_ODDS_PER_DEVIATION = 1.8


class Measure:
    """`keys` are its part of the study's outcome, and `tags` name its features."""

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        raise NotImplementedError

    @property
    def keys(self) -> dict[str, Any]:
        return {}

    @property
    def keys_with_deaths(self) -> dict[str, Any]:
        return {}

    @property
    def tags(self) -> list[str]:
        return [type(self).__name__.lower()]

    def start(self, rng: np.random.Generator, n: int) -> Floats:
        """What is drawn once for each patient."""
        return rng.standard_normal(n)

    def _ranks(self, rng: np.random.Generator, own: Floats) -> Floats:
        """Uniform noise at one visit."""
        return ndtr(np.sqrt(_CORRELATION) * own + np.sqrt(1 - _CORRELATION) * rng.standard_normal(len(own)))

    def score(self, rng: np.random.Generator, own: Floats, signal: Floats, is_last_arm: Bools) -> Floats:
        raise NotImplementedError

    def recorded(self, scores: Floats) -> Any:
        return scores


@dataclass(frozen=True)
class YesNo(Measure):
    usual_odds: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        return cls(float(rng.uniform(*logit([0.005, 0.95]))))

    @property
    def keys(self) -> dict[str, Any]:
        return {"event": 1}

    @property
    def tags(self) -> list[str]:
        return ["yes_no", *["rare"] * bool(self.usual_odds < logit(0.05))]

    def score(self, rng: np.random.Generator, own: Floats, signal: Floats, is_last_arm: Bools) -> Floats:
        return 1.0 * (self._ranks(rng, own) < expit(self.usual_odds + signal))


@dataclass(frozen=True)
class Ordered(Measure):
    cuts: Floats
    goal: str

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        shares = rng.dirichlet(np.ones(rng.integers(3, len(_LEVELS) + 1))) + 0.01
        return cls(logit(np.cumsum(shares / shares.sum())[:-1]), _LEVELS[rng.integers(1, len(shares) - 1)])

    @property
    def keys(self) -> dict[str, Any]:
        return {"levels": _LEVELS[: len(self.cuts) + 1], "goal": self.goal}

    def score(self, rng: np.random.Generator, own: Floats, signal: Floats, is_last_arm: Bools) -> Floats:
        return 1.0 + np.searchsorted(self.cuts, signal + logit(self._ranks(rng, own)))

    def recorded(self, scores: Floats) -> Any:
        return np.array([None, *_LEVELS], object)[np.nan_to_num(scores).astype(int)]


@dataclass(frozen=True)
class Measured(Measure):
    """The `shape` is "bell", "skew", "ties" (whole numbers from 0 to 27) or "pile" (many at 0, the rest skewed).

    The last first treatment's noise is `riskier` times the others'.
    """

    shape: str
    shift: float
    riskier: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        shape = str(rng.choice(["bell", "skew", "ties", "pile"]))
        return cls(shape, float(rng.uniform(-1.2, 1.2)), float(rng.choice([1, 1, 0.6, 1.6])))

    @property
    def keys(self) -> dict[str, Any]:
        goal = {"bell": 50, "skew": 10, "ties": 12, "pile": 6}[self.shape]
        return {"goal": goal, "range": {"bell": None, "ties": (0, 27)}.get(self.shape, (0, np.inf))}

    @property
    def keys_with_deaths(self) -> dict[str, Any]:
        """Death counts as the worst score, so the scale needs both ends."""
        return {"range": {"bell": (-100, 200), "ties": (0, 27)}.get(self.shape, (0, 500))}

    @property
    def tags(self) -> list[str]:
        return ["measured", self.shape]

    def score(self, rng: np.random.Generator, own: Floats, signal: Floats, is_last_arm: Bools) -> Floats:
        noise = logit(self._ranks(rng, own)) * np.where(is_last_arm, self.riskier, 1)
        standard = self.shift + (signal + noise) / _ODDS_PER_DEVIATION
        if self.shape == "bell":
            return np.clip(50 + 10 * standard, -100, 200).round(2)
        if self.shape == "ties":
            return np.clip(13 + 5 * standard, 0, 27).round()
        if self.shape == "skew":
            return np.minimum(10 * np.exp(0.5 * standard), 500).round(2)
        amount = np.exp(2 + 0.1 * signal + 0.6 * rng.standard_normal(len(own)))
        return np.minimum(amount, 500).round(1) * (standard > 0)


@dataclass(frozen=True)
class Time(Measure):
    """A Weibull hazard, under which a usual patient has this `risk` by the horizon. Times are recorded "exact", or in
    whole months "up" or "down". Follow-up closes at a random time from `soonest` on.
    """

    risk: float
    power: float
    rounding: str
    soonest: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        risk = float(expit(rng.uniform(*logit([0.03, 0.95]))))
        rounding = str(rng.choice(["exact", "exact", "up", "down"]))
        return cls(risk, float(rng.choice([0.7, 1, 1.5])), rounding, float(rng.choice([3, 12, 20])))

    @property
    def keys(self) -> dict[str, Any]:
        return {"column": "y", "status": "status", "events": [1], "horizon": HORIZON, "goal": 6}

    @property
    def tags(self) -> list[str]:
        return ["time", *["censoring"] * (self.soonest < HORIZON), *["ties"] * (self.rounding != "exact")]

    def start(self, rng: np.random.Generator, n: int) -> Floats:
        """For each stage, the cumulative hazard at which the event comes."""
        return rng.exponential(size=(HORIZON // STAGE_LENGTH, n))

    def event(self, own: Floats, signal: Floats, start: int, is_last: bool) -> Floats:
        """Its recorded time, if it comes in the stage from `start`. Otherwise infinite."""
        rate = -np.log1p(-self.risk) * np.exp(0.6 * signal)
        time = HORIZON * ((start / HORIZON) ** self.power + own[start // STAGE_LENGTH] / rate) ** (1 / self.power)
        if self.rounding == "down":
            # An event at a decision's own time comes before it, so months are counted from just after each.
            recorded = np.floor(time) + (start > 0)
        else:
            recorded = np.ceil(time) if self.rounding == "up" else np.ceil(1000 * time) / 1000
        return np.where(is_last | (time <= start + STAGE_LENGTH), recorded, np.inf)

    def closes(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.uniform(self.soonest, 36, n)

    def followed_up(self, event: Floats, left: Floats) -> tuple[Floats, Any]:
        """The time and the status."""
        left = left.round(3) if self.rounding == "exact" else np.floor(left)
        return np.minimum(event, left), 1 * (event <= left)


KINDS: tuple[type[Measure], ...] = (Measured, YesNo, Measured, Ordered, Time)
