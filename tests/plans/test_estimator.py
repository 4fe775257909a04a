"""The one estimator, against statsmodels and simulated truth, and all that must agree with it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.ensemble import ExtraTreesRegressor, StackingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dtr_core
from tests.support import analyse, asked, dtr, knows, pdf_text, refusal, study_of

VISITS = {"visits": {"y0": 0, "y1": 1, "y": 2}}
TIMED = {"column": "time", "status": "died", "horizon": 10}


def scores(n, seed=0):
    """B adds 1 to the last visit, and nothing before it."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"y0": rng.normal(size=n), "a1": np.resize(["A", "B"], n)})
    table["y1"] = table["y0"] + rng.normal(size=n)
    table["y"] = table["y1"] + (table["a1"] == "B") + rng.normal(size=n) / 2
    return table


def lives(n, loss=0.05, seed=0):
    """The treatments are alike. On B, the frail are lost sooner."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.normal(size=n), "a1": np.resize(["A", "B"], n)})
    life = rng.exponential(10 * np.exp(-table["x"]))
    lost = rng.exponential(1 / loss / np.exp(table["x"] * (table["a1"] == "B")))
    return table.assign(time=np.minimum(life, lost), died=1 * (life < lost)), life


def test_with_a_baseline_and_no_gaps_it_is_ancova():
    table = scores(300)
    found = analyse(table, outcome={"visits": {"y0": 0, "y": 2}}).main_effects().iloc[0]
    fit = smf.ols("y ~ a1 + y0", table).fit(cov_type="HC2")
    assert found["difference"] == pytest.approx(fit.params["a1[T.B]"], abs=0.05 * found["se"])
    assert found["se"] == pytest.approx(fit.bse["a1[T.B]"], rel=0.03)


@pytest.fixture(scope="module")
def leaving():
    """The well leave A and the unwell leave B, so those who stayed show twice the true effect."""
    table = scores(3000)
    chance = expit(-1 + np.where(table["a1"] == "A", 1, -1) * table["y1"])
    table["y"] = table["y"].mask(np.random.default_rng(1).random(len(table)) < chance)
    assert table.groupby("a1")["y"].mean().diff()["B"] > 1.8
    return analyse(table, knows("y0"), outcome=VISITS)


def test_every_table_gives_the_true_effect_despite_dropout(leaving):
    effect = leaving.main_effects().iloc[0]
    assert effect["difference"] == pytest.approx(1, abs=2.5 * effect["se"])
    assert effect["se"] < 0.06
    curves = leaving.plan_curves([2])
    others = [
        np.diff(leaving.plans()["mean"][:2])[0],
        leaving.plan_differences()["difference"][0],
        np.diff(curves["mean"][:2])[0],
        np.diff(curves["change"][:2])[0],
    ]
    np.testing.assert_allclose(others, effect["difference"])


def test_patients_average_to_the_main_effect(leaving):
    effect = leaving.main_effects().iloc[0]
    own = leaving.differences(patients=scores(3000)[["y0"]][::10])
    assert own["difference"].mean() == pytest.approx(effect["difference"], abs=effect["se"] / 2)


def test_the_report_has_the_unadjusted_estimate_beside_the_headline(leaving):
    first_page = pdf_text(dtr_core.make_report(leaving))[0]
    headline, textbook = (leaving.main_effects(adjusted=own)["difference"][0] for own in (True, False))
    assert f"{headline:.2f}" in first_page.partition("nadjusted")[0]
    assert f"{textbook:.2f}" in first_page.partition("nadjusted")[2]


def test_a_missing_baseline_visit_costs_no_patient():
    table = scores(200)
    table.loc[:19, "y0"] = np.nan
    found = analyse(table, outcome=VISITS).main_effects().iloc[0]
    assert found["n"] == 200
    assert found["lower"] < 1 < found["upper"]


def test_a_low_score_that_the_other_visits_lead_down_to_is_no_code():
    table = scores(100).eval("y0 = 8 + 7 * y0\ny1 = 10 + 5 * y1\ny = 14 + 3 * abs(y)").round()
    table.loc[:1, "y"] = [-20, -8]
    assert analyse(table, outcome=VISITS).plans()["n"][:2].sum() == 100
    assert asked(
        analyse, table.assign(y0=table["y0"].abs(), y1=table["y1"].abs() + 9).eval("y0 = y0 + 9"), outcome=VISITS
    )


def test_a_harm_is_counted_in_those_who_left_for_it():
    table = scores(400)
    table["harm"] = 1 * (np.random.default_rng(1).random(400) < np.where(table["a1"] == "B", 0.4, 0.1))
    table["y"] = table["y"].mask(table["harm"] == 1)
    found = analyse(table, also=[{"column": "harm", "better": "lower"}]).outcome("harm").plans()
    np.testing.assert_allclose(found["mean"][:2], table.groupby("a1")["harm"].mean(), atol=0.01)


def test_one_of_two_plans_is_ruled_out_just_when_their_limits_leave_out_nothing():
    table = scores(200)
    plain = analyse(table).plan_differences().iloc[0]
    for margin in (-0.01, 0.01):
        analysis = analyse(table.assign(y=table["y"] - (table["a1"] == "B") * (plain["lower"] - margin)))
        assert analysis.plan_differences()["lower"][0] * margin > 0
        assert analysis.plans()["could_be_best"][0] == (margin < 0)


def test_a_survival_curve_is_true_despite_censoring_and_its_area_is_the_rmst():
    table, life = lives(4000, loss=0.15)
    analysis = analyse(table, knows("x"), outcome=TIMED)
    plans = analysis.plans()[:2]
    assert ((plans["mean"] - life.clip(max=10).mean()).abs() < 2.5 * plans["se"]).all()
    assert analyse(table, outcome=TIMED, as_is={"x": ["leaving"]}).main_effects()["lower"][0] > 0.3
    curve = analysis.plan_curves(np.arange(0.05, 10, 0.1)).query("plan == @plans.plan[1]")["mean"]
    assert curve.is_monotonic_decreasing
    assert 10 * curve.mean() == pytest.approx(plans["mean"][1], rel=2e-3)


def test_the_lost_may_be_given_a_higher_hazard():
    table, _ = lives(600)
    found = analyse(table, outcome=TIMED).sensitivity([1, 8], treatment="B").query("treatment == 'B'")
    on_b = table[table["a1"] == "B"]
    assert found["expected"].is_monotonic_decreasing
    # At the extreme, each dies when they were lost.
    assert found["expected"].iloc[-1] == pytest.approx(on_b["time"].clip(upper=10).mean(), abs=0.3)


def test_adjust_for_narrows_a_patients_survival_difference():
    table, _ = lives(1000, loss=1e-6)
    plain, adjusted = (analyse(table, outcome=TIMED, adjust_for=own).differences().iloc[0] for own in ([], ["x"]))
    limits = ["difference_lower", "difference_upper"]
    assert np.ptp(adjusted[limits]) < 0.92 * np.ptp(plain[limits])
    assert adjusted["difference_lower"] < 0 < adjusted["difference_upper"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrapped",
    [
        lambda own: make_pipeline(StandardScaler(), own),
        lambda own: GridSearchCV(own, {"max_depth": [2, 3]}, cv=2),
        lambda own: StackingRegressor([("trees", own), ("line", Ridge())], LinearRegression(), cv=2),
    ],
)
def test_a_composite_learner_takes_weights_and_a_seed(wrapped):
    table = scores(200)
    table["y"] = (table["y"] + (table["a1"] == "B") * (4 * table["y0"] - 1)).mask(table["y1"] > 1)
    study = study_of(knows("y0"), outcome=VISITS)
    patients = pd.DataFrame({"y0": np.linspace(-1.5, 1.5, 200)})
    one, other = (
        dtr_core.analyze(table, study, learner=wrapped(ExtraTreesRegressor(5))).recommend(patients) for _ in range(2)
    )
    assert list(one) == list(other)
    assert (np.asarray(one) == np.where(patients["y0"] > 0, "B", "A")).mean() > 0.75


OPTIONS = {
    "--unadjusted": (),
    "--estimator": ("ipw",),
    "--only": ("a1=A",),
    "--gamma": (0.7,),
    "--alpha": (0.2,),
    "--measure": ("area",),
    "--time": (1,),
}


@pytest.mark.slow
@pytest.mark.parametrize("shown", ["means", "differences", "effects", "ranges", "learners", "rule", "curves"])
def test_an_option_changes_the_answer_or_is_refused(shown, tmp_path):
    scores(80).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "study.toml").write_text(study_of(knows("y0"), outcome=VISITS, learner="linear").to_toml())
    command = ("plans", tmp_path / "data.csv", "--study", tmp_path / "study.toml", "--show", shown)
    default = dtr(*command)
    assert default.returncode == 0
    for option, values in OPTIONS.items():
        done = dtr(*command, option, *values)
        assert "goes with --show" in done.stderr if done.returncode else done.stdout != default.stdout, option


def test_contradictory_options_are_refused():
    done = dtr("plans", "data.csv", "--study", "study.toml", "--unadjusted", "--estimator", "aipw")
    assert "Remove one" in done.stderr
    assert "Give a time" in refusal(analyse(lives(100)[0], outcome=TIMED).plans, measure="area")


def test_allocation_that_varies_by_site_confounds_no_patients_survival():
    rng = np.random.default_rng(0)
    site = rng.integers(-1, 2, 3000)
    table = {"site": np.array(["N", "M", "S"])[site], "a1": np.where(rng.random(3000) < expit(site), "B", "A")}
    table |= {"time": rng.exponential(10 * np.exp(-0.7 * site)), "died": 1}
    analysis = analyse(table, outcome=TIMED, adjust_for=["site"])
    effect = analysis.main_effects().iloc[0]
    assert analysis.differences()["difference"][0] == pytest.approx(effect["difference"], abs=effect["se"] / 2)
    assert analysis.verdicts()["verdict"][0] == "same"


@pytest.mark.parametrize("way", ["beside survival", "at visits", "as the main outcome"])
def test_those_who_were_lost_may_have_died_before_their_score(way):
    """The treatments are alike, but four times as many are lost on B."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": np.resize(["A", "B"], 2000), "y0": rng.uniform(40, 80, 2000)})
    life = rng.exponential(10, 2000)
    table["time"] = np.minimum(life, rng.exponential(np.where(table["a1"] == "B", 10, 40)))
    table["died"] = 1 * (table["time"] == life)
    table["y"] = pd.Series(rng.uniform(40, 80, 2000)).where(table["time"] > 6)
    score = {"column": "y", "better": "higher", "range": [0, 100]}
    if way == "as the main outcome":
        score["death"] = "died == 1 & time <= 6"
        found = analyse(table, outcome=score, also=[{**TIMED, "better": "higher"}])
    else:
        score |= {"visits": {"y0": 0, "y": 6}} if way == "at visits" else {}
        found = analyse(table, outcome=TIMED, also=[score]).outcome("y")
    alive = np.exp(-0.6)
    for plans in (found.plans()[:2], found.plans(adjusted=False)[:2]):
        assert ((plans["mean"] - 60 * alive).abs() < 2.5 * plans["se"]).all()
    told = found.mean_intervals()
    np.testing.assert_allclose(told["expected"], found.plans()["mean"][:2], atol=0.8)
    np.testing.assert_allclose(found.intervals()["death"], 1 - alive, atol=0.04)


def test_few_clusters_give_a_reason_and_no_crash():
    """Each first treatment has one school on a second option, so a fold can lack that option."""
    school = np.arange(240) % 12
    table = {"school": school, "a1": school % 2, "a2": 1 * (school < 2), "y": np.random.default_rng(0).normal(size=240)}
    trial = analyse(table, {}, {}, cluster="school")
    plans = trial.plans()
    assert plans["mean"].isna().tolist()[:4] == [False, True, False, True]
    assert plans["note"][1]
