"""The learners side by side, and the choice among them."""

import streamlit as st

from dtr_core.render.charts.plans import learners_figure
from dtr_core.results.contrasts import ALPHA
from dtr_core.results.estimation import DEFAULT
from dtr_core.results.learners import compare_learners
from dtr_core.results.source import FittedAnalysis
from dtr_core.ui.shared import actions, exhibits, show, state, widgets
from dtr_core.ui.shared.choosing import choose_learner
from dtr_core.ui.shared.working import working


def learner_choice(live: FittedAnalysis) -> None:
    key = state.key("results", "learner")

    # Streamlit keeps a callback until the session ends, so it must not hold the trial.
    def use() -> None:
        name = st.session_state[key]
        actions.revise({"learner": name}, "learner")

    # A change that failed or was cancelled leaves the learner as it was.
    if st.session_state.get(key, live.learner.name) != live.learner.name:
        st.session_state[key] = live.learner.name
    choose_learner("Learner", live.learner.name, key=key, on_change=use)


def learners_view(live: FittedAnalysis) -> None:
    if (panel := widgets.open_panel("Compare the learners on held-out patients", "views")) is None:
        return
    with panel:
        with working("Comparing the learners") as progress:
            table = compare_learners(live, ALPHA, DEFAULT, progress)
        show.text(*table.attrs["summary"])
        description = "The mean under each learner's plan. The table below has the same numbers."
        exhibits.chart(learners_figure(table, live.study.outcome), description, "learners")
        exhibits.frame(
            table.drop(columns="learner"),
            "Each learner's mean, and its difference from the best embedded plan",
            unit=live.study.outcome.kind.unit,
        )
        show.text(
            f"Means are by cross-fitted DEFAULT, with {1 - ALPHA:.0%} confidence limits. Those of the differences from "
            "the best embedded plan hold for all the rows at once. That plan is also picked without the patients who "
            "judge it.",
            style="small",
        )
        exhibits.download_table("Download the comparison", "learners.csv", table)
