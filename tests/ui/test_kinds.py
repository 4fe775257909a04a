"""Every kind of outcome goes through every public call and every page."""

import inspect

import pandas as pd
import pytest

import dtr_core
from dtr_core.outcomes.registry import KINDS
from dtr_core.render.charts.gallery import FIGURES
from tests import kinds
from tests.support import pdf_text, refusal, reopened
from tests.ui.driving import PAGES, go, upload, valid_figures, widget, words

PATIENT = pd.DataFrame({"g": ["p"], "x": [0.0], "a1": ["A"]})
RANGES = {"intervals": "lower", "content": "content", "prediction_intervals": "prediction_lower", "quantiles": "q0.5"}
RANGES |= {"plan_ranges": "lower"}
ARGUMENTS = {"content": ["UTI"], "recommend": [PATIENT], "outcome": ["state"]}
ARGUMENTS |= {"validate": [kinds.trial(seed=1, leaving=0.1)]}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_public_call(kind):
    analysis = dtr_core.analyze(kinds.trial(leaving=0.1), kinds.study(kind, visits=True, gaps="adjust", learner="tree"))
    aid = reopened(analysis)
    has_ranges = KINDS[kind].no_ranges is None
    is_censored = KINDS[kind].is_censored
    for results in (analysis, aid):
        for name, call in inspect.getmembers(results, inspect.ismethod):
            found = None if name.startswith("_") else call(*ARGUMENTS.get(name, []))
            if name in RANGES:
                is_given = has_ranges or (is_censored and name not in ("content", "prediction_intervals"))
                assert found[RANGES[name]].notna().all() if is_given else found["note"].all(), name
            elif isinstance(found, pd.DataFrame) and name != "region":
                assert found.select_dtypes("number").notna().any(axis=1).all(), name
    assert (aid.intervals()["lower"].notna() == (has_ranges or is_censored)).all()
    for name in FIGURES:
        assert analysis.plot(name).layout.height
    assert kinds.OUTCOMES[kind]["column"] in repr(analysis)
    assert "Methods" in " ".join(pdf_text(dtr_core.make_report(analysis)))
    assert pdf_text(dtr_core.handout(aid, PATIENT))
    assert dtr_core.make_page(aid).startswith(b"<!doctype")
    if has_ranges:
        assert dtr_core.assess_methods(analysis, datasets=3, workers=1)["coverage"].notna().any()
    else:
        assert "chance" in refusal(dtr_core.assess_methods, analysis)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_page(app, kind):
    upload(app, "Upload a trial", kinds.trial(leaving=0.1).to_csv(index=False).encode())
    upload(app, "Upload a study", kinds.study(kind, visits=True, gaps="adjust").to_toml().encode())
    assert "500 patients are analysed" in words(app)
    for page in PAGES:
        assert "✖" not in words(go(app, page)), page
        valid_figures(app)
    for view in widget(go(app, "intervals"), "radio", "View").options:
        widget(app, "radio", "View").set_value(view).run()
        assert "✖" not in words(app), view
        assert valid_figures(app)
    widget(go(app, "consult"), "selectbox", "G").set_value("p").run()
    widget(app, "number_input", "X").set_value(0).run()
    assert "only if you ask" in words(app)
    widget(app, "selectbox", "Survival figures").set_value("show").run()
    assert "How many are alive at time 15?" in words(app)
    assert "✖" not in words(app)
