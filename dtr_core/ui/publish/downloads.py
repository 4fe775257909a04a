"""Publish a decision aid in each of its forms, and the report."""

import streamlit as st

from dtr_core.aid.format import decode, encode
from dtr_core.aid.page.document import page
from dtr_core.aid.texts import Texts
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import usable_methods
from dtr_core.render.report.document import report
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.ui.shared import actions, aid_actions, show, state, widgets
from dtr_core.ui.shared.findings import findings_panel
from dtr_core.ui.shared.working import working
from dtr_core.words.catalogue import languages, phrase


def _downloads(published: bytes, texts: Texts) -> None:
    names = languages()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        code = st.selectbox(
            "The page opens in",
            list(names),
            format_func=names.__getitem__,
            width=150,
            **state.kept("views", "opens in"),
        )
        widgets.download(
            "Download the offline page",
            "aid.html",
            lambda: page(decode(published), code),
            (published, code),
            type="primary",
        )
    show.notice("info", *filter(None, [phrase("language_caveat").text(code)]))
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.download("Download the decision aid", "aid.json", published)
        widgets.download("Download its texts", "texts.toml", texts.to_toml().encode())
        widgets.link("Consult", "Go to Consult")


def aid_panel(promise: Promise) -> str:
    """Gives the method that the aid opens with."""
    work = state.workspace()
    st.subheader("Decision aid", anchor=False)
    show.text(
        "One file for the clinic, as a page that opens in any browser with no network, or for Consult. It holds no "
        f"patient's row, and groups of fewer than {SMALL_GROUP} are withheld. Word it below, in plain language."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        method = st.selectbox(
            "The method it opens with", usable_methods(), width=220, **state.kept("views", "aid method")
        )
        asked = st.button("Publish", type="primary", disabled="wording" in work.errors)
    texts = work.texts or Texts()
    if asked and "wording" not in work.errors:
        with actions.attempt("texts"):
            work.published = (
                (texts, method, promise),
                encode(aid_actions.publish(texts, method, promise, asked)).encode(),
            )
    widgets.error_at("wording")
    widgets.error_at("texts")
    if work.published and work.published[0] == (texts, method, promise):
        findings_panel(work.aid.own_findings if work.aid else [], "aid")
        show.notice("success", "The decision aid is ready, and Consult now uses it.")
        _downloads(work.published[1], texts)
    elif work.published:
        show.notice("info", "Something has changed since the aid was published. Publish it again.")
    return method


def report_panel(live: FittedAnalysis, promise: Promise) -> None:
    st.subheader("Report", anchor=False)
    show.text("A PDF of the whole analysis, to attach to a paper. It holds no patient's row.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        paper = st.selectbox("Paper", ["A4", "Letter"], width=130, **state.kept("display", "report paper"))
        asked = st.button("Make the report")
    work = state.workspace()
    made_from = (promise, paper, work.texts)
    if asked:
        with show.errors_here(), working("Writing the report", asked) as progress:
            document = report(live, promise, work.texts or Texts(), progress)
            work.recent["report"] = made_from, (document.pdf(paper), document.parts(paper))
    if "report" in work.recent and work.recent["report"][0] == made_from:
        pdf, parts = work.recent["report"][1]
        with st.container(horizontal=True):
            widgets.download("Download the report (PDF)", "report.pdf", pdf, type="primary")
            widgets.download("Its tables, figures and methods (zip)", "report.zip", parts)
