"""Simulate trials of the sizes that `trial_size` gives, and analyse each with this product.

Usage: python -m benchmarks.size [--datasets N] [NAME ...]
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dtr_core
from dtr_core.arrays import Floats, Ints

_CLUSTERS = {"cluster_size": 20, "icc": 0.1}
_SURVIVAL = {"medians": (12, 20), "horizon": 24}
SETTINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "first": ("first_stage", {"effect": 0.5, "response": 0.4}),
    "first, large effect": ("first_stage", {"effect": 1.2, "response": 0.4}),
    "first, yes or no": ("first_stage", {"chances": (0.15, 0.05), "response": 0.4}),
    "first, censored": ("first_stage", {**_SURVIVAL, "response": 0.4, "dropout": 0.3}),
    "first, clusters": ("first_stage", {"effect": 0.5, "response": 0.4, **_CLUSTERS}),
    "second": ("second_stage", {"effect": 0.5, "response": 0.4}),
    "second, one arm": ("second_stage", {"effect": 0.8, "response": 0.4, "again": "one_arm", "dropout": 0.2}),
    "second, censored": ("second_stage", {**_SURVIVAL, "response": 0.4}),
    "plans": ("plans", {"effect": 0.3, "response": 0.4}),
    "plans, everyone": ("plans", {"effect": 0.5, "again": "everyone", "power": 0.9}),
    "plans, one arm": ("plans", {"effect": 0.5, "response": 0.4, "again": "one_arm"}),
    "plans, large effect": ("plans", {"effect": 1.0, "response": 0.4}),
    "plans, repeated": ("plans", {"effect": 0.3, "response": 0.4, "correlation": 0.6}),
    "plans, dropout": ("plans", {"effect": 0.5, "response": 0.4, "dropout": 0.3}),
    "plans, yes or no": ("plans", {"chances": (0.5, 0.35), "response": 0.4}),
    "plans, yes or no, large effect": ("plans", {"chances": (0.7, 0.3), "response": 0.4}),
    "plans, yes or no, repeated": ("plans", {"chances": (0.6, 0.4), "response": 0.4, "correlation": 0.5}),
    "plans, censored": ("plans", {**_SURVIVAL, "response": 0.4, "dropout": 0.3}),
    "plans, clusters": ("plans", {"effect": 0.5, "response": 0.4, **_CLUSTERS}),
    "plans, clusters, yes or no": ("plans", {"chances": (0.55, 0.3), "response": 0.4, **_CLUSTERS}),
    "plans, clusters, all": (
        "plans",
        {"effect": 0.5, "response": 0.4, "correlation": 0.5, "dropout": 0.2, **_CLUSTERS},
    ),
}
# The second decision comes soon, which is the hardest case for plans' survival.
_DECISION_TIME = 0.01


def _outcomes(rng: np.random.Generator, given: dict[str, Any], side: Ints, unit: Ints) -> dict[str, Floats]:
    """With exactly the stated correlations. `side` says which of the two that are compared each patient is on."""
    size = len(side)
    icc = given.get("icc", 0)
    correlation = given.get("correlation", 0)
    if "medians" in given:
        lasts = _DECISION_TIME + rng.exponential(np.array(given["medians"])[side] / np.log(2))
        rate = -np.log1p(-given.get("dropout", 0)) / given["horizon"]
        followed = np.minimum(_DECISION_TIME + rng.exponential(size=size) / max(rate, 1e-9), 2 * given["horizon"])
        return {"y": np.minimum(lasts, followed), "seen": 1.0 * (lasts < followed)}
    if "chances" in given:
        # Each outcome is a copy of the cluster's or of the baseline's, or else is drawn afresh.
        chance = np.array(given["chances"])[side]
        before = np.mean(given["chances"])
        of_copy = (np.minimum(chance, before) - chance * before) / np.sqrt(
            chance * (1 - chance) * before * (1 - before)
        )
        baseline, fresh, source = rng.random((3, size))
        uniform = np.where(
            source < np.sqrt(icc), rng.random(size)[unit], np.where(source < correlation / of_copy, baseline, fresh)
        )
        found = {"x": 1.0 * (baseline < before), "y": 1.0 * (uniform < chance)}
    else:
        baseline, own, shared = rng.normal(size=(3, size))
        noise = correlation * baseline + np.sqrt(icc) * shared[unit] + np.sqrt(1 - icc - correlation**2) * own
        found = {"x": baseline, "y": given["effect"] * side + noise}
    found["y"][rng.random(size) < given.get("dropout", 0)] = np.nan
    return found


def is_shown(aim: str, given: dict[str, Any], size: int, rng: np.random.Generator) -> bool:
    """Whether one trial's limits leave out 0. A trial that gives none has shown nothing."""
    unit = np.arange(size) // given.get("cluster_size", 1)
    first, second = rng.integers(2, size=(2, size))[:, unit]
    again = given.get("again", "non_responders")
    goes_on = (rng.random(size)[unit] >= given.get("response", 0)) & ((first == 0) | (again != "one_arm"))
    side = second * goes_on if aim == "second_stage" else first
    table = pd.DataFrame({"unit": unit, "a1": first, "a2": np.where(goes_on, second, np.nan)})
    table = table.assign(goes_on=1 * goes_on, **_outcomes(rng, given, side, unit))
    is_adjusted = "correlation" in given
    outcome = {"column": "y", "better": "higher"}
    outcome |= {"status": "seen", "horizon": given["horizon"]} if "medians" in given else {}
    # A given rule saves the time of learning one, which these comparisons do not use.
    stages = [
        {"treatment": "a1", "covariates": ["x"] * is_adjusted, "rule": [{"give": 0}]},
        {"treatment": "a2", "eligible": "goes_on == 1", "time": _DECISION_TIME, "rule": [{"give": 0}]},
    ]
    keys = {"gaps": "adjust", "cluster": "unit" if "icc" in given else None}
    try:
        analysis = dtr_core.analyze(table, dtr_core.Study.model_validate({"outcome": outcome, "stage": stages, **keys}))
    except dtr_core.InputError:
        return False
    if aim == "plans":
        plans = analysis.plans(adjusted=is_adjusted).query("kind == 'embedded'")["plan"].sort_values()
        pair = {plans.iloc[0], plans.iloc[-1]}
        rows = analysis.plan_differences(adjusted=is_adjusted)
        rows = rows[rows["plan"].isin(pair) & rows["versus"].isin(pair)]
    else:
        rows = analysis.main_effects(adjusted=is_adjusted)
        rows = rows[rows["stage"] == (1 if aim == "first_stage" else 2)]
    return bool((rows["lower"] * rows["upper"] > 0).iloc[:1].any())


def measure(name: str, datasets: int) -> dict[str, Any]:
    aim, given = SETTINGS[name]
    size = dtr_core.trial_size(aim, **given)["patients"]
    rng = np.random.default_rng(list(SETTINGS).index(name))
    power = np.mean([is_shown(aim, given, size, rng) for _ in range(datasets)])
    return {"setting": name, "patients": size, "stated": given.get("power", 0.8), "simulated": power}


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--datasets", type=int, default=1000)
    parser.add_argument("names", nargs="*", default=list(SETTINGS))
    arguments = parser.parse_args()
    rows = Parallel(-1)(delayed(measure)(name, arguments.datasets) for name in arguments.names)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
