"""Which method suits a trial: what each assumes, and which assumptions visibly fail in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from dtr_core.arrays import Floats, Ints, Progress
from dtr_core.estimation.methods.promise import Promise, patients_needed
from dtr_core.estimation.methods.published.drawing import drawn
from dtr_core.estimation.methods.published.normal import UTI
from dtr_core.estimation.methods.registry import DEFAULT_METHOD, METHODS, PAPER_METHODS
from dtr_core.estimation.methods.scope import patient_cells
from dtr_core.estimation.models.design import predict
from dtr_core.results.checks import run_checks
from dtr_core.results.diagnostics import matching
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.catalogue import Phrase, entries, phrase, say

# A departure is reported when it is both significant at this level and large enough to matter.
SIGNIFICANT = 0.01
_UNEQUAL = 1.2
_NORMAL_THEORY = ("UTI", "WTI", "RBQTI")
# An interval casts doubt on its method if it misses this many times as many patients as it may. Less can be chance.
_MISSES = 1.2


@dataclass(frozen=True)
class Fault:
    methods: tuple[str, ...]
    phrase: Phrase


@dataclass(frozen=True)
class Advice:
    """Which of the paper's methods `suits` the data, if any does."""

    suits: str | None
    phrase: Phrase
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
    return "skewed" if abs(skew) > 0.4 else "heavy_tailed" if excess > 1 else "flat_topped" if excess < -0.6 else None


def _normality_faults(live: FittedAnalysis, stage: int) -> list[Phrase]:
    sample, scope = drawn(live, stage, "matched")[0], live.scope(stage)
    if not sample.included.any():
        return []
    fitted = predict(UTI.fitted(live, stage).regression.coefficients, live.evaluation.arrays[stage - 1].design)
    residuals = (sample.outcome - fitted)[sample.included]
    faults = []
    ratio, chance = unequal_spread(residuals, patient_cells(live.evaluation, scope)[sample.included])
    if chance < SIGNIFICANT and ratio > _UNEQUAL:
        faults.append(phrase("spread_by_group", ratio=ratio))
    for name in scope.support:
        values = live.trial.columns[name][sample.included[0]]
        ratio, chance = unequal_spread(residuals, np.searchsorted(np.quantile(values, [1 / 3, 2 / 3]), values))
        if chance * len(scope.support) < SIGNIFICANT and ratio > _UNEQUAL:
            faults.append(phrase("spread_by_covariate", ratio=ratio, column=name))
    if shape := _shape_fault(residuals):
        faults.append(phrase(shape))
    if (piled := np.isin(sample.outcome[sample.included], scope.outcome.bounds).mean()) > 0.05:
        faults.append(phrase("piled", share=piled))
    return faults


def advise(live: FittedAnalysis, stage: int, promise: Promise) -> Advice:
    """As in the paper's discussion, borrowing is the most robust sample, and ranks suit non-normal outcomes."""
    scope = live.scope(stage)
    normality_faults = live.once(("normality", stage), lambda: _normality_faults(live, stage))
    faults = [Fault(_NORMAL_THEORY, said) for said in normality_faults]
    cells = live.once(("matching", stage), lambda: matching(live, stage))
    if (kept := (cells["effective size"] / cells["matched"]).min()) < 0.9:
        faults.append(Fault(("UTI", "UNPTI", "WTI", "WNPTI"), phrase("matched_differ", share=1 - kept)))
    if not normality_faults:
        return Advice("RBQTI", phrase("normal_theory_suits"), tuple(faults))
    if scope.support:
        return Advice(None, phrase("none_suits_covariates"), tuple(faults))
    if scope.counts.min() < patients_needed(promise):
        return Advice(None, phrase("none_suits_size", count=patients_needed(promise)), tuple(faults))
    return Advice("RBQNPTI", phrase("ranks_suit"), tuple(faults))


def suitability(
    live: FittedAnalysis, stage: int, promise: Promise, contents: pd.DataFrame, progress: Progress | None = None
) -> pd.DataFrame:
    """For each method of `contents`, which has rows of the `content` table: what it `assumes`, whether that `holds`,
    and `why` not. No data can show that an assumption does hold.
    """
    faults, rows = advise(live, stage, promise).faults, []
    checks = run_checks(live, Promise(promise.gamma, promise.alpha), progress)
    mismatches = [one.concerns for one in checks.findings if one.concerns and one.concerns.stage == stage]
    checked = {
        own.concerns.method for own in checks.checks if (own.concerns.stage, own.concerns.about) == (stage, "range")
    }
    lacks_term = any(one.code == "missing_term" and one.phrase.facts["stage"] >= stage for one in live.plan_findings)
    for name, own in contents.groupby("method", sort=False):
        why = [say(f"fault_{fault.phrase.code}", **fault.phrase.facts) for fault in faults if name in fault.methods]
        if name in PAPER_METHODS and lacks_term:
            why.append(say("fault_model"))
        if any((one.method, one.about) == (name, "range") for one in mismatches):
            why.append(say("fault_checked"))
        least = own["content"].min()
        if clearly_short := 1 - least > _MISSES * (1 - promise.gamma):
            why.append(say("fault_short", share=least))
        holds = "doubtful" if why else "unrefuted" if name in checked else "unchecked"
        if own["falls_short"].any() and not clearly_short:
            why.append(say("barely_short", share=least))
        if own["lower"].isna().all():
            holds, why = "no_interval", [own["note"].iloc[0]]
        assumes = say(f"assumes_{name}") if f"assumes_{name}" in entries() else METHODS[name].plain
        rows.append((name, assumes, say(f"holds_{holds}"), " ".join(why)))
    return pd.DataFrame(rows, columns=["method", "assumes", "holds", "why"])


def headline(advice: Advice, table: pd.DataFrame) -> str:
    """It recommends no method that the `suitability` table doubts."""
    doubted = set(table["method"][table["holds"].isin([say("holds_doubtful"), say("holds_no_interval")])])
    published = say("suits_but", method=advice.suits) if advice.suits in doubted else advice.phrase.text()
    return say("use_none") if DEFAULT_METHOD in doubted else f"{say('use_calibrated')} {published}"
