"""Each step of CALIBRATED, against a slow and obvious version of it or a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.calibrated.distribution import Distributions
from dtr_core.estimation.methods.calibrated.location_scale import fit_location_scale
from dtr_core.estimation.methods.calibrated.method import family_of
from dtr_core.estimation.methods.calibrated.pass_back import merged
from dtr_core.estimation.methods.calibrated.scale import Lattice, Scale
from dtr_core.estimation.methods.calibrated.shapes import Points, fit_shapes
from dtr_core.estimation.methods.calibrated.stage import PseudoOutcomes
from dtr_core.estimation.methods.calibrated.tuning import CONSTANTS, FREEDOM
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.sample import Sample
from dtr_core.fitting.sampling import Units
from dtr_core.fitting.shrinkage import shrink
from tests.support import analyse

NO_FEATURES = Features((), {}, {})
CONTINUOUS = Scale(Lattice(), (-np.inf, np.inf))


def simple_sample(size):
    return Sample(np.ones(size), Units(size), np.zeros(size, np.intp))


@pytest.mark.parametrize("estimate", [0.1, 1.5, 3.0, 8.0])
def test_shrinkage_is_the_horseshoes_posterior(estimate):
    def moment(power):
        def given(tau):
            kept = tau**2 / (1 + tau**2)
            value = [1, kept * estimate, kept + (kept * estimate) ** 2][power]
            return value * stats.halfcauchy.pdf(tau, scale=0.7) * stats.norm.pdf(estimate, scale=np.hypot(1, tau))

        return integrate.quad(given, 0, np.inf)[0]

    mean = moment(1) / moment(0)
    found = shrink(np.eye(1), np.array([estimate]), np.array([0.7]))
    assert found.mean[0] == pytest.approx(mean, rel=0.02)
    assert found.covariance[0, 0] == pytest.approx(moment(2) / moment(0) - mean**2, rel=0.04)


def test_centre_and_spread_solve_their_equations():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    y, design = 1 + 2 * x + np.exp(0.4 * x) * rng.normal(size=3000), np.vstack([np.ones(3000), x])
    fit = fit_location_scale(design, design, NO_FEATURES, y, simple_sample(len(y)))
    weighted = sm.WLS(y, design.T, np.exp(-0.8 * x)).fit()
    np.testing.assert_allclose(fit.centre.mean, weighted.params, atol=0.005)
    np.testing.assert_allclose(fit.centre.covariance, weighted.cov_params(), rtol=0.1)

    def minus_log_likelihood(log_spread):
        return -stats.t.logpdf(weighted.resid, FREEDOM, scale=np.exp(log_spread @ design)).sum()

    np.testing.assert_allclose(fit.log_spread.mean, optimize.minimize(minus_log_likelihood, [0, 0]).x, atol=0.01)


def test_the_spreads_error_is_its_sampling_error_and_leverage_is_allowed_for():
    rng, ones = np.random.default_rng(0), np.ones((1, 60))
    design = np.vstack([ones, rng.normal(size=(14, 60))])
    fits = [fit_location_scale(design, ones, NO_FEATURES, rng.normal(size=60), simple_sample(60)) for _ in range(300)]
    assert np.mean([fit.log_spread.covariance for fit in fits]) == pytest.approx(
        np.var([fit.log_spread.mean for fit in fits]), rel=0.2
    )
    assert np.mean([(fit.standardised * fit.spread) ** 2 for fit in fits]) == pytest.approx(1, abs=0.04)


def shapes_of(*samples):
    values, arm = np.concatenate(samples), np.repeat(np.arange(len(samples), dtype=float), list(map(len, samples)))
    return fit_shapes(
        Points(values[:, None], np.ones(len(arm)), np.ones(len(arm), bool)), {"a": arm}, ["a"], len(samples), False
    )


def test_an_arm_has_its_own_shape_only_as_far_as_it_differs():
    rng, middle = np.random.default_rng(0), slice(45, 116)
    apart = shapes_of(rng.normal(size=3000), rng.exponential(size=3000) - 1)
    np.testing.assert_allclose(apart.quantiles[0, middle], CONSTANTS.scores[middle], atol=0.1)
    np.testing.assert_allclose(
        apart.quantiles[1, middle], stats.expon.ppf(stats.norm.cdf(CONSTANTS.scores[middle])) - 1, atol=0.15
    )
    assert apart.patients[1] == pytest.approx(3000, rel=0.02)
    assert shapes_of(rng.normal(size=3000), stats.norm.ppf((np.arange(30) + 0.5) / 30)).patients[1] > 60


def test_a_value_keeps_its_rank_from_one_shape_to_another():
    levels = (np.arange(20_000) + 0.5) / 20_000
    shapes = shapes_of(stats.norm.ppf(levels), stats.expon.ppf(levels))
    values = np.array([-1.5, 0.2, 2.0])
    moved = shapes.at_odds(np.ones(3, int), shapes.odds_of(np.zeros(3, int), values))
    np.testing.assert_allclose(stats.expon.cdf(moved), stats.norm.cdf(values), atol=1e-3)


def second_stage(rng, n, effect=0.0, chance=0.5, noise=None):
    """Also returns what each patient's outcome would have been with the second treatment 1."""
    table = pd.DataFrame({"a1": np.arange(n) % 2, "a2": 1 * (rng.random(n) < chance)})
    luck = rng.normal(size=n)
    with_one = effect + (luck if noise is None else noise(luck))
    return table.assign(y=np.where(table["a2"], with_one, luck)), with_one


def passed_back(table, **outcome):
    live = fitted_of(analyse(table, {}, {"model": "a2"}, outcome=outcome))
    return live, list(family_of(live.evaluation).backwards())[-1]


def test_a_departed_patient_gets_the_outcome_that_they_would_have_had():
    table, with_one = second_stage(np.random.default_rng(0), 20_000, 3, noise=lambda luck: 2 * np.exp(luck / 2))
    live, (_, pseudo, _) = passed_back(table)
    truth = pd.Series(with_one, table["y"])[live.trial.outcome].to_numpy()
    assert np.quantile(np.abs(pseudo.values - truth), 0.9) < 0.06


@pytest.mark.slow
def test_the_error_of_passing_back_is_carried():
    """Few had the better treatment, so most of the first stage's error is that of their mean and spread."""
    rng = np.random.default_rng(0)
    models = [passed_back(second_stage(rng, 400, 3, chance=0.15)[0])[1][2] for _ in range(120)]
    centres, spreads = (
        [
            (getattr(one.model, part) @ design, design @ getattr(one.model, f"{part}_covariance") @ design)
            for one in models
            for design in [getattr(one, name).mean(axis=1)]
        ]
        for part, name in (("centre", "centre_design"), ("log_spread", "spread_design"))
    )
    for estimates, variances in (np.transpose(centres), np.transpose(spreads)):
        assert 0.75 < variances.mean() / estimates.var() < 1.6


@pytest.mark.slow
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_most_of_the_optimism_of_a_tie_is_taken_off(better):
    """The better of two means of 100 overrates by 0.056. Stein's plug-in takes off 71% of that."""
    rng, sign, bias = np.random.default_rng(0), 1 if better == "higher" else -1, []
    for _ in range(100):
        table = second_stage(rng, 200)[0]
        bias.append(sign * (passed_back(table, better=better)[1][1].values.mean() - table["y"].mean()))
    assert np.mean(bias) == pytest.approx(0.29 * 0.056, abs=0.018)


def test_fewer_sources_keep_the_covariance():
    loadings = np.random.default_rng(0).normal(size=(90, 20)) @ np.random.default_rng(1).normal(size=(20, 300))
    none = PseudoOutcomes(*np.zeros((3, 300)), np.zeros((0, 300)))
    kept = merged(none, np.arange(300), replace(none, loadings=loadings)).loadings
    assert len(kept) < 90
    np.testing.assert_allclose(kept.T @ kept, loadings.T @ loadings, atol=1e-8)


def bell(centre_error=0.1, spread_error=0.07, shape_patients=1e12, scale=CONTINUOUS, inflation=1.0):
    one = np.ones(1)
    return Distributions(
        5 * one,
        2 * one,
        centre_error * one,
        spread_error * one,
        CONSTANTS.scores[None],
        shape_patients * one,
        0.4,
        (1, 0.5),
        10**4,
        inflation,
        scale,
        CONSTANTS,
    )


def by_brute_force(lower, upper):
    """The share inside, for many centres and spreads that `bell` could have."""
    shift, stretch = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 200_000).T
    truth = stats.norm(5 + 2 * 0.1 * shift, 2 * np.exp(0.07 * stretch))
    return truth.cdf(upper) - truth.cdf(lower)


@pytest.mark.parametrize("inflation", [1, 2])
def test_a_share_has_the_mean_and_variance_of_brute_force(inflation):
    share, truth = (
        bell(inflation=inflation).share(np.array([[-np.inf]]), np.array([[7.5]])),
        by_brute_force(-np.inf, 7.5),
    )
    binomial = truth.mean() * (1 - truth.mean())
    assert share.mean[0, 0] == pytest.approx(truth.mean(), abs=5e-4)
    assert binomial / (share.effective_patients[0, 0] + 1) == pytest.approx(
        inflation * (truth.var() + binomial / CONSTANTS.most_effective), rel=0.02
    )


def test_the_shape_adds_the_part_of_a_counts_variance_that_centre_and_spread_leave():
    def variance(patients):
        return 0.25 / (
            bell(shape_patients=patients).share(np.array([[5.0]]), np.array([[np.inf]])).effective_patients[0, 0] + 1
        )

    # At the median of a normal, a mean takes up 2 / pi of a count's variance.
    assert variance(100) - variance(1e12) == pytest.approx(0.25 / 100 * (1 - 2 / np.pi), rel=0.05)


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_the_interval_is_widened_just_until_the_promise_is_kept(side):
    lower, upper = bell().tolerance(Promise(0.9, 0.05, side))[0]
    assert (by_brute_force(lower, upper) < 0.9).mean() == pytest.approx(0.05, abs=0.012)


def test_steps_and_bounds_are_read_as_they_would_be_recorded():
    recorded = np.clip(np.round(np.random.default_rng(0).normal(5, 2, 400_000)), 4, 9)
    known = bell(1e-6, 1e-6, scale=Scale(Lattice(1), (4, 9)))
    np.testing.assert_allclose(known.moments()[0], [recorded.mean(), recorded.std()], atol=0.04)
    for goal in (4, 6, 9):
        assert known.chance(goal, -1, 0.05)[0, 0] == pytest.approx((recorded <= goal).mean(), abs=0.003)
        assert known.chance(goal, 1, 0.05)[0, 0] == pytest.approx((recorded >= goal).mean(), abs=0.003)


def test_a_shared_value_owns_a_stretch_in_which_the_latent_density_is_smooth():
    rng = np.random.default_rng(0)
    outcome = np.where(rng.random(20_000) < 0.3, 0.5, rng.normal(size=20_000))
    scale = Scale.of(outcome, (-np.inf, np.inf))
    middle, width = scale.stretches(outcome)
    latent = middle + width * rng.uniform(-0.5, 0.5, 20_000)
    np.testing.assert_allclose(scale.possible(latent), outcome, atol=1e-6)
    heights = np.histogram(latent, np.linspace(-1.5, 1.5, 16))[0]
    assert (heights[1:] / heights[:-1]).max() < 2


@pytest.mark.parametrize("floor", [-0.7, 0], ids=["a quarter", "half"])
def test_a_pile_at_a_bound_moves_as_if_it_lay_beyond_it(floor):
    rng = np.random.default_rng(0)
    table, with_one = second_stage(rng, 20_000, 0.7)
    found = analyse(table.assign(y=table["y"].clip(lower=floor)), {}, {"model": "a2"}).chance(floor + 1e-9)
    np.testing.assert_allclose(found["chance"], (with_one > floor).mean(), atol=0.02)


def test_a_drawn_outcome_is_no_information():
    """With half missing at random and no covariate, the limits must be those of the half who stayed."""
    rng = np.random.default_rng(0)
    table = {"a1": np.arange(20_000) % 2, "y": pd.Series(rng.normal(size=20_000)).mask(rng.random(20_000) < 0.5)}
    found = analyse(table, gaps="adjust").mean_intervals()
    np.testing.assert_allclose(found["mean_upper"] - found["expected"], 1.96 / np.sqrt(5_000), rtol=0.04)
