"""How patients moved through the treatments."""

import numpy as np
import pandas as pd

from dtr_core.trial.trial import Trial


def flow(trial: Trial) -> pd.DataFrame:
    """The `patients` who went from each `source` to each `target` at each `stage`."""
    before = np.full(len(trial), "All patients", object)
    steps = []
    for decision in trial.decisions:
        labels = np.array([*trial.variables[decision.treatment].levels, "No treatment"], object)
        after = labels[trial.given(decision)]
        counts = pd.DataFrame({"source": before, "target": after}).value_counts(sort=False).rename("patients")
        steps.append(counts.sort_index().reset_index().assign(stage=decision.number))
        before = after
    return pd.concat(steps, ignore_index=True)


def left_out_counts(trial: Trial) -> pd.DataFrame:
    return trial.left_out.value_counts(["reason", "treatment"], sort=False).rename("rows").sort_index().reset_index()
