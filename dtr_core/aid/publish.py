"""Reduce an analysis to a decision aid: fitted models only, with nothing that small groups alone determine."""

import datetime
import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from dtr_core.aid.decision_aid import ALPHAS, GAMMAS, DecisionAid
from dtr_core.aid.format import (
    AID_FORMAT,
    KIND,
    AidFile,
    DistributionRecord,
    Provenance,
    RankLimits,
    SampleRecord,
    StageRecord,
)
from dtr_core.aid.texts import fit_texts, read_texts
from dtr_core.analysis import Analysis, estimates_of
from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.data.cells import SMALL_GROUP
from dtr_core.data.trial import Trial
from dtr_core.errors import InputError
from dtr_core.intervals.estimates import Estimates
from dtr_core.intervals.features import Features
from dtr_core.intervals.methods import DEFAULT_METHOD, Promise, SampleName, find_method
from dtr_core.intervals.published import patient_cells
from dtr_core.intervals.scope import WITHHELD, Scope
from dtr_core.output.files import Source
from dtr_core.regime.design import fit_design
from dtr_core.regime.rule import Branch, branches
from dtr_core.version import __version__

_PROBES = 200


def _short(values: Floats, digits: int = 9) -> Any:
    return np.reshape([float(f"{value:.{digits}g}") for value in values.ravel()], values.shape).tolist()


def _projector(columns: Floats) -> Floats:
    """Onto the span of `columns` (p, n). It keeps their predictions, and erases what they say nothing of."""
    values, vectors = np.linalg.eigh(columns @ columns.T)
    kept = vectors[:, values > 1e-11 * values.max(initial=0)]
    return kept @ kept.T


def _outwards(lower: float, upper: float) -> tuple[float, float] | None:
    """A Wilks limit is some patient's own outcome, so it is moved out to a round number, by under 0.5% of the width."""
    if math.isnan(lower):
        return None
    most = 0.005 * ((upper - lower) or abs(lower) or 1)
    power = 10.0 ** math.floor(math.log10(most))
    step = max(size * power for size in (0.5, 1, 2, 5) if size * power <= most)
    return float(f"{math.floor(lower / step + 1e-9) * step:.12g}"), float(
        f"{math.ceil(upper / step - 1e-9) * step:.12g}"
    )


def _sample(
    estimates: Estimates,
    stage: int,
    name: SampleName,
    shown: Bools,
    cell: Ints,
    points: Floats,
    change: Floats,
    own: Promise,
) -> SampleRecord:
    """`points` are the shown patients' rows in the aid's basis, and `change` takes coefficients to that basis."""
    facts, fit = estimates.facts(stage, name), estimates.normal_fit(stage, name)
    small = facts.count < SMALL_GROUP
    keep = _projector(points[:, ~small[cell]]) @ change
    ranks = []
    if name != "pseudo" and not estimates.scope(stage).support:
        for gamma in sorted({*GAMMAS, own.gamma}):
            for alpha in sorted({*ALPHAS, own.alpha}):
                limits = np.where(small, np.nan, estimates.wilks(stage, name, Promise(gamma, alpha)))[:, shown]
                ranks.append(RankLimits(gamma=gamma, alpha=alpha, limits=list(map(_outwards, *limits.tolist()))))
    return SampleRecord(
        count=np.where(small, 0, facts.count)[shown].tolist(),
        refusal=np.where(small, WITHHELD, facts.refusal)[shown].tolist(),
        caution=facts.caution[shown].tolist(),
        coefficients=(keep @ fit.coefficients[0]).tolist(),
        leverage=_short(keep @ fit.leverage[0] @ keep.T),
        deviation=fit.deviation[0],
        freedom=int(fit.freedom[0]),
        unseen=_short(keep @ fit.unseen[0][:, fit.unseen[0].any(axis=0)]),
        ranks=ranks,
    )


def _probes(features: Features, scope: Scope, shown: Bools) -> Floats:
    """The features of made-up patients from every shown cell, over all continuous values."""
    keys = np.repeat(np.array(scope.cells.keys, float)[shown], _PROBES if features.standard else 1, axis=0)
    columns = {name: np.where(codes < 0, np.nan, codes) for name, codes in zip(scope.cells.names, keys.T, strict=True)}
    rng = np.random.default_rng(0)
    for name, (centre, spread, _) in features.standard.items():
        columns[name] = centre + spread * rng.uniform(-4, 4, len(keys))
    return features.matrix(columns, len(keys))


def _distribution(estimates: Estimates, stage: int, shown: Bools, change: Floats) -> DistributionRecord:
    model = estimates.outcome_model(stage)
    probes = _probes(model.features, estimates.scope(stage), shown)
    centre, spread = block_diag(change, _projector(probes)), _projector(np.vstack([np.ones(probes.shape[1]), probes]))
    shapes = np.append(shown, True)
    return DistributionRecord(
        features=model.features.terms,
        standard=dict(model.features.standard),
        centre=(centre @ model.centre).tolist(),
        centre_covariance=_short(centre @ model.centre_covariance @ centre.T, 7),
        log_spread=(spread @ model.log_spread).tolist(),
        log_spread_covariance=_short(spread @ model.log_spread_covariance @ spread.T, 7),
        shapes=_short(model.shapes.quantiles[shapes]),
        shape_patients=_short(model.shapes.patients[shapes]),
        knots=model.shapes.knots.tolist(),
        trend=_short(model.shapes.trend),
        trend_noise=_short(model.shapes.trend_noise),
        variance=model.variance,
        dispersion=model.dispersion,
        correlation=model.correlation,
        lattice=model.lattice,
        patients=model.patients,
        inflation=model.inflation,
    )


def _without_extremes(branch: Branch, scope: Scope) -> Branch:
    """A rule's outer ends are some patient's own values, and the words do not need them."""
    if len(branch.depends_on) != 1:
        return branch
    support, stretches = scope.support[branch.depends_on[0]], list(branch.stretches)
    stretches[0] = replace(stretches[0], start=support.low)
    stretches[-1] = replace(stretches[-1], end=support.high)
    return replace(branch, stretches=tuple(stretches))


def _stage(estimates: Estimates, stage: int, own: Promise) -> StageRecord | None:
    trial, scope = estimates.trial, estimates.scope(stage)
    decision, shown = trial.decisions[stage - 1], scope.counts >= SMALL_GROUP
    if not shown.any():
        return None
    cell = patient_cells(estimates.regime, scope)[0]
    rows = np.flatnonzero(decision.faced & shown[cell])
    # A basis built from the shown patients alone: the analysis's own would carry sums over the withheld ones.
    design = fit_design(decision.formula, scope.design.variables, trial.subset(rows), len(rows))
    points = design.matrix(trial.subset(rows), len(rows))[0]
    change = np.linalg.solve(points @ points.T, points @ estimates.regime.arrays[stage - 1].design[0][:, rows].T)
    uncertainty = estimates.uncertainty(stage)
    samples: tuple[SampleName, ...] = ("matched", "weighted", "borrowed", "pseudo")
    return StageRecord(
        treatment=scope.treatment,
        history=scope.history,
        model=decision.formula.text,
        options_by=scope.options.histories.names,
        histories=scope.options.histories.keys,
        offered=scope.options.offered.tolist(),
        cell_names=scope.cells.names,
        cells=tuple(key for key, keep in zip(scope.cells.keys, shown, strict=True) if keep),
        counts=scope.counts[shown].tolist(),
        support=dict(scope.support),
        basis=design.basis.tolist(),
        aliases=design.aliases.tolist(),
        coefficients=(change @ scope.coefficients).tolist(),
        errors=_short(uncertainty.errors @ change.T, 5),
        covariance=_short(change @ uncertainty.covariance @ change.T) if uncertainty.covariance.size else [],
        freedom=uncertainty.degrees_of_freedom,
        samples={name: _sample(estimates, stage, name, shown, cell[rows], points, change, own) for name in samples},
        distribution=_distribution(estimates, stage, shown, change),
        rule=tuple(_without_extremes(b, scope) for b in branches(estimates.regime, stage) if b.patients >= SMALL_GROUP),
        reached=round(float(decision.faced.mean()), 2),
    )


def _digest(trial: Trial) -> str:
    """Of the analysed values, so that it does not depend on the file's format or the order of its rows."""
    digest = hashlib.sha256(repr([(name, variable.levels) for name, variable in trial.variables.items()]).encode())
    for values in (trial.outcome, *trial.columns.values()):
        digest.update(np.nan_to_num(values, nan=-np.inf).astype("<f8").tobytes())
    return digest.hexdigest()


def publish_aid(
    analysis: Analysis,
    texts: Source | Mapping[str, Any] | None = None,
    *,
    method: str = DEFAULT_METHOD,
    gamma: float = 0.9,
    alpha: float = 0.05,
) -> DecisionAid:
    """Make a decision aid that opens with this method, gamma and alpha. `texts` is a texts file or its content."""
    estimates, promise = estimates_of(analysis), Promise(gamma, alpha)
    trial, words = estimates.trial, fit_texts(read_texts(texts), estimates.trial)
    if find_method(method).sample == "pseudo":
        raise InputError("NAIVE is a counter-example and must not be shown to patients. Choose another method.")
    stages = estimates.once(
        ("aid", promise), lambda: tuple(_stage(estimates, number, promise) for number in range(1, estimates.stages + 1))
    )
    if stages[0] is None:
        raise InputError(
            f"Every group has fewer than {SMALL_GROUP} patients on each treatment, so a decision aid would withhold "
            "everything. Use fewer baseline covariates."
        )
    provenance = Provenance(
        study=trial.study,
        data_digest=estimates.once(("digest",), lambda: _digest(trial)),
        patients=len(trial),
        left_out=len(trial.left_out),
        method=find_method(method).name,
        gamma=gamma,
        alpha=alpha,
        seed=estimates.seed,
        version=__version__,
        date=datetime.date.today().isoformat(),
    )
    variables = tuple(trial.variables.values())
    return DecisionAid(
        AidFile(
            format_version=AID_FORMAT, kind=KIND, provenance=provenance, texts=words, variables=variables, stages=stages
        )
    )
