"""Which columns are the treatments.

Each candidate gets a score from its name, its values, its place and its balance. The scores are rough log odds: a
choice is sure only if its own is high and no rival's is near.
"""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from dtr_core import limits
from dtr_core.reading.spelling import label_key
from dtr_core.study.variables import MOST_GROUP_VALUES
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import Choice, Profile, determines, independence

_LIKELY = 2.5
_SURE = 4.0
_CLEAR_LEAD = 2.0
_MOST_CANDIDATES = 40
_MOST_COMPARED = 20
_NAMES = {
    **dict.fromkeys((names.ABOUT_TREATMENT, names.BACKGROUND, names.BOOK_KEEPING, names.OUTCOME), -3.0),
    names.TREATMENT: _SURE,
    **dict.fromkeys((names.STATUS, names.PERHAPS_OUTCOME), -3.0),
    names.PERHAPS_TREATMENT: _LIKELY,
}


def _by_name(profile: Profile) -> float:
    score = profile.score(_NAMES, -1.0 if profile.is_baseline else 0.0)
    is_vague = score == _LIKELY and len(profile.words.split()) > 1 and not profile.has(names.STAGE)
    return -3.0 if profile.is_place else score - is_vague - 0.5 * (score > 0 and profile.has(names.AS_RECEIVED))


def _by_values(profile: Profile) -> float:
    if profile.numbers is not None:
        return 0.5 if profile.labels == ("-1", "1") else -1.0 * (profile.size > 4)
    texts = [names.words_of(label) for label in profile.labels]
    if share := names.TREATMENT_VALUE.share(texts):
        return 2.0 + min(2 * share, 1)
    if names.BACKGROUND_VALUE.share(texts) > 0.6:
        return -3.0
    return 1.0 if {"a", "b"} <= set(texts) else 0.0


def _by_allocation(profile: Profile) -> float:
    """Arms are mostly equal, or two to one."""
    equal = chdtrc(profile.size - 1, profile.size * profile.counts.var() / profile.counts.mean())
    return 0.5 if equal > 0.02 else 0.0 if profile.balance > 0.85 else -1.5


def _by_balance(profile: Profile, before: Sequence[Profile]) -> float:
    """A randomised column is independent of what came before it."""
    others = [one for one in before if one is not profile and not (one.codes == profile.codes).all()]
    tests = [independence(profile, one) for one in others[:_MOST_COMPARED]]
    return -2.0 if tests and min(tests) * len(tests) < 0.001 else 0.0


def _by_layout(few: list[Profile], profiles: Sequence[Profile]) -> list[Profile]:
    """The treatments, if there were no names to go by."""
    # A treatment comes before the outcome. What follows the last measurement is more likely its event indicator.
    measured = [p.position for p in profiles if p.is_measure]
    balanced = [p for p in few if p.balance > 0.85]
    if measured and (before := [p for p in balanced if p.position < measured[-1]]):
        after = [p for p in balanced if p.position > measured[-1]]
        balanced = before + (after if len(after) > 1 or any(p.filled < 0.9 for p in after) else [])
    # The stages of a trial tend to share labels that no other column has.
    sharing = ([other for other in balanced if _share_labels(p, other)] for p in balanced if p.filled > 0.9)
    if families := [family for family in sharing if len(family) > 1]:
        return max(families, key=lambda family: float(np.mean([p.balance for p in family])))
    # Otherwise a treatment is the last of a run of balanced columns: covariates come before it.
    positions = {p.position for p in balanced}
    ends = [p for p in balanced if p.position + 1 not in positions]
    # Where other names mean something, several stages would show in the names too.
    return ends[:1] if any(p.has(names.FIXED) for p in profiles) else ends


def _share_labels(one: Profile, other: Profile) -> bool:
    own, theirs = (set(map(label_key, profile.labels)) for profile in (one, other))
    return not own <= names.EVERYDAY_VALUES and len(own & theirs) >= max(2, len(own | theirs) - 1)


def _stem(profile: Profile) -> str:
    """Its name without any number or word for a stage."""
    return re.sub(rf"\b({names.STAGE.words})\b|[\d -]", "", profile.words)


def _stage_number(profile: Profile) -> int | None:
    ordinals = {"first|initial|induction": "1", "second|maintenance": "2", "third": "3"}
    words = profile.words
    for pattern, number in ordinals.items():
        words = re.sub(rf"\b({pattern})\b", number, words)
    found = re.search(r"\d+", words)
    return int(found[0][:9]) if found else None


def _are_one_stage(one: Profile, other: Profile) -> bool:
    """As a treatment's label and its code are, or the treatment that was planned and the one that was given."""
    numbers = {_stage_number(one), _stage_number(other)} - {None}
    is_paired = one.has(names.AS_RECEIVED) != other.has(names.AS_RECEIVED)
    return len(numbers) < 2 and (is_paired or determines(one, other) or determines(other, one))


def _are_named_stages(one: Profile, other: Profile) -> bool:
    numbers = {_stage_number(one), _stage_number(other)}
    return len(numbers) == 2 and (_stem(one) == _stem(other) or one.has(names.STAGE) or other.has(names.STAGE))


def _are_stages(one: Profile, other: Profile) -> bool:
    """Whether their names or gaps show two decisions, as against two factors of one."""
    later, first = sorted((one, other), key=lambda own: own.filled)
    is_for_some = later.filled < 0.9 < first.filled and len(np.unique(first.codes[later.known & first.known])) > 1
    return is_for_some or _are_named_stages(one, other)


def _is_detail_of(one: Profile, arms: Profile) -> bool:
    """Whether it is recorded for just one of these arms, and its name gives it no stage."""
    is_for_one = one.filled < 0.9 < arms.filled and len(np.unique(arms.codes[one.known & arms.known])) == 1
    return is_for_one and _by_name(arms) > 0 and not _are_named_stages(one, arms)


def _is_another_stage(one: Profile, score: float, best: Profile) -> bool:
    if _stem(one) == _stem(best) and score > 0:
        return _are_stages(one, best)
    stands_apart = abs(one.position - best.position) > 1 and _by_values(one) >= 2
    return score >= _LIKELY and (stands_apart or _are_stages(one, best))


def _stages(ranked: list[Profile], scores: dict[Profile, float]) -> list[Profile]:
    """The best candidate, and those that are other stages beside it, in order of time."""
    chosen = ranked[:1]
    for one in ranked[1:]:
        if _is_another_stage(one, scores[one], ranked[0]) and not any(_are_one_stage(one, own) for own in chosen):
            chosen.append(one)
    numbers = [_stage_number(one) for one in chosen]
    if None not in numbers and len(set(numbers)) == len(numbers):
        return sorted(chosen, key=lambda one: _stage_number(one) or 0)
    return sorted(chosen, key=lambda one: (one.filled < 0.9, one.position))


def guess_treatments(profiles: Sequence[Profile]) -> list[Choice]:
    few = [p for p in profiles if 2 <= p.size <= min(limits.TREATMENTS.most, max(3, len(p.codes) // 5))]
    few = [p for p in few if p.numbers is None or p.size <= MOST_GROUP_VALUES or p.has(names.TREATMENT)]
    few = [p for p in few if not p.is_derived]
    scores = {p: _by_name(p) + _by_values(p) + _by_allocation(p) for p in few}
    few = sorted(sorted(few, key=scores.__getitem__, reverse=True)[:_MOST_CANDIDATES], key=lambda p: p.position)
    baseline = [p for p in profiles if p.is_baseline and not p.is_place]
    for one in few:
        scores[one] += _by_balance(one, baseline) - 3.0 * any(_is_detail_of(one, other) for other in few)
    laid_out = _by_layout([p for p in few if scores[p] > -1.5], profiles)
    for one in laid_out:
        scores[one] += 0.4
    ranked = sorted(few, key=scores.__getitem__, reverse=True)
    if not ranked:
        return [Choice(1)]
    is_named = scores[ranked[0]] >= _LIKELY - 0.5 and (_by_name(ranked[0]) > 0 or ranked[0] not in laid_out[:1])
    if is_named or len(laid_out) < 2:
        best = ranked[0] if is_named or not laid_out else laid_out[0]
        laid_out = _stages([best, *(one for one in ranked if one is not best)], scores)
    chosen = laid_out[: limits.STAGES.most]
    others = [one for one in ranked if one not in chosen and _by_name(one) + _by_values(one) > -2]
    rivals = [one for one in others if not any(_are_one_stage(one, own) for own in chosen)]
    best_rival = max((scores[one] for one in rivals), default=-np.inf)
    are_clear = all(_are_named_stages(chosen[0], one) for one in chosen[1:]) and best_rival < _SURE

    def is_sure(one: Profile) -> bool:
        has_more_arms = any(own.size > one.size and determines(own, one) for own in others)
        is_whole = one is not chosen[0] or one.filled > 0.9
        return are_clear and is_whole and not has_more_arms and scores[one] >= max(_SURE, best_rival + _CLEAR_LEAD)

    return [Choice(at, one.name, is_sure(one), [p.name for p in others[:3]]) for at, one in enumerate(chosen, 1)]
