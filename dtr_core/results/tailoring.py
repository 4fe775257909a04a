"""A plan's rule applied to new patients, the facts that it rests on, and how steady it is."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Columns, Floats, Ints, Progress
from dtr_core.errors import InputError
from dtr_core.estimation.methods.query import encode_patients, gaps_when_asking
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.plans.branches import tailoring
from dtr_core.estimation.plans.plan import DecisionRule, Plan
from dtr_core.estimation.plans.stages import stage_models
from dtr_core.reading.column import with_text_names
from dtr_core.reading.spelling import name_key
from dtr_core.results.source import FittedAnalysis
from dtr_core.threads import one_thread
from dtr_core.words.catalogue import say

_MOST_PATIENTS = 1_000
_SHUFFLES = 5
# Each split gives two halves.
_SPLITS = 15
# A patient's choice is steady if this share of the halves agree with it.
_STEADY = 0.9
_STEPS = 40
_MAPPED_PATIENTS = 25


def _some_patients(live: FittedAnalysis, stage: int, most: int = _MOST_PATIENTS) -> tuple[Columns, int]:
    rows = np.flatnonzero(live.trial.decisions[stage - 1].faced)
    rows = rows[:: 1 + len(rows) // most]
    return live.trial.subset(rows), len(rows)


def importance(live: FittedAnalysis, stage: int) -> dict[str, float]:
    """For each fact that matters, the most important first: the share of choices that change if it is shuffled."""

    def shuffled() -> dict[str, float]:
        columns, size = _some_patients(live, stage)
        rng = np.random.default_rng([live.seed, 5])
        order = np.concatenate([rng.permutation(size) for _ in range(_SHUFFLES)])
        repeated = {name: np.tile(values, _SHUFFLES) for name, values in columns.items()}
        chosen = live.evaluation.recommend(stage, repeated, len(order))
        found = {}
        for name in tailoring(live.evaluation, stage):
            other = live.evaluation.recommend(stage, {**repeated, name: columns[name][order]}, len(order))
            found[name] = float(np.mean((other != chosen) & (other >= 0)))
        return {name: found[name] for name in sorted(found, key=lambda name: -found[name]) if found[name]}

    return live.once(("importance", stage), shuffled)


def _from_halves(live: FittedAnalysis, progress: Progress | None) -> list[Plan]:
    """Half of the units differ from all of them by as much as a bootstrap sample would, and hold no patient twice."""
    trial = live.chosen_on
    rng = np.random.default_rng([live.seed, 6])
    halves = [rows for _ in range(_SPLITS) for rows in trial.units.folds(2, rng)]
    plans = []
    for done, rows in enumerate(halves, 1):
        with suppress(InputError):  # The half is too small for the models.
            plans.append(live.evaluation.plan.learned_again(stage_models(trial.take(np.sort(rows)))))
        if progress:
            progress(done / len(halves))
    return plans if 2 * len(plans) >= len(halves) else []


@dataclass(frozen=True)
class Stability:
    """Among the rules from so many `halves` of the trial: how many patients get the `same` choice, on average, and
    for how many it is `steady`.
    """

    halves: int
    same: float
    steady: float

    def words(self, stage: int) -> str:
        if not self.halves:
            return say("stability_unknown", stage=stage)
        return say("stability", stage=stage, count=self.halves, same=self.same, steady=self.steady, level=_STEADY)


def stability(live: FittedAnalysis, progress: Progress | None = None) -> dict[int, Stability]:
    """At each stage whose rule was learned."""

    def resampled() -> dict[int, Stability]:
        learned = [decision for decision in live.trial.decisions if not decision.rule]
        plans = _from_halves(live, progress) if learned else []
        found = {}
        for decision in learned:
            stage = decision.number
            columns, size = _some_patients(live, stage)
            chosen = live.evaluation.recommend(stage, columns, size)
            agree = [plan.rules[stage - 1].recommend(decision.options, columns, size) == chosen for plan in plans]
            shares = np.mean(agree, axis=0) if plans else np.full(size, np.nan)
            steady = np.mean(shares >= _STEADY) if plans else np.nan
            found[stage] = Stability(len(plans), float(shares.mean()), float(steady))
        return found

    return live.once(("stability",), resampled)


def importance_words(live: FittedAnalysis, stage: int) -> str:
    facts = [say("fact_changes", column=name, share=share) for name, share in importance(live, stage).items()]
    return say("facts_matter", stage=stage, facts=facts) if facts else say("no_fact_matters", stage=stage)


def tailoring_table(live: FittedAnalysis, progress: Progress | None = None) -> pd.DataFrame:
    stages = range(1, live.stages + 1)
    rows = [(stage, *row) for stage in stages for row in importance(live, stage).items()]
    table = pd.DataFrame(rows, columns=["stage", "fact", "changes"])
    steady = stability(live, progress)
    said = [importance_words(live, stage) for stage in stages]
    table.attrs["summary"] = said + [own.words(stage) for stage, own in steady.items()]
    table.attrs["same_choice"] = {stage: own.same for stage, own in steady.items()}
    return table


@dataclass(frozen=True)
class RuleMap:
    """`chosen` (down, across) is the treatment at each pair of two facts' `values`, or -1."""

    facts: tuple[str, str]
    values: tuple[Floats, Floats]
    chosen: Ints


def _axis(live: FittedAnalysis, stage: int, name: str) -> Floats:
    values = live.trial.columns[name][live.trial.decisions[stage - 1].faced]
    if live.trial.variables[name].discrete:
        return np.unique(values)
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    is_whole = (values % 1 == 0).all() and high - low <= 2 * _STEPS
    return np.arange(low, high + 1) if is_whole else np.linspace(low, high, _STEPS)


def rule_map(live: FittedAnalysis, stage: int) -> RuleMap:
    """Over the two facts that matter most: the commonest choice, with the other facts as some patients had them."""
    one, other = sorted(list(importance(live, stage))[:2], key=lambda name: live.trial.variables[name].discrete)
    across = _axis(live, stage, one)
    down = _axis(live, stage, other)
    patients, size = _some_patients(live, stage, _MAPPED_PATIENTS)
    grid = np.meshgrid(down, across, np.arange(size), indexing="ij")
    columns = {name: values[grid[2].ravel()] for name, values in patients.items()}
    columns |= {other: grid[0].ravel(), one: grid[1].ravel()}
    chosen = live.evaluation.recommend(stage, columns, grid[0].size).reshape(grid[0].shape)
    counts = (chosen[..., None] == np.arange(chosen.max(initial=0) + 1)).sum(axis=2)
    return RuleMap((one, other), (across, down), np.where(counts.any(axis=2), counts.argmax(axis=2), -1))


@one_thread()
def recommendations(
    scope: Scope,
    rule: DecisionRule,
    always_reached: bool,
    patients: pd.DataFrame,
    absent: Mapping[str, tuple[Any, ...]],
) -> pd.Series:
    """`always_reached` says whether every earlier history leads to some treatment at this decision."""
    patients = with_text_names(patients)
    options = scope.options
    histories = options.histories
    present = set(map(name_key, patients.columns))
    needed = list(rule.needs)
    # Earlier treatments are needed only if the options depend on them, and are respected whenever they are given.
    uniform = options.offered.all() and always_reached and not set(options.restricted_by) & set(histories.names)
    assumed = {
        name: np.full(len(patients), np.nan if code < 0 else float(code))
        for name, code in zip(histories.names, histories.keys[0], strict=True)
        if uniform and name not in needed and not present >= set(map(name_key, histories.names))
    }
    needed += [name for name in histories.names if name not in needed and name not in assumed]
    # Eligibility is checked as far as the columns given allow. A treatment's cut-off must be.
    for restriction in options.restrictions:
        asked = [name for name in restriction.asked if name not in needed and name not in assumed]
        needed += [name for name in asked if name_key(name) in present or not restriction.ends]
    for treatment, earlier in scope.earlier.items():
        asked = [treatment, *earlier.histories.names, *earlier.restricted_by]
        needed += [name for name in asked if name not in needed and present >= set(map(name_key, asked))]
    columns = encode_patients(patients, needed, scope.variables, gaps_when_asking(scope, absent))[0]
    choice = rule.recommend(options, {**assumed, **columns}, len(patients))
    choice[scope.is_unseen(columns, len(patients))] = -1
    labels = scope.variables[scope.treatment].decode(np.where(choice < 0, np.nan, choice))
    return pd.Series(labels, patients.index, name=scope.treatment)
