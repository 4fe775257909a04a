"""Which method suits a trial, and which assumptions visibly fail in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from dtr_core.arrays import Floats, Ints
from dtr_core.methods.promise import Promise, patients_needed
from dtr_core.methods.published.by_bell_curve import UTI
from dtr_core.methods.published.drawing import drawn
from dtr_core.methods.scope import patient_cells
from dtr_core.models.least_squares import predict
from dtr_core.results.diagnostics import matching
from dtr_core.results.source import Live
from dtr_core.trial.cells import SMALL_GROUP

# A departure is reported when it is both significant at this level and large enough to matter.
SIGNIFICANT = 0.01
_BELL_CURVE = ("UTI", "WTI", "RBQTI")


@dataclass(frozen=True)
class Fault:
    methods: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Advice:
    text: str
    faults: tuple[Fault, ...]


def unequal_spread(residuals: Floats, group: Ints) -> tuple[float, float]:
    """The widest group's spread over the narrowest's, and the Brown-Forsythe p-value."""
    large = np.bincount(group)[group] >= SMALL_GROUP
    values, group = pd.Series(residuals[large]), group[large]
    sizes = (values - values.groupby(group).transform("median")).abs()
    means = sizes.groupby(group).mean()
    within = float(((sizes - means[group].to_numpy()) ** 2).sum())
    if len(means) < 2 or within == 0:
        return 1.0, 1.0
    between = float(((means[group] - sizes.mean()) ** 2).sum())
    statistic = between / (len(means) - 1) / (within / (len(sizes) - len(means)))
    return float(means.max() / max(means.min(), means.max() / 99)), float(
        fdtrc(len(means) - 1, len(sizes) - len(means), statistic)
    )


def _shape_fault(residuals: Floats) -> str | None:
    if residuals.std() == 0:
        return None
    standard = (residuals - residuals.mean()) / residuals.std()
    skew, excess = float(np.mean(standard**3)), float(np.mean(standard**4) - 3)
    if chdtrc(2, len(standard) * (skew**2 / 6 + excess**2 / 24)) > SIGNIFICANT:  # Jarque and Bera's test.
        return None
    return "skewed" if abs(skew) > 0.4 else "heavy-tailed" if excess > 1 else "flat-topped" if excess < -0.6 else None


def _bell_curve_faults(live: Live, stage: int) -> list[str]:
    sample, scope = drawn(live, stage, "matched")[0], live.scope(stage)
    if not sample.included.any():
        return []
    fitted = predict(UTI.fitted(live, stage).regression.coefficients, live.evaluation.arrays[stage - 1].design)
    residuals = (sample.outcome - fitted)[sample.included]
    faults = []
    ratio, chance = unequal_spread(residuals, patient_cells(live.evaluation, scope)[sample.included])
    if chance < SIGNIFICANT and ratio > 1.2:
        faults.append(
            f"Outcomes spread {ratio:.1f} times as widely in one group as in another. The bell-curve methods give "
            "every group the same spread, so they are too narrow for the riskier one."
        )
    if shape := _shape_fault(residuals):
        faults.append(f"Outcomes are {shape}, so a bell curve misplaces the limits.")
    if (piled := np.isin(sample.outcome[sample.included], scope.outcome.bounds).mean()) > 0.05:
        faults.append(f"{piled:.0%} of outcomes are at an end of the scale, which a bell curve cannot describe.")
    return faults


def advise(live: Live, stage: int, promise: Promise) -> Advice:
    """As in the paper's discussion, borrowing is the most robust sample, and ranks suit non-normal outcomes."""
    scope = live.scope(stage)
    bell_faults = live.once(("bell curve", stage), lambda: _bell_curve_faults(live, stage))
    faults = [Fault(_BELL_CURVE, text) for text in bell_faults]
    cells = live.once(("matching", stage), lambda: matching(live, stage))
    if (kept := (cells["effective size"] / cells["matched"]).min()) < 0.9:
        faults.append(
            Fault(
                ("UTI", "UNPTI", "WTI", "WNPTI"),
                "The patients who followed the rule differ from those who did not: weighting them costs up to "
                f"{1 - kept:.0%} of a group. Unweighted methods are then biased, and weighted ones can "
                "still fall short.",
            )
        )
    ranks_apply = not scope.support and scope.counts.min() >= patients_needed(promise)
    if not bell_faults:
        published = "RBQTI suits these data: it uses every patient, and no departure from one bell curve shows."
    elif ranks_apply:
        published = "RBQNPTI suits these data: it uses every patient, and needs no bell curve, which fails here."
    else:
        lack = "discrete covariates" if scope.support else f"{patients_needed(promise):,} patients in every group"
        published = f"none suits these data: one bell curve does not fit, and ranks need {lack}."
    text = f"Use CALIBRATED, which lets each group have its own spread and shape. Of the paper's six, {published}"
    return Advice(text, tuple(faults))
