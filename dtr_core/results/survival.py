"""The few numbers that sum up a patient's survival curve."""

import pandas as pd

from dtr_core.estimation.methods.promise import Promise
from dtr_core.results.asking import Patients
from dtr_core.results.source import Source
from dtr_core.results.tables import Results


def survival_summary(source: Source, promise: Promise, patients: Patients, stage: int) -> pd.DataFrame:
    """The restricted mean with its limits, the median, and the tolerance limit on the side that is bad."""
    results = Results(source)
    side = source.study.outcome.kind.side
    limits = results.intervals(gamma=promise.gamma, alpha=promise.alpha, patients=patients, stage=stage, side=side)
    table = results.mean_intervals(promise.alpha, patients, stage=stage)
    note = table.pop("note")
    more = {"q0.5": results.quantiles([0.5], patients, stage=stage)["q0.5"], side: limits[side]}
    return table.assign(**more, note=note)
