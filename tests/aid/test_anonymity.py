"""An aid holds nothing of one patient, and shows no figure on living or dying unless it is asked to."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.aid import context
from dtr_core.aid.drawing import views
from dtr_core.aid.form import form
from tests.support import analyse, consult, dtr, knows, pdf_text, refusal, reopened


def trial(n=400):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"pid": [f"P{k:04}" for k in range(n)], "bmi": rng.normal(27, 4, n).round(4)})
    table = table.assign(origin=rng.choice(["Local", "Other"], n), a1=rng.choice(["A", "B"], n))
    table.loc[3, "bmi"] = 52.7319
    table.loc[4, "origin"] = "Faroese"
    return table.assign(y=np.sin(table["bmi"] / 4) + rng.normal(size=n))


def stored(analysis, **options):
    aid = dtr_core.publish_aid(analysis, **options)
    return aid.to_json() + dtr_core.make_page(aid).decode()


def test_no_id_is_stored():
    assert "P0042" not in stored(analyse(trial(), rows='pid != "P0042" & bmi < 60'))
    twice = analyse(pd.concat([trial(), trial().head(3)]).rename(columns={"pid": "patient_id"}))
    assert "P0001" in " ".join(twice.warnings)
    assert not re.search(r"P0\d{3}", stored(twice))
    far_out = trial().assign(bmi=lambda own: own["bmi"].mask(own.index == 0, 7654))
    assert "7654" not in stored(analyse(far_out, knows("bmi"), as_is={"bmi": [7654]}))


def test_a_long_trial_keeps_the_part_of_rows_that_lays_it_out():
    long = pd.concat([trial().assign(visit=visit, scale=scale) for visit in (1, 2) for scale in ("pain", "mood")])
    keys = {"id": "pid", "long": {"stage": "visit"}, "rows": 'scale == "pain" & pid != "P0042"'}
    aid = reopened(analyse(long, **keys))
    assert aid.provenance["study"]["rows"] == 'scale == "pain"'
    assert aid.validate(long)["n"].max() == 400


def test_a_status_that_one_patient_has_is_not_stored():
    table = trial().assign(y=lambda own: own["bmi"], why=["Drowned", *["Relapse", "Completed", "Completed"] * 133])
    analysis = analyse(table, outcome={"status": "why", "censored": ["Completed"], "events": ["Relapse", "Drowned"]})
    assert "Drowned" not in stored(analysis)


def test_eligibility_by_id_is_refused():
    table = trial().assign(a2=["C", "D"] * 200)
    analysis = analyse(table, {}, {"eligible": 'pid != "P0042"'})
    assert "Mark those patients in a column" in refusal(dtr_core.publish_aid, analysis)


@pytest.mark.parametrize("term", ["ns(bmi, df = 3)", "bs(bmi, df = 5)", "ns(bmi, knots = c(25, 30))", "cut(bmi, 3)"])
def test_knots_do_not_follow_the_most_extreme_patient(term):
    def published(highest):
        table = trial().assign(bmi=lambda own: own["bmi"].replace(52.7319, highest))
        analysis = analyse(table, knows("bmi", model=f"a1 * {term}" if term[0] != "c" else f"a1 + {term}"))
        aid = reopened(analysis)
        patients = pd.DataFrame({"bmi": [20, 24, 29, 33]})
        ours, theirs = (own.mean_intervals(patients=patients).select_dtypes("number") for own in (aid, analysis))
        np.testing.assert_allclose(ours, theirs, atol=0.01)
        return [json.loads(own) for own in set(re.findall(r'"learned":(\[[^\]]+\])', aid.to_json()))]

    (knots,), (with_another,) = published(52.7319), published(49.1234)
    assert not {knot for knot in knots if knot % 1} & set(trial()["bmi"])
    if term[0] != "c":
        assert knots == with_another


@pytest.mark.parametrize(("rare", "labels"), [("Faroese", {}), (987, {"Local": 1, "Other": 2, "Faroese": 987})])
def test_a_label_that_one_patient_has_is_not_stored(rare, labels):
    table = trial().replace({"origin": labels}).infer_objects()
    analysis = analyse(table, knows("origin"))
    texts = {"column": {"origin": {"labels": {str(rare): "From the Faroes"}}}}
    assert not re.search(r'Faroe|"987"', stored(analysis, texts=texts))
    aid = reopened(analysis)
    patients = pd.DataFrame({"origin": [labels.get("Local", "Local"), rare]})
    found = aid.intervals(patients=patients)
    np.testing.assert_allclose(found["lower"][:2], analysis.intervals(patients=patients)["lower"][:2], atol=1e-6)
    assert found["lower"][2:].isna().all()
    assert found["note"][2:].str.startswith("Few or none").all()
    assert list(form(aid._contents, 1, "es").facts[0].names.values()).count("(otro)") == 1
    assert not consult(aid, {"origin": "(other)"}).has_numbers


def with_deaths(n=900):
    rng = np.random.default_rng(0)
    a1 = rng.choice(["A", "B"], n)
    died = rng.random(n) < np.where(a1 == "B", 0.37, 0.08)
    table = pd.DataFrame({"a1": a1, "mort30": 1 * died, "flag": 1 * died, "y": rng.normal(60, 10, n).round()})
    table["qol"] = np.where(died, np.nan, table["y"])
    table["qol0"] = np.where(died, np.nan, rng.normal(60, 10, n).round())
    table["when"] = np.where(died, 1, np.nan)
    return table.assign(state=np.where(died, "Dead", rng.choice(["Ward", "Home"], n)))


QOL = {"column": "qol", "better": "higher", "range": (0, 100), "goal": 60, "death": "mort30 == 1"}
ABOUT_DEATH = {
    "the main outcome has deaths": ({"outcome": QOL}, {}),
    "at its visits too": ({"outcome": QOL | {"visits": {"qol0": 4, "qol": 8}, "death_time": "when"}}, {}),
    "another outcome has deaths": ({"also": [QOL]}, {}),
    "death is the main outcome": ({"outcome": {"column": "mort30", "better": "lower"}}, {}),
    "death is another outcome": ({"also": [{"column": "mort30", "better": "lower"}]}, {}),
    "only its words say so": ({"outcome": {"column": "flag", "better": "lower"}}, {"outcome": "death by day 30"}),
    "death is a level": ({"outcome": {"column": "state", "levels": ["Dead", "Ward", "Home"], "goal": "Ward"}}, {}),
}


@pytest.mark.parametrize(("keys", "texts"), ABOUT_DEATH.values(), ids=ABOUT_DEATH)
def test_figures_on_living_or_dying_are_shown_only_on_request(keys, texts):
    table = with_deaths()
    aid = reopened(analyse(table, **keys), texts=texts)
    share = round(100 * table["mort30"][table["a1"] == "B"].mean())
    counts = "|".join(f"{count + off} in 100" for count in (share, 100 - share) for off in (-1, 0, 1))

    def everything(**wish):
        c = consult(aid, {}, **{"survival": False} | wish)
        on_screen = [*views.lead(c), *views.results(c), *views.foot(c), context.record_note(c)]
        return " ".join([*on_screen, *pdf_text(dtr_core.handout(aid, details=True, **wish))])

    assert form(aid._contents, 1, "en").consent
    assert re.search(counts, everything(survival=True))
    assert "only if you ask" in everything()
    assert not re.search(r"many die|[Dd]ied|Dead|mort30", everything())
    # A range that leaves the dead out, and an average that counts them, still say so.
    for words in ("who live", "a death counts as the worst result"):
        assert (words in everything()) == (QOL["death"] in str(keys))


def test_the_command_leaves_them_out_unless_asked(tmp_path):
    (aid := tmp_path / "aid.json").write_text(reopened(analyse(with_deaths(), outcome=QOL)).to_json(), encoding="utf-8")
    for flags, is_shown in (([], False), (["--no-survival"], False), (["--survival"], True)):
        assert not dtr("handout", aid, "--out", tmp_path / "sheet.pdf", *flags).returncode
        assert ("How many die?" in pdf_text((tmp_path / "sheet.pdf").read_bytes())[0]) == is_shown
