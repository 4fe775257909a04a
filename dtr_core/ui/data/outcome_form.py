"""The outcomes in the roles form."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dtr_core.errors import quoted
from dtr_core.outcomes.measured import likely_range, range_words
from dtr_core.outcomes.ordered import MOST_LEVELS
from dtr_core.reading.column import Column
from dtr_core.reading.labels import order_of
from dtr_core.reading.spelling import label_key
from dtr_core.study.file import MOST_ALSO
from dtr_core.trial.proposals.coding import plain_event
from dtr_core.ui.data.fields import choose_column, choose_number
from dtr_core.ui.data.questions import doubt_view
from dtr_core.ui.data.times_form import event_fields, visit_fields
from dtr_core.ui.shared import show, state
from dtr_core.words.catalogue import say


def few_labels(table: pd.DataFrame, name: str, missing: list[str]) -> tuple[str, ...]:
    """A column's values, if they are few enough for a yes or no or an ordered outcome."""
    if table[name].iloc[:500].nunique() > 2 * MOST_LEVELS + len(missing):
        return ()
    labels = Column(table, name, missing).as_labels()[1]
    return labels if len(labels) <= MOST_LEVELS else ()


def _event(table: pd.DataFrame, column: str | None, was: dict[str, Any], missing: list[str], which: str) -> str | None:
    """A column with two values is proposed as a yes or no. One that had a range stays a measurement."""
    if not column or len(labels := few_labels(table, column, missing)) != 2:
        return was.get("event") if column and column == was.get("column") and table[column].nunique() < 2 else None
    known = [label for label in labels if label_key(label) == label_key(was.get("event"))]
    is_measured = was.get("range") not in (None, (0, 1)) or was.get("levels") or was.get("type") == "measured"
    event = known[0] if known else None if is_measured else plain_event(labels)
    title, options = f"The value that counts as the event{which}", state.kept("roles", ("event", column))
    return st.selectbox(
        show.label(title),
        labels,
        None if event is None else labels.index(event),
        placeholder="None: a measurement",
        **options,
    )


def _levels(table: pd.DataFrame, column: str | None, was: dict[str, Any], missing: list[str], which: str) -> list[str]:
    """An ordered outcome's levels. Left empty, the column is a measurement."""
    if not column:
        return []
    absent = set(map(label_key, missing))
    known = [str(level) for level in was.get("levels") or order_of(table, column) if label_key(level) not in absent]
    seen = few_labels(table, column, missing)
    options = known + [label for label in seen if label_key(label) not in map(label_key, known)]
    if len(options) < 2:
        return []
    return st.multiselect(
        show.label(f"If it is ordered, its levels from the lowest to the highest{which}"),
        options,
        [] if was.get("range") or was.get("type") == "measured" else known,
        placeholder="None: a measurement",
        **state.kept("roles", ("levels", column, *options)),
    )


def _ordered_fields(column: str | None, levels: list[str], was: dict[str, Any], which: str) -> dict[str, Any]:
    show.text(f"Higher means towards {quoted(levels[-1])}, and lower towards {quoted(levels[0])}.", style="small")
    places = [place for place, level in enumerate(levels) if label_key(level) == label_key(was.get("goal"))]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        goal = st.selectbox(
            show.label(f"Goal (this level or better){which}"),
            levels,
            places[0] if places else None,
            placeholder="none",
            **state.kept("roles", ("goal level", column, *levels)),
        )
        important = choose_number(f"Difference in mean rank that matters{which}", column, was.get("important"))
    return {"levels": levels, "goal": goal, "important": important}


def _offer_range(
    table: pd.DataFrame, column: str, missing: list[str], bounds: tuple[float, float], number: int
) -> None:
    def use(ends: tuple[float, float]) -> None:
        draft = state.workspace().draft
        (draft["outcome"], *draft["also"])[number - 1]["range"] = ends
        state.renew("roles")

    values = state.remembered(f"outcome {number}", (column, missing), lambda: Column(table, column, missing).numbers)
    if ends := likely_range(values, bounds):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                show.label(range_words(ends).text()),
                key=state.key("roles", ("range", number)),
                on_click=use,
                args=(ends,),
            )
            show.text(say("range_seen", low=np.nanmin(values), high=np.nanmax(values)), style="small")


def _score_fields(table: pd.DataFrame, was: dict[str, Any], missing: list[str], number: int) -> dict[str, Any]:
    ways, which = ["higher", "lower"], f" (outcome {number})" * (number > 1)
    with st.container(horizontal=True):
        column = choose_column(
            f"Outcome {number}" if which else "Outcome", ("outcome", number), list(table.columns), was.get("column")
        )
        if was.get("column") not in (None, column):  # What was said of one column or event must not pass on.
            was = {}
        event = _event(table, column, was, missing, which)
        if None not in (event, was.get("event")) and label_key(event) != label_key(was["event"]):
            was = {}
        index, words = ways.index(was["better"]) if was.get("better") else None, str.capitalize
        better = st.radio(
            show.label(f"Which way is better?{which}"),
            ways,
            index,
            words,
            horizontal=True,
            **state.kept("roles", ("better", number, column, event)),
        )
    if number == 1:
        doubt_view(None, column)
    if event is not None:
        show.text("Higher means that the event is good, and lower that it is bad.", style="small")
        return {
            "column": column,
            "better": better,
            "event": event,
            "important": choose_number(
                f"Smallest difference in chances that matters{which}", column, was.get("important")
            ),
        }
    if timed := event_fields(table, column, was, missing, which):
        show.text("Higher means that a later event is better, as for death, and lower a sooner one.", style="small")
        return {"column": column, "better": better, **timed}
    if levels := _levels(table, column, was, missing, which):
        return {"column": column, "better": better, **_ordered_fields(column, levels, was, which)}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        low, high = (
            choose_number(f"{end} possible{which}", column, value)
            for end, value in zip(("Lowest", "Highest"), was.get("range") or (None, None), strict=True)
        )
        goal = choose_number(
            f"Goal (this or better){which}", column, None if was.get("event") or was.get("levels") else was.get("goal")
        )
        important = choose_number(f"Difference that matters{which}", column, was.get("important"))
    bounds = (-math.inf if low is None else low, math.inf if high is None else high)
    if column:
        _offer_range(table, column, missing, bounds, number)
    return {
        "column": column,
        "better": better,
        "range": None if low is high is None else bounds,
        "goal": goal,
        "important": important,
        "type": was.get("type") if was.get("type") not in ("yes_no", "ordered", "time_to_event") else None,
    }


def outcome_fields(table: pd.DataFrame, was: dict[str, Any], missing: list[str], number: int = 1) -> dict[str, Any]:
    fields = _score_fields(table, was, missing, number)
    if fields.get("status"):
        return {**fields, "visits": {}}
    fields["visits"] = visit_fields(list(table.columns), fields["column"], was, number)
    if number > 1 and not was.get("death"):  # It takes the main outcome's.
        return fields
    death = st.text_input(
        show.label("Who died, if any did" + f" (outcome {number})" * (number > 1)),
        was.get("death") or "",
        placeholder='such as status == "Died"',
        **state.kept("roles", ("death", number)),
    )
    if death.strip() and fields["visits"]:
        title = "When they died" + f" (outcome {number})" * (number > 1)
        fields["death_time"] = choose_column(title, ("death time", number), list(table.columns), was.get("death_time"))
    return {**fields, "death": death.strip() or None}


def other_outcomes(table: pd.DataFrame, was: Sequence[dict[str, Any]], missing: list[str]) -> list[dict[str, Any]]:
    count, found = (
        st.number_input(
            "More outcomes, such as side effects", 0, MOST_ALSO, len(was), width=300, **state.kept("roles", "also")
        ),
        [],
    )
    for place in range(count):
        with st.container(border=True):
            found.append(outcome_fields(table, was[place] if place < len(was) else {}, missing, place + 2))
    return found
