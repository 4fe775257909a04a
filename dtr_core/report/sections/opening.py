"""The results that a reader wants first."""

from collections.abc import Iterator

from dtr_core.methods.promise import Promise
from dtr_core.output.rounding import estimate_facts
from dtr_core.reading.spelling import treatment_name
from dtr_core.report.blocks import Block, bullets, heading, paragraph
from dtr_core.report.sections.shared import confidence
from dtr_core.report.sections.trial import all_findings
from dtr_core.report.summary import overview
from dtr_core.results.plans import Comparison, effects_with_unadjusted
from dtr_core.results.source import FittedAnalysis
from dtr_core.words.catalogue import say

_MOST_COMPARISONS = 3
_MOST_CAUTIONS = 3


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
