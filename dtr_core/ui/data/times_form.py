"""The roles form's times: an outcome's visits, a censored time, and the times of the decisions."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dtr_core.arrays import round_down
from dtr_core.errors import listing
from dtr_core.output.palette import places
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import label_key
from dtr_core.reading.visit_order import unit_named
from dtr_core.records import checked
from dtr_core.render.charts.curves import arms_figure, drawing_times
from dtr_core.study.file import TIME_UNITS, Study
from dtr_core.study.status import censored_values
from dtr_core.trial.events.reading import MOST_VALUES, observed_survival, proposed_horizon, with_durations
from dtr_core.trial.outcomes import read_outcomes
from dtr_core.trial.proposals.names import NamedVisits, guess_decision_time, guess_visits
from dtr_core.ui.data.fields import choose_column, choose_columns, choose_number
from dtr_core.ui.shared import exhibits, show, state


def _accept(proposal: NamedVisits, names: list[str], number: int) -> None:
    draft = state.workspace().draft
    (draft["outcome"], *draft["also"])[number - 1]["visits"] = proposal.visits
    counted_by = (draft.get("long") or {}).get("stage") or ""
    draft["time_unit"] = draft.get("time_unit") or proposal.unit or unit_named(counted_by)
    for stage in draft["stage"][1:]:
        if stage.get("time") is None and stage.get("treatment"):
            stage["time"] = guess_decision_time(names, proposal.visits, stage["treatment"], stage["covariates"])
    state.renew("roles")


def visit_fields(names: list[str], column: str | None, was: dict[str, Any], number: int) -> dict[str, float | None]:
    if not column:
        return {}
    known = was.get("visits") or {}
    known = known if column in known else {}
    which = f" (outcome {number})" * (number > 1)
    offer = st.container()
    with st.expander(
        show.label(f"Visits, if it was measured several times{which}"), bool(known) and not state.workspace().live
    ):
        others = [name for name in names if name != column]
        chosen = choose_columns(f"Its other visits{which}", ("visits", number, column), others, known)
        with st.container(horizontal=True):
            visits = {
                name: st.number_input(
                    show.label(f"Time of {name}"),
                    value=known.get(name),
                    format="%g",
                    step=1.0,
                    width=150,
                    **state.kept("roles", ("visit time", number, name)),
                )
                for name in ([*chosen, column] if chosen else [])
            }
    if not visits and (proposal := guess_visits(names, column)):
        with offer, st.container(horizontal=True, vertical_alignment="center"):
            label = f"Use these as its visits{which}"
            st.button(
                show.label(label), key=state.key("roles", label), on_click=_accept, args=(proposal, names, number)
            )
            show.text(listing(proposal.visits), style="small")
    return visits


def has_times(draft: dict[str, Any]) -> bool:
    return any(own.get("visits") or own.get("status") for own in (draft["outcome"], *draft["also"]))


def decision_time(number: int, was: dict[str, Any]) -> str | None:
    time = was.get("time")
    text = st.text_input(
        show.label(f"Time of the decision at stage {number}"),
        f"{time:.15g}" if isinstance(time, float | int) else time or "",
        placeholder="a number, or a column's name",
        **state.kept("roles", (number, "time")),
    )
    return text.strip() or None


def time_fields(was: dict[str, Any], has_visits: bool) -> dict[str, Any]:
    """`has_visits` is of the main outcome."""
    unit = was.get("time_unit")
    targets = {"column": "The outcome's own visit", "area": "The area under the curve"}
    with st.container(horizontal=True, gap="large"):
        index = TIME_UNITS.index(unit) if unit else None
        unit = st.selectbox("Unit of time", TIME_UNITS, index, placeholder="Not given", **state.kept("roles", "unit"))
        if not has_visits:
            return {"time_unit": unit, "learn_on": "column"}
        index = list(targets).index(was.get("learn_on", "column"))
        target = st.radio(
            "Choose the plan on", list(targets), index, targets.__getitem__, **state.kept("roles", "learn on")
        )
    return {"time_unit": unit, "learn_on": target}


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
