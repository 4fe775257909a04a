"""An outcome's visits, and the times of the decisions, in the roles form."""

from typing import Any

import streamlit as st

from dtr_core.errors import listing
from dtr_core.reading.visit_order import unit_named
from dtr_core.study.file import TIME_UNITS
from dtr_core.trial.proposals.names import NamedVisits, guess_decision_time, guess_visits
from dtr_core.ui.data.fields import choose_columns
from dtr_core.ui.shared import show, state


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
