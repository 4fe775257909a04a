"""Choose the plan that all the other pages describe."""

import streamlit as st

from dtr_core.results.estimation import design_of
from dtr_core.results.plans import Comparison
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.trial import Decision
from dtr_core.ui.shared import actions, show, state, widgets

_MOST_BUTTONS, _MOST_CLAUSES = 16, 12


def _clauses(live: FittedAnalysis, decision: Decision) -> list[dict[str, str]]:
    number, levels = decision.number, live.trial.variables[decision.treatment].levels
    was = decision.rule.as_written() if decision.rule else []
    title = f"Clauses at stage {number} (0 to learn its rule)"
    count = st.number_input(
        show.label(title),
        0,
        max(_MOST_CLAUSES, len(was)),
        len(was),
        width=300,
        **state.kept("results", ("clauses", number)),
    )
    clauses = []
    for place in range(count):
        old, name = was[place] if place < len(was) else {}, f"Stage {number}, clause {place + 1}"
        with st.container(horizontal=True):
            hint = "Empty for everyone else" if place == count - 1 else "such as score > 12"
            when = st.text_input(
                show.label(f"{name}: when"),
                old.get("when", ""),
                placeholder=hint,
                **state.kept("results", (name, "when")),
            )
            give = st.selectbox(
                show.label(f"{name}: give"),
                levels,
                levels.index(old.get("give", levels[0])),
                **state.kept("results", (name, "give")),
            )
        clauses.append({"when": when.strip() or None, "give": give})
    return clauses


def rule_form(comparison: Comparison) -> None:
    live, embedded = comparison.live, [plan for plan in comparison.plans if plan.embedded]
    st.subheader("Which plan should the other pages describe?", anchor=False)
    show.text(f"Now: {live.scope(1).plan or 'the learned plan.'}")
    if live.scope(1).plan:
        st.button("Go back to the learned plan", on_click=actions.use_rules, args=([()] * live.stages,))
    for plan in embedded if len(embedded) <= _MOST_BUTTONS else ():
        assert plan.embedded
        rules = [rule.as_written() for rule in design_of(live).rules(plan.embedded)]
        st.button(
            show.label(f"Use: {comparison.name_of(plan)}"),
            key=state.key("results", plan.words),
            on_click=actions.use_rules,
            args=(rules,),
        )
    if len(embedded) > _MOST_BUTTONS:
        show.text("To choose one of the trial's plans, keep to fewer treatments above.", style="small")
    with st.expander("Write a rule of your own", expanded="rule" in state.workspace().errors):
        show.text("A patient gets the treatment of the first clause that they meet.")
        rules = [_clauses(live, decision) for decision in live.trial.decisions]
        if st.button("Use this rule", type="primary"):
            actions.use_rules(rules)
            if "rule" not in state.workspace().errors:
                st.rerun()
    widgets.error_at("rule")
