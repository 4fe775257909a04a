"""What the clinician enters on the Consult page."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from dtr_core.aid import context, wording
from dtr_core.aid.contents import Contents
from dtr_core.methods.published.by_ranks import ALPHAS, GAMMAS
from dtr_core.methods.registry import METHODS, usable_methods
from dtr_core.study.variables import NO_TREATMENT
from dtr_core.ui.shared import aid_actions, show, state, widgets
from dtr_core.ui.shared.language import pick, words


def current_aid() -> Contents | None:
    """The user's own aid, else the server's, else one made from their analysis."""
    work = state.workspace()
    return work.aid or state.served_aid() or (aid_actions.publish(work.texts) if work.live else None)


def aid_uploader() -> None:
    widgets.upload("Upload a decision aid", lambda _, content: aid_actions.open_aid(content))


def next_patient() -> None:
    state.workspace().first_patient = {}
    state.renew("patient", "aid", "download")


def patient_inputs(aid: Contents) -> tuple[int, dict[str, Any], dict[str, float | None]]:
    """The stage, the patient's values (None where not yet entered) and their goals."""
    first = state.workspace().first_patient
    stages = [number for number, record in enumerate(aid.decisions, 1) if record]
    values: dict[str, Any] = {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        stage = 1
        if len(stages) > 1:
            names = {
                number: words("ui_first_decision" if number == 1 else "ui_later_decision", stage=number)
                for number in stages
            }
            stage = pick(st.selectbox, words("ui_decision"), names, 1, state.key("patient", "decision"))
        for name in aid.scope(stage).history:
            variable, title = aid.scope(stage).variables[name], wording.capital(aid.texts.name(name))
            options = state.kept("patient", ("value", name))
            if variable.discrete:
                levels = [*variable.levels, *([NO_TREATMENT] if variable.skippable else [])]
                plain, slot = {level: context.plain_value(aid, name, level) for level in levels}, options["key"]
                values[name] = pick(st.selectbox, title, plain, first.get(name), slot, placeholder=words("ui_choose"))
            else:
                values[name] = st.number_input(
                    show.label(title), value=None, step=1.0, format="%g", placeholder=words("ui_enter"), **options
                )
        goals = {}
        for own in (aid, *aid.also.values()):
            if not (outcome := own.study.outcome).is_yes_no:
                facts = {"outcome": own.texts.outcome or outcome.column, "way": words(f"ui_or_{outcome.better}")}
                goals[outcome.column] = st.number_input(
                    show.label(words("ui_goal_for" if aid.also else "ui_goal", **facts)),
                    value=outcome.goal,
                    step=1.0,
                    format="%g",
                    placeholder=words("ui_optional"),
                    **state.kept("patient", ("goal", outcome.column)),
                )
    return stage, values, goals


def clinician_controls(aid: Contents) -> dict[str, Any]:
    """The method, gamma and alpha. Their widgets are drawn only while the panel is open, which keeps redraws quick."""
    made = aid.provenance
    choices: dict[str, tuple[str, list[Any], Callable[[Any], str]]] = {
        "method": (
            words("ui_method"),
            [name for name in usable_methods() if name in aid.at(1).fits],
            lambda name: METHODS[name].title,
        ),
        "gamma": (
            words("ui_holds"),
            sorted({*GAMMAS, made.gamma}),
            lambda gamma: words("ui_holds_option", count=100 * gamma),
        ),
        "alpha": (
            words("ui_how_sure"),
            sorted({*ALPHAS, made.alpha}),
            lambda alpha: words("ui_sure_option", count=100 * (1 - alpha)),
        ),
    }
    if panel := widgets.open_panel(words("ui_for_clinician"), "display"):
        with panel:
            with st.container(horizontal=True):
                for name, (title, options, named) in choices.items():
                    pick(
                        st.selectbox,
                        title,
                        {one: named(one) for one in options},
                        getattr(made, name),
                        state.key("aid", name),
                    )
            aid_uploader()
    return {name: st.session_state.get(state.key("aid", name)) for name in choices}
