"""The sections of the report. Each takes the analysis and its promise, and yields blocks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dtr_core.charts.outcomes import result_name
from dtr_core.errors import listing as and_list
from dtr_core.methods.promise import Promise
from dtr_core.methods.registry import DEFAULT_METHOD
from dtr_core.plans.uncertainty import advantages
from dtr_core.reading.spelling import treatment_name
from dtr_core.report.blocks import Block, bullets, cell, curves, forest, heading, listing, notes, paragraph, span, table
from dtr_core.report.summary import overview, rule_lines
from dtr_core.results.checks import run_checks
from dtr_core.results.diagnostics import coefficients, with_groups
from dtr_core.results.plan_ranges import plan_ranges
from dtr_core.results.plans import Comparison, main_effects
from dtr_core.results.sensitivity import sensitivity
from dtr_core.results.source import Live
from dtr_core.results.tables import Results
from dtr_core.trial.flow import flow_by_arm, leavers_beside_stayers, left_out_counts, summaries
from dtr_core.trial.trial import data_digest
from dtr_core.version import __version__
from dtr_core.words.catalogue import phrase, say

_MOST_GROUPS, _MOST_PLANS = 8, 16
_PAIR = {"group": "Group", "treatment": "Treatment", "versus": "Versus"}
_RANGE = ["lower", "q0.5", "upper", "q0.25", "q0.75"]


def _sure(promise: Promise) -> str:
    return f"{100 * (1 - promise.alpha):g}%"


def _patients(live: Live, stage: int, most: int = _MOST_GROUPS) -> tuple[pd.DataFrame, str]:
    """The largest groups, and a sentence on whom they leave out."""
    scope, middles = live.scope(stage), live.middles(stage)
    sizes = pd.Series(scope.counts).groupby([str(np.add(key[:-1], 10**6)) for key in scope.cells.keys]).sum()
    patients = scope.typical_patients(middles).iloc[np.sort(np.argsort(-sizes.to_numpy(), kind="stable")[:most])]
    said = [say("report_largest", count=most, total=len(sizes))] if len(sizes) > most else []
    if middles:
        said.append(say("report_medians", values=[f"{name} = {value:.3g}" for name, value in middles.items()]))
    return patients, " ".join(said)


def _stages(numbers: list[str]) -> str:
    return say("stages", count=len(numbers), numbers=numbers)


def _spans(frame: pd.DataFrame, value: str, prefix: str = "") -> list[str]:
    return list(map(span, frame[value], frame[f"{prefix}lower"], frame[f"{prefix}upper"]))


def _range_texts(frame: pd.DataFrame) -> list[str]:
    return [
        f"{cell(low)} to {cell(high)}" if low == low else "none" for low, high in frame[["lower", "upper"]].to_numpy()
    ]


def design(live: Live, promise: Promise) -> Iterator[Block]:
    trial = live.trial
    yield from (paragraph(overview(live)), heading("Design"))
    rows = [
        (
            d.number,
            d.treatment,
            and_list(trial.variables[d.treatment].levels, 30),
            and_list(d.covariates, 30),
            int(d.faced.sum()),
        )
        for d in trial.decisions
    ]
    yield table(pd.DataFrame(rows, columns=["stage", "column", "treatments", "newly known", "patients who faced it"]))
    yield from (heading("Patient flow"), table(flow_by_arm(trial)))
    if any((trial.given(d) >= 0).sum() > d.faced.sum() for d in trial.decisions):
        yield paragraph("The treated include those who had only one option, and so faced no choice.", small=True)
    if len(trial.left_out):
        yield from (paragraph("Rows that were left out:"), table(left_out_counts(trial)))
    first = trial.decisions[0]
    yield heading("Baseline, by first treatment")
    if not first.covariates:
        yield paragraph("The study names no baseline covariate.")
        return
    arms = {label: trial.given(first) == code for code, label in enumerate(trial.variables[first.treatment].levels)}
    groups = {f"{first.treatment} = {label} ({rows.sum():,})": rows for label, rows in arms.items()}
    found = summaries(trial, first.covariates, groups).drop(columns="gap")
    yield from (
        paragraph("Number (share), or mean (standard deviation)."),
        table(found, {name: name for name in found}),
    )


def findings(live: Live, promise: Promise) -> Iterator[Block]:
    found = [*live.findings, *run_checks(live, promise).findings]
    for own in live.usable[1:]:
        about = own.study.outcome.column
        found += [
            replace(one, phrase=phrase("about_other", column=about, text=one.phrase))
            for one in run_checks(own, promise).findings
        ]
    order = sorted(found, key=lambda one: ("serious", "caution", "note").index(one.severity))
    yield heading("Findings")
    yield bullets(f"{one.severity.capitalize()}. {one.message}" for one in order) if found else paragraph("None.")


def plans(live: Live, promise: Promise) -> Iterator[Block]:
    outcome, comparison = live.study.outcome, Comparison.of(live)
    effects, means = main_effects(live, promise.alpha, False), comparison.table(promise.alpha)
    names = [
        f"Stage {row.stage}: {treatment_name(row.treatment)} less {treatment_name(row.versus)} (n={row.n:,})"
        for row in effects.itertuples()
    ]
    head = ["Main effect", f"Difference in {outcome.column}", f"Estimate ({_sure(promise)} limits)"]
    yield heading("Treatments and whole plans")
    yield forest(names, effects[["lower", "difference", "upper"]], _spans(effects, "difference"), head, 0)
    yield from notes(effects, names)
    names = [f"{number}. {row.plan} (n={row.n:,})" for number, row in enumerate(means.itertuples(), 1)]
    texts = [
        text + " *" * kept
        for text, kept in zip(_spans(means, "mean"), means["could_be_best"].fillna(False).tolist(), strict=True)
    ]
    head = ["Plan", f"Mean {outcome.column} ({outcome.better} is better)", head[2]]
    yield forest(names, means[["lower", "mean", "upper"]], texts, head)
    yield paragraph(say("report_best_set"), small=True)
    yield from notes(means, [f"Plan {number}" for number in range(1, len(means) + 1)])
    yield paragraph(" ".join(means.attrs["summary"]))
    if len(comparison.plans) <= _MOST_PLANS + 2 and not outcome.is_yes_no:
        patient, whom = _patients(live, 1, 1)
        ranges = with_groups(live.scope(1), plan_ranges(live, comparison.plans, promise, patient))
        key = say("report_ranges", gamma=100 * promise.gamma, sure=_sure(promise))
        yield paragraph(f"One patient's outcome under each plan. {ranges['group'].iloc[0]}. {whom} {key}")
        names = [f"{number}. {words}" for number, words in enumerate(ranges["plan"], 1)]
        yield forest(names, ranges[_RANGE], _range_texts(ranges), ["Plan", outcome.column, "Interval"], outcome.goal)
        yield from notes(ranges, [f"Plan {number}" for number in range(1, len(ranges) + 1)])


def rule(live: Live, promise: Promise) -> Iterator[Block]:
    yield heading("The plan that the intervals are for")
    for decision in live.trial.decisions:
        found = coefficients(live, decision.number, promise.alpha)
        yield paragraph(f"Stage {decision.number}, {'as given' if decision.rule else 'as learned'}:")
        yield bullets(rule_lines(live, decision, _MOST_GROUPS))
        _, lead, error = advantages(live.evaluation, decision.number)
        clear = (lead > ndtri(1 - promise.alpha / 2) * error)[decision.faced].mean()
        yield paragraph(
            say("report_model", model=decision.formula.text)
            + f" {say('report_clear', share=clear, sure=_sure(promise))}" * (not decision.rule)
        )
        headers = {"term": "Term", "span": f"Estimate ({_sure(promise)} limits)"}
        yield table(found.assign(span=_spans(found, "estimate")), headers)


def _chances(found: pd.DataFrame, title: str, promise: Promise) -> Iterator[Block]:
    names = [f"{row.group}: {treatment_name(row.treatment)}" for row in found.itertuples()]
    limits = zip(
        found["chance"].clip(0.001, 0.999),
        np.floor(1000 * found["chance_lower"]),
        np.ceil(1000 * found["chance_upper"]),
        strict=True,
    )
    texts = [
        "none" if np.isnan(own) else f"{own:.1%} ({low / 1000:.1%} to {high / 1000:.1%})" for own, low, high in limits
    ]
    head = ["Group and treatment", title, f"Chance ({_sure(promise)} limits)"]
    yield forest(names, found[["chance_lower", "chance", "chance_upper"]], texts, head)
    yield from notes(found, names)


def _ranges(live: Live, promise: Promise, patients: pd.DataFrame, stage: int) -> Iterator[Block]:
    results, outcome, scope = Results(live), live.study.outcome, live.scope(stage)
    found = with_groups(scope, results.intervals(DEFAULT_METHOD, promise.gamma, promise.alpha, patients, stage=stage))
    quartiles = with_groups(scope, results.quantiles(patients=patients, stage=stage)).filter(like="q0.")
    names, texts = [f"{row.group}: {treatment_name(row.treatment)}" for row in found.itertuples()], _range_texts(found)
    if outcome.goal is not None:
        chances = results.chance(None, promise.alpha, patients, stage=stage)["chance"]
        texts = [text if np.isnan(own) else f"{text}; {own:.0%}" for text, own in zip(texts, chances, strict=True)]
    head = ["Group and treatment", outcome.column, "Interval" + "; chance of the goal" * (outcome.goal is not None)]
    yield forest(names, found.join(quartiles)[_RANGE], texts, head, outcome.goal)
    yield from notes(found, names)


def intervals(live: Live, promise: Promise) -> Iterator[Block]:
    for own in live.usable:
        results, outcome = Results(own), own.study.outcome
        yield heading(f"What is likely to happen to one patient: {outcome.column}")
        if not outcome.is_yes_no:
            yield paragraph(say("report_ranges", gamma=100 * promise.gamma, sure=_sure(promise)))
        for stage in range(1, live.stages + 1):
            scope, (patients, whom) = own.scope(stage), _patients(live, stage)
            yield paragraph(f"Stage {stage}. {whom}")
            if outcome.is_yes_no:
                found = with_groups(scope, results.chance(None, promise.alpha, patients, stage=stage))
                yield from _chances(found, f"Chance of {result_name(outcome)}", promise)
            else:
                yield from _ranges(own, promise, patients, stage)
            gaps = with_groups(scope, results.differences(promise.alpha, patients, stage=stage))
            gaps["span"] = _spans(gaps, "difference", "difference_")
            gaps["verdict"] = results.verdicts(promise.alpha, patients, stage=stage)["verdict"]
            what = f"the chance of {outcome.event}" if outcome.is_yes_no else "means"
            yield table(gaps.head(3 * _MOST_GROUPS), {**_PAIR, "span": f"Difference in {what}", "verdict": "Verdict"})
        yield paragraph(say("report_same", important=own.important), small=True)


def together(live: Live, promise: Promise) -> Iterator[Block]:
    outcomes, results = [own.study.outcome for own in live.usable], Results(live)
    aims = [
        result_name(one) if one.is_yes_no else f"{one.column} {one.goal:g} or {one.better}"
        for one in outcomes
        if one.goal is not None
    ]
    boxed = sum(not one.is_yes_no for one in outcomes) > 1
    if len(aims) > 1 or boxed:
        yield heading("The outcomes together")
    for stage in range(1, live.stages + 1):
        scope, (patients, whom) = live.scope(stage), _patients(live, stage)
        if len(aims) > 1:
            yield paragraph(f"Stage {stage}. The goals are {and_list(aims)}. {whom}")
            found = with_groups(scope, results.joint_chance(None, promise.alpha, patients, stage=stage))
            yield from _chances(found, "Chance of meeting all the goals", promise)
        if boxed:
            found = with_groups(scope, results.region(promise.gamma, promise.alpha, patients, stage=stage))
            found = found.assign(limits=_range_texts(found)).set_index(["group", "treatment", "outcome"])["limits"]
            wide = found.unstack(sort=False)
            yield paragraph(say("report_region", stage=stage, gamma=100 * promise.gamma, sure=_sure(promise)))
            rows = [[*key, *row] for key, row in zip(wide.index, wide.to_numpy().tolist(), strict=True)]
            yield {"kind": "table", "head": ["Group", "Treatment", *wide.columns], "rows": rows}


def checks(live: Live, promise: Promise) -> Iterator[Block]:
    done = run_checks(live, promise)
    found = done.table()
    own = found[(found["method"] == DEFAULT_METHOD)]
    yield heading("Checks against the trial's own patients")
    if own.empty:
        yield paragraph(say("report_unchecked"))
        return
    yield paragraph(say("report_checks", count=len(own), wrong=int(own["mismatch"].sum()), goal=done.goal))
    for about, title in (("range", "Share inside the range"), ("chance", "Share who reached the goal")):
        rows = own[own["check"] == about]
        rows = rows[rows["mismatch"] | ~rows["group"].str.startswith(("those with", "those given"))]
        gaps = rows[["counted_lower", "counted", "counted_upper"]].sub(rows["promised"], axis=0)
        names = [f"Stage {row.stage}, {row.group} (n={row.n:,})" for row in rows.itertuples()]
        texts = [f"{r.counted:.0%} against {r.promised:.0%}{', a mismatch' * r.mismatch}" for r in rows.itertuples()]
        if len(rows):
            yield forest(names, gaps, texts, [title, "Counted less promised", "Counted against promised"], 0)


def dropout(live: Live, promise: Promise) -> Iterator[Block]:
    trial = live.trial
    yield heading("Sensitivity to dropout")
    if trial.stayed.all():
        yield paragraph(
            say("report_left_out", count=len(trial.left_out)) if len(trial.left_out) else "No outcome is missing."
        )
        return
    differ = leavers_beside_stayers(trial)
    yield paragraph("Those who left beside those who stayed. The gap is in standard deviations.")
    yield table(differ.round(2))
    scope, (patients, whom), tipping = live.scope(1), _patients(live, 1), []
    for arm in (None, *scope.variables[scope.treatment].levels[:4]):
        found = with_groups(scope, sensitivity(live, None, arm, None, promise.alpha, patients, 1))
        if arm is None:
            own = found[found["group"] == found["group"].iloc[0]].drop_duplicates(["treatment", "delta"])
            value, title = (
                ("chance", "Chance of the goal") if own["chance"].notna().any() else ("expected", "Mean outcome")
            )
            yield paragraph(f"{say('report_delta')} {whom}")
            lines = {name: (rows["delta"], rows[value]) for name, rows in own.groupby("treatment", sort=False)}
            yield curves(lines, ["δ", f"{title}: {own['group'].iloc[0]}"])
        start = found[(found["delta"] == 0) & (found["treatment"] > found["versus"].astype(str))]
        at = [f"beyond {found['delta'].max():g}" if np.isnan(own) else f"{own:g}" for own in start["changes_at"]]
        tipping.append(start.assign(whose="All" if arm is None else arm, at=at))
    yield table(
        pd.concat(tipping), {"whose": "Dropouts made worse", **_PAIR, "verdict": "Verdict", "at": "Changes at δ"}
    )


def methods(live: Live, promise: Promise) -> Iterator[Block]:
    trial = live.trial
    given, learned, stated, counted = (
        [str(d.number) for d in trial.decisions if test(d)]
        for test in (
            lambda d: d.rule,
            lambda d: not d.rule,
            lambda d: d.probability is not None,
            lambda d: d.probability is None,
        )
    )
    yes_no = [own.study.outcome.is_yes_no for own in live.usable]
    sentences = [
        say("method_learned", stages=_stages(learned)) * bool(learned),
        say("method_given", stages=_stages(given)) * bool(given),
        say("method_restricted") * any(d.options.restrictions for d in trial.decisions),
        say("method_plans"),
        say("method_stated", stages=_stages(stated)) * bool(stated),
        say("method_counted", stages=_stages(counted)) * bool(counted),
        say("method_cross_fitted"),
        say("method_intervals", gamma=100 * promise.gamma, sure=_sure(promise)) * (not all(yes_no)),
        say("method_yes_no") * any(yes_no),
        say("method_also") * (len(yes_no) > 1),
        say("method_adjusted", count=int((~trial.stayed).sum())) * (not trial.stayed.all()),
        say("method_imputed") * bool(trial.gaps and trial.gaps.imputed.any()),
        say("method_left_out", count=len(trial.left_out)) * bool(len(trial.left_out)),
        say("method_assumes"),
    ]
    yield from (heading("Methods"), paragraph(" ".join(filter(None, sentences))), heading("To reproduce this report"))
    facts = {"version": __version__, "seed": live.seed, "gamma": promise.gamma, "alpha": promise.alpha}
    yield from (paragraph(say("report_reproduce", **facts)), listing(data_digest(trial)))
    yield from (paragraph("The study file:"), listing(live.study.to_toml()))
