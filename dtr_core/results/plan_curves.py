"""Each plan's mean at each visit, with its change from baseline. For a time to an event, its survival curve."""

from collections.abc import Iterable

import pandas as pd

from dtr_core.methods.promise import check_share
from dtr_core.results.estimation import DEFAULT, Estimation
from dtr_core.results.plans import Only, candidates_of, note_on
from dtr_core.results.source import FittedAnalysis
from dtr_core.threads import one_thread


@one_thread()
def plan_curves(
    live: FittedAnalysis, times: Iterable[float] | None, alpha: float, how: Estimation = DEFAULT, only: Only = None
) -> pd.DataFrame:
    check_share("alpha", alpha, 0.05)
    estimator = how.on(live)
    times = estimator.times(times)
    rows = []
    for plan in candidates_of(live, only)[1]:
        for time, (own, more) in zip(times, estimator.curve(plan.under(estimator), times, alpha), strict=True):
            counted, *rest = more.items()
            found = zip(("mean", "se", "lower", "upper"), (own.value, own.error, *own.limits(alpha)), strict=True)
            names = {"plan": plan.words, "kind": plan.kind, "time": time}
            rows.append(names | dict([counted, *found, *rest], note=note_on(live, own)))
    return pd.DataFrame(rows)
