"""The outcomes that have visits."""

from collections.abc import Iterator

import pandas as pd

from dtr_core.aid.wording import capital
from dtr_core.estimation.methods.promise import Promise
from dtr_core.outcomes.bands import IN_100
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.report.blocks import Block, curves, heading, notes, table
from dtr_core.render.report.sections.shared import confidence, largest_groups, percents, range_texts, spans
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.estimation import Estimation
from dtr_core.results.plans import Comparison, plan_curves
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.timing import baseline, time_title, to_come
from dtr_core.trial.visits.trials import observed_visits
from dtr_core.words.catalogue import say

_MOST_PLANS = 10


def _of_plans(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    study = live.study
    found = Comparison.of(live).named(plan_curves(live, None, promise.alpha))
    plans = {str(name): rows for name, rows in found.groupby("plan", sort=False)}
    if len(plans) <= _MOST_PLANS:
        lines = {name: rows[["time", "mean", "lower", "upper"]] for name, rows in plans.items()}
        titles = [time_title(study), capital(study.outcome.kind.mean_title)]
        yield curves(
            say("report_plan_curves", sure=confidence(promise)),
            lines,
            titles,
            marked=True,
            shares=study.outcome.kind.unit is IN_100,
        )
    measures = {"area": "Area under the curve"}
    if baseline(study) is not None:
        measures["change"] = "Change from baseline"
    summaries = pd.DataFrame({"plan": list(plans)})
    for name in measures:
        means = Comparison.of(live, Estimation(measure=name)).table(promise.alpha)
        summaries[[name, f"{name}_lower", f"{name}_upper"]] = means[["mean", "lower", "upper"]]
        summaries[f"{name}_span"] = spans(means, "mean")
    headers = {f"{name}_span": f"{title} ({confidence(promise)} CI)" for name, title in measures.items()}
    yield table(summaries, "Summaries of each plan's curve.", {"plan": "Plan", **headers})
    yield from notes(found, [f"{row.plan}, time {row.time:g}" for row in found.itertuples()])


def _of_a_patient(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    kind = live.study.outcome.kind
    patient, whom = largest_groups(live, 1, 1)
    found = with_groups(live.scope(1), Results(live).curves(None, promise.gamma, promise.alpha, patient))
    key = say(
        "report_curves" if kind.has_ranges else "report_chance_curves",
        gamma=100 * promise.gamma,
        sure=confidence(promise),
    )
    caption = f"One patient over time. {found['group'].iloc[0]}. {whom} {key} {say('band_at_each_visit')}"
    columns = ["expected", "lower", "upper"] if kind.has_ranges else ["chance", "chance_lower", "chance_upper"]
    lines = {treatment_name(name): rows[["time", *columns]] for name, rows in found.groupby("treatment", sort=False)}
    up = kind.title if kind.has_ranges or kind.goal is None else f"Chance of {kind.goal_title(kind.goal)}"
    yield curves(caption, lines, [time_title(live.study), up], kind.labels, marked=True, shares=not kind.has_ranges)
    headers = {"treatment": "Treatment", "time": "Time"}
    headers |= {"expected": "Mean", "range": "Interval"} if kind.has_ranges else {}
    headers |= {} if kind.goal is None else {"span": f"Chance of the goal ({confidence(promise)} CI)"}
    shown = found.assign(range=range_texts(found), span=percents(found, "chance", "chance_"))
    yield table(shown, "That patient at each visit.", headers)
    if kind.has_ranges and kind.goal is not None:
        yield from notes(found, [f"{row.treatment}, time {row.time:g}" for row in found.itertuples()])


def over_time(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    for own in live.usable:
        if own.trial.visits and to_come(own.study, 1):
            yield heading(f"Over time: {own.study.outcome.column}")
            yield from _of_plans(own, promise)
            yield from _of_a_patient(own, promise)
            yield table(observed_visits(own.trial), say("report_observed")) | {"appendix": True}
