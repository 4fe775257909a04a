"""One covariate for each stage, from the columns that were known before its decision, and the others to adjust for.

Only a column's name or its place can show that. Where the order of the columns is clearly not that of time, a place
shows nothing.
"""

from collections.abc import Sequence

import numpy as np

from dtr_core.study.variables import MOST_GROUP_VALUES
from dtr_core.trial.gaps.predictors import residuals
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import Profile, determines, independence

# What is adjusted for may take a degree of freedom for so many patients.
_PATIENTS_PER_TERM = 10


def _is_usable(candidate: Profile, treatment: Profile, most_gaps: float = 0.02) -> bool:
    return (
        (~candidate.known[treatment.known]).mean() <= most_gaps
        and len(np.unique(candidate.codes[treatment.known & candidate.known])) > 1
        and (candidate.numbers is not None or candidate.size <= MOST_GROUP_VALUES)
        and not (
            candidate.is_place or candidate.is_derived or names.WHEN(candidate.words) or candidate.has(names.PERIOD)
        )
        and not (candidate.size <= MOST_GROUP_VALUES and determines(candidate, treatment))
    )


def _best(candidates: Sequence[Profile], treatment: Profile, outcome: Profile) -> tuple[str, ...]:
    """By the share of the variance of the outcome's ranks that it explains within the arms."""
    evidence = []
    for own in candidates:
        known = own.known & treatment.known & outcome.known
        arms = 1.0 * (treatment.codes[known] == np.arange(treatment.size)[:, None])
        ranks = outcome.codes[known]
        left = residuals(ranks, np.vstack([arms, arms * own.codes[known]])) if len(set(ranks)) > 1 else None
        evidence.append(0 if left is None else treatment.known.sum() * (1 - left.var() / ranks.var()))
    # Picking the best of many by chance would exaggerate it, so the last column stays unless clearly beaten.
    evidence[-1:] = [own + 6 + 2 * np.log(len(candidates)) for own in evidence[-1:]]
    return (candidates[int(np.argmax(evidence))].name,) if candidates else ()


def _could_be_baseline(profile: Profile, treatment: Profile, profiles: Sequence[Profile]) -> bool:
    """Going by its place, it must not be named like something later, nor be a score that the arms differ in.

    Numbers that have no unit and no baseline among them, as in x1 and x2, only count the columns.
    """
    signs = (names.OUTCOME, names.DURING, names.AFTER, names.STATUS, names.BOOK_KEEPING, names.TREATMENT)
    visits = [p for p in profiles if p.stem is not None and p.stem == profile.stem]
    is_counted = bool(visits) and not names.VISIT(profile.words) and not any(p.is_baseline for p in visits)
    if (profile.is_later and not is_counted) or any(profile.has(sign) for sign in signs):
        return False
    is_result = profile.has(names.PERHAPS_OUTCOME) and not {"score", "total", "pain"} & set(profile.words.split())
    is_moved = profile.is_measure and profile.time != 1 and independence(treatment, profile) < 1e-4
    return not (is_result or is_moved)


def _is_named_baseline(profile: Profile, treatment: Profile) -> bool:
    """Such things as work and smoking can change, so they must also stand before the treatment."""
    is_settled = profile.has(names.FIXED) or profile.time is not None or profile.position < treatment.position
    is_moved = profile.position > treatment.position and independence(treatment, profile) < 1e-3
    return profile.is_baseline and is_settled and not (is_moved or names.BOOK_KEEPING(profile.words))


def _to_adjust_for(baseline: Sequence[Profile], facts: Sequence[str], patients: int) -> list[str]:
    """Without copies, such as a code beside its label, and as many as the trial can bear."""
    kept = [p for p in baseline if p.name in facts]
    room = patients / _PATIENTS_PER_TERM
    for one in baseline:
        terms = 1 if one.numbers is not None and one.size > MOST_GROUP_VALUES and not one.is_place else one.size - 1
        if 0 < terms <= room and not any(map(one.repeats, kept)):
            kept.append(one)
            room -= terms
    return [p.name for p in kept if p.name not in facts]


def guess_covariates(
    profiles: Sequence[Profile], treatments: Sequence[Profile], outcome: Profile | None
) -> tuple[list[tuple[str, ...]], list[str]]:
    """Each stage's covariates, and what to adjust for."""
    if outcome is None or not treatments:
        return [() for _ in treatments], []
    first = treatments[0]
    places = [one.position for one in (*treatments, outcome)]
    is_in_order = bool((np.diff(places) > 0).all() and (np.diff(places[:-1]) > 1).all())
    rest = [p for p in profiles if p not in (*treatments, outcome)]
    before = [p for p in rest if is_in_order and p.position < places[0] and _could_be_baseline(p, first, rest)]
    baseline = [p for p in rest if _is_usable(p, first, 0.2) and (_is_named_baseline(p, first) or p in before)]
    whole = [p for p in baseline if _is_usable(p, first)]
    # Two levels are preferred, since every method can use them.
    found = [_best([p for p in whole if p.size == 2] or whole, first, outcome)]
    for start, treatment in zip(places, treatments[1:], strict=False):
        between = [p for p in rest if is_in_order and start < p.position < treatment.position and not p.is_baseline]
        if outcome.column.source and first.time == 0 and (outcome.time or 0) > (treatments[-1].time or np.inf):
            # In a long file that ends with a visit and no treatment, a row's score comes before its treatment.
            between += [p for p in rest if (p.stem, p.time) == (outcome.stem, treatment.time)]
        found.append(_best([p for p in between if _is_usable(p, treatment)], treatment, outcome))
    sites = [p for p in rest if p.is_place and p.is_whole and p.stem is None and not determines(p, first)]
    # Where age or sex follows the treatment, what stands before them is of the baseline too.
    end = max((p.position for p in rest if p.has(names.FIXED) and p.position < places[1]), default=0)
    baseline += [p for p in rest if p.position < end and _is_usable(p, first) and _could_be_baseline(p, first, rest)]
    return found, _to_adjust_for([*sites, *baseline], found[0], len(first.codes))
