"""Findings and questions on a page, each with its answers as buttons."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import streamlit as st

from dtr_core.trial.proposals.proposal import Proposal
from dtr_core.ui.shared import actions, show, state
from dtr_core.words.findings import Finding, Fix

_KINDS: dict[str, Literal["error", "warning", "info"]] = {"serious": "error", "caution": "warning", "note": "info"}


def _apply_fix(fix: Fix) -> None:
    # An outcome's fix may need more, as a status needs the times of the decisions.
    actions.revise(fix.keys, "roles", stays_in_form="outcome" in fix.keys)


def fix_button(fix: Fix, place: Any, on_click: Callable[[Fix], None] = _apply_fix) -> None:
    st.button(show.label(fix.label.text()), key=state.key("fix", place), on_click=on_click, args=(fix,))


def findings_panel(findings: Sequence[Finding], place: str) -> None:
    """The gravest come first."""
    has_fixes = state.workspace().live is not None
    for severity, kind in _KINDS.items():
        own = [finding for finding in findings if finding.severity == severity]
        show.notice(kind, *(finding.message for finding in own if not (finding.fix and has_fixes)))
        for finding in own:
            if finding.fix and has_fixes:
                show.notice(kind, finding.message)
                fix_button(finding.fix, (place, finding.message))


def questions_panel(questions: Sequence[Proposal], on_answer: Callable[[Fix], None]) -> None:
    if questions:
        st.subheader("Questions about the data", anchor=False)
    for question in questions:
        text = question.evidence.text()
        show.notice("warning", text)
        with st.container(horizontal=True):
            for number, answer in enumerate(question.answers):
                fix_button(answer, (text, number), on_answer)
