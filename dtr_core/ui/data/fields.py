"""Choose columns and numbers in the roles form."""

import math
from typing import Any

import streamlit as st

from dtr_core.ui.shared import show, state


def choose_column(title: str, name: Any, names: list[str], chosen: str | None, group: str = "roles") -> str | None:
    index = names.index(chosen) if chosen in names else None
    return st.selectbox(show.label(title), names, index, placeholder="Choose a column", **state.kept(group, name))


def choose_id(title: str, names: list[str], chosen: Any, group: str = "roles") -> str | list[str] | None:
    """One column, or two where each site numbers its own patients."""
    known = [name for name in ([chosen] if isinstance(chosen, str) else chosen or ()) if name in names]
    found = st.multiselect(
        show.label(title),
        names,
        known,
        max_selections=2,
        placeholder="None",
        select_all=False,
        **state.kept(group, "id"),
    )
    return found if len(found) > 1 else next(iter(found), None)


def choose_columns(title: str, name: Any, names: list[str], chosen: Any) -> list[str]:
    known = [column for column in chosen if column in names]
    return st.multiselect(
        show.label(title), names, known, placeholder="None", select_all=False, **state.kept("roles", name)
    )


def choose_number(title: str, column: str | None, value: float | None) -> float | None:
    value = float(value) if value is not None and math.isfinite(value) else None
    return st.number_input(
        show.label(title),
        value=value,
        format="%g",
        step=1.0,
        placeholder="none",
        **state.kept("roles", (title, column)),
    )
