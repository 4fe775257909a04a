"""Which column is the outcome. Candidates are scored as the treatments' are."""

from collections.abc import Sequence

import pandas as pd

from dtr_core.reading.censoring_marks import STATUS
from dtr_core.study.kinds.ordered import MOST_LEVELS
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import MOST_LABELS, Choice, Profile, independence

_SURE = 3.0
_CLEAR_LEAD = 2.5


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
    if not any(map(_could_be_time, profiles)) and time.is_measure and time.distinct[0] >= 0:
        beside = [p for p in profiles if p.position == time.position + 1 and p.size == 2]
        return next((p for p in beside if p.has(names.CENSORING)), None)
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
    if profile.is_baseline or profile.is_place or names.BOOK_KEEPING(profile.words):
        return -6.0
    if names.TREATMENT(profile.words) and not names.ABOUT_TREATMENT(profile.words):
        return -6.0
    score = 4.0 if profile.has(names.OUTCOME) else 1.5 if profile.has(names.PERHAPS_OUTCOME) else 0.0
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


def _repeats_last_visit(table: pd.DataFrame, profile: Profile) -> bool:
    """The last visit's own column is preferred if most patients came, since in that a missed visit is a gap."""
    return profile.is_derived and 2 * table.attrs["earlier"].get(profile.name, [0])[0] < len(table)


def guess_outcome(table: pd.DataFrame, profiles: Sequence[Profile], treatments: Sequence[Profile]) -> Choice:
    candidates = [
        p
        for p in profiles
        if p not in treatments
        and p.size > 1
        and (p.numbers is not None or p.size <= MOST_LEVELS)
        and not _repeats_last_visit(table, p)
    ]
    if not candidates:
        return Choice(None, False)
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
    return Choice(best, scores[best] >= _SURE and lead >= _CLEAR_LEAD and not is_status, others[:3])
