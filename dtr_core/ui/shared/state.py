"""One user's data and choices. Nothing of a user's is cached anywhere else, so users cannot meet."""

from __future__ import annotations

import functools
import os
import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dtr_core.output.files import read_bytes
from dtr_core.reading.options import FileOptions
from dtr_core.ui.server.launch import AID_VARIABLE

if TYPE_CHECKING:  # See loading.py.
    import pandas as pd

    from dtr_core.aid.contents import Contents
    from dtr_core.aid.texts import Texts
    from dtr_core.planning.simulation.job import Job
    from dtr_core.reading.reader import Reading
    from dtr_core.results.source import FittedAnalysis
    from dtr_core.trial.proposals.profiles import Choice
    from dtr_core.trial.proposals.proposal import Proposal

T = TypeVar("T")


def _token() -> str:
    return secrets.token_hex(6)


@dataclass
class Workspace:
    # The uploaded file, how to read it, and what came of that.
    content: bytes | None = None
    file_name: str = ""
    file_options: FileOptions = field(default_factory=FileOptions)
    reading: Reading | None = None
    sheets: list[str] = field(default_factory=list)
    # The table with a row for each patient, and the study as the form has it, which need not be valid yet.
    table: pd.DataFrame | None = None
    draft: dict[str, Any] = field(default_factory=dict)
    # Of the guess: where it is unsure, and what it acted on.
    doubts: Sequence[Choice] = ()
    notes: Sequence[str] = ()
    questions: Sequence[Proposal] = ()
    live: FittedAnalysis | None = None
    # The aid's texts, and the column that they take as the main outcome.
    texts: Texts | None = None
    worded: str = ""
    aid: Contents | None = None
    # The name of a new cohort's file, and its table.
    cohort: tuple[str, Reading] | None = None
    cohort_answers: dict[str, Any] = field(default_factory=dict)
    # The choices with which an aid was last published, and its file.
    published: tuple[Any, bytes] | None = None
    # Values with which Consult opens. Only the example has any.
    first_patient: dict[str, Any] = field(default_factory=dict)
    jobs: dict[str, Job] = field(default_factory=dict)
    # The message of the last action that failed, by the place where it belongs.
    errors: dict[str, str] = field(default_factory=dict)
    # Those of the messages that no page has shown yet.
    unshown: dict[str, str] = field(default_factory=dict)
    # Widgets' keys hold their group's token. A new token gives the group fresh widgets.
    tokens: dict[str, str] = field(default_factory=dict)
    pages: dict[str, Any] = field(default_factory=dict)
    # The analyst's choices of content and confidence, by page.
    choices: dict[str, float] = field(default_factory=dict)
    # What differed when saved work was opened.
    differences: list[str] = field(default_factory=list)
    # The page that a button has asked for, and the long work that the user has cancelled.
    next_page: str = ""
    cancelled: set[str] = field(default_factory=set)
    # The last result of each kind that `remembered` was asked for, with what it was made from.
    recent: dict[str, tuple[Any, Any]] = field(default_factory=dict)

    def wipe(self) -> None:
        for job in self.jobs.values():
            job.cancel()
        vars(self).update(vars(Workspace(pages=self.pages)))
        DROPPED.set()


# Set when data have been dropped, so that the server frees their memory.
DROPPED = threading.Event()


def is_admitted() -> bool:
    return "workspace" in st.session_state


def workspace() -> Workspace:
    if not is_admitted():  # A page was started by itself, and so never met the gate.
        st.error("This page cannot run by itself. Start the dashboard with: dtr app")
        st.stop()
    return st.session_state["workspace"]


def key(group: str, name: Any = "") -> str:
    return f"{group}-{workspace().tokens.setdefault(group, _token())}-{name}"


def kept(group: str, name: Any) -> dict[str, Any]:
    """Options for a widget whose value survives moving between pages, until its group is renewed."""
    return {"key": key(group, name), "persist_state": "session"}


def renew(*groups: str) -> None:
    for group in groups:
        if token := workspace().tokens.pop(group, None):
            for name in [name for name in st.session_state if str(name).startswith(f"{group}-{token}")]:
                del st.session_state[name]


def remembered(name: str, made_from: Any, compute: Callable[[], T]) -> T:
    """Worked out again only when what it is `made_from` changes, or the file or the analysis does."""
    recent = workspace().recent
    if name not in recent or recent[name][0] != made_from:
        recent[name] = made_from, compute()
    return recent[name][1]


def forget_uploads() -> None:
    """Streamlit would keep its own copy of each upload until the session ends."""
    if context := get_script_run_ctx():
        context.uploaded_file_mgr.remove_session_files(context.session_id)
    renew("upload")


def clear() -> None:
    forget_uploads()
    renew(*workspace().tokens)
    workspace().wipe()


@functools.cache
def _aid_at(path: str) -> Contents:
    from dtr_core.aid.format import decode

    return decode(read_bytes(path))


def serves_aid() -> bool:
    return bool(os.environ.get(AID_VARIABLE))


def served_aid() -> Contents | None:
    """The aid that `dtr app --aid` gives to everyone."""
    return _aid_at(path) if (path := os.environ.get(AID_VARIABLE)) else None
