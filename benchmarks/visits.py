"""Measure the curves against simulated truth, and their cost: python -m benchmarks.visits [--datasets N]"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from timeit import timeit
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dtr_core
from benchmarks.populations.visits import COURSES, GOAL, Course, Policy, name

PATIENTS = pd.DataFrame({"x": [-0.8, 0.8]})
_GOAL_SCORES = {"yes_no": 0, "ordered": 2}
_TIMED = {"complete": Course("score"), "with gaps": Course("score", leave=0.03, miss=0.05)}
_TEN_VISITS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12)


def fixed_plan(*treatments: str) -> Policy:
    return lambda table, stage: np.full(len(table), treatments[stage - 1])


def _true_curve(course: Course, policy: Policy, size: int) -> pd.Series:
    future = course.follow(np.random.default_rng(0), size, policy)
    return pd.Series({time: future[name(time)].mean() for time in course.times})


def holds(table: pd.DataFrame, truth: Any, prefix: str = "") -> Any:
    return ((table[f"{prefix}lower"] <= truth) & (truth <= table[f"{prefix}upper"])).to_numpy()


def _of_patients(course: Course, analysis: dtr_core.Analysis, rng: np.random.Generator) -> list[dict[str, Any]]:
    rows = []
    for (x, treatment), curve in analysis.curves(patients=PATIENTS).groupby(["x", "treatment"]):
        future = course.follow(rng, 6_000, analysis.recommend, x=x, a1=treatment)
        for row in curve.to_dict("records"):
            scores = future[name(row["time"])]
            chance = (scores <= _GOAL_SCORES.get(course.kind, GOAL)).mean()
            found = {"time": row["time"], "chance": row["chance_lower"] <= chance <= row["chance_upper"]}
            found["bias"] = (row["expected"] - scores.mean()) / scores.std()
            found["squared error"] = found["bias"] ** 2
            if course.kind != "yes_no":
                found["range"] = scores.between(row["lower"], row["upper"]).mean() >= 0.9
            rows.append(found)
    return rows


def _of_plans(course: Course, analysis: dtr_core.Analysis, embedded: list[pd.Series]) -> list[dict[str, Any]]:
    truth = pd.DataFrame([*embedded, _true_curve(course, analysis.recommend, 20_000)])
    rows = []
    for when, table in analysis.plan_curves().groupby("time"):
        held = holds(table, truth[when].to_numpy())
        changes = holds(table, (truth[when] - truth[0]).to_numpy(), "change_")
        if when:
            rows.append({"time": when, "plans": held[:4].mean(), "learned": held[4], "change": changes[:4].mean()})
    held = holds(analysis.plans(measure="area"), np.trapezoid(truth.to_numpy(), course.times))
    return [*rows, {"time": 12, "area": held[:4].mean()}]


def _of_area_gaps(course: Course, analysis: dtr_core.Analysis, embedded: list[pd.Series]) -> dict[str, Any]:
    areas = np.trapezoid(embedded, course.times)
    pairs = analysis.plan_differences(measure="area").iloc[[0, 1, 2, 4, 5, 7]]
    return {"time": 12, "area gaps": holds(pairs, (areas - areas[:, None])[np.triu_indices(4, 1)]).mean()}


def measure(course: Course, n: int, datasets: int) -> pd.DataFrame:
    """By visit: how often each range holds 0.9 of outcomes, and each pair of limits holds the truth.

    The area's differences mostly hold or miss together, and have one row to the others' five, so they get more trials.
    """
    embedded = [_true_curve(course, fixed_plan(first, second), 300_000) for first in "AB" for second in "CD"]
    rng = np.random.default_rng(n)
    rows = []
    for seed in range(datasets):
        analysis = dtr_core.analyze(course.trial(rng, n), course.study(), seed)
        rows += _of_patients(course, analysis, rng) + _of_plans(course, analysis, embedded)
    quick = course.study().model_copy(update={"learner": "linear"})
    for seed in range(4 * datasets):
        rows.append(_of_area_gaps(course, dtr_core.analyze(course.trial(rng, n), quick, seed), embedded))
    return pd.DataFrame(rows).astype(float).groupby("time").mean()


def time_ratio(one: Callable[[], Any], other: Callable[[], Any]) -> float:
    """Of their fastest times. They take turns, so that a busy spell slows both."""
    return float(np.divide(*np.min([[timeit(work, number=1) for work in (one, other)] for _ in range(9)], axis=0)))


def cost(title: str, n: int) -> dict[str, float]:
    """Ten visits' time over one outcome's, from the table to the results."""
    course = replace(_TIMED[title], times=_TEN_VISITS)
    table = course.trial(np.random.default_rng(0), n)
    ten = course.study()
    one = ten.model_copy(update={"outcome": ten.outcome.with_keys(visits={})})

    def of_one() -> None:
        analysis = dtr_core.analyze(table, one)
        analysis.intervals()
        analysis.chance()

    def published(study: dtr_core.Study) -> Callable[[], str]:
        return lambda: dtr_core.publish_aid(dtr_core.analyze(table, study)).to_json()

    return {
        "curves": time_ratio(lambda: dtr_core.analyze(table, ten).curves(), of_one),
        "plans": time_ratio(
            lambda: dtr_core.analyze(table, ten).plan_curves(), lambda: dtr_core.analyze(table, one).plans()
        ),
        "aid": time_ratio(published(ten), published(one)),
        "page, MB": len(dtr_core.make_page(dtr_core.publish_aid(dtr_core.analyze(table, ten)))) / 1e6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    datasets = parser.parse_args().datasets
    print(
        pd.DataFrame({(title, n): cost(title, n) for title in _TIMED for n in (200, 1_000, 10_000)})
        .round(2)
        .to_string()
    )
    asked = [(title, n) for title in COURSES for n in (200, 1_000)]
    found = Parallel(-1)(delayed(measure)(COURSES[title], n, datasets) for title, n in asked)
    print(pd.concat(found, keys=asked).round(3).to_string())


if __name__ == "__main__":
    main()
