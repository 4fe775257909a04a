"""One random population for each seed: a trial of it, its study, and new patients under any policy.

A patient has a signal, in log odds, to which each fact and each treatment adds. Every outcome is read from that signal.
Whatever decides a later treatment, a death or leaving is recorded, so the study is right.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import dtr_core
from benchmarks.sweep.outcomes import KINDS, STAGE_LENGTH, Measure, Time
from dtr_core.arrays import Bools, Floats

FEATURES = ("visits", "dropout", "deaths", "clusters", "unequal", "responders")
# Patients leave by their group or interim score. With "opposite", that goes the other way in one arm, and with "heavy"
# about half leave. With visits, they also leave by their last score, and some miss a visit and come back.
PATTERNS = ("steady", "opposite", "heavy")
LEARNERS = ("adaptive", "adaptive", "linear", "tree", "dwols")
_LARGEST_ODDS_RATIO = 50

# Given a stage's number and the patients' columns so far, returns the places of their treatments.
Policy = Callable[[int, Mapping[str, Any]], Any]


def label(stage: int, arm: int) -> str:
    return f"{'ABCD'[arm]}{stage}"


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _effect(rng: np.random.Generator, chance: float, largest: float) -> float:
    """With this `chance` there is one, of either sign, and otherwise none."""
    return float((rng.random() < chance) * rng.choice([-1, 1]) * _log_uniform(rng, 0.2, largest))


@dataclass(frozen=True)
class Decision:
    """Each arm's `chances`, its effect, and how that changes in the small group and along the latest number."""

    chances: Floats
    effects: Floats
    in_group: Floats
    along: Floats
    is_curved: bool
    # The effect of the interim score that is taken before a later decision.
    interim: float

    @classmethod
    def draw(cls, rng: np.random.Generator, arms: int, is_unequal: bool) -> "Decision":
        odds = np.exp(rng.uniform(0, np.log(3), arms) * is_unequal)

        def by_arm(chance: float, largest: float) -> Floats:
            return np.array([0, *(_effect(rng, chance, largest) for _ in range(arms - 1))])

        return cls(
            odds / odds.sum(),
            by_arm(0.7, 3),
            by_arm(0.3, 2),
            by_arm(0.3, 1),
            rng.random() < 0.2,
            _effect(rng, 0.8, 1.5),
        )

    def gain(self, arm: Any, group: Floats, latest: Floats) -> Floats:
        modifier = np.abs(latest) - 0.8 if self.is_curved else latest
        return self.effects[arm] + self.in_group[arm] * group + self.along[arm] * modifier


@dataclass(frozen=True)
class Patients:
    """`columns` are as a trial with no dropout would record them. `scores` are the outcome's at each visit's time, and
    NaN for the dead. `faced` (stages, n) says who was treated at each decision.
    """

    columns: dict[str, Any]
    scores: dict[float, Floats]
    end: Floats
    faced: Bools


@dataclass(frozen=True)
class Population:
    seed: int
    size: int
    learner: str
    features: frozenset[str]
    measure: Measure
    better: str
    decisions: tuple[Decision, ...]
    group_share: float
    group_effect: float
    marker_effect: float
    is_marker_skewed: bool
    # The log odds of dying in a stage: usually, and more in the small group and under the last first treatment.
    death: tuple[float, float, float]
    leaving: float
    pattern: str

    @classmethod
    def draw(cls, seed: int) -> "Population":
        rng = np.random.default_rng([seed, 0])
        stages = int(rng.choice([1, 1, 2, 2, 2, 3]))
        measure = KINDS[seed % len(KINDS)].draw(rng)
        features = {name for name in FEATURES if rng.random() < 0.3}
        features -= {"responders"} if stages == 1 else set()
        features -= {"visits", "deaths"} if isinstance(measure, Time) else set()
        arms = [int(rng.choice([2, 2, 2, 3, 4])), *[2] * (stages - 1)]
        largest = float(np.log(_LARGEST_ODDS_RATIO))
        return cls(
            seed,
            round(_log_uniform(rng, 100, 5000)),
            str(rng.choice(LEARNERS)),
            frozenset(features),
            measure,
            str(rng.choice(["higher", "lower"])),
            tuple(Decision.draw(rng, count, "unequal" in features) for count in arms),
            _log_uniform(rng, 0.04, 0.5),
            float(rng.uniform(-largest, largest)),
            _effect(rng, 0.8, 1.5),
            rng.random() < 0.3,
            (float(logit(_log_uniform(rng, 0.005, 0.15))), float(rng.uniform(0, 3)), _effect(rng, 0.5, 1)),
            float(logit(rng.uniform(0.03, 0.3) / stages)),
            str(rng.choice(PATTERNS)),
        )

    @property
    def stages(self) -> range:
        return range(1, len(self.decisions) + 1)

    @property
    def times(self) -> list[float]:
        """Of the outcome's visits, the last of which is the main one."""
        last = STAGE_LENGTH * len(self.decisions)
        return np.arange(2.0, last + 1, 2).tolist() if "visits" in self.features else [float(last)]

    @property
    def tags(self) -> list[str]:
        band = "n<300" if self.size < 300 else "n<1000" if self.size < 1000 else "n>=1000"
        shape = [f"stages={len(self.decisions)}", f"arms={len(self.decisions[0].chances)}", band]
        dropout = [f"dropout={self.pattern}", *["dropout=visits"] * ("visits" in self.features)]
        dropout = dropout if "dropout" in self.features else ["dropout=none"]
        return [*self.measure.tags, self.learner, *shape, *sorted(self.features), *dropout]

    def marker(self, standard: Any) -> Any:
        """As it is recorded."""
        return np.round(np.exp(0.8 * standard) if self.is_marker_skewed else 55 + 10 * standard, 2)

    def follow(
        self, rng: np.random.Generator, n: int, policy: Policy, fixed: Mapping[str, Any], cluster: Any = None
    ) -> Patients:
        """`fixed` values replace those that are drawn: `group`, the `standard` marker, interim scores and arms.

        Without a `cluster` for each, every patient is in a new one.
        """
        group = np.full(n, fixed.get("group", rng.random(n) < self.group_share), float)
        latest = np.full(n, fixed.get("standard", rng.standard_normal(n)), float)
        columns: dict[str, Any] = {"group": group.astype(int), "marker": self.marker(latest)}
        signal = self.group_effect * (group - self.group_share) + self.marker_effect * latest
        shared = 0.4 * rng.standard_normal(n) * ("clusters" in self.features)
        shared = shared if cluster is None else shared[cluster]
        draws = self.measure.start(rng, n)
        end = np.full(n, np.inf)
        goes_on = np.ones(n, bool)
        faced = []
        scores = {}
        for stage, decision in zip(self.stages, self.decisions, strict=True):
            start = STAGE_LENGTH * (stage - 1)
            if stage > 1:
                latest = np.full(n, fixed.get(f"s{stage}", 0.6 * np.tanh(signal / 2) + 0.9 * rng.standard_normal(n)))
                latest = latest.round(2)
                goes_on = goes_on & (end > start)
                columns[f"s{stage}"] = np.where(goes_on, latest, np.nan)
                signal = signal + goes_on * decision.interim * latest
                goes_on = goes_on & ((latest < 0.5) | ("responders" not in self.features))
            arm = np.full(n, fixed[f"a{stage}"]) if f"a{stage}" in fixed else policy(stage, columns)
            labels = np.array([label(stage, own) for own in range(len(decision.chances))], object)
            columns[f"a{stage}"] = np.where(goes_on, labels[arm], None)
            faced.append(goes_on)
            gain = goes_on * decision.gain(arm, group, latest)
            if stage == 1:
                is_last_arm = arm == len(labels) - 1
            if "deaths" in self.features:
                dies = rng.random(n) < expit(np.dot(self.death, [np.ones(n), group, is_last_arm]))
                end = np.minimum(end, np.where(dies, start + rng.uniform(0.1, STAGE_LENGTH, n).round(1), np.inf))
            if isinstance(self.measure, Time):
                end = np.minimum(
                    end, self.measure.event(draws, signal + gain + shared, start, stage == self.stages[-1])
                )
            else:
                for time in (own for own in self.times if start < own <= start + STAGE_LENGTH):
                    so_far = signal + shared + gain * (time - start) / STAGE_LENGTH
                    scores[time] = np.where(end > time, self.measure.score(rng, draws, so_far, is_last_arm), np.nan)
            signal = signal + gain
        return Patients(columns, scores, end, np.array(faced))

    def _left(self, rng: np.random.Generator, patients: Patients) -> Floats:
        """When each patient left, or infinity."""
        columns = patients.columns
        is_first_arm = columns["a1"] == "A1"
        slope = np.where(is_first_arm & (self.pattern == "opposite"), -0.8, 0.8)
        usual = logit(0.45 / len(self.decisions)) if self.pattern == "heavy" else self.leaving
        left = np.full(self.size, np.inf)
        for stage in self.stages[::-1]:
            pull = np.nan_to_num(columns[f"s{stage}"]) if stage > 1 else columns["group"]
            start = STAGE_LENGTH * (stage - 1)
            middle = patients.scores.get(start + STAGE_LENGTH / 2)
            halves = [pull] if middle is None else [pull, np.nan_to_num(middle > np.nanmedian(middle)) - 0.5]
            length = STAGE_LENGTH / len(halves)
            for half, own in list(enumerate(halves))[::-1]:
                leaves = rng.random(self.size) < expit(usual + slope * own + 0.5 * is_first_arm) / len(halves)
                left = np.where(leaves, start + half * length + rng.uniform(0.1, length - 0.1, self.size), left)
        return left

    def trial(self, draw: int = 0) -> pd.DataFrame:
        rng = np.random.default_rng([self.seed, 1, draw])
        n = self.size
        clusters = int(rng.integers(20, 60))
        cluster = rng.integers(clusters, size=n) if "clusters" in self.features else None

        def randomise(stage: int, _: Mapping[str, Any]) -> Any:
            chances = self.decisions[stage - 1].chances
            if stage > 1 or cluster is None:
                return rng.choice(len(chances), n, p=chances)
            return np.searchsorted(np.cumsum(chances), (np.arange(clusters) + 0.5) / clusters)[cluster]

        patients = self.follow(rng, n, randomise, {}, cluster)
        table = pd.DataFrame(patients.columns)
        left = self._left(rng, patients) if "dropout" in self.features else np.full(n, np.inf)
        if isinstance(self.measure, Time):
            left = np.minimum(left, self.measure.closes(rng, n))
            table["y"], table["status"] = self.measure.followed_up(patients.end, left)
        for time, scores in patients.scores.items():
            may_miss = "dropout" in self.features and time % STAGE_LENGTH and self.pattern == "steady"
            is_seen = (left > time) & ((left < time + STAGE_LENGTH / 2) | (rng.random(n) >= 0.1 * may_miss))
            table[f"y{time:g}"] = self.measure.recorded(np.where(is_seen, scores, np.nan))
        if "deaths" in self.features:
            # Deaths come from a register, and so are known even of those who left.
            table["died"] = 1 * np.isfinite(patients.end)
            table["died_at"] = np.where(table["died"], patients.end, np.nan)
        for stage in self.stages[1:]:
            table.loc[left <= STAGE_LENGTH * (stage - 1), [f"s{stage}", f"a{stage}"]] = None
        return table if cluster is None else table.assign(clinic=cluster)

    def study(self) -> dtr_core.Study:
        outcome: dict[str, Any] = {"column": f"y{self.times[-1]:g}", "better": self.better, **self.measure.keys}
        if "visits" in self.features:
            outcome["visits"] = {f"y{time:g}": time for time in self.times}
        if "deaths" in self.features:
            outcome["death"] = "died == 1"
            outcome["death_time"] = "died_at" if "visits" in self.features else None
            outcome |= self.measure.keys_with_deaths
        stages = []
        for stage, decision in zip(self.stages, self.decisions, strict=True):
            keys: dict[str, Any] = {"treatment": f"a{stage}", "covariates": ["group", "marker"]}
            if stage > 1:
                keys["covariates"] = [f"s{stage}"]
                keys["eligible"] = f"s{stage} < 0.5" if "responders" in self.features else None
                is_timed = "visits" in self.features or isinstance(self.measure, Time)
                keys["time"] = STAGE_LENGTH * (stage - 1) if is_timed else None
            if "unequal" in self.features:
                keys["probability"] = {label(stage, arm): chance for arm, chance in enumerate(decision.chances)}
            stages.append(keys)
        return dtr_core.Study.model_validate(
            {
                "learner": self.learner,
                "cluster": "clinic" if "clusters" in self.features else None,
                "time_unit": "months",
                "outcome": outcome,
                "stage": stages,
            }
        )
