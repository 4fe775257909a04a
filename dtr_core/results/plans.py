"""Whole plans side by side: their means, their differences, and those that could be the best."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from dtr_core.arrays import Bools, Floats
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.methods.calibrated.base import Skew
from dtr_core.methods.calibrated.tuning import CONSTANTS
from dtr_core.methods.promise import check_share
from dtr_core.output.rounding import POINTS, estimate_facts
from dtr_core.plans.cross_fitting import choices_of, chooser, cross_fitted
from dtr_core.plans.embedded import Embedded
from dtr_core.plans.ipw import Estimate, Estimator
from dtr_core.plans.kaplan_meier import Survival, median_time
from dtr_core.plans.plan import Plan
from dtr_core.plans.stages import StageModels
from dtr_core.reading.spelling import find_column
from dtr_core.results.estimation import IPW, SUMMARIES, Estimation, design_of
from dtr_core.results.source import FittedAnalysis, Other
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.rules import plan_name
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import say

MOST_PLANS = 128
# Each plan keeps a number for each patient.
_MOST_NUMBERS = 40_000_000
_DRAWS = 4_000
_BIASING = ("nobody_stayed", "nobody_attended", "censoring_depends")
Only = Mapping[str, Any] | None


@dataclass(frozen=True)
class Judged:
    words: str
    kind: str
    estimate: Estimate
    note: str
    embedded: Embedded | None = None


@dataclass(frozen=True)
class Candidate:
    """A plan, with the way to its `estimate` by any estimator."""

    words: str
    kind: str
    estimate: Callable[[Estimator], Estimate]
    embedded: Embedded | None = None


def _wanted(trial: Trial, only: Only) -> dict[int, tuple[int, ...]]:
    stages, found = {decision.treatment: decision.number for decision in trial.decisions}, {}
    for name, labels in (only or {}).items():
        variable, codes = trial.variables[find_column(name, stages, "Among its treatments, the study has")], []
        for label in labels if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]:
            if (code := variable.code_of(label)) is None:
                hint = suggestion(str(label), variable.levels)
                raise InputError(f"Nobody had {quoted(label)} in column {quoted(variable.name)}. {hint}")
            codes.append(code)
        found[stages[variable.name]] = tuple(codes)
    return found


def embedded_plans(live: FittedAnalysis, wanted: Mapping[int, tuple[int, ...]]) -> list[Embedded] | None:
    """None if they are too many."""
    most = min(MOST_PLANS, _MOST_NUMBERS // len(live.trial))
    found = list(itertools.islice(design_of(live).plans(wanted), most + 1))
    return found if len(found) <= most else None


def _candidates(live: FittedAnalysis, embedded: list[Embedded]) -> Iterator[Candidate]:
    trial = live.trial

    def held_out(kind: str, learn: Callable[[StageModels], Plan]) -> Callable[[Estimator], Estimate]:
        choose = live.once(("chooser", kind), lambda: chooser(learn, live.chosen_on))
        return partial(cross_fitted, choose, seed=live.seed)

    for plan in embedded:
        yield Candidate(design_of(live).words(plan), "embedded", methodcaller("of_plan", plan), plan)
    yield Candidate(say("learned_plan"), "learned", held_out("learned", live.learner.learn))
    name = plan_name(trial.decisions)
    if all(decision.rule for decision in trial.decisions):
        yield Candidate(name, "given", methodcaller("mean", choices_of(live.evaluation.plan, trial)))
    elif name:
        yield Candidate(
            say("partly_given_plan", plan=name), "given", held_out("given", live.evaluation.plan.learned_again)
        )


def candidates_of(live: FittedAnalysis, only: Only) -> tuple[bool, list[Candidate]]:
    """Whether the embedded plans are few enough to be among them, and the plans."""
    wanted = _wanted(live.trial, only)

    def find() -> tuple[bool, list[Candidate]]:
        embedded = embedded_plans(live, wanted)
        return embedded is not None, list(_candidates(live, embedded or []))

    return live.once(("candidates", *wanted.items()), find)


def doubts(estimator: Estimator, estimate: Estimate, confounded: Iterable[int]) -> str:
    if np.isnan(estimate.value):
        return say("deaths_untimed" if "deaths_untimed" in estimator.doubts else "plan_unfollowed")
    notes = [say("plan_confounded", stages=list(map(str, stages)))] if (stages := list(confounded)) else []
    if estimate.freedom < SMALL_GROUP:
        code = "plan_few_clusters" if estimator.trial.units.are_clusters else "plan_few"
        notes.append(say(code, count=round(estimate.freedom + 1)))
    return " ".join([*notes, *(say(f"plan_{code}") for code in _BIASING if code in estimator.doubts)])


def mcb_set(estimates: list[Estimate], sign: int, alpha: float) -> Bools:
    """Multiple comparisons with the best (Hsu 1984): a plan is ruled out if its worst gap to
    another is more than the largest of so many gaps would be by chance. One with no mean cannot be ruled out.
    """
    kept = np.ones(len(estimates), bool)
    known = np.flatnonzero([not np.isnan(one.value) for one in estimates])
    if len(known) < 2:
        return kept
    influence = np.array([estimates[place].influence for place in known])
    values, freedom = np.array([(sign * estimates[place].value, estimates[place].freedom) for place in known]).T
    covariance = influence @ influence.T + np.diag([estimates[place].allowance for place in known])
    sizes, axes = np.linalg.eigh(covariance)
    draws = (axes * np.sqrt(np.maximum(sizes, 0))) @ np.random.default_rng(0).standard_normal((len(known), _DRAWS))
    own = np.diag(covariance) + 1e-150
    for row, place in enumerate(known):
        error = np.sqrt(np.maximum(own + own[row] - 2 * covariance[row], 1e-12 * own[row]))
        welch = (own + own[row]) ** 2 / (own**2 / freedom + own[row] ** 2 / freedom[row])
        gaps = -ndtri(stdtr(welch, (values[row] - values) / error))
        kept[place] = gaps.max() <= np.quantile(((draws - draws[row]) / error[:, None]).max(axis=0), 1 - alpha)
    return kept


def _verdict(gap: Estimate, sign: int, alpha: float, plans: int) -> str:
    """On the learned plan's `gap` to the best of so many `plans`. That one reads high, so a loss must be clearer."""
    if (sign * gap.limits(alpha) > 0).all():
        return "tailoring_gains"
    if (sign * gap.limits(alpha / plans) < 0).all():
        return "tailoring_worse"
    return "tailoring_maybe_worse" if (sign * gap.limits(alpha) < 0).all() else "tailoring_no_gain"


@dataclass(frozen=True)
class Comparison:
    """Unless all the embedded plans are `listed`, none is."""

    live: FittedAnalysis
    how: Estimation
    plans: tuple[Judged, ...]
    listed: bool
    # Whether the analyst kept to some treatments.
    picked: bool
    candidates: tuple[Candidate, ...]

    @classmethod
    def of(cls, live: FittedAnalysis, how: Estimation = IPW, only: Only = None) -> "Comparison":
        wanted = _wanted(live.trial, only)

        def judge() -> Comparison:
            estimator = how.on(live)
            listed, candidates = candidates_of(live, only)
            plans = []
            for one in candidates:
                found = one.estimate(estimator)
                note = doubts(estimator, found, estimator.confounded_stages)
                plans.append(Judged(one.words, one.kind, found, note, one.embedded))
            return cls(live, how, tuple(plans), listed, bool(wanted), tuple(candidates))

        return live.once(("plans", how, *wanted.items()), judge)

    @property
    def first_treatments(self) -> list[str | None]:
        """Of each plan that starts everyone on the same one."""
        trial = self.live.trial
        labels = trial.variables[trial.decisions[0].treatment].levels
        starts = [set(one.embedded.choices[0].values()) if one.embedded else set() for one in self.plans]
        return [labels[codes.pop()] if len(codes) == 1 else None for codes in starts]

    def name_of(self, plan: Judged) -> str:
        """In few words."""
        if plan.embedded:
            return design_of(self.live).name(plan.embedded)
        return say("given_plan_name") if plan.kind == "given" else plan.words

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table to show, with each `plan` in few words."""
        return table.assign(plan=table["plan"].map({plan.words: self.name_of(plan) for plan in self.plans}))

    def limits(self, estimate: Estimate, alpha: float) -> Floats:
        limits = estimate.limits(alpha)
        if self.how.measure in SUMMARIES or isinstance(estimate, Survival):
            return limits
        kind = self.live.study.outcome.kind
        if kind.has_ranges:  # The limits of a risk, and of a restricted mean, allow for their bounds already.
            skew = Skew(
                np.array([estimate.value]), np.array([estimate.error]), *kind.mean_bounds, CONSTANTS.most_stretch
            )
            limits = estimate.value + (limits - estimate.value) * skew.stretch(np.array([0]), None, alpha)[:, 0]
        return np.clip(limits, *kind.mean_bounds)

    def summary(self, alpha: float) -> list[str]:
        """Whether tailoring has shown a gain over the best embedded plan."""
        if not self.listed:
            return [say("too_many_plans")]
        sign, learned = self.live.study.outcome.sign, next(one for one in self.plans if one.kind == "learned")
        known = [one for one in self.plans if one.embedded and not np.isnan(one.estimate.value)]
        if not known or np.isnan(learned.estimate.value):
            return [say("tailoring_unknown")]
        best = max(known, key=lambda one: sign * one.estimate.value)
        name = self.name_of(best)
        if self.picked:  # The best of all may not be among these.
            return [say("best_listed", plan=name)]
        gap = learned.estimate - best.estimate
        if np.allclose(gap.influence, 0, atol=1e-12 * best.estimate.error):
            return [say("best_embedded", plan=name), say("tailoring_none")]
        lower, upper = gap.limits(alpha)
        if isinstance(self.live, Other):
            code = "tailoring_on_another"
        elif not self.how.is_target(self.live):
            code = f"tailoring_on_{self.live.study.learn_on}"
        else:
            code = _verdict(gap, sign, alpha, len(known))
        facts = {**estimate_facts(gap.value, lower, upper, POINTS * self.is_chance), "confidence": 100 * (1 - alpha)}
        return [say("best_embedded", plan=name), say(code, **facts)]

    @property
    def is_chance(self) -> bool:
        return self.how.is_chance(self.live.study.outcome)

    def table(self, alpha: float) -> pd.DataFrame:
        check_share("alpha", alpha, 0.05)
        embedded = [one.estimate for one in self.plans if one.embedded]
        best = [*mcb_set(embedded, self.live.study.outcome.sign, alpha), None, None]
        rows = [
            (
                one.words,
                one.kind,
                (own := one.estimate).count,
                own.value,
                own.error,
                *self.limits(own, alpha),
                kept,
                one.note,
            )
            for one, kept in zip(self.plans, best, strict=False)
        ]
        names = ["plan", "kind", "n", "mean", "se", "lower", "upper", "could_be_best", "note"]
        table = pd.DataFrame(rows, columns=names).astype({"could_be_best": "boolean"})
        if self.live.trial.events and self.how.measure is None and self.how.estimator == "ipw":
            whole = self.how.kaplan_meier(self.live)
            medians = np.array([median_time(one.estimate, whole, alpha) for one in self.candidates])
            for place, name in enumerate(("median", "median_lower", "median_upper")):
                table.insert(table.shape[1] - 2, name, medians[:, place])
        table.attrs["summary"] = self.summary(alpha)
        return table

    def differences(self, alpha: float, pairs: Iterable[tuple[Judged, Judged]] | None = None) -> pd.DataFrame:
        check_share("alpha", alpha, 0.05)
        rows = []
        for other, one in pairs or itertools.combinations(self.plans, 2):
            gap = one.estimate - other.estimate
            rows.append((one.words, other.words, gap.value, gap.error, *gap.limits(alpha), one.note or other.note))
        return pd.DataFrame(rows, columns=["plan", "versus", "difference", "se", "lower", "upper", "note"])


def main_effects(live: FittedAnalysis, alpha: float, how: Estimation = IPW) -> pd.DataFrame:
    """Two options are compared in the strata where both were open, with later treatments as the trial gave them."""
    check_share("alpha", alpha, 0.05)
    trial, estimator, rows = live.trial, how.of_outcome(live) if how.measure is None else how.on(live), []
    for decision, strata in zip(trial.decisions, design_of(live).strata, strict=True):
        variable, confounded = trial.variables[decision.treatment], decision.number in estimator.confounded_stages
        for other, one in itertools.combinations(range(len(variable.levels)), 2):
            among = np.append(strata.open_to[:, one] & strata.open_to[:, other], False)[strata.member]
            if among.any():
                means = [estimator.mean({decision.number: np.full(len(trial), code)}, among) for code in (one, other)]
                gap = means[0] - means[1]
                found = (
                    gap.count,
                    gap.value,
                    gap.error,
                    *gap.limits(alpha),
                    doubts(estimator, gap, [decision.number] * confounded),
                )
                rows.append((decision.number, variable.levels[one], variable.levels[other], *found))
    return pd.DataFrame(
        rows, columns=["stage", "treatment", "versus", "n", "difference", "se", "lower", "upper", "note"]
    )
