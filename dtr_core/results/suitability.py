"""What each method assumes, and whether that holds in a trial."""

import pandas as pd

from dtr_core.arrays import Progress
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD, METHODS, PAPER_METHODS
from dtr_core.results.advice import Advice, advise
from dtr_core.results.checks import run_checks
from dtr_core.results.source import FittedAnalysis
from dtr_core.words.catalogue import entries, say

# An interval casts doubt on its method if it misses this many times as many patients as it may. Less can be chance.
_MISSES = 1.2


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
