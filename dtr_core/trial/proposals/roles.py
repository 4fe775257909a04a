"""Given the treatments: which column is the outcome, and which were known before each decision.

Only a column's name or its place can show the latter, and a place only if the columns are in order of time.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dtr_core.outcomes.ordered import MOST_LEVELS
from dtr_core.reading.dates import STATUS
from dtr_core.study.variables import MOST_GROUP_VALUES
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import MOST_LABELS, Choice, Profile, determines, independence
from dtr_core.trial.timeline.staying import residuals

_SURE = 3.0
_CLEAR_LEAD = 2.5
# What is adjusted for may take a degree of freedom for so many patients.
_PATIENTS_PER_TERM = 10


def _could_be_time(profile: Profile) -> bool:
    is_named = profile.has(names.DURATION) and not profile.is_baseline
    return profile.is_measure and is_named and profile.distinct[0] >= 0


def status_of(time: Profile, profiles: Sequence[Profile]) -> Profile | None:
    """The column that says whether the event was seen, if this one is named like a time to it.

    A flag with a time in its own name, such as died_28d, is an outcome by itself. One that stands nearer to another
    time belongs to that.
    """
    if marked := next((p for p in profiles if p.name == time.name + STATUS), None):
        return marked
    if not _could_be_time(time):
        return None

    def distance(own: Profile, flag: Profile) -> float:
        shares_name = flag.words.replace(" ", "") in own.words.replace(" ", "") and len(flag.words) > 2
        return 0 if shares_name else abs(flag.position - own.position - 0.25)

    flags = [p for p in profiles if 1 < p.size + (p.filled < 0.9) <= (MOST_LABELS if "cnsr" in p.words else 4)]
    flags = [p for p in flags if p.has(names.STATUS) and not p.has(names.TREATMENT)]
    flags = [p for p in flags if not p.is_baseline and not (p.is_later and p.stem is None)]
    flags = [p for p in flags if None in (p.stem, time.stem) or p.time == time.time]
    flag = min(flags, key=lambda p: distance(time, p), default=None)
    if flag is None or (distance(time, flag) > 2.5 and "cnsr" not in flag.words):
        return None
    # A time that only those with the event have is still theirs.
    rivals = [p for p in profiles if _could_be_time(p) and (p is time or p.filled >= 0.9 * flag.filled)]
    rivals = [p for p in rivals if None in (p.stem, flag.stem) or p.time == flag.time]
    return flag if min(rivals, key=lambda p: distance(p, flag), default=time) is time else None


def _by_name(profile: Profile) -> float:
    is_treatment = names.TREATMENT(profile.words) and not names.ABOUT_TREATMENT(profile.words)
    if profile.is_baseline or profile.is_place or is_treatment or names.BOOK_KEEPING(profile.words):
        return -6.0
    score = profile.score({names.OUTCOME: 4.0, names.PERHAPS_OUTCOME: 1.5}, 0.0)
    score += 2.0 * ("primary" in profile.words + profile.title) - 2.0 * ("secondary" in profile.words + profile.title)
    score -= 2.0 * profile.has(names.DURING) + 2.0 * names.PERHAPS_TREATMENT(profile.words)
    return score + 1.5 * profile.is_later


def _by_visit(profile: Profile, profiles: Sequence[Profile]) -> float:
    """The last of a measure's visits is likely, and the others are not."""
    visits = [p for p in profiles if p.stem is not None and p.stem == profile.stem and p.filled > 0.2]
    if len(visits) < 2:
        return 0.0
    last = max(visits, key=lambda p: (p.time or 0, p.position))
    return -3.0 if profile is not last else 2.0 if any(p.is_baseline for p in visits) else 1.0


def _by_values(profile: Profile) -> float:
    sparse = -1.5 * (profile.filled < 0.5)
    if profile.is_measure:
        return sparse + (1.0 if profile.size > 10 else 0.5)
    return sparse - 3.0 * (names.BACKGROUND_VALUE.share(map(names.words_of, profile.labels)) > 0.7)


def guess_outcome(table: pd.DataFrame, profiles: Sequence[Profile], treatments: Sequence[Profile]) -> Choice:
    candidates = [p for p in profiles if p not in treatments and p.size > 1 and (p.is_measure or p.size <= MOST_LEVELS)]
    # The last visit's own column is preferred if most patients came, since in that a missed visit is a gap.
    earlier = table.attrs.get("earlier", {})
    candidates = [p for p in candidates if not p.is_derived or 2 * earlier.get(p.name, [0])[0] >= len(table)]
    if not candidates:
        return Choice(None)
    scores = {p: _by_name(p) + _by_visit(p, candidates) + _by_values(p) for p in candidates}
    timed = {one: status for one in candidates if (status := status_of(one, candidates))}
    for one in candidates:
        if one in timed:
            # Several such times are several endpoints, of which the first is the likeliest.
            scores[one] += 3.5 - _by_visit(one, candidates) + (one is next(iter(timed)))
        elif one in timed.values():
            scores[one] = min(scores[one], 0)
        elif one.is_measure and names.WHEN(one.words):
            scores[one] -= 4.0
    start = max((one.position for one in treatments), default=-1)
    late = [p for p in candidates if p.position > start and scores[p] > -2]
    for one in late:
        scores[one] += 1.5
    # Of columns that are otherwise alike, the last measurement is the likeliest.
    for one in sorted(late or candidates, key=_by_values)[-1:]:
        scores[one] += 0.75
    ranked = sorted(candidates, key=lambda p: (scores[p], p.position), reverse=True)
    for one in ranked[:10] if treatments else ():
        scores[one] += 0.5 * (independence(treatments[0], one) < 0.001)
    best, *others = sorted(ranked, key=scores.__getitem__, reverse=True)
    others = [one for one in others if scores[one] > -3]
    lead = scores[best] - max((scores[one] for one in others), default=-3)
    is_status = best.has(names.STATUS) and sum(p.is_date for p in profiles) > 1
    is_sure = scores[best] >= _SURE and lead >= _CLEAR_LEAD and not is_status
    return Choice(None, best.name, is_sure, [p.name for p in others[:3]])


def _is_usable(candidate: Profile, treatment: Profile, most_gaps: float = 0.02) -> bool:
    codes = candidate.codes[treatment.known]
    is_fact = not (candidate.is_place or candidate.is_period or candidate.is_derived)
    is_plain = not determines(candidate, treatment) if candidate.size <= MOST_GROUP_VALUES else candidate.is_measure
    return is_fact and is_plain and (codes < 0).mean() <= most_gaps and len(np.unique(codes[codes >= 0])) > 1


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
    profiles: Sequence[Profile], treatments: Sequence[Profile], outcome: Profile
) -> tuple[list[tuple[str, ...]], list[str]]:
    """Each stage's covariates, and what to adjust for."""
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
