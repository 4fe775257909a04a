"""All the methods at once, with what each assumes, and their checks against the trial's own patients."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import usable_methods
from dtr_core.outcomes.bands import RANGE
from dtr_core.output.markup import table as html_table
from dtr_core.render.charts.checks import chances_figure, ranges_figure
from dtr_core.render.charts.intervals import methods_figure
from dtr_core.results.advice import advise, headline, suitability
from dtr_core.results.checks import run_checks
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.intervals.results import drawn_patients, marked
from dtr_core.ui.shared import exhibits, show, widgets
from dtr_core.ui.shared.findings import findings_panel
from dtr_core.ui.shared.working import working


def all_methods(live: FittedAnalysis, request: Request, patient: pd.DataFrame) -> None:
    promise, stage = request.promise, request.stage
    tables = [
        Results(live).content(name, promise.gamma, promise.alpha, patient, stage=stage, side=promise.side)
        for name in usable_methods()
    ]
    table = pd.concat(tables, ignore_index=True)
    named = with_groups(live.scope(stage), table)
    title = RANGE.title(promise.gamma, promise.alpha, "each method")
    figure = methods_figure(drawn_patients(live, request, patient), named, title)
    exhibits.chart(figure, "Each method's interval for each treatment. The last table has the same numbers.", "methods")
    with working("Checking against the trial") as progress:
        found = suitability(live, stage, promise, named, progress)
    show.text(headline(advise(live, stage, promise), found), style="lead")
    rows = [[row.method, row.assumes, f"{row.holds} {row.why}".strip()] for row in found.itertuples()]
    show.html(html_table([["Method", "It assumes", "Does that hold here?"], *rows]))
    show.text(
        "(!) marks an interval that probably holds less than was asked for. A small trial can hide a fault.",
        style="small",
    )
    widgets.link("Simulation", "Test the methods on trials like this one")
    exhibits.frame(table, "Every method's intervals")
    exhibits.download_table("Download the table", "intervals.csv", marked(live, table))


def checks_panel(live: FittedAnalysis, stage: int, methods: Sequence[str], promise: Promise) -> None:
    if (panel := widgets.open_panel("Check the numbers against the trial's own patients", "views")) is None:
        return
    with panel:
        with working("Checking the numbers") as progress:
            checks = run_checks(live, Promise(promise.gamma, promise.alpha), progress)
        table, shown = checks.table(), [CALIBRATED.name, *methods]
        own = table[(table["stage"] == stage) & table["method"].isin(shown)]
        if own.empty:
            show.notice("info", "Too few patients followed the plan for a check.")
            return
        findings = [
            f for f in checks.findings if f.phrase.facts["stage"] == stage and f.phrase.facts["method"] in shown
        ]
        findings_panel(findings, "checks")
        if not findings:
            show.notice("success", "No clear mismatch shows. A small trial can miss one.")
        show.text(
            "Each patient is held out of the fit that speaks of them. Those who followed the plan are weighted to "
            f"stand for all. Chances are of {live.study.outcome.kind.goal_title(checks.goal)}.",
            style="small",
        )
        left, right = st.columns([2, 3])
        with left:
            exhibits.chart(
                chances_figure(own), "Counted against predicted chances. The table has the numbers.", "chances"
            )
        if (table["check"] == "range").any():
            with right:
                exhibits.chart(ranges_figure(own), "The share inside each range. The table has the numbers.", "held")
        exhibits.frame(own.drop(columns="stage"), "What was promised beside what was counted")
        exhibits.download_table("Download all the checks", "checks.csv", table)
