"""The paper's generative model, taken from Schulte et al. (2014)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError, quoted, suggestion

NOISES = ("normal", "t3", "uniform")
S2_DEVIATION = np.sqrt(2)
# The four groups, in order of 2 * s1 + a1.
GROUP_S1, GROUP_A1 = np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1])


@dataclass(frozen=True)
class Setting:
    """`xi_phi` scales how far assignment depends on the state, and `xi_psi` the effect of the second treatment."""

    xi_phi: float
    xi_psi: float
    variance: float
    noise: str

    def __post_init__(self) -> None:
        if self.noise not in NOISES:
            raise InputError(f"There is no noise {quoted(self.noise)}. {suggestion(self.noise, NOISES)}")
        if not 0.001 <= self.variance <= 1e6:
            raise InputError(f"variance must be from 0.001 to 1,000,000, not {self.variance}.")
        if not (abs(self.xi_phi) <= 10 and abs(self.xi_psi) <= 10):
            raise InputError("xi_phi and xi_psi must be from -10 to 10. The paper uses 0 to 1.")


@dataclass(frozen=True)
class Trials:
    """A batch of data sets, each array (B, n)."""

    s1: Floats
    a1: Floats
    s2: Floats
    a2: Floats
    y: Floats

    @property
    def group(self) -> Ints:
        return (2 * self.s1 + self.a1).astype(np.intp)


def s2_mean(s1: Floats, a1: Floats) -> Floats:
    return 0.5 * s1 + a1 * (0.25 * s1 - 0.75)


def effect(xi_psi: float, a1: Floats, s2: Floats) -> Floats:
    return xi_psi * (1 + 0.25 * a1 + 0.5 * s2)


def outcome_mean(xi_psi: float, s1: Floats, a1: Floats, s2: Floats, a2: Any) -> Floats:
    return 3 + a1 * (0.1 - 0.5 * s1) - 0.5 * s2 + a2 * effect(xi_psi, a1, s2)


def draw_noise(noise: str, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """With mean 0 and variance 1."""
    if noise == "t3":
        return rng.standard_t(3, shape) / np.sqrt(3)
    return rng.uniform(-np.sqrt(3), np.sqrt(3), shape) if noise == "uniform" else rng.standard_normal(shape)


def noise_below(noise: str, values: Floats) -> Floats:
    """The distribution function of `draw_noise`."""
    if noise == "t3":
        return 0.5 + (np.arctan(values) + values / (1 + values**2)) / np.pi
    return np.clip(0.5 + values / np.sqrt(12), 0, 1) if noise == "uniform" else ndtr(values)


def draw_trials(setting: Setting, rng: np.random.Generator, batch: int, n: int) -> Trials:
    def assign(odds_against: Floats) -> Floats:
        return (rng.random((batch, n)) * (1 + odds_against) < 1).astype(float)

    first = (rng.random((batch, n)) < 0.5).astype(np.intp)
    s1, a1 = first.astype(float), assign(np.exp(-setting.xi_phi * (0.3 - 0.5 * np.arange(2))).take(first))
    s2 = s2_mean(s1, a1) + S2_DEVIATION * rng.standard_normal((batch, n))
    a2 = assign(np.exp(-setting.xi_phi * (0.5 * s1 - s2 + 0.1 * a1 * (1 - s2))))
    noise = np.sqrt(setting.variance) * draw_noise(setting.noise, rng, (batch, n))
    return Trials(s1, a1, s2, a2, outcome_mean(setting.xi_psi, s1, a1, s2, a2) + noise)
