"""How the file was read, and the controls that overrule it."""

from typing import Any

import pandas as pd
import streamlit as st

from dtr_core.reading.grid import SPARE_ROWS
from dtr_core.reading.options import FileOptions
from dtr_core.records import checked
from dtr_core.study.rows import limit_cells
from dtr_core.ui.data.fields import choose_column, choose_id
from dtr_core.ui.shared import actions, show, state, widgets

_ENCODINGS = [
    "utf-8",
    "utf-16",
    *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950, 850)),
    "gb18030",
    "mac_roman",
]
_MARKS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space", ".": "point"}
_SUBSTITUTES = {
    None: "Not chosen",
    "limit": "The limit itself",
    "half": "Half of a lower limit, and an upper limit itself",
    "own": "Numbers of my own",
}
_MOST_OWN_NUMBERS = 8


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

    kind = work.reading.kind if work.reading else None
    with st.container(horizontal=True):
        if work.sheets:
            choice("Sheet" if kind in (None, "workbook") else "Data set", "sheet", work.sheets)
        if kind != "workbook":
            choice("Encoding", "encoding", _ENCODINGS)
        if kind == "delimited text" or not (kind or work.sheets):
            choice("Separator", "separator", list(",;\t| "))
        if not kind or found["header_row"]:
            choice("Decimal mark", "decimal", list(".,"))
            choice("Header row", "header_row", list(range(1, SPARE_ROWS + 1)))


def _long(names: list[str], was: dict[str, Any]) -> dict[str, Any] | None:
    """None while the choice is half made."""
    title = "The file has a row for each patient and stage (long format)"
    if not st.toggle(show.label(title), "long" in was, **state.kept("layout", "long")):
        return {}
    with st.container(horizontal=True):
        patient = choose_id("Patient column", names, was.get("id"), "layout")
        stage = choose_column("Stage column", "stage", names, was.get("long", {}).get("stage"), "layout")
    show.text(
        "The stage column may hold visits or events. A column that changes gets a copy for each, such as score_12. "
        "Choose as the outcome the copy for the visit that you want: a missed visit is then a gap.",
        style="small",
    )
    return {"id": patient, "long": {"stage": stage}} if patient and stage else None


def _columns_with_limits(table: pd.DataFrame) -> dict[str, list[str]]:
    """Worked out once for a file, as the page is drawn again at every click."""
    key = state.key("file", ("limits", state.workspace().file_options))
    if key not in st.session_state:
        st.session_state[key] = {name: cells for name in table.columns if (cells := limit_cells(table, name))}
    return st.session_state[key]


def _beyond_limits(table: pd.DataFrame, was: dict[str, Any]) -> dict[str, Any]:
    choices = dict(was)
    for name, cells in _columns_with_limits(table).items():
        old = choices.pop(name, None)
        ways = list(_SUBSTITUTES)
        way = st.selectbox(
            show.label(f"What stands for cells such as {cells[0]} in {name}?"),
            ways,
            ways.index("own" if isinstance(old, dict) else old),
            _SUBSTITUTES.__getitem__,
            **state.kept("layout", ("limits", name)),
        )
        if way == "own":
            numbers = dict(old) if isinstance(old, dict) else {}
            with st.container(horizontal=True):
                for cell in cells[:_MOST_OWN_NUMBERS]:
                    label, kept = f"Number for {cell}", state.kept("layout", ("limits", name, cell))
                    numbers[cell] = st.number_input(
                        show.label(label), value=numbers.get(cell), format="%g", step=1.0, **kept
                    )
            if given := {cell: number for cell, number in numbers.items() if number is not None}:
                choices[name] = given
        elif way:
            choices[name] = way
    return choices


def _scales(table: pd.DataFrame, was: list[str]) -> list[str]:
    labelled = [name for name, codes in table.attrs.get("codes", {}).items() if len(codes) > 2]
    if not labelled and not was:
        return []
    return st.multiselect(
        "Scales: use the numbers behind these columns' value labels",
        list(dict.fromkeys([*labelled, *was])),
        was,
        placeholder="None",
        select_all=False,
        **state.kept("layout", "scales"),
    )


def _layout() -> None:
    work = state.workspace()
    assert work.reading
    table, was = work.reading.table, actions.layout_of(work.draft)
    if isinstance(was.get("id"), tuple):
        was["id"] = list(was["id"])
    if "scales" in was:
        was["scales"] = list(was["scales"])
    rows = st.text_input(
        "Use only the rows where",
        was.get("rows", ""),
        placeholder='such as PARAMCD == "TOTAL"',
        **state.kept("layout", "rows"),
    )
    long = _long(list(table.columns), was)
    chosen = {
        "rows": rows if rows.strip() else None,
        "scales": _scales(table, was.get("scales", [])),
        "beyond_limits": _beyond_limits(table, was.get("beyond_limits", {})),
    }
    answered = {key: was[key] for key in ("missing_in", "repeats", *["id"] * ("repeats" in was)) if key in was}
    now = {key: value for key, value in chosen.items() if value} | answered | (long or {})
    if long is not None and now != was:
        actions.reshape(now)
    widgets.error_at("layout")


def file_summary() -> None:
    work = state.workspace()
    if reading := work.reading:
        st.subheader("The data", anchor=False)
        show.text(
            f"{len(reading.table):,} rows and {reading.table.shape[1]:,} columns, read as {reading.kind}.",
            style="small",
        )


def file_panel() -> None:
    work = state.workspace()
    reading = work.reading
    widgets.error_at("reading")
    if reading and not work.live:
        show.notice("warning", *reading.table.attrs["notes"])
    in_doubt = reading is None or reading.table.attrs.get("doubtful") or _columns_with_limits(reading.table)
    with st.expander("How the file was read: encoding, sheet, long format, rows", expanded=bool(in_doubt)):
        _options()
        if reading:
            _layout()
