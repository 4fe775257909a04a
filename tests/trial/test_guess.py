"""Guessed roles. Some tests hide the names, to leave only the columns' contents and order."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dtr_core
from benchmarks.guessing import judge
from benchmarks.layouts import LAYOUTS, laid_out
from dtr_core.study.layout import Layout
from dtr_core.trial.example import example_table
from dtr_core.trial.proposals import guess as guessing
from tests.reading.writing import WRITERS
from tests.support import ROOT, case, dtr, read

SHARED_CASES = ROOT.parent / "shared" / "cases"


def guess_roles(table):
    keys, doubts, *_ = guessing.guess_roles(table)
    return SimpleNamespace(
        outcome=keys["outcome"]["column"],
        status=keys["outcome"].get("status"),
        treatments=tuple(own["treatment"] for own in keys["stage"]),
        covariates=tuple(tuple(own["covariates"]) for own in keys["stage"]),
        doubts=tuple(doubts),
    )


def guess_long(table):
    keys = guessing.guess(table, Layout()).keys
    return (keys["id"], keys["long"]["stage"]) if "long" in keys else None


def guess_unnamed(table):
    names = {f"v{chr(97 + place % 26)}{place // 26}x": name for place, name in enumerate(table.columns)}
    guess = guess_roles(table.set_axis(list(names), axis=1))
    return (
        names.get(guess.outcome),
        [names[t] for t in guess.treatments],
        [[names[c] for c in s] for s in guess.covariates],
    )


def test_the_example():
    assert guess_unnamed(example_table()) == ("qids_exit", ["level2", "level3"], [["worsening"], ["qids_level2"]])


def test_three_stages():
    assert guess_unnamed(case("three_stages")[0]) == ("y", ["a1", "a2", "a3"], [["s1"], ["s2"], ["s3"]])


@pytest.mark.parametrize(
    "order", [["s1", "s2", "y", "a1", "a2"], ["s1", "s2", "a1", "a2", "y"], ["a1", "a2", "s1", "s2", "y"]]
)
def test_no_covariate_is_proposed_when_the_order_is_not_that_of_time(table, order):
    guess = guess_roles(table[order])
    assert (guess.treatments, guess.covariates) == (("a1", "a2"), ((), ()))


def test_a_column_after_the_decision_is_not_proposed_however_well_it_predicts(table):
    table.insert(4, "later", table["y"] + 0.01)
    assert guess_roles(table).covariates == (("s1",), ("s2",))


@pytest.mark.skipif(not SHARED_CASES.is_dir(), reason="The reference cases are not beside the checkout.")
def test_the_reference_cases():
    right = 0
    for path in SHARED_CASES.glob("*/study.toml"):
        table, study = dtr_core.read_table(path.with_name("data.csv")), dtr_core.read_study(path)
        treatments = [stage.treatment for stage in study.stage]
        right += guess_unnamed(table)[:2] == (study.outcome.column, treatments)
        guess, order = guess_roles(table), list(table.columns)
        assert (guess.outcome, list(guess.treatments)) == (study.outcome.column, treatments)
        for number, covariates in enumerate(guess.covariates):
            later = {name for stage in study.stage[number + 1 :] for name in stage.covariates}
            assert all(name not in later and order.index(name) < order.index(treatments[number]) for name in covariates)
    assert right >= 8


def test_a_long_file_is_known_by_its_repeated_patients():
    visits = pd.DataFrame(
        {"id": np.repeat(range(30), 3), "score": range(90), "name": ["a", "b", "c"] * 30, "week": [0, 6, 12] * 30}
    )
    assert guess_long(visits) == ("id", "week")
    assert guess_long(visits.drop(columns="week").iloc[:-4]) == ("id", "name")
    assert guess_long(pd.concat([visits.assign(test=name) for name in "pq"])) is None
    assert guess_long(visits.assign(patient=range(90))) is None
    assert guess_long(pd.concat([example_table(), example_table().head(5)])) is None


def test_a_yes_or_no_after_the_treatment_is_the_outcome_if_nothing_is_measured_there():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.integers(20, 80, 200), "treatment": rng.choice(["A", "B"], 200)})
    guess = guess_roles(table.assign(relapse=rng.choice(["yes", "no"], 200)))
    assert (guess.outcome, guess.covariates) == ("relapse", (("age",),))


def test_trials_of_many_fields():
    judged = judge()
    assert len(judged) >= 30
    assert judged["right"].mean() >= 0.9
    assert judged["honest"].all()
    assert judged["sure"].mean() >= 0.5


@pytest.mark.parametrize(
    "name",
    [
        "depression, capitals",
        "physiotherapy",
        "HIV",
        "ADHD, effect coding",
        "hypertension, age last",
        "oncology, ADTTE",
    ],
)
def test_columns_that_only_look_like_the_treatment_or_the_outcome(name):
    table, treatments, outcome = laid_out(LAYOUTS[name], seed=5)
    guess = guess_roles(table)
    assert (guess.treatments, guess.outcome) == (treatments, outcome)


def test_a_later_visit_is_no_baseline_covariate_wherever_it_stands():
    table = laid_out("id=id|bdi_pre=base|bdi_2m=score|treatment=arm:A/B|bdi_8m=*score")[0]
    assert guess_roles(table).covariates == (("bdi_pre",),)
    assert guess_roles(table.drop(columns="bdi_pre")).covariates == ((),)


def test_a_randomised_column_is_known_by_its_balance():
    table = laid_out("qol_0=base|u=arm:1/2|w=group:1/2|qol_12=*score", size=400)[0]
    table["w"] = 1 + (table["qol_0"] + np.tile([-3, 3], 200) > table["qol_0"].median())
    guess = guess_roles(table)
    assert guess.treatments == ("u",)
    assert [doubt.message for doubt in guess.doubts] == [
        'Unsure that "u" is the treatment of stage 1. It could also be "w".'
    ]


def test_variable_labels_are_evidence():
    table = laid_out("v1=arm:1/2|v2=coin:1/2|v3=*score|v4=base")[0]
    titles = ["Randomised arm", "Sex", "Primary outcome: depression at week 12", "Depression at baseline"]
    guess = guess_roles(read(WRITERS["sav"](table, column_labels=titles)))
    assert (guess.treatments, guess.outcome, guess.doubts) == (("v1",), "v3", ())


@pytest.mark.parametrize(
    "name", ["depression, a SMART", "spreadsheet headings", "smoking, yes or no", "oncology, ADTTE", "lung cancer"]
)
def test_the_guessed_study_file_runs_once_it_says_which_way_is_better(tmp_path, name):
    table, treatments, outcome = laid_out(LAYOUTS[name])
    data, study = tmp_path / "trial.csv", tmp_path / "study.toml"
    table.to_csv(data, index=False)
    study.write_text(dtr("guess", data).stdout, encoding="utf-8")
    assert 'Add it, as "higher" or "lower"' in dtr("intervals", data, "--study", study).stderr
    study.write_text(dtr("guess", data, "--better", "higher").stdout, encoding="utf-8")
    guessed = dtr_core.read_study(study)
    assert (tuple(stage.treatment for stage in guessed.stage), guessed.outcome.column) == (treatments, outcome)
    assert dtr("intervals", data, "--study", study).returncode == 0


def test_the_guessed_study_file_lays_out_a_long_file_and_has_its_doubts(tmp_path):
    wide = laid_out("USUBJID=id:S|TRT01P=arm:Placebo/Drug|0=base|6=score|12=*score")[0]
    long = wide.melt(["USUBJID", "TRT01P"], var_name="AVISITN", value_name="AVAL")
    pd.concat([long.assign(PARAMCD=code) for code in ("HAMD", "MADRS")]).to_csv(tmp_path / "adam.csv", index=False)
    text = dtr("guess", tmp_path / "adam.csv", "--better", "lower").stdout
    study = dtr_core.read_study(io.StringIO(text))
    assert (study.rows, study.long.stage, study.outcome.column) == ('PARAMCD == "HAMD"', "AVISITN", "AVAL_12")
    assert 'Unsure which parameter is the outcome. It could also be "MADRS".' in text


def test_a_detail_of_one_arm_is_no_stage():
    table = laid_out("id=id|Group=arm:C/T|age=age|tx_given=level:No/Yes|score=*score")[0]
    table["tx_given"] = table["tx_given"].where(table["Group"] == "T")
    assert guess_roles(table).treatments == ("Group",)


def test_a_time_goes_with_its_own_status_and_two_endpoints_are_a_doubt():
    guess = guess_roles(laid_out("rx=arm:A/B|status_1=level:0/1|time_1=*time|status_2=level:0/1|time_2=time")[0])
    assert (guess.outcome, guess.status, guess.doubts[-1].others[0]) == ("time_1", "status_1", "time_2")


def test_what_can_change_is_no_baseline_covariate_after_the_treatment():
    guess = guess_roles(laid_out("treat=arm:0/1|age=age|mood=*score|job=level:0/1|birth_outcome=level:0/1")[0])
    assert guess.covariates == (("age",),)
