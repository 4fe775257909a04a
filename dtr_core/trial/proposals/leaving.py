"""Columns that say why an outcome is missing: that the patient died, or how they were doing before they left."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Bools, Floats
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import number_label
from dtr_core.study.expression import spelt
from dtr_core.trial.alarms import ASKING_LEVEL, level
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.events.placing import known_from
from dtr_core.trial.events.reading import read_status
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.design import p_value
from dtr_core.trial.proposals.profiles import Profile
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask
from dtr_core.trial.timeline.staying import predictors, residuals
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import Finding, Fix, at_stage, caution, fix, of_outcome

_MOST_REASONS = 50
# Fewer deaths than this share barely move a result.
_FEW_DEATHS = 0.01
# A column is used if that would move some arm's mean by this many standard deviations.
_BIAS = 0.03


def _deaths_in(own: Profile) -> Iterator[tuple[str, Bools]]:
    """Each condition by which a column may record death, and the rows that meet it."""
    texts = list(map(names.words_of, own.labels)) if own.size <= _MOST_REASONS else []
    meant = [code for code, text in enumerate(texts) if names.DEATH(text) and not names.DENIAL(text)]
    if meant:
        yield " | ".join(map(own.equals, meant)), np.isin(own.codes, meant)
    elif own.size == 2 and (own.has(names.DEATH) or own.has(names.LIFE)):
        yield from ((own.equals(code), own.codes == code) for code in (0, 1))
    elif own.has(names.DEATH):  # A date or a cause of death is filled in for the dead alone.
        yield f"!is.na({spelt(own.name)})", own.known


def _as_worst(view: View, condition: str, place: int = 0, **keys: str) -> Fix:
    """A scale with no worst end gets 0, or the worst value that anyone had."""
    outcome = view.trial.study.outcomes[place]
    worst = outcome.kind.worst
    if np.isfinite(worst):
        return fix("death", of_outcome(place, death=condition, **keys), condition=condition, worst=worst)
    values = np.concatenate([view.columns[name].distinct for name in (outcome.column, *outcome.visits)]).tolist()
    worst = min(*values, 0) if outcome.sign > 0 else max(values)
    ends = (worst, outcome.bounds[1]) if outcome.sign > 0 else (outcome.bounds[0], worst)
    return fix("death", of_outcome(place, death=condition, range=ends, **keys), condition=condition, worst=worst)


def _measured_at(has_it: Bools, times: Floats) -> float:
    """The roundest time that parts those who lack an outcome from those who lasted long enough to have it."""
    start = known_from(has_it, times)
    end = times[times > start].min(initial=np.inf)
    ways = (np.ceil(start * 10.0**digits) / 10.0**digits for digits in range(-3, 7))
    return float(next((time for time in ways if time <= end), start))


def deaths_beside_survival(view: View) -> Iterator[Proposal]:
    """If the main outcome says who died, another outcome that they did not live to have knows it."""
    main, *others = view.trial.study.outcomes
    if not (others and main.status and main.sign > 0 and view.trial.table):
        return
    status = view.columns[main.status]
    happened = read_status(view.table, main, view.study.missing, []) == 1
    codes = np.unique(status.codes[happened & status.known]).tolist()
    fatal = [code for code in codes if names.DEATH(names.words_of(status.labels[code]))]
    is_death = bool(fatal) or status.has(names.DEATH) or view.columns[main.column].has(names.DEATH)
    who = " | ".join(map(status.equals, fatal or codes))
    times = np.nan_to_num(Column(view.trial.table.whole, main.column, view.study.missing).as_numbers(), nan=np.inf)
    for place, outcome in enumerate(others, 1):
        lacking = view.columns[outcome.column].column.gaps
        if outcome.death or "death" in outcome.kind.refuses or not lacking.any() or len(lacking) != len(times):
            continue
        time = outcome.times[-1] if outcome.visits else _measured_at(~lacking, times)
        dead = np.isin(status.codes, fatal or codes) & (times <= time)
        if (count := int((dead & lacking).sum())) and lacking[dead].mean() > (1 + lacking[~dead].mean()) / 2:
            condition = f"({who}) & {spelt(main.column)} <= {number_label(time)}"
            if outcome.visits:
                answer = _as_worst(view, condition, place, death_time=main.column)
            else:
                answer = _as_worst(view, f"{condition} & is.na({spelt(outcome.column)})", place)
            if is_death and np.isfinite(outcome.kind.worst):
                yield act("deaths", outcome.column, answer.keys, count=count, status=main.status)
            elif count > _FEW_DEATHS * len(lacking):
                yield replace(
                    ask("deaths", outcome.column, answer),
                    evidence=phrase("ask_deaths_beside", column=outcome.column, count=count, status=main.status),
                )


def deaths(view: View) -> Iterator[Proposal | Finding]:
    """If those whom a column records as dead mostly lack the outcome, and so would be imputed or left out."""
    outcome = view.study.outcome
    lacking = view.columns[outcome.column].column.gaps
    if outcome.death or "death" in outcome.kind.refuses or not lacking.any():
        return
    found = [
        (int((rows & lacking).sum()), own.name, condition)
        for own in view.columns.values()
        for condition, rows in _deaths_in(own)
        if rows.any() and lacking[rows].mean() > (1 + lacking.mean()) / 2
    ]
    for count, name, condition in sorted(found)[-1:]:
        if count > _FEW_DEATHS * len(lacking):
            yield ask("deaths", name, _as_worst(view, condition), count=count, outcome=outcome.column)
        else:
            yield caution("undeclared_deaths", _as_worst(view, condition), column=name, count=count)


def _surprises(trial: Trial) -> tuple[Floats, Floats]:
    """Each patient's leaving, and their outcome. For a time to an event, both are martingale residuals."""
    if (events := trial.events) is None:
        return 1.0 * ~trial.stayed, trial.outcome
    _, which, counts = np.unique(events.times, return_inverse=True, return_counts=True)
    at_risk = counts[::-1].cumsum()[::-1]
    left, outcome = (own - (np.bincount(which, own) / at_risk).cumsum()[which] for own in (events.lost, events.seen))
    return left, outcome


def _explains(trial: Trial, known: Floats, values: Floats, rows: Bools) -> Iterator[tuple[float, float]]:
    """In each arm: the larger p-value of its ties to leaving and to the outcome, and the bias of leaving it out."""
    leaving, outcomes = _surprises(trial)
    for arm in np.unique(trial.given(trial.decisions[0])):
        own = rows & (trial.given(trial.decisions[0]) == arm)
        kept = own & trial.stayed
        leavers = trial.timeline.leavers[own]
        if min(leavers.sum(), (~leavers).sum() - 2 * len(known)) < SMALL_GROUP:
            continue
        column = residuals(values[:, own], known[:, own])
        outcome, *theirs = residuals(np.vstack([outcomes[kept], values[:, kept]]), known[:, kept])
        slopes = np.linalg.lstsq(np.transpose(theirs), outcome, rcond=1e-9)[0]
        left = residuals(leaving[own], known[:, own])
        gap = slopes @ column @ left / max(left @ left, 1e-300)
        if (bias := abs(gap) * leavers.mean() / (outcomes[kept].std() or 1)) > _BIAS:
            ties = ((leaving, own), (outcomes, kept))
            yield max(p_value(trial, known, values, other[None], among) for other, among in ties), float(bias)


def reasons(view: View) -> Iterator[Proposal | Finding]:
    """Columns that predict both who left and the outcome, beyond those that the adjustment has. One whose name does
    not show that it came before the leaving may be a result of it.
    """
    trial = view.trial
    # Whatever is recorded in the course of follow-up goes with its length, so only the baseline can explain censoring.
    spare = [own for own in view.spare if not trial.events or own.is_baseline or own.is_place]
    if not spare or not trial.timeline.leavers.any():
        return
    history = trial.history
    later = [stage.treatment for stage in trial.study.stage[1:]]
    used = list(dict.fromkeys(name for step in trial.timeline.steps for name in step.names if name not in later))
    known = predictors(
        used, history.variables, history.columns, len(trial), min(len(used) + 4, trial.stayed.sum() / 20)
    )
    tests = []
    for own in spare:
        if len(values := view.in_trial(own.predictors(as_labels=own.is_place))):
            rows = ~np.isnan(values[0]) & trial.alive
            tests += [(bias, p, own, rows) for p, bias in _explains(trial, known, values, rows)]
    end = view.columns[view.study.outcome.column].time or np.inf
    for _, p, own, rows in sorted(tests, key=lambda test: -test[0]):
        if p > level("explains_leaving", len(spare)) or view.study.keeps(own.name, "leaving"):
            continue
        # It was recorded by the earliest stage at which some of those who have it left.
        left = trial.timeline.left[rows & ~trial.stayed]
        stage = (int(np.quantile(left, 0.1, method="lower")) + 1) // 2 if len(left) else 1
        keys = at_stage(stage, auxiliary=[*view.study.stage[stage - 1].auxiliary, own.name])
        answer = fix("auxiliary", keys, column=own.name, stage=stage)
        is_earlier = own.is_baseline or own.has(names.DURING) or (own.time or np.inf) < end
        if is_earlier or own.is_place or any(own.name in (one.eligible or "") for one in view.study.stage):
            yield act("leaving", own.name, keys, stage=stage)
        elif p < ASKING_LEVEL:
            yield ask("leaving", own.name, answer)
        else:
            yield caution("explains_leaving", answer, column=own.name)
