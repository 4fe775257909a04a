"""The trial, and how it was analysed."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from dtr_core.errors import listing as and_list
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.report.blocks import Block, bullets, heading, listing, paragraph, table
from dtr_core.render.report.diagrams import consort_diagram, design_diagram
from dtr_core.render.report.sections.shared import confidence
from dtr_core.results.checks import run_checks
from dtr_core.results.plans import Comparison
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.flow import left_out_counts, moments, summaries
from dtr_core.trial.trial import data_digest
from dtr_core.version import __version__
from dtr_core.words.catalogue import entries, phrase, say
from dtr_core.words.findings import Finding


def design(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    trial = live.trial
    yield heading("Design and patients")
    yield design_diagram(trial)
    yield consort_diagram(trial)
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
    columns = ["stage", "column", "treatments", "newly known", "patients who faced it"]
    yield table(pd.DataFrame(rows, columns=columns), "The decisions.")
    if len(trial.left_out):
        yield table(left_out_counts(trial), "Rows that were left out, by first treatment.") | {"appendix": True}
    first = trial.decisions[0]
    if not first.covariates:
        yield paragraph("The study names no baseline covariate.")
        return
    arms = {label: trial.given(first) == code for code, label in enumerate(trial.variables[first.treatment].levels)}
    groups = {f"{treatment_name(label)} (n={rows.sum():,})": rows for label, rows in arms.items()}
    found = summaries(trial, first.covariates, groups).drop(columns="gap")
    caption = "Baseline, by first treatment: number (share), or mean (standard deviation)."
    yield table(found, caption, {name: name for name in found}) | {"data": moments(trial, first.covariates, groups)}


def _mismatches(live: FittedAnalysis, promise: Promise) -> list[Finding]:
    """The report has no number from the published methods, so it leaves out what their checks found."""
    found = run_checks(live, promise).findings
    return [one for one in found if not one.concerns or one.concerns.method in (None, DEFAULT_METHOD)]


def all_findings(live: FittedAnalysis, promise: Promise) -> list[Finding]:
    """With those of the checks, the gravest first."""
    found = [*live.findings, *_mismatches(live, promise)]
    for own in live.usable[1:]:
        about = own.study.outcome.column
        found += [
            replace(one, phrase=phrase("about_other", column=about, text=one.phrase))
            for one in _mismatches(own, promise)
        ]
    return sorted(found, key=lambda one: ("serious", "caution", "note").index(one.severity))


def findings(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    found = all_findings(live, promise)
    yield heading("Findings")
    yield bullets(f"{one.severity.capitalize()}. {one.message}" for one in found) if found else paragraph("None.")


def _stages(numbers: list[str]) -> str:
    return say("stages", count=len(numbers), numbers=numbers)


def methods(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    trial = live.trial
    given, learned, stated, modelled, counted = (
        [str(d.number) for d in trial.decisions if test(d)]
        for test in (
            lambda d: d.rule,
            lambda d: not d.rule,
            lambda d: d.probability is not None,
            lambda d: d.probability is None and (d.assignment or d.balance is not None),
            lambda d: d.probability is None and not d.assignment and d.balance is None,
        )
    )
    models = dict.fromkeys(own.study.outcome.kind.method_words for own in live.usable)
    sentences = [
        say("method_learned", stages=_stages(learned), learner=live.learner.description) * bool(learned),
        say("method_cluster_errors" if trial.units.are_clusters else "method_errors"),
        say("method_bootstrap") * bool(live.uncertainty(1).errors.size),
        say("learned_on_area", column=live.study.outcome.column) * (bool(learned) and live.study.learn_on == "area"),
        say("method_given", stages=_stages(given)) * bool(given),
        say("method_restricted") * any(d.options.restrictions for d in trial.decisions),
        say("method_plans"),
        say("method_stated", stages=_stages(stated)) * bool(stated),
        say("method_modelled", stages=_stages(modelled)) * bool(modelled),
        say("method_counted", stages=_stages(counted)) * bool(counted),
        say("method_cross_fitted")
        * any(one.kind == "learned" and one.estimate.count > 1 for one in Comparison.of(live).plans),
        *(say(code, gamma=100 * promise.gamma, sure=confidence(promise)) for code in models),
        say("method_checked") * any(one.concerns.method == DEFAULT_METHOD for one in run_checks(live, promise).checks),
        say("method_clusters", column=live.study.cluster, count=trial.units.count) * trial.units.are_clusters,
        say("method_adjust_for", columns=live.study.adjust_for) * bool(live.study.adjust_for),
        say("method_balanced") * any(d.balance is not None for d in trial.decisions),
        say("method_deaths") * any(own.trial.died is not None for own in live.usable),
        say("method_visits") * any(own.trial.visits is not None for own in live.usable),
        say("method_also") * (len(live.usable) > 1),
        say("method_adjusted", count=int((~trial.stayed).sum())) * (not trial.stayed.all()),
        say("method_imputed") * bool(trial.history.imputed.any()),
        say("method_left_out", count=len(trial.left_out)) * bool(len(trial.left_out)),
        say("method_assumes"),
    ]
    text = " ".join(filter(None, sentences))
    references = entries()["references"]
    assert isinstance(references, dict)
    yield heading("Methods")
    yield paragraph(text) | {"is_method": True}
    yield heading("References")
    yield bullets(own for cited, own in references.items() if cited in text) | {"is_method": True, "literal": True}


def reproduction(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    facts = {"version": __version__, "seed": live.seed, "gamma": promise.gamma, "alpha": promise.alpha}
    blocks = [paragraph(say("report_reproduce", **facts)), listing(data_digest(live.trial))]
    blocks += [paragraph("The study file:"), listing(live.study.to_toml())]
    return (block | {"appendix": True} for block in blocks)
