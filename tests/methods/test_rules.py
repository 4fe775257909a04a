"""The normal and Wilks rules, against SciPy, statsmodels and brute force."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dtr_core
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.promise import Promise, patients_needed
from dtr_core.estimation.methods.published.nonparametric import rank_sample, wilks_limits, wilks_rank
from dtr_core.estimation.methods.published.normal import tolerance_factor
from dtr_core.estimation.methods.published.samples import Sample, density_at_points
from dtr_core.estimation.models.ranked import Ranked
from dtr_core.results.advice import advise
from tests.support import limits, refusal, simulated, study

shares = st.floats(1e-6, 1 - 1e-6)


@given(shares, shares, st.floats(1e-9, 50), st.integers(1, 5000))
def test_two_sided_factor_equals_scipys(gamma, alpha, leverage, freedom):
    wanted = np.sqrt(freedom * stats.ncx2.ppf(gamma, 1, leverage) / stats.chi2.ppf(alpha, freedom))
    assert tolerance_factor(np.array([leverage]), np.array([freedom]), Promise(gamma, alpha))[0] == pytest.approx(
        wanted, rel=1e-7
    )


def test_one_sided_factor_keeps_its_promise():
    samples = np.random.default_rng(0).normal(size=(40_000, 15))
    factor = tolerance_factor(np.array([1 / 15]), np.array([14]), Promise(side="upper"))
    held = samples.mean(axis=1) + factor * samples.std(axis=1, ddof=1) >= stats.norm.ppf(0.9)
    assert held.mean() == pytest.approx(0.95, abs=0.004)


@given(st.integers(0, 400), st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.sampled_from(["both", "lower"]))
def test_wilks_rank_by_brute_force(n, gamma, alpha, side):
    outside = np.arange(1, n + 1) * (2 if side == "both" else 1)
    margins = stats.binom.sf(outside - 1, n, 1 - gamma) - (1 - alpha)
    assert (margins > 1e-12).sum() <= wilks_rank(n, Promise(gamma, alpha, side)) <= (margins > -1e-12).sum()


def test_patients_needed():
    assert (patients_needed(Promise()), patients_needed(Promise(side="lower"))) == (46, 29)


@pytest.mark.parametrize("seed", range(6))
def test_weighted_ranks_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    outcome, group = rng.normal(size=(3, 300)).round(1), rng.integers(2, size=(3, 300))
    weights = rng.exponential(size=(3, 300)) ** 3 * (rng.random((3, 300)) > 0.2 * (seed % 2))
    cells = [(b, g, group[b] == g) for b in range(3) for g in range(2)]
    for b, _, rows in cells:
        weights[b, rows] /= weights[b, rows].mean()
    found = np.array(wilks_limits(rank_sample(Sample(outcome, np.ones((3, 300), bool), weights), group, 2), Promise()))
    for b, g, rows in cells:
        merged = pd.Series(weights[b, rows]).groupby(outcome[b, rows]).sum()
        rank = wilks_rank(int(rows.sum()), Promise())
        wanted = np.interp([rank, rows.sum() - rank + 1], merged.cumsum() - (merged - 1) / 2, merged.index)
        np.testing.assert_allclose(found[:, b, g], wanted, atol=1e-8)


@pytest.mark.parametrize("outlier", [0, 1e9])
def test_binned_density_equals_the_kernel_sum(outlier):
    rng = np.random.default_rng(0)
    values, cell = np.append(rng.standard_t(2, 600), outlier), np.append(rng.choice([0, 2], 600), 2)
    ranked = Ranked.of(values, cell, 4)
    assert ranked.order.tolist() == np.lexsort([values, cell]).tolist()
    found = density_at_points(ranked, ranked.bandwidth())
    for index in (0, 2):
        own = np.sort(values[cell == index])
        bandwidth = 0.9 * min(own.std(ddof=1), stats.iqr(own) / 1.34) * len(own) ** -0.2
        wanted = stats.norm.pdf(own[:, None], own, bandwidth).mean(axis=1)
        np.testing.assert_allclose(found[np.sort(cell) == index], wanted, rtol=0.01)


def test_last_decision_is_an_ordinary_regression(table, paper):
    patient = pd.DataFrame({"s1": [1], "a1": [0], "s2": [0.7]})
    model = smf.ols("y ~ s1 * a1 + s2 + I(s2**2) + a2 * (a1 + s2)", table)
    fit, points = model.fit(), pd.concat([patient.assign(a2=0), patient.assign(a2=1)])
    wanted = fit.get_prediction(points).summary_frame(alpha=0.1)
    found = paper.prediction_intervals("UTI", 0.1, patient, stage=2)
    np.testing.assert_allclose(
        found[["prediction_lower", "prediction_upper"]], wanted[["obs_ci_lower", "obs_ci_upper"]]
    )
    robust = model.fit(cov_type="HC3", use_t=True).get_prediction(points).conf_int(alpha=0.1)
    # The mean is CALIBRATED's, whose further terms may widen its limits a little.
    means = paper.mean_intervals(0.1, patient, stage=2)
    found = means[["mean_lower", "mean_upper"]].to_numpy()
    np.testing.assert_allclose(means["expected"], robust.mean(axis=1), atol=0.03)
    # They must hold whatever the size of a modifier that the analyst left out.
    wider = smf.ols(f"{model.formula} + a2:s1", table).fit(cov_type="HC3", use_t=True)
    assert (np.diff(found) > np.diff(robust)).all()
    assert (np.diff(found) < 1.25 * np.diff(wider.get_prediction(points).conf_int(alpha=0.1))).all()
    ratio = stats.ncx2.ppf(0.9, 1, wanted["mean_se"] ** 2 / fit.scale) / stats.chi2.ppf(0.05, fit.df_resid)
    found = paper.intervals("RBQTI", patients=patient, stage=2)
    np.testing.assert_allclose(found["upper"], wanted["mean"] + np.sqrt(fit.scale * fit.df_resid * ratio))


def test_one_sided_limits_leave_the_other_end_open(paper, example):
    lower, both = limits(paper, side="lower"), limits(paper)
    assert np.isposinf(lower[:, 1]).all()
    assert (lower[:, 0] > both[:, 0]).all()
    assert (limits(example, side="upper")[:, 0] == 0).all()


def test_wilks_says_why_it_has_no_interval_and_a_split_mends_it():
    table, analysis = simulated("continuous_baseline", 800)
    assert analysis.intervals("UNPTI")["note"].str.contains("s1 is continuous. Split at the median").all()
    content = study("s1 * a1", "s1 * a1 + a2 * s2").model_dump()
    content["stage"][0]["split"] = {"s1": 0}
    split = dtr_core.analyze(table, dtr_core.Study.model_validate(content))
    found = split.intervals("UNPTI", patients=pd.DataFrame({"s1": [-0.3, 2.0]}))
    assert found["s1"].tolist() == ["0 or less"] * 2 + ["over 0"] * 2
    assert found["lower"].notna().all()
    assert split.intervals("UNPTI", gamma=0.99)["note"].str.contains("need 473 patients").all()


@pytest.mark.parametrize(
    "options", [{"gamma": 1}, {"gamma": 90}, {"alpha": 0}, {"alpha": np.nan}, {"stage": 3}, {"side": "left"}]
)
def test_bad_arguments_are_named(paper, options):
    assert next(iter(options)) in refusal(paper.intervals, "UTI", **options)


@pytest.mark.parametrize(
    ("name", "suits", "fault"),
    [
        ("paper_noisy", "RBQTI", None),
        ("riskier_arm", "RBQNPTI", "times as widely"),
        ("skewed", "RBQNPTI", "skewed"),
        ("spread_by_baseline", "none", "-fold with s1"),
        ("paper_hardest", "RBQTI", "differ from"),
    ],
)
def test_advice_names_what_fails(name, suits, fault):
    advice = advise(fitted_of(simulated(name, 1000)[1]), 1, Promise())
    assert any(fault in found.phrase.text() for found in advice.faults) if fault else not advice.faults
    assert name == "paper_hardest" or f"{suits} suits" in advice.phrase.text()


def test_sorting_within_cells_tells_apart_values_that_an_outlier_squeezes_together():
    rng = np.random.default_rng(0)
    cell = rng.integers(5, size=500)
    for values in (rng.normal(size=500).round(1), np.append(rng.normal(size=499), 1e60)):
        assert Ranked.of(values, cell, 5).order.tolist() == np.lexsort([values, cell]).tolist()
