"""The results that a reader wants first, whole plans, and the rule that the results are for."""

from collections.abc import Iterator

import pandas as pd

from dtr_core.aid.wording import capital
from dtr_core.estimation.methods.promise import Promise
from dtr_core.outcomes.bands import IN_100
from dtr_core.output.rounding import estimate_facts, span
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.report.blocks import Block, bullets, forest, heading, notes, paragraph, table
from dtr_core.render.report.sections.shared import (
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
from dtr_core.render.report.sections.trial import all_findings
from dtr_core.render.report.summary import overview, rule_lines
from dtr_core.results.contrasts import shares_by_grade
from dtr_core.results.diagnostics import coefficients, with_groups
from dtr_core.results.plan_ranges import plan_ranges
from dtr_core.results.plans import UNADJUSTED, Comparison, effects_with_unadjusted
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tailoring import importance_words
from dtr_core.words.catalogue import say

_MOST_COMPARISONS = 3
_MOST_CAUTIONS = 3
_MOST_PLANS = 16


def _first_treatments(live: FittedAnalysis, promise: Promise) -> Iterator[str]:
    effects = effects_with_unadjusted(live, promise.alpha).query("stage == 1").dropna(subset="difference")
    if len(effects) > _MOST_COMPARISONS:  # The widest of many gaps would read high.
        yield say("summary_many", count=len(effects))
        return
    for row in effects.itertuples():
        names = {"treatment": treatment_name(row.treatment), "versus": treatment_name(row.versus)}
        unit = live.study.outcome.kind.unit.of_difference
        facts = estimate_facts(row.difference, row.lower, row.upper, unit)
        said = say("summary_main", mean=live.study.outcome.kind.mean_title, sure=confidence(promise), **names, **facts)
        better = names["treatment" if live.study.outcome.sign * row.difference > 0 else "versus"]
        verdict = say("summary_favours", treatment=better) if row.lower * row.upper > 0 else say("summary_unclear")
        unadjusted = estimate_facts(row.unadjusted, row.unadjusted_lower, row.unadjusted_upper, unit)
        yield f"{said} {row.note or verdict} {say('summary_unadjusted', **unadjusted)}"


def _plans(live: FittedAnalysis, promise: Promise) -> Iterator[str]:
    comparison = Comparison.of(live)
    means = comparison.named(comparison.table(promise.alpha))
    embedded = means[means["kind"] == "embedded"]
    kept = embedded["plan"][embedded["could_be_best"]].tolist()
    if len(kept) == len(embedded) > 0:
        yield say("summary_all_kept", total=len(embedded))
    elif kept:
        yield say("summary_best", count=len(kept), total=len(embedded), plans=kept)
    yield " ".join(comparison.summary(promise.alpha))


def summary(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    found = all_findings(live, promise)
    serious = [f"Serious. {one.message}" for one in found if one.severity == "serious"]
    cautions = [f"Caution. {one.message}" for one in found if one.severity == "caution"]
    doubts = [*serious, *cautions[:_MOST_CAUTIONS]] or [say("summary_no_serious")]
    yield heading("Summary")
    yield paragraph(overview(live))
    yield from map(paragraph, live.study.outcome.kind.explained(live.study.time_unit or ""))
    yield bullets([*_first_treatments(live, promise), *_plans(live, promise), *doubts])
    if more := cautions[_MOST_CAUTIONS:]:
        yield paragraph(say("summary_cautions", count=len(more)))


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
