"""Q-learning and the model notation, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr_core
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.plans.branches import branches
from tests.support import SEVEN, limits, refusal, simulated, study

SECOND = "y ~ s1 * a1 + s2 + I(s2**2) + a2 * (a1 + s2)"


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from(["higher", "lower"]))
def test_fits_equal_statsmodels(seed, better):
    table, _ = simulated("heavy_tails", 300, seed)
    analysis = dtr_core.analyze(table, study(outcome={"better": better}))
    second = smf.ols(SECOND, table).fit(cov_type="HC3", use_t=True)
    predictions = np.array([second.predict(table.assign(a2=a2)) for a2 in (0, 1)])
    best = predictions.argmax(axis=0) if better == "higher" else predictions.argmin(axis=0)
    first = smf.ols("pseudo ~ s1 * a1", table.assign(pseudo=np.choose(best, predictions))).fit()
    assert analysis.recommend(table, stage=2).tolist() == best.tolist()
    np.testing.assert_allclose(analysis.coefficients(1)["estimate"], first.params, atol=1e-9)
    found = analysis.coefficients(2).sort_values("estimate")
    np.testing.assert_allclose(
        found[["lower", "upper"]], second.conf_int().loc[second.params.sort_values().index], atol=1e-8
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("a1 * s1 - a1:s1", "C(a1) + s1"),
        ("a1:s1", "C(a1):s1"),
        ("a1 + a1:s1", "C(a1) + C(a1):s1"),
        ("0 + a1 + s1", "0 + C(a1) + s1"),
        ("s1 - 1", "s1 - 1"),
        ("y ~ (a1 + s1 + g)^2", "(C(a1) + s1 + g)**2"),
        ("s1 + I(s1 > 0):a1", "s1 + C(s1 > 0):C(a1)"),
        ("0 + I(s1 > 0) + a1:s1", "0 + C(s1 > 0) + C(a1):s1"),
        ("a1:g", "C(a1):g"),
        ("a1 + k", "C(a1) + k"),
        ("a1 * C(k)", "C(a1) * C(k)"),
        ("a1 + log(s1 + 5) + sqrt(abs(s1))", "C(a1) + np.log(s1 + 5) + np.sqrt(np.abs(s1))"),
        ("a1 + I(-s1^2 + 2^-k * s1 / 3)", "C(a1) + I(-s1**2 + 2.0**-k * s1 / 3)"),
        ("I(a1 == 2) + I(g != 'b' & s1 > 0 | !k >= 1)", "I(a1 == 2) + I(((g != 'b') & (s1 > 0)) | ~(k >= 1))"),
        ("a1 + `S 1` + I((s1 + 2000)^2)", "C(a1) + s1 + I(s1**2)"),
    ],
)
def test_notation_means_what_it_does_elsewhere(ours, theirs):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {"s1": rng.normal(size=200), "g": rng.choice(list("abc"), 200), "k": rng.integers(3, size=200)}
    )
    table = table.assign(a1=rng.integers(1, 4, 200), y=rng.normal(size=200) + table["s1"])
    if "2000" in ours:
        table["s1"] *= 5
    analysis = dtr_core.analyze(table, study(ours, last={"covariates": ["s1", "g", "k"]}))
    found = analysis.intervals("UTI", patients=table.head(9))
    wanted = smf.ols(f"y ~ {theirs}", table).fit().predict(found.rename(columns={"treatment": "a1"}))
    np.testing.assert_allclose(found["expected"], wanted, atol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        "a1 + __import__('os').mkdir('made')",
        "I(exec('1'))",
        "a1 + s1.real()",
        "a1 +",
        "(a1",
        "a1 + s1^2",
        "C(s1 + 1)",
        "",
    ],
)
def test_formulas_are_never_executed(table, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "cannot be read" in refusal(dtr_core.analyze, table, study(model))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["1st (wk 6)", "दर्द", "a`b\\c", "') + __import__('os').getcwd() + Q('", "treatment", "log", "TRUE"]
)
def test_any_column_name_works_in_a_default_model(table, name):
    plain = dtr_core.analyze(table, study(None, None))
    content = study(None, None).model_dump()
    content["stage"][0]["covariates"] = [name]
    renamed = dtr_core.analyze(table.rename(columns={"s1": name}), dtr_core.Study.model_validate(content))
    np.testing.assert_array_equal(limits(renamed), limits(plain))
    assert renamed.intervals().columns.is_unique


@pytest.mark.parametrize("labels", [(0, 1), (-1, 1), (1, 2), ("None", "Switch"), (False, True), (0.5, 2.5)])
def test_recommendations_carry_the_datas_labels(table, paper, labels):
    analysis = dtr_core.analyze(table.assign(a2=[labels[code] for code in table["a2"]]), study())
    patients = table.tail(300)
    found = analysis.recommend(patients, stage=2)
    assert found.index.equals(patients.index)
    assert found.tolist() == [labels[code] for code in paper.recommend(patients, stage=2)]
    assert {type(value) for value in found.tolist()} == {type(labels[0])}


def test_ties_go_to_the_first_option_and_gaps_get_none(table):
    analysis = dtr_core.analyze(table.assign(y=table["s2"] * 0.1), study())
    patients = table.head(50).assign(s2=lambda t: t["s2"].where(t.index != 4))
    found = analysis.recommend(patients, stage=2)
    assert found.isna().tolist() == [row == 4 for row in range(50)]
    assert (found.dropna() == 0).all()


def test_options_follow_the_earlier_treatment(table):
    table["a2"] = np.where(table["a1"] == 0, table["a2"].map({0: "A", 1: "B"}), table["a2"].map({0: "C", 1: "D"}))
    analysis = dtr_core.analyze(table, study("s1 * a1", "a1 + a2 * s2"))
    recommended = analysis.recommend(table, stage=2)
    for arm, options in ((0, ["A", "B"]), (1, ["C", "D"])):
        rows = table[table["a1"] == arm]
        fit = smf.ols("y ~ a2 * s2", rows).fit()
        best = np.argmax([fit.predict(rows.assign(a2=option)) for option in options], axis=0)
        assert recommended[rows.index].tolist() == [options[code] for code in best]
    assert analysis.intervals(stage=2, patients=pd.DataFrame({"s1": [0], "a1": [1], "s2": [0.0]}))[
        "treatment"
    ].tolist() == ["C", "D"]
    assert any("a2[D]" in warning for warning in analysis.warnings)


@pytest.mark.parametrize("no_choice", [np.nan, 7])
def test_an_arm_without_a_later_choice_keeps_its_outcomes(table, no_choice):
    table["a2"] = table["a2"].where(table["a1"] == 1, no_choice)
    table["s2"] = table["s2"].where(table["a1"] == 1)
    analysis = dtr_core.analyze(table, study("s1 * a1", "a2 * s2"))
    found, rows = analysis.intervals("UTI").query("treatment == 0"), table[table["a1"] == 0].groupby("s1")["y"]
    np.testing.assert_allclose(found["expected"], rows.mean())
    assert found["n"].tolist() == rows.size().tolist()
    np.testing.assert_equal(analysis.recommend(pd.DataFrame({"a1": [0], "s2": [1.0]}), stage=2).iloc[0], no_choice)


def test_options_can_depend_on_response(table):
    table["responded"] = table["s2"] > 0.5
    table["a2"] = table["a2"].where(~table["responded"], 9)
    keys = {"covariates": ["s2", "responded"]}
    unaware = dtr_core.analyze(table, study("s1 * a1", "a2 * s2", last=keys))
    assert any("options_by" in warning for warning in unaware.warnings)
    aware = dtr_core.analyze(table, study("s1 * a1", "a2 * s2", last={**keys, "options_by": ["responded"]}))
    assert ((aware.recommend(table, stage=2) == 9) == table["responded"]).all()


def test_a_skipped_stage_is_part_of_the_later_history():
    table, _ = simulated("three_stages", 1500)
    table.loc[table["s2"] > 1, ["s2", "a2"]] = np.nan
    analysis = dtr_core.analyze(table, study("s1 * a1", "a1 + a2 * s2", "a2 + a3 * s3"))
    fit = smf.ols("y ~ C(a2) + a3 * s3", table.fillna({"a2": 9})).fit()
    found = analysis.intervals("UTI", patients=table[table["a2"].isna() & table["a3"].notna()].head(1), stage=3)
    np.testing.assert_allclose(found["expected"], fit.predict(found.assign(a2=9, a3=found["treatment"])))
    # Both later models leave out the first stage's terms, which do bear on the outcome.
    assert smf.ols("y ~ s1 * a1 + C(a2) + a3 * s3", table.fillna({"a2": 9})).fit().compare_f_test(fit)[1] < 1e-6
    assert analysis.findings["code"].tolist() == ["eligibility_found", "missing_term", "missing_term"]


def test_an_unidentified_prediction_is_never_a_number(table):
    analysis = dtr_core.analyze(table[table["s1"] + table["a1"] < 2], study())
    assert np.isnan(analysis.coefficients(1).set_index("term").loc["s1:a1[1]", "estimate"])
    for method in SEVEN:
        found = analysis.intervals(method)
        assert found["expected"].isna().tolist() == found["lower"].isna().tolist() == [False, False, False, True]
        assert "no patients from whom" in found["note"].iloc[3]


def test_patients_whom_the_trial_cannot_place_get_a_note(paper):
    found = paper.intervals("UTI", patients=pd.DataFrame({"S1 ": [1, 5, None]}))
    assert found["lower"].notna().tolist() == [True, True, False, False, False, False]
    assert "no patient with this value" in found["note"][2]
    assert "missing" in found["note"][4]


@pytest.mark.slow
def test_ten_stages_and_twenty_treatments():
    rng = np.random.default_rng(0)
    n = 6000
    table = pd.DataFrame({f"s{k}": rng.integers(2, size=n) if k == 1 else rng.normal(size=n) for k in range(1, 11)})
    table = table.assign(**{f"a{k}": rng.integers(2, size=n) for k in range(1, 11)})
    table["y"] = sum(table[f"a{k}"] for k in range(2, 11)) + rng.normal(size=n)
    deep = dtr_core.analyze(table, study(*[None] * 10))
    for method in ("CALIBRATED", "RBQTI"):
        found = deep.intervals(method)
        assert (found["lower"].between(6.2, 7.5) & found["upper"].between(10.4, 11.6)).all()
    assert all((deep.intervals(method)["note"] != "").all() for method in ("UNPTI", "WNPTI"))

    table = table.assign(a1=rng.integers(20, size=n), a2=rng.integers(20, size=n))
    table["y"] = table["a1"] + 3 * (table["a2"] == 13) + rng.normal(size=n)
    broad = dtr_core.analyze(table, study(None, None))
    found = broad.intervals()
    np.testing.assert_allclose((found["lower"] + found["upper"]) / 2, found["treatment"] + 3, atol=0.6)
    assert len(limits(broad)) == 7 * 40


def test_the_rule_in_words_agrees_with_recommend(example):
    (branch,) = branches(fitted_of(example).evaluation, 2)
    scores = pd.DataFrame({"worsening": "No", "level2": "Switch", "qids_level2": range(6, 28)})
    last = scores["qids_level2"][example.recommend(scores, stage=2) == "Augment"].max()
    assert (
        branch.words().text()
        == f"The plan uses Augment if qids_level2 is {last} or less, and Switch if it is {last + 1} or more."
    )
