"""A stage's rule in words and as a picture, the facts that it rests on, and how steady it is."""

import streamlit as st

from dtr_core.charts.gallery import rule_chart
from dtr_core.plans.plan import ClauseRule
from dtr_core.report.summary import rule_lines
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tailoring import importance, importance_words, stability
from dtr_core.ui.shared import actions, exhibits, show, widgets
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
