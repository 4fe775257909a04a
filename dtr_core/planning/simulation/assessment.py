"""Which method for my trial? Every method is run on trials like the analyst's own, and scored against the truth."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, listing
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import place
from dtr_core.estimation.methods.registry import DEFAULT_METHOD, usable_methods
from dtr_core.planning.simulation.batch import Tally, chunks, summarise, tally
from dtr_core.planning.simulation.mimic import Mimic, Stress, why_no_mimic
from dtr_core.planning.simulation.runner import Task, check_whole
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.threads import one_thread

_NEW_PATIENTS = 8_000
_MOST_GROUPS = 6
_TASK_DATASETS = 10

HOLDS, SHORT, AVOID, OFTEN_NONE = "holds", "a little short", "avoid", "often gives none"


def largest_groups(live: FittedAnalysis) -> pd.DataFrame:
    """A typical patient of each, at the first decision."""
    scope = live.scope(1)
    patients = scope.typical_patients(live.middles(1))
    query = place(scope, patients, {})
    largest = np.argsort(-np.bincount(query.patient, np.append(scope.counts, 0)[query.cell]), kind="stable")
    return patients.iloc[np.sort(largest[:_MOST_GROUPS])]


def true_outcomes(mimic: Mimic, starts: dict[str, Floats], live: FittedAnalysis, rng: np.random.Generator) -> Floats:
    """(groups, new patients), who follow the plan that an analysis learned."""
    many = {name: np.repeat(values, _NEW_PATIENTS) for name, values in starts.items()}
    return mimic.follow(rng, many, live.evaluation.recommend)[1].reshape(-1, _NEW_PATIENTS)


def true_width(outcomes: Floats, gamma: float) -> Floats:
    return np.diff(np.quantile(outcomes, [(1 - gamma) / 2, (1 + gamma) / 2], axis=1), axis=0)[0]


def _score_trial(
    mimic: Mimic, patients: pd.DataFrame, starts: dict[str, Floats], n: int, promise: Promise, rng: np.random.Generator
) -> Floats:
    """(3, methods, groups): each interval's content, its width, and that over the optimal width."""
    groups = len(next(iter(starts.values())))
    scores = np.full((3, len(usable_methods()), groups), np.nan)
    try:
        live = FittedAnalysis.of(mimic.draw_trial(rng, n), int(rng.integers(2**32)))
    except InputError:  # The trial is too small for the models.
        return scores
    analysis = Results(live)
    tables = [analysis.intervals(method, promise.gamma, promise.alpha, patients) for method in usable_methods()]
    if len(tables[0]) != groups:  # It lacks an arm.
        return scores
    lower, upper = (np.array([table[side] for table in tables]) for side in ("lower", "upper"))
    outcomes = true_outcomes(mimic, starts, live, rng)
    optimal = true_width(outcomes, promise.gamma)
    content = ((outcomes >= lower[..., None]) & (outcomes <= upper[..., None])).mean(axis=-1)
    return np.array(
        [content, upper - lower, (upper - lower) / np.where(optimal > 0, optimal, np.maximum(upper - lower, 1))]
    )


@one_thread()
def _run_task(score: Callable[..., Floats], n: int, promise: Promise, seed: list[int], datasets: int) -> list[Tally]:
    rng = np.random.default_rng(seed)
    content, width, relative = np.array([score(n, promise, rng) for _ in range(datasets)]).transpose(1, 2, 0, 3)
    return [
        {**tally(held, ratios), "plain_width": float(np.nansum(widths))}
        for held, ratios, widths in zip(content >= promise.gamma, relative, width, strict=True)
    ]


def _verdict(scores: dict[str, float], alpha: float) -> str:
    """The generator is itself an estimate, so a method is condemned only for a large shortfall."""
    if not scores["missing"] <= 0.1:
        return OFTEN_NONE
    promised, noise = 1 - alpha, 2 * np.sqrt(alpha * (1 - alpha) / scores["datasets"])
    if scores["coverage"] < promised - 0.1 - noise or scores["worst_group"] < promised - 0.2 - noise:
        return AVOID
    return (
        HOLDS if scores["coverage"] >= promised - noise and scores["worst_group"] >= promised - 0.05 - noise else SHORT
    )


@dataclass(frozen=True)
class Assessment:
    live: FittedAnalysis
    mimic: Mimic
    sizes: tuple[int, ...]
    datasets: int
    promise: Promise

    @classmethod
    def of(
        cls, live: FittedAnalysis, sizes: Iterable[int], datasets: int, promise: Promise, stress: Stress
    ) -> "Assessment":
        if reason := why_no_mimic(live.trial):
            raise InputError(reason)
        sizes = tuple(dict.fromkeys(sizes)) or (len(live.trial),)
        for n in sizes:
            check_whole("n", n, 10, 1_000_000)
        check_whole("datasets", datasets, 1, 100_000)
        if not 0.1 <= stress.riskier <= 10:
            raise InputError(f"riskier must be from 0.1 to 10, not {stress.riskier}.")
        return cls(live, Mimic.of(live, stress), sizes, datasets, promise)

    def tasks(self) -> list[Task]:
        patients = largest_groups(self.live)
        score = partial(_score_trial, self.mimic, patients, dict(place(self.live.scope(1), patients, {}).columns))
        return [
            partial(_run_task, score, n, self.promise, [self.live.seed, n, part], size)
            for n in self.sizes
            for part, size in enumerate(chunks(self.datasets, _TASK_DATASETS))
        ]

    def summarise(self, results: Sequence[Any]) -> pd.DataFrame:
        parts, rows = len(results) // len(self.sizes), []
        for order, n in enumerate(self.sizes):
            for position, method in enumerate(usable_methods()):
                tallies = [part[position] for part in results[order * parts : (order + 1) * parts]]
                scores = summarise(tallies)
                width = sum(part["plain_width"] for part in tallies) / (
                    sum(sum(part["given"]) for part in tallies) or np.nan
                )
                rows.append(
                    {
                        "n": n,
                        "method": method,
                        "verdict": _verdict(scores, self.promise.alpha),
                        "width": width,
                        **scores,
                    }
                )
        table = pd.DataFrame(rows)
        table.attrs = {
            "recommendation": recommendation(table),
            "assumptions": self.mimic.assumptions()
            + ["Nobody leaves a simulated trial. Those who stayed stand in for those who left."]
            * bool(self.live.trial.history.imputed.any() or not self.live.trial.stayed.all()),
        }
        return table


def recommendation(table: pd.DataFrame) -> list[str]:
    """A few plain sentences for each trial size."""
    lines = []
    for n, rows in table.groupby("n", sort=False):
        sound = rows[rows["verdict"] == HOLDS].set_index("method")["relative_width"]
        if sound.empty:
            near = rows[rows["verdict"] == SHORT].set_index("method")["worst_group"]
            line = f"With {n:,} patients no method clearly keeps its promise"
            line += f", and {near.idxmax()} comes closest." if len(near) else ". Ask for less, or simplify the models."
        else:
            # The default is kept unless another method is clearly narrower, since it assumes the least.
            best = DEFAULT_METHOD if sound.get(DEFAULT_METHOD, np.inf) <= 1.1 * sound.min() else sound.idxmin()
            line = f"With {n:,} patients, use {best}: it keeps its promise at {sound[best]:.2f} times the ideal width."
        if avoid := list(rows["method"][rows["verdict"] == AVOID]):
            line += f" Avoid {listing(avoid, most=7)}: too often the interval holds less than it promises."
        if absent := list(rows["method"][rows["verdict"] == OFTEN_NONE]):
            line += f" There is often no interval from {listing(absent, most=7)}."
        lines.append(line)
    return lines
