"""A stage's model, its residuals, and the patients who matched the rule."""

import streamlit as st

from dtr_core.charts.regime import histogram_figure, scatter_figure, weights_figure
from dtr_core.results import diagnostics
from dtr_core.results.contrasts import ALPHA
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.variables import treatment_places
from dtr_core.ui.regime.rule_view import MOST_GROUPS
from dtr_core.ui.shared import exhibits, show, widgets


def model_view(live: FittedAnalysis, stage: int) -> None:
    last, places = stage == live.stages, treatment_places(live.trial.variables)
    st.subheader("The linear model", anchor=False)
    st.code(live.trial.decisions[stage - 1].formula.text, language=None, wrap_lines=True)
    exhibits.frame(diagnostics.coefficients(live, stage, ALPHA), "Coefficients with 95% confidence limits")
    origin = "the m-out-of-n bootstrap" if live.uncertainty(stage).errors.size else "robust standard errors"
    target = "" if last else " The response is the pseudo-outcome: the best prediction at the next decision."
    if live.regressions is not live.evaluation:
        target = " The fit has overlap weights, and its response is the outcome plus any later estimated regrets."
    elif not last and not live.evaluation.plan.is_least_squares:
        target = " The response is the pseudo-outcome: the prediction under the plan at the next decision."
    show.text(f"The limits are 95% confidence limits from {origin}.{target}", style="small")
    fitted, (left, right) = diagnostics.fitted_patients(live, stage), st.columns(2)
    with left:
        figure = scatter_figure(fitted, "fitted", "residual", "treatment", ("Fitted value", "Residual"), places)
        exhibits.chart(figure, "Residuals against fitted values.", "residuals")
    with right:
        exhibits.chart(histogram_figure(fitted["residual"], "Residual"), "The residuals' distribution.", "shape")


def matching_view(live: FittedAnalysis, stage: int) -> None:
    if stage == live.stages or (panel := widgets.open_panel("Matched patients and their weights", "views")) is None:
        return
    with panel:
        origins = [f"{diagnostics.weight_origin(live, k)} at stage {k}" for k in range(stage + 1, live.stages + 1)]
        show.text(
            "A patient is matched if every later decision agreed with the rule. Weights come from "
            f"{'; '.join(origins)}."
        )
        cells = diagnostics.matching(live, stage)
        exhibits.frame(cells, "Matched patients, weights and effective sample size in each group")
        if len(cells) <= MOST_GROUPS:
            figure = weights_figure(diagnostics.matched_patients(live, stage))
            exhibits.chart(figure, "The spread of the weights. The table above has their range.", "weights")
