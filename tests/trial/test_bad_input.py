"""Each fault gets one message that names the cause and the fix."""

import io

import numpy as np
import pandas as pd
import pytest

import dtr_core
from tests.support import limits, refusal, study


def with_cell(table, column, row, value):
    return table.assign(**{column: table[column].astype(object).where(table.index != row, value)})


@pytest.mark.parametrize(
    ("change", "own", "words"),
    [
        (lambda t: t.rename(columns={"s2": "s22"}), study(), ['no column "s2"', 'Did you mean "s22"']),
        (lambda t: t.rename(columns={"y": "Y "}).assign(Y=1), study(), ['"y" could mean']),
        (
            lambda t: with_cell(t, "y", 13, "sick"),
            study(),
            ['"y" should hold numbers', 'row 14: "sick"', "missing-value codes"],
        ),
        (lambda t: with_cell(t, "s2", 2, "<0.1"), study(), ['"s2" should hold numbers', "row 3"]),
        (lambda t: t.assign(y=t["y"].where(t.index != 4, np.inf)), study(), ['"y" should hold numbers', "row 5"]),
        (lambda t: t, study(outcome={"range": [0, 7]}), ['"y" is outside its range', "row "]),
        (lambda t: t.assign(id=t.index // 2), study(id="id"), ['"id" repeats a patient id', "row 1"]),
        (lambda t: t.assign(a1="A"), study(), ['"a1" has only one treatment']),
        (lambda t: t.assign(a2=t["a1"]), study(), ['"a2" has only one treatment after each']),
        (lambda t: t, study("s1 * a1 + s2", None), ['stage 1 uses "s2"', "not yet known"]),
        (lambda t: t, study(None, "a2 + y"), ['stage 2 uses "y"', "not yet known"]),
        (lambda t: t.assign(age=1), study("a1 + age", None), ['"age", which is not among the covariates']),
        (lambda t: t.head(8), study(), ["9 terms for the", "fewer covariates"]),
        (lambda t: t, study(None, "a2 + log(s2)"), ['"log(s2)" is undefined']),
        (lambda t: t, study(None, "I(a2 == 5)"), ['"a2" with "5"']),
        (lambda t: t, study(last={"covariates": ["s1"]}), ['"s1" is both']),
        (lambda t: t.head(0), study(), ["empty"]),
        (lambda t: t.assign(y=np.nan), study(), ["No row is usable", "no outcome (y)"]),
        (lambda t: t.assign(y=np.where(t["y"] > 3, "well", "ill")), study(), ["Which is the event"]),
        (lambda t: with_cell(t, "y", 6, -99), study(), ['row 7: "-99"', "[missing_in]"]),
        (lambda t: with_cell(t, "s2", 6, 999), study(), ["missing-value code, 999,"]),
        (lambda t: t.assign(p=1.5), study(last={"probability": "p"}), ['"p" should hold the chance']),
    ],
)
def test_faults_in_the_data(table, change, own, words):
    message = refusal(dtr_core.analyze, change(table), own)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("treatment", "treatmnet", 'unknown key "treatmnet" in stage 1. Did you mean "treatment"?'),
        ('better = "higher"', "", 'lacks "better" in outcome'),
        ('"higher"', '"high"', '"higher" or "lower"'),
        ('"higher"', "higher", "not valid TOML"),
        ('"higher"', '"higher"\nrange = [9, 1]', "lowest first"),
        ("format = 2", "format = 3", "Upgrade"),
        ("format = 2", 'format = 2\nadjust_for = "site"', "a list in square brackets"),
        ("format = 2", 'format = 2\ndeath = "died"', 'Move it under "outcome"'),
        ('"higher"', '"higher"\ncluster = "site"', "Move it to the top"),
        ('treatment = "a1"', 'treatment = "a1"\nprobability = 0.5', "each treatment's chance between 0 and 1"),
    ],
)
def test_faults_in_the_study_file(old, new, words):
    assert words in refusal(dtr_core.read_study, io.StringIO(study().to_toml().replace(old, new)))


def test_codes_and_gaps_leave_rows_out_and_count_them(table, paper):
    extra = pd.DataFrame(
        {"s1": [0, -99, 1, 1], "a1": [0, 1, None, 1], "s2": [1, 1, 1, "."], "a2": 1, "y": ["-99.0", 1, 1, 1]}
    )
    analysis = dtr_core.analyze(pd.concat([table, extra]), study(missing=[-99], gaps="leave_out"))
    np.testing.assert_array_equal(limits(analysis), limits(paper))
    assert analysis.left_out.to_numpy().tolist() == [
        [1001, "0", "no outcome (y)"],
        [1002, "1", "no s1 at decision 1"],
        [1003, "(none)", "no first treatment (a1)"],
        [1004, "1", "no s2 at decision 2"],
    ]


def test_a_skipped_code_is_like_an_empty_cell(table):
    empty = table.assign(a2=table["a2"].where(table["s2"] < 1))
    coded = dtr_core.analyze(empty.fillna(9), study(last={"skipped": [9]}))
    np.testing.assert_array_equal(limits(coded), limits(dtr_core.analyze(empty, study())))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(y=t["y"].where(t.index % 5 > 0)), "That is many"),
        (lambda t: t.assign(y=t["y"].where((t.index % 20 > 0) | (t["a1"] == 0))), "uneven between the arms"),
        (lambda t: t.assign(y=t["y"] > 3), "uninformative"),
        (lambda t: t.assign(y=t["y"].clip(lower=2)), "give the outcome's range"),
        (
            lambda t: with_cell(t.assign(s1=t["s1"].map({0: "mild", 1: "severe"})), "s1", 0, "sever"),
            'much like "severe"',
        ),
        (lambda t: t.assign(a2=1 * (t.index < 12), y=t["y"] + 9 * (t.index < 12)), "lean on those few"),
        (lambda t: t.assign(**{"Patient ID": t.index % 995}), "looks like a patient id and repeats"),
        (lambda t: with_cell(t, "a2", 6, "Swich"), "typing slip"),
    ],
)
def test_warnings(table, paper, change, words):
    assert not paper.warnings
    found = dtr_core.analyze(change(table), study(None, None, gaps="leave_out")).warnings
    assert any(words in warning for warning in found)
