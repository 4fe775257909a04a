"""Keep a lone, far-out value from showing through a decision aid's means, spreads and tails."""

from dataclasses import replace

import numpy as np

from dtr_core.arrays import Floats, coarse
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.findings import Finding, caution

# A value is far out if it lies this many times further beyond the tenth most extreme than the rest are wide.
_FENCE = 3


def _pulled_in(values: Floats) -> Floats:
    ordered = np.sort(values[~np.isnan(values)])
    inner = min(SMALL_GROUP, len(ordered) // 4)
    if not inner or (width := ordered[-inner] - ordered[inner - 1]) == 0:
        return values
    return np.clip(
        values, coarse(ordered[inner - 1] - _FENCE * width, width), coarse(ordered[-inner] + _FENCE * width, width)
    )


def protected(live: FittedAnalysis) -> tuple[FittedAnalysis, list[Finding]]:
    """The analysis itself or, if the trial has far-out values, that of the trial with them pulled in."""
    trial = live.trial
    before = {"": trial.outcome, **{name: trial.columns[name] for name in trial.continuous(list(trial.variables))}}
    # A time to an event is bounded by the horizon.
    after = {name: _pulled_in(values) if name or not trial.events else values for name, values in before.items()}
    changed = {name or trial.study.outcome.column: np.abs(after[name] - before[name]) > 0 for name in before}
    if visits := trial.visits:
        scores = np.array([_pulled_in(own) for own in visits.scores])
        changed = dict(zip(visits.names, np.abs(scores - visits.scores) > 0, strict=True)) | changed
        visits = replace(visits, scores=scores)
    if not (count := sum(int(rows.sum()) for rows in changed.values())):
        return live, []
    outcome = after.pop("")
    history = trial.history
    known = {
        name: own if history.variables[name].discrete else _pulled_in(own) for name, own in history.columns.items()
    }
    history = replace(history, columns=known)
    pulled = replace(trial, outcome=outcome, columns={**trial.columns, **after}, history=history, visits=visits)
    return live.again(pulled), [caution("pulled_in", count=count)]
