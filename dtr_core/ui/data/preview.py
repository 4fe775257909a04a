"""The trial's design and its rows, as the form now has them."""

from typing import Any

import pandas as pd
import streamlit as st

from dtr_core.study.design_tree import design_tree
from dtr_core.ui.shared import exhibits, show, state
from dtr_core.ui.shared.tree import tree_view

_MOST_ROWS, _MOST_COLUMNS = 50, 200


def design_view(table: pd.DataFrame, draft: dict[str, Any]) -> None:
    stages = [
        (own["treatment"], (*draft.get("missing", ()), *own.get("skipped", ())))
        for own in draft["stage"]
        if own.get("treatment")
    ]
    if not stages:
        return
    tree, shown = state.remembered("design", stages, lambda: design_tree(table, stages))
    st.subheader("The design", anchor=False)
    heads = [f"Stage {number}: {name}" for number, (name, _) in enumerate(stages[:shown], 1)]
    tree_view(tree, heads, "Rows", "No treatment")
    if shown < len(stages):
        show.text(f"From stage {shown + 1} on there are too many sequences to draw.", style="small")


def rows_view(table: pd.DataFrame, draft: dict[str, Any]) -> None:
    """The columns that have a role come first, in order of time."""
    stages = [name for own in draft["stage"] for name in (*own.get("covariates", ()), own.get("treatment"))]
    roles = [str(draft.get("id")), *stages, *(own.get("column") for own in (draft["outcome"], *draft.get("also", ())))]
    names = [name for name in dict.fromkeys([*roles, *table.columns]) if name in table.columns]
    shown = table.head(_MOST_ROWS)[names[:_MOST_COLUMNS]]
    shown.attrs = {}
    exhibits.frame(
        shown,
        "The first rows of the table",
        raw=True,
        height=250,
        row_height=28,
    )
