"""Iterative fits settle on the right answer, or give none and say why."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import dtr_core
from dtr_core.fitting import fitter
from dtr_core.fitting.fitter import NotConvergedError, converge
from dtr_core.fitting.shrinkage import logistic_regression
from tests.support import analyse, knows, refusal, reopened

SHOCK = pd.DataFrame({"shock": [0, 1]})


def in_shock(share, usual, raised, n=3000):
    rng = np.random.default_rng(1)
    shock = rng.random(n) < share
    died = rng.random(n) < np.where(shock, raised, usual)
    return pd.DataFrame({"shock": 1 * shock, "a1": rng.choice(["A", "B"], n), "y": 1 * died})


@pytest.mark.parametrize("start", [0, -6, 12])
def test_a_logistic_fit_is_that_of_statsmodels_from_any_start(start):
    table = in_shock(0.03, 0.005, 0.7)
    design = np.array([np.ones(len(table)), table["shock"], np.random.default_rng(0).lognormal(size=len(table))])
    theirs = sm.GLM(table["y"], design.T, sm.families.Binomial()).fit(tol=1e-12)
    ours = logistic_regression(design, table["y"].to_numpy(float), "death", start=start)
    np.testing.assert_allclose(ours.mean, theirs.params, atol=1e-7)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-4)


def test_a_group_that_never_has_the_event_leaves_the_others_right():
    group = np.arange(200) < 20
    events = 1.0 * (np.arange(200) % 4 == 0) * ~group
    design = np.array([np.ones(200), group])
    chances = expit(logistic_regression(design, events, "death").mean @ design)
    np.testing.assert_allclose(chances, 0.25 * ~group, atol=1e-6)


def test_steps_that_swing_to_and_fro_settle():
    assert converge(lambda x: (x[0], 3 - 2 * x), np.zeros(1), "a swing", 1e-9) == pytest.approx(1)


@pytest.mark.parametrize("step", [1, np.nan])
def test_one_predictor_in_a_thousand_that_never_settles_fails_the_fit(step):
    with pytest.raises(NotConvergedError, match="The model of death did not converge"):
        converge(lambda x: (x, x + np.append(step, np.zeros(999))), np.zeros(1000), "death")


@pytest.mark.parametrize(("share", "usual", "raised"), [(0.1, 0.02, 0.4), (0.02, 0.005, 0.6), (0.05, 0.97, 0.3)])
def test_a_small_group_far_from_the_rest_gets_its_own_risk(share, usual, raised):
    table = in_shock(share, usual, raised)
    analysis = analyse(table, knows("shock"))
    counted = table.groupby("shock")["y"].mean()
    for results in (analysis, reopened(analysis)):
        found = results.mean_intervals(patients=SHOCK)
        np.testing.assert_allclose(found.groupby("shock")["expected"].mean(), counted, atol=0.04)
        assert (found["mean_upper"] - found["mean_lower"] > 0.005).all()


@pytest.mark.parametrize("outcome", ["yes_no", "measured", "time"])
def test_a_fit_that_fails_gives_no_number_and_the_reason(monkeypatch, outcome):
    table = in_shock(0.1, 0.02, 0.4, 400).assign(status=1)
    if outcome != "yes_no":
        table["y"] = np.random.default_rng(0).exponential(10, 400)
    keys = {"yes_no": {}, "measured": {"goal": 5}, "time": {"goal": 5, "status": "status", "events": [1], "horizon": 9}}
    analysis = analyse(table, knows("shock"), outcome=keys[outcome])
    monkeypatch.setattr(fitter, "_MOST_ROUNDS", 0)
    for name, column in (("chance", "chance"), ("intervals", "lower"), ("differences", "difference")):
        found = getattr(analysis, name)()
        assert found[column].isna().all()
        assert found["note"].str.contains("did not converge").all()
    assert "did not converge" in refusal(dtr_core.publish_aid, analysis)


@pytest.mark.parametrize("at_once", [2, 8, 60])
def test_events_at_time_0_get_their_share(at_once):
    """With one group and no censoring before the horizon, the truth is a count."""
    times = np.random.default_rng(0).exponential(10, 400) + 0.5
    times[:at_once] = 0
    table = {"a1": ["A", "B"] * 200, "y": times, "status": 1}
    analysis = analyse(table, outcome={"status": "status", "events": [1], "horizon": 12})
    assert 1 - analysis.chance(0.001)["chance"].mean() == pytest.approx(at_once / 400, abs=0.004)
    assert analysis.mean_intervals()["expected"].mean() == pytest.approx(np.minimum(times, 12).mean(), abs=0.2)


def test_survivors_are_not_taken_for_repeated_rows():
    rng = np.random.default_rng(1)
    age = rng.integers(30, 86, 600)
    death, closed = rng.exponential(40 * np.exp((55 - age) / 25)), rng.uniform(20, 60, 600)
    table = pd.DataFrame({"age": age, "a1": rng.choice(["A", "B"], 600), "y": np.minimum(death, closed).round(2)})
    table["died"] = 1 * (death <= closed)
    outcome = {"status": "died", "horizon": 24}
    assert set(analyse(table, knows("age"), outcome=outcome).findings["severity"]) == {"note"}
    assert "identical repeats" in refusal(analyse, pd.concat([table, table]), knows("age"), outcome=outcome)


def test_events_in_month_0_add_nothing_to_the_mean_time():
    times = np.floor(np.random.default_rng(0).exponential(1.5, 4000))
    analysis = analyse(
        {"a1": ["A", "B"] * 2000, "y": times, "status": 1}, outcome={"status": "status", "events": [1], "horizon": 8}
    )
    assert analysis.mean_intervals()["expected"].mean() == pytest.approx(np.minimum(times, 8).mean(), abs=0.04)
