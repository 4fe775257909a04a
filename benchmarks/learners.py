"""Measure the learners against simulated truth: python -m benchmarks.learners [regret] [power] [--datasets N]"""

import argparse
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dtr_core
from dtr_core.estimation.plans.learners.registry import LEARNERS

BASELINE = ["age", "score", "crp", "male", "relapsed", "setting"]
INTERIM = ["change", "side_effects"]
Effect = Callable[[pd.DataFrame], Any]


@dataclass(frozen=True)
class World:
    """The benefit of treatment 1 over treatment 0 at each stage. The noise has a standard deviation of 1."""

    first: Effect
    second: Effect


WORLDS = {
    "one is best for all": World(lambda d: 0.3, lambda d: 0.4),
    "a weak modifier": World(lambda d: 0.3 + 0.03 * (d.score - 20), lambda d: -0.35 + 0.2 * d.change),
    "a strong modifier": World(lambda d: (d.age - 52) / 25, lambda d: 0.5 - 1.1 * d.side_effects),
    "steps": World(lambda d: np.where(d.crp > 4, 0.8, -0.4), lambda d: np.where((d.change < 0) & d.male, -0.9, 0.4)),
    "curves": World(lambda d: 0.5 - ((d.score - 20) / 7) ** 2, lambda d: 1.2 * np.exp(-(d.change**2)) - 0.6),
    "many modifiers": World(
        lambda d: (d.age - 55) / 60 - (d.score - 20) / 20 + 0.4 * (d.male - d.relapsed + (d.setting == "ward")),
        lambda d: 0.2 * d.change + 0.4 * (d.side_effects - d.male + d.relapsed) + (d.age - 55) / 60,
    ),
}
NOTHING_HELPS = World(lambda d: 0.0, lambda d: 0.0)


def study(learner: str) -> dtr_core.Study:
    stages = [{"treatment": "a1", "covariates": BASELINE}, {"treatment": "a2", "covariates": INTERIM}]
    outcome = {"column": "y", "better": "higher"}
    return dtr_core.Study.model_validate({"learner": learner, "outcome": outcome, "stage": stages})


def patients(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """The first treatment does not move the interim facts, so the best plan is known."""
    score = np.round(rng.normal(20, 5, n))
    return pd.DataFrame(
        {
            "age": rng.integers(30, 81, n),
            "score": score,
            "crp": np.round(rng.lognormal(1, 0.8, n), 1),
            "male": 1 * (rng.random(n) < 0.5),
            "relapsed": 1 * (rng.random(n) < 0.3),
            "setting": rng.choice(["clinic", "home", "ward"], n, p=[0.5, 0.25, 0.25]),
            "change": np.round((score - 20) / 12 + 0.9 * rng.normal(size=n), 2),
            "side_effects": 1 * (rng.random(n) < 0.35),
        }
    )


def mean_outcome(world: World, d: pd.DataFrame) -> pd.Series:
    prognosis = 0.6 * d.change - (d.score - 20) / 15 - 0.2 * np.log(d.crp + 0.1) - 0.3 * d.relapsed
    return prognosis + (d.a1 - 0.5) * world.first(d) + (d.a2 - 0.5) * world.second(d)


def trial(world: World, rng: np.random.Generator, n: int) -> pd.DataFrame:
    table = patients(rng, n).assign(a1=rng.integers(2, size=n), a2=rng.integers(2, size=n))
    return table.assign(y=mean_outcome(world, table) + rng.normal(size=n))


def plan_value(world: World, analysis: dtr_core.Analysis, new: pd.DataFrame) -> float:
    """A patient who is given no treatment gets one by the toss of a coin."""
    new = new.assign(a1=analysis.recommend(new).fillna(0))
    return float(mean_outcome(world, new.assign(a2=analysis.recommend(new, 2).fillna(0.5))).mean())


def regret(world: World, analysis: dtr_core.Analysis, new: pd.DataFrame) -> float:
    """The share of the best plan's lead over coin tosses that the learned plan loses."""
    best = mean_outcome(world, new.assign(a1=world.first(new) > 0, a2=world.second(new) > 0)).mean()
    tossed = mean_outcome(world, new.assign(a1=0.5, a2=0.5)).mean()
    return float((best - plan_value(world, analysis, new)) / (best - tossed))


def regrets(name: str, n: int, datasets: int) -> dict[str, Any]:
    rng = np.random.default_rng([zlib.crc32(name.encode()), n])
    new = patients(rng, 3_000)
    tables = [trial(WORLDS[name], rng, n) for _ in range(datasets)]
    found = {
        learner: np.mean([regret(WORLDS[name], dtr_core.analyze(table, study(learner)), new) for table in tables])
        for learner in LEARNERS
    }
    return {"n": n, "world": name, **found}


def power(name: str, learner: str, n: int, datasets: int) -> dict[str, Any]:
    """How often the learned plan's limits hold its true mean, and how often a gain from tailoring is shown."""
    world = WORLDS.get(name, NOTHING_HELPS)
    rng = np.random.default_rng([zlib.crc32(name.encode()), n])
    new = patients(rng, 20_000)
    rows = []
    for seed in range(datasets):
        analysis = dtr_core.analyze(trial(world, rng, n), study(learner), seed)
        truth = plan_value(world, analysis, new)
        row = {}
        for estimator in ("ipw", "aipw"):
            plans = analysis.plans(estimator=estimator)
            row[f"held, {estimator}"] = plans["lower"].iloc[-1] <= truth <= plans["upper"].iloc[-1]
            row[f"gain, {estimator}"] = "shown a gain" in plans.attrs["summary"][-1]
        rows.append(row)
    return {"n": n, "world": name, "learner": learner, **pd.DataFrame(rows).mean().sort_index()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["regret", "power"])
    parser.add_argument("--datasets", type=int, default=100)
    options = parser.parse_args()
    if "regret" in options.parts:
        jobs = [delayed(regrets)(name, n, options.datasets) for n in (200, 1000) for name in WORLDS]
        found = pd.DataFrame(Parallel(-1)(jobs)).set_index(["n", "world"])
        print(found.round(2).to_string(), found.groupby("n").mean().round(3).to_string(), sep="\n")
    if "power" in options.parts:
        asked = [("nothing helps", 200), ("a strong modifier", 200), ("a strong modifier", 500)]
        learners = ("linear", "adaptive", "tree")
        jobs = [delayed(power)(name, learner, n, options.datasets) for name, n in asked for learner in learners]
        print(pd.DataFrame(Parallel(-1)(jobs)).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
