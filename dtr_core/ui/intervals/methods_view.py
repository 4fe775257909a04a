"""All the methods at once, with what each assumes."""

import pandas as pd

from dtr_core.charts.methods import methods_figure
from dtr_core.methods.registry import usable_methods
from dtr_core.outcomes.bands import RANGE
from dtr_core.output.markup import table as html_table
from dtr_core.results.advice import advise
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.suitability import headline, suitability
from dtr_core.results.tables import Results
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.intervals.results import drawn_patients, marked
from dtr_core.ui.shared import exhibits, show, widgets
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
