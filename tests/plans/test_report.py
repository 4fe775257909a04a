"""The report, the commands, and an analysis in a notebook."""

import io
import json

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pypdf
import pytest

import dtr_core
from dtr_core.charts.gallery import FIGURES
from tests.support import CASES, analyse, dtr, knows, pdf_text, refusal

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
        assert f"{row.mean:.3g} ({row.lower:.3g} to {row.upper:.3g})" in text
    for row in example.intervals().itertuples():
        assert f"{row.lower:g} to {row.upper:g};" in text
    assert dtr_core.publish_aid(example).provenance["data_digest"] in text
    assert all(words in text for words in ("missing at random", "Changes at δ", 'eligible = "qids_level2 > 5"'))
    assert "given by the analyst" not in text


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
