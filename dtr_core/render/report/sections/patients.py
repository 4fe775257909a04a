"""What is likely to happen to one patient."""

from collections.abc import Iterator

import pandas as pd

from dtr_core.errors import listing as and_list
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.outcomes.bands import CHANCE, RANGE
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.report.blocks import Block, forest, heading, notes, table
from dtr_core.render.report.diagrams import intervals_diagram
from dtr_core.render.report.sections.shared import (
    MOST_GROUPS,
    PAIR,
    confidence,
    difference_head,
    difference_spans,
    largest_groups,
    percents,
    range_texts,
)
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.words.catalogue import say


def _chances(found: pd.DataFrame, title: str, caption: str, promise: Promise) -> Iterator[Block]:
    names = [f"{row.group}: {treatment_name(row.treatment)}" for row in found.itertuples()]
    head = ["Group and treatment", title, f"Chance ({confidence(promise)} CI)"]
    marks = found[["chance_lower", "chance", "chance_upper"]]
    yield forest(caption, names, marks, percents(found, "chance", "chance_"), head, shares=True)
    yield from notes(found, names)


def _goal(live: FittedAnalysis, promise: Promise, patients: pd.DataFrame, stage: int, whom: str) -> Iterator[Block]:
    chances = with_groups(live.scope(stage), Results(live).chance(None, promise.alpha, patients, stage=stage))
    found, title, about = live.study.outcome.kind.reported(chances)
    yield from _chances(found, title, f"Stage {stage}: {about}. {whom}", promise)


def _ranges(live: FittedAnalysis, promise: Promise, patients: pd.DataFrame, stage: int, whom: str) -> Iterator[Block]:
    results = Results(live)
    outcome = live.study.outcome
    scope = live.scope(stage)
    found = with_groups(scope, results.intervals(DEFAULT_METHOD, promise.gamma, promise.alpha, patients, stage=stage))
    found = found.join(results.quantiles(patients=patients, stage=stage).filter(regex=r"^q0\.(25|5|75)$"))
    key = say("report_ranges", gamma=100 * promise.gamma, sure=confidence(promise))
    yield intervals_diagram(found, live.trial, outcome, f"Stage {stage}. {key} A diamond is the mean. {whom}")
    headers = {"group": "Group", "treatment": "Treatment", "interval": "Tolerance interval"}
    found["interval"] = range_texts(found)
    caption = f"The intervals of stage {stage}."
    if (goal := outcome.kind.goal) is not None:
        found = found.join(results.chance(None, promise.alpha, patients, stage=stage)[list(CHANCE.columns)])
        found["reach"] = percents(found, "chance", "chance_")
        headers["reach"] = f"Chance of the goal ({confidence(promise)} CI)"
        caption += f" The goal is {outcome.kind.goal_title(goal)}."
    if "death" in found:
        found["die"] = percents(found, "death", "death_")
        headers["die"] = f"Chance of death ({confidence(promise)} CI)"
    yield table(found, caption, headers)
    yield from notes(found, [f"{row.group}: {treatment_name(row.treatment)}" for row in found.itertuples()])


def intervals(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    for own in live.usable:
        results = Results(own)
        kind = own.study.outcome.kind
        yield heading(f"What is likely to happen to one patient: {own.study.outcome.column}")
        for stage in range(1, live.stages + 1):
            scope = own.scope(stage)
            patients, whom = largest_groups(live, stage)
            yield from {RANGE: _ranges, CHANCE: _goal}[kind.outlook](own, promise, patients, stage, whom)
            gaps = with_groups(scope, results.differences(promise.alpha, patients, stage=stage))
            gaps["span"] = difference_spans(gaps, own.study.outcome, "difference_")
            gaps["verdict"] = results.verdicts(promise.alpha, patients, stage=stage)["verdict"]
            caption = f"Stage {stage}: treatment − versus, in {kind.mean_title}. "
            caption += say("report_same", important=f"{kind.unit.factor * own.important:g}{kind.unit.of_difference}")
            headers = {**PAIR, "span": difference_head(own.study.outcome, promise), "verdict": "Verdict"}
            caption = f"{caption} {kind.origin(stage)}".rstrip()
            yield table(gaps.head(3 * MOST_GROUPS), caption, headers)


def together(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    results = Results(live)
    kinds = [own.study.outcome.kind for own in live.usable]
    aims = [kind.goal_title(kind.goal) for kind in kinds if kind.goal is not None]
    boxed = [kind.outlook for kind in kinds].count(RANGE) > 1
    if len(aims) > 1 or boxed:
        yield heading("The outcomes together")
    for stage in range(1, live.stages + 1):
        scope, (patients, whom) = live.scope(stage), largest_groups(live, stage)
        if len(aims) > 1:
            caption = f"Stage {stage}: the chance of meeting all the goals, which are {and_list(aims)}. {whom}"
            found = with_groups(scope, results.joint_chance(None, promise.alpha, patients, stage=stage))
            yield from _chances(found, "Chance of all the goals", caption, promise)
        if boxed:
            found = with_groups(scope, results.region(promise.gamma, promise.alpha, patients, stage=stage))
            each = [rows.assign(limits=range_texts(rows)) for _, rows in found.groupby("outcome", sort=False)]
            limits = pd.concat(each).sort_index().set_index(["group", "treatment", "outcome"])["limits"]
            wide = limits.unstack(sort=False)
            caption = say("report_region", stage=stage, gamma=100 * promise.gamma, sure=confidence(promise))
            rows = [[*key, *row] for key, row in zip(wide.index, wide.to_numpy().tolist(), strict=True)]
            yield table(found, caption) | {"head": ["Group", "Treatment", *wide.columns], "rows": rows}
