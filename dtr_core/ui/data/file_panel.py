"""How the file was read, and the controls that overrule it."""

from typing import Any

import streamlit as st

from dtr_core.reading.options import FileOptions
from dtr_core.records import checked
from dtr_core.ui.shared import actions, show, state, widgets

_ENCODINGS = [
    "utf-8",
    "utf-16",
    *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950, 850)),
    "gb18030",
    "mac_roman",
]
_MARKS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space", ".": "point"}


def _options() -> None:
    work = state.workspace()
    chosen, found = work.file_options.model_dump(), work.reading.options.model_dump() if work.reading else {}

    def changed() -> None:
        given = {name: st.session_state.get(state.key("file", name)) for name in chosen}
        actions.reread(checked(FileOptions, given, "The form"))

    def choice(title: str, name: str, options: list[Any]) -> None:
        options = list(dict.fromkeys([None, *options, chosen[name]]))
        detected = (
            f"Detect: {_MARKS.get(found[name], found[name])}" if found.get(name) and not chosen[name] else "Detect"
        )
        st.selectbox(
            show.label(title),
            options,
            options.index(chosen[name]),
            lambda value: detected if value is None else _MARKS.get(value, str(value)),
            key=state.key("file", name),
            on_change=changed,
        )

    with st.container(horizontal=True):
        if work.sheets:
            choice("Sheet", "sheet", work.sheets)
        else:
            choice("Encoding", "encoding", _ENCODINGS)
            choice("Separator", "separator", list(",;\t| "))
        choice("Decimal mark", "decimal", list(".,"))
        choice("Header row", "header_row", list(range(1, 61)))


def _layout() -> None:
    work = state.workspace()
    assert work.reading
    names = list(work.reading.table.columns)
    was = (work.draft["id"], work.draft["long"]["stage"]) if work.draft.get("long") else (None, None)
    now: tuple[str | None, ...] = (None, None)
    if st.toggle(
        "The file has a row for each patient and stage (long format)", bool(was[0]), **state.kept("layout", "long")
    ):
        with st.container(horizontal=True):
            now = tuple(
                st.selectbox(
                    show.label(title), names, names.index(old) if old in names else None, **state.kept("layout", title)
                )
                for title, old in zip(("Patient column", "Stage column"), was, strict=True)
            )
        if not all(now):
            return
    if now != was:
        actions.reshape({"id": now[0], "long": {"stage": now[1]}} if now[0] else {})
    widgets.error_at("layout")


def file_panel() -> None:
    work = state.workspace()
    reading = work.reading
    widgets.error_at("reading")
    if reading:
        show.text(
            f"{work.file_name}: {len(reading.table):,} rows and {reading.table.shape[1]:,} columns, read "
            f"as {reading.kind}."
        )
        if not work.live:
            show.notice("warning", *reading.table.attrs["notes"])
    with st.expander("How the file was read", expanded=reading is None or bool(reading.table.attrs.get("doubtful"))):
        if reading is None or reading.options.header_row:
            _options()
        if reading:
            _layout()
        if work.table is not None:
            show.frame(work.table.iloc[:, :200], "The first rows of the table", most=50, index=True)
