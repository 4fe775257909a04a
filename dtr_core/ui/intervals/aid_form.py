"""The form in which the analyst words and publishes a decision aid."""

from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from dtr_core.aid.format import decode, encode
from dtr_core.aid.page.document import page
from dtr_core.aid.texts import ColumnText, Texts, read_texts
from dtr_core.errors import InputError, quoted
from dtr_core.methods.promise import Promise
from dtr_core.methods.registry import usable_methods
from dtr_core.reading.spelling import parse_number
from dtr_core.results.source import Live
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Trial
from dtr_core.ui.shared import actions, aid_actions, show, state, widgets
from dtr_core.ui.shared.findings import findings_panel
from dtr_core.words.catalogue import ENGLISH

_FIELDS = (
    {"title": "Title", "decision": "The decision, in a sentence"},
    {"applies_to": "Who it applies to", "source": "Source, with its date", "funding": "Funding"},
    {"outcome": "Plain name of the outcome", "period": "Period, such as: after 12 weeks"},
    {"low_end": "Words for the low end", "high_end": "Words for the high end"},
)
_MOST_LABELS = 6


def _text(title: str, value: str) -> str:
    return st.text_input(show.label(title), value, **state.kept("texts", title)).strip()


def _bands(text: str) -> list[dict[str, Any]]:
    bands = []
    for part in filter(str.strip, text.split(";")):
        name, _, end = part.rpartition(":")
        if not name.strip() or (up_to := parse_number(end)) is None:
            raise InputError(f'The band {quoted(part.strip())} needs a name and its upper end, as in "mild: 10".')
        bands.append({"name": name.strip(), "up_to": up_to})
    return bands


def _column_texts(trial: Trial, name: str, was: ColumnText) -> dict[str, Any]:
    variable, found = trial.variables[name], was.model_dump()
    with st.container(horizontal=True):
        found["name"] = _text(f"Plain name of {name}", was.name)
        if not variable.discrete:
            ends = [
                st.number_input(
                    show.label(f"{end} possible {name}"), value=value, format="%g", **state.kept("texts", (end, name))
                )
                for end, value in zip(("Lowest", "Highest"), was.possible or (None, None), strict=True)
            ]
            found["possible"] = None if ends == [None, None] else ends
        elif not variable.is_treatment and len(variable.levels) <= _MOST_LABELS:
            found["labels"] = {
                level: _text(f"Words for {name} = {level}", was.labels.get(level, "")) for level in variable.levels
            }
    return found


def _fields(trial: Trial, was: Texts) -> dict[str, Any]:
    texts: dict[str, Any] = {"option": [], "column": {}, "language": was.language}
    for row in _FIELDS:
        with st.container(horizontal=True):
            texts |= {name: _text(title, getattr(was, name)) for name, title in row.items()}
    bands = "; ".join(f"{band.name}: {band.up_to:g}" for band in was.band)
    texts["band"] = _text("Named bands with their upper ends, such as: none: 5; mild: 10", bands)
    texts["also"] = {}
    for column in trial.also:
        with st.container(horizontal=True):
            texts["also"][column] = {
                name: _text(f"{column}: {title[0].lower()}{title[1:]}", getattr(was.also.get(column), name, ""))
                for name, title in (_FIELDS[2] | _FIELDS[3]).items()
            }
    for decision in trial.decisions:
        st.divider()
        for name in (*decision.covariates, *([decision.treatment] if decision is not trial.decisions[-1] else [])):
            texts["column"][name] = _column_texts(trial, name, was.column.get(name, ColumnText()))
        for level in trial.variables[decision.treatment].levels:
            old = was.of_option(decision.number, level)
            with st.container(horizontal=True):
                words = {
                    part: _text(f"{level} at stage {decision.number}: {part}", getattr(old, part))
                    for part in ("name", "description", "downsides")
                }
            texts["option"].append({"stage": decision.number, "treatment": level, **words})
    return texts


def _page(published: bytes) -> bytes:
    return page(decode(published), ENGLISH)


def aid_form(live: Live, promise: Promise) -> None:
    work = state.workspace()
    st.subheader("Decision aid", anchor=False)
    show.text(
        "A decision aid is one small file with which a clinician can use Consult without the trial data. It holds no "
        f"patient's row, and groups of fewer than {SMALL_GROUP} are withheld. It opens with the γ and α chosen above."
    )
    if (panel := widgets.open_panel("Write and publish a decision aid", "results")) is None:
        return
    with panel:
        texts = _fields(live.trial, work.texts)
        with suppress(InputError):  # Kept as they are typed, so that a reload loses none.
            work.texts = read_texts({**texts, "band": _bands(texts["band"])})
        method = st.selectbox("The method it opens with", usable_methods(), **state.kept("texts", "method"))
        wanted = (repr(texts), method, promise)
        if st.button("Publish", type="primary"):
            with actions.attempt("texts"):
                aid = aid_actions.publish({**texts, "band": _bands(texts["band"])}, method, promise)
                work.published = (wanted, encode(aid).encode())
        widgets.error_at("texts")
        if work.published and work.published[0] == wanted:
            findings_panel(work.aid.own_findings if work.aid else [], "aid")
            show.notice("success", "The decision aid is ready, and Consult now uses it.")
            with st.container(horizontal=True, vertical_alignment="center"):
                widgets.download("Download the decision aid", "aid.json", work.published[1], type="primary")
                widgets.download(
                    "Download the offline page", "aid.html", partial(_page, work.published[1]), work.published[1]
                )
                widgets.download("Download its texts", "texts.toml", work.texts.to_toml().encode())
                widgets.link("Consult", "Go to Consult")
        show.text("Texts in another language go in a texts file, under [language.es].", style="small")
        widgets.upload("Upload a texts file", lambda _, content: aid_actions.use_texts(content))
