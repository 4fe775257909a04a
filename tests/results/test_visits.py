"""Outcomes over time, against brute force and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import dtr_core
from benchmarks.populations.visits import COURSES, GOAL, Course, name
from benchmarks.visits import measure
from dtr_core.aid import how_soon
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.records import checked
from dtr_core.results.asking import query_for
from dtr_core.trial.proposals.names import guess_decision_time, guess_visits
from dtr_core.trial.visits.trials import observed_visits
from tests.support import analyse, codes, consult, knows, pdf_text, refusal, reopened

CROSSING = Course(early=-3, late=2)
MIDDLE = pd.DataFrame({"x": [0.0]})


def analysed(course, n, seed=0, **keys):
    table = course.trial(np.random.default_rng(seed), n)
    return table, dtr_core.analyze(table, course.study(**keys))


@pytest.fixture(scope="module")
def crossing():
    return analysed(CROSSING, 600)


def weights_by_hand(table, first, second):
    """(before the second decision, after it), with the observed shares as propensities."""
    before = (table["a1"] == first) / (table["a1"] == first).mean()
    again = table["a2"].notna()
    share = (table["a2"] == second)[again & (table["a1"] == first)].mean()
    return before, before * np.where(again, (table["a2"] == second) / share, 1)


def test_a_plans_curve_is_weighted_by_the_earlier_decisions_only(crossing):
    table, analysis = crossing
    curves = analysis.plan_curves(estimator="ipw")
    assert curves[curves["time"] == 0]["mean"].tolist() == pytest.approx([table["w0"].mean()] * 5)
    plans = [rows.set_index("time") for _, rows in curves.groupby("plan", sort=False)]
    areas = analysis.plans(measure="area", estimator="ipw")
    for place, (first, second) in enumerate(["AC", "AD", "BC", "BD"]):
        before, after = weights_by_hand(table, first, second)
        for time in CROSSING.times[1:]:
            weights = before if time <= 4 else after
            kept = weights > 0
            fit = sm.WLS(table[name(time)][kept], np.ones(kept.sum()), weights[kept]).fit(cov_type="HC0")
            assert plans[place].loc[time, "mean"] == pytest.approx(fit.params.item())
            assert plans[place].loc[time, "se"] == pytest.approx(fit.bse.item(), rel=0.01)
        assert areas["mean"][place] == pytest.approx(np.trapezoid(plans[place]["mean"], CROSSING.times))
        assert plans[place]["change"].tolist() == pytest.approx(plans[place]["mean"] - table["w0"].mean())
    assert analysis.plans(measure="change", estimator="ipw")["mean"].tolist() == pytest.approx(
        curves.query("time == 12")["change"]
    )
    assert analysis.plans(estimator="ipw")["mean"].tolist() == curves.query("time == 12")["mean"].tolist()


@pytest.mark.parametrize("how", [{}, {"adjusted": False}, {"estimator": "ipw", "adjusted": True}])
def test_plans_that_have_not_parted_differ_by_nothing(how):
    analysis = analysed(COURSES["yes or no"], 300)[1]
    assert analysis.plan_curves([0], **how)["mean"].round(12).nunique() == 1
    early, late = (analysis.plan_differences(measure=time, **how).iloc[0] for time in (4, 6))
    assert early[["difference", "lower", "upper"]].tolist() == [0, 0, 0]
    assert late["se"] > 0


@pytest.mark.parametrize("course", [replace(CROSSING, leave=0.1, miss=0.15), replace(CROSSING, own_times=True)])
def test_each_visit_is_unbiased(course):
    table, analysis = analysed(course, 12_000)
    rng = np.random.default_rng(1)
    for row in analysis.curves(patients=MIDDLE).itertuples():
        scores = course.follow(rng, 10_000, analysis.recommend, x=0, a1=row.treatment)[name(row.time)]
        assert row.expected == pytest.approx(scores.mean(), abs=0.25)
        assert row.chance == pytest.approx((scores <= GOAL).mean(), abs=0.035)
        assert 0.89 < scores.between(row.lower, row.upper).mean() < 0.94
    truth = course.follow(rng, 50_000, lambda own, stage: ["AC"[stage - 1]] * len(own))
    first = analysis.plan_curves().head(6)
    assert first["mean"].tolist() == pytest.approx([truth[name(time)].mean() for time in course.times], abs=0.2)
    if course.leave:
        assert table["w8"][table["a1"] == "A"].mean() < truth["w8"].mean() - 0.4


@pytest.mark.slow
@pytest.mark.parametrize("title", ["dropout", "yes or no"])
def test_coverage(title):
    found = measure(COURSES[title], 200, 25).drop(columns=["bias", "squared error"])
    assert found.mean().min() >= 0.92


def test_borrowing_moves_a_mean_by_under_its_error_and_towards_the_truth():
    course = Course(early=-2, late=-2, times=(0, 2, 4, 8, 9, 10, 12))
    errors = []
    for seed in range(12):
        live = fitted_of(analysed(course, 150, seed)[1])
        visit = live.visit(4, 1)
        query = query_for(visit, pd.DataFrame({"x": [-1.0, 1.0]}), 1)
        own, borrowed = CALIBRATED.fitted(visit, 1), visit.fit(CALIBRATED, 1)
        means = np.array([model.expected(query)[0] for model in (own, borrowed)])
        reach = own.margins(query, np.arange(4), None, 0.32)[1]
        assert np.abs(means[1] - means[0]).max() > 0
        assert (np.abs(means[1] - means[0]) < 0.75 * reach).all()
        errors.append((means[:, 1::2] - means[:, ::2] - np.array([-2.5, -1.5])) ** 2)
    alone, together = np.mean(errors, axis=(0, 2))
    assert together < alone


def test_a_later_decision_shows_only_what_is_to_come(crossing):
    analysis = crossing[1]
    assert analysis.curves(stage=2)["time"].unique().tolist() == [6, 8, 12]
    past = analysis.curves([4], stage=2)
    assert past[["expected", "lower", "chance"]].isna().all(axis=None)
    assert past["note"].str.contains("does not come after").all()
    aid = reopened(analysed(COURSES["own times"], 600, time_unit="weeks")[1])
    patient = {"x": 0, "a1": "A", "s": 13, "t2": 6.5}
    assert aid.curves(patients=pd.DataFrame([patient]), stage=2)["time"].unique().tolist() == [8, 12]
    assert [step.when for step in how_soon.steps(consult(aid, patient, 2))[0]] == ["1.5 weeks", "5.5 weeks"]


def test_the_outcomes_own_visit_and_the_aid_agree_with_the_analysis(crossing):
    analysis = crossing[1]
    curves = analysis.curves(patients=MIDDLE)
    last = curves[curves["time"] == 12].reset_index(drop=True)
    assert last[["lower", "upper"]].equals(analysis.intervals(patients=MIDDLE)[["lower", "upper"]])
    assert last["chance"].equals(analysis.chance(patients=MIDDLE)["chance"])
    pd.testing.assert_frame_equal(reopened(analysis).curves(patients=MIDDLE), curves, rtol=1e-5)


@pytest.mark.parametrize("learner", ["linear", "adaptive", "tree", "dwols"])
def test_the_plan_may_be_chosen_on_the_area(learner):
    course = Course(early=-6, late=2)
    for target, wanted in (("column", "A"), ("area", "B")):
        analysis = analysed(course, 500, learner=learner, learn_on=target)[1]
        assert analysis.recommend(MIDDLE).tolist() == [wanted]
    assert "chosen on the area" in analysis.plans().attrs["summary"][-1]
    assert reopened(analysis).recommend(MIDDLE).tolist() == ["B"]


def test_another_outcome_has_its_own_visits(crossing):
    table = crossing[0].assign(e6=lambda own: own["w6"] > 11, e12=lambda own: own["w12"] > 11)
    also = {"column": "e12", "better": "lower", "event": True, "visits": {"e6": 6, "e12": 12}}
    analysis = dtr_core.analyze(table, CROSSING.study(also=[also]))
    other = analysis.outcome("e12")
    weights = weights_by_hand(table, "A", "C")[1]
    assert other.plan_curves([6], estimator="ipw")["mean"][0] == pytest.approx(np.average(table["e6"], weights=weights))
    stored, fitted = (own.curves(patients=MIDDLE)["chance"] for own in (reopened(analysis).outcome("e12"), other))
    np.testing.assert_allclose(stored, fitted)
    assert "Over time: e12" in " ".join(pdf_text(dtr_core.make_report(analysis)))


def test_clusters_widen_each_visits_limits():
    rng = np.random.default_rng(0)
    site = np.arange(800) % 20
    shared = rng.normal(size=20)[site]
    table = {"site": site, "a1": site % 2, "y2": shared + rng.normal(size=800), "y": rng.normal(size=800)}
    keys = {"outcome": {"visits": {"y2": 2, "y": 4}}, "as_is": {"site": ["clusters"]}}
    apart, together = (analyse(table, cluster=own, **keys) for own in (None, "site"))
    assert together.plan_curves([2])["se"][0] > 3 * apart.plan_curves([2])["se"][0]


def test_a_visit_that_hardly_anyone_came_to_gets_a_reason(crossing):
    table = crossing[0].assign(w8=lambda own: own["w8"].where(own.index < 3))
    analysis = dtr_core.analyze(table, CROSSING.study())
    for results in (analysis, reopened(analysis)):
        curves = results.curves(patients=MIDDLE)
        assert curves["expected"].isna().tolist() == (curves["time"] == 8).tolist()
        assert curves["note"][curves["time"] == 8].str.contains("too little").all()
    assert analysis.plan_curves([8])["note"].str.contains("Too few|worth about").all()


def dying(n=3000, missing=0.0):
    """Two like arms, of whom 30% die at week 10. Those on A may miss the visits before that."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(20, 2, (n, 3)), columns=["y4", "y8", "y"]).assign(a1=np.arange(n) % 2)
    table["died"] = pd.Series(10.0, table.index).where(rng.random(n) < 0.3)
    table["y"] = table["y"].where(table["died"].isna())
    table[["y4", "y8"]] = table[["y4", "y8"]].mask((rng.random((n, 2)) < missing) & (table[["a1"]] == 0).to_numpy())
    return table, {"range": (0, 40), "death": "!is.na(died)", "visits": {"y4": 4, "y8": 8, "y": 12}}


def test_a_death_after_the_outcomes_visit_leaves_its_score():
    table, outcome = dying()
    curves = analyse(table, outcome=outcome | {"column": "y4"}).plan_curves().head(3)
    assert curves["mean"].tolist() == pytest.approx([20, 20, 14], abs=0.4)


def test_a_missed_visit_is_not_taken_for_a_death():
    table, outcome = dying(missing=0.4)
    untimed = analyse(table, outcome=outcome, gaps="adjust")
    assert "visits_deaths_untimed" in codes(untimed)
    assert untimed.plan_curves([8])["mean"].isna().all()
    assert untimed.plans(measure="area")["note"].str.contains("death_time").all()
    assert untimed.curves([8])["expected"].isna().all()
    timed = analyse(table, outcome=outcome | {"death_time": "died"}, gaps="adjust")
    assert timed.plan_curves().head(3)["mean"].tolist() == pytest.approx([20, 20, 14], abs=0.4)
    assert timed.curves([8])["death"].max() < 0.005
    assert "is before a visit" in refusal(
        analyse, table.assign(died=table["died"] - 5), outcome=outcome | {"death_time": "died"}
    )


def test_a_visit_that_a_whole_kind_of_patient_missed(crossing):
    table = crossing[0].assign(w4=lambda own: own["w4"].where(own["w2"] < 15))
    analysis = dtr_core.analyze(table, CROSSING.study())
    assert "visits_nobody_attended" in codes(analysis)
    assert analysis.plans(measure="area")["note"].str.contains("may be biased").all()
    assert not [code for code in codes(crossing[1]) if code.startswith("visits_")]


def test_a_decisions_time_is_a_number_however_few_its_values():
    course = COURSES["own times"]
    table = course.trial(np.random.default_rng(0), 600).assign(t2=lambda own: 4 + 2 * (own["t2"] // 2 - 2))
    aid = reopened(dtr_core.analyze(table, course.study(time_unit="weeks")))
    c = consult(aid, {"x": 0, "a1": "A", "s": 13, "t2": 7}, 2)
    assert [step.when for step in how_soon.steps(c)[0]] == ["1 week", "5 weeks"]


def test_a_long_files_own_columns_raise_no_alarm():
    table = Course(miss=0.15).trial(np.random.default_rng(0), 1000)
    rows = pd.concat([table[["a1"]].assign(y=table[name(week)], week=week) for week in (0, 4, 8, 12)]).dropna()
    outcome = {"column": "y_12", "visits": {f"y_{week}": week for week in (0, 4, 8, 12)}}
    found = analyse(rows.reset_index(), outcome=outcome, id="index", long={"stage": "week"}, gaps="adjust")
    assert "serious" not in found.findings["severity"].tolist()


def test_the_patient_is_shown_a_passing_harm_and_the_last_visit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(600, 12)), columns=[f"y{week}" for week in range(1, 13)])
    table["a1"] = np.repeat(["A", "B"], 300)
    table["y2"] -= 2 * (table["a1"] == "A")
    outcome = {"column": "y8", "visits": {f"y{week}": week for week in range(1, 13)}}
    c = consult(reopened(analyse(table, outcome=outcome, time_unit="weeks")), {})
    assert how_soon.who_was_ahead(c) == "On average, B was ahead after 2 weeks."
    assert how_soon.steps(c)[0][-1].when == "12 weeks"


def test_who_is_missing_at_each_visit():
    table, analysis = analysed(Course(leave=0.1, miss=0.2), 300)
    row = observed_visits(fitted_of(analysis).trial).query("treatment == 'A' and time == 6").iloc[0]
    own = table[table["a1"] == "A"]
    came_back = own[["w8", "w12"]].notna().any(axis=1)
    assert row["mean"] == pytest.approx(own["w6"].mean())
    assert (row["missed"], row["left"]) == ((own["w6"].isna() & came_back).sum(), (own["w6"].isna() & ~came_back).sum())


@pytest.mark.parametrize(
    ("visits", "second", "said"),
    [
        ({"w2": 2, "w4": 2, "w12": 12}, {"time": 4}, "both have time 2"),
        ({"w2": "soon", "w12": 12}, {"time": 4}, "a number for its time"),
        ({"w2": 2, "w4": 4}, {"time": 4}, "has no time"),
        ({"w2": 2, "w12": 12}, {}, 'Stage 2 has no "time"'),
        ({"w2": 2, "w12": 12}, {"time": 12}, "not after the decision of stage 2"),
        ({"w2": 2, "w12": 12}, {"time": 0}, "not after that of stage 1"),
        ({"w6": 6, "w12": 12}, knows("w6", time=4), "cannot be a covariate"),
        ({"w2": 2, "w12": 12}, {"time": "gappy"}, "is empty for a patient"),
        ({"w2": 2, "w12": 12}, {"time": "late"}, "is after the outcome"),
        ({"w3": 3, "w12": 12}, {"time": 4}, '"w3"'),
    ],
)
def test_faulty_times(crossing, visits, second, said):
    table = crossing[0].assign(gappy=lambda own: own["t2"].where(own.index > 9), late=13)
    content = {"column": "w12", "better": "lower", "visits": visits}
    stages = [{"treatment": "a1"}, {"treatment": "a2", **second}]
    study = {"outcome": content, "stage": stages}
    assert said in refusal(lambda: dtr_core.analyze(table, checked(dtr_core.Study, study, "The study")))


def test_faulty_questions(crossing, paper):
    assert "Use 0, 2, 4, 6, 8 or 12" in refusal(crossing[1].curves, [5])
    assert '"area"' in refusal(crossing[1].plans, measure="auc")
    for call in (paper.curves, paper.plan_curves, lambda: paper.plans(measure="area"), lambda: paper.plot("observed")):
        assert 'no "visits"' in refusal(call)


@pytest.mark.parametrize(
    ("names", "times", "unit"),
    [
        ("qids_0|qids_4|qids_12", [0, 4, 12], None),
        ("Y0|Y1|Y2", [0, 1, 2], None),
        ("HAMD17 Day -14|HAMD17 Day 1|HAMD17 Week 2|HAMD17 Day 28", [-14, 1, 14, 28], "days"),
        ("pain_baseline_arm_1|pain_month_1_arm_1|pain_month_6_arm_1", [0, 1, 6], "months"),
        ("bl_bdi|3m_bdi|12m_bdi", [0, 3, 12], "months"),
        ("qids_entry|qids_week4|qids_exit", [0, 4, None], "weeks"),
    ],
)
def test_visits_are_proposed_from_names(names, times, unit):
    names = names.split("|")
    found = guess_visits(["a1", "age", "gad7_4", *names], names[-1])
    assert (found.visits, found.unit) == (dict(zip(names, times, strict=True)), unit)


def test_what_is_not_proposed():
    assert guess_visits(["a1", "s1", "a2", "s2", "y"], "y") is None
    visits = {"y0": 0, "y4": 4, "y8": 8}
    assert guess_decision_time(["y0", "a1", "y4", "a2", "y8"], visits, "a2", []) == 4
    assert guess_decision_time(["y0", "y4", "y8", "a1", "a2"], visits, "a2", []) is None
