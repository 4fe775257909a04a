"""The command line, run as users run it."""

import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.examples.guide import LOOK_FOR
from dtr_core.examples.registry import EXAMPLES
from tests.support import CASES, dtr, limits, pdf_text, study

PAPER = [CASES / "paper_model" / "data.csv", "--study", CASES / "paper_model" / "study.toml"]
EXPORT = [CASES / "spreadsheet_export" / "data.csv", "--study", CASES / "spreadsheet_export" / "study.toml"]


def test_version():
    assert dtr("--version").stdout == f"dtr {dtr_core.__version__}\n"


def test_csv_and_json_have_full_precision(paper):
    options = [*PAPER, "--method", "calibrated", "--method", "RBQNPTI", "--gamma", 0.8, "--format"]
    wanted = limits(paper, ["CALIBRATED", "RBQNPTI"], gamma=0.8)
    from_csv = pd.read_csv(io.StringIO(dtr("intervals", *options, "csv").stdout))
    from_json = pd.DataFrame(json.loads(dtr("intervals", *options, "json").stdout))
    for found in (from_csv, from_json):
        np.testing.assert_allclose(found[["lower", "upper"]], wanted, rtol=1e-12)


@pytest.mark.slow
def test_from_the_example_to_a_handout(tmp_path, example):
    assert dtr("example", cwd=tmp_path).returncode == 0
    folder = tmp_path / "example"
    made = dtr("aid", "data.csv", "--study", "study.toml", "--texts", "texts.toml", "--out", "aid.json", cwd=folder)
    assert "synthetic" in made.stderr
    dtr("handout", "aid.json", "--patients", "patients.csv", "--out", "handout.pdf", cwd=folder)
    row = example.intervals().iloc[2]
    assert f"from {row['lower']:.0f} to {row['upper']:.0f}." in pdf_text((folder / "handout.pdf").read_bytes())[0]
    dtr("page", "aid.json", "--out", "aid.html", "--language", "es", cwd=folder)
    assert (folder / "aid.html").read_bytes() == dtr_core.make_page(
        dtr_core.read_aid(folder / "aid.json"), language="es"
    )

    data = (folder / "data.csv").read_bytes()
    assert dtr("aid", "data.csv", "--study", "study.toml", "--out", "data.csv", cwd=folder).returncode == 2
    (folder / "study.toml").write_bytes(b"mine")
    assert dtr("example", cwd=tmp_path).returncode == 2
    assert ((folder / "data.csv").read_bytes(), (folder / "study.toml").read_bytes()) == (data, b"mine")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["intervals", "absent.csv", *PAPER[1:]], "Cannot open"),
        (["intervals", *PAPER, "--method", "RBQ"], 'Did you mean "RBQTI"'),
        (["simulate", "--noise", "cauchy"], "no noise"),
        (["app", "--aid", PAPER[0]], "not a decision aid"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, words):
    done = dtr(*arguments)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert words in done.stderr


def test_errors_cite_the_row_of_the_file(tmp_path):
    (tmp_path / "data.csv").write_bytes(EXPORT[0].read_bytes().replace(b"3,124199", b"refused"))
    assert 'row 6: "refused"' in dtr("intervals", tmp_path / "data.csv", *EXPORT[1:]).stderr


@pytest.mark.slow
def test_no_utf8_locale_is_needed():
    plain = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "Thérapie" in dtr("intervals", *EXPORT, "--format", "csv", env=plain).stdout
    assert "Th\\xe9rapie" in dtr("intervals", *EXPORT, env=plain).stdout


@pytest.mark.slow
def test_labels_stay_text_in_terminals_and_spreadsheets(table, tmp_path):
    table.assign(s1=table["s1"].map({0: "=1+1", 1: "\x1b]0;x\x1b\\[bold]b"}), a1=2 * table["a1"] - 1).to_csv(
        tmp_path / "d.csv", index=False
    )
    (tmp_path / "s.toml").write_text(study().to_toml(), encoding="utf-8")
    shown, saved = (
        dtr("intervals", "d.csv", "--study", "s.toml", *more, cwd=tmp_path).stdout for more in ([], ["--format", "csv"])
    )
    assert "\x1b" not in shown + saved
    assert "[bold]b" in shown
    assert "\n'=1+1,-1," in saved


@pytest.mark.slow
def test_simulate_and_assess():
    flags = "--xi-phi 0 --xi-psi 1 --noise normal --datasets 20 --workers 1 --format csv"
    found = pd.read_csv(io.StringIO(dtr("simulate", *flags.split()).stdout))
    assert found.groupby("variance").size().to_dict() == {0.1: 6, 1: 6, 10: 6}
    done = dtr("assess", *PAPER, "--datasets", 10, "--n", 300, "--workers", 1, "--format", "json")
    assert [row["n"] for row in json.loads(done.stdout)] == [300] * 7
    assert "With 300 patients" in done.stderr


@pytest.mark.slow
def test_sensitivity_is_pythons_table(tmp_path, example):
    dtr("example", tmp_path)
    done = dtr(
        "sensitivity",
        "data.csv",
        "--study",
        "study.toml",
        "--delta",
        3,
        "--treatment",
        "switch",
        "--format",
        "csv",
        cwd=tmp_path,
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(done.stdout)).iloc[:, :-1], example.sensitivity([3], "Switch").iloc[:, :-1]
    )


@pytest.mark.parametrize(
    "module", ["dtr_core.cli", "dtr_core.ui.hosting, dtr_core.ui.middleware, dtr_core.ui.shared.opening"]
)
def test_help_and_the_first_page_import_no_numerical_library(module):
    check = f"import sys, {module}; sys.exit(str({{'numpy', 'pandas', 'scipy'}} & {{*sys.modules}} or '') or 0)"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, encoding="utf-8").stderr == ""


def test_each_example_shows_what_its_line_says():
    assert list(LOOK_FOR) == list(EXAMPLES)
    found = {name: dtr_core.analyze(own.table(), own.study) for name, own in EXAMPLES.items()}
    depression = found["depression"]
    assert depression.verdicts().set_index("worsening")["verdict"].to_dict() == {"No": "worse", "Yes": "better"}
    assert depression.plan_differences().query("plan == 'The learned plan'")["upper"].max() < 0
    widths = depression.intervals().eval("width = upper - lower").groupby("treatment")["width"]
    assert widths.min()["Switch"] > widths.max()["Augment"] + 4
    ages = pd.DataFrame({"age": [45, 78], "risk": "Standard"})
    assert found["leukaemia"].recommend(ages).tolist() == ["Intensive", "Gentle"]
    verdicts = found["schools"].verdicts().set_index("behind")
    assert verdicts.loc["Far behind", ["treatment", "verdict"]].tolist() == ["Tutoring", "better"]
    assert verdicts.loc["A little behind", "verdict"] in ("same", "unclear")
    unweighted, weighted = (found["paper"].intervals(method)["lower"] for method in ("UTI", "RBQTI"))
    assert (unweighted - weighted).min() > 0.1
    assert all("serious" not in own.findings["severity"].tolist() for own in found.values())
