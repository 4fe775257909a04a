"""Whether an aid holds, and the calibration intercept and slope of its chances (Cox 1958)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit, logit, stdtrit

from dtr_core.aid.validation.differences import Difference
from dtr_core.aid.validation.scoring import Statement
from dtr_core.arrays import Floats
from dtr_core.fitting.sampling import Units
from dtr_core.fitting.shrinkage import logistic_regression
from dtr_core.results.checks import GAP, Check, chance_bands, check_of
from dtr_core.trial.alarms import groups_at
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.findings import Concerns

_FEWEST_OF_EACH = 5
# With less spread in the predicted log odds than this, there is no slope to measure.
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Coefficient:
    stage: int
    term: str
    ideal: float
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def _last_coefficient(
    design: Floats, offset: Floats, happened: Floats, weights: Floats, units: Units, alpha: float
) -> tuple[float, float, float]:
    """With sandwich limits."""
    fit = logistic_regression(design, happened, "the cohort's calibration", weights=weights, offset=offset)
    chances = expit(offset + fit.mean @ design)
    bread = np.linalg.pinv((design * weights * chances * (1 - chances)) @ design.T, hermitian=True)
    influence = units.sums(bread[-1] @ design * weights * (happened - chances))
    freedom = max(units.effective_size(weights) - len(design), 1)
    reach = stdtrit(freedom, 1 - alpha / 2) * np.sqrt(influence @ influence * (1 + len(design) / freedom))
    return float(fit.mean[-1]), float(fit.mean[-1] - reach), float(fit.mean[-1] + reach)


def calibration(stage: int, chance: Statement, units: Units, alpha: float) -> list[Coefficient]:
    """The intercept is that with the slope held at 1: calibration in the large."""
    rows = np.flatnonzero((chance.weights > 0) & ~np.isnan(chance.promised + chance.happened))
    happened = chance.happened[rows]
    odds = logit(np.clip(chance.promised[rows], 1e-3, 1 - 1e-3))
    intercept: tuple[float, ...] = ()
    slope: tuple[float, ...] = ()
    if min(happened.sum(), (1 - happened).sum()) >= _FEWEST_OF_EACH:
        data = (happened, chance.weights[rows], units.take(rows), alpha)
        intercept = _last_coefficient(np.ones((1, len(rows))), odds, *data)
        hits = odds[happened == 1]
        misses = odds[happened == 0]
        overlaps = hits.min() < misses.max() and misses.min() < hits.max()
        if odds.std() > _LEAST_SPREAD and overlaps:
            slope = _last_coefficient(np.vstack([np.ones(len(rows)), odds]), 0 * odds, *data)
    return [Coefficient(stage, "intercept", 0.0, *intercept), Coefficient(stage, "slope", 1.0, *slope)]


# From the worst to the best.
Verdict = Literal["does_not_hold", "too_few", "holds"]
# The aid holds only if the cohort's limits rule out a larger gap than these, overall and under each first treatment.
MARGIN = {"chance": 0.15, "range": 0.10}
# A rare event's margin is its own size, but no less than this.
_LEAST_MARGIN = 0.05
_MOST_NAMED = 5


@dataclass(frozen=True)
class Counted:
    """A check, with its name in the table, and the aid's own standard `error` of what it promised the group."""

    check: Check
    name: str
    error: float

    @property
    def _rarity(self) -> float:
        return 1.0 if self.name == "range" else min(self.check.promised, 1 - self.check.promised)

    @property
    def gap(self) -> float:
        return self.check.counted - self.check.promised

    def is_mismatch(self, level: float) -> bool:
        """The aid's error is added to the cohort's, as if the patients were fewer."""
        check = self.check
        variance = max(check.promised * (1 - check.promised), 1e-4)
        both = replace(check, effective=1 / (1 / check.effective + self.error**2 / variance))
        return both.p_value < level and abs(self.gap) > min(GAP[check.concerns.about], self._rarity / 2)

    def is_confirmed(self, alpha: float) -> bool:
        lower, upper = self.check.limits(alpha) - self.check.promised
        margin = min(MARGIN[self.check.concerns.about], max(self._rarity, _LEAST_MARGIN))
        if self.name == "range":
            return bool(lower > -margin)
        # However small the margin, a rare event must not be clearly twice as common as the aid says.
        is_doubled = lower > self.check.promised or -upper > 1 - self.check.promised
        return bool(lower > -margin and upper < margin and not is_doubled)

    @property
    def words(self) -> Phrase:
        check = self.check
        facts = {"promised": check.promised, "counted": check.counted, "count": check.count}
        own = check.concerns
        return phrase(f"cohort_{self.name}", stage=own.stage, method=own.method, group=check.group, **facts)


def count(trial: Trial, decision: Decision, statement: Statement) -> Iterator[Counted]:
    about: Literal["range", "chance"] = "range" if statement.check == "range" else "chance"
    treated = replace(decision, faced=trial.given(decision) >= 0)  # In routine care, some had no choice.
    everyone = Concerns(decision.number, statement.method, about)
    groups = [(replace(everyone, group=group), words) for group, words in groups_at(trial, treated)]
    if statement.time is not None:
        groups = [(own, phrase("group_at_time", group=words, time=statement.time)) for own, words in groups]
    among = [(own, words, own.members(trial.columns, len(trial)), True) for own, words in groups]
    if statement.check == "chance" and statement.time is None:
        among += [(everyone, words, rows, False) for words, rows in chance_bands(statement.promised)]
    for concerns, words, rows, is_group in among:
        weights = statement.weights * rows * ~np.isnan(statement.promised + statement.happened)
        for check in check_of(trial.units, concerns, words, weights, statement.promised, statement.happened):
            # The errors of a group's chances are taken to go together, which can only overstate that of their mean.
            error = np.average(np.nan_to_num(statement.error), weights=weights)
            yield Counted(replace(check, blocks=is_group), statement.check, float(error))


def _where_it_fails(wrong: Sequence[Counted]) -> list[Phrase]:
    """A treatment's mismatch speaks for its groups, and any group's for everyone and for the bands of chances."""

    def is_explained(one: Counted) -> bool:
        own = one.check.concerns
        others = [
            two.check.concerns.group for two in wrong if (two.name, two.check.concerns.stage) == (one.name, own.stage)
        ]
        return own.group[:1] in others if len(own.group) > 1 else not own.group and any(others)

    named = sorted((one for one in wrong if not is_explained(one)), key=lambda one: -abs(one.gap))
    more = [phrase("cohort_more", count=len(named) - _MOST_NAMED)] if len(named) > _MOST_NAMED else []
    return [one.words for one in named[:_MOST_NAMED]] + more


def judge(
    counts: Sequence[Counted],
    differences: Sequence[Difference],
    stages: Sequence[int],
    level: float,
    alpha: float,
    is_followed: bool,
) -> tuple[Verdict, list[Phrase]]:
    """The verdict, and where the aid fails or is in doubt. `stages` are the decisions that could be checked, and
    `level` is that of one check.

    Unless the plan `is_followed` enough for the first of them to be, the aid cannot be said to hold.
    """
    failures = [one.words for one in differences if one.is_mismatch(level)][:_MOST_NAMED]
    failures += _where_it_fails([one for one in counts if one.is_mismatch(level)])
    if failures:
        return "does_not_hold", failures
    first = min(stages, default=1)
    main = [
        one
        for one in counts
        if one.check.blocks and len(one.check.concerns.group) <= (one.check.concerns.stage == first)
    ]
    counted = {one.check.concerns.stage for one in main}
    doubts = [phrase("cohort_nobody", stage=stage) for stage in sorted({*stages, first} - counted)]
    for one in [one for one in main if not one.is_confirmed(alpha)][:_MOST_NAMED]:
        lower, upper = one.check.limits(alpha)
        doubts.append(phrase("cohort_open", said=one.words, lower=lower, upper=upper))
    doubts += [one.words for one in differences if one.is_reversed(alpha)][:_MOST_NAMED]
    return "too_few" if doubts or not is_followed else "holds", doubts
