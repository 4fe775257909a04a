"""The report, the commands, and an analysis in a notebook."""

import io
import json
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pypdf
import pytest

import dtr_core
from dtr_core.api.analysis import fitted_of
from dtr_core.examples.registry import EXAMPLES
from dtr_core.render.charts.gallery import FIGURES
from dtr_core.render.report.diagrams import design_diagram
from dtr_core.trial.example import example_table
from tests.reading.writing import WRITERS
from tests.support import CASES, analyse, codes, dtr, knows, pdf_text, read, refusal

HOSTILE = '#panic("x") <b>$a$ *b*'


def test_the_report_has_the_analysiss_numbers_and_methods(example):
    shares = []
    pdf = dtr_core.make_report(example, progress=shares.append)
    pages = pdf_text(pdf)
    text = " ".join(pages)
    assert all("Synthetic data" in page for page in pages)
    assert not any(page.images for page in pypdf.PdfReader(io.BytesIO(pdf)).pages)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    for row in example.plans().itertuples():
        assert f"{row.mean:.2f} ({row.lower:.2f} to {row.upper:.2f})" in text
    for row in example.intervals().itertuples():
        assert f"{row.treatment} {row.lower:g} to {row.upper:g} " in text
    assert dtr_core.publish_aid(example).provenance["data_digest"] in text
    assert all(words in text for words in ("missing at random", "Changes at δ", 'eligible = "qids_level2 > 5"'))
    assert "given by the analyst" not in text
    best = example.plans().query("kind == 'embedded'").sort_values("mean")["plan"].iloc[0]
    assert "had the best mean: {} → {}.".format(*re.findall(r": (\w+)\.", best)) in pages[0]
    table = example_table()
    for arm, rows in table.groupby("level2"):
        assert f"{arm} {len(rows):,} started it" in pages[0] + pages[1]
        assert f"{rows['qids_exit'].notna().sum():,} recorded {rows['qids_exit'].isna().sum():,} missing" in text
    assert all(
        f"{author} " in text.partition("References")[2]
        for author in re.findall(r"[(;] ?([A-Z][a-z]+) [^()]*?\d{4}\)", text)
    )


def test_users_text_stays_text_and_no_outcome_shows():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({HOSTILE: rng.choice([HOSTILE, "b"], 200), "a1": rng.choice([HOSTILE, "B"], 200)})
    table = table.assign(a2=rng.choice(["C", "D"], 200), y=np.append(rng.normal(700, 30, 199), 777.25))
    analysis = analyse(table, knows(HOSTILE), {"rule": [{"give": "C"}]})
    text = " ".join(pdf_text(dtr_core.make_report(analysis, paper="letter")))
    assert all(words in text for words in (HOSTILE, "The rule at stage 2 was given by the analyst"))
    assert "777.2" not in text
    assert "missing at random" not in text
    assert "<b>" not in analysis._repr_html_()
    assert "&lt;b&gt;" in analysis._repr_html_()


def test_a_tiny_trial_gets_a_report_with_reasons():
    analysis = analyse({"a1": [0, 1] * 6, "y": np.arange(12.0)})
    assert "need at least" in " ".join(pdf_text(dtr_core.make_report(analysis)))
    assert "no paper size" in refusal(dtr_core.make_report, analysis, paper="A0")


def test_an_analysis_prints_its_rule_and_intervals(example):
    text = repr(example)
    assert all(words in text for words in ("1,200 patients", "Synthetic", "the plan uses", "qids_level2 is over 5"))
    assert len(text.splitlines()) < 40


@pytest.mark.parametrize("kind", FIGURES)
def test_plots(example, kind):
    drawn = example.plot(kind)
    assert go.Figure(drawn.to_dict()).data
    if kind == "plans":
        means = [x for trace in drawn.data if trace.mode == "markers" for x in trace.x]
        assert sorted(means) == sorted(example.plans()["mean"])
    assert 'Did you mean "plans"' in refusal(example.plot, "plan")


@pytest.mark.slow
def test_the_commands(paper, tmp_path):
    files = (CASES / "paper_model" / "data.csv", "--study", CASES / "paper_model" / "study.toml")
    done = dtr("plans", *files, "--format", "json", "--only", "a1=1")
    assert [row["mean"] for row in json.loads(done.stdout)] == pytest.approx(paper.plans(only={"a1": 1})["mean"])
    assert "Of the plans listed, this had the best mean" in done.stderr
    assert dtr("report", *files, "--out", tmp_path / "r.pdf").returncode == 0
    assert "To reproduce this report" in " ".join(pdf_text((tmp_path / "r.pdf").read_bytes()))


def test_plain_names_and_the_parts_of_a_report():
    rng = np.random.default_rng(0)
    long = "demographics_baseline_severity_cat_v2"
    table = pd.DataFrame({long: rng.choice(["low", "high"], 200), "age": rng.choice([0, 1], 200)})
    table = table.assign(a1=rng.choice(["=A", "B"], 200), y=rng.normal(size=200))
    labelled = read(WRITERS["sav"](table, column_labels=["Severity", None, None, "Symptoms"]))
    analysis = analyse(labelled, knows(long, "age"))
    texts = {"column": {"age": {"name": "Over 65"}}}
    with zipfile.ZipFile(io.BytesIO(dtr_core.make_report(analysis, texts=texts, parts=True))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    main, _, appendix = " ".join(pdf_text(parts["report.pdf"])).rpartition("Appendix")
    assert ("Severity = high, Over 65 = 0" in main, long in main, long in appendix) == (True, False, True)
    assert "outcomes: Symptoms" in main
    for kind, number in re.findall(r"^(Table|Figure) (\w+)\.", parts["captions.txt"].decode(), re.MULTILINE):
        name = f"{kind}-{number}".lower()
        assert (
            ElementTree.fromstring(parts[f"{name}.svg"]).tag.endswith("svg")
            if kind == "Figure"
            else parts[f"{name}.csv"]
        )
    tables = [pd.read_csv(io.BytesIO(own)) for name, own in parts.items() if name.startswith("table")]
    intervals = next(own for own in tables if "q0.5" in own)
    assert intervals["upper"].tolist() == pytest.approx(analysis.intervals()["upper"].tolist(), rel=1e-12)
    assert "'=A" in intervals["treatment"].tolist()
    assert b"Hsu JC (1984)" in parts["methods.txt"]
    baseline = next(own for own in tables if "sd" in own).query("covariate == 'age: 1'")
    assert sorted(baseline["sd"]) == pytest.approx(sorted(table.groupby("a1")["age"].std()), rel=1e-12)


def test_a_smart_that_randomises_responders_too():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.choice(["Drug", "Talk"], 400), "r": rng.choice(["Responder", "Resistant"], 400)})
    table["a2"] = np.where(
        table["r"] == "Responder", rng.choice(["Stay", "Taper"], 400), rng.choice(["Add", "Swap"], 400)
    )
    table["y"] = rng.normal(50, 5, 400).clip(45)
    analysis = analyse(table, {}, knows("r", options_by=["r"]))
    text = " ".join(pdf_text(dtr_core.make_report(analysis)))
    assert "Drug → Add (Resistant) / Stay (Responder)" in text
    assert "patients have an outcome of exactly 45" in text.partition("Design and patients")[0]
    assert "aliased" not in codes(analysis)
    for arm in design_diagram(fitted_of(analysis).trial)["tree"]["forks"][0]["parts"][0]:
        drawn = {
            fork["title"]: {own["name"]: int(own["patients"]) for own in fork["parts"][0]} for fork in arm["forks"]
        }
        counted = table[table["a1"] == arm["name"]].groupby("r")["a2"]
        assert drawn == {f"r = {label}": own.value_counts().to_dict() for label, own in counted}


def test_an_unwanted_event_is_reported_by_its_own_chance_throughout():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.choice(["A", "B"], 400), "quit": rng.choice(["no", "yes"], 400)})
    table["a2"] = np.where(table["quit"] == "no", rng.choice(["C", "D"], 400), None)
    table["y"] = np.where(rng.random(400) < 0.2, "Relapse", "Well")
    analysis = analyse(
        table, {}, knows("quit", eligible='quit == "no"'), outcome={"better": "lower", "event": "Relapse"}
    )
    text = " ".join(pdf_text(dtr_core.make_report(analysis)))
    assert "Stage 1: the chance of y = Relapse" in text
    assert "aliased" not in codes(analysis)
    for row in analysis.chance().itertuples():
        assert f"{row.treatment} {1 - row.chance:.0%} ({np.floor(100 * (1 - row.chance_upper)):.0f}% to" in text


def test_chances_are_percentages_in_the_report():
    analysis = dtr_core.analyze(EXAMPLES["schools"].table(), EXAMPLES["schools"].study)
    text = " ".join(pdf_text(dtr_core.make_report(analysis)))
    assert ("CR3" in text, "HC3" in text, "bootstrap" in text) == (True, False, False)
    effect = analysis.main_effects().iloc[0]
    assert float(re.search(r"is ([\d.]+) percentage points", text)[1]) == pytest.approx(
        100 * effect["difference"], abs=0.5
    )
    for row in analysis.plans().itertuples():
        assert f"{row.mean:.0%} ({np.floor(100 * row.lower):.0f}% to {np.ceil(100 * row.upper):.0f}%)" in text


def test_long_names_stay_on_the_page_and_unused_methods_raise_no_alarm():
    long = "baseline_symptom_trajectory_worse_yn_as_recorded_by_the_site_at_the_screening_visit"
    table = example_table().rename(columns={"worsening": long})
    table["level2"] += " with bupropion SR or venlafaxine XR, 300 mg daily"
    table["employment"] = np.resize(["Employed full time or part time", "Unemployed or on sick leave"], len(table))
    stages = (
        {"treatment": "level2", "covariates": [long, "employment"]},
        {"treatment": "level3", "eligible": "qids_level2 > 5", "covariates": ["qids_level2"]},
    )
    outcome = {"column": "qids_exit", "better": "lower", "range": [0, 27], "goal": 5}
    analysis = dtr_core.analyze(
        table, dtr_core.Study.model_validate({"outcome": outcome, "stage": stages, "gaps": "adjust"})
    )
    pdf = dtr_core.make_report(analysis)
    for page in pypdf.PdfReader(io.BytesIO(pdf)).pages:
        heights = []
        page.extract_text(
            visitor_text=lambda text, matrix, *_, heights=heights: text.strip() and heights.append(matrix[5])
        )
        # Only the page's number is in the bottom margin of 20 mm.
        assert len({round(height) for height in heights if height < 55}) == 1
    assert analysis.checks().query("method == 'UTI'")["mismatch"].any()
    assert "UTI" not in " ".join(pdf_text(pdf))
