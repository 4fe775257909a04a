"""The models, the learned rule, and diagnostics."""

import streamlit as st

from dtr_core.api.analysis import Analysis
from dtr_core.charts.regime import histogram_figure, rule_figure, scatter_figure, weights_figure
from dtr_core.plans.branches import branches
from dtr_core.report.summary import rule_lines
from dtr_core.results import diagnostics
from dtr_core.ui.shared import show, widgets
from dtr_core.ui.shared.findings import findings_panel

MOST_GROUPS = 24

st.title("Regime", anchor=False)
if live := widgets.needed_analysis():
    trial = live.trial
    findings_panel(live.plan_findings, "regime")
    tabs = st.tabs([show.label(f"Stage {decision.number}") for decision in trial.decisions])
    for tab, decision in zip(tabs, trial.decisions, strict=True):
        stage, last = decision.number, decision is trial.decisions[-1]
        rule, fitted = branches(live.evaluation, stage), diagnostics.fitted_patients(live, stage)
        with tab:
            st.subheader(show.label("The given rule" if decision.rule else "The learned rule"), anchor=False)
            show.text(f"For {decision.treatment}, from the {decision.faced.sum():,} patients who faced this decision:")
            show.bullets(rule_lines(live, decision, MOST_GROUPS))
            levels = trial.variables[decision.treatment].levels
            show.chart(
                rule_figure(rule[:MOST_GROUPS], levels), "The rule, as the list above gives it.", f"rule {stage}"
            )
            if len(names := rule[0].depends_on) > 1:
                figure = scatter_figure(fitted, "x0", "x1", "recommended", (names[0], names[1]))
                show.chart(figure, "The rule's treatment for the trial's patients.", f"rule patients {stage}")

            st.subheader("The model", anchor=False)
            st.code(decision.formula.text, language=None, wrap_lines=True)
            with show.working("Resampling") as progress:
                live.uncertainty(stage, progress)
            show.frame(Analysis(live).coefficients(stage), "Coefficients with 95% confidence limits")
            origin = "robust standard errors" if last else "the m-out-of-n bootstrap"
            target = "" if last else " The response is the pseudo-outcome: the best prediction at the next decision."
            show.text(f"The limits are 95% confidence limits from {origin}.{target}", style="small")
            left, right = st.columns(2)
            with left:
                figure = scatter_figure(fitted, "fitted", "residual", "treatment", ("Fitted value", "Residual"))
                show.chart(figure, "Residuals against fitted values.", f"residuals {stage}")
            with right:
                show.chart(
                    histogram_figure(fitted["residual"], "Residual"), "The residuals' distribution.", f"shape {stage}"
                )

            if not last:
                st.subheader("Matched patients and their weights", anchor=False)
                origins = [
                    f"{diagnostics.weight_origin(live, k)} at stage {k}" for k in range(stage + 1, len(tabs) + 1)
                ]
                show.text(
                    "A patient is matched if every later decision agreed with the rule. Weights come "
                    f"from {'; '.join(origins)}."
                )
                cells = diagnostics.matching(live, stage)
                show.frame(cells, "Matched patients, weights and effective sample size in each group")
                if len(cells) <= MOST_GROUPS:
                    figure = weights_figure(diagnostics.matched_patients(live, stage))
                    show.chart(
                        figure, "The spread of the weights. The table above has their range.", f"weights {stage}"
                    )
    show.text(
        "The rule is the best guess, even where treatments hardly differ. All results assume that treatment was "
        "randomised or depended only on recorded covariates, and that future patients leave after a "
        "stage as the trial's did.",
        style="small",
    )
