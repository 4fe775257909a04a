"""The public faces of "Which method for my trial?" and "How many patients?"."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from dtr_core.api.analysis import Analysis, fitted_of
from dtr_core.errors import InputError, check_seed
from dtr_core.estimation.methods.promise import Promise
from dtr_core.planning.simulation.assessment import Assessment
from dtr_core.planning.simulation.mimic import Stress
from dtr_core.planning.simulation.runner import on_cores, run
from dtr_core.planning.sizing.design import Design, check_choice, effect_of
from dtr_core.planning.sizing.power import AIMS, Comparison
from dtr_core.planning.sizing.precision import PrecisionStudy


def assess_methods(
    analysis: Analysis,
    *,
    n: Iterable[int] = (),
    datasets: int = 200,
    gamma: float = 0.9,
    alpha: float = 0.05,
    heavy_tails: bool = False,
    riskier: float = 1.0,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """Score every method on simulated trials like this one, at each size in `n` or else at the trial's own.

    The result's `attrs` hold the "recommendation" and the generator's "assumptions", as lists of sentences.

    >>> "coverage" in dtr_core.assess_methods(analysis, n=[200], datasets=20, workers=1)
    True
    """
    sizes = n if isinstance(n, Iterable) else [n]
    plan = Assessment.of(fitted_of(analysis), sizes, datasets, Promise(gamma, alpha), Stress(heavy_tails, riskier))
    return run(plan, partial(on_cores, workers=workers), progress)


def _refuse_unused(aim: str, **given: Any) -> None:
    if unused := [name for name, value in given.items() if value is not None]:
        raise InputError(f'The aim "{aim}" does not use {unused[0]}. Leave it out, or choose another aim.')


def trial_size(
    aim: str,
    *,
    effect: float | None = None,
    chances: Sequence[float] | None = None,
    medians: Sequence[float] | None = None,
    horizon: float | None = None,
    response: float | None = None,
    again: str = "non_responders",
    correlation: float = 0.0,
    cluster_size: float = 1,
    icc: float | None = None,
    dropout: float = 0.0,
    alpha: float = 0.05,
    power: float = 0.8,
    patients: int | None = None,
    width: float | None = None,
    margin: float | None = None,
    groups: int = 2,
    pilot: Analysis | None = None,
    gamma: float = 0.9,
    datasets: int = 50,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """The `patients` that a two-stage SMART needs, with its `clusters`, `power`, a `sentence` and a power `curve`.

    `aim` is "first_stage", "second_stage" or "plans", with an `effect`, two `chances`, or two `medians` and a
    `horizon`. Given `patients`, it finds their power. The aim "precision" takes a `width` or a `margin`, and is
    simulated. docs/size.md describes each argument.

    >>> dtr_core.trial_size("plans", effect=0.3, response=0.4)["patients"]
    559
    """
    aim = check_choice("aim", aim, {**AIMS, "precision": ""})
    design = Design(again, response, correlation, cluster_size, icc, dropout)
    if aim in AIMS:
        _refuse_unused(aim, width=width, margin=margin, pilot=pilot)
        difference = effect_of(dropout, effect, chances, medians, horizon)
        return Comparison(aim, design, difference, alpha).result(power, patients)
    _refuse_unused(aim, effect=effect, chances=chances, medians=medians, horizon=horizon, patients=patients)
    if pilot is not None:
        _refuse_unused("precision with a pilot", response=response, icc=icc, correlation=correlation or None)
    check_seed(seed)
    live = None if pilot is None else fitted_of(pilot)
    study = PrecisionStudy.of(live, design, groups, (width, margin), power, Promise(gamma, alpha), datasets, seed)
    table = run(study, partial(on_cores, workers=workers), progress)
    assert table is not None
    return {**table.attrs, "clusters": None, "power": power, "curve": table.to_dict("records")}
