"""Set each statement of an analysis, and of its aid, beside the truth: what happens to many new patients."""

import io
import re
import traceback
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import dtr_core
from benchmarks.sweep.outcomes import HORIZON, STAGE_LENGTH, Time
from benchmarks.sweep.population import Patients, Policy, Population, label
from dtr_core.arrays import Floats

_NEW_PATIENTS = 6_000
_FOR_A_PLAN = 20_000
_GAMMA = 0.9
# A range that holds less than this is a gross miss.
_LEAST_CONTENT = 0.65
# The truth is simulated too. A miss is gross only if it stays so within this many of its standard errors.
_DOUBT = 3


@dataclass(frozen=True)
class Statement:
    """`source` is "analysis" or "aid". One that was not made has NaN for `held`."""

    source: str
    what: str
    about: str
    held: float
    is_gross: bool
    detail: str


@dataclass(frozen=True)
class Truth:
    value: float
    error: float

    @classmethod
    def mean_of(cls, values: Any) -> "Truth":
        # Half a patient's worth is added, for an event too rare to show.
        return cls(float(np.mean(values)), float(np.std(values) / np.sqrt(len(values)) + 0.5 / len(values)))

    def __sub__(self, other: "Truth") -> "Truth":
        return Truth(self.value - other.value, float(np.hypot(self.error, other.error)))


def _limits(source: str, what: str, about: str, lower: float, upper: float, truth: Truth) -> Statement:
    outside = max(lower - truth.value, truth.value - upper)
    held = np.nan if np.isnan(lower + upper) else float(outside <= 0)
    is_gross = bool(outside - _DOUBT * truth.error > upper - lower)
    return Statement(source, what, about, held, is_gross, f"{lower:.4g} to {upper:.4g}, truly {truth.value:.4g}")


class Outcomes:
    """Of some new patients who faced the decision at a `stage`. A time to an event counts from that decision."""

    def __init__(self, population: Population, patients: Patients, stage: int) -> None:
        outcome = population.study().outcome
        self.sign = outcome.sign
        self.goal = outcome.kind.goal or 0.0
        self.worst = outcome.kind.worst
        self.is_time = isinstance(population.measure, Time)
        self.start = STAGE_LENGTH * (stage - 1)
        faced = patients.faced[stage - 1]
        self.scores = {time: scores[faced] for time, scores in patients.scores.items()}
        self.times = patients.end[faced] - self.start
        self.last = population.times[-1]

    def values(self, time: float | None = None) -> Floats:
        """At a visit, or else of the main outcome. The dead have NaN."""
        return self.times if self.is_time else self.scores[time or self.last]

    def mean(self, time: float | None = None) -> Truth:
        if self.is_time:
            return Truth.mean_of(np.minimum(self.times, HORIZON - self.start))
        return Truth.mean_of(np.nan_to_num(self.values(time), nan=self.worst))

    def chance(self, time: float | None = None) -> Truth:
        if self.is_time:
            return Truth.mean_of((self.times > (time or self.goal)) == (self.sign > 0))
        return Truth.mean_of(self.sign * self.values(time) >= self.sign * self.goal)

    def on_curve(self, time: float) -> Truth:
        return Truth.mean_of(self.times > time) if self.is_time else self.mean(time)


def _range(source: str, what: str, about: str, lower: float, upper: float, values: Floats) -> Statement:
    alive = values[~np.isnan(values)]
    content = float(np.mean((alive >= lower) & (alive <= upper)))
    is_given = not np.isnan(lower)
    held = float(content >= _GAMMA) if is_given else np.nan
    detail = f"{lower:.4g} to {upper:.4g} holds {content:.2f}"
    return Statement(source, what, about, held, is_given and content < _LEAST_CONTENT, detail)


def _following(analysis: dtr_core.Analysis) -> Policy:
    def recommend(stage: int, columns: Mapping[str, Any]) -> Any:
        advised = analysis.recommend(pd.DataFrame(columns), stage).to_numpy(object)
        return sum(arm * (advised == label(stage, arm)) for arm in range(4))

    return recommend


def _profiles(population: Population, stage: int, rng: np.random.Generator) -> list[dict[str, Any]]:
    """In and out of the small group, low and high on each number. Later on, two of those, with any earlier arms."""
    profiles = [{"group": group, "standard": standard} for group in (0, 1) for standard in (-1.0, 1.0)]
    if stage == 1:
        return profiles
    for profile in profiles:
        for earlier in range(1, stage):
            profile[f"a{earlier}"] = int(rng.integers(len(population.decisions[earlier - 1].chances)))
            profile[f"s{earlier + 1}"] = float(rng.choice([-0.8, 0.3]))
    return [profiles[rng.integers(2)], profiles[2 + rng.integers(2)]]


def _as_entered(population: Population, profile: Mapping[str, Any]) -> dict[str, Any]:
    entered = {name: label(int(name[1]), own) if name[0] == "a" else own for name, own in profile.items()}
    entered["marker"] = population.marker(entered.pop("standard"))
    return entered


def _of_patient(
    source: str,
    results: Any,
    population: Population,
    asked: Mapping[str, Any],
    about: str,
    truths: Mapping[str, Outcomes],
) -> Iterator[Statement]:
    """`truths` are by treatment."""

    def rows(table: pd.DataFrame) -> Iterator[tuple[Any, str, Outcomes]]:
        return ((row, f"{about}, {row.treatment}", truths[row.treatment]) for row in table.itertuples())

    outcome = population.study().outcome
    if outcome.event is None:
        for row, where, truth in rows(results.intervals(gamma=_GAMMA, side=outcome.kind.side, **asked)):
            yield _range(source, "range", where, row.lower, row.upper, truth.values())
    for row, where, truth in rows(results.chance(**asked)):
        yield _limits(source, "chance", where, row.chance_lower, row.chance_upper, truth.chance())
        if hasattr(row, "death"):
            died = Truth.mean_of(np.isnan(truth.values()))
            yield _limits(source, "death", where, row.death_lower, row.death_upper, died)
    for row, where, truth in rows(results.mean_intervals(**asked)):
        yield _limits(source, "mean", where, row.mean_lower, row.mean_upper, truth.mean())
    advised = results.recommend(asked["patients"], asked["stage"]).iloc[0]
    for (row, where, truth), said in zip(
        rows(results.differences(**asked)), results.verdicts(**asked).itertuples(), strict=True
    ):
        gap = truth.mean() - truths[row.versus].mean()
        where = f"{where} less {row.versus}"
        difference = _limits(source, "difference", where, row.difference_lower, row.difference_upper, gap)
        yield difference
        gain = outcome.sign * gap.value
        is_right = {"better": gain > 0, "worse": gain < 0, "same": abs(gain) < said.important, "unclear": True}
        held = np.nan if np.isnan(difference.held) else float(is_right[said.verdict])
        yield Statement(source, "verdict", where, held, difference.is_gross and not held, said.verdict)
        if beaten := {"better": row.versus, "worse": row.treatment}.get(said.verdict):
            yield Statement(source, "rule", where, float(advised != beaten), False, f"advises {advised}")
    if outcome.visits or outcome.status:
        for row, where, truth in rows(results.curves([3, 9] if outcome.status else None, _GAMMA, **asked)):
            where = f"{where} at {row.time:g}"
            yield _limits(source, "curve", where, row.chance_lower, row.chance_upper, truth.chance(row.time))
            if outcome.visits and outcome.event is None:
                yield _range(source, "curve range", where, row.lower, row.upper, truth.values(row.time))


def _of_patients(population: Population, sources: Mapping[str, Any], rng: np.random.Generator) -> Iterator[Statement]:
    policy = _following(sources["analysis"])
    for stage, decision in zip(population.stages, population.decisions, strict=True):
        for profile in _profiles(population, stage, rng):
            truths = {}
            for arm in range(len(decision.chances)):
                patients = population.follow(rng, _NEW_PATIENTS, policy, {**profile, f"a{stage}": arm})
                truths[label(stage, arm)] = Outcomes(population, patients, stage)
            if min(len(own.times) for own in truths.values()) < _NEW_PATIENTS / 20:
                continue  # Hardly anyone like this lives to face the decision.
            entered = _as_entered(population, profile)
            asked = {"patients": pd.DataFrame([entered]), "stage": stage}
            about = " ".join(f"{name}={value}" for name, value in entered.items())
            for source, results in sources.items():
                try:
                    yield from _of_patient(source, results, population, asked, about, truths)
                except dtr_core.InputError as error:
                    yield Statement(source, "refusal", about, np.nan, False, str(error))


def _of_plans(population: Population, analysis: dtr_core.Analysis) -> Iterator[Statement]:
    plans = analysis.plans()
    truths = {}
    for row in plans.itertuples():
        named = re.findall(r"\b([A-D])(\d)\b", row.plan)
        arms = {f"a{stage}": "ABCD".index(arm) for arm, stage in named}
        # A plan that branches, or lacks a stage, comes of a sequence that too few patients had.
        if row.kind != "embedded" or len(named) == len(arms) == len(population.decisions):
            # Each plan gets the same patients, so two that give the same treatments truly differ by nothing.
            rng = np.random.default_rng([population.seed, 3])
            patients = population.follow(rng, _FOR_A_PLAN, _following(analysis), arms if row.kind == "embedded" else {})
            truths[row.plan] = truth = Outcomes(population, patients, 1)
            yield _limits("analysis", f"{row.kind} plan", row.plan, row.lower, row.upper, truth.mean())
    for row in analysis.plan_differences().itertuples():
        if row.plan in truths and row.versus in truths:
            gap = truths[row.plan].mean() - truths[row.versus].mean()
            yield _limits("analysis", "plan difference", f"{row.plan} less {row.versus}", row.lower, row.upper, gap)
    outcome = population.study().outcome
    if outcome.visits or outcome.status:
        for row in analysis.plan_curves([3, 9, 15] if outcome.status else None).itertuples():
            if row.plan in truths:
                on_curve = truths[row.plan].on_curve(row.time)
                yield _limits("analysis", "plan curve", f"{row.plan} at {row.time:g}", row.lower, row.upper, on_curve)


def _all_statements(population: Population, with_aid: bool, with_patients: bool) -> Iterator[Statement]:
    rng = np.random.default_rng([population.seed, 2])
    try:
        sources: dict[str, Any] = {"analysis": dtr_core.analyze(population.trial(), population.study())}
    except dtr_core.InputError as error:
        yield Statement("analysis", "refusal", "the trial", np.nan, False, str(error))
        return
    try:
        if with_aid:
            sources["aid"] = dtr_core.read_aid(io.StringIO(dtr_core.publish_aid(sources["analysis"]).to_json()))
    except dtr_core.InputError as error:
        yield Statement("aid", "refusal", "the trial", np.nan, False, str(error))
    yield from _of_patients(population, sources, rng) if with_patients else ()
    yield from _of_plans(population, sources["analysis"])


def examine(seed: int, with_aid: bool = True, with_patients: bool = True, features: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each statement about this seed's trial. A crash counts as a gross miss."""
    population = Population.draw(seed)
    population = replace(population, features=population.features | {*features})
    statements: list[Statement] = []
    try:
        statements.extend(_all_statements(population, with_aid, with_patients))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        statements.append(Statement("analysis", "crash", f"{place.name}:{place.lineno}", np.nan, True, repr(error)))
    return pd.DataFrame(statements).assign(seed=seed, n=population.size, tags=" ".join(population.tags))
