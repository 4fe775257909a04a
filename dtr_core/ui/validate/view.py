"""Match a cohort to an aid, and show whether the aid holds."""

from typing import Any, Literal

import pandas as pd
import streamlit as st

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.matching import (
    Matches,
    column_in,
    matched,
    needed_columns,
    optional_columns,
    unknown_labels,
    with_a_row_each,
)
from dtr_core.aid.validation.validating import Validation, assumptions
from dtr_core.reading.formats.base import SheetNeededError
from dtr_core.reading.options import FileOptions
from dtr_core.reading.reader import load
from dtr_core.records import with_keys
from dtr_core.render.charts.checks import calibration_figure, ranges_figure
from dtr_core.render.report.validation import (
    calibration_table,
    case_mix_table,
    differences_table,
    followed_words,
    validation_pdf,
)
from dtr_core.ui.shared import actions, exhibits, show, state, widgets
from dtr_core.words.catalogue import say
from dtr_core.words.findings import Fix

_NOTICES: dict[str, Literal["success", "error", "warning"]] = {
    "holds": "success",
    "does_not_hold": "error",
    "too_few": "warning",
}
_MOST_LABELS = 12


def open_cohort(name: str, content: bytes) -> None:
    with actions.attempt("cohort"):
        try:
            state.workspace().cohort = name, load(content, FileOptions())
        except SheetNeededError as error:
            error.args = (f"{name} has several tables. Save the cohort's as a file of its own.",)
            raise
        state.workspace().cohort_answers = {}
        state.renew("cohort")


def answer(fix: Fix) -> None:
    work = state.workspace()
    work.cohort_answers = with_keys(work.cohort_answers, fix.keys)


def _column_fields(aid: Contents, table: pd.DataFrame) -> dict[str, Any]:
    names = list(table.columns)
    columns = {}
    with st.container(horizontal=True):
        for name, role in (needed_columns(aid.study) | optional_columns(aid)).items():
            own = column_in(table, name)
            columns[name] = st.selectbox(
                show.label(f"{name}: {role}"),
                names,
                names.index(own) if own else None,
                placeholder="Choose a column",
                width=260,
                **state.kept("cohort", ("column", name)),
            )
    return columns


def _label_fields(aid: Contents, table: pd.DataFrame, columns: dict[str, str]) -> dict[str, dict[str, str]]:
    labels: dict[str, dict[str, str]] = {}
    with st.container(horizontal=True):
        for name, (unknown, known) in unknown_labels(aid, table).items():
            for label in unknown[:_MOST_LABELS]:
                chosen = st.selectbox(
                    show.label(f"{columns[name]} = {label} is the aid's"),
                    known,
                    None,
                    placeholder="None of them",
                    width=260,
                    **state.kept("cohort", ("label", name, columns[name], label)),
                )
                if chosen is not None:
                    labels.setdefault(name, {})[label] = chosen
    return labels


def matching_form(aid: Contents, table: pd.DataFrame) -> Matches | None:
    """None until every needed column is matched. It is folded away if the cohort has the trial's names and labels."""
    wide = with_a_row_each(aid, table)
    is_whole = all(column_in(wide, name) for name in needed_columns(aid.study) | optional_columns(aid))
    is_alike = is_whole and not unknown_labels(aid, matched(aid, table, Matches()))
    with st.expander("Match the cohort's columns and labels to the aid's", expanded=not is_alike):
        columns = _column_fields(aid, wide)
        if any(columns[name] is None for name in needed_columns(aid.study)):
            show.notice("info", "Choose the cohort's column for each of the aid's.")
            return None
        columns = {name: own for name, own in columns.items() if own is not None}
        labels = _label_fields(aid, matched(aid, table, Matches(columns)), columns)
        return Matches(columns, labels, state.workspace().cohort_answers)


def _figures(found: Validation) -> None:
    stages = found.checks["stage"].unique().tolist()
    stage = st.selectbox("Decision", stages, format_func="Stage {}".format, width=200, key=state.key("cohort", stages))
    own = found.checks[found.checks["stage"] == stage]
    left, right = st.columns([2, 3])
    with left:
        show.text(f"Chances are of {found.goal}.", style="small")
        description = "Counted against predicted chances. The table has the numbers."
        exhibits.chart(calibration_figure(own), description, "calibration", of_trial=False)
        exhibits.frame(calibration_table(found), "The calibration intercept and slope")
    if (own["check"] == "range").any():
        with right:
            description = "The share inside each range. The table has the numbers."
            exhibits.chart(ranges_figure(own), description, "inside", of_trial=False)
    differences = differences_table(found)
    if len(differences := differences[differences["Stage"] == stage]):
        show.text(say("cohort_leads"), style="small")
        exhibits.frame(differences.drop(columns="Stage"), "The aid's differences between options beside the cohort's")
    exhibits.frame(own[own["check"] != "difference"].drop(columns="stage"), "What was promised beside what was counted")


def result_view(aid: Contents, found: Validation) -> None:
    show.notice(_NOTICES[found.verdict], *found.summary)
    show.notice("warning", *(one.message for one in found.findings if one.severity != "note"))
    show.text(followed_words(found), *(one.message for one in found.findings if one.severity == "note"), style="small")
    with st.container(horizontal=True):
        made_from = (found.summary, found.table().to_json(), aid.provenance.data_digest)
        widgets.download("Download the PDF", "validation.pdf", lambda: validation_pdf(aid, found, "a4"), made_from)
        exhibits.download_table("Download the checks", "validation.csv", found.table())
    if checked := {own.outcome: own for own in (found, *found.others) if not own.checks.empty}:
        st.subheader("Promised and counted", anchor=False)
        names = list(checked)
        chosen = st.selectbox("Outcome", names, width=260, **state.kept("cohort", names)) if found.others else names[0]
        _figures(checked[chosen])
    st.subheader("How the patients differ", anchor=False)
    exhibits.frame(case_mix_table(found), "The trial's patients beside the cohort's")
    show.text(*assumptions(), style="small")
