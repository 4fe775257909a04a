"""What several sections use."""

from functools import partial

import numpy as np
import pandas as pd

from dtr_core.estimation.methods.promise import Promise
from dtr_core.output.rounding import outwards, percent_span, range_decimals, shared_decimals, span
from dtr_core.render.report.blocks import cell
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import say

MOST_GROUPS = 8
PAIR = {"group": "Group", "treatment": "Treatment", "versus": "Versus"}
RANGE = ["lower", "q0.5", "upper", "q0.25", "q0.75"]


def confidence(promise: Promise) -> str:
    return f"{100 * (1 - promise.alpha):g}%"


def largest_groups(live: FittedAnalysis, stage: int, most: int = MOST_GROUPS) -> tuple[pd.DataFrame, str]:
    """The largest groups, and some sentences on whom they leave out and what their times count from."""
    scope, middles = live.scope(stage), live.middles(stage)
    sizes = pd.Series(scope.counts).groupby([str(np.add(key[:-1], 10**6)) for key in scope.cells.keys]).sum()
    patients = scope.typical_patients(middles).iloc[np.sort(np.argsort(-sizes.to_numpy(), kind="stable")[:most])]
    said = [say("report_largest", count=most, total=len(sizes))] if len(sizes) > most else []
    if middles:
        said.append(say("report_medians", values=[f"{name} = {value:.3g}" for name, value in middles.items()]))
    said += filter(None, {own.kind.origin(stage) for own in live.study.outcomes})
    return patients, " ".join(said)


def spans(frame: pd.DataFrame, value: str, prefix: str = "") -> list[str]:
    """Of estimates on one scale, which get the same decimals."""
    lower, upper = frame[f"{prefix}lower"], frame[f"{prefix}upper"]
    return list(map(partial(span, places=shared_decimals(lower, upper)), frame[value], lower, upper))


def difference_spans(frame: pd.DataFrame, outcome: Outcome, prefix: str = "") -> list[str]:
    """A difference of chances is in percentage points."""
    numbers = frame[["difference", f"{prefix}lower", f"{prefix}upper"]]
    return spans(outcome.kind.unit.factor * numbers, "difference", prefix)


def difference_head(outcome: Outcome, promise: Promise) -> str:
    return f"{outcome.kind.unit.difference_title} ({confidence(promise)} CI)"


def percents(frame: pd.DataFrame, value: str, prefix: str = "") -> list[str]:
    return list(map(percent_span, frame[value], frame[f"{prefix}lower"], frame[f"{prefix}upper"]))


def range_texts(frame: pd.DataFrame) -> list[str]:
    """Of intervals on one scale. A limit is given by its label, if it has one."""
    places = range_decimals(frame["lower"], frame["upper"])

    def text(row: pd.Series) -> str:
        lower, upper = outwards(row["lower"], row["upper"], places)
        return f"{cell(row.get('lower_label')) or lower} to {cell(row.get('upper_label')) or upper}"

    return ["none" if np.isnan(row["lower"]) else text(row) for _, row in frame.iterrows()]
