"""Whole plans, and the rule that the results are for."""

from collections.abc import Iterator

import pandas as pd

from dtr_core.aid.wording import capital
from dtr_core.methods.promise import Promise
from dtr_core.outcomes.bands import IN_100
from dtr_core.output.rounding import span
from dtr_core.reading.spelling import treatment_name
from dtr_core.report.blocks import Block, bullets, forest, heading, notes, paragraph, table
from dtr_core.report.sections.shared import (
    MOST_GROUPS,
    RANGE,
    confidence,
    difference_head,
    difference_spans,
    largest_groups,
    percents,
    range_texts,
    spans,
)
from dtr_core.report.summary import rule_lines
from dtr_core.results.contrasts import shares_by_grade
from dtr_core.results.diagnostics import coefficients, with_groups
from dtr_core.results.plan_ranges import plan_ranges
from dtr_core.results.plans import UNADJUSTED, Comparison, effects_with_unadjusted
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tailoring import importance_words
from dtr_core.words.catalogue import say

_MOST_PLANS = 16


def _with_unadjusted(drawn: Block, found: pd.DataFrame, texts: list[str]) -> Block:
    rows = [row | {"beside": [text]} for row, text in zip(drawn["rows"], texts, strict=True)]
    return drawn | {
        "head": [*drawn["head"], "Unadjusted"],
        "rows": rows,
        "data": drawn["data"].join(found[[*UNADJUSTED]]),
    }


def plans(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    outcome, comparison = live.study.outcome, Comparison.of(live)
    effects = effects_with_unadjusted(live, promise.alpha)
    means = comparison.named(comparison.with_unadjusted(promise.alpha))
    names = [
        f"Stage {row.stage}: {treatment_name(row.treatment)} − {treatment_name(row.versus)} (n={row.n:,})"
        for row in effects.itertuples()
    ]
    head = ["Main effect", f"Difference in {outcome.kind.mean_title}", difference_head(outcome, promise)]
    is_chance = outcome.kind.unit is IN_100
    yield heading("Treatments and whole plans")
    caption = "Each stage's main effects, among the patients who faced that choice."
    marks = effects[["lower", "difference", "upper"]]
    unadjusted = difference_spans(effects.assign(difference=effects["unadjusted"]), outcome, "unadjusted_")
    drawn = forest(caption, names, marks, difference_spans(effects, outcome), head, 0, shares=is_chance)
    yield _with_unadjusted(drawn, effects, unadjusted)
    yield from notes(effects, names)
    names = [f"{row.plan} (n={row.n:,})" for row in means.itertuples()]
    texts = (percents if is_chance else spans)(means, "mean")
    texts = [
        text + " *" * kept for text, kept in zip(texts, means["could_be_best"].fillna(False).tolist(), strict=True)
    ]
    head = [
        "Plan",
        f"{capital(outcome.kind.mean_title)} ({outcome.better} is better)",
        f"Estimate ({confidence(promise)} CI)",
    ]
    caption = " ".join(["Whole plans.", *[say("report_arrow")] * (live.stages > 1)])
    drawn = forest(caption, names, means[["lower", "mean", "upper"]], texts, head, shares=is_chance)
    yield _with_unadjusted(drawn, means, (percents if is_chance else spans)(means, "unadjusted", "unadjusted_"))
    yield paragraph(f"{say('report_best_set')} {say('unadjusted_beside')}", small=True)
    yield from notes(means, means["plan"])
    yield paragraph(" ".join(means.attrs["summary"]))
    if len(comparison.plans) <= _MOST_PLANS + 2 and outcome.kind.has_ranges:
        patient, whom = largest_groups(live, 1, 1)
        ranges = with_groups(live.scope(1), comparison.named(plan_ranges(live, comparison.plans, promise, patient)))
        key = say("report_ranges", gamma=100 * promise.gamma, sure=confidence(promise))
        caption = f"One patient's outcome under each plan. {ranges['group'].iloc[0]}. {whom} {key}"
        names = ranges["plan"].tolist()
        head = ["Plan", outcome.column, "Interval"]
        yield forest(caption, names, ranges[RANGE], range_texts(ranges), head, outcome.kind.goal, outcome.kind.labels)
        yield from notes(ranges, names)


def rule(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    yield heading("The plan that the intervals are for")
    for decision in live.trial.decisions:
        found = coefficients(live, decision.number, promise.alpha)
        yield paragraph(f"Stage {decision.number}, {'as given' if decision.rule else 'as learned'}:")
        yield bullets(rule_lines(live, decision, MOST_GROUPS))
        said = [importance_words(live, decision.number)]
        if not decision.rule:
            shares = shares_by_grade(live, decision.number, promise.alpha)
            clear = shares.get("clear", 0)
            said.append(
                say("report_clear" if clear >= 0.005 else "report_none_clear", share=clear, sure=confidence(promise))
            )
            said += [say("report_disputed", share=shares["disputed"])] if shares.get("disputed", 0) >= 0.005 else []
        yield paragraph(" ".join(said))
        headers = {"term": "Term", "span": f"Estimate ({confidence(promise)} CI)"}
        caption = f"Stage {decision.number}'s coefficients. {say('report_model', model=decision.formula.text)}"
        shown = table(
            found.assign(span=list(map(span, found["estimate"], found["lower"], found["upper"]))), caption, headers
        )
        yield shown | {"appendix": True, "quiet": True, "literal": True}
