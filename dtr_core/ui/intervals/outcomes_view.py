"""Averages, chances and several outcomes at once, on the Intervals page."""

from functools import partial

import pandas as pd
import streamlit as st

from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.render.charts.gallery import FIGURES, View, region_plot
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.shared import exhibits, show, state, widgets
from dtr_core.ui.shared.patients import choose_one
from dtr_core.words.catalogue import say

_FURTHER = {
    "quantiles": ("The typical range (the middle half) and the middle value:", "Quartiles"),
    "chance": ("The chance of reaching the goal, with confidence limits:", "Chances of reaching the goal"),
}


def chances_alone(live: FittedAnalysis, request: Request, patients: pd.DataFrame) -> None:
    figure = FIGURES["intervals"](View(live, request.promise, patients, request.stage, DEFAULT_METHOD))
    exhibits.chart(
        figure, "Each option's chance, with confidence limits. The table below has the numbers.", "intervals"
    )
    table = Results(live).chance(None, request.promise.alpha, patients, stage=request.stage).drop(columns="goal")
    if reason := live.study.outcome.kind.no_limits:
        show.text(reason.text(), style="small")
    show.notice("warning", *filter(None, table["note"].unique()))
    exhibits.frame(table, "The chances")
    exhibits.download_table("Download the table", "chances.csv", table)


def together(live: FittedAnalysis, request: Request, patients: pd.DataFrame) -> None:
    outcomes = {own.study.outcome.column: own.study.outcome for own in live.usable}
    if len(outcomes) < 2 or (panel := widgets.open_panel("The outcomes together", "views")) is None:
        return
    promise, stage, names = request.promise, request.stage, list(outcomes)
    with panel:
        with st.container(horizontal=True):
            patient = choose_one(live, stage, patients, "group together")
            across = st.selectbox("Across", names, **state.kept("views", "across"))
            up = st.selectbox("Up", [name for name in names if name != across], **state.kept("views", ("up", across)))
        figure = region_plot(View(live, promise, patient, stage, DEFAULT_METHOD), (across, up))
        exhibits.chart(figure, "Each option's region on two outcomes. The table below has the limits.", "region")
        show.text(
            f"With {100 * (1 - promise.alpha):g}% confidence, at least {100 * promise.gamma:g}% of patients are inside "
            "the limits of every measured outcome at once. A yes-or-no outcome is drawn as its chance's limits.",
            style="small",
        )
        exhibits.frame(Results(live).region(promise.gamma, promise.alpha, patients, stage=stage), "The regions")
        if sum(one.kind.goal is not None for one in outcomes.values()) > 1:
            show.text("The chance of meeting all the goals, with confidence limits:")
            exhibits.frame(Results(live).joint_chance(None, promise.alpha, patients, stage=stage), "Joint chances")


def comparison(live: FittedAnalysis, request: Request, patients: pd.DataFrame) -> None:
    if (panel := widgets.open_panel("Averages, typical ranges and chances", "views")) is None:
        return
    stage, alpha = request.stage, request.promise.alpha
    with panel:
        kind = live.study.outcome.kind
        show.text(f"Differences in {kind.mean_title}, with confidence limits:")
        differences, verdicts = (
            ask(alpha, patients, stage=stage) for ask in (Results(live).differences, Results(live).verdicts)
        )
        differences.insert(differences.shape[1] - 1, "verdict", verdicts["verdict"], allow_duplicates=True)
        exhibits.frame(differences, "Differences in mean outcome", unit=kind.unit)
        default = say("default_important", important=live.important)
        show.text(
            f'"Same" means that any difference is under {live.important:g}.'
            if live.study.outcome.important
            else default,
            style="small",
        )
        if stage < live.stages:
            show.text("The chance of being given a treatment at the next stage:")
            exhibits.frame(Results(live).next_steps(patients, stage=stage), "Chances of going on")
        asks = {"quantiles": partial(Results(live).quantiles), "chance": partial(Results(live).chance, alpha=alpha)}
        for name in kind.further_tables:
            words, description = _FURTHER[name]
            show.text(words)
            exhibits.frame(asks[name](patients=patients, stage=stage), description)
