"""How much the assumption about dropouts matters: the results as their outcomes are made worse by delta."""

import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Progress
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.estimation.methods.calibrated.base import Model
from dtr_core.estimation.methods.calibrated.method import family_of
from dtr_core.results.asking import Goal, Patients, query_for, result_table
from dtr_core.results.comparisons import compare, ordered_pairs, verdicts_on
from dtr_core.results.source import FittedAnalysis
from dtr_core.threads import one_thread
from dtr_core.trial.trial import Trial

# By default delta runs to about this many standard deviations, or log hazard ratios, in at most so many round steps.
_REACH, _STEPS = 2, 20
_MOST_DELTAS = 200


def default_deltas(trial: Trial) -> list[float]:
    reach = _REACH * trial.study.outcome.kind.spread(trial) or 1.0
    power = 10.0 ** math.floor(math.log10(reach / _STEPS))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if reach / (size * power) <= _STEPS)
    return [float(f"{count * step:.12g}") for count in range(math.ceil(reach / step) + 1)]


def _shifted_rows(trial: Trial, stage: int, treatment: Any) -> Bools:
    decision = trial.decisions[stage - 1]
    if treatment is None:
        return trial.timeline.leavers
    variable = trial.variables[decision.treatment]
    if (code := variable.code_of(treatment)) is None:
        raise InputError(
            f"There is no treatment {quoted(treatment)} at stage {stage}. {suggestion(str(treatment), variable.levels)}"
        )
    return trial.timeline.leavers & (trial.given(decision) == code)


def _models(live: FittedAnalysis, stage: int, rows: Bools, deltas: Sequence[float]) -> Iterator[Model]:
    """The plan stays as it was learned."""
    family = family_of(live.evaluation)
    _, pseudo, fitted = next(found for found in family.backwards() if found[0] == stage)
    for delta in deltas:
        yield (family.fit(stage, family.worsened(pseudo, rows, delta), family.weights) if delta else fitted).model


@one_thread()
def sensitivity(
    live: FittedAnalysis,
    deltas: Iterable[float] | None,
    treatment: Any,
    goal: Goal,
    alpha: float,
    patients: Patients,
    stage: int,
    progress: Progress | None = None,
) -> pd.DataFrame:
    query_for(live, patients, stage, alpha)
    if not live.trial.timeline.leavers.any():
        raise InputError(
            "No patient in the analysis lacks an outcome or was lost, so there is nothing to shift. "
            'If rows were left out, set gaps = "adjust".'
        )
    asked = default_deltas(live.trial) if deltas is None else list(deltas) if isinstance(deltas, Iterable) else [deltas]
    if len(asked) > _MOST_DELTAS or not all(isinstance(delta, Real) and math.isfinite(delta) for delta in asked):
        raise InputError(f"deltas must be at most {_MOST_DELTAS} finite numbers, in the outcome's own units.")
    asked, outcome, tables = sorted({0.0, *map(float, asked)}), live.study.outcome, []
    score = outcome.kind.goal if goal is None else outcome.kind.score_of(goal)
    for delta, model in zip(
        asked, _models(live, stage, _shifted_rows(live.trial, stage, treatment), asked), strict=True
    ):
        query = query_for(live, patients, stage, alpha)
        both = ordered_pairs(query)
        one, other = both[:, np.lexsort(both[::-1])]
        found, notes = compare(model, query, one, other, alpha)
        chance = np.full((len(query), 3), np.nan) if score is None else model.chance(query, score, alpha)[0]
        values = {
            "delta": delta,
            "expected": model.expected(query)[0][one],
            **dict(zip(("chance", "chance_lower", "chance_upper"), chance[one].T, strict=True)),
            "versus": query.shown[query.scope.treatment][other],
            **dict(zip(("difference", "difference_lower", "difference_upper"), found, strict=True)),
            "verdict": verdicts_on(model, query, one, other, alpha, live.important)[0],
            "changes_at": np.nan,
        }
        tables.append(result_table(query, values, notes, one))
        if progress:
            progress(len(tables) / len(asked))
    verdicts, nearest = np.array([table["verdict"] for table in tables]), np.argsort(np.abs(asked), kind="stable")
    changed = (verdicts != verdicts[asked.index(0)])[nearest]
    changes_at = np.where(changed.any(axis=0), np.array(asked)[nearest][changed.argmax(axis=0)], np.nan)
    return pd.concat([table.assign(changes_at=changes_at) for table in tables], ignore_index=True)
