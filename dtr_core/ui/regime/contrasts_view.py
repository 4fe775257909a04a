"""How clear a stage's choice is."""

import pandas as pd
import streamlit as st

from dtr_core.charts.along import contrasts_along_figure, contrasts_figure
from dtr_core.results.contrasts import ALPHA, contrasts, covariates_of
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.variables import treatment_places
from dtr_core.ui.shared import exhibits, show, state
from dtr_core.ui.shared.patients import choose_one, choose_patients
from dtr_core.ui.shared.working import working


def choose_view(live: FittedAnalysis, stage: int) -> tuple[pd.DataFrame, str | None]:
    """One patient, and the covariate to run along. If the rule has none, several patients."""
    if not (names := covariates_of(live, stage)):
        return choose_patients(live, stage), None
    column = st.selectbox("Along", names, **state.kept("views", ("rule", stage))) if len(names) > 1 else names[0]
    return choose_one(live, stage, choose_patients(live, stage, column)), column


def contrasts_view(live: FittedAnalysis, stage: int, patients: pd.DataFrame, column: str | None) -> None:
    decision, outcome, places = (
        live.trial.decisions[stage - 1],
        live.study.outcome,
        treatment_places(live.trial.variables),
    )
    with working("Comparing the options"):
        found = contrasts(live, stage, patients, column)
    said = [line for group in found.spans for line in found.words(group)]
    if is_headline := not column and len(said) <= 4:
        show.text(*said, style="lead")
    if len(found.differences):
        if column:
            figure = contrasts_along_figure(found, live.trial.columns[column][decision.faced], outcome, places)
        else:
            figure = contrasts_figure(found, outcome, places)
        exhibits.chart(figure, "The difference between the treatments, with its limits, as the text gives it.", "rule")
    if not is_headline:
        show.bullets(said)
    show.text(
        f"Differences in the mean, with {1 - ALPHA:.0%} confidence limits. They are CALIBRATED's, so they and "
        "the verdicts are the ones that a patient is given.",
        style="small",
    )
