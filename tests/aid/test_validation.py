"""An aid beside a new cohort, whose truth is known."""

import functools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from statsmodels.stats.proportion import confint_proportions_2indep

import dtr_core
from tests import kinds
from tests.support import STORED, analyse, dtr, knows, pdf_text, refusal


def cohort(seed, size=1500, shift=0.0, spread=1.0, habit=0.0, mix=0.0):
    """The best second treatment is D if s > 0. With a `habit`, clinicians give D less the more it would help."""
    rng = np.random.default_rng(seed)
    x = rng.normal(mix, 1, size).clip(-2.5, 2.5)
    is_b = rng.random(size) < expit(habit * x)
    s = 0.5 * x + rng.normal(size=size)
    is_d = rng.random(size) < expit(-habit * (s + 0.8))
    y = 10 + x + s + is_d * s + is_b * (0.4 + shift) + np.where(is_b, spread, 1) * rng.normal(size=size)
    return pd.DataFrame({"x": x, "a1": np.where(is_b, "B", "A"), "s": s, "a2": np.where(is_d, "D", "C"), "y": y})


@functools.cache
def published():
    return dtr_core.publish_aid(analyse(cohort(0, 3000), knows("x"), knows("s"), outcome={"goal": 11}))


def overall(found, stage, check):
    return found.set_index(["stage", "check", "group"]).loc[stage, check, "all patients"]


@pytest.mark.slow
def test_a_sound_aid_holds_where_the_plan_is_seldom_followed():
    """Counted without weights, the followers would fall far short, as most of them have a low s."""
    table = cohort(1, 6000, habit=0.8, mix=0.3)
    found = published().validate(table)
    assert (found.attrs["verdict"], found["mismatch"].any()) == ("holds", False)
    best = np.where(table["s"] > 0, "D", "C")
    under_plan = table["y"] + table["s"] * ((best == "D") * 1 - (table["a2"] == "D"))
    assert overall(found, 1, "chance")["counted"] == pytest.approx((under_plan >= 11).mean(), abs=0.025)
    assert (table["y"] >= 11)[table["a2"] == best].mean() < (under_plan >= 11).mean() - 0.05
    assert found.attrs["followed"][2] == pytest.approx((table["a2"] == best).mean(), abs=0.02)
    medians = next(one for one in found.attrs["case_mix"] if (one["column"], one["measure"]) == ("x", "median"))
    assert (medians["trial"], medians["cohort"]) == pytest.approx((0, 0.3), abs=0.1)


@pytest.mark.parametrize(("change", "check"), [({"shift": -1.5}, "chance"), ({"spread": 2.5}, "range")])
def test_an_aid_that_does_not_carry_over_is_told_where(change, check):
    found = published().validate(cohort(2, **change))
    wrong = found[found["mismatch"] & (found["stage"] == 1) & (found["check"] == check)]["group"]
    assert found.attrs["verdict"] == "does_not_hold"
    assert ("those who had B" in wrong.tolist(), wrong.str.endswith("had A").any()) == (True, False)
    assert "B" in found.attrs["summary"][1]


@pytest.mark.parametrize("size", [3, 25, 90])
def test_a_small_cohort_cannot_tell(size):
    assert published().validate(cohort(3, size)).attrs["verdict"] == "too_few"


@pytest.mark.slow
def test_a_small_trials_own_error_is_no_mismatch():
    """In a large cohort, its chances are clearly not exact. They never claimed to be."""
    aid = dtr_core.publish_aid(analyse(cohort(7, 120), knows("x"), knows("s"), outcome={"goal": 11}))
    chances = aid.validate(cohort(4, 6000)).query("check == 'chance'")
    is_off = (chances["promised"] < chances["counted_lower"] - 0.07) | (
        chances["promised"] > chances["counted_upper"] + 0.07
    )
    assert (is_off.any(), chances["mismatch"].any()) == (True, False)


def test_the_slope_and_intercept_are_those_of_statsmodels():
    table = cohort(5, spread=2)
    given = published().chance(patients=table, stage=2)
    odds = logit(given["chance"][given["treatment"] == np.repeat(table["a2"].to_numpy(), 2)].clip(1e-3, 1 - 1e-3))
    reached = 1.0 * (table["y"] >= 11).to_numpy()
    slope = sm.GLM(reached, sm.add_constant(odds.to_numpy()), sm.families.Binomial()).fit(cov_type="HC0")
    intercept = sm.GLM(reached, np.ones(len(odds)), sm.families.Binomial(), offset=odds.to_numpy()).fit(cov_type="HC0")
    found = pd.DataFrame(published().validate(table).attrs["calibration"]).query("stage == 2")
    expected = [[fit.params[-1], *fit.conf_int()[-1]] for fit in (intercept, slope)]
    assert found[["estimate", "lower", "upper"]].to_numpy() == pytest.approx(np.array(expected), abs=2e-3)


def test_columns_and_labels_can_be_matched():
    table = cohort(6)
    theirs = table.rename(columns={"y": "score", "x": "s", "s": "x"}).replace({"a1": {"A": 1, "B": 2}})
    columns = {"y": "Score", "x": "s", "s": "x"}
    assert 'no column "y", which is the outcome' in refusal(published().validate, theirs)
    assert "Match its labels" in refusal(published().validate, theirs, columns=columns)
    found = published().validate(theirs, columns=columns, labels={"a1": {1: "A", "2": "B"}})
    pd.testing.assert_frame_equal(found, published().validate(table))


@pytest.mark.parametrize("factor", [0.01, 0.45, 2.2, 18])
def test_an_outcome_in_other_units(factor):
    table = cohort(6)
    assert "other units" in refusal(published().validate, table.assign(y=factor * table["y"]))


def test_a_clinic_that_gives_one_first_treatment_and_always_follows_the_plan():
    table = cohort(8, 3000).query("a1 == 'A'")
    table = table[table["a2"] == published().recommend(table, stage=2)]
    found = published().validate(table)
    assert (found.attrs["verdict"], found.attrs["followed"][2]) == ("holds", 1)
    assert "as far as it could be checked" in found.attrs["summary"][0]
    assert 'too few patients had "B"' in found.attrs["summary"][1]


def test_a_clinic_that_never_gives_the_plans_treatment_to_some():
    found = published().validate(cohort(9, 3000).query("a2 == 'C'"))
    assert (set(found["stage"]), found.attrs["verdict"]) == ({2}, "too_few")
    assert "hardly anyone like them had the plan's treatment" in " ".join(found.attrs["summary"])


@pytest.mark.slow
def test_a_treatment_that_the_trial_lacked_is_not_the_plans():
    table = cohort(10, 4000)
    is_other = np.random.default_rng(0).random(4000) < expit(table["s"] - 1.5)
    found = published().validate(table.assign(a2=table["a2"].mask(is_other, "E"), y=table["y"] - 5 * is_other))
    assert (found.attrs["verdict"], '"E"' in found.attrs["findings"][0]) == ("holds", True)


@pytest.mark.slow
def test_those_who_left_are_weighted_for():
    table = cohort(11, 5000)
    left = np.random.default_rng(0).random(5000) < expit(table["s"] - 0.5)
    whole, found = (published().validate(own) for own in (table, table.assign(y=table["y"].mask(left))))
    assert f"{left.sum():,} of 5,000 patients have no outcome" in " ".join(found.attrs["summary"])
    assert overall(found, 1, "chance")["counted"] == pytest.approx(overall(whole, 1, "chance")["counted"], abs=0.025)


@pytest.mark.parametrize("kind", kinds.OUTCOMES)
@pytest.mark.slow
def test_every_kind_of_outcome(kind):
    aid = dtr_core.publish_aid(dtr_core.analyze(kinds.trial(2000), kinds.study(kind, others=False)))
    table = kinds.trial(2000, seed=1)
    found = aid.validate(table)
    assert (found.attrs["verdict"], "range" in found["check"].tolist()) == ("holds", kind != "yes_no")
    swapped = table.assign(a1=table["a1"].map({"A": "B", "B": "A"}), x=-table["x"])
    assert aid.validate(swapped).attrs["verdict"] == "does_not_hold"
    if kind == "time_to_event":
        assert "units" in refusal(aid.validate, table.assign(weeks=7 * table["weeks"]))
        assert "units" in refusal(aid.validate, table.assign(weeks=table["weeks"] / 52))


@pytest.mark.slow
def test_the_chance_of_death_is_checked():
    def with_deaths(seed, risk):
        table = cohort(seed, 2000)
        return table.assign(dead=1 * (np.random.default_rng([seed, 1]).random(2000) < risk))

    outcome = {"goal": 13, "range": [-5, 25], "death": "dead == 1"}
    aid = dtr_core.publish_aid(analyse(with_deaths(0, 0.03), knows("x"), knows("s"), outcome=outcome))
    assert not aid.validate(with_deaths(1, 0.03))["mismatch"].any()
    assert overall(aid.validate(with_deaths(1, 0.12)), 1, "death")["mismatch"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_aids(version):
    aid = dtr_core.read_aid(STORED / f"aid-v{version}.json")
    found = aid.validate(dtr_core.read_table(STORED / ("aid-v1-trial.csv" if version == 1 else "trial.csv")))
    assert (set(found["stage"]), found["mismatch"].any()) == ({1, 2}, False)


def test_an_aid_that_cannot_apply_its_rule_is_checked_at_its_last_decision():
    def with_groups(table, rare):
        return table.assign(g=np.where(np.arange(len(table)) < rare, "rare", "usual"))

    analysis = analyse(with_groups(cohort(0), 12), knows("x"), knows("s", "g", model="x + a1 + a2 * (s + g)"))
    found = dtr_core.publish_aid(analysis).validate(with_groups(cohort(1), 500))
    assert set(found["stage"]) == {2}
    assert "does not hold enough of its rule" in " ".join(found.attrs["summary"])


def test_the_command_and_its_pdf(tmp_path):
    (tmp_path / "aid.json").write_text(published().to_json(), encoding="utf-8")
    table = cohort(2, shift=-1.5).rename(columns={"y": "score"}).replace({"a2": {"C": "#let x"}})
    table.to_csv(tmp_path / "cohort.csv", index=False)
    files = (tmp_path / "aid.json", tmp_path / "cohort.csv", "--out", tmp_path / "found.pdf")
    done = dtr("validate", *files, "--column", "y=score", "--label", "a2:#let x=C", "--format", "csv")
    assert done.stdout.startswith("stage,method,check,group,n,promised,counted")
    for text in (done.stderr, " ".join(pdf_text((tmp_path / "found.pdf").read_bytes()))):
        assert all(words in text for words in ("The aid does not hold", "Slope", "modelled propensities"))


@pytest.mark.slow
def test_those_who_were_treated_without_being_eligible_did_not_follow_the_plan():
    def responders_stop(table):
        return table.assign(
            a2=table["a2"].where(table["s"] > -0.3),
            y=table["y"] - (table["a2"] == "D") * table["s"].where(table["s"] <= -0.3, 0),
        )

    analysis = analyse(
        responders_stop(cohort(0, 2000)), knows("x"), knows("s", eligible="s > -0.3"), outcome={"goal": 10}
    )
    aid = dtr_core.publish_aid(analysis)
    table = responders_stop(cohort(1, 3000))
    rescued = table["a2"].isna() & (np.arange(3000) % 3 > 0)
    found = aid.validate(table.assign(a2=table["a2"].mask(rescued, "C"), y=table["y"] + 4 * rescued))
    assert (found.attrs["verdict"], f"{rescued.sum():,} patients who were not" in found.attrs["findings"][0]) == (
        "holds",
        True,
    )
    assert aid.validate(table.fillna({"a2": "C"})).attrs["verdict"] == "too_few"


def test_a_survival_curve_that_is_wrong_only_after_the_goal():
    aid = dtr_core.publish_aid(dtr_core.analyze(kinds.trial(1000), kinds.study("time_to_event", others=False)))
    table = kinds.trial(1500, seed=1)
    late = (table["weeks"] > 16) & (np.arange(1500) % 2 == 0)
    found = aid.validate(table.assign(weeks=table["weeks"].mask(late, 16.0), died=table["died"].mask(late, 1)))
    assert found["group"][found["mismatch"] & (found["stage"] == 1)].str.contains("with 30 as the goal").any()


def test_a_cluster_trials_aid_in_one_clinic_and_a_long_cohort_with_other_names():
    def long(table):
        first = table.assign(visit=1, arm=table["a1"], score=table["x"])
        second = table.assign(visit=2, arm=table["a2"], score=table["s"])
        return pd.concat([first, second]).reset_index(names="id")[["id", "clinic", "visit", "arm", "score", "y"]]

    stages = [knows(f"score_{k}", treatment=f"arm_{k}") for k in (1, 2)]
    trial = long(cohort(0, 600).assign(clinic=np.arange(600) % 30))
    aid = dtr_core.publish_aid(analyse(trial, *stages, id="id", long={"stage": "visit"}, cluster="clinic"))
    theirs = long(cohort(1, 900).assign(clinic=1)).rename(columns={"id": "pt", "visit": "step"}).replace("A", "old")
    found = aid.validate(theirs, columns={"id": "pt", "visit": "step"}, labels={"arm": {"old": "A"}})
    assert (set(found["stage"]), "one place can differ" in found.attrs["summary"][-1]) == ({1, 2}, True)


def recoveries(size, shares):
    """Exactly these shares recover in each arm."""
    recovered = np.concatenate([np.arange(size) < share * size for share in shares])
    return pd.DataFrame({"a1": np.repeat(["A", "B"], size), "y": 1 * recovered})


def test_an_aid_whose_advice_is_reversed_does_not_hold():
    aid = dtr_core.publish_aid(analyse(recoveries(1500, [0.45, 0.54])))
    found = aid.validate(recoveries(4000, [0.515, 0.475]))
    assert found.attrs["verdict"] == "does_not_hold"
    assert found["check"][found["mismatch"]].tolist() == ["difference"]
    assert 'puts "B" ahead of "A" by 9.0 in 100, it was behind by 4.0 in 100' in found.attrs["summary"][1]
    theirs = confint_proportions_2indep(0.475 * 4000, 4000, 0.515 * 4000, 4000, "wald")
    assert found.iloc[-1][["counted_lower", "counted_upper"]].tolist() == pytest.approx(theirs, abs=1e-3)
    assert aid.validate(recoveries(4000, [0.46, 0.53])).attrs["verdict"] == "holds"
    assert "Cohort's lead" in " ".join(pdf_text(dtr_core.validation_report(aid, recoveries(400, [0.5, 0.4]))))


def test_a_difference_is_checked_among_those_whom_it_favours_and_without_confounding():
    """B gains 2 where x is high and loses 2 where it is low. In the cohort it does neither, and the sicker get it."""

    def patients(seed, gain, habit):
        rng = np.random.default_rng(seed)
        x = rng.integers(2, size=4000)
        ill = rng.normal(size=4000)
        is_b = rng.random(4000) < expit(habit * ill)
        y = is_b * gain * (2 * x - 1) - (2 + habit) * ill + rng.normal(0, 8, 4000)
        return pd.DataFrame({"x": x, "ill": ill, "a1": np.where(is_b, "B", "A"), "y": y})

    aid = dtr_core.publish_aid(analyse(patients(0, 2, 0), knows("x", "ill")))
    found = aid.validate(patients(1, 0, 1.5)).query("check == 'difference'")
    assert found["promised"].tolist() == pytest.approx([2, 2], abs=0.8)
    assert found["counted"].tolist() == pytest.approx([0, 0], abs=0.9)


def test_every_outcome_is_checked():
    def patients(seed, risk):
        rng = np.random.default_rng(seed)
        is_b = rng.random(3000) < 0.5
        bleeds = rng.random(3000) < np.where(is_b, risk, 0.02)
        return pd.DataFrame({"a1": np.where(is_b, "B", "A"), "y": rng.normal(50, 10, 3000), "bleed": 1 * bleeds})

    aid = dtr_core.publish_aid(analyse(patients(0, 0.02), also=[{"column": "bleed", "better": "lower"}]))
    assert aid.validate(patients(1, 0.02)).attrs["verdict"] == "holds"
    found = aid.validate(patients(1, 0.08).rename(columns={"bleed": "bled"}), columns={"bleed": "bled"})
    assert (found.attrs["verdict"], set(found["outcome"][found["mismatch"]])) == ("does_not_hold", {"bleed"})
    assert found.attrs["summary"][1].startswith('For "bleed"')
    without = aid.validate(patients(1, 0.08).drop(columns="bleed")).attrs
    assert without["verdict"] == "too_few"
    assert 'The outcome "bleed" was not checked' in without["summary"][-1]
