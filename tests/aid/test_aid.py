"""The decision aid gives the analysis's results, and nothing of any one patient."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.estimation.methods.calibrated.model import designs
from dtr_core.trial.example import example_table
from tests.support import PAPER_MODELS, SEVEN, analyse, knows, limits, refusal, reopened, simulated, study


@pytest.mark.parametrize(
    "name", ["skewed", "clinical_scales", "remitters_by_severity", "three_stages", "three_arms", "counts"]
)
def test_results_match_the_live_analysis(name):
    table, analysis = simulated(name, 900)
    aid = reopened(analysis, gamma=0.85)
    for stage in (1, 2):
        options = {"patients": table.dropna().head(6), "stage": stage}
        for gamma, alpha in ((0.85, 0.05), (0.5, 0.2)):
            live, stored = (limits(source, gamma=gamma, alpha=alpha, **options) for source in (analysis, aid))
            np.testing.assert_array_equal(np.isnan(live), np.isnan(stored))
            assert not (np.abs(live - stored) > 0.006 * np.diff(live)).any()
        for name, arguments in (("quantiles", ()), ("chance", (3,)), ("differences", ())):
            live, stored = (getattr(source, name)(*arguments, **options) for source in (analysis, aid))
            pd.testing.assert_frame_equal(stored, live, atol=1e-3)


def numbers_in(aid):
    return np.array(re.findall(r"(?<=[:,\[])-?\d+\.\d+(?:e-?\d+)?(?=[,\]}])", aid.to_json()), float)


def test_no_patients_value_or_id_is_in_the_file():
    table, _ = simulated("skewed", 600)
    aid = dtr_core.publish_aid(dtr_core.analyze(table.assign(id=[f"MRN{k}" for k in table.index]), study(id="id")))
    assert "MRN" not in aid.to_json()
    assert len(numbers_in(aid)) > 1000
    assert np.abs(numbers_in(aid)[:, None] - table[["y", "s2"]].to_numpy().ravel()).min() > 1e-9


def test_a_small_group_is_withheld_and_cannot_be_recovered(table):
    lone = pd.DataFrame({"s1": [0], "a1": 0, "y": 777.25})
    analysis = dtr_core.analyze(pd.concat([table[table["s1"] + table["a1"] > 0], lone]), study(as_is={"y": [777.25]}))
    assert analysis.intervals("UTI")["expected"][0] == pytest.approx(777.25)
    aid = reopened(analysis)
    for method in SEVEN:
        found = aid.intervals(method)
        assert found["lower"].isna().tolist() == found["expected"].isna().tolist() == [True, False, False, False]
        assert "withheld" in found["note"][0]
    np.testing.assert_allclose(limits(aid)[1::4], limits(analysis)[1::4], atol=0.03)
    # The stored coefficients, taken at the withheld group's own columns, no longer give its outcome.
    stage = json.loads(aid.to_json())["stages"][0]
    for coefficients in (
        stage["scope"]["coefficients"],
        stage["fits"]["UTI"]["regression"]["coefficients"][0],
        stage["fits"]["CALIBRATED"]["centre"][:3],
    ):
        assert abs(np.array(stage["scope"]["design"]["basis"])[0] @ coefficients) < 10


def test_a_sample_with_few_matched_patients_is_withheld(table):
    analysis = dtr_core.analyze(table[(table["s1"] + table["a1"] > 0) | (table.index < 70)], study())
    assert analysis.intervals("UTI")["n"][0] < 10 <= analysis.intervals("RBQTI")["n"][0]
    assert [reopened(analysis).intervals(method)["lower"].isna()[0] for method in ("UTI", "RBQTI")] == [True, False]


def test_provenance(example_aid, table):
    made = example_aid.provenance
    assert (made["patients"], made["method"], made["version"], made["study"]["synthetic"]) == (
        1200,
        "CALIBRATED",
        dtr_core.__version__,
        True,
    )
    tables = (table, table[::-1], table.assign(y=table["y"].where(table.index != 9, 1)))
    digests = [dtr_core.publish_aid(dtr_core.analyze(one, study())).provenance["data_digest"] for one in tables]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:5000], "not whole JSON"),
        (lambda _: "[1, 2]", "not a decision aid"),
        (lambda text: text.replace('"format_version":4', '"format_version":5'), "newer"),
        (lambda text: text.replace('"coefficients":[', '"coefficients":[1', 1), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(example_aid, damage, words):
    assert words in refusal(dtr_core.read_aid, io.StringIO(damage(example_aid.to_json())))


def test_reformatting_does_no_damage(example_aid):
    pretty = json.dumps(json.loads(example_aid.to_json()), indent=2, sort_keys=True)
    np.testing.assert_array_equal(limits(dtr_core.read_aid(io.StringIO(pretty))), limits(example_aid))


def test_texts_are_checked_against_the_trial(example):
    assert 'Did you mean "Switch"' in refusal(dtr_core.publish_aid, example, {"option": [{"treatment": "Swich"}]})
    assert 'Did you mean "title"' in refusal(dtr_core.publish_aid, example, {"titel": "x"})
    assert "counter-example" in refusal(dtr_core.publish_aid, example, method="NAIVE")


def with_lone_patient(table, y, **more):
    lone = pd.DataFrame({"s1": [0], "a1": 0, "s2": 0.3, "a2": 1, "y": y, **more})
    return pd.concat([table[table["s1"] + table["a1"] > 0], lone], ignore_index=True)


@pytest.mark.parametrize("models", [PAPER_MODELS, ("s1 + a1", "a2 * s2")], ids=["saturated", "additive"])
@pytest.mark.parametrize("column", ["y", "s2"])
def test_a_far_out_value_leaves_no_trace(table, models, column):
    """Whatever is read from the file, in whatever way, it is the same for two such values."""
    files = [
        json.loads(
            dtr_core.publish_aid(
                dtr_core.analyze(
                    with_lone_patient(table, **{"y": 3, column: value}), study(*models, as_is={column: [value]})
                )
            ).to_json()
        )
        for value in (777.25, 1234.5)
    ]
    for file in files:
        del file["checksum"], file["provenance"]["data_digest"]
    assert files[0] == files[1]


@pytest.mark.parametrize("size", [1, 7])
def test_a_withheld_groups_outcome_is_not_in_the_fit(table, size):
    """The file is read by someone who takes out its refusals, and asks for the withheld group."""
    group = pd.DataFrame({"s1": 0, "a1": 0, "y": 12 + np.linspace(-1, 1, size) * (size > 1)})
    table = pd.concat([table[table["s1"] + table["a1"] > 0], group], ignore_index=True)
    analysis = dtr_core.analyze(table[["s1", "a1", "y"]], study("s1 * a1"))
    assert analysis.intervals("UTI")["expected"][0] == pytest.approx(12)
    stage, columns = reopened(analysis)._contents.at(1), {"s1": np.zeros(1), "a1": np.zeros(1)}
    model, points = stage.fits["CALIBRATED"], stage.scope.design.matrix(columns, 1)[0]
    read = [stage.scope.coefficients @ points, model.centre @ designs(model.design, model.features, columns, 1)[0]]
    read += [stage.fits[name].regression.coefficients[0] @ points for name in ("UTI", "WTI", "RBQTI", "NAIVE")]
    assert np.max(read) < 6


def test_with_many_facts_an_aid_answers_nearly_everyone_as_the_analysis_does():
    table, analysis = simulated("eight_facts", 500)
    live, stored = (
        limits(source, ["CALIBRATED", "RBQTI"], patients=table.head(150)) for source in (analysis, reopened(analysis))
    )
    assert np.isnan(stored).mean() < 0.02
    np.testing.assert_allclose(stored, live, atol=0.01)


def test_an_aid_recommends_as_its_analysis_does(example, example_aid):
    patients = example_table()
    aid = dtr_core.read_aid(io.StringIO(example_aid.to_json()))
    for stage in (1, 2):
        pd.testing.assert_series_equal(aid.recommend(patients, stage), example.recommend(patients, stage))


def test_an_aid_recommends_nothing_where_an_option_is_withheld():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": ["p"] * 200 + ["q"] * 104, "a1": ["A", "B"] * 100 + ["A"] * 100 + ["B"] * 4})
    table["y"] = rng.normal(size=304) + 3 * (table["a1"] == "B")
    analysis = analyse(table, knows("g"), learner="linear")
    patients = pd.DataFrame({"g": ["p", "q"]})
    assert analysis.recommend(patients).tolist() == ["B", "B"]
    assert reopened(analysis).recommend(patients).fillna("none").tolist() == ["B", "none"]
