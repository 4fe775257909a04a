"""Each treatment's band over time."""

import re

import numpy as np
import pandas as pd

from dtr_core.charts.gallery import View, curves_plot
from dtr_core.errors import listing
from dtr_core.methods.registry import DEFAULT_METHOD
from dtr_core.outcomes.bands import CHANCE, RANGE, SURVIVAL
from dtr_core.results.asking import why_no_limits
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.survival import survival_summary
from dtr_core.results.tables import Results
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.intervals.results import marked
from dtr_core.ui.shared import exhibits, show, widgets
from dtr_core.words.catalogue import say

_CHANCES = "Each option's chance over time.", "chance curves"
_CHARTS = {RANGE: ("Each option's interval and mean at each visit.", "curves"), CHANCE: _CHANCES, SURVIVAL: _CHANCES}


def _limits_and_means(live: FittedAnalysis, request: Request, patient: pd.DataFrame) -> None:
    """Of a time to an event."""
    promise = request.promise
    side = live.study.outcome.kind.side
    table = survival_summary(live, promise, patient, request.stage)
    show.text(say(f"survival_{side}", gamma=100 * promise.gamma, sure=f"{100 * (1 - promise.alpha):g}%"))
    exhibits.frame(table.replace(np.inf, np.nan), "Each option's limit, median and restricted mean")
    verdicts = Results(live).verdicts(promise.alpha, patient, stage=request.stage)
    if verdicts["note"].str.contains(say("curves_cross"), regex=False).any():
        show.notice("info", say("curves_cross"))


def _charts(live: FittedAnalysis, request: Request, patient: pd.DataFrame) -> None:
    view = View(live, request.promise, patient, request.stage, DEFAULT_METHOD)
    with show.errors_here():
        for place, band in enumerate(live.study.outcome.kind.curves):
            exhibits.chart(curves_plot(view, place), *_CHARTS[band])
        show.text(f"{say('band_at_each_visit')} The lines are the estimates, from CALIBRATED.", style="small")


def _table(live: FittedAnalysis, request: Request, patient: pd.DataFrame) -> None:
    promise = request.promise
    table = Results(live).curves(None, promise.gamma, promise.alpha, patient, stage=request.stage)
    reason = why_no_limits(live.study.outcome.kind)
    expected = [say("curve_without_goal"), reason.text() if reason else ""]
    notes = table["note"].replace(dict.fromkeys(map(re.escape, filter(None, expected)), ""), regex=True).str.strip()
    for note, rows in table[notes != ""].groupby(notes, sort=False):
        show.notice("warning", f"At time {listing(f'{time:g}' for time in rows['time'].unique())}: {note}")
    if panel := widgets.open_panel("The curves as a table", "views"):
        with panel:
            exhibits.frame(table, "The curves")
    exhibits.download_table("Download the table", "curves.csv", marked(live, table))


def time_view(live: FittedAnalysis, request: Request, patient: pd.DataFrame) -> None:
    _charts(live, request, patient)
    _table(live, request, patient)


def survival_view(live: FittedAnalysis, request: Request, patient: pd.DataFrame) -> None:
    _charts(live, request, patient)
    _limits_and_means(live, request, patient)
    _table(live, request, patient)
