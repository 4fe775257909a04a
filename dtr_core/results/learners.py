"""The learners side by side, and beside the best embedded plan. Each is judged on patients who had no say in it."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Progress
from dtr_core.errors import InputError
from dtr_core.estimation.methods.promise import check_share
from dtr_core.estimation.plans.cross_fitting import FOLDS, Chooser, chooser, cross_fitted, folds_of, held_out_choices
from dtr_core.estimation.plans.learners.registry import LEARNERS
from dtr_core.estimation.plans.means.estimator import Estimate, Estimator
from dtr_core.estimation.plans.means.recursion import Choices
from dtr_core.estimation.plans.plan import Learner
from dtr_core.output.rounding import estimate_facts
from dtr_core.results.estimation import Estimation, design_of
from dtr_core.results.plans import embedded_plans, mcb_set, note_on
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import say

EMBEDDED, WINNER = "embedded", "winner"
# Each learner is fitted without each fold, without each two, and about eight times on halves of the trial.
_FITS = FOLDS + FOLDS * (FOLDS - 1) // 2 + 8


def _best(estimator: Estimator, candidates: Sequence[Choices], rows: Bools) -> int:
    means = [estimator.trial.study.outcome.sign * estimator.under(one, rows).mean().value for one in candidates]
    if np.isnan(means).all():
        raise InputError(say("tailoring_unknown"))
    return int(np.nanargmax(means))


def _best_embedded(live: FittedAnalysis, estimator: Estimator) -> dict[str, Chooser]:
    plans = [design_of(live).choices(plan) for plan in embedded_plans(live, {}) or () if plan.whole]
    return {EMBEDDED: lambda rows: plans[_best(estimator, plans, rows)]} if plans else {}


def _winner(choosers: Sequence[Chooser], estimator: Estimator, seed: int, rows: Bools) -> Choices:
    """The plan of whichever does best in a cross-validation among these patients alone."""
    folds = folds_of(estimator.trial, seed)
    return choosers[_best(estimator, [held_out_choices(one, folds, rows) for one in choosers], rows)](rows)


def _learners(live: FittedAnalysis) -> dict[str, Learner]:
    return LEARNERS | {live.learner.name: live.learner}


def _estimates(live: FittedAnalysis, estimator: Estimator, progress: Progress | None) -> dict[str, Estimate]:
    learners = _learners(live)
    fits = itertools.count(1)

    def done() -> None:
        if progress:
            progress(min(next(fits) / (_FITS * len(learners)), 1))

    choosers = _best_embedded(live, estimator)
    choosers |= {name: chooser(own.learn, live.chosen_on, done) for name, own in learners.items()}
    found = {name: cross_fitted(choose, estimator, live.seed).mean() for name, choose in choosers.items()}
    usable = [choose for name, choose in choosers.items() if not np.isnan(found[name].value)]
    return found | {WINNER: cross_fitted(partial(_winner, usable, estimator, live.seed), estimator, live.seed).mean()}


def _summary(table: pd.DataFrame, outcome: Outcome) -> list[str]:
    rivals = table[(table["learner"] != WINNER) & table["mean"].notna()]
    if len(rivals) < 2:
        return [say("tailoring_unknown")]
    best = rivals.loc[(outcome.sign * rivals["mean"]).idxmax()]
    beaten = rivals["plan"][~rivals["could_be_best"]].tolist()
    said = [
        say("learners_best", plan=best["plan"]),
        say("learners_beaten", plans=beaten) if beaten else say("learners_tied"),
    ]
    if not np.isnan((winner := table.iloc[-1])["mean"]):
        facts = estimate_facts(winner["mean"], winner["lower"], winner["upper"], outcome.kind.unit.of_mean)
        said.append(say("learners_winner", **facts))
    return said


def compare_learners(live: FittedAnalysis, alpha: float, how: Estimation, progress: Progress | None) -> pd.DataFrame:
    """The limits of the differences from the best embedded plan hold for all the rows at once, by Bonferroni's rule."""
    check_share("alpha", alpha, 0.05)
    estimator = how.on(live)
    found = live.once(("learners", how), lambda: _estimates(live, estimator, progress))
    outcome = live.study.outcome
    titles = {name: own.title or name for name, own in _learners(live).items()}
    titles |= {EMBEDDED: say("learners_embedded"), WINNER: say("learners_picked")}
    embedded = found.get(EMBEDDED, estimator.unknown())
    kept = [*mcb_set(list(found.values())[:-1], outcome.sign, alpha), None]
    rows = []
    for (name, own), could_be_best in zip(found.items(), kept, strict=True):
        gap = estimator.unknown() if name == EMBEDDED else own - embedded
        means = (own.value, own.reported_error, *np.clip(own.limits(alpha), *outcome.kind.mean_bounds))
        gaps = (gap.value, *gap.limits(alpha / (len(found) - 1)))
        note = say("learner_unjudged") if np.isnan(own.value) else note_on(live, own)
        rows.append((name, titles[name], *means, *gaps, could_be_best, note))
    names = ["learner", "plan", "mean", "se", "lower", "upper", "gain", "gain_lower", "gain_upper"]
    table = pd.DataFrame(rows, columns=[*names, "could_be_best", "note"]).astype({"could_be_best": "boolean"})
    table.attrs["summary"] = _summary(table, live.study.outcome)
    return table
