"""One stage: its rule, how clear its choice is, and its model."""

import pandas as pd
import streamlit as st

from dtr_core.estimation.plans.plan import ClauseRule
from dtr_core.render.charts.along import contrasts_along_figure, contrasts_figure
from dtr_core.render.charts.gallery import rule_chart
from dtr_core.render.charts.rules import histogram_figure, scatter_figure, weights_figure
from dtr_core.render.report.summary import rule_lines
from dtr_core.results import diagnostics
from dtr_core.results.contrasts import ALPHA, contrasts, covariates_of
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tailoring import importance, importance_words, stability
from dtr_core.study.variables import treatment_places
from dtr_core.ui.shared import actions, exhibits, show, state, widgets
from dtr_core.ui.shared.patients import choose_one, choose_patients
from dtr_core.ui.shared.working import working

MOST_GROUPS = 24
_FEW_LINES = 6


def _picture(live: FittedAnalysis, stage: int) -> None:
    if not (facts := importance(live, stage)):
        return
    kind, figure = rule_chart(live, stage)
    exhibits.chart(figure, "The rule's treatment for each kind of patient, as the text gives it.", "rule chart")
    if kind == "map" and len(facts) > 2:
        show.text("Other facts matter too, so the map shows the commonest choice at each point.", style="small")


def _editing(live: FittedAnalysis) -> None:
    rules = [own.clauses.as_written() for own in live.evaluation.plan.rules if isinstance(own, ClauseRule)]
    if all(decision.rule for decision in live.trial.decisions):
        widgets.link("Plans", "Edit this rule, or go back to the learned one")
    elif len(rules) == live.stages:
        st.button(
            "Use the trees as my own rule",
            help="You can then edit them on Plans. A rule of your own is taken as fixed in advance, so the results no "
            "longer allow for its having been chosen on these patients.",
            on_click=actions.use_rules,
            args=(rules,),
        )
    widgets.error_at("rule")


def rule_view(live: FittedAnalysis, stage: int) -> None:
    decision = live.trial.decisions[stage - 1]
    st.subheader(show.label("The given rule" if decision.rule else "The learned rule"), anchor=False)
    guess = "" if decision.rule else " It is the best guess, even at a toss-up."
    show.text(f"For {decision.treatment}, from the {decision.faced.sum():,} patients who faced this decision.{guess}")
    lines = rule_lines(live, decision, MOST_GROUPS)
    with st.container() if len(lines) <= _FEW_LINES else st.expander("The rule in words, group by group"):
        show.bullets(lines)
    _picture(live, stage)
    show.text(importance_words(live, stage))
    _editing(live)
    if not decision.rule and (panel := widgets.open_panel("Would another sample give the same rule?", "views")):
        with panel, working("Learning the rule again") as progress:
            show.text(stability(live, progress)[stage].words(stage))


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


def model_view(live: FittedAnalysis, stage: int) -> None:
    last, places = stage == live.stages, treatment_places(live.trial.variables)
    st.subheader("The linear model", anchor=False)
    st.code(live.trial.decisions[stage - 1].formula.text, language=None, wrap_lines=True)
    with working("Resampling") as progress:
        uncertainty = live.uncertainty(stage, progress)
    exhibits.frame(diagnostics.coefficients(live, stage, ALPHA), "Coefficients with 95% confidence limits")
    origin = "the m-out-of-n bootstrap" if uncertainty.errors.size else "robust standard errors"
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
