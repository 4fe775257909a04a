"""The open questions about the data, what the guess acted on, and the answers that the form does not show."""

from collections.abc import Sequence

import streamlit as st

from dtr_core.errors import InputError, listing
from dtr_core.records import checked, toml_line, with_keys
from dtr_core.study.file import Study
from dtr_core.trial.proposals.proposal import Proposal, View
from dtr_core.trial.proposals.settling import Settling
from dtr_core.ui.shared import actions, show, state
from dtr_core.ui.shared.findings import questions_panel

_ANSWERS = ("missing_in", "as_is", "repeats", "dates")


def _still_open() -> Sequence[Proposal]:
    """Under the form as it now is. One that is too incomplete to say leaves them as they were."""
    work = state.workspace()
    assert work.reading
    better = {"outcome": {"better": work.draft["outcome"].get("better") or "higher"}}
    try:
        study = checked(Study, with_keys(work.draft, better), "The form")
    except InputError:
        return work.questions
    return Settling(View(work.reading.table, study), study).run().questions


def _ask_again() -> None:
    work = state.workspace()
    work.draft = with_keys(work.draft, dict.fromkeys(_ANSWERS))
    actions.reshape(actions.layout_of(work.draft))
    work.questions = _still_open()


def questions_view() -> None:
    work = state.workspace()
    if work.questions:
        work.questions = state.remembered("questions", repr(work.draft), _still_open)
    questions_panel(work.questions, actions.answer)
    show.notice("info", *work.notes)
    if answered := [toml_line(key, work.draft[key]) for key in _ANSWERS if work.draft.get(key)]:
        with st.container(horizontal=True, vertical_alignment="center"):
            show.text(f"Settled in the study: {listing(answered)}.", style="small")
            st.button("Ask again", on_click=_ask_again)
