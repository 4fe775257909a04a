"""A time to an event in the roles form, with its counts and curves before anything is confirmed."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dtr_core.arrays import round_down
from dtr_core.errors import listing
from dtr_core.output.palette import places
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import label_key
from dtr_core.records import checked
from dtr_core.render.charts.curves import arms_figure, drawing_times
from dtr_core.study.file import Study
from dtr_core.study.status import censored_values
from dtr_core.trial.events.durations import with_durations
from dtr_core.trial.events.reading import MOST_VALUES, observed_survival, proposed_horizon
from dtr_core.trial.outcomes import read_outcomes
from dtr_core.ui.data.fields import choose_column, choose_number
from dtr_core.ui.shared import exhibits, show, state


def _coding(table: pd.DataFrame, status: str, was: dict[str, Any], missing: list[str], which: str) -> dict[str, Any]:
    """Where the coding is in doubt, nothing is chosen."""
    column = Column(table, status, missing)
    named = column.groups()[1]
    labels = [*named, *[""] * bool(column.gaps.any())]
    if len(named) > MOST_VALUES:
        return {}
    censored, events = (
        {*map(label_key, was.get(key, ()))} if was.get("status") == status else set() for key in ("censored", "events")
    )
    stated = [
        label
        for label in labels
        if (label_key(label) in censored if censored else label and label_key(label) not in events)
    ]
    chosen = st.multiselect(
        show.label(f"Its values that mean censored{which}"),
        labels,
        stated if censored or events else censored_values(status, named) or [],
        format_func=lambda label: label or "(empty)",
        placeholder="Say which",
        select_all=False,
        **state.kept("roles", ("censored", status)),
    )
    others = [label for label in labels if label not in chosen and (label or "" in events)]
    # A study that lists only its events has not said what a third value means.
    is_unsaid = bool(events) and not censored and chosen == stated
    return {"censored": [] if is_unsaid else chosen, "events": others if events else []}


def event_fields(
    table: pd.DataFrame, column: str | None, was: dict[str, Any], missing: list[str], which: str
) -> dict[str, Any]:
    """Empty unless the outcome is given a status."""
    if not column:
        return {}
    names = [name for name in table.columns if name != column]
    with st.expander(show.label(f"Censoring, if it is a time to an event{which}"), bool(was.get("status"))):
        with st.container(horizontal=True):
            status = choose_column(f"Status: was the event seen?{which}", ("status", column), names, was.get("status"))
            if status is None:
                return {}
            fields = _coding(table, status, was, missing, which)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            return fields | {
                "status": status,
                "horizon": choose_number(f"Horizon{which}", column, was.get("horizon")),
                "goal": choose_number(
                    f"Time to show first{which}", column, was.get("goal") if was.get("status") else None
                ),
                "important": choose_number(f"Difference in RMST that matters{which}", column, was.get("important")),
                "start": choose_column(
                    f"Start date, if it is a date{which}", ("start", column), names, was.get("start")
                ),
                "follow_up": choose_column(
                    f"Last contact, where the time is empty{which}", ("follow-up", column), names, was.get("follow_up")
                ),
            }


def events_view(table: pd.DataFrame, draft: dict[str, Any]) -> None:
    """For each time to an event in the form, by first treatment."""
    first = draft["stage"][0]
    for number, own in enumerate((draft["outcome"], *draft.get("also", ())), 1):
        if own.get("status") and first.get("treatment"):
            keys = {key: value for key, value in own.items() if key not in ("horizon", "goal")}
            stage = {key: first[key] for key in ("treatment", "skipped") if key in first}
            content = {key: draft.get(key) for key in ("missing", "time_unit", "dates")}
            content |= {"outcome": keys | {"better": "higher"}, "stage": [stage]}
            st.subheader(show.label(f"Events and censoring: {own['column']}"), anchor=False)
            with show.errors_here():
                _one(*with_durations(table, checked(Study, content, "The form")), number)


def _one(table: pd.DataFrame, study: Study, number: int) -> None:
    (read,) = read_outcomes(table, study)
    assert read.followed
    stage = study.stage[0]
    arm, labels, _ = Column(table, stage.treatment, (*study.missing, *stage.skipped)).groups()
    known = ~np.isnan(read.followed.times)
    events = int(read.followed.seen[known].sum())
    status = Column(table, str(study.outcome.status), study.missing).groups()
    values = listing(status[1][int(code)] for code in np.unique(status[0][known & read.followed.seen]))
    show.text(
        f"{events:,} events ({study.outcome.status} is {values}), and {known.sum() - events:,} censored times. Enough "
        f"patients remain at {proposed_horizon(read.followed, arm):g}, which is the horizon unless you give another."
    )
    found = observed_survival(
        read.followed, arm, labels, drawing_times(round_down(float(np.nanmax(read.followed.times))))
    )
    figure = arms_figure(found, study, places([labels]))
    exhibits.chart(figure, "The Kaplan–Meier curve of each first treatment.", f"events {number}")
