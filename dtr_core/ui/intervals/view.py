"""The controls, plot and tables of the Intervals page."""

from dataclasses import dataclass

import pandas as pd
import streamlit as st

from dtr_core.api.analysis import Analysis
from dtr_core.charts.intervals import intervals_figure
from dtr_core.charts.style import as_html
from dtr_core.errors import listing
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.promise import Promise
from dtr_core.methods.registry import DEFAULT_METHOD, METHODS
from dtr_core.results.advice import advise
from dtr_core.results.diagnostics import matched_patients, with_groups
from dtr_core.results.source import Live
from dtr_core.ui.shared import show, state, widgets
from dtr_core.ui.shared.patients import choose_patients
from dtr_core.words.catalogue import say

_KINDS = {
    "both": "Tolerance interval",
    "lower": "Lower tolerance limit only",
    "upper": "Upper tolerance limit only",
    "prediction": "Prediction interval for one patient",
    "mean": "Confidence interval for the mean",
}


@dataclass(frozen=True)
class Request:
    stage: int
    kind: str
    methods: list[str]
    promise: Promise
    patients: pd.DataFrame

    @property
    def title(self) -> str:
        sure = f"{100 * (1 - self.promise.alpha):g}%"
        if self.kind == "prediction":
            return f"Prediction intervals: a {sure} chance of holding one new patient's outcome"
        if self.kind == "mean":
            return f"{sure} confidence intervals for the mean. They do not show where one patient ends"
        return f"Tolerance intervals: at least {100 * self.promise.gamma:g}% of outcomes, with {sure} confidence"


def controls(live: Live) -> Request:
    with st.container(horizontal=True):
        stage = widgets.choose_stage(live, "intervals stage")
        kind = "mean"
        if not live.study.outcome.is_yes_no:
            kind = st.selectbox("Kind", list(_KINDS), format_func=_KINDS.__getitem__, **state.kept("results", "kind"))
        gamma, alpha = widgets.promise_inputs("intervals")
    methods = []
    if kind != "mean":
        normal = kind == "prediction"
        names = [name for name, method in METHODS.items() if method.predicts or not normal]
        first = "RBQTI" if normal else DEFAULT_METHOD
        chosen = st.multiselect(
            "Methods", names, [first], lambda name: METHODS[name].title, **state.kept("results", ("methods", normal))
        )
        methods = [name for name in names if name in chosen] or [first]
    promise = Promise(gamma, alpha, kind if kind in ("lower", "upper") else "both")
    return Request(stage, kind, methods, promise, choose_patients(live, stage))


def _table(live: Live, request: Request) -> pd.DataFrame:
    stage, promise, patients = request.stage, request.promise, request.patients
    with show.working("Estimating") as progress:
        if request.kind == "mean":
            CALIBRATED.fit(live, stage, progress)
            return Analysis(live).mean_intervals(promise.alpha, patients, stage=stage)
        if request.kind == "prediction":
            tables = [
                Analysis(live).prediction_intervals(name, promise.alpha, patients, stage=stage)
                for name in request.methods
            ]
        else:
            CALIBRATED.fit(live, stage, progress)
            tables = [
                Analysis(live).content(name, promise.gamma, promise.alpha, patients, stage=stage, side=promise.side)
                for name in request.methods
            ]
    return pd.concat(tables, ignore_index=True)


def _remarks(drawn: pd.DataFrame, gamma: float) -> list[str]:
    remarks = []
    for note, rows in drawn[drawn["note"] != ""].groupby("note", sort=False):
        everywhere = len(rows) == drawn["method"].isin(rows["method"]).sum()
        where = "" if everywhere else f" ({listing(dict.fromkeys(rows['treatment'] + ', ' + rows['group']), most=2)})"
        remarks.append(f"{listing(rows['method'].unique(), most=8)}{where}: {note}")
    if "falls_short" in drawn:
        remarks += [
            f"{name} falls short (!) in {len(rows)} of {(drawn['method'] == name).sum()} intervals: they "
            f"probably hold as little as {rows['content'].min():.1%} of outcomes, not {100 * gamma:g}%."
            for name, rows in drawn[drawn["falls_short"]].groupby("method", sort=False)
        ]
    return remarks


def results(live: Live, request: Request) -> None:
    scope, table = live.scope(request.stage), _table(live, request)
    drawn = with_groups(scope, table).rename(
        columns=lambda name: name.removeprefix("prediction_").removeprefix("mean_")
    )
    drawn = drawn.assign(method=drawn.get("method", "Confidence interval"))
    plot = st.container()
    observed = None
    if st.toggle("Show the observed outcomes", **state.kept("results", "observed")):
        observed = matched_patients(live, request.stage)
    figure = intervals_figure(
        drawn, scope.outcome, observed, ("Synthetic data. " if live.study.synthetic else "") + request.title
    )
    with plot:
        show.chart(figure, f"{request.title}. The table below has the same numbers.", "intervals")
        if scope.support:
            at = listing(f"{name} = {request.patients[name].iloc[0]:g}" for name in scope.support)
            show.text(f"For patients with {at}. Observed outcomes, if shown, are for all values.", style="small")
    show.notice("warning", *_remarks(drawn, request.promise.gamma))
    show.frame(table, "The intervals")
    if "content" in table:
        show.text(
            "Content is the share of outcomes that an interval probably holds, with two-sided confidence limits.",
            style="small",
        )
    with st.container(horizontal=True):
        widgets.download_table(
            "Download the table", "intervals.csv", table.assign(synthetic="yes") if live.study.synthetic else table
        )
        made_from = (state.key("results"), scope.outcome.column, request.title, drawn.to_json(), observed is None)
        widgets.download("Download the figure", "intervals.html", lambda: as_html(figure), made_from)


def advice(live: Live, request: Request) -> None:
    st.subheader("Which method suits these data?", anchor=False)
    found = advise(live, request.stage, request.promise)
    show.text(found.phrase.text())
    show.notice("warning", *(f"{listing(fault.methods)}: {fault.phrase.text()}" for fault in found.faults))
    widgets.link("Simulation", "Test the methods on trials like this one")


def comparison(live: Live, request: Request) -> None:
    if (panel := widgets.open_panel("Averages, typical ranges and chances", "results")) is None:
        return
    stage, alpha, patients = request.stage, request.promise.alpha, request.patients
    with panel:
        outcome = live.study.outcome
        what = f"the chance of {outcome.event}" if outcome.is_yes_no else "mean outcome"
        show.text(f"Differences in {what}, with confidence limits:")
        differences, verdicts = (
            ask(alpha, patients, stage=stage) for ask in (Analysis(live).differences, Analysis(live).verdicts)
        )
        differences.insert(differences.shape[1] - 1, "verdict", verdicts["verdict"], allow_duplicates=True)
        show.frame(differences, "Differences in mean outcome")
        default = say("default_important", important=live.important)
        show.text(
            f'"Same" means that any difference is under {live.important:g}.'
            if live.study.outcome.important
            else default,
            style="small",
        )
        if stage < live.stages:
            show.text("The chance of being given a treatment at the next stage:")
            show.frame(Analysis(live).next_steps(patients, stage=stage), "Chances of going on")
        if live.study.outcome.is_yes_no:
            return
        show.text("The typical range (the middle half) and the middle value:")
        show.frame(Analysis(live).quantiles(patients=patients, stage=stage), "Quartiles")
        if live.study.outcome.goal is not None:
            show.text("The chance of reaching the goal, with confidence limits:")
            show.frame(Analysis(live).chance(None, alpha, patients, stage=stage), "Chances of reaching the goal")
