"""Measure regions, joint chances and yes-or-no chances against simulated truth:
python -m benchmarks.outcomes [--datasets N] [POPULATION ...]
"""

import argparse
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import dtr_core
from benchmarks.populations.parts import two_by_two
from benchmarks.truth import Cohort
from dtr_core.arrays import Floats

# From the cohort, the second treatment, the interim score and the main outcome's noise.
Harm = Callable[[Cohort, Floats, Floats, Floats], Floats]


@dataclass(frozen=True)
class Outcomes:
    """A benefit y, a measured harm, and a bad event whose log odds start at `odds`."""

    harm: Harm
    odds: float = -1
    dropout: bool = False
    event_is_main: bool = False

    @property
    def study(self) -> dtr_core.Study:
        outcomes: list[dict[str, Any]] = [
            {"column": "y", "better": "higher", "goal": 0.3},
            {"column": "harm", "better": "lower", "goal": 2},
            {"column": "event", "better": "lower", "event": 1},
        ]
        main, *also = outcomes[:: -1 if self.event_is_main else 1]
        stages = [{"treatment": f"a{k}", "covariates": [f"s{k}"]} for k in (1, 2)]
        return dtr_core.Study.model_validate({"outcome": main, "also": also, "stage": stages, "gaps": "adjust"})

    def draw(self, c: Cohort) -> pd.DataFrame:
        s1, a1, s2, a2 = two_by_two(c)
        luck = c.normal()
        y = s2 / 2 + a2 * (0.3 - s2 / 2) + luck
        event = c.flip(special.expit(self.odds + 0.5 * a1 + 0.4 * s1 - 0.5 * s2 + a2 * (0.3 + 0.4 * s2) - luck))
        return pd.DataFrame({**c.columns, "y": y, "harm": a1 / 2 + self.harm(c, a2, s2, luck), "event": event})

    def trial(self, rng: np.random.Generator, n: int) -> pd.DataFrame:
        table = self.draw(Cohort(rng, n))
        if self.dropout:
            table.loc[rng.random(n) < special.expit(-1.5 - 0.8 * table["s2"]), ["y", "harm", "event"]] = np.nan
            table.loc[rng.random(n) < 0.1, "harm"] = np.nan
        return table


def _linked(weight: float) -> Harm:
    return lambda c, a2, s2, luck: 1.5 + 0.7 * a2 + weight * luck + np.sqrt(1 - weight**2) * c.normal()


POPULATIONS = {
    "no dependence": Outcomes(_linked(0)),
    "benefit comes with harm": Outcomes(_linked(0.7)),
    "benefit comes without harm": Outcomes(_linked(-0.8), event_is_main=True),
    "skewed harm, in one tail": Outcomes(
        lambda c, a2, s2, luck: a2 / 2 + np.exp(0.6 * np.maximum(-luck, 0) + 0.4 * c.normal())
    ),
    "rare harm": Outcomes(lambda c, a2, s2, luck: c.flip(0.04 + 0.04 * a2) * (3 + np.abs(luck)), odds=-4.5),
    "dropout": Outcomes(lambda c, a2, s2, luck: 1.5 + a2 / 2 - s2 / 2 - 0.5 * luck + c.normal(), dropout=True),
}


def measure(name: str, n: int, datasets: int) -> dict[str, Any]:
    """The share of regions that hold 90% of new patients, and of limits that hold the true chance. None is a miss."""
    population, rng, rows = POPULATIONS[name], np.random.default_rng([zlib.crc32(name.encode()), n]), []
    for _ in range(datasets):
        analysis = dtr_core.analyze(population.trial(rng, n), population.study)
        region, event = analysis.region().set_index("outcome"), analysis.outcome("event").chance()
        tables = {
            "two goals": analysis.joint_chance({"event": None}),
            "three goals": analysis.joint_chance(),
            "yes or no": event,
        }
        for group, start in enumerate(event.itertuples()):
            new = population.draw(Cohort(rng, 8_000, {"s1": start.s1, "a1": start.treatment}, analysis))
            inside = [new[own].between(*region.loc[own].iloc[group][["lower", "upper"]]) for own in ("y", "harm")]
            two, spared = (new["y"] >= 0.3) & (new["harm"] <= 2), new["event"] == 0
            row = {"region": (inside[0] & inside[1]).mean() >= 0.9}
            for (title, table), met in zip(tables.items(), (two, two & spared, spared), strict=True):
                row[title] = table["chance_lower"][group] <= met.mean() <= table["chance_upper"][group]
            rows.append(row)
    return {"population": name, "n": n, **pd.DataFrame(rows).mean().to_dict()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--datasets", type=int, default=100)
    options = parser.parse_args()
    found = Parallel(-1)(
        delayed(measure)(name, n, options.datasets) for n in (200, 1000) for name in options.populations
    )
    print(pd.DataFrame(found).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
