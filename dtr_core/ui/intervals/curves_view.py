"""Each treatment's band over time, and along a continuous covariate."""

import re

import numpy as np
import pandas as pd

from dtr_core.errors import listing
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.outcomes.bands import CHANCE, RANGE, SURVIVAL
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.along import along_figure
from dtr_core.render.charts.gallery import View, curves_plot
from dtr_core.results.contrasts import along
from dtr_core.results.plot_summary import survival_summary
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.variables import treatment_places
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.intervals.results import marked
from dtr_core.ui.shared import exhibits, show, widgets
from dtr_core.words.catalogue import say

_CHANCES = "Each option's chance over time.", "chance curves"
_CHARTS = {RANGE: ("Each option's interval and mean at each visit.", "curves"), CHANCE: _CHANCES, SURVIVAL: _CHANCES}
_MOST_NOTES = 4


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
    reason = live.study.outcome.kind.no_limits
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


def along_view(live: FittedAnalysis, request: Request, patient: pd.DataFrame, column: str) -> None:
    found = along(live, patient, request.stage, column, request.method, request.promise)
    notes = found.rows[found.rows["note"] != ""].groupby("note", sort=False)
    said = [
        f"{listing(map(treatment_name, rows['treatment'].unique()))}, {column} from {rows['x'].min():.4g} to "
        f"{rows['x'].max():.4g}: {note}"
        for note, rows in notes
    ]
    if found.rows["lower"].notna().any():
        figure = along_figure(found, live.study.outcome, treatment_places(live.trial.variables), request.title)
        exhibits.chart(
            figure, f"Each treatment's interval and mean along {column}. The download has the numbers.", "along"
        )
        show.bullets(span.words(column) for span in found.spans)
        places = [f"{own.at:.3g}" for own in found.crossings]
        bands = live.study.outcome.kind.along.limits
        show.text(
            f"Bands are {bands}, each for its own value, and lines are the means. "
            + (say("crossing", column=column, at=places) if places else say("no_crossing")),
            style="small",
        )
    show.notice("warning", *said[:_MOST_NOTES])
    exhibits.download_table("Download the table", "intervals.csv", marked(live, found.table))
