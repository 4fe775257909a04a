"""The plots and tables of the Plans page."""

import streamlit as st

from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.plans.means.estimator import Measure
from dtr_core.render.charts.gallery import for_patient, plan_curves_plot
from dtr_core.render.charts.plans import forest_figure, plan_ranges_figure
from dtr_core.results.estimation import Estimation
from dtr_core.results.plan_ranges import plan_ranges
from dtr_core.results.plans import Comparison, Only, effects_with_unadjusted, plan_curves
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.timing import baseline, to_come
from dtr_core.ui.shared import choosing, exhibits, show, state
from dtr_core.ui.shared.patients import choose_one, choose_patients
from dtr_core.ui.shared.working import working
from dtr_core.words.catalogue import say

_MOST_RANGES = 18
_MOST_CURVES = 10


def _measure(live: FittedAnalysis) -> Measure:
    study = live.study
    if horizon := study.outcome.horizon:
        kept = state.kept("views", ("survival at", study.outcome.column, horizon))
        title = "Compare survival at one time"
        return st.number_input(
            show.label(title), 0.0, horizon, None, 1.0, "%g", placeholder="No: the RMST", width=240, **kept
        )
    if not live.trial.visits or not to_come(study, 1):
        return None
    names: dict[Measure, str] = {None: f"The outcome, {study.outcome.column}", "area": "The area under the curve"}
    names |= {} if baseline(study) is None else {"change": "The change from baseline"}
    names |= {
        study.outcome.times[place]: f"The visit at time {study.outcome.times[place]:g}"
        for place in to_come(study, 1)
        if place != study.outcome.own_visit
    }
    chosen = st.selectbox(
        "Compare the plans on",
        list(names.values()),
        int(study.learn_on == "area"),
        width=280,
        **state.kept("views", ("measure", study.outcome.column)),
    )
    return next(measure for measure, name in names.items() if name == chosen)


def controls(main: FittedAnalysis) -> tuple[Comparison, Promise, Only]:
    only = {}
    with st.container(horizontal=True, vertical_alignment="bottom", key="controls"):
        live = choosing.choose_outcome(main)
        promise = Promise(*choosing.promise_inputs("intervals"))
        for decision in live.trial.decisions:
            levels = live.trial.variables[decision.treatment].levels
            title = f"Keep to, at stage {decision.number}"
            if kept := st.multiselect(
                show.label(title), levels, placeholder="Any", **state.kept("views", ("only", decision.number))
            ):
                only[decision.treatment] = kept
        how = Estimation(measure=_measure(live))
    with working("Comparing the plans"):
        return Comparison.of(live, how, only), promise, only


def means(comparison: Comparison, promise: Promise) -> None:
    with working("Comparing the plans"):
        table = comparison.with_unadjusted(promise.alpha, with_summaries=True)
    st.subheader("Which plan is best on average?", anchor=False)
    show.text(*table.attrs["summary"], style="lead")
    outcome = comparison.live.study.outcome
    figure = forest_figure(comparison.named(table), outcome, comparison.how.measure)
    exhibits.chart(figure, "Each plan's mean, with confidence limits. The table below has the same numbers.", "plans")
    show.text(say("unadjusted_beside"), style="small")
    if (table["kind"] == "learned").any():
        show.text(
            "The learned plan is judged on patients who had no part in learning it. So it reads a little worse than "
            "the same plan fixed in advance would.",
            style="small",
        )
    show.notice("warning", *filter(None, table["note"].unique()))
    with st.expander("The means as a table"):
        exhibits.frame(comparison.named(table), "Each plan's mean", unit=comparison.unit)
        exhibits.download_table("Download the table", "plans.csv", table)


def curves(comparison: Comparison, promise: Promise, only: Only) -> None:
    live = comparison.live
    kind = live.study.outcome.kind
    if not kind.has_curve:
        return
    st.subheader(show.label(kind.plan_curves_heading), anchor=False)
    with working("Estimating the curves"):
        table = plan_curves(live, None, promise.alpha, comparison.how, only)
    if len(comparison.plans) > _MOST_CURVES:
        show.notice("info", "There are too many plans to draw. Keep to some treatments above.")
    else:
        figure = plan_curves_plot(comparison, promise.alpha, only)
        exhibits.chart(figure, "Each plan's curve. The table below has the same numbers.", "plan curves")
        show.text(
            f"The {100 * (1 - promise.alpha):g}% confidence limits hold at each time by itself. Plans that have not "
            "yet parted agree.",
            style="small",
        )
    show.notice("warning", *filter(None, table["note"].unique()))
    with st.expander("The curves as a table"):
        exhibits.frame(comparison.named(table), "Each plan's curve", unit=kind.unit_of(0))
        exhibits.download_table("Download the curves", "plan-curves.csv", table)


def ranges(comparison: Comparison, promise: Promise) -> None:
    live = comparison.live
    if not live.study.outcome.kind.has_ranges:
        return
    st.subheader("What is likely to happen to one patient?", anchor=False)
    if len(comparison.plans) > _MOST_RANGES:
        show.notice("info", "There are too many plans to draw. Keep to some treatments above.")
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        patient = choose_one(live, 1, choose_patients(live, 1))
    with working("Estimating each plan") as progress:
        table = plan_ranges(live, comparison.plans, promise, patient, progress)
    figure = for_patient(plan_ranges_figure(comparison.named(table), live.study.outcome), live.scope(1), table)
    exhibits.chart(figure, "Each plan's range of outcomes.", "plan ranges")
    show.text(
        f"A thin line holds at least {100 * promise.gamma:g}% of outcomes, with {100 * (1 - promise.alpha):g}% "
        "confidence. The bar is the middle half, and its mark the median.",
        style="small",
    )
    show.notice("warning", *filter(None, table["note"].unique()))
    with st.expander("The ranges as a table"):
        exhibits.frame(comparison.named(table), "Each plan's range of outcomes")
        exhibits.download_table("Download the ranges", "plan-ranges.csv", table)


def differences(comparison: Comparison, promise: Promise) -> None:
    st.subheader("Differences", anchor=False)
    show.text("Each stage's main effect, among the patients who faced that choice:")
    with working("Estimating the main effects"):
        effects = effects_with_unadjusted(comparison.live, promise.alpha, comparison.how)
    exhibits.frame(effects, "Main effects", unit=comparison.unit)
    plans = {comparison.name_of(plan): plan for plan in comparison.plans}
    if len(plans) > 1:
        with st.container(horizontal=True):
            one, other = (
                plans[st.selectbox(show.label(title), list(plans), index, **state.kept("views", (title, *plans)))]
                for title, index in (("This plan", len(plans) - 1), ("Minus this plan", 0))
            )
        gap = comparison.differences(promise.alpha, [(other, one)]).iloc[:, 2:]
        exhibits.frame(gap, "The difference in means", unit=comparison.unit)
