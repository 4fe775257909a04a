"""Chances, differences and verdicts in trials that are no simple random sample, or that a shift does not describe."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import norm

import dtr_core
from benchmarks.coverage import measure
from benchmarks.populations.designs import DESIGNS
from tests.support import SIX, analyse, codes, knows, pdf_text, refusal, reopened, simulated

LIMITS = ["difference_lower", "difference_upper"]


def clinics(rng, count=12, size=40):
    clinic = np.repeat(np.arange(count), size)
    noise = 0.5 * rng.normal(size=count)[clinic] + rng.normal(size=len(clinic))
    return pd.DataFrame({"clinic": clinic, "a1": clinic % 2, "y": noise})


def test_with_equal_clusters_a_difference_is_the_t_test_of_their_means():
    table = clinics(np.random.default_rng(0))
    analysis = analyse(table, cluster="clinic")
    wanted = smf.ols("y ~ a1", table.groupby("clinic").mean()).fit().conf_int().loc["a1"].to_numpy()
    np.testing.assert_allclose(analysis.differences()[LIMITS].iloc[0], wanted, atol=0.1 * np.ptp(wanted))
    of_plans = analysis.main_effects().iloc[0]
    assert of_plans["upper"] - of_plans["lower"] == pytest.approx(np.ptp(wanted), rel=0.15)


@pytest.mark.parametrize("is_event", [False, True])
def test_equal_treatments_in_few_clusters_are_seldom_told_apart(is_event):
    rng = np.random.default_rng(0)
    tables = [clinics(rng) for _ in range(40)]
    tables = [own.assign(y=1 * (own["y"] > 0.3)) for own in tables] if is_event else tables

    def false_verdicts(**keys):
        return sum(analyse(own, **keys).verdicts()["verdict"].isin(["better", "worse"]).item() for own in tables)

    assert false_verdicts(cluster="clinic") <= 4 < 10 < false_verdicts(as_is={"clinic": ["clusters"]})


def test_an_aid_keeps_the_clusters_and_the_published_methods_own_up():
    analysis = analyse(clinics(np.random.default_rng(0)), cluster="clinic")
    np.testing.assert_allclose(reopened(analysis).differences()[LIMITS], analysis.differences()[LIMITS], rtol=1e-3)
    for method in SIX:
        assert analysis.intervals(method)["note"].str.contains("assumes independent patients").all()


def drifting(n=4000):
    """Later patients do better, and more of them get treatment 1, which does nothing."""
    rng = np.random.default_rng(0)
    when = rng.random(n)
    chance = 0.15 + 0.7 * when
    a1 = 1 * (rng.random(n) < chance)
    table = {"when": when, "a1": a1, "p": np.where(a1, chance, 1 - chance), "y": 4 * when + rng.normal(size=n)}
    return pd.DataFrame(table)


@pytest.mark.parametrize("keys", [{"probability": "p"}, {"assignment": "when"}])
def test_known_allocation_reaches_what_the_patient_is_told(keys):
    table = drifting()
    assert analyse(table).differences()["difference_lower"].item() > 0.7
    analysis = analyse(table, keys, outcome={"goal": 2})
    for results in (analysis, reopened(analysis)):
        lower, upper = results.differences()[LIMITS].iloc[0]
        assert -0.3 < lower < 0 < upper < 0.3
        np.testing.assert_allclose(results.chance()["chance"], 0.5, atol=0.04)


def test_matched_pairs_give_the_paired_t_interval():
    rng = np.random.default_rng(0)
    pair = np.arange(400) // 2
    table = pd.DataFrame({"pair": [f"p{own}" for own in pair], "a1": np.arange(400) % 2})
    table["y"] = 0.3 * table["a1"] + 2 * rng.normal(size=200)[pair] + rng.normal(size=400)
    analysis = analyse(table, adjust_for=["pair"])
    wanted = smf.ols("y ~ a1 + pair", table).fit().conf_int().loc["a1"].to_numpy()
    np.testing.assert_allclose(analysis.differences()[LIMITS].iloc[0], wanted, atol=0.05)
    # A new patient is of no known pair, so their range has all the spread.
    ranges = analysis.intervals()
    assert "pair" not in ranges
    assert (ranges["upper"] - ranges["lower"] > 2 * norm.ppf(0.95) * np.sqrt(5) * 0.9).all()


def test_a_site_that_confounds_is_allowed_for():
    rng = np.random.default_rng(0)
    site = rng.integers(6, size=3000)
    table = pd.DataFrame({"site": [f"s{own}" for own in site], "a1": 1 * (rng.random(3000) < 0.2 + site / 8)})
    table["y"] = site / 2 + rng.normal(size=3000)
    analysis = analyse(table, adjust_for=["site"])
    wanted = smf.ols("y ~ a1 + site", table).fit().params["a1"]
    assert analysis.differences()["difference"].item() == pytest.approx(wanted, abs=0.04)
    np.testing.assert_allclose(analysis.mean_intervals()["expected"], 1.25, atol=0.08)


def test_curved_confounding_and_one_deviation_from_the_protocol():
    table, analysis = simulated("curved_confounding", 6000)
    assert analysis.main_effects(estimator="ipw")["note"].str.contains("biased").all()
    assert analysis.main_effects()["difference"].item() == pytest.approx(1 / 3, abs=0.08)
    stated = analyse(table, knows("s1", assignment="I(s1^2)"))
    assert stated.main_effects()["difference"].item() == pytest.approx(1 / 3, abs=0.08)
    table["a2"] = np.where(table["s1"] > 0, np.arange(6000) % 2, 2 + np.arange(6000) % 2)
    table.loc[table["s1"].idxmax(), "a2"] = 2
    assert analyse(table, knows("s1"), {}).plans(adjusted=True)["mean"].notna().any()


def test_an_assignment_cannot_use_the_future():
    assert "not yet known" in refusal(analyse, drifting(200), {"assignment": "y"})


def test_leaving_over_five_visits_is_adjusted_visit_by_visit():
    table, analysis = simulated("five_visits", 8000)
    truth = 0.85**4 * np.array([0, 1 / 3, 1 / 2, 5 / 6])
    assert table.groupby(["s1", "a1"])["y"].mean().iloc[0] > 0.15
    np.testing.assert_allclose(analysis.mean_intervals()["expected"], truth, atol=0.08)
    np.testing.assert_allclose(analysis.plans()["mean"][:2], truth.reshape(2, 2).mean(axis=0), atol=0.08)


def with_deaths(n=4000):
    """B's survivors do better, but it kills a third."""
    rng = np.random.default_rng(0)
    a1 = np.array(["A", "B"])[np.arange(n) % 2]
    died = rng.random(n) < np.where(a1 == "B", 0.33, 0.03)
    score = np.clip(np.where(a1 == "B", 70, 60) + 12 * rng.normal(size=n), 1, 100).round()
    return pd.DataFrame({"a1": a1, "died": 1 * died, "y": np.where(died, np.nan, score)})


DEATH = {"range": (0, 100), "goal": 60, "death": "died == 1"}


def test_the_dead_reach_no_goal_and_no_option_wins_on_its_survivors():
    table = with_deaths()
    analysis = analyse(table, outcome=DEATH, gaps="adjust")
    counted = table.assign(reached=table["y"] >= 60, y=table["y"].fillna(0)).groupby("a1").mean()
    for results in (analysis, reopened(analysis)):
        found = results.chance()
        np.testing.assert_allclose(found["chance"], counted["reached"], atol=0.02)
        np.testing.assert_allclose(found["death"], counted["died"], atol=0.01)
        assert results.verdicts()["verdict"].item() == "worse"
        ranges = results.intervals()
        np.testing.assert_allclose(ranges["expected"], counted["y"], atol=0.7)
        assert (ranges["lower"] > 30).all()
        assert ranges["note"].str.contains("survive").all()


def test_death_needs_a_worst_score():
    assert '"range"' in refusal(analyse, with_deaths(200), outcome={"death": "died == 1"})


def test_a_harm_that_is_missing_where_the_main_outcome_is_bad():
    rng = np.random.default_rng(0)
    y = rng.normal(size=8000)
    nausea = 1.0 * (rng.random(8000) < expit(-1 - 1.5 * y))
    table = pd.DataFrame({"a1": np.arange(8000) % 2, "y": y, "nausea": nausea})
    table["nausea"] = table["nausea"].mask(rng.random(8000) < expit(-1 - 1.5 * y))
    analysis = analyse(table, also=[{"column": "nausea", "better": "lower"}], gaps="adjust")
    assert table["nausea"].mean() < nausea.mean() - 0.06
    np.testing.assert_allclose(analysis.outcome("nausea").mean_intervals()["expected"], nausea.mean(), atol=0.025)


def test_groups_have_their_own_correlation():
    rng = np.random.default_rng(0)
    group, y = np.arange(4000) // 2 % 2, rng.normal(size=4000)
    harm = np.where(group, 0.8, -0.8) * y + 0.6 * rng.normal(size=4000)
    table = {"g": group, "a1": np.arange(4000) % 2, "y": y, "harm": harm}
    analysis = analyse(table, knows("g"), outcome={"goal": 0}, also=[{"column": "harm", "better": "lower", "goal": 0}])
    truth = 0.25 + np.repeat([1, -1], 2) * np.arcsin(0.8) / (2 * np.pi)
    for results in (analysis, reopened(analysis)):
        np.testing.assert_allclose(results.joint_chance()["chance"], truth, atol=0.03)


def test_a_doubled_rare_harm_is_not_about_the_same():
    table = {"a1": np.repeat(["A", "B"], 2000), "y": np.concatenate([np.arange(2000) < own for own in (20, 48)])}
    assert analyse(table, outcome={"better": "lower"}).verdicts()["verdict"].item() == "worse"


def test_a_history_that_nobody_had_gets_no_advice():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": rng.choice(["p", "q"], 900), "a1": rng.choice(["A", "B"], 900)})
    table.loc[(table["g"] == "q") & (np.arange(900) % 2 == 0), "a1"] = "C"
    table = table.assign(a2=rng.choice(["D", "E"], 900), y=rng.normal(size=900))
    analysis = analyse(table, knows("g", options_by=["g"]), {})
    patients = pd.DataFrame({"g": ["p", "q"], "a1": "C"})
    for results in (analysis, reopened(analysis)):
        assert results.recommend(patients, stage=2).isna().tolist() == [True, False]
        assert results.intervals(patients=patients[:1], stage=2)["note"].str.contains("Nobody like this").all()


def test_an_unused_status_column_does_not_make_a_score_a_time():
    rng = np.random.default_rng(0)
    table = {"a1": np.arange(400) % 2, "y": rng.integers(28, size=400), "cens": rng.integers(2, size=400)}
    assert not [code for code in codes(analyse(table, outcome={"range": (0, 27)})) if "censor" in code]


def test_the_report_claims_only_what_was_done():
    text = " ".join(pdf_text(dtr_core.make_report(analyse(clinics(np.random.default_rng(0)), cluster="clinic"))))
    assert "12 clusters of clinic" in text
    assert "missing at random" not in text


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_limits_of_chances_and_differences_hold(name):
    """With 40 trials, this is over two standard errors under 0.95."""
    found = measure(name, 300, 40, ["CALIBRATED"], [0.9], 4000).set_index("what")
    assert (found["coverage"][["chance", "difference"]] >= 0.87).all()
