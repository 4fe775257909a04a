"""Populations that, with the reference ones, were watched while CALIBRATED was designed."""

import numpy as np
from scipy.special import expit

from benchmarks.populations.parts import PLAIN, SCORE, plain, score, two_by_two
from benchmarks.truth import Cohort, Population
from dtr_core.arrays import Floats


def _mixed_shapes(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    skewed = c.rng.exponential(size=c.n) - 1
    shapes = [skewed, -skewed, 1.8 * c.flip() - 0.9 + 0.4 * c.normal(), c.rng.laplace(0, 0.7, c.n)]
    return s1 + s2 / 2 + a2 * (0.3 + s2 / 2) + 1.5 * np.choose((2 * s1 + a1).astype(int), shapes)


def _counts(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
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
    s1, a1, s2, a2 = two_by_two(c)
    s3 = c.observe("s3", 0.6 * s2 + a2 * (0.2 - s2 / 2) + (0.8 + 0.4 * a2) * c.normal())
    a3 = c.treat(3, c.flip(expit(s3 / 2)), s3 < 1)
    return s1 / 2 + a1 / 4 + s3 + (s3 < 1) * (a3 * (0.2 - s3 / 2) + c.normal())


def _rare_subgroup(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c, share=0.12)
    return s1 * (a1 - 1.5) + s2 + a2 * (0.5 + s2 / 2) + (1 + 0.7 * s1) * c.normal()


def _remitters_by_severity(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", np.clip(np.round(15 + 4.5 * c.normal()), 6, 27)), c.treat(1, c.flip())
    s2 = c.observe("s2", score(0.8 * s1 - 2 - a1 + 5 * c.normal()))
    a2 = c.treat(2, c.flip(), s2 > 5)
    return np.where(s2 > 5, score(1 + 0.8 * s2 + a2 * (1 - s2 / 8) + 4 * c.normal()), s2)


def _riskier_rescue(c: Cohort) -> Floats:
    s1, _, s2, a2 = two_by_two(c)
    return s1 + s2 / 2 + a2 * (1.2 + s2 / 2) + np.where(a2 == 1, 2 - 2 * c.rng.exponential(size=c.n), 0.8 * c.normal())


def _slightly_riskier(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    return s1 + s2 / 2 + a2 * s2 / 2 + (1 + 0.25 * s1 * a1) * c.normal()


def _costs(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    return c.flip(expit(1.2 + s1 - a1 / 2)) * np.exp(7 + 0.3 * s2 - 0.2 * a2 * (1 + s2) + 0.6 * c.normal())


def _percentages(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.rng.integers(3, size=c.n)), c.treat(1, c.flip())
    s2 = c.observe("s2", 100 * c.rng.beta(1.2 + s1 / 2 + a1 / 2, 1.5))
    a2 = c.treat(2, c.flip(), s2 < 70)
    mean = expit((s2 - 50) / 25 + a2 * (0.6 - s2 / 80))
    return 5.0 * c.rng.binomial(20, c.rng.beta(3 * mean, 3 * (1 - mean)))


def _lab_value(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.rng.lognormal(2, 0.6, c.n)), c.treat(1, c.flip())
    s2 = c.observe("s2", s1 * np.exp(0.3 * c.normal() - 0.25 * a1))
    return s2 * np.exp(0.3 * c.normal() - 0.15 * c.treat(2, c.flip()))


def _unequal_arms(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip(0.4)), c.treat(1, c.flip(0.3))
    s2 = c.observe("s2", c.flip(0.35 + 0.2 * a1))
    a2 = c.treat(2, c.flip(0.3 + 0.3 * s2) + 2 * a1)
    return 10 + 2 * s1 + 4 * s2 + (a2 % 2) * (2 - 3 * s2) + c.rng.gumbel(0, 2 + a1, c.n)


def _rare_harm(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    return s1 + s2 / 2 + a1 + a2 * s2 / 2 + c.normal() - a1 * c.flip(0.08) * (5 + c.normal())


def _four_stages(c: Cohort) -> Floats:
    state: Floats = c.observe("s1", c.flip()) + c.treat(1, c.flip()) / 2
    for stage in (2, 3, 4):
        state = c.observe(f"s{stage}", 0.7 * state + c.rng.logistic(0, 0.5, c.n))
        state = state + c.treat(stage, c.flip()) * (0.2 - 0.3 * state)
    return state + 0.7 * c.normal()


def _six_idle_stages(c: Cohort) -> Floats:
    """Only the first treatment matters, so the later rules are fitted to noise."""
    state: Floats = c.observe("s1", c.flip()) + c.treat(1, c.flip())
    for stage in range(2, 7):
        state = c.observe(f"s{stage}", 0.8 * state + 0.6 * c.normal())
        c.treat(stage, c.flip())
    return state + c.normal()


def _rare_frail_group(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c, share=0.15)
    return s2 + a2 * (0.3 - s2 / 3) + a1 / 2 + c.normal() - s1 * c.rng.exponential(1 + a1 / 2, c.n)


def _eight_facts(c: Cohort) -> Floats:
    s1, age = c.observe("s1", c.normal()), c.observe("age", np.round(50 + 12 * c.normal()))
    yes = [c.observe(f"x{k}", c.flip(share)) for k, share in enumerate((0.5, 0.35, 0.3, 0.2, 0.45))]
    region, a1 = c.observe("region", c.rng.integers(3, size=c.n)), c.treat(1, c.flip())
    s2 = c.observe("s2", 0.6 * s1 + (age - 50) / 40 + yes[0] / 2 + a1 * (0.2 - 0.4 * yes[1]) + c.normal())
    return s2 + 0.4 * yes[2] - 0.3 * (region == 2) + c.treat(2, c.flip()) * (0.3 - s2 / 4) + c.normal()


def _heaped_counts(c: Cohort) -> Floats:
    """Cigarettes a day, which half of the patients round to the nearest ten."""
    s1, a1 = c.observe("s1", c.normal()), c.treat(1, c.flip())
    s2 = c.observe("s2", 18 + 3 * s1 - 4 * a1 + 5 * c.normal())
    smoked = np.maximum(s2 + c.treat(2, c.flip()) * (2 - s2 / 5) + 5 * c.normal(), 0)
    return np.where(c.flip(), np.round(smoked, -1), np.round(smoked))


def _often_unchanged(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    return c.flip(0.8 - 0.25 * a1) * (1 + s1 + s2 + a2 * s2 / 2 + 2 * c.normal())


def _cluster_at_the_top(c: Cohort) -> Floats:
    """A few of a small group recover fully, far above the rest."""
    s1, a1, s2, a2 = two_by_two(c, share=0.25)
    usual = np.clip(30 + 8 * s2 - 8 * s1 + 3 * a2 + 14 * c.normal(), 0, 100)
    return np.where(c.flip(0.03 + 0.07 * s1 * a1), c.rng.uniform(85, 100, c.n), usual)


_FACTS = {
    "s1": [0, -1],
    "age": [50, 65],
    "x0": [1, 0],
    "x1": [0, 1],
    "x2": [0, 1],
    "x3": [0, 1],
    "x4": [1, 0],
    "region": [0, 2],
}


def _mostly_none(c: Cohort) -> Floats:
    c.observe("age", c.normal())
    c.observe("site", c.rng.choice(3, c.n, p=[0.6, 0.2, 0.2]))
    _, a1, s2, a2 = two_by_two(c, 0.25)
    days = np.ceil(np.exp(0.6 + 0.2 * s2 + 0.9 * c.normal()))
    return np.minimum(days, 28) * c.flip(0.45 + 0.05 * a1 + 0.1 * np.tanh(s2) * a2)


DEVELOPMENT = {
    "mostly_none": Population(
        _mostly_none,
        ((("s1", "age", "site"), None), (("s2",), None)),
        {"s1": [0, 0, 1], "age": [0, 0, 0], "site": [0, 1, 0]},
        {"better": "lower", "range": (0, 28)},
    ),
    "mixed_shapes": Population(_mixed_shapes, PLAIN),
    "counts": Population(_counts, PLAIN, outcome={"better": "lower", "range": (0, np.inf)}),
    "clinical_scales": Population(
        _clinical_scales,
        ((("age", "sbp", "woman"), None), (("s2",), None)),
        {"age": [45, 70], "sbp": [150, 178], "woman": [1, 0]},
        {"better": "lower"},
    ),
    "spread_by_baseline": Population(_spread_by_baseline, PLAIN, {"s1": [28, 50, 72]}),
    "three_arms": Population(_three_arms, PLAIN),
    "three_stages": Population(_three_stages, plain(3)),
    "rare_subgroup": Population(_rare_subgroup, PLAIN),
    "remitters_by_severity": Population(_remitters_by_severity, PLAIN, {"s1": [9, 15, 21]}, SCORE),
    "riskier_rescue": Population(_riskier_rescue, PLAIN),
    "slightly_riskier": Population(_slightly_riskier, PLAIN),
    "costs": Population(_costs, PLAIN, outcome={"better": "lower", "range": (0, np.inf)}),
    "percentages": Population(_percentages, PLAIN, {"s1": [0, 1, 2]}, {"range": (0, 100)}),
    "lab_value": Population(_lab_value, PLAIN, {"s1": [4, 7.5, 14]}, {"better": "lower"}),
    "unequal_arms": Population(_unequal_arms, PLAIN),
    "rare_harm": Population(_rare_harm, PLAIN),
    "four_stages": Population(_four_stages, plain(4)),
    "six_idle_stages": Population(_six_idle_stages, plain(6)),
    "rare_frail_group": Population(_rare_frail_group, PLAIN),
    "eight_facts": Population(_eight_facts, ((tuple(_FACTS), None), (("s2",), None)), _FACTS),
    "heaped_counts": Population(_heaped_counts, PLAIN, {"s1": [-1, 1]}, {"better": "lower", "range": (0, np.inf)}),
    "often_unchanged": Population(_often_unchanged, PLAIN),
    "cluster_at_the_top": Population(_cluster_at_the_top, PLAIN, outcome={"range": (0, 100)}),
}
