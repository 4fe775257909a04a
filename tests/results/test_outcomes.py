"""Several outcomes under one plan, and yes-or-no outcomes."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import multivariate_normal

import dtr_core
from benchmarks.outcomes import POPULATIONS, measure
from benchmarks.truth import Cohort
from dtr_core.estimation.models.copula import in_box
from tests.support import SIX, analyse, codes, dtr, knows, pdf_text, refusal, reopened

HARM = {"column": "harm", "better": "lower", "goal": 0}


@pytest.mark.parametrize("size", [2, 3, 5])
def test_the_chance_of_a_box_is_scipys(size):
    rng = np.random.default_rng(size)
    correlation = np.corrcoef(rng.normal(size=(size, size + 3)))
    start, end = rng.uniform(-2.5, 0, (size, 4)), rng.uniform(0.2, 2.5, (size, 4))
    wanted = [multivariate_normal(cov=correlation).cdf(b, lower_limit=a) for a, b in zip(start.T, end.T, strict=True)]
    np.testing.assert_allclose(in_box(start, end, correlation), wanted, atol=0.004)


@pytest.mark.slow
@pytest.mark.parametrize("name", POPULATIONS)
def test_a_large_trial_and_its_aid_give_the_truth(name):
    population, rng = POPULATIONS[name], np.random.default_rng(0)
    analysis = dtr_core.analyze(population.trial(rng, 8000), population.study)
    aid, patient = reopened(analysis), pd.DataFrame({"s1": [1]})
    new = [population.draw(Cohort(rng, 40_000, {"s1": 1, "a1": a1}, analysis)) for a1 in (0, 1)]
    for results in (analysis, aid):
        for goal in (-0.5, 1):
            true = [((own["y"] >= goal) & (own["harm"] <= 2) & (own["event"] == 0)).mean() for own in new]
            np.testing.assert_allclose(results.joint_chance({"y": goal}, patients=patient)["chance"], true, atol=0.035)
        spared = results.outcome("event").chance(patients=patient)["chance"]
        np.testing.assert_allclose(spared, [1 - own["event"].mean() for own in new], atol=0.03)
        for a1, box in results.region(patients=patient).groupby("treatment"):
            inside = np.all([new[a1][row.outcome].between(row.lower, row.upper) for row in box.itertuples()], axis=0)
            # Nearly all have a rare harm's lowest value, so its side of the box can leave out no tail there.
            assert 0.89 < inside.mean() < (0.97 if name == "rare harm" else 0.955)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["benefit comes without harm", "dropout"])
def test_the_limits_hold_in_a_small_trial(name):
    found = measure(name, 200, 40)
    assert min(found["region"], found["two goals"], found["three goals"], found["yes or no"]) > 0.88


def opposed(n=3000):
    """D is best for y, and C for harm."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.choice(["A", "B"], n), "a2": rng.choice(["C", "D"], n)})
    luck, second = rng.normal(size=n), table["a2"] == "D"
    return table.assign(y=second + luck, harm=2 * second + 0.8 * luck + 0.6 * rng.normal(size=n))


def test_another_outcome_follows_the_main_ones_plan():
    analysis = analyse(opposed(), {}, {}, also=[HARM], outcome={"goal": 1})
    harm = analysis.outcome("Harm")
    for method in ("CALIBRATED", *SIX):
        np.testing.assert_allclose(harm.intervals(method)["expected"], 2, atol=0.1)
    assert harm.recommend(pd.DataFrame({"a1": ["A"]}), stage=2)[0] == "D"
    assert harm.plans()["mean"].iloc[-1] == pytest.approx(2, abs=0.1)
    assert harm.plan_ranges()["expected"].iloc[-1] == pytest.approx(2, abs=0.1)
    assert not harm.checks()["mismatch"].any()
    ruled = analyse(opposed(), {}, {"rule": [{"give": "C"}]}, also=[HARM])
    np.testing.assert_allclose(ruled.outcome("harm").intervals()["expected"], 0, atol=0.1)
    # At the last decision, both goals are at the medians, where the chance is 1/4 - asin(0.8) / (2 pi).
    last = analysis.joint_chance({"harm": 2}, patients=pd.DataFrame({"a1": ["A"]}), stage=2)
    assert last["chance"][1] == pytest.approx(0.1024, abs=0.025)
    pd.testing.assert_frame_equal(analysis.intervals(), analyse(opposed(), {}, {}, outcome={"goal": 1}).intervals())


@pytest.mark.parametrize("gaps", ["adjust", "leave_out"])
def test_an_outcome_has_its_own_gaps(gaps):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.integers(2, size=4000), "s": rng.normal(size=4000), "y": rng.normal(size=4000)})
    table["a2"] = pd.Series(rng.integers(2, size=4000)).where(rng.random(4000) < 0.5)
    table["harm"] = (table["s"] + 2 * table["a2"].isna() + rng.normal(size=4000)).mask(
        rng.random(4000) < expit(table["s"] - 1)
    )
    analysis = analyse(table, {}, knows("s"), also=[HARM], gaps=gaps)
    assert analysis.intervals()["n"].sum() == 4000
    assert (np.abs(analysis.outcome("harm").intervals()["expected"] - 1) < 0.12).all() == (gaps == "adjust")
    assert ("other_left_out" in codes(analysis)) == (gaps == "leave_out")


def test_an_outcome_that_few_have_gets_a_reason_and_the_rest_work():
    table = opposed(400).assign(rare=pd.Series([1.0, 2, 5]))
    analysis = analyse(table, {}, {}, also=[{**HARM, "column": "rare"}, HARM], outcome={"goal": 1}, gaps="adjust")
    assert any("recorded for 3 of 400" in text for text in analysis.warnings)
    for results in (analysis, reopened(analysis)):
        rare = results.outcome("rare")
        for found in (rare.intervals(), rare.intervals("UTI"), rare.chance(), rare.quantiles(), rare.mean_intervals()):
            assert found.select_dtypes(float).drop(columns="goal", errors="ignore").isna().all(axis=None)
            assert found["note"].str.contains("too little").all()
        assert results.joint_chance()["chance"].notna().all()
        assert results.joint_chance()["note"].str.contains('leaves out "rare"').all()
        assert results.joint_chance({"rare": 1})["chance"].isna().all()
        assert results.region()["lower"].notna().tolist() == [True, False, True] * 2
    assert 'too little on "rare"' in pdf_text(dtr_core.handout(reopened(analysis)))[0]


@pytest.mark.parametrize(
    ("also", "words"),
    [
        ([{**HARM, "column": "ham"}], 'Did you mean "harm"'),
        ([HARM, HARM], "both outcome 2 and outcome 3"),
        ([{**HARM, "column": "y"}], "both the outcome and outcome 2"),
        ([{**HARM, "column": "x"}], "both outcome 2 and a covariate"),
        ([{**HARM, "event": 1}], "needs two values"),
        ([{"column": "well", "better": "higher", "event": "Yse"}], 'Did you mean "Yes"'),
    ],
)
def test_a_faulty_outcome_is_refused(also, words):
    table = opposed(100).assign(x=np.arange(100), well=["Yes", "No"] * 50)
    assert words in refusal(analyse, table, knows("x"), also=also)


def test_faulty_goals_are_refused(example):
    assert "Did you mean" in refusal(example.outcome, "side_effect")
    assert "from 0 to 6" in refusal(example.joint_chance, {"side_effects": 9})
    assert "needs a goal" in refusal(example.joint_chance, {"side_effects": None, "qids_exit": None})


def events(n=3000):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=n), "a1": rng.integers(2, size=n)})
    return table.assign(y=1 * (rng.random(n) < expit(-1 + table["x"] + table["a1"] * (0.8 - table["x"]))))


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_a_yes_or_no_agrees_with_logistic_regression(better):
    table, patients = events(), pd.DataFrame({"x": [-1.0, 0, 1]})
    analysis = analyse(table, knows("x"), outcome={"better": better})
    found = analysis.chance(patients=patients)
    wanted = smf.logit("y ~ x * a1", table).fit(disp=False).predict(found.rename(columns={"treatment": "a1"}))
    np.testing.assert_allclose(found["chance"], wanted if better == "higher" else 1 - wanted, atol=0.02)
    np.testing.assert_allclose(analysis.differences(patients=patients)["difference"], np.diff(wanted)[::2], atol=0.025)
    assert analysis.verdicts(patients=patients)["verdict"][0] == ("better" if better == "higher" else "worse")
    for labels, event in ((["No", "Well"], "well"), ([False, True], None), ([2, 1], 1)):
        named = analyse(
            table.assign(y=np.array(labels)[table["y"]]), knows("x"), outcome={"better": better, "event": event}
        )
        np.testing.assert_allclose(reopened(named).chance(patients=patients)["chance"], found["chance"], atol=1e-6)


def test_a_range_says_nothing_of_a_yes_or_no_and_the_six_still_run():
    analysis = analyse(events(400))
    assert analysis.intervals()["lower"].isna().all()
    for method in ("CALIBRATED", *SIX):
        assert analysis.intervals(method)["note"].str.contains("says nothing").all()
    assert all(analysis.intervals(method)["lower"].notna().all() for method in SIX)
    assert "the chance of y = 1" in " ".join(pdf_text(dtr_core.make_report(analysis)))
    assert "chance of the better result" in repr(analysis)


@pytest.mark.parametrize("had", [0, 1])
def test_nobody_or_everybody_is_never_certain(had):
    y = np.append(np.full(50, had), np.arange(50) % 2)
    analysis = analyse({"a1": np.repeat(["A", "B"], 50), "y": y})
    found, plan = analysis.chance().iloc[0], analysis.plans().iloc[0]
    assert 0 < found["chance_lower"] < found["chance"] < found["chance_upper"] < 1
    # The exact limit for none in 50 is 0.071.
    assert 0.06 < abs(found[("chance_upper", "chance_lower")[had]] - had) < 0.2
    assert 0.055 < plan["upper"] - plan["lower"] < 0.1


def test_dropouts_can_be_made_worse_on_a_yes_or_no():
    table = events(2000)
    analysis = analyse(table.assign(y=table["y"].mask(np.arange(2000) % 4 == 0)), gaps="adjust")
    found = analysis.sensitivity([0.2]).pivot(index="treatment", columns="delta", values="chance")
    np.testing.assert_allclose(found[0] - found[0.2], 0.2 / 4, atol=0.005)


@pytest.mark.parametrize(("options", "also", "most"), [(2, 1, 1), (3, 1, 2), (2, 4, 2), (4, 4, 2)])
@pytest.mark.slow
def test_the_handouts_length(options, also, most):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(600, 5)), columns=list("ybcde")).assign(a1=np.arange(600) % options)
    table["e"] = 1 * (table["e"] > 0)
    others = [{"column": name, "better": "lower", "goal": 0} for name in "bcde"[:also]]
    pages = pdf_text(dtr_core.handout(reopened(analyse(table, also=others, outcome={"goal": 0})), goals={"b": 0.5}))
    assert 1 <= len(pages) <= most
    assert "How many end at 0.5 or lower" in " ".join(pages)


@pytest.mark.slow
def test_the_commands(example, tmp_path):
    dtr("example", tmp_path)
    files = (tmp_path / "data.csv", "--study", tmp_path / "study.toml", "--format", "json")
    chances = pd.DataFrame(json.loads(dtr("chances", *files, "--goals", "side_effects=3").stdout))
    np.testing.assert_allclose(
        chances["chance"][chances["outcome"] == "(all)"], example.joint_chance({"side_effects": 3})["chance"]
    )
    assert (
        pd.read_json(io.StringIO(dtr("region", *files).stdout))["upper"].tolist() == example.region()["upper"].tolist()
    )
    found = json.loads(dtr("intervals", *files, "--outcome", "side_effects").stdout)
    assert [row["upper"] for row in found] == example.outcome("side_effects").intervals()["upper"].tolist()


def test_a_harm_that_nobody_had_is_still_a_yes_or_no():
    analysis = analyse(opposed(200).assign(harm=0), {}, {}, also=[{"column": "harm", "better": "lower"}])
    assert analysis.outcome("harm").chance()["chance_lower"].between(0.85, 0.99).all()
    assert (analysis.outcome("harm").plans()["upper"] > 0.03).all()
    assert "always its better result" in refusal(analysis.joint_chance, {"harm": 1})
    assert analysis.outcome("harm").chance(1)["note"].str.contains("takes no goal").all()
