"""The open questions about the data, the guess's doubts and actions, and the answers that the form holds."""

from collections.abc import Sequence

import streamlit as st

from dtr_core.errors import InputError, listing
from dtr_core.records import checked, toml_line, with_keys
from dtr_core.study.file import Study
from dtr_core.trial.proposals.profiles import Choice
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


def _choose(doubt: Choice, column: str) -> None:
    draft = state.workspace().draft
    for stage in draft["stage"]:
        stage["covariates"] = [name for name in stage.get("covariates", ()) if name != column]
    if doubt.stage:
        draft["stage"][doubt.stage - 1]["treatment"] = column
    else:
        draft["outcome"] = {"column": column}
    state.renew("roles")


def doubt_view(stage: int | None, chosen: str | None) -> None:
    """Shown until the analyst chooses another column, or confirms this one."""
    work = state.workspace()
    for doubt in work.doubts:
        if doubt.stage != stage or doubt.column != chosen:
            continue
        show.notice("warning", doubt.message)
        with st.container(horizontal=True):
            for column in doubt.others:
                key = state.key("roles", ("runner-up", stage, column))
                st.button(show.label(f"Use {column}"), key=key, on_click=_choose, args=(doubt, column))
