"""Findings on a page, each with its fix as a button."""

from collections.abc import Sequence
from typing import Any, Literal

import streamlit as st

from dtr_core.ui.shared import actions, show, state
from dtr_core.words.findings import Finding, Fix

_KINDS: dict[str, Literal["error", "warning", "info"]] = {"serious": "error", "caution": "warning", "note": "info"}


def apply_fix(fix: Fix) -> None:
    def change(draft: dict[str, Any]) -> None:
        (draft if fix.stage is None else draft["stage"][fix.stage - 1])[fix.key] = fix.value

    actions.revise(change, "roles")


def findings_panel(findings: Sequence[Finding], place: str) -> None:
    """The gravest come first."""
    for severity, kind in _KINDS.items():
        own = [finding for finding in findings if finding.severity == severity]
        show.notice(kind, *(finding.message for finding in own if not finding.fix))
        for finding in own:
            if finding.fix:
                show.notice(kind, finding.message)
                key = state.key("fix", (place, finding.message))
                st.button(show.label(finding.fix.label.text()), key=key, on_click=apply_fix, args=(finding.fix,))
