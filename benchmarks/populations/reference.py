"""The paper's design under strain, and two designs of other kinds."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.populations.parts import SCORE, score
from benchmarks.truth import Cohort, Population
from dtr_core.arrays import Floats

_PAPER = ((("s1",), "s1 * a1"), (("s2",), "s1 * a1 + s2 + I(s2^2) + a2 * (a1 + s2)"))


def like_paper(xi_phi: float, xi_psi: float, noise: Callable[[Cohort, Floats, Floats, Floats], Floats]) -> Population:
    """The paper's design, with `noise`(cohort, a1, s2, a2) added to its mean."""

    def story(c: Cohort) -> Floats:
        s1 = c.observe("s1", c.flip())
        a1 = c.treat(1, c.flip(expit(xi_phi * (0.3 - s1 / 2))))
        s2 = c.observe("s2", s1 / 2 + a1 * (s1 / 4 - 0.75) + 2**0.5 * c.normal())
        a2 = c.treat(2, c.flip(expit(xi_phi * (s1 / 2 + a1 / 10 - s2 * (1 + a1 / 10)))))
        return 3 + a1 * (0.1 - s1 / 2) - s2 / 2 + xi_psi * a2 * (1 + a1 / 4 + s2 / 2) + noise(c, a1, s2, a2)

    return Population(story, _PAPER)


def _remitters_leave(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", score(9 + 3 * s1 - 1.5 * a1 + 6 * c.normal()))
    a2 = c.treat(2, c.flip(), s2 > 5)
    return np.where(s2 > 5, score(2 + 0.7 * s2 + a2 * (2 - s2 / 5) + 4.5 * c.normal()), s2)


def _continuous_baseline(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.normal()), c.treat(1, c.flip())
    s2 = c.observe("s2", 0.6 * s1 - 0.4 * a1 + (1 + a1 / 2) * c.normal())
    return s1 * (1 - a1 / 2) + s2 + c.treat(2, c.flip()) * (0.5 - 0.3 * s2) + c.normal()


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
        _remitters_leave, ((("s1",), "s1 * a1"), (("s2",), "s1 + a1 + a2 * s2")), outcome=SCORE
    ),
    "continuous_baseline": Population(
        _continuous_baseline, ((("s1",), "s1 * a1"), (("s2",), "s1 * a1 + a2 * s2")), {"s1": [-1, 0, 1]}
    ),
}
