"""Populations with a known truth, on which the methods' coverage is measured."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.truth import Cohort, Population
from dtr_core.arrays import Floats

_PAPER = ((("s1",), "s1 * a1"), (("s2",), "s1 * a1 + s2 + I(s2^2) + a2 * (a1 + s2)"))
_PLAIN = ((("s1",), None), (("s2",), None))
_SCORE = {"better": "lower", "range": (0, 27)}


def like_paper(xi_phi: float, xi_psi: float, noise: Callable[[Cohort, Floats, Floats, Floats], Floats]) -> Population:
    """The paper's design, with `noise`(cohort, a1, s2, a2) added to its mean."""

    def story(c: Cohort) -> Floats:
        s1 = c.observe("s1", c.flip())
        a1 = c.treat(1, c.flip(expit(xi_phi * (0.3 - s1 / 2))))
        s2 = c.observe("s2", s1 / 2 + a1 * (s1 / 4 - 0.75) + 2**0.5 * c.normal())
        a2 = c.treat(2, c.flip(expit(xi_phi * (s1 / 2 + a1 / 10 - s2 * (1 + a1 / 10)))))
        return 3 + a1 * (0.1 - s1 / 2) - s2 / 2 + xi_psi * a2 * (1 + a1 / 4 + s2 / 2) + noise(c, a1, s2, a2)

    return Population(story, _PAPER)


def _score(values: Floats) -> Floats:
    return np.clip(np.round(values), 0, 27)


def _remitters_leave(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", _score(9 + 3 * s1 - 1.5 * a1 + 6 * c.normal()))
    a2 = c.treat(2, c.flip(), s2 > 5)
    return np.where(s2 > 5, _score(2 + 0.7 * s2 + a2 * (2 - s2 / 5) + 4.5 * c.normal()), s2)


def _continuous_baseline(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.normal()), c.treat(1, c.flip())
    s2 = c.observe("s2", 0.6 * s1 - 0.4 * a1 + (1 + a1 / 2) * c.normal())
    return s1 * (1 - a1 / 2) + s2 + c.treat(2, c.flip()) * (0.5 - 0.3 * s2) + c.normal()


def _two_by_two(c: Cohort, share: float = 0.5) -> tuple[Floats, Floats, Floats, Floats]:
    s1, a1 = c.observe("s1", c.flip(share)), c.treat(1, c.flip())
    s2 = c.observe("s2", s1 / 2 - a1 / 3 + c.normal())
    return s1, a1, s2, c.treat(2, c.flip())


def _mixed_shapes(c: Cohort) -> Floats:
    s1, a1, s2, a2 = _two_by_two(c)
    skewed = c.rng.exponential(size=c.n) - 1
    shapes = [skewed, -skewed, 1.8 * c.flip() - 0.9 + 0.4 * c.normal(), c.rng.laplace(0, 0.7, c.n)]
    return s1 + s2 / 2 + a2 * (0.3 + s2 / 2) + 1.5 * np.choose((2 * s1 + a1).astype(int), shapes)


def _counts(c: Cohort) -> Floats:
    s1, a1, s2, a2 = _two_by_two(c)
    mean = np.exp(1.2 + s1 / 2 - 0.3 * a1 + 0.3 * s2 - a2 * (0.2 + 0.2 * s2))
    return 1.0 * c.rng.poisson(mean * c.rng.gamma(4, 1 / 4, c.n))


def _clinical_scales(c: Cohort) -> Floats:
    age, pressure = c.observe("age", np.round(58 + 11 * c.normal())), c.observe("sbp", 160 + 15 * c.normal())
    woman, a1 = c.observe("woman", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", 40 + 0.6 * pressure + age / 5 - a1 * (2 + 4 * woman) + 9 * c.normal())
    return 25 + 0.75 * s2 + age / 10 - c.treat(2, c.flip()) * (s2 - 142) / 4 + 7 * c.rng.standard_t(7, c.n)


def _spread_by_baseline(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.rng.uniform(20, 80, c.n)), c.treat(1, c.flip())
    s2 = c.observe("s2", s1 / 40 + a1 / 2 + c.normal())
    return s1 / 20 + s2 + c.treat(2, c.flip()) * (1 - s2 / 2) + (s1 / 20 - 0.4) * c.normal()


def _three_arms(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.rng.integers(3, size=c.n))
    s2 = c.observe("s2", s1 - 0.4 * a1 + c.normal())
    a2 = c.treat(2, c.rng.integers(3, size=c.n))
    return s1 + s2 + (a2 == 1) * (0.3 + s2 / 2) - (a2 == 2) * s2 / 2 + (1 + 0.8 * (a1 == 2)) * c.normal()


def _three_stages(c: Cohort) -> Floats:
    s1, a1, s2, a2 = _two_by_two(c)
    s3 = c.observe("s3", 0.6 * s2 + a2 * (0.2 - s2 / 2) + (0.8 + 0.4 * a2) * c.normal())
    a3 = c.treat(3, c.flip(expit(s3 / 2)), s3 < 1)
    return s1 / 2 + a1 / 4 + s3 + (s3 < 1) * (a3 * (0.2 - s3 / 2) + c.normal())


def _rare_subgroup(c: Cohort) -> Floats:
    s1, a1, s2, a2 = _two_by_two(c, share=0.12)
    return s1 * (a1 - 1.5) + s2 + a2 * (0.5 + s2 / 2) + (1 + 0.7 * s1) * c.normal()


def _remitters_by_severity(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", np.clip(np.round(15 + 4.5 * c.normal()), 6, 27)), c.treat(1, c.flip())
    s2 = c.observe("s2", _score(0.8 * s1 - 2 - a1 + 5 * c.normal()))
    a2 = c.treat(2, c.flip(), s2 > 5)
    return np.where(s2 > 5, _score(1 + 0.8 * s2 + a2 * (1 - s2 / 8) + 4 * c.normal()), s2)


def _riskier_rescue(c: Cohort) -> Floats:
    s1, _, s2, a2 = _two_by_two(c)
    return s1 + s2 / 2 + a2 * (1.2 + s2 / 2) + np.where(a2 == 1, 2 - 2 * c.rng.exponential(size=c.n), 0.8 * c.normal())


def _slightly_riskier(c: Cohort) -> Floats:
    s1, a1, s2, a2 = _two_by_two(c)
    return s1 + s2 / 2 + a2 * s2 / 2 + (1 + 0.25 * s1 * a1) * c.normal()


# The paper's design under strain, and two designs of other kinds.
REFERENCE = {
    "paper_noisy": like_paper(0, 1, lambda c, *_: 10**0.5 * c.normal()),
    "paper_hardest": like_paper(1, 0.2, lambda c, *_: 0.1**0.5 * c.normal()),
    "heavy_tails": like_paper(1, 1, lambda c, *_: c.rng.standard_t(3, c.n) / 3**0.5),
    "light_tails": like_paper(1, 1, lambda c, *_: 30**0.5 * c.rng.uniform(-1, 1, c.n)),
    "skewed": like_paper(0, 1, lambda c, *_: 1.5 * c.rng.lognormal(0, 0.7, c.n)),
    "riskier_arm": like_paper(0, 1, lambda c, a1, *_: (1 + 1.5 * a1) * c.normal()),
    "spread_by_state": like_paper(0.5, 1, lambda c, _, s2, __: np.exp(0.35 * s2) * c.normal()),
    "wrong_model": like_paper(
        0.5, 1, lambda c, a1, s2, a2: 1.5 * a2 * np.sin(1.5 * s2) + (1 - a1) * np.abs(s2) + 0.7 * c.normal()
    ),
    "remitters_leave": Population(
        _remitters_leave, ((("s1",), "s1 * a1"), (("s2",), "s1 + a1 + a2 * s2")), outcome=_SCORE
    ),
    "continuous_baseline": Population(
        _continuous_baseline, ((("s1",), "s1 * a1"), (("s2",), "s1 * a1 + a2 * s2")), {"s1": [-1, 0, 1]}
    ),
}

FURTHER = {
    "mixed_shapes": Population(_mixed_shapes, _PLAIN),
    "counts": Population(_counts, _PLAIN, outcome={"better": "lower", "range": (0, np.inf)}),
    "clinical_scales": Population(
        _clinical_scales,
        ((("age", "sbp", "woman"), None), (("s2",), None)),
        {"age": [45, 70], "sbp": [150, 178], "woman": [1, 0]},
        {"better": "lower"},
    ),
    "spread_by_baseline": Population(_spread_by_baseline, _PLAIN, {"s1": [28, 50, 72]}),
    "three_arms": Population(_three_arms, _PLAIN),
    "three_stages": Population(_three_stages, (*_PLAIN, (("s3",), None))),
    "rare_subgroup": Population(_rare_subgroup, _PLAIN),
    "remitters_by_severity": Population(_remitters_by_severity, _PLAIN, {"s1": [9, 15, 21]}, _SCORE),
    "riskier_rescue": Population(_riskier_rescue, _PLAIN),
    "slightly_riskier": Population(_slightly_riskier, _PLAIN),
}

POPULATIONS = {**REFERENCE, **FURTHER}
