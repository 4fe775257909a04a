"""The analysis that a page describes, and the analyst's choices about it."""

from typing import Any

import streamlit as st

from dtr_core.estimation.plans.learners.registry import LEARNERS
from dtr_core.results.source import FittedAnalysis
from dtr_core.ui.shared import opening, show, state, widgets
from dtr_core.words.catalogue import say


def needed_analysis() -> FittedAnalysis | None:
    """The analysis, or else directions to one."""
    live = state.workspace().live
    if live is None:
        show.notice(
            "info", "This needs a trial. Upload one on the Data page and confirm its columns, or open the example."
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            opening.example_button()
            widgets.link("Data", "Go to Data")
    elif plan := live.scope(1).plan:
        show.notice("info", say("given_plan", plan=plan))
    return live


def choose_outcome(live: FittedAnalysis) -> FittedAnalysis:
    """The analysis of the outcome that is picked, under the one plan."""
    usable = {own.study.outcome.column: own for own in live.usable}
    return usable[st.selectbox("Outcome", list(usable), **state.kept("views", "outcome"))] if len(usable) > 1 else live


def choose_stage(live: FittedAnalysis, name: str) -> int:
    names = {decision.number: f"Stage {decision.number}: {decision.treatment}" for decision in live.trial.decisions}
    if len(names) == 1:
        return 1
    return st.selectbox("Decision", list(names), format_func=names.__getitem__, **state.kept("views", name))


def origin_note(live: FittedAnalysis, stage: int) -> None:
    if origin := live.study.outcome.kind.origin(stage):
        show.text(origin, style="small")


def promise_inputs(name: str) -> tuple[float, float]:
    share: dict[str, Any] = {"min_value": 0.0001, "max_value": 0.9999, "step": 0.01, "format": "%g"}
    choices = state.workspace().choices
    gamma = choices[f"{name} gamma"] = st.number_input(
        "Content (γ)",
        value=choices.get(f"{name} gamma", 0.9),
        help="The share of patients whose outcomes an interval must hold. 0.9 is 90 in 100.",
        **share,
        **state.kept("promise", f"{name} gamma"),
    )
    confidence = st.number_input(
        "Confidence (1 − α)",
        value=round(1 - choices.get(f"{name} alpha", 0.05), 6),
        help="The chance that an interval holds at least that content.",
        **share,
        **state.kept("promise", f"{name} confidence"),
    )
    alpha = choices[f"{name} alpha"] = round(1 - confidence, 6)
    return round(gamma, 6), round(alpha, 6)


def choose_learner(title: str, name: str, **options: Any) -> str:
    """A name that is no learner's is kept, so that analysing says what is wrong with it."""
    name = name.strip().lower()
    names = list(dict.fromkeys([*LEARNERS, name]))
    return st.selectbox(
        show.label(title),
        names,
        names.index(name),
        lambda own: LEARNERS[own].title or own if own in LEARNERS else own,
        help="Adaptive Q-learning tailors only as far as the data support. A policy tree asks two questions at most. "
        "dWOLS suits treatment that was not randomised. Least squares is the paper's method.",
        width=280,
        **options,
    )
