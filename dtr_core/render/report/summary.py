"""An analysis in a few lines, for a notebook."""

import json
from collections.abc import Callable, Iterator

import pandas as pd

from dtr_core.estimation.plans.branches import branches, restriction_words
from dtr_core.estimation.plans.plan import ClauseRule
from dtr_core.outcomes.bands import CHANCE, RANGE, Band
from dtr_core.output.literal import for_html, for_terminal
from dtr_core.output.tables import to_text
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.condition import AsInTheData
from dtr_core.trial.trial import Decision
from dtr_core.words.catalogue import say

_MOST_LINES = 8
_MOST_IN_FULL = 100
# Each band's title, its table, and the columns that the title makes needless.
_OUTLOOKS: dict[Band, tuple[str, Callable[..., pd.DataFrame], list[str]]] = {
    RANGE: ("At least 90% of outcomes, with 95% confidence", Results.intervals, []),
    CHANCE: ("The chance of the better result, with 95% limits", Results.chance, ["goal"]),
}


def overview(live: FittedAnalysis) -> str:
    trial, outcome = live.trial, live.study.outcome
    facts = {"patients": len(trial), "left_out": len(trial.left_out), "count": live.stages}
    names = [one.kind.title for one in live.study.outcomes]
    also = f" {say('overview_also', columns=names[1:])}" if names[1:] else ""
    area = f" {say('learned_on_area', column=outcome.column)}" if live.study.learn_on == "area" else ""
    clusters = f" {say('overview_clusters', count=trial.units.count)}" if trial.units.are_clusters else ""
    return say("overview", **facts, outcome=names[0], better=outcome.better) + clusters + also + area


def rule_lines(live: FittedAnalysis, decision: Decision, most: int) -> list[str]:
    treatment = live.trial.variables[decision.treatment]
    design = restriction_words(decision.options, decision.number, treatment, AsInTheData())
    if isinstance(own := live.rule(decision.number), ClauseRule):
        return [*(said.text() for said in design), say("plan_uses", rule=own.clauses.words(AsInTheData()))]
    rule = branches(live.evaluation, decision.number)
    more = [say("more_groups", count=len(rule) - most)] if len(rule) > most else []
    return [*(said.text() for said in (*design, *(branch.words() for branch in rule[:most]))), *more]


def rules_in_full(live: FittedAnalysis) -> Iterator[str]:
    """Each stage's rule in words. A tree is also given as a line for the study file."""
    for decision in live.trial.decisions:
        yield from (f"Stage {decision.number}: {line}" for line in rule_lines(live, decision, _MOST_IN_FULL))
        if isinstance(own := live.rule(decision.number), ClauseRule) and not decision.rule:
            clauses = (
                ", ".join(f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in clause.items())
                for clause in own.clauses.as_written()
            )
            yield f"rule = [{', '.join(f'{{ {clause} }}' for clause in clauses)}]"


def _parts(live: FittedAnalysis) -> tuple[dict[str, list[str]], pd.DataFrame]:
    parts = {overview(live): [say("synthetic")] * live.study.synthetic}
    for decision in live.trial.decisions:
        title = f"Stage {decision.number}, {decision.treatment}: {decision.faced.sum():,} patients"
        parts[title] = rule_lines(live, decision, _MOST_LINES)
    if live.findings:
        parts["Findings"] = [finding.message for finding in live.findings]
    patients = live.scope(1).typical_patients(live.middles(1))
    shown = f", in {_MOST_LINES} of {len(patients):,} groups" if len(patients) > _MOST_LINES else ""
    title, ask, needless = _OUTLOOKS[live.study.outcome.kind.outlook]
    parts[title + shown] = []
    return parts, ask(Results(live), patients=patients.head(_MOST_LINES)).drop(columns=needless)


def as_text(live: FittedAnalysis) -> str:
    parts, table = _parts(live)
    lines = [line for title, own in parts.items() for line in (title, *(f"  {text}" for text in own))]
    return "\n".join([*map(for_terminal, lines), to_text(table).rstrip()])


def as_html(live: FittedAnalysis) -> str:
    parts, table = _parts(live)
    lists = (
        f"<p><strong>{for_html(title)}</strong></p><ul>{''.join(f'<li>{for_html(text)}</li>' for text in own)}</ul>"
        for title, own in parts.items()
    )
    # The classes keep a notebook from reading a user's dollar signs as mathematics.
    cells = table.to_html(index=False, na_rep="", float_format="{:.4g}".format)
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(lists)}{cells}</div>'
