"""Populations that played no part in designing CALIBRATED. Whoever tunes it on one moves that one out of here."""

import numpy as np
from scipy.special import expit

from benchmarks.populations.parts import PLAIN, SCORE, plain, score, two_by_two
from benchmarks.truth import Cohort, Population
from dtr_core.arrays import Floats


def _opposite_skews(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    return 20 + 2 * s1 + s2 + a2 * (1 - s2) + (2 * a1 - 1) * c.rng.gamma(2 + 4 * s1, 1.5)


def _relapses(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip(0.45)), c.treat(1, c.flip())
    s2 = c.observe("s2", c.rng.poisson(3 + 3 * s1 - a1))
    a2 = c.treat(2, c.flip(), s2 >= 2)
    return 1.0 * c.flip(0.85) * c.rng.poisson(1 + s2 * (1.2 - 0.4 * a2) + a2)


def _glucose(c: Cohort) -> Floats:
    start, weight = c.observe("hba1c", 52 + c.rng.gamma(4, 5, c.n)), c.observe("kg", 92 + 16 * c.normal())
    a1 = c.treat(1, c.flip())
    s2 = c.observe("s2", start - (0.2 + 0.15 * a1) * (start - 42) + weight / 40 + 6 * c.normal())
    return 12 + 0.75 * s2 - c.treat(2, c.flip(expit((s2 - 65) / 20))) * (s2 - 58) / 5 + c.rng.logistic(0, 3, c.n)


def _calmer_with_age(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", 45 + 14 * c.normal()), c.treat(1, c.flip())
    s2 = c.observe("s2", a1 + c.normal())
    return s2 + c.treat(2, c.flip()) * (0.4 - 0.4 * s2) + np.exp((45 - s1) / 35 + 0.3 * a1) * c.rng.standard_t(8, c.n)


def _three_arms_crossing_over(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.rng.integers(3, size=c.n))
    s2 = c.observe("s2", 55 + 4 * a1 - 5 * s1 + 10 * c.normal())
    a2 = c.treat(2, (a1 + 1 + c.flip()) % 3, s2 < 62)
    return 15 + 0.75 * s2 + (s2 < 62) * 3 * a2 + 7 * c.normal()


def _three_steps_to_remission(c: Cohort) -> Floats:
    state = 15 + 3 * c.observe("s1", c.flip()) - 1.5 * c.treat(1, c.flip())
    state = score(0.8 * state + 5 * c.normal())
    for stage in (2, 3):
        ill = c.observe(f"s{stage}", state) > 5
        state = np.where(
            ill, score(0.85 * state + c.treat(stage, c.flip(), ill) * (1.5 - state / 7) + 4 * c.normal()), state
        )
    return state


def _rare_genotype(c: Cohort) -> Floats:
    carrier, a1 = c.observe("s1", c.flip(0.18)), c.treat(1, c.flip())
    s2 = c.observe("s2", 40 - 3 * a1 + (6 + 3 * carrier * a1) * c.normal())
    return 0.7 * s2 + c.treat(2, c.flip()) * (s2 - 40) / 4 + (1 + carrier / 2) * c.rng.gumbel(0, 4, c.n)


def _five_dose_reviews(c: Cohort) -> Floats:
    pressure: Floats = 150 + 8 * c.observe("s1", c.flip(0.4)) - 5 * c.treat(1, c.flip())
    for stage in range(2, 6):
        pressure = c.observe(f"s{stage}", 30 + 0.78 * pressure + 7 * c.normal())
        pressure = pressure - c.treat(stage, c.flip(), pressure > 135) * (pressure - 142) / 4
    return pressure + 6 * c.normal()


HELD_OUT = {
    "opposite_skews": Population(_opposite_skews, PLAIN),
    "relapses": Population(_relapses, PLAIN, outcome={"better": "lower", "range": (0, np.inf)}),
    "glucose": Population(
        _glucose, ((("hba1c", "kg"), None), (("s2",), None)), {"hba1c": [62, 85], "kg": [80, 110]}, {"better": "lower"}
    ),
    "calmer_with_age": Population(_calmer_with_age, PLAIN, {"s1": [28, 45, 62]}),
    "three_arms_crossing_over": Population(_three_arms_crossing_over, PLAIN),
    "three_steps_to_remission": Population(_three_steps_to_remission, plain(3), outcome=SCORE),
    "rare_genotype": Population(_rare_genotype, PLAIN),
    "five_dose_reviews": Population(_five_dose_reviews, plain(5), outcome={"better": "lower"}),
}
