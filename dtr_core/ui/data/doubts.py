"""Where the guess of the roles is unsure, with a button for each runner-up."""

import streamlit as st

from dtr_core.trial.proposals.profiles import Choice
from dtr_core.ui.shared import show, state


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
