"""Findings about the patients with gaps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints, Objects, as_codes
from dtr_core.fitting.sampling import Units
from dtr_core.study.file import Study
from dtr_core.study.variables import Variable
from dtr_core.trial.alarms import groups_at, level
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.timeline.record import LEAST_REMAINING, after, before
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.findings import (
    KEEP_GAPS,
    Concerns,
    Finding,
    Group,
    at_stage,
    caution,
    fix,
    note,
    serious,
)

# The shares of rows that are enough to matter if they are left out, and enough to tell a patient of.
_SOME_LEFT_OUT, MANY_LEFT_OUT = 0.05, 0.1
_LEFT_OUT_BESIDE_DEATHS = 0.02
_MOSTLY_MISSING = 0.5
# A group gets no number if this share of it left with almost nobody like them staying.
_UNSUPPORTED = 0.2
_GIVEN_AWAY = 0.8
# The findings that are about who lacks one outcome, and need not hold of another.
OF_LEAVING = ("nobody_stayed", "mostly_missing", "auxiliary_gives_away")


def about_left_out(
    study: Study, first: Variable, arms: Floats, reasons: Objects, cluster: Floats | None
) -> list[Finding]:
    kept = reasons == ""
    lost = int((~kept).sum())
    if not lost:
        return []
    known = ~np.isnan(arms)
    sizes = np.bincount(as_codes(arms[known]))
    losses = np.bincount(as_codes(arms[known]), ~kept[known])
    by_arm = [
        phrase("left_out_arm", count=int(losses[arm]), total=size, arm=first.label(arm))
        for arm, size in enumerate(sizes)
    ]
    by_reason = [
        phrase("left_out_reason", count=count, reason=why) for why, count in sorted(Counter(reasons[~kept]).items())
    ]
    findings = [note("left_out", count=lost, total=len(kept), reasons=by_reason, arms=by_arm)]
    keep = KEEP_GAPS if study.gaps == "leave_out" else None
    if lost > _SOME_LEFT_OUT * len(kept):
        found = serious if lost > MANY_LEFT_OUT * len(kept) else caution
        findings.append(found("many_left_out", keep, share=round(lost / len(kept), 2)))
    units = Units(int(known.sum())) if cluster is None else Units.of_clusters(as_codes(cluster[known]))
    members = 1.0 * (arms[known] == np.arange(len(sizes))[:, None])
    influence = (members - members.mean(axis=1, keepdims=True)) * (kept[known] - kept[known].mean())
    if units.score_test(influence) < level("unevenly_left_out"):
        findings.append(caution("unevenly_left_out", keep))
    if study.outcome.death and lost > _LEFT_OUT_BESIDE_DEATHS * len(kept) and study.gaps == "leave_out":
        findings.append(caution("survivors_left_out", keep))
    return findings


def about_dropped(stage: int, count: int, set_aside: int) -> list[Finding]:
    """Of the `count` who failed to go on, some had an outcome that is now `set_aside`."""
    findings = [note("failed_to_go_on", stage=stage, count=count)] if count else []
    if set_aside:
        followed = fix("followed_up", at_stage(stage, followed_up=True))
        findings.append(caution("outcomes_set_aside", followed, stage=stage, count=set_aside))
    return findings


def about_undecided(stage: int, rows: Bools) -> list[Finding]:
    """The `rows` have an outcome and no treatment, and may or may not have been eligible."""
    if not rows.any():
        return []
    found = serious if rows.mean() > MANY_LEFT_OUT else caution
    followed = fix("followed_up", at_stage(stage, followed_up=True))
    return [found("eligibility_unknown", followed, stage=stage, count=rows.sum())]


def _by_group(trial: Trial, decision: Decision, alone: Bools) -> Iterator[Finding]:
    groups = []
    for group, words in groups_at(trial, decision):
        concerns = Concerns(decision.number, None, "all", group)
        members = decision.faced & concerns.members(trial.columns, len(trial))
        if group and members.sum() >= (SMALL_GROUP if len(group) > 1 else 1):
            groups.append((concerns, words, members))

    def found(code: str, concerns: Concerns, words: Phrase, share: float) -> Finding:
        return Finding("serious", phrase(code, stage=decision.number, group=words, share=round(share, 2)), concerns)

    # The worst group is set aside, and the others are then judged without its patients.
    rest = decision.faced.copy()
    while (alone & rest).any() and groups:
        shares = [(alone & rest & members).sum() / members.sum() for _, _, members in groups]
        if max(shares) <= _UNSUPPORTED:
            break
        concerns, words, members = groups[int(np.argmax(shares))]
        yield found("nobody_stayed", concerns, words, alone[members].mean())
        rest &= ~members
    # A treatment's finding speaks for its groups.
    told: list[Group] = []
    for concerns, words, members in groups:
        if (~trial.stayed & rest & members).sum() > _MOSTLY_MISSING * members.sum() and concerns.group[:1] not in told:
            told.append(concerns.group)
            yield found("mostly_missing", replace(concerns, about="caution"), words, 1 - trial.stayed[members].mean())


def about_absent(trial: Trial) -> list[Finding]:
    """The groups in which many have no outcome."""
    if trial.stayed.all():
        return []
    alone = (trial.timeline.remaining < LEAST_REMAINING) & ~trial.stayed
    return [found for own in trial.decisions if own.faced.any() for found in _by_group(trial, own, alone)]


def _giveaways(trial: Trial) -> Iterator[Finding]:
    """An auxiliary column whose values, for nearly all who left, are ones that nobody who stayed has."""
    history = trial.history
    for number in range(1, len(trial.decisions) + 1):
        for name in history.auxiliary(trial.study, number):
            has_it = (trial.timeline.left >= after(number)) & ~np.isnan(history.recorded[name])
            theirs = history.columns[name][has_it & ~trial.stayed]
            others = history.columns[name][trial.stayed & trial.alive]
            if len(theirs) < SMALL_GROUP // 2 or not len(others):
                continue
            if history.variables[name].discrete:
                is_apart = ~np.isin(theirs, others)
            else:
                low, high = np.quantile(others, [0.01, 0.99])
                is_apart = (theirs < low) | (theirs > high)
            if is_apart.mean() < _GIVEN_AWAY:
                continue
            rest = [other for other in trial.study.stage[number - 1].auxiliary if other != name]
            without = fix("not_auxiliary", at_stage(number, auxiliary=rest), column=name)
            if len(theirs) <= MANY_LEFT_OUT * len(trial):
                yield caution("auxiliary_gives_away", without, column=name, stage=number)
                continue
            for stage in range(1, len(trial.decisions) + 1):
                said = phrase("auxiliary_gives_away", column=name, stage=stage)
                yield Finding("serious", said, Concerns(stage, None, "all"), without)


def _emptied(trial: Trial) -> Iterator[Finding]:
    """A level of a column that no patient is asked for, such as a site, in which nobody has an outcome."""
    history = trial.history
    auxiliary = (name for own in trial.decisions for name in history.auxiliary(trial.study, own.number))
    for name in (*history.adjust_for, *auxiliary):
        for code, label in enumerate(history.variables[name].levels):
            members = (history.columns[name] == code) & trial.alive
            if members.sum() >= SMALL_GROUP and not trial.stayed[members].any():
                found = serious if members.mean() > MANY_LEFT_OUT else caution
                yield found("everyone_left", column=name, label=label, count=members.sum())


def about_gaps(trial: Trial) -> list[Finding]:
    history = trial.history
    timeline = trial.timeline
    left = int((~trial.stayed).sum())
    findings = [note("adjusted", count=left, total=len(trial))] if left else []
    for decision in trial.decisions[1:]:
        finished = trial.stayed & (trial.given(decision) < 0) & decision.is_due(history.columns)
        # If those who finished had no assessment either, then its absence is no sign of having left.
        unseen = (timeline.left == after(decision.number - 1)) & (
            finished & ~history.assessed[decision.number - 1]
        ).any()
        between = (timeline.left == before(decision.number)) | unseen
        if not trial.study.stage[decision.number - 1].eligible and min(between.sum(), finished.sum()) >= SMALL_GROUP:
            findings.append(caution("leavers_unclear", stage=decision.number, count=between.sum()))
    if history.imputed.any():
        findings.append(note("imputed", count=history.imputed.sum()))
    if (rare := int((timeline.remaining < LEAST_REMAINING).sum())) >= SMALL_GROUP // 2:
        findings.append(caution("staying_separated", count=rare, weight=1 / LEAST_REMAINING))
    findings += [*_giveaways(trial), *_emptied(trial)]
    return findings + about_absent(trial)


def fitted_patients(trial: Trial, decision: Decision) -> Ints:
    """Those who faced it, less the first decision's dropouts in a group that gets no number."""
    usable = decision.faced.copy()
    for finding in trial.findings if decision.number == 1 else ():
        if finding.concerns and (finding.concerns.stage, finding.concerns.about) == (1, "all"):
            usable &= trial.stayed | ~finding.concerns.members(trial.columns, len(trial))
    return np.flatnonzero(usable)
