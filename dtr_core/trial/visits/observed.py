"""What was seen at each visit, before any adjustment."""

import numpy as np
import pandas as pd

from dtr_core.trial.trial import Trial


def observed_visits(trial: Trial) -> pd.DataFrame:
    """By first `treatment` and `time`: the `mean` of those `seen`, and how many `missed` the visit and came back, had
    `left`, or had `died`.
    """
    visits = trial.visits
    assert visits
    first = trial.decisions[0]
    last_seen = visits.last_seen
    rows = []
    for code, label in enumerate(trial.variables[first.treatment].levels):
        arm = trial.given(first) == code
        for place, scores in enumerate(visits.scores):
            seen = scores[arm & ~np.isnan(scores)]
            dead = visits.dead[place]
            gone = arm & (last_seen < place)
            counts = {
                "seen": len(seen),
                "missed": arm.sum() - gone.sum() - len(seen),
                "left": (gone & ~dead).sum(),
            }
            counts |= {"died": (gone & dead).sum()} if visits.dead.any() else {}
            mean = seen.mean() if len(seen) else np.nan
            rows.append(
                {"treatment": label, "visit": visits.names[place], "time": visits.times[place], "mean": mean} | counts
            )
    return pd.DataFrame(rows)
