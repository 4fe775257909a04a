"""Measure the limits for whole plans against simulated truth: python -m benchmarks.plans [--datasets N]"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import dtr_core
from dtr_core.arrays import Floats

Policy = Callable[[pd.DataFrame, int], Any]
# The size of the treatments' effects, the noise, and whether patients are lost.
SETTINGS: dict[str, tuple[float, Callable[[np.random.Generator, int], Floats], bool]] = {
    "nothing helps": (0, lambda rng, n: rng.normal(size=n), False),
    "tailoring helps": (1, lambda rng, n: rng.normal(size=n), False),
    "skewed": (0.3, lambda rng, n: rng.exponential(size=n) - 1, False),
    "dropout": (0.5, lambda rng, n: rng.normal(size=n), True),
}
STUDY = dtr_core.Study.model_validate(
    {
        "gaps": "adjust",
        "learner": "linear",
        "outcome": {"column": "y", "better": "higher"},
        "stage": [
            {"treatment": "a1", "covariates": ["x"]},
            {"treatment": "a2", "covariates": ["s"], "eligible": "s < 0.5"},
        ],
    }
)


def smart(setting: str, rng: np.random.Generator, n: int, policy: Policy | None = None) -> pd.DataFrame:
    """Non-responders are randomised again. With a `policy`, everyone follows it and stays."""
    effect, noise, loses = SETTINGS[setting]
    table = pd.DataFrame({"x": rng.normal(size=n)})
    table["a1"] = policy(table, 1) if policy else rng.integers(2, size=n)
    table["s"] = table["x"] / 2 + effect * table["a1"] * (0.2 + table["x"] / 2) + rng.normal(size=n)
    table["a2"] = pd.Series(policy(table, 2) if policy else rng.integers(2, size=n), table.index, float).where(
        table["s"] < 0.5
    )
    table["y"] = table["x"] / 2 + table["s"] / 2 + effect * table["a2"].fillna(0) * (0.8 + table["s"]) + noise(rng, n)
    if loses and not policy:
        table["y"] = table["y"].mask(rng.random(n) < special.expit(-1.4 - table["s"] / 2))
    return table


def _fixed(*treatments: int) -> Policy:
    return lambda _, stage: treatments[stage - 1]


def measure(setting: str, n: int, datasets: int) -> dict[str, float]:
    """How often the limits hold the truth. The learned plan's truth is the mean of those who follow it."""

    def mean(policy: Policy, size: int) -> float:
        return float(smart(setting, np.random.default_rng(0), size, policy)["y"].mean())

    truth = np.array([mean(_fixed(a1, a2), 400_000) for a1 in (0, 1) for a2 in (0, 1)])
    gaps, rng, rows = (truth - truth[:, None])[np.triu_indices(4, 1)], np.random.default_rng(n), []
    for seed in range(datasets):
        analysis = dtr_core.analyze(smart(setting, rng, n), STUDY, seed)
        plans, pairs = analysis.plans(), analysis.plan_differences()
        pairs, means = (
            pairs[pairs["plan"] != plans["plan"].iloc[-1]],
            np.append(truth, mean(analysis.recommend, 10_000)),
        )
        held = ((plans["lower"] <= means) & (means <= plans["upper"])).to_numpy()
        rows.append(
            {
                "means": held[:4].mean(),
                "differences": ((pairs["lower"] <= gaps) & (gaps <= pairs["upper"])).mean(),
                "best in the set": plans["could_be_best"][truth.argmax()],
                "learned": held[4],
                "gain claimed": "shown a gain" in plans.attrs["summary"][-1],
            }
        )
    return pd.DataFrame(rows).astype(float).mean().to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=300)
    datasets = parser.parse_args().datasets
    found = Parallel(-1)(delayed(measure)(name, 200, datasets) for name in SETTINGS)
    print(pd.DataFrame(found, list(SETTINGS)).round(3).to_string())


if __name__ == "__main__":
    main()
