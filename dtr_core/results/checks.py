"""Set what was promised beside what the trial's own patients show."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv

from dtr_core.arrays import Bools, Floats, Ints, Progress
from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.calibrated.scale import HAIR, Lattice
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import place_as_treated
from dtr_core.estimation.methods.registry import find_method, usable_methods
from dtr_core.estimation.models.propensity import propensity_scores
from dtr_core.fitting.sampling import Units, kish_size
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.alarms import Test, groups_at, level
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.findings import Concerns, Finding

_FOLDS = 5
# In a larger trial, this many patients are held out once. More would find faults too small to matter.
_MOST_HELD_OUT = 4_000
_TESTS: dict[str, Test] = {"range": "range_mismatch", "chance": "chance_mismatch"}
# A smaller gap is no finding, however sure. A range's promise is one-sided, and has a margin of its own.
GAP = {"range": 0.04, "chance": 0.07}
# A group is checked if its weighted patients are worth this many, give or take rounding.
FEWEST_CHECKED = 15 - 1e-9
_CHANCE_BANDS = 5
# About the level of one check, at which few clusters are allowed for.
_CLUSTER_LEVEL = 1e-4
COLUMNS = [
    "stage",
    "method",
    "check",
    "group",
    "n",
    "promised",
    "counted",
    "counted_lower",
    "counted_upper",
    "mismatch",
]


@dataclass(frozen=True)
class HeldOut:
    """For one decision, by patient. `weights` are 0 but for those who followed the plan afterwards, for whom they
    stand.

    `inside` is by method: 1 if the outcome was in the range. It and `chance` are NaN where there was no result.
    """

    weights: Floats
    inside: dict[str, Floats]
    chance: Floats


def _score(part: FittedAnalysis, trial: Trial, rows: Ints, promise: Promise, goal: float, found: list[HeldOut]) -> None:
    follows = np.ones(len(rows), bool)
    for decision, held in zip(trial.decisions[::-1], found[::-1], strict=True):
        stage, own = decision.number, rows[follows & decision.faced[rows]]
        held.weights[rows[~follows]] = 0
        query, outcome = place_as_treated(part.scope(stage), trial.subset(own)), trial.outcome[own]
        for name, inside in held.inside.items():
            limits = part.fit(find_method(name), stage).limits(query, promise)
            given = ~np.isnan(limits.lower) & ~query.refusal.given & trial.alive[own]
            lower, upper = trial.study.outcome.kind.as_recorded(limits.lower, limits.upper)
            inside[own] = np.where(given, (lower <= outcome) & (outcome <= upper), np.nan)
        held.chance[own] = part.fit(CALIBRATED, stage).chance(query, goal, promise.alpha)[0][:, 0]
        advised = part.evaluation.recommend(stage, trial.subset(rows), len(rows))
        follows &= ~decision.faced[rows] | (advised == trial.given(decision)[rows])


def hold_out(
    live: FittedAnalysis, methods: Sequence[str], promise: Promise, goal: float, progress: Progress | None
) -> list[HeldOut]:
    trial, found = live.trial, []
    weights = trial.weights.copy()
    for decision in trial.decisions[::-1]:
        unknown = np.full(len(trial), np.nan)
        found.append(
            HeldOut(
                weights * decision.faced * trial.balance(decision.number),
                {name: unknown.copy() for name in methods},
                unknown,
            )
        )
        if decision.number > 1:
            weights = weights / propensity_scores(trial, decision)
    found.reverse()
    folds = trial.units.folds(_FOLDS, np.random.default_rng([live.seed, 3]))
    if len(trial) > _FOLDS * _MOST_HELD_OUT:
        folds = [folds[0] if trial.units.are_clusters else folds[0][:_MOST_HELD_OUT]]
    for done, rows in enumerate(folds, 1):
        with suppress(InputError):  # The rest are too few for the models.
            part = live.again(trial.without(rows))
            rows = rows[: _MOST_HELD_OUT // len(folds)]
            _score(part, trial, rows[trial.weights[rows] > 0], promise, goal, found)
        if progress:
            progress(done / len(folds))
    return found


@dataclass(frozen=True)
class Check:
    """`effective` is Kish's size of the `count` patients. A band of chances is no group, and `blocks` nothing."""

    concerns: Concerns
    group: Phrase
    count: int
    effective: float
    promised: float
    counted: float
    blocks: bool = True

    @property
    def _successes(self) -> tuple[float, float]:
        return self.counted * self.effective, (1 - self.counted) * self.effective

    def limits(self, alpha: float) -> Floats:
        """Jeffreys's interval."""
        found = betaincinv(*np.add(self._successes, 0.5), [alpha / 2, 1 - alpha / 2])
        return np.array([min(found[0], self.counted), max(found[1], self.counted)])

    @property
    def p_value(self) -> float:
        """From the binomial tails."""
        (yes, no), promised = self._successes, min(max(self.promised, 1e-9), 1 - 1e-9)
        as_few = 1 - betainc(yes + 1, max(no, 1e-9), promised)
        return float(
            as_few if self.concerns.about == "range" else 2 * min(as_few, betainc(max(yes, 1e-9), no + 1, promised))
        )


def check_of(
    units: Units, concerns: Concerns, group: Phrase, weights: Floats, promised: Floats, happened: Floats
) -> Iterator[Check]:
    rows = np.flatnonzero((weights > 0) & ~np.isnan(promised + happened))
    weights = weights[rows]
    if kish_size(weights) >= FEWEST_CHECKED:
        effective = units.take(rows).patients_worth(weights, (happened - promised)[rows], _CLUSTER_LEVEL)
        said, counted = (float(np.average(values[rows], weights=weights)) for values in (promised, happened))
        yield Check(concerns, group, len(rows), float(effective), said, counted)


def goal_reached(trial: Trial, stage: int, goal: float) -> tuple[Floats, Floats]:
    """Who reached the goal, and the IPCW weights of those of whom a censored time shows it."""
    hair = HAIR * Lattice.of(trial.outcome[trial.stayed]).step
    return trial.study.outcome.kind.reached(trial, stage, goal, hair)


def chance_bands(chances: Floats) -> Iterator[tuple[Phrase, Bools]]:
    for low, high in itertools.pairwise(np.linspace(0, 1, _CHANCE_BANDS + 1)):
        yield phrase("group_chance", low=low, high=high), (chances >= low) & ((chances < high) | (high == 1))


def _at_stage(trial: Trial, decision: Decision, held: HeldOut, gamma: float, goal: float) -> Iterator[Check]:
    stage = decision.number
    reached, known = goal_reached(trial, stage, goal)
    promised = np.full(len(trial), gamma)
    for group, words in groups_at(trial, decision):
        chance = Concerns(stage, CALIBRATED.name, "chance", group)
        weights = held.weights * known * chance.members(trial.columns, len(trial))
        yield from check_of(trial.units, chance, words, weights, held.chance, reached)
        for method, inside in held.inside.items():
            yield from check_of(trial.units, Concerns(stage, method, "range", group), words, weights, promised, inside)
    everyone = Concerns(stage, CALIBRATED.name, "chance")
    for words, rows in chance_bands(held.chance):
        band = check_of(trial.units, everyone, words, held.weights * known * rows, held.chance, reached)
        yield from (replace(check, blocks=False) for check in band)


def checks_table(checks: Sequence[Check], wrong: Sequence[bool], alpha: float, names: Sequence[str]) -> pd.DataFrame:
    rows = [
        (
            c.concerns.stage,
            c.concerns.method,
            name,
            c.group.text(),
            c.count,
            c.promised,
            c.counted,
            *c.limits(alpha),
            flag,
        )
        for c, flag, name in zip(checks, wrong, names, strict=True)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"mismatch": bool})
    return table.sort_values(["stage", "check"], kind="stable", ignore_index=True)


@dataclass(frozen=True)
class Checks:
    checks: tuple[Check, ...]
    goal: float
    alpha: float

    @cached_property
    def mismatched(self) -> list[bool]:
        tried = Counter((check.concerns.method, check.concerns.about) for check in self.checks)
        return [
            check.p_value < level(_TESTS[check.concerns.about], tried[check.concerns.method, check.concerns.about])
            and abs(check.counted - check.promised) > GAP[check.concerns.about]
            for check in self.checks
        ]

    def table(self) -> pd.DataFrame:
        return checks_table(self.checks, self.mismatched, self.alpha, [one.concerns.about for one in self.checks])

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """A treatment's mismatch speaks for its groups. Everyone's is reported only if no narrower one explains it."""
        wrong = list(itertools.compress(self.checks, self.mismatched))
        found = []
        for check in wrong:
            own = check.concerns
            others = [
                other.concerns.group
                for other in wrong
                if other.blocks and replace(other.concerns, group=own.group) == own
            ]
            if (len(own.group) > 1 and own.group[:1] in others) or (not own.group and any(others)):
                continue
            facts = {"promised": round(check.promised, 2), "counted": round(check.counted, 2), "count": check.count}
            said = phrase(
                f"{own.about}_mismatch", stage=own.stage, method=own.method, goal=self.goal, group=check.group, **facts
            )
            found.append(Finding("serious", said, own) if check.blocks else Finding("caution", said))
        return tuple(found)


def goal_to_check(trial: Trial) -> float:
    """The study's goal, or else the middle outcome."""
    kind = trial.study.outcome.kind
    if kind.goal is not None:
        return kind.goal
    middle = float(np.nanquantile(trial.outcome, 0.5, method="nearest"))
    is_shared = (trial.outcome == middle).sum() >= SMALL_GROUP
    return middle if is_shared else kind.rounded(middle, float(np.nanstd(trial.outcome)))


def run_checks(live: FittedAnalysis, promise: Promise, progress: Progress | None = None) -> Checks:
    trial, methods = live.trial, live.study.outcome.kind.range_methods(usable_methods())

    def compute() -> Checks:
        goal = goal_to_check(trial)
        held = hold_out(live, methods, promise, goal, progress)
        found = (_at_stage(trial, *stage, promise.gamma, goal) for stage in zip(trial.decisions, held, strict=True))
        return Checks(tuple(itertools.chain(*found)), goal, promise.alpha)

    return live.once(("checks", promise, *methods), compute)
