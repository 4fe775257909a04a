"""Averages, typical ranges and chances, as tables."""

from functools import partial

import pandas as pd

from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.ui.intervals.controls import Request
from dtr_core.ui.shared import exhibits, show, widgets
from dtr_core.words.catalogue import say

_FURTHER = {
    "quantiles": ("The typical range (the middle half) and the middle value:", "Quartiles"),
    "chance": ("The chance of reaching the goal, with confidence limits:", "Chances of reaching the goal"),
}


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
