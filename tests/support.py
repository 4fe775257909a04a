"""What many tests share."""

import io
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import dtr_core
from benchmarks.populations import POPULATIONS
from benchmarks.servers import DTR
from dtr_core.aid import reader
from dtr_core.cli import main
from dtr_core.trial.proposals.proposal import OpenQuestionsError

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
STORED = ROOT / "tests" / "stored"
SIX = ["UTI", "UNPTI", "WTI", "WNPTI", "RBQTI", "RBQNPTI"]
SEVEN = ["CALIBRATED", *SIX]
PAPER_MODELS = ("s1 * a1", "s1 * a1 + s2 + I(s2^2) + a2 * (a1 + s2)")


def case(name="paper_model"):
    return dtr_core.read_table(CASES / name / "data.csv"), dtr_core.read_study(CASES / name / "study.toml")


def study(*models, outcome=None, last=None, **keys):
    """Stage k has treatment ak and covariate sk. `last` adds keys to the last stage."""
    stages = [
        {"treatment": f"a{k}", "covariates": [f"s{k}"], "model": model}
        for k, model in enumerate(models or PAPER_MODELS, 1)
    ]
    stages[-1] |= last or {}
    outcome = {"column": "y", "better": "higher", **(outcome or {})}
    return dtr_core.Study.model_validate({"outcome": outcome, "stage": stages, **keys})


def simulated(name, n, seed=0):
    """A trial from one of the benchmark populations, and its analysis."""
    population = POPULATIONS[name]
    table = population.trial(np.random.default_rng(seed), n)
    return table, dtr_core.analyze(table, population.study)


def limits(analysis, methods=SEVEN, **options):
    return pd.concat([analysis.intervals(method, **options) for method in methods])[["lower", "upper"]].to_numpy()


def read(content, **options):
    return dtr_core.read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def refusal(call, *arguments, **options):
    with pytest.raises(dtr_core.InputError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def dtr(*arguments, **options):
    """It has a process of its own only where that matters, since starting one takes longer than most commands."""
    command = [DTR, *map(str, arguments)]
    if options or "DTR_COMMAND" in os.environ or command[1:2] == ["app"]:
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200, **options)
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with mock.patch.multiple(sys, argv=command, stdout=out, stderr=err), pytest.raises(SystemExit) as ended:
        main()
    out.seek(0)
    err.seek(0)
    return subprocess.CompletedProcess(command, ended.value.code or 0, out.read(), err.read())


def pdf_text(content):
    import pypdf

    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(content)).pages]


SIGN_IN = """
[auth]
redirect_uri = "https://dtr.example/oauth2callback"
cookie_secret = "0123456789abcdef0123456789abcdef"
client_id = "dtr"
client_secret = "secret"
server_metadata_url = "https://login.example/.well-known/openid-configuration"
[access]
analysts = ["Analyst@clinic.example"]
clinicians = ["@clinic.example"]
"""


def study_of(*stages, outcome=None, **keys):
    """Stage k has treatment ak, and each of `stages` is its other keys. The outcome is y."""
    listed = [{"treatment": f"a{k}", **own} for k, own in enumerate(stages or [{}], 1)]
    content = {"outcome": {"column": "y", "better": "higher", **(outcome or {})}, "stage": listed, **keys}
    return dtr_core.Study.model_validate(content)


def analyse(table, *stages, **keys):
    return dtr_core.analyze(
        table if isinstance(table, pd.DataFrame) else pd.DataFrame(table), study_of(*stages, **keys)
    )


def knows(*covariates, **keys):
    return {"covariates": covariates, **keys}


def codes(results):
    return results.findings["code"].tolist()


def reopened(analysis, **options):
    return dtr_core.read_aid(io.StringIO(dtr_core.publish_aid(analysis, **options).to_json()))


def consult(aid, *arguments, **options):
    return reader.consult(aid._contents, *arguments, **options)


def asked(call, *arguments, **options):
    """The questions with which it stops."""
    with pytest.raises(OpenQuestionsError) as caught:
        call(*arguments, **options)
    return caught.value.questions
