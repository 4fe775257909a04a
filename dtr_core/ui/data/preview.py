"""The trial's design and its rows, as the form now has them, and who is in the analysis."""

from typing import Any

import pandas as pd
import streamlit as st

from dtr_core.render.charts.curves import observed_figure
from dtr_core.render.charts.rules import flow_figure
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.variables import treatment_places
from dtr_core.trial.flow import design_tree, flow, flow_by_arm, leavers_beside_stayers, left_out_counts
from dtr_core.trial.visits.trials import observed_visits
from dtr_core.ui.shared import exhibits, show, state, widgets
from dtr_core.ui.shared.findings import findings_panel
from dtr_core.ui.shared.tree import tree_view
from dtr_core.words.findings import Finding

_MOST_ROWS, _MOST_COLUMNS = 50, 200


def needs_an_answer(finding: Finding) -> bool:
    return finding.severity != "note" or finding.fix is not None


def _visits(live: FittedAnalysis, number: int) -> None:
    if not live.trial.visits:
        return
    column = live.study.outcome.column
    table = observed_visits(live.trial)
    show.text(f"The visits of {column}, by first treatment. The means are of those who were seen, with no adjustment:")
    left, right = st.columns(2)
    with left:
        figure = observed_figure(table, live.study, treatment_places(live.trial.variables))
        exhibits.chart(figure, "The observed mean at each visit.", f"observed {number}")
    with right:
        exhibits.frame(table, "Who was seen at each visit, and who was missing")


def flow_view(live: FittedAnalysis) -> None:
    trial = live.trial
    st.subheader("Who is in the analysis?", anchor=False)
    findings_panel([one for one in live.findings if not needs_an_answer(one)], "data")
    steps = live.once(("flow",), lambda: flow(trial))
    moves = "; ".join(f"{step.patients} from {step.source} to {step.target}" for step in steps.head(30).itertuples())
    exhibits.chart(
        flow_figure(steps, live.stages, treatment_places(trial.variables)),
        f"Patients' flow through the treatments: {moves}.",
        "flow",
    )
    if not trial.stayed.all():
        left, right = st.columns(2)
        with left:
            show.text("By first treatment and stage:")
            exhibits.frame(flow_by_arm(trial), "Patients treated, finished, left and with no outcome")
        with right:
            show.text("Those who left beside those who stayed. The gap is in standard deviations:")
            exhibits.frame(leavers_beside_stayers(trial).round(2), "How those who left differed from those who stayed")
        widgets.link("Dropout", "See how much they could matter")
    for number, own in enumerate(live.usable, 1):
        _visits(own, number)
    if len(trial.left_out):
        exhibits.frame(left_out_counts(trial), "Rows left out, by reason and first treatment")
        with st.expander("List the rows that were left out"):
            exhibits.frame(trial.left_out, "The rows that were left out")
            exhibits.download_table("Download the list", "left-out.csv", trial.left_out)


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
