"""Censored times, against statsmodels, brute force and simulated truth."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

import dtr_core
from benchmarks.populations.survival import HORIZON, LIVES, Lives
from benchmarks.survival import measure
from benchmarks.visits import fixed_plan
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.calibrated.survival import SurvivalModel
from dtr_core.records import checked
from tests.support import SIX, analyse, codes, knows, pdf_text, refusal, reopened

PATIENTS = pd.DataFrame({"x": [-1, 1]})
TIMED = {"column": "time", "status": "died", "horizon": HORIZON}


def analysed(lives, n, seed=0, **keys):
    table = lives.trial(np.random.default_rng(seed), n)
    return table, dtr_core.analyze(table, lives.study(**keys))


@pytest.fixture(scope="module")
def crossing():
    return analysed(LIVES["crossing"], 400)


def one_stage(table, **keys):
    return analyse(table, outcome=TIMED | keys)


def test_with_one_stage_it_is_kaplan_meier(crossing):
    table = crossing[0].assign(time=lambda own: own["time"].round())
    analysis = one_stage(table)
    fit = SurvfuncRight(*table.query("a1 == 'A'")[["time", "died"]].to_numpy().T)
    inside = fit.surv_times <= 15
    found = analysis.plan_curves(fit.surv_times[inside], estimator="ipw").head(inside.sum())
    np.testing.assert_allclose(found["mean"], fit.surv_prob[inside])
    np.testing.assert_allclose(found["se"], fit.surv_prob_se[inside], rtol=0.02)
    assert found["at_risk"].tolist() == fit.n_risk[inside].tolist()
    first = analysis.plans(estimator="ipw").iloc[0]
    assert first["median"] == fit.quantile(0.5)
    assert [first["median_lower"], first["median_upper"]] == pytest.approx(fit.quantile_ci(0.5), abs=1)


def brute_force(table, case_weights):
    """The curve of the plan "A, then C" at month 12, and its restricted mean."""
    again = table["a2"].notna()
    share = (table["a2"] == "C")[again & (table["a1"] == "A")].mean()
    last = area = 0.0
    share_left = at_12 = 1.0
    for time in np.unique(table["time"][(table["died"] == 1) & (table["time"] <= HORIZON)]):
        weights = case_weights * (table["a1"] == "A") * np.where(table["t2"] < time, (table["a2"] == "C") / share, 1)
        area += share_left * (time - last)
        share_left *= 1 - weights @ ((table["time"] == time) * table["died"]) / (weights @ (table["time"] >= time))
        last, at_12 = time, share_left if time <= 12 else at_12
    return np.array([at_12, area + share_left * (HORIZON - last)])


def test_a_plans_curve_and_its_jackknife():
    table, analysis = analysed(LIVES["tied times"], 160)
    found = pd.concat([analysis.plan_curves([12], estimator="ipw").head(1), analysis.plans(estimator="ipw").head(1)])
    ones = np.ones(len(table))
    whole = brute_force(table, ones)
    np.testing.assert_allclose(found["mean"], whole)
    nudged = (ones + 1e-6 * (table.index == row) for row in table.index[table["a1"] == "A"])
    influence = np.array([(brute_force(table, own) - whole) / 1e-6 for own in nudged])
    assert ((ratio := found["se"] / np.linalg.norm(influence, axis=0)) >= 1).all()
    assert (ratio < 1.05).all()
    assert analysis.plan_differences(measure=3)["se"][0] == 0


@pytest.mark.parametrize("title", ["crossing", "censored by x", "censored after response", "tied times"])
@pytest.mark.slow
def test_a_large_trial_gives_the_truth(title):
    lives = LIVES[title]
    _, analysis = analysed(lives, 20_000)
    rng = np.random.default_rng(1)
    means = analysis.intervals(patients=PATIENTS, side="lower")
    curves = analysis.curves([3, 12, 21], patients=PATIENTS)["chance"].to_numpy().reshape(4, 3)
    for row, curve in zip(means.itertuples(), curves, strict=True):
        times = lives.follow(rng, 40_000, analysis.recommend, x=row.x, a1=row.treatment)["time"]
        assert row.expected == pytest.approx(times.clip(upper=HORIZON).mean(), abs=0.45)
        assert curve == pytest.approx([(times > time).mean() for time in (3, 12, 21)], abs=0.035)
        assert (times >= row.lower).mean() >= 0.895
    truth = lives.follow(rng, 200_000, fixed_plan("A", "C"))["time"].clip(upper=HORIZON).mean()
    assert analysis.plans()["mean"][0] == pytest.approx(truth, abs=0.2)


def test_times_count_from_a_later_decision():
    lives = Lives()
    _, analysis = analysed(lives, 20_000)
    patient = pd.DataFrame({"x": [-1], "a1": ["A"], "t2": [4.0]})
    future = lives.follow(np.random.default_rng(1), 600_000, x=-1, a1="A")
    future = future[(future["t2"] - 4).abs() < 0.3].assign(since=lambda own: own["time"] - own["t2"])
    by_option = future.groupby("a2")["since"]
    found = analysis.mean_intervals(patients=patient, stage=2)["expected"]
    assert found.tolist() == pytest.approx(by_option.agg(lambda own: own.clip(upper=20).mean()), abs=0.6)
    assert analysis.curves(patients=patient, stage=2)["time"].max() == 20
    beyond = analysis.chance(21, patients=patient, stage=2)
    assert beyond["chance"].isna().all()
    assert beyond["note"].str.contains("beyond the horizon").all()


@pytest.mark.slow
def test_coverage():
    found = measure(LIVES["60% censored"], 200, 40)
    assert found.drop(["reach", "bias", "censored"]).mean() >= 0.93


@pytest.mark.parametrize("learner", ["linear", "adaptive", "tree"])
@pytest.mark.parametrize(("better", "wanted"), [("higher", ["D", "C"]), ("lower", ["C", "D"])])
def test_the_rule_is_learned_on_the_restricted_mean(learner, better, wanted):
    lives = Lives(second=(0.7, -0.7), followed=30, by_x=0.6, better=better)
    table = lives.trial(np.random.default_rng(0), 2000)
    stages = knows("x"), {"time": "t2", "model": "a1 + x * a2 + t2"}
    analysis = analyse(
        table, *stages, outcome=TIMED | {"better": better}, learner=learner, as_is={"time": ["sooner_death"]}
    )
    assert analysis.recommend(PATIENTS.assign(a1="A", t2=3.0), 2).tolist() == wanted


def test_nothing_is_said_beyond_the_horizon(crossing):
    table, analysis = crossing
    both = analysis.intervals()
    assert np.isinf(both["upper"]).any()
    assert both["note"][np.isinf(both["upper"])].str.contains("beyond the horizon").all()
    assert np.isinf(analysis.quantiles([0.95])["q0.95"]).any()
    for call in (analysis.curves, analysis.plan_curves):
        assert "Nothing is extrapolated" in refusal(call, [25])
    assert "beyond follow-up" in refusal(one_stage, table, horizon=60)
    proposed = fitted_of(one_stage(table, horizon=None)).study.outcome.horizon
    assert 15 <= proposed <= 35
    assert (table["time"] >= proposed).groupby(table["a1"]).sum().min() >= 10


def test_the_published_methods_give_a_note(crossing):
    for results in (crossing[1], reopened(crossing[1])):
        for found in map(results.intervals, SIX):
            assert found[["lower", "upper", "expected"]].isna().all(axis=None)
            assert found["note"].str.contains("cannot allow for censored").all()
    assert "cannot allow for censoring" in refusal(dtr_core.publish_aid, crossing[1], method="RBQTI")


def test_an_aid_has_the_same_numbers_and_nobodys_time(crossing):
    table, analysis = crossing
    aid = reopened(analysis)
    pd.testing.assert_frame_equal(aid.curves(), analysis.curves(), rtol=1e-5)
    stored = []
    json.loads(aid.to_json(), parse_float=lambda text: stored.append(float(text)))
    for times in (table["time"], table["time"] - table["t2"]):
        assert not np.isin(np.round(times.dropna(), 7), np.round(stored, 7)).any()


def test_the_checks_catch_wrong_chances(monkeypatch):
    assert not analysed(LIVES["censored by x"], 1500)[1].checks()["mismatch"].any()
    right = SurvivalModel.chance
    monkeypatch.setattr(SurvivalModel, "chance", lambda own, query, goal, alpha: right(own, query, goal / 2, alpha))
    analysis = analysed(LIVES["censored by x"], 1500)[1]
    assert analysis.checks()["mismatch"].any()
    assert reopened(analysis).intervals(side="lower")["lower"].isna().any()


@pytest.mark.parametrize(
    ("name", "censored", "event", "keys"),
    [
        ("status", 1, 2, {"censored": [1]}),
        ("status", 2, 1, {"events": [1]}),
        ("fate", "Censored", "Not censored", {}),
        ("fate", "Censored", "Death without progression", {}),
        ("died", None, 1, {}),
        ("cens", 1, None, {"censored": [1], "events": [""]}),
        ("CNSR", 1, 0, {}),
        ("oscnsr", 1, 0, {}),
        ("fate", "No relapse", "Relapse", {}),
        ("fate", "Relapse-free", "Relapsed", {}),
        ("fate", "Alive, no relapse", "Alive, relapsed", {"events": ["Alive, relapsed"]}),
        ("graft_functioning", "Yes", "No", {"events": ["No"]}),
        ("no_event", 1, 0, {"censored": [1]}),
        ("lost_to_followup", 1, 0, {"censored": [1]}),
        ("vital", "Alive", "Dead", {}),
        ("event", False, True, {}),
        ("cens", 1, 0, {"censored": [1]}),
        ("end", "x", "y", {"events": ["y"]}),
    ],
)
def test_the_codings_of_a_status(crossing, name, censored, event, keys):
    table = crossing[0]
    recoded = table.drop(columns="died").assign(**{name: table["died"].map({0: censored, 1: event})})
    pd.testing.assert_frame_equal(one_stage(recoded, status=name, **keys).plans(), one_stage(table).plans())
    if keys:
        assert "Which is the event" in refusal(one_stage, recoded, status=name)


def test_a_third_value_is_asked_about_until_it_is_explained(crossing):
    table = crossing[0].assign(died=lambda own: own["died"] * (1 + own.index % 2))
    for keys in ({}, {"censored": [0]}, {"events": [1]}):
        assert "Which count as the event?" in refusal(one_stage, table, **keys)
    pd.testing.assert_frame_equal(one_stage(table, events=[1, 2]).plans(), one_stage(crossing[0]).plans())
    assert "several_censored" in codes(one_stage(table, censored=[0, 2]))


@pytest.mark.parametrize(
    "written", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%Y%m%d", "%d%b%y", "%b %d, %Y", "%d.%m.%y"]
)
def test_times_may_be_two_dates(crossing, written):
    days = crossing[0].assign(time=lambda own: (30 * own["time"]).round(), t2=lambda own: (30 * own["t2"]).round())
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(days.index, "D")
    dates = {name: (entry + pd.to_timedelta(days[name], "D")).dt.strftime(written) for name in ("time", "t2")}
    stages = {}, {"time": "t2"}
    found = analyse(
        days.assign(entry=entry.strftime(written), **dates), *stages, outcome=TIMED | {"start": "entry", "horizon": 700}
    )
    pd.testing.assert_frame_equal(found.plans(), analyse(days, *stages, outcome=TIMED | {"horizon": 700}).plans())


def test_faulty_times(crossing):
    table = crossing[0]
    study = Lives().study()
    row = table.index[table["a2"].notna()][0]
    for value, said in ((-0.2, "is negative"), (0.5, "comes after the patient's last time")):
        message = refusal(dtr_core.analyze, table.assign(time=table["time"].mask(table.index == row, value)), study)
        assert said in message
        assert f"row {row + 1}" in message
    assert 'Stage 2 has no "time"' in refusal(analyse, table, {}, {}, outcome=TIMED)
    unsure = table.assign(entry="01/02/2020", time="03/04/2021")
    assert "day or the month" in refusal(one_stage, unsure, start="entry")
    assert 'Give "start"' in refusal(one_stage, unsure)
    assert "should hold whole dates" in refusal(one_stage, table.assign(entry=1.3e10, time=1.4e10), start="entry")
    assert "Take the marks out" in refusal(one_stage, table.assign(time=table["time"].clip(0, 9).replace(9, "9+")))
    content = {"outcome": {"column": "time", "better": "higher", "horizon": 3}, "stage": [{"treatment": "a1"}]}
    assert 'needs "status"' in refusal(checked, dtr_core.Study, content, "The study")


@pytest.mark.parametrize("is_timed", [True, False])
def test_those_who_refuse_the_second_treatment_are_stood_for(is_timed):
    lives = Lives(second=(0, 0))
    rng = np.random.default_rng(0)
    table = lives.trial(rng, 20_000).assign(responded=lambda own: 1 * own["a2"].notna())
    refuses = table["a2"].notna() & (rng.random(len(table)) < 0.5)
    table = table.assign(a2=table["a2"].mask(refuses), time=table["time"].mask(refuses, table["t2"] + 0.5))
    if not is_timed:
        table = table.assign(t2=table["t2"].mask(refuses), time=table["time"].mask(refuses, table["time"] + 5))
    analysis = analyse(table, knows("x"), {"time": "t2", "eligible": "responded == 1"}, outcome=TIMED)
    assert ("decision_untimed" in codes(analysis)) != is_timed
    future = lives.follow(rng, 200_000, fixed_plan("A", "C"))
    assert analysis.plans()["mean"][0] == pytest.approx(future["time"].clip(upper=HORIZON).mean(), abs=0.25)
    truth = future["time"].clip(upper=HORIZON).groupby(future["x"]).mean()
    assert analysis.mean_intervals().query("treatment == 'A'")["expected"].tolist() == pytest.approx(truth, abs=0.4)


@pytest.mark.slow
def test_it_may_be_another_outcome_under_the_plan():
    lives = replace(LIVES["crossing"], second=(0, 0))
    table = lives.trial(np.random.default_rng(0), 3000)
    table["y"] = np.log(table["time"]) + np.random.default_rng(1).normal(size=len(table))
    also = TIMED | {"better": "higher", "goal": 6}
    analysis = analyse(table, knows("x"), {"time": "t2"}, outcome={"goal": 2}, also=[also])
    alone = dtr_core.analyze(table, lives.study())
    np.testing.assert_allclose(analysis.outcome("time").plans()["mean"][:4], alone.plans()["mean"][:4], atol=1e-3)
    each = analysis.chance()["chance"], analysis.outcome("time").chance()["chance"]
    assert (analysis.joint_chance()["chance"] > each[0] * each[1] + 0.05).all()
    assert "Survival: time" in " ".join(pdf_text(dtr_core.make_report(analysis)))


def test_the_report_says_what_its_times_are(crossing):
    text = " ".join(pdf_text(dtr_core.make_report(crossing[1])))
    assert f"without the event, up to {TIMED['horizon']:g}. " in text
    assert re.search(r"Stage 2: the chance of time over [^F]*count from the decision at stage 2", text)


@pytest.mark.parametrize("step", [0, 3])
def test_a_sound_trial_with_a_least_follow_up_gets_no_warning(step):
    rng = np.random.default_rng(0)
    for n in (400, 3000):
        table = Lives(cured=0.4, step=step).follow(rng, n)
        end = np.ceil(rng.uniform(6, 50, n) / (step or 1e-6)) * (step or 1e-6)
        table = table.assign(time=np.minimum(table["time"], end), died=1 * (table["time"] <= end))
        assert set(dtr_core.analyze(table, Lives().study()).findings["severity"]) == {"note"}


def test_survivors_to_the_horizon_are_no_repeated_rows():
    rng = np.random.default_rng(0)
    arm = np.arange(400) % 2
    table = {"a1": arm, "sex": rng.choice(2, 400), "time": rng.exponential(15 + 60 * arm), "died": 1}
    assert "repeated_rows" not in codes(one_stage(table))


def test_a_column_may_give_everyone_the_same_decision_time():
    table = Lives(step=6).trial(np.random.default_rng(0), 300)
    by_column, by_number = (analyse(table, knows("x"), {"time": own}, outcome=TIMED) for own in ("t2", 6))
    assert codes(by_column) == [*codes(by_number), "aliased"]
    assert (
        by_column.plans(estimator="ipw")["mean"][:4].tolist() == by_number.plans(estimator="ipw")["mean"][:4].tolist()
    )
    one, other = by_column.plans()[:4], by_number.plans()[:4]
    assert ((one["mean"] - other["mean"]).abs() < 0.1 * other["se"]).all()


def test_an_arm_with_no_event_has_limits():
    arm = np.arange(200) % 2
    table = {"a1": arm, "time": np.where(arm, 30, np.arange(200) / 5), "died": 1 - arm}
    row = one_stage(table).plans().iloc[1]
    assert (row["mean"], row["note"]) == (HORIZON, "")
    assert (row["lower"], row["upper"]) == pytest.approx((HORIZON * 0.025 ** (1 / 100), HORIZON))


def test_clusters_widen_the_limits():
    rng = np.random.default_rng(0)
    site = np.arange(1000) % 20
    table = {"site": site, "a1": site % 2, "time": rng.exponential(10 * rng.lognormal(0, 0.7, 20)[site]), "died": 1}
    apart, together = (
        analyse(table, outcome=TIMED, cluster=own, as_is={"site": ["clusters"]}) for own in (None, "site")
    )
    assert together.plans()["se"][0] > 2.5 * apart.plans()["se"][0]
    widths = [own.chance().eval("chance_upper - chance_lower")[0] for own in (apart, together)]
    assert widths[1] > 2.5 * widths[0]
