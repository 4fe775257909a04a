"""Each treatment's interval along a continuous covariate."""

import pandas as pd

from dtr_core.charts.along import along_figure
from dtr_core.errors import listing
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.along import along
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.variables import treatment_places
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.intervals.results import marked
from dtr_core.ui.shared import exhibits, show
from dtr_core.words.catalogue import say

_MOST_NOTES = 4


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
