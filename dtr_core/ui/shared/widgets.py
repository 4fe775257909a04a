"""Widgets that several pages share."""

import hashlib
from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dtr_core.output.tables import to_csv
from dtr_core.results.source import Live
from dtr_core.ui.shared import actions, show, state
from dtr_core.words.catalogue import say

_TYPES = {
    "csv": "text/csv",
    "toml": "application/toml",
    "json": "application/json",
    "html": "text/html",
    "pdf": "application/pdf",
}


def download(
    label: str, name: str, content: bytes | Callable[[], bytes], made_from: Any = None, **options: Any
) -> None:
    """`content` may be built only when asked for. `made_from` must then differ whenever it would.

    Streamlit tells large downloads apart by their name and a sample of their bytes, so the name holds a digest.
    """
    identity = content if isinstance(content, bytes) else repr((state.key("download"), made_from)).encode()
    stem, ending = name.split(".")
    file_name = f"{stem}-{hashlib.sha256(identity).hexdigest()[:12]}.{ending}"
    st.download_button(show.label(label), content, file_name, _TYPES[ending], on_click="ignore", **options)


def download_table(label: str, name: str, table: pd.DataFrame) -> None:
    # The byte-order mark tells Excel that the file is UTF-8.
    digest = hashlib.sha256(pd.util.hash_pandas_object(table).to_numpy()).hexdigest()
    download(label, name, lambda: to_csv(table).encode("utf-8-sig"), (digest, list(table.columns)))


def upload(label: str, take: Callable[[str, bytes], None], **options: Any) -> None:
    """An uploader that hands its file to `take` and is then empty again."""
    key = state.key("upload", label)

    def on_change() -> None:
        if (file := st.session_state.get(key)) is not None:
            name, content = file.name, file.getvalue()
            state.forget_uploads()
            take(name, content)

    st.file_uploader(show.label(label), key=key, on_change=on_change, **options)


def open_panel(label: str, group: str) -> DeltaGenerator | None:
    """An expander, returned only while it is open, so that a closed one costs nothing."""
    panel = st.expander(show.label(label), key=state.key(group, label), on_change="rerun")
    return panel if panel.open else None


def error_at(place: str) -> None:
    if message := state.workspace().errors.get(place):
        show.notice("error", message)


def link(page: str, label: str) -> None:
    if page in state.workspace().pages:
        st.page_link(state.workspace().pages[page], label=show.label(f"{label} →"))


def example_button() -> None:
    st.button("Open the example", on_click=actions.open_example, type="primary")


def needed_analysis() -> Live | None:
    """The live, or else directions to one."""
    live = state.workspace().live
    if live is None:
        show.notice(
            "info", "This needs a trial. Upload one on the Data page and confirm its columns, or open the example."
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            example_button()
            link("Data", "Go to Data")
    elif live.study.synthetic:
        show.notice("warning", say("synthetic"))
    if live and (plan := live.scope(1).plan):
        show.notice("info", say("given_plan", plan=plan))
    return live


def choose_outcome(live: Live) -> Live:
    """The analysis of the outcome that is picked, under the one plan."""
    usable = {own.study.outcome.column: own for own in live.usable}
    if len(usable) < 2:
        return live
    names = list(map(show.label, usable))
    picked = st.radio(
        "Outcome", range(len(names)), format_func=names.__getitem__, horizontal=True, **state.kept("results", "outcome")
    )
    return list(usable.values())[picked]


def choose_stage(live: Live, name: str) -> int:
    decisions = live.trial.decisions
    names = {decision.number: f"Stage {decision.number}: {decision.treatment}" for decision in decisions}
    return st.selectbox("Decision", list(names), format_func=names.__getitem__, **state.kept("results", name))


def promise_inputs(name: str) -> tuple[float, float]:
    share: dict[str, Any] = {"min_value": 0.0001, "max_value": 0.9999, "step": 0.01, "format": "%g"}
    choices = state.workspace().choices
    gamma = choices[f"{name} gamma"] = st.number_input(
        "Content γ", value=choices.get(f"{name} gamma", 0.9), **share, **state.kept("promise", f"{name} gamma")
    )
    alpha = choices[f"{name} alpha"] = st.number_input(
        "Risk α (1 − confidence)",
        value=choices.get(f"{name} alpha", 0.05),
        **share,
        **state.kept("promise", f"{name} alpha"),
    )
    return round(gamma, 6), round(alpha, 6)
