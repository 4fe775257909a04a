"""The means of whole plans, against R's geepack and simulated truth."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import dtr_core
from benchmarks.plans import STUDY, measure, smart
from tests.support import analyse, knows, refusal

HERE = Path(__file__).parent
CHANCES = [{"0": 0.4, "1": 0.6}, {"0": 0.65, "1": 0.35}, {"0": 0.5, "1": 0.5}]


@pytest.mark.parametrize("design", ["everyone", "non_responders", "one_arm", "three_stages"])
def test_means_and_differences_are_geepacks(design):
    table, wanted = (
        pd.read_csv(HERE / name).query("design == @design", local_dict={"design": design})
        for name in ("trials.csv", "by_geepack.csv")
    )
    analysis = analyse(table, *({"probability": chance} for chance in CHANCES[: 2 + (design == "three_stages")]))
    found = analysis.plans(estimator="ipw").query("kind == 'embedded'")
    assert found["n"].tolist() == wanted["n"].tolist()
    np.testing.assert_allclose(found["mean"], wanted["mean"], atol=1e-9)
    pairs = analysis.plan_differences(estimator="ipw")
    from_last = pairs["se"][pairs["plan"] == found["plan"].iloc[-1]]
    # Ours have a small-sample correction.
    for ours, theirs in ((found["se"], wanted["se"]), (from_last, wanted["se_from_last"][:-1])):
        assert 0.999 < (ratio := ours.to_numpy() / theirs.to_numpy()).min() <= ratio.max() < 1.06


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["nothing helps", "dropout"])
def test_the_limits_hold(setting):
    found = measure(setting, 200, 200)
    assert min(found["means"], found["differences"], found["best in the set"], found["learned"]) > 0.9
    assert setting != "nothing helps" or found["gain claimed"] < 0.03


def test_a_real_gain_is_said_and_poor_plans_are_ruled_out():
    analysis = dtr_core.analyze(smart("tailoring helps", np.random.default_rng(0), 8000), STUDY)
    plans = analysis.plans()
    assert "Tailoring has shown a gain" in plans.attrs["summary"][-1]
    truth = smart("tailoring helps", np.random.default_rng(1), 200_000, analysis.recommend)["y"].mean()
    assert plans["mean"].iloc[-1] == pytest.approx(truth, abs=0.08)
    assert plans["could_be_best"].tolist()[:4:3] == [False, True]
    assert plans["plan"][1] == "Stage 1: Treatment 0. Stage 2, if there is a choice: Treatment 1."


def test_adjusting_narrows_the_limits_round_the_same_truth():
    table = smart("nothing helps", np.random.default_rng(0), 4000)
    analysis = dtr_core.analyze(table.assign(y=table["y"] + 3 * table["x"]), STUDY)
    plain, adjusted = (analysis.plan_differences(adjusted=way) for way in (False, True))
    assert (adjusted["se"] < 0.5 * plain["se"]).all()
    assert (adjusted["difference"].abs() < 3 * adjusted["se"]).all()


def test_main_effects_are_regressions_among_those_who_faced_the_choice():
    table = smart("tailoring helps", np.random.default_rng(0), 600)
    found = analyse(table, {"probability": CHANCES[2]}, {"probability": CHANCES[2]}).main_effects(estimator="ipw")
    for row, name in zip(found.itertuples(), ("a1", "a2"), strict=True):
        fit = smf.ols(f"y ~ {name}", table).fit(cov_type="HC2")
        assert (row.n, row.difference, row.se) == pytest.approx((fit.nobs, fit.params[name], fit.bse[name]))


def test_a_treatment_given_for_a_reason_is_flagged_and_can_be_adjusted_for():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.integers(2, size=4000), "s": rng.normal(size=4000)})
    table = table.assign(a2=1 * (rng.random(4000) < expit(table["s"])), y=table["s"] + rng.normal(size=4000))
    analysis = analyse(table, {}, knows("s"))
    assert analysis.plans(estimator="ipw")["note"].str.contains("stage 2 depended on the covariates").all()
    assert analysis.main_effects(estimator="ipw")["note"].str.contains("biased").tolist() == [False, True]
    assert analysis.plans()["mean"].abs().max() < 0.15 < analysis.plans(estimator="ipw")["mean"].abs().max()


def test_too_many_plans_are_said_and_can_be_picked_from():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(4, size=(3000, 3)), columns=["a1", "g", "a2"]).assign(y=rng.normal(size=3000))
    analysis = analyse(table, {}, knows("g", options_by=["g"]))
    assert analysis.plans()["kind"].tolist() == ["learned"]
    assert "too many plans" in analysis.plans().attrs["summary"][0]
    picked = analysis.plans(only={"a1": 2, "a2": [0, 3]}).query("kind == 'embedded'")
    wanted = [
        ((table["a1"] == 2) & (table["a2"] == np.array(own)[table["g"]])).sum()
        for own in itertools.product((0, 3), repeat=4)
    ]
    assert picked["n"].tolist() == wanted
    assert 'Nobody had "9"' in refusal(analysis.plans, only={"a1": 9})


def test_a_plan_that_nobody_finished_has_no_mean():
    table = smart("nothing helps", np.random.default_rng(0), 400)
    plans = dtr_core.analyze(table.assign(y=table["y"].mask((table["a1"] == 1) & (table["a2"] == 1))), STUDY).plans()
    assert plans["mean"].isna().tolist()[:4] == [False, False, False, True]
    assert plans["could_be_best"][3]
    assert "Too few patients followed" in plans["note"][3]


def test_tailoring_is_not_judged_against_a_few_picked_plans():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(1000, 2)), columns=["a1", "a2"])
    analysis = analyse(table.assign(y=table["a1"] + table["a2"] + rng.normal(size=1000)), {}, {})
    assert analysis.plans().attrs["summary"][-1].endswith("the learned plan is that same plan.")
    assert "shown" not in " ".join(analysis.plans(only={"a1": 0}).attrs["summary"])


def test_stated_chances_are_held_to_the_counts_and_are_needed_only_for_choices():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"a1": rng.integers(2, size=1200), "well": rng.integers(2, size=1200), "y": rng.normal(size=1200)}
    )
    table["a2"] = np.where(table["well"], "Continue", rng.choice(["Add", "Switch"], 1200))
    right, wrong = (
        knows("well", options_by=["well"], probability={"Add": own, "Switch": 1 - own}) for own in (0.5, 0.67)
    )
    assert not analyse(table, {}, right).warnings
    assert 'does not fit the stated "probability"' in refusal(analyse, table, {}, wrong)


def test_followers_who_all_have_one_value_do_not_make_a_mean_certain():
    y = np.append(np.zeros(12), np.random.default_rng(0).exponential(10, 200) * (np.arange(200) % 2))
    analysis = analyse({"a1": ["A"] * 12 + ["B"] * 200, "y": y})
    plans, textbook = analysis.plans(), analysis.plans(estimator="ipw")
    assert (textbook["se"][0], textbook["upper"][0]) == pytest.approx((0, plans["upper"][0]), rel=1e-3, abs=1e-6)
    assert plans["upper"][0] == pytest.approx(2.201 * y.std() * np.sqrt(4 / (12 * 16)), rel=1e-3)
