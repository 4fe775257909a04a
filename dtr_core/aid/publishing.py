"""Reduce an analysis to a decision aid: fitted models only, with nothing that small groups alone determine."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from dtr_core.aid.anonymity import anonymous, protected
from dtr_core.aid.contents import AidStage, AidVisit, Contents, Provenance
from dtr_core.aid.texts import Texts, fit_texts
from dtr_core.arrays import Progress
from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.disclosure import Disclosure, NothingToShowError
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import METHODS, find_method
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.plans.branches import Branch, branches
from dtr_core.results.checks import run_checks
from dtr_core.results.source import FittedAnalysis, Visit
from dtr_core.study.timing import to_come
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import data_digest
from dtr_core.version import __version__


def _without_extremes(branch: Branch, scope: Scope) -> Branch:
    """A rule's outer ends are some patient's own values, and the words do not need them."""
    if len(branch.depends_on) != 1:
        return branch
    support, stretches = scope.support[branch.depends_on[0]], list(branch.stretches)
    stretches[0] = replace(stretches[0], start=support.low)
    stretches[-1] = replace(stretches[-1], end=support.high)
    return replace(branch, stretches=tuple(stretches))


def _visits(live: FittedAnalysis, stage: int, promise: Promise) -> Iterator[AidVisit]:
    """Each has its own small groups, since other patients missed it."""
    for place in to_come(live.study, stage):
        if isinstance(visit := live.visit(place, stage), Visit):
            with suppress(NothingToShowError):
                disclosure = Disclosure(visit, stage, promise)
                yield AidVisit(place, disclosure.scope, visit.fit(CALIBRATED, stage).for_aid(disclosure))


def _stage(live: FittedAnalysis, stage: int, promise: Promise) -> AidStage | None:
    try:
        disclosure = Disclosure(live, stage, promise)
    except NothingToShowError:
        return None
    methods = [method for method in METHODS.values() if live.study.outcome.kind.allows(method.name)]
    fits = {method.name: method.for_aid(live.fit(method, stage), disclosure) for method in methods}
    described = [branch for branch in branches(live.evaluation, stage) if branch.patients >= SMALL_GROUP]
    reached = round(float(live.trial.decisions[stage - 1].faced.mean()), 2)
    return AidStage(
        disclosure.scope,
        fits,
        live.transitions(stage).for_aid(disclosure),
        live.rule(stage).for_aid(disclosure.rebuilt),
        tuple(_without_extremes(branch, disclosure.scope) for branch in described),
        reached,
        live.always_reached(stage),
        live.dependence(stage),
        tuple(_visits(live, stage, promise)),
    )


def publish(
    live: FittedAnalysis, texts: Texts, method: str, promise: Promise, progress: Progress | None = None
) -> Contents:
    words = fit_texts(texts, live.trial)
    if not live.study.outcome.kind.allows(find_method(method).name):
        raise InputError(f"{find_method(method).name} cannot allow for censoring. Use {CALIBRATED.name}.")
    aid, also = _contents(live, words, method, promise, progress), {}
    for other in live.once(("protected",), partial(protected, live))[0].usable[1:]:
        with suppress(InputError):  # All its groups are small.
            found = _contents(other, words.for_outcome(other.study.outcome.column), method, promise, progress)
            if all(own or not main for own, main in zip(found.decisions, aid.decisions, strict=True)):
                also[other.study.outcome.column] = found
    return replace(anonymous(aid, live.trial), also={name: anonymous(own, live.trial) for name, own in also.items()})


def _contents(live: FittedAnalysis, words: Texts, method: str, promise: Promise, progress: Progress | None) -> Contents:
    trial, opening = live.trial, find_method(method)
    grave = [finding for finding in live.findings if finding.severity == "serious"]
    if not opening.for_patients:
        raise InputError(
            f"{opening.name} is a counter-example and must not be shown to patients. Choose another method."
        )
    live, pulled = live.once(("protected",), partial(protected, live))
    stages = live.once(
        ("aid", promise, *METHODS), lambda: tuple(_stage(live, number, promise) for number in range(1, live.stages + 1))
    )
    if stages[0] is None:
        raise InputError(
            f"Every group has fewer than {SMALL_GROUP} patients on each treatment, so a decision aid would withhold "
            "everything. Use fewer baseline covariates."
        )
    provenance = Provenance(
        study=trial.study,
        data_digest=live.once(("digest",), lambda: data_digest(trial)),
        patients=len(trial),
        left_out=len(trial.left_out),
        left_early=int((~trial.stayed).sum()),
        method=opening.name,
        gamma=promise.gamma,
        alpha=promise.alpha,
        seed=live.seed,
        version=__version__,
        date=datetime.date.today().isoformat(),
    )
    findings = (*grave, *pulled, *run_checks(live, promise, progress).findings)
    return Contents(provenance, words, findings, stages, live.important)
