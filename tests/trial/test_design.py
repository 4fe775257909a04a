"""Who could have had what."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dtr_core
from benchmarks.populations.parts import score
from dtr_core.api.analysis import fitted_of
from tests.support import analyse, codes, knows, limits, refusal, reopened, simulated, study

QIDS = {"better": "lower", "range": (0, 27)}
SECOND = knows("s")


def responders_continue(rng, n, responds=lambda t: t["s"] <= 8, stays="Continue"):
    table = pd.DataFrame(
        {"base": score(rng.normal(18, 4, n)).clip(8), "a1": rng.choice(["A", "B"], n), "s": score(rng.normal(11, 5, n))}
    )
    well = responds(table)
    table["a2"] = pd.Series(rng.choice(["Switch", "Augment"], n)).mask(well, stays)
    return table.assign(
        y=score(np.where(well, 4 + 0.15 * table["s"], 6 + 0.6 * table["s"]) + rng.normal(0, 3, n))
    ), well


DESIGNS = {
    "a score": lambda t: t["s"] <= 8,
    "a high score": lambda t: t["s"] > 15,
    "half the baseline": lambda t: t["s"] <= t["base"] / 2,
    "a fall of eight": lambda t: t["base"] - t["s"] >= 8,
    "a cut-off for each arm": lambda t: t["s"] <= np.where(t["a1"] == "A", 7, 12),
}


@pytest.mark.parametrize("responds", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("n", [200, 2000])
@pytest.mark.parametrize("stays", ["Continue", None])
def test_the_plan_keeps_to_the_design(responds, n, stays):
    rng = np.random.default_rng(n)
    analysis = analyse(responders_continue(rng, n, responds, stays)[0], knows("base"), SECOND, outcome=QIDS)
    new, well = responders_continue(rng, 5000, responds)
    advised = analysis.recommend(new, stage=2)
    assert ((advised.isna() if stays is None else advised == "Continue") == well).mean() > 0.97
    assert ("eligibility_found" if stays is None else "option_cut_off") in codes(analysis)


def test_chances_under_such_a_design_are_the_counted_ones():
    table, _ = responders_continue(np.random.default_rng(0), 3000)
    analysis = analyse(table, {}, SECOND, outcome=QIDS)
    for results in (analysis, reopened(analysis)):
        np.testing.assert_allclose(
            results.chance(7)["chance"], (table["y"] <= 7).groupby(table["a1"]).mean(), atol=0.03
        )
        found = results.intervals(patients=pd.DataFrame({"a1": "A", "s": [18, 3]}), stage=2)
        assert found["treatment"].tolist() == ["Augment", "Switch", "Continue"]
        assert found["lower"].notna().tolist() == [True, True, False]


def test_a_few_deviations_hide_no_cut_off():
    table, _ = responders_continue(np.random.default_rng(0), 800)
    table.loc[table.index[table["s"] > 15][:4], "a2"] = "Continue"
    analysis = analyse(table, {}, SECOND, outcome=QIDS)
    assert "Continue" not in analysis.recommend(pd.DataFrame({"a1": "A", "s": range(9, 28)}), stage=2).tolist()
    assert any("4 patients had a treatment that the design did not offer" in text for text in analysis.warnings)


def test_an_option_that_only_the_sickest_were_offered():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.integers(2, size=600), "s": rng.normal(size=600)})
    table["a2"] = np.where(table["s"] > 0.5, rng.choice(list("CDE"), 600), rng.choice(list("CD"), 600))
    analysis = analyse(table.assign(y=3 * (table["a2"] == "E") + rng.normal(size=600)), {}, SECOND)
    assert (analysis.recommend(pd.DataFrame({"a1": 0, "s": [-9, 0.3, 0.8, 9]}), stage=2) == "E").tolist() == [
        0,
        0,
        1,
        1,
    ]


def test_a_first_treatment_that_the_old_never_had():
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 90, 600).round()
    arm = np.where(age > 70, rng.choice(list("AB"), 600), rng.choice(list("ABC"), 600))
    analysis = analyse({"age": age, "a1": arm, "y": 2 * (arm == "C") + rng.normal(size=600)}, knows("age"))
    patients = pd.DataFrame({"age": [50, 80]})
    assert (analysis.recommend(patients) == "C").tolist() == [True, False]
    assert analysis.intervals(patients=patients)["lower"].isna().tolist() == [False] * 5 + [True]


@pytest.mark.slow
@pytest.mark.parametrize("slope", [0, 1.5, 4])
def test_a_smooth_assignment_however_steep_is_no_design(slope):
    rng, found = np.random.default_rng(0), 0
    for n in [150, 1000] * 15:
        table = pd.DataFrame({"base": rng.normal(size=n), "a1": rng.integers(2, size=n), "s": rng.normal(size=n)})
        table["a2"] = pd.Series(1 * (rng.random(n) < expit(slope * table["s"]))).mask(
            rng.random(n) < expit(slope / 2 * table["base"] - 2)
        )
        found += bool(
            {"option_cut_off", "eligibility_found"}
            & {*codes(analyse(table.assign(y=rng.normal(size=n)), knows("base"), SECOND))}
        )
    assert found <= 1


def test_where_a_cut_off_decided_everything_nothing_is_compared(table):
    analysis = dtr_core.analyze(table.assign(a2=1 * (table["s2"] > 0)), study())
    assert "no_overlap" in codes(analysis)
    assert analysis.recommend(table, stage=2).tolist() == (table["s2"] > 0).tolist()
    assert analysis.intervals(stage=2)["lower"].isna().all()


@pytest.mark.parametrize(
    ("eligible", "asked"), [("s > 8", True), ("well == 0", False), ("!well", False), ("s > 8 & well == 0", True)]
)
def test_eligible_ignores_the_others_treatment(eligible, asked):
    table, well = responders_continue(np.random.default_rng(0), 500, stays="Switch")
    declared = analyse(table.assign(well=1 * well), {}, knows("s", eligible=eligible), outcome=QIDS)
    clean = analyse(table.assign(a2=table["a2"].mask(well)), {}, SECOND, outcome=QIDS)
    np.testing.assert_array_equal(limits(declared), limits(clean))
    remitter = pd.DataFrame({"a1": ["A"], "s": 2})
    assert declared.recommend(remitter, stage=2).isna()[0] == asked
    assert reopened(declared).intervals(patients=remitter, stage=2)["lower"].isna().all() == asked


@pytest.mark.parametrize(
    ("eligible", "words"),
    [
        ("y > 5", "not yet known"),
        ("a2 == 'Switch'", "not yet known"),
        ("t > 5", 'no column "t"'),
        ("s + 1", "true or false"),
        ("s > 99", "No patient meets"),
        ("s >", "cannot be read"),
    ],
)
def test_a_faulty_eligible_is_refused(eligible, words):
    assert words in refusal(
        analyse, responders_continue(np.random.default_rng(0), 99)[0], {}, knows("s", eligible=eligible)
    )


@pytest.mark.parametrize(
    ("model", "effect", "term"),
    [
        ("g + x + a1", lambda t: np.where(t["g"] == "mild", 1, -1), "g:a1"),
        ("g + x + a1", lambda t: t["x"] / 2, "x:a1"),
        ("a1 * (g + x)", lambda t: t["x"] ** 2 / 2 - 0.6, "I(x^2):a1"),
    ],
)
def test_a_missing_term_is_named_and_adding_it_mends_the_plan(model, effect, term):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "g": rng.choice(["mild", "severe"], 2000, p=[0.75, 0.25]),
            "x": rng.normal(size=2000),
            "a1": rng.integers(2, size=2000),
        }
    )
    table["y"] = table["a1"] * effect(table) + rng.normal(size=2000)
    analysis = analyse(table, knows("g", "x", model=model))
    (fix,) = (finding.fix for finding in fitted_of(analysis).findings if finding.code == "missing_term")
    assert fix.keys == {"stage": {1: {"model": f"{model} + {term}"}}}
    mended = analyse(table, knows("g", "x", model=f"{model} + {term}"))
    assert np.mean(effect(table) * mended.recommend(table)) > np.mean(effect(table) * analysis.recommend(table)) + 0.02
    # Even before that, the statements follow the truth and not the model.
    some = table.head(200)
    verdicts = analysis.verdicts(patients=some)["verdict"].to_numpy()
    assert not ((verdicts == "better") & (effect(some) < -0.3)).any()
    assert not ((verdicts == "worse") & (effect(some) > 0.3)).any()


def test_a_sound_model_is_seldom_said_to_lack_a_term():
    assert (
        sum(
            "missing_term" in codes(simulated(name, 500, seed)[1])
            for name in ("riskier_arm", "heavy_tails")
            for seed in range(20)
        )
        <= 1
    )


@pytest.mark.parametrize(
    ("name", "jumps", "told"),
    [("site", 0, True), ("Centre_ID", 0, True), ("unit", 1, True), ("age", 0, False), ("composite", 0, False)],
)
def test_numbered_places_are_not_silently_a_scale(name, jumps, told):
    rng = np.random.default_rng(0)
    number = rng.integers(1, 31, 900)
    table = {
        name: number,
        "a1": rng.integers(2, size=900),
        "y": jumps * rng.normal(size=31)[number] + number / 10 + rng.normal(size=900),
    }
    analysis = analyse(table, knows(name))
    fixes = [one.fix for one in fitted_of(analysis).findings if one.code == "numbers_as_scale"]
    is_acted_on = "acted_scale" in codes(analysis) and len(analysis.intervals("UTI")) == 60
    assert len(fixes) + is_acted_on == told
    assert all(len(analyse(table, knows(name, **fix.keys["stage"][1])).intervals("UTI")) == 60 for fix in fixes)


def test_treatments_that_stop_together_share_one_cut_off():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"a1": rng.choice(["A", "B"], 600), "s": rng.normal(52, 10, 600).round(1)})
        table["a2"] = np.where(table["s"] > 55, rng.choice(["M", "T"], 600), rng.choice(["S", "U"], 600))
        analysis = analyse(table.assign(y=rng.normal(size=600)), {}, SECOND)
        assert "strays" not in codes(analysis)
        assert analysis.recommend(table, stage=2).notna().all()


@pytest.mark.parametrize("eligible", ['well == "no"', 's > 20 | well == "no"'])
def test_a_text_column_that_is_not_asked_is_taken_to_meet_eligible(eligible):
    table, well = responders_continue(np.random.default_rng(0), 500, stays=None)
    declared = analyse(table.assign(well=np.where(well, "yes", "no")), {}, knows("s", eligible=eligible), outcome=QIDS)
    np.testing.assert_array_equal(limits(declared), limits(analyse(table, {}, SECOND, outcome=QIDS)))
    assert declared.intervals(patients=pd.DataFrame({"a1": ["A"], "s": 12}), stage=2)["lower"].notna().all()


def test_unknown_eligibility_is_told():
    table, _ = responders_continue(np.random.default_rng(0), 500, stays=None)
    table.loc[:99, ["s", "a2"]] = np.nan
    analysis = analyse(table, {}, knows("s", eligible="s > 8"), gaps="adjust")
    assert analysis.findings.set_index("code").loc["eligibility_unknown", "severity"] == "serious"
    assert "eligibility_unknown" not in codes(analyse(table, {}, knows("s", eligible="s > 8", followed_up=True)))


def test_a_term_that_only_an_earlier_model_has_is_asked_for_and_mends_the_plan():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(-3, 3, 900), "a1": rng.choice(["A", "B"], 900), "a2": rng.choice(2, 900)})
    table["y"] = (table["a1"] == "B") * (2 - table["x"] ** 2) + table["a2"] + rng.normal(size=900)
    first, new = knows("x", model="a1 * (x + I(x^2))"), pd.DataFrame({"x": [-2, 0, 2]})
    (fix,) = (one.fix for one in fitted_of(analyse(table, first, {})).findings if one.code == "missing_term")
    mended = analyse(table, first, fix.keys["stage"][2])
    assert not codes(mended)
    assert mended.recommend(new).tolist() == ["A", "B", "A"]
