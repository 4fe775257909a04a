"""Whole plans side by side: their means, their differences, and those that could be the best."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from operator import methodcaller, sub
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from dtr_core.arrays import Bools, Floats
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.estimation.methods.promise import check_share
from dtr_core.estimation.plans.cross_fitting import choices_of, chooser, cross_fitted
from dtr_core.estimation.plans.embedded import Embedded
from dtr_core.estimation.plans.means.estimator import Course, Estimate, Estimator
from dtr_core.estimation.plans.plan import Plan
from dtr_core.estimation.plans.stages import StageModels
from dtr_core.outcomes.bands import Unit
from dtr_core.output.rounding import estimate_facts
from dtr_core.reading.spelling import find_column
from dtr_core.results.estimation import DEFAULT, Estimation, design_of
from dtr_core.results.source import FittedAnalysis, Other
from dtr_core.threads import one_thread
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.decisions import plan_name
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import say

MOST_PLANS = 128
# Each plan keeps a number for each patient.
_MOST_NUMBERS = 40_000_000
_DRAWS = 4_000
UNADJUSTED = ("unadjusted", "unadjusted_lower", "unadjusted_upper")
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
    """A plan, with the way to its course `under` any estimator."""

    words: str
    kind: str
    under: Callable[[Estimator], Course]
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

    def held_out(kind: str, learn: Callable[[StageModels], Plan]) -> Callable[[Estimator], Course]:
        choose = live.once(("chooser", kind), lambda: chooser(learn, live.chosen_on))
        return partial(cross_fitted, choose, seed=live.seed)

    for plan in embedded:
        yield Candidate(design_of(live).words(plan), "embedded", methodcaller("under", plan), plan)
    yield Candidate(say("learned_plan"), "learned", held_out("learned", live.learner.learn))
    name = plan_name(trial.decisions)
    if all(decision.rule for decision in trial.decisions):
        yield Candidate(name, "given", methodcaller("under", choices_of(live.evaluation.plan, trial)))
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


def note_on(live: FittedAnalysis, estimate: Estimate) -> str:
    notes = list(estimate.notes)
    if estimate.freedom < SMALL_GROUP and not np.isnan(estimate.value):
        code = "plan_few_clusters" if live.trial.units.are_clusters else "plan_few"
        notes.append(say(code, count=round(estimate.freedom + 1)))
    return " ".join(notes)


def mcb_set(estimates: list[Estimate], sign: int, alpha: float) -> Bools:
    """Multiple comparisons with the best (Hsu 1984): a plan is ruled out if its worst gap to another is more than the
    largest of so many gaps would be by chance. One with no mean cannot be ruled out.

    The level is that of one limit, so one of two plans is ruled out just when their difference's limits leave out 0.
    """
    kept = np.ones(len(estimates), bool)
    known = np.flatnonzero([not np.isnan(one.value) for one in estimates])
    if len(known) < 2:
        return kept
    influence = np.array([estimates[place].influence for place in known])
    values, freedom = np.array([(sign * estimates[place].value, estimates[place].freedom) for place in known]).T
    covariance = influence @ influence.T + np.diag([estimates[place].extra for place in known])
    sizes, axes = np.linalg.eigh(covariance)
    draws = (axes * np.sqrt(np.maximum(sizes, 0))) @ np.random.default_rng(0).standard_normal((len(known), _DRAWS))
    own = np.diag(covariance) + 1e-150
    for row, place in enumerate(known):
        error = np.sqrt(np.maximum(own + own[row] - 2 * covariance[row], 1e-12 * own[row]))
        welch = (own + own[row]) ** 2 / (own**2 / freedom + own[row] ** 2 / freedom[row])
        gaps = -ndtri(stdtr(welch, (values[row] - values) / error))
        chance_gaps = np.delete((draws - draws[row]) / error[:, None], row, axis=0)
        largest, *each = np.quantile([chance_gaps.max(axis=0), *chance_gaps], 1 - alpha / 2, axis=1)
        # Only the excess over one gap is simulated.
        kept[place] = gaps.max() <= ndtri(1 - alpha / 2) + largest - max(each)
    return kept


def beside(table: pd.DataFrame, unadjusted: Floats) -> pd.DataFrame:
    """With each row's `unadjusted` estimate and its limits, after its own."""
    for name, values in zip(UNADJUSTED[::-1], unadjusted.T[::-1], strict=True):
        table.insert(list(table).index("upper") + 1, name, values)
    return table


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
    def of(cls, live: FittedAnalysis, how: Estimation = DEFAULT, only: Only = None) -> "Comparison":
        wanted = _wanted(live.trial, only)

        def judge() -> Comparison:
            estimator = how.on(live)
            listed, candidates = candidates_of(live, only)
            plans = []
            for one in candidates:
                found = estimator.measure(one.under(estimator), how.measure)
                plans.append(Judged(one.words, one.kind, found, note_on(live, found), one.embedded))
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

    @one_thread()
    def with_unadjusted(self, alpha: float, with_summaries: bool = False) -> pd.DataFrame:
        """The `table`, with the textbook estimate beside each mean."""
        textbook = self.how.textbook.on(self.live)
        found = [textbook.measure(one.under(textbook), self.how.measure) for one in self.candidates]
        return beside(self.table(alpha, with_summaries), np.array([(own.value, *own.limits(alpha)) for own in found]))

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
        if not gap.error:
            return [say("best_embedded", plan=name), say("tailoring_none")]
        lower, upper = gap.limits(alpha)
        if isinstance(self.live, Other):
            code = "tailoring_on_another"
        elif not self.how.is_target(self.live):
            code = f"tailoring_on_{self.live.study.learn_on}"
        else:
            code = _verdict(gap, sign, alpha, len(known))
        facts = {**estimate_facts(gap.value, lower, upper, self.unit.of_difference), "confidence": 100 * (1 - alpha)}
        return [say("best_embedded", plan=name), say(code, **facts)]

    @property
    def unit(self) -> Unit:
        return self.live.study.outcome.kind.unit_of(self.how.measure)

    @one_thread()
    def table(self, alpha: float, with_summaries: bool = False) -> pd.DataFrame:
        """A survival curve's summaries are its median and the limits of that."""
        check_share("alpha", alpha, 0.05)
        embedded = [one.estimate for one in self.plans if one.embedded]
        best = [*mcb_set(embedded, self.live.study.outcome.sign, alpha), None, None]
        estimator = self.how.on(self.live)
        rows = []
        for one, candidate, kept in zip(self.plans, self.candidates, best, strict=False):
            own = one.estimate
            lower, upper = own.limits(alpha)
            row = {"plan": one.words, "kind": one.kind, "n": own.count, "mean": own.value, "se": own.reported_error}
            row |= {"lower": lower, "upper": upper}
            if with_summaries and self.how.measure is None:
                row |= estimator.summaries(candidate.under(estimator), alpha)
            rows.append(row | {"could_be_best": kept, "note": one.note})
        table = pd.DataFrame(rows).astype({"could_be_best": "boolean"})
        table.attrs["summary"] = self.summary(alpha)
        return table

    def differences(self, alpha: float, pairs: Iterable[tuple[Judged, Judged]] | None = None) -> pd.DataFrame:
        check_share("alpha", alpha, 0.05)
        rows = []
        for other, one in pairs or itertools.combinations(self.plans, 2):
            gap = one.estimate - other.estimate
            rows.append(
                (one.words, other.words, gap.value, gap.reported_error, *gap.limits(alpha), one.note or other.note)
            )
        return pd.DataFrame(rows, columns=["plan", "versus", "difference", "se", "lower", "upper", "note"])


@one_thread()
def main_effects(live: FittedAnalysis, alpha: float, how: Estimation = DEFAULT) -> pd.DataFrame:
    """Two options are compared in the strata where both were open, with later treatments as the trial gave them."""
    check_share("alpha", alpha, 0.05)
    trial = live.trial
    estimator = how.on(live)
    rows = []
    for decision, strata in zip(trial.decisions, design_of(live).strata, strict=True):
        labels = trial.variables[decision.treatment].levels
        for other, one in itertools.combinations(range(len(labels)), 2):
            among = np.append(strata.open_to[:, one] & strata.open_to[:, other], False)[strata.member]
            if among.any():
                courses = (
                    estimator.under({decision.number: np.full(len(trial), code)}, among) for code in (one, other)
                )
                gap = sub(*(estimator.measure(course, how.measure) for course in courses))
                found = (gap.count, gap.value, gap.reported_error, *gap.limits(alpha), note_on(live, gap))
                rows.append((decision.number, labels[one], labels[other], *found))
    return pd.DataFrame(
        rows, columns=["stage", "treatment", "versus", "n", "difference", "se", "lower", "upper", "note"]
    )


def effects_with_unadjusted(live: FittedAnalysis, alpha: float, how: Estimation = DEFAULT) -> pd.DataFrame:
    textbook = main_effects(live, alpha, how.textbook)
    return beside(main_effects(live, alpha, how), textbook[["difference", "lower", "upper"]].to_numpy())


@one_thread()
def plan_curves(
    live: FittedAnalysis, times: Iterable[float] | None, alpha: float, how: Estimation = DEFAULT, only: Only = None
) -> pd.DataFrame:
    check_share("alpha", alpha, 0.05)
    estimator = how.on(live)
    times = estimator.times(times)
    rows = []
    for plan in candidates_of(live, only)[1]:
        for time, (own, more) in zip(times, estimator.curve(plan.under(estimator), times, alpha), strict=True):
            counted, *rest = more.items()
            found = zip(
                ("mean", "se", "lower", "upper"), (own.value, own.reported_error, *own.limits(alpha)), strict=True
            )
            names = {"plan": plan.words, "kind": plan.kind, "time": time}
            rows.append(names | dict([counted, *found, *rest], note=note_on(live, own)))
    return pd.DataFrame(rows)
