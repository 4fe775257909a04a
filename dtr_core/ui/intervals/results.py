"""The treatments' intervals side by side."""

import math

import numpy as np
import pandas as pd
import streamlit as st

from dtr_core.errors import listing
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.render.charts.intervals import intervals_figure
from dtr_core.render.charts.style import as_html
from dtr_core.results.plot_summary import PlotSummary, plot_summary
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.trial.cautions import range_fix
from dtr_core.ui.intervals.controls import KINDS, Request
from dtr_core.ui.shared import exhibits, show, state, widgets
from dtr_core.ui.shared.findings import fix_button
from dtr_core.words.catalogue import say


def _table(live: FittedAnalysis, request: Request, patients: pd.DataFrame, whole: bool = True) -> pd.DataFrame:
    """Unless it is wanted `whole`, it has only what the figure needs."""
    stage, promise, results = request.stage, request.promise, Results(live)
    if request.kind == "mean":
        return results.mean_intervals(promise.alpha, patients, stage=stage)
    if request.kind == "prediction":
        return results.prediction_intervals(request.method, promise.alpha, patients, stage=stage)
    if request.method == CALIBRATED.name and not whole:  # It cannot fall short of its own model.
        return results.intervals(request.method, promise.gamma, promise.alpha, patients, stage=stage, side=promise.side)
    return results.content(request.method, promise.gamma, promise.alpha, patients, stage=stage, side=promise.side)


def remarks(drawn: pd.DataFrame, gamma: float) -> list[str]:
    """On one method's rows."""
    said: list[str] = []
    if not (any(drawn["note"].tolist()) or np.any(drawn.get("falls_short", False))):
        return said
    method = drawn["method"].iloc[0]
    for note, rows in drawn[drawn["note"] != ""].groupby("note", sort=False):
        whom = listing(dict.fromkeys(rows["treatment"] + ", " + rows["group"]), most=2)
        said.append(f"{method}: {note}" if len(rows) == len(drawn) else f"{method} ({whom}): {note}")
    if "falls_short" in drawn and len(short := drawn[drawn["falls_short"]]):
        said.append(
            f"{method} falls short (!) in {len(short)} of {len(drawn)} intervals: they "
            f"probably hold as little as {short['content'].min():.1%} of outcomes, not {100 * gamma:g}%."
        )
    return said


def _beyond_range(live: FittedAnalysis, table: pd.DataFrame) -> None:
    """Offer the outcome's range, if it has none and a limit lies beyond where the values end."""
    if live is state.workspace().live and (fix := live.once(("range fix",), lambda: range_fix(live.trial))):
        low, high = fix.keys["outcome"]["range"]
        if (
            table["lower"].between(-math.inf, low, "neither") | table["upper"].between(high, math.inf, "neither")
        ).any():
            with st.container(horizontal=True, vertical_alignment="center"):
                seen = np.nanmin(live.trial.outcome), np.nanmax(live.trial.outcome)
                show.notice("warning", say("range_seen", low=seen[0], high=seen[1]))
                fix_button(fix, "range")
            widgets.error_at("roles")


def drawn_patients(live: FittedAnalysis, request: Request, patients: pd.DataFrame) -> PlotSummary:
    """They do not change with gamma or the method."""
    made_from = (live.study.outcome.column, request.stage, request.promise.alpha, patients.to_numpy(str).tolist())
    return state.remembered(
        "plot summary", made_from, lambda: plot_summary(live, patients, request.stage, request.promise.alpha)
    )


def side_by_side(live: FittedAnalysis, request: Request, patients: pd.DataFrame) -> None:
    table = _table(live, request, patients, whole=False)
    drawn, own = drawn_patients(live, request, patients), table.iloc[:, len(live.scope(request.stage).history) :]
    own = own.rename(columns=lambda name: name.removeprefix("prediction_").removeprefix("mean_"))
    own = own.assign(group=drawn.rows["group"], treatment=drawn.rows["treatment"], method=own.get("method", "The mean"))
    interval = KINDS[request.kind].removesuffix(" for the mean")
    figure = intervals_figure(drawn.of_means() if request.kind == "mean" else drawn, own, request.title, interval)
    if own["lower"].notna().any() or drawn.rows["mean"].notna().any():
        exhibits.chart(figure, f"{request.title}. The table below has the same numbers.", "intervals", still=True)
    _beyond_range(live, own)
    show.notice("warning", *remarks(own, request.promise.gamma))
    source = "Whichever method gives the interval, the middle half, the mean and the chance come from CALIBRATED."
    spread = " The patients on the plan are those with any value of a continuous covariate."
    if request.kind != "mean":
        show.text(source + spread * bool(live.scope(request.stage).support), style="small")
    if panel := widgets.open_panel("The intervals as a table", "views"):
        with panel:
            exhibits.frame(_table(live, request, patients), "The intervals")
    with st.container(horizontal=True):
        made_from = (state.key("results"), live.study.outcome.column, request, patients.to_numpy(str).tolist())
        widgets.download(
            "Download the table",
            "intervals.csv",
            lambda: exhibits.as_csv(marked(live, _table(live, request, patients))),
            made_from,
        )
        widgets.download(
            "Download the figure as HTML", "intervals.html", lambda: as_html(figure, live.study.synthetic), made_from
        )


def marked(live: FittedAnalysis, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(synthetic="yes") if live.study.synthetic else table
