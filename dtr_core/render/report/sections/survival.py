"""The outcomes that are times to an event."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dtr_core.estimation.methods.promise import Promise
from dtr_core.output.rounding import shared_decimals
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.report.blocks import Block, curves, heading, notes, paragraph, table
from dtr_core.render.report.sections.shared import confidence, largest_groups, percents, spans
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.plans import Comparison, plan_curves
from dtr_core.results.plot_summary import survival_summary
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.timing import round_times, time_title
from dtr_core.words.catalogue import say

_MOST_PLANS = 10
_POINTS = 100


def _times(values: pd.Series, places: int) -> list[str]:
    return ["beyond the horizon" if np.isinf(own) else "" if np.isnan(own) else f"{own:,.{places}f}" for own in values]


def _of_plans(live: FittedAnalysis, promise: Promise, horizon: float) -> Iterator[Block]:
    comparison = Comparison.of(live)
    means = comparison.named(comparison.table(promise.alpha, with_summaries=True))
    names = means["plan"].tolist()
    if len(means) <= _MOST_PLANS:
        found = comparison.named(plan_curves(live, round_times(horizon, _POINTS), promise.alpha))
        lines = {str(name): rows[["time", "mean"]] for name, rows in found.groupby("plan", sort=False)}
        caption = say("report_survival")
        yield curves(caption, lines, [time_title(live.study), "Share with no event"], shares=True)
    times = round_times(horizon, 4)[1:]
    found = comparison.named(plan_curves(live, times, promise.alpha))
    cells = [f"{text}; {count:,}" for text, count in zip(percents(found, "mean"), found["at_risk"], strict=True)]
    caption = f"The share with no event ({confidence(promise)} CI), and the number at risk."
    rows = [[name, *own] for name, own in zip(names, np.reshape(cells, (len(means), -1)).tolist(), strict=True)]
    yield table(found, caption) | {"head": ["Plan", *(f"At {time:g}" for time in times)], "rows": rows}
    places = shared_decimals(means["lower"], means["upper"])
    parts = (_times(means[name], places) for name in ("median", "median_lower", "median_upper"))
    medians = list(map("{} ({} to {})".format, *parts))
    headers = {"plan": "Plan", "median_span": "Median", "span": "RMST"}
    caption = f"Each plan's median and RMST ({confidence(promise)} CI)."
    yield table(means.assign(median_span=medians, span=spans(means, "mean")), caption, headers)
    yield from notes(means, names)


def _of_patients(live: FittedAnalysis, promise: Promise, horizon: float) -> Iterator[Block]:
    outcome = live.study.outcome
    patient, whom = largest_groups(live, 1, 1)
    found = with_groups(
        live.scope(1), Results(live).curves(round_times(horizon, _POINTS), alpha=promise.alpha, patients=patient)
    )
    key = f"{say('report_chance_curves', sure=confidence(promise))} {say('band_at_each_visit')}"
    caption = f"One patient over time. {found['group'].iloc[0]}. {whom} {key}"
    columns = ["time", "chance", "chance_lower", "chance_upper"]
    lines = {treatment_name(name): rows[columns] for name, rows in found.groupby("treatment", sort=False)}
    yield curves(
        caption,
        lines,
        [time_title(live.study), "Chance of no event yet" if outcome.sign > 0 else "Chance of the event"],
        shares=True,
    )
    side = outcome.kind.side
    yield paragraph(say(f"survival_{side}", gamma=100 * promise.gamma, sure=confidence(promise)))
    for stage in range(1, live.stages + 1):
        patients, whom = largest_groups(live, stage)
        found = with_groups(live.scope(stage), survival_summary(live, promise, patients, stage)).replace(np.inf, np.nan)
        caption = f"Stage {stage}. {whom}"
        headers = {
            "group": "Group",
            "treatment": "Treatment",
            "limit": f"{side.capitalize()} limit",
            "middle": "Median",
        }
        places = shared_decimals(found["mean_lower"], found["mean_upper"])
        outward = np.floor if side == "lower" else np.ceil
        shown = found.assign(
            limit=_times(outward(found[side] * 10**places) / 10**places, places),
            middle=_times(found["q0.5"], places),
            span=spans(found, "expected", "mean_"),
        )
        yield table(shown, caption, headers | {"span": "RMST"})


def survival(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    for own in live.usable:
        if events := own.trial.events:
            yield heading(f"Survival: {own.study.outcome.column}")
            yield from _of_plans(own, promise, events.horizon)
            yield from _of_patients(own, promise, events.horizon)
