"""What users stored with a release opens whole. The files in stored/ are never rewritten."""

import io
import json
import re
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.aid.format import AID_FORMAT
from dtr_core.aid.schema.part import FORMS
from dtr_core.planning.simulation.runner import FOLDER_FORMAT
from dtr_core.study.file import STUDY_FORMAT, Outcome, Stage
from dtr_core.ui.data.saved_work import SavedWork
from tests.support import SEVEN, STORED, limits, pdf_text

PATIENTS = pd.DataFrame(
    {"sex": ["F", "M", "M"], "marker": [1.5, 3, 8], "first": ["Drug", "Therapy", "Drug"], "interim": [9, 15, 21]}
)


@pytest.mark.parametrize(
    ("name", "newest"),
    [("study-v{}.toml", STUDY_FORMAT), ("aid-v{}.json", AID_FORMAT), ("simulation-v{}", FOLDER_FORMAT)],
)
def test_every_version_has_a_file(name, newest):
    assert all((STORED / name.format(version)).exists() for version in range(1, newest + 1))


def test_a_version_1_study_file_opens_whole():
    found = dtr_core.read_study(STORED / "study-v1.toml")
    assert (found.id, found.missing, found.long.stage, found.file.decimal) == (
        "patient",
        (-99, "refused"),
        "visit",
        ",",
    )
    assert (found.outcome.range, found.outcome.goal) == ((0, np.inf), 5)
    assert found.stage[0].split == {"age": 40}
    assert (found.stage[1].skipped, found.stage[1].options_by, found.stage[1].probability) == (
        (0,),
        ("responded",),
        {"A": 0.6, "B": 0.4},
    )
    assert dtr_core.read_study(io.StringIO(found.to_toml())) == found


def test_a_version_1_folder_opens_whole(tmp_path):
    folder = shutil.copytree(STORED / "simulation-v1", tmp_path / "run")
    plan, told = json.loads((folder / "plan.json").read_bytes()), []
    del plan["format"]
    found = dtr_core.simulate(**plan, out=folder, progress=told.append)
    assert not told
    pd.testing.assert_frame_equal(found, pd.read_csv(STORED / "simulation-v1" / "results.csv"))


def test_a_version_1_aid_gives_the_results_that_it_gave_when_published():
    aid, wanted = dtr_core.read_aid(STORED / "aid-v1.json"), json.loads((STORED / "aid-v1-results.json").read_bytes())
    for stage in (1, 2):
        np.testing.assert_allclose(limits(aid, stage=stage), np.array(wanted[f"limits {stage}"], float), atol=1e-6)
        np.testing.assert_allclose(aid.chance(stage=stage)["chance"], wanted[f"chance {stage}"], atol=1e-6)
        np.testing.assert_allclose(
            aid.differences(stage=stage)["difference_upper"], wanted[f"difference {stage}"], atol=1e-6
        )
    assert json.loads(aid.to_json()) == json.loads((STORED / "aid-v1.json").read_bytes())


def migrated(text):
    return {"learner": "linear", "gaps": "leave_out", **tomllib.loads(text), "format": 2}


@pytest.mark.parametrize(
    ("top", "stage", "learner"),
    [
        ("", "", "adaptive"),
        ("format = 2", "", "adaptive"),
        ("format = 1", "", "linear"),
        ("", 'model = "a"', "linear"),
        ('learner = "tree"', 'model = "a"', "tree"),
        ('format = 1\nlearner = "dwols"', "", "dwols"),
    ],
)
def test_the_default_learner_depends_on_the_format_and_the_models(top, stage, learner):
    text = f'{top}\n[outcome]\ncolumn = "y"\nbetter = "higher"\n[[stage]]\ntreatment = "a"\n{stage}'
    found = dtr_core.read_study(io.StringIO(text))
    assert (found.format, found.learner) == (2, learner)
    assert dtr_core.read_study(io.StringIO(found.to_toml())) == found


@pytest.mark.parametrize("name", ["study-v2.toml", "study-v2-answers.toml"])
def test_a_version_2_study_file_opens_whole(name):
    found = dtr_core.read_study(STORED / name)
    assert tomllib.loads(found.to_toml()) == {"gaps": "adjust"} | tomllib.loads((STORED / name).read_text("utf-8"))


@pytest.mark.parametrize("name", ["work-v1.toml", "work-v1-visits.toml"])
def test_saved_work_keeps_the_learner_that_it_had(name):
    content = tomllib.loads((STORED / name).read_text(encoding="utf-8"))
    saved = SavedWork.model_validate(content)
    assert saved.study.learner == content["study"].get("learner", "linear")
    adaptive = saved.model_copy(update={"study": saved.study.model_copy(update={"learner": "adaptive"})})
    assert SavedWork.model_validate(tomllib.loads(adaptive.to_toml())) == adaptive


def test_an_older_aid_withholds_what_rests_on_a_fit_that_ran_away():
    """1.2.0 published this. It said that 100% of those in shock die, and that all of the severe go on."""
    aid = dtr_core.read_aid(STORED / "aid-v3-diverged.json")
    patient = pd.DataFrame({"shock": ["yes"]})
    died = aid.outcome("died").chance(patients=patient)
    assert died[["chance", "chance_lower", "chance_upper"]].isna().all(axis=None)
    assert died["note"].str.contains("publish it again").all()
    assert aid.next_steps(patient)["goes_on"].isna().all()
    assert aid.findings["code"].tolist() == ["diverged_next_step"]
    assert aid.mean_intervals(patients=patient)["expected"].round(1).tolist() == [49.4, 52.6]
    text = pdf_text(dtr_core.handout(aid, patient, survival=True))[0]
    assert "worked out wrongly" in text
    assert "99 in 100" not in text
    assert aid.to_json() == (STORED / "aid-v3-diverged.json").read_text(encoding="utf-8")


def test_the_optional_keys_of_a_version_1_study_file_keep_their_meaning():
    text = (STORED / "study-v1-more-keys.toml").read_text(encoding="utf-8")
    found = dtr_core.read_study(io.StringIO(text))
    assert tomllib.loads(found.to_toml()) == migrated(text)
    analysis = dtr_core.analyze(dtr_core.read_table(STORED / "trial.csv"), found)
    assert analysis.recommend(PATIENTS, 2).tolist() == ["Usual", "Usual", "Intensive"]


def answers(aid):
    found = {}
    for stage in (1, 2):
        asked = {"patients": PATIENTS, "stage": stage}
        found[f"intervals {stage}"] = pd.concat([aid.intervals(name, **asked) for name in SEVEN], ignore_index=True)
        found[f"well {stage}"] = aid.outcome("well").chance(**asked)
        for name in ("quantiles", "chance", "differences", "verdicts", "next_steps", "joint_chance", "region"):
            found[f"{name} {stage}"] = getattr(aid, name)(**asked)
    return found


def test_a_version_2_aid_gives_the_results_that_it_gave_when_published():
    aid, wanted = dtr_core.read_aid(STORED / "aid-v2.json"), json.loads((STORED / "aid-v2-results.json").read_bytes())
    for name, table in answers(aid).items():
        numbers = table.select_dtypes("number")
        then = pd.DataFrame(**wanted.pop(name))
        np.testing.assert_allclose(numbers, then[numbers.columns].astype(float), atol=1e-6, err_msg=name)
        for column in {"treatment", "verdict"} & set(table):
            assert table[column].tolist() == then[column].tolist(), name
    assert not wanted
    assert aid.to_json() == (STORED / "aid-v2.json").read_text(encoding="utf-8")
    assert "¿Medicamento o terapia?" in pdf_text(dtr_core.handout(aid, PATIENTS.head(1), language="es"))[0]
    assert "with a full recovery" in pdf_text(dtr_core.handout(aid, PATIENTS.head(1)))[0]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.slow
def test_an_older_aid_keeps_its_numbers_when_the_tuning_changes(version):
    program = f"""
import dataclasses
from dtr_core.estimation.methods.calibrated import tuning
tuning.CONSTANTS = dataclasses.replace(tuning.CONSTANTS, reach=3.0, nodes=3, most_effective=50, vouched=1)
import dtr_core
print(dtr_core.read_aid({str(STORED / f"aid-v{version}.json")!r}).chance().to_json())
"""
    found = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert found.strip() == dtr_core.read_aid(STORED / f"aid-v{version}.json").chance().to_json()


def test_an_older_aid_recommends_what_its_description_says():
    aid = dtr_core.read_aid(STORED / "aid-v2.json")
    for results in (aid, aid.outcome("well")):
        assert results.recommend(PATIENTS, 2).tolist() == ["Usual", "Usual", "Intensive"]
    aid = dtr_core.read_aid(STORED / "aid-v1.json")
    means = aid.mean_intervals()
    history = list(means.columns[: means.columns.get_loc("treatment")])
    signed = aid._contents.study.outcome.sign * means["expected"]
    best = means.loc[signed.groupby([means[name] for name in history]).idxmax()]
    assert aid.recommend(best[history]).tolist() == best["treatment"].tolist()


def test_a_version_4_aid_opens_whole():
    aid = dtr_core.read_aid(STORED / "aid-v4.json")
    analysis = dtr_core.analyze(
        dtr_core.read_table(STORED / "trial.csv"), dtr_core.read_study(STORED / "study-v2.toml")
    )
    means = [own.mean_intervals(patients=PATIENTS)["expected"] for own in (aid, analysis)]
    np.testing.assert_allclose(*means, atol=0.5)
    assert aid.to_json() == (STORED / "aid-v4.json").read_text(encoding="utf-8")


def test_a_version_3_aid_gives_the_results_that_it_gave_when_published():
    aid = dtr_core.read_aid(STORED / "aid-v3.json")
    wanted = json.loads((STORED / "aid-v3-results.json").read_bytes())
    for name, table in answers(aid).items():
        numbers = table.select_dtypes("number")
        then = pd.DataFrame(**wanted.pop(name))
        np.testing.assert_allclose(numbers, then[numbers.columns].astype(float), atol=1e-6, err_msg=name)
    assert aid.recommend(PATIENTS, 2).tolist() == wanted.pop("recommend")
    assert aid.outcome("grade").chance(patients=PATIENTS)["chance"].tolist() == pytest.approx(wanted.pop("grade"))
    assert not wanted


def answers_over_time(aid):
    patients = PATIENTS.assign(score_6=PATIENTS["interim"], decided=6)
    found = {}
    for stage in (1, 2):
        asked = {"patients": patients, "stage": stage}
        found[f"recommend {stage}"] = aid.recommend(patients, stage).to_frame("treatment")
        for name in ("intervals", "chance", "curves", "differences", "next_steps"):
            found[f"{name} {stage}"] = getattr(aid, name)(**asked).drop(columns="note").replace(np.inf, np.nan)
    return found


@pytest.mark.parametrize("name", ["visits", "survival"])
def test_a_version_3_aid_over_time_gives_the_results_that_it_gave_when_published(name):
    path = STORED / f"aid-v3-{name}.json"
    aid = dtr_core.read_aid(path)
    wanted = json.loads((STORED / f"aid-v3-{name}-results.json").read_bytes())
    found = answers_over_time(aid)
    assert found.keys() == wanted.keys()
    for key, table in found.items():
        then = pd.DataFrame(**wanted[key])
        numbers = table.select_dtypes("number")
        np.testing.assert_allclose(numbers, then[numbers.columns].astype(float), atol=1e-6, err_msg=key)
        assert table["treatment"].tolist() == then["treatment"].tolist(), key
    assert aid.to_json() == path.read_text(encoding="utf-8")
    assert "Drug or therapy?" in pdf_text(dtr_core.handout(aid, PATIENTS.head(1)))[0]


@pytest.mark.parametrize("name", ["visits", "survival"])
def test_the_keys_for_visits_and_survival_keep_their_meaning(name):
    text = (STORED / f"study-v1-{name}.toml").read_text(encoding="utf-8")
    found = dtr_core.read_study(io.StringIO(text))
    assert tomllib.loads(found.to_toml()) == migrated(text)
    analysis = dtr_core.analyze(dtr_core.read_table(STORED / f"trial-{name}.csv"), found)
    assert analysis.recommend(PATIENTS).tolist() == ["Therapy", "Drug", "Drug"]


def test_every_key_and_form_is_in_some_stored_file():
    studies = [tomllib.loads(path.read_text(encoding="utf-8")) for path in STORED.glob("study-*.toml")]
    outcomes = [own for study in studies for own in (study["outcome"], *study.get("also", ()))]
    stages = [own for study in studies for own in study["stage"]]
    for record, stored in ((dtr_core.Study, studies), (Outcome, outcomes), (Stage, stages)):
        assert set(record.model_fields) == set().union(*stored)
    aids = "".join(path.read_text(encoding="utf-8") for path in STORED.glob("aid-v3*.json"))
    built_in = {name for name, form in FORMS.items() if form.__module__.startswith("dtr_core.aid.schema")}
    assert built_in == set(re.findall(r'"form":"(\w+)"', aids))
