"""The paper's generative model, taken from Schulte et al. (2014), and the true outcomes under an estimated rule.

Within a group and a second treatment, y = constant + slope * z + noise, where z is s2 standardised, and a rule is a
threshold on z. So one table for each second treatment, of Pr(slope * z + noise <= u and z <= t), serves every group
and data set.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError, quoted, suggestion

NOISES = ("normal", "t3", "uniform")
S2_DEVIATION = np.sqrt(2)
# The four groups, in order of 2 * s1 + a1.
GROUP_S1, GROUP_A1 = np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1])
# z is tabulated to this far either side of 0, and so is asinh(u / scale).
_REACH = 6.0
_U_STEPS = 1536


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


@dataclass(frozen=True)
class _Table:
    """`joint` is (second treatments, t, u)."""

    joint: Floats
    scale: float


@lru_cache(maxsize=2)
def _table(xi_psi: float, variance: float, noise: str) -> _Table:
    zero, one = np.zeros(2), np.ones(2)
    a2 = np.array([0.0, 1])
    slopes = S2_DEVIATION * (outcome_mean(xi_psi, zero, zero, one, a2) - outcome_mean(xi_psi, zero, zero, zero, a2))
    steepest = np.abs(slopes).max()
    scale = float(np.sqrt(variance + steepest**2))
    u = scale * np.sinh(np.linspace(-_REACH, _REACH, _U_STEPS + 1))
    edges = np.linspace(-_REACH, _REACH, int(np.clip(80 * steepest / np.sqrt(variance), 200, 2000)) + 1)
    joint = np.zeros((2, len(edges), len(u)))
    for slope, rows in zip(slopes, joint, strict=True):
        below = noise_below(noise, (u - slope * (edges[1:] + edges[:-1])[:, None] / 2) / np.sqrt(variance))
        np.cumsum(below * np.diff(ndtr(edges))[:, None], axis=0, out=rows[1:])
    return _Table(joint, scale)


def _grid_position(values: Floats, steps: int) -> tuple[Ints, Floats]:
    position = np.clip((values + _REACH) * (steps / (2 * _REACH)), 0, steps - 1e-9)
    whole = position.astype(np.intp)
    return whole, position - whole


class Truth:
    """The four groups' outcomes when a2 = 1 wherever psi0 + psi1 * a1 + psi2 * s2 > 0. `psi` is (B, 3)."""

    def __init__(self, setting: Setting, psi: Floats) -> None:
        self._table = _table(setting.xi_psi, setting.variance, setting.noise)
        centre = s2_mean(GROUP_S1, GROUP_A1)
        at_centre = psi[:, :1] + psi[:, 1:2] * GROUP_A1 + psi[:, 2:] * centre
        slope = np.where(np.abs(psi[:, 2:]) < 1e-100, 1e-100, psi[:, 2:]) * S2_DEVIATION
        row, self._row_part = _grid_position(-at_centre / slope, self._table.joint.shape[1] - 1)
        self._constants = np.array([outcome_mean(setting.xi_psi, GROUP_S1, GROUP_A1, centre, a2) for a2 in (0, 1)])
        # The second treatments that are given under the threshold and over it, and where their rows start in the table.
        a2, (_, rows, self._width) = np.array([slope <= 0, slope > 0], np.intp), self._table.joint.shape
        self._own = self._constants[a2, np.arange(4)]
        self._start, self._whole = (a2 * rows + row) * self._width, ((a2[1] + 1) * rows - 1) * self._width

    def below(self, outcome: Floats) -> Floats:
        """The distribution function at `outcome` (..., B, 4)."""
        joint = self._table.joint.ravel()
        column, part = _grid_position(np.arcsinh((outcome[..., None, :, :] - self._own) / self._table.scale), _U_STEPS)

        def read(cells: Ints, share: Floats) -> Floats:
            return (left := joint.take(cells)) + share * (joint.take(cells + 1) - left)

        lower, upper = (read(column + start, part) for start in (self._start, self._start + self._width))
        up_to = lower + self._row_part * (upper - lower)
        return up_to[..., 0, :, :] + read(self._whole + column[..., 1, :, :], part[..., 1, :, :]) - up_to[..., 1, :, :]

    def content(self, lower: Floats, upper: Floats) -> Floats:
        """0 for a missing interval."""
        return self.below(np.nan_to_num(upper)) - self.below(np.nan_to_num(lower))

    def optimal_width(self, gamma: float) -> Floats:
        """(B, 4): from the (1 - gamma) / 2 to the (1 + gamma) / 2 quantile, by bisection."""
        levels = np.array([(1 - gamma) / 2, (1 + gamma) / 2])[:, None, None]
        position, step = np.zeros((2, *self._row_part.shape)), _REACH / 2
        for _ in range(16):
            outcome = self._constants.mean(axis=0) + self._table.scale * np.sinh(position)
            position += np.where(self.below(outcome) < levels, step, -step)
            step /= 2
        return self._table.scale * (np.sinh(position[1]) - np.sinh(position[0]))
