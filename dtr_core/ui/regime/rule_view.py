"""A stage's rule in words, and how clear its choice is."""

from itertools import islice

import pandas as pd
import streamlit as st

from dtr_core.charts.along import leads_along_figure, leads_figure
from dtr_core.report.summary import rule_lines
from dtr_core.results.leads import ALPHA, covariates_of, groups_of, leads
from dtr_core.results.source import Live
from dtr_core.study.variables import treatment_places
from dtr_core.ui.shared import exhibits, show, state
from dtr_core.ui.shared.working import working

MOST_GROUPS = 24


def choose_view(live: Live, stage: int) -> tuple[dict[str, pd.DataFrame], str | None]:
    """The covariate to run along, for one group. If there is none, all the groups."""
    groups, names = groups_of(live, stage), covariates_of(live, stage)
    if not names:
        return dict(islice(groups.items(), MOST_GROUPS)), None
    column, group = (
        st.selectbox(show.label(title), own, **state.kept("results", ("rule", title, stage)))
        if len(own) > 1
        else own[0]
        for title, own in (("Along", names), ("Group", list(groups)))
    )
    return {group: groups[group]}, column


def rule_view(live: Live, stage: int, groups: dict[str, pd.DataFrame], column: str | None) -> None:
    decision, outcome, places = (
        live.trial.decisions[stage - 1],
        live.study.outcome,
        treatment_places(live.trial.variables),
    )
    with working("Resampling") as progress:
        live.uncertainty(stage, progress)
    found = leads(live, stage, groups, column)
    said = [line for group in groups for line in found.words(group)]
    if is_headline := not column and len(said) <= 4:
        show.text(*said, style="lead")
    if len(found.differences):
        if column:
            patients = live.trial.columns[column][decision.faced]
            figure = leads_along_figure(found, next(iter(groups)), patients, outcome, places)
        else:
            figure = leads_figure(found, outcome, places)
        exhibits.chart(figure, "The difference between the treatments, with its limits, as the text gives it.", "rule")
    if not is_headline:
        show.bullets(said)
    show.text(
        f"Differences in the mean, with {1 - ALPHA:.0%} confidence limits, from the model below. It is a toss-up "
        "unless the best treatment beats each other one beyond such limits. A lead is clear only if CALIBRATED, the "
        "more flexible model that speaks to the patient, agrees. Other covariates are held at typical values.",
        style="small",
    )
    st.subheader(show.label("The given rule" if decision.rule else "The learned rule"), anchor=False)
    guess = "" if decision.rule else " It is the best guess, even at a toss-up."
    show.text(f"For {decision.treatment}, from the {decision.faced.sum():,} patients who faced this decision.{guess}")
    show.bullets(rule_lines(live, decision, MOST_GROUPS))
