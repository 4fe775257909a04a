"""How often a sound trial is asked a question: python -m benchmarks.sweep.questions FIRST_SEED COUNT

Each of the sweep's trials gets the spare columns that an export has, and is read with its right study.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.sweep.population import Population
from dtr_core.trial.proposals.proposal import View
from dtr_core.trial.proposals.settling import Settling


def with_spare_columns(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Some go with the outcome or the treatment, as real ones do. None decides a treatment or who leaves."""
    rng = np.random.default_rng([seed, 4])
    n = len(table)
    outcome = table.filter(regex=r"^y\d*$").iloc[:, -1].rank(pct=True)
    before = {
        "patient_id": rng.permutation(n) + 1001,
        "site": rng.integers(1, rng.integers(3, 25), n, endpoint=True),
        "enrolled": np.sort(rng.integers(0, 900, n)),
        "age": rng.integers(18, 91, n),
        "sex": rng.choice(["F", "M"], n),
        "smoker": 1 * (rng.random(n) < 0.2),
        "weight": rng.normal(80, 15, n).round(),
        "ecog": rng.choice(4, n, p=[0.5, 0.3, 0.15, 0.05]),
    }
    after = {
        "adverse_event": 1 * (rng.random(n) < np.where(table["a1"] == "A1", 0.1, 0.3)),
        "satisfaction": (10 * outcome + rng.normal(0, 2, n)).clip(0, 10).round(),
        "cost": rng.lognormal(7, 1, n).round(2),
        "sessions": rng.poisson(6, n),
        "notes": np.where(rng.random(n) < 0.05, "see chart", ""),
    }
    return pd.concat([pd.DataFrame(before), table, pd.DataFrame(after)], axis=1)


def proposed(seed: int) -> tuple[list[str], list[str]]:
    """The questions, and the codes of the actions."""
    population = Population.draw(seed)
    study = population.study()
    settling = Settling(View(with_spare_columns(population.trial(), seed), study), study).run()
    if settling.fault:
        print(f"Seed {seed} is refused: {settling.fault}")
    acted = [one.code for one in settling.findings if one.code.startswith("acted_")]
    return [one.evidence.text() for one in settling.questions], acted


def main() -> None:
    first, count = map(int, sys.argv[1:])
    seeds = range(first, first + count)
    found = Parallel(-1)(delayed(proposed)(seed) for seed in seeds)
    for seed, (questions, _) in zip(seeds, found, strict=True):
        print(*(f"Seed {seed}: {text}\n" for text in questions), sep="", end="")
    print("Actions:", dict(Counter(code for _, acted in found for code in acted)))
    print(f"{sum(bool(questions) for questions, _ in found)} of {count:,} trials are asked a question")


if __name__ == "__main__":
    main()
