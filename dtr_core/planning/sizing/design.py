"""The trial that is planned, and the difference that it should find."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from dtr_core.errors import InputError, listing, quoted
from dtr_core.trial.flow import Branch

# Who is randomised again.
AGAIN = {
    "non_responders": "non-responders are randomised again",
    "everyone": "everyone is randomised again",
    "one_arm": "only the first arm's non-responders are randomised again",
}
_STEPS = 4_000


def check_number(name: str, value: Any, low: float, high: float, advice: str, from_low: bool = False) -> float:
    """Between the two, or `from_low` up."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not (low < value < high or (from_low and value == low)):
        shown = f"{value:g}" if is_number else quoted(value)
        raise InputError(f"{name} must be {advice}, not {shown}.")
    return float(value)


def check_choice(name: str, value: Any, choices: dict[str, str]) -> str:
    key = str(value).strip().lower().replace("-", "_")
    if key not in choices:
        raise InputError(f"{name} must be {listing(map(quoted, choices), last='or')}, not {quoted(value)}.")
    return key


@dataclass(frozen=True)
class Design:
    """Two options at each decision, in equal shares. With `cluster_size`, clusters respond and are randomised."""

    again: str = "non_responders"
    response: float | None = None
    correlation: float = 0.0
    cluster_size: float = 1.0
    icc: float | None = None
    dropout: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "again", check_choice("again", self.again, AGAIN))
        for name, value in (("response", self.response), ("dropout", self.dropout), ("icc", self.icc)):
            example = 0.05 if name == "icc" else 0.4
            advice = f"a share from 0 to under 1, such as {example} for {example:.0%}"
            check_number(name, 0 if value is None else value, 0, 1, advice, from_low=True)
        check_number("correlation", self.correlation, -1, 1, "between -1 and 1, such as 0.5")
        check_number("cluster_size", self.cluster_size, 1, 1e6, "the patients in a cluster, from 1 up", from_low=True)
        if self.has_clusters and self.icc is None:
            raise InputError("Clusters need icc, the intracluster correlation, such as 0.05.")
        if self.icc and not self.has_clusters:
            raise InputError("An icc needs cluster_size, the patients in a cluster.")

    @property
    def has_clusters(self) -> bool:
        return self.cluster_size > 1

    @property
    def randomised_again(self) -> tuple[float, float]:
        """The share of each first arm. With no response rate it is all, which gives the largest size for plans."""
        share = 1.0 if self.again == "everyone" else 1 - (self.response or 0)
        return share, 0.0 if self.again == "one_arm" else share

    def tree(self, patients: int) -> Branch:
        """The patients who are expected on each path."""

        def arm(label: str, place: int, share: float) -> Branch:
            again = round(patients / 4 * share)
            after = [Branch(name, own, again, ()) for name, own in (("C", 2), ("D", 3))] if share else []
            if share < 1:
                after.append(Branch(None, None, round(patients / 2 * (1 - share)), ()))
            return Branch(label, place, round(patients / 2), tuple(after))

        return Branch(None, None, patients, tuple(map(arm, "AB", (0, 1), self.randomised_again)))

    def words(self) -> list[str]:
        said = [AGAIN[self.again]]
        if self.again != "everyone":
            said.append(f"{self.response:.0%} respond" if self.response else "nobody responds")
        if self.correlation:
            said.append(
                f"the analysis adjusts for a baseline measure that correlates {self.correlation:g} with the outcome"
            )
        if self.has_clusters:
            said.append(
                f"clusters of {self.cluster_size:g} respond and are randomised as wholes, with an ICC of {self.icc:g}"
            )
        return said


@dataclass(frozen=True)
class Effect:
    """The `difference`, and one patient's `variances` under the two options on its scale. `allows_for_dropout` if those
    have it in them.
    """

    difference: float
    variances: tuple[float, float]
    words: str
    allows_for_dropout: bool = False


def _pair(name: str, values: Any, high: float, advice: str) -> tuple[float, float]:
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != 2:
        raise InputError(f"{name} must be two numbers, one for each of the two that are compared.")
    one, other = (check_number(f"Each of {name}", value, 0, high, advice) for value in values)
    if one == other:
        raise InputError(f"The two {name} are equal, and no trial can find a difference of 0. Give those that differ.")
    return one, other


def _measured(effect: Any) -> Effect:
    advice = "a difference in standard deviations, other than 0 and under 5, such as 0.3"
    size = check_number("effect", abs(effect) if isinstance(effect, int | float) else effect, 0, 5, advice)
    return Effect(size, (1, 1), f"a difference of {size:g} standard deviations")


def _yes_no(chances: Any) -> Effect:
    """On the log odds (Kidwell et al. 2018)."""
    one, other = _pair("chances", chances, 1, "between 0 and 1, such as 0.35 for 35%")
    log_odds_ratio = math.log(one * (1 - other) / (other * (1 - one)))
    variances = (1 / (one * (1 - one)), 1 / (other * (1 - other)))
    return Effect(
        log_odds_ratio,
        variances,
        f"a difference between chances of {100 * one:g}% and {100 * other:g}%, as an odds ratio",
    )


def _restricted_mean(median: float, horizon: float, censored: float) -> tuple[float, float]:
    """Of exponential times, and the variance of its Kaplan–Meier estimate: ∫ (∫ₜ S)² λ / (S G) dt.

    G is the chance of still being followed, which falls exponentially to 1 − `censored` at the horizon.
    """
    rate = math.log(2) / median
    end = min(horizon, 40 / rate)
    times = (np.arange(_STEPS) + 0.5) * end / _STEPS
    ahead = -np.expm1(-rate * (horizon - times)) / rate
    integrand = ahead**2 * np.exp(-rate * times) * rate / (1 - censored) ** (times / horizon)
    return -math.expm1(-rate * horizon) / rate, float(integrand.mean() * end)


def _censored(medians: Any, horizon: Any, dropout: float) -> Effect:
    one, other = _pair("medians", medians, 1e9, "a time above 0")
    if horizon is None:
        raise InputError("medians need a horizon: the time up to which everyone is to be followed.")
    horizon = check_number("horizon", horizon, 0, 1e9, "a time above 0, in the unit of the medians")
    (mean, variance), (other_mean, other_variance) = (_restricted_mean(own, horizon, dropout) for own in (one, other))
    words = (
        f"a difference of {abs(mean - other_mean):.3g} in RMST up to {horizon:g}, from exponential times with medians "
        f"of {one:g} and {other:g}"
    )
    return Effect(mean - other_mean, (variance, other_variance), words, allows_for_dropout=True)


def effect_of(
    dropout: float, effect: Any = None, chances: Any = None, medians: Any = None, horizon: Any = None
) -> Effect:
    if sum(value is not None for value in (effect, chances, medians)) != 1:
        raise InputError(
            "Give one of effect, for a measured outcome, chances, for a yes or no, and medians, for a censored time."
        )
    if medians is not None:
        return _censored(medians, horizon, dropout)
    if horizon is not None:
        raise InputError("A horizon is for a censored time. Give its medians, or leave the horizon out.")
    return _measured(effect) if chances is None else _yes_no(chances)
