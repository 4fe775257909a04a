"""Reduce an analysis to a decision aid: fitted models only, with nothing that small groups alone determine."""

import datetime
import hashlib
from dataclasses import replace

import numpy as np

from dtr_core.aid.contents import AidStage, Contents, Provenance
from dtr_core.aid.texts import Texts, fit_texts
from dtr_core.errors import InputError
from dtr_core.methods.disclosure import Disclosure, short
from dtr_core.methods.promise import Promise
from dtr_core.methods.registry import METHODS, find_method
from dtr_core.methods.scope import Scope
from dtr_core.plans.branches import Branch, branches
from dtr_core.plans.uncertainty import Uncertainty
from dtr_core.results.means import RegressionMeans
from dtr_core.results.source import Live
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Trial
from dtr_core.version import __version__


def _without_extremes(branch: Branch, scope: Scope) -> Branch:
    """A rule's outer ends are some patient's own values, and the words do not need them."""
    if len(branch.depends_on) != 1:
        return branch
    support, stretches = scope.support[branch.depends_on[0]], list(branch.stretches)
    stretches[0] = replace(stretches[0], start=support.low)
    stretches[-1] = replace(stretches[-1], end=support.high)
    return replace(branch, stretches=tuple(stretches))


def _stage(live: Live, stage: int, promise: Promise) -> AidStage | None:
    if (live.scope(stage).counts < SMALL_GROUP).all():
        return None
    disclosure, whole = Disclosure(live, stage, promise), live.uncertainty(stage)
    fits = {method.name: method.for_aid(live.fit(method, stage), disclosure) for method in METHODS.values()}
    change = disclosure.change
    covariance = short(change @ whole.covariance @ change.T) if whole.covariance.size else whole.covariance
    uncertainty = Uncertainty(short(whole.errors @ change.T, 5), covariance, whole.degrees_of_freedom)
    means = RegressionMeans(short(change @ live.means(stage).leverage @ change.T), uncertainty)
    rule = [branch for branch in branches(live.evaluation, stage) if branch.patients >= SMALL_GROUP]
    reached = round(float(live.trial.decisions[stage - 1].faced.mean()), 2)
    return AidStage(disclosure.scope, fits, means, tuple(_without_extremes(b, disclosure.scope) for b in rule), reached)


def _digest(trial: Trial) -> str:
    """Of the analysed values, so that it does not depend on the file's format or the order of its rows."""
    digest = hashlib.sha256(repr([(name, variable.levels) for name, variable in trial.variables.items()]).encode())
    for values in (trial.outcome, *trial.columns.values()):
        digest.update(np.nan_to_num(values, nan=-np.inf).astype("<f8").tobytes())
    return digest.hexdigest()


def publish(live: Live, texts: Texts, method: str, promise: Promise) -> Contents:
    trial, words, opening = live.trial, fit_texts(texts, live.trial), find_method(method)
    if not opening.for_patients:
        raise InputError(
            f"{opening.name} is a counter-example and must not be shown to patients. Choose another method."
        )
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
        data_digest=live.once(("digest",), lambda: _digest(trial)),
        patients=len(trial),
        left_out=len(trial.left_out),
        method=opening.name,
        gamma=promise.gamma,
        alpha=promise.alpha,
        seed=live.seed,
        version=__version__,
        date=datetime.date.today().isoformat(),
    )
    return Contents(provenance, words, (), stages)
