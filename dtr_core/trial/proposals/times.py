"""A time to an event: whether an outcome is one, what its status means, and where its times are."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dtr_core.reading.dates import STATUS, STATUS_LABELS, holds_dates, is_day_first
from dtr_core.study.file import Outcome
from dtr_core.study.status import censored_values, is_death
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.events.reading import are_serial_dates, date_columns, read_status
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import MOST_LABELS, NEARLY_ALL, Profile
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask, choose
from dtr_core.trial.proposals.roles import status_of
from dtr_core.words.findings import Finding, Fix, caution, fix, of_outcome, serious


def _timed(view: View) -> Iterator[tuple[int, Outcome, Profile]]:
    for place, outcome in enumerate(view.study.outcomes):
        if outcome.status:
            yield place, outcome, view.columns[outcome.status]


def _unnamed_status(time: Profile, spare: Sequence[Profile]) -> Iterator[tuple[Profile, bool]]:
    """A flag beside it, and whether it is plainly a status: by its words, or as follow-up ends on one day."""
    named = [p for p in spare if p.words in ("status", "event") or p.has(names.CENSORING)]
    named = [] if any(p.has(names.DURATION) for p in spare) else named
    for flag in [*named, *(p for p in spare if abs(p.position - time.position) == 1 and p.size == 2)]:
        one, other = (time.codes[time.known & (flag.codes == code)] for code in (0, 1))
        is_coded = flag in named or censored_values("", flag.labels) is not None or flag.labels == ("1", "2")
        if not is_coded or flag.is_baseline or flag.has(names.RESPONSE) or not len(one) or not len(other):
            continue
        is_named = flag in named or time.has(names.TIME_TO)
        ends_together = any(len(own) > SMALL_GROUP and own.min() == time.size - 1 for own in (one, other))
        # A flag for a good score splits the scores cleanly.
        if ends_together or (one.max() >= other.min() and other.max() >= one.min()):
            yield flag, ends_together or is_named or any(map(is_death, flag.labels))


def lacking_status(view: View) -> Iterator[Proposal | Finding]:
    """A bounded score is no time, and neither is one that hardly varies."""
    for place, outcome in enumerate(view.study.outcomes):
        time = view.columns[outcome.column]
        is_stated = outcome.type or outcome.status or outcome.death or outcome.visits or np.isfinite(outcome.bounds[1])
        if is_stated or time.numbers is None or time.size <= MOST_LABELS or time.distinct[0] < 0:
            continue
        named = status_of(time, [time, *view.spare])
        flag, is_plain = (named, True) if named else next(_unnamed_status(time, view.spare), (None, False))
        if flag is None:
            continue
        is_spread = np.nanstd(time.numbers) > np.nanmean(time.numbers) / 4
        is_likely = time.has(names.DURATION) or (is_spread and len(np.unique(flag.codes[time.known])) > 1)
        keys = of_outcome(place, status=flag.name, **({"range": None} if outcome.range else {}))
        answer = fix("status", keys, column=flag.name)
        measured = fix("measured", of_outcome(place, type="measured"))
        if flag.name == time.name + STATUS and flag.labels == STATUS_LABELS:
            yield act("status", time.name, keys, status=flag.name)
        elif is_likely and is_plain:
            yield replace(choose("status", time.name, answer, measured, status=flag.name), presumed=-1)
        elif is_likely:
            yield caution("perhaps_censored", answer, column=time.name, indicator=flag.name)


def status_coding(view: View) -> Iterator[Proposal | Finding]:
    for place, outcome, status in _timed(view):
        labels = list(status.column.groups()[1])
        usual = censored_values(status.name, labels)
        is_blank = status.column.gaps & view.columns[outcome.column].known
        is_flag = len(labels) == 1 and bool(is_blank.any())
        if not 0 < len(labels) <= MOST_LABELS:
            continue
        if is_flag and not outcome.censored and (usual == [] or outcome.events):
            yield act("blank_status", status.name, of_outcome(place, censored=[""]), count=is_blank.sum())
        elif (usual is None or is_flag) and not (outcome.censored or outcome.events):
            labels += [""] * is_flag
            answers = [_as_events(place, [own for own in labels if own != one], labels) for one in labels]
            yield choose("coding", status.name, *answers, labels=labels)
        seen = read_status(view.table, outcome, view.study.missing, []) == 1
        events = [labels[int(code)] for code in np.unique(status.column.groups()[0][seen & ~status.column.gaps])]
        rest = [label for label in labels if label not in events]
        readings = []
        if len(events) > 1 and not outcome.events:
            readings = [events, *([own] for own in events)]
        elif len(rest) > 1 and outcome.events and not outcome.censored and rest != usual:
            readings = [events, [label for label in labels if label not in (usual or rest[:1])]]
        if readings:
            yield choose(
                "third_status", status.name, *(_as_events(place, own, labels) for own in readings), labels=labels
            )
        longer = fix("longer_is_better", of_outcome(place, better="higher"))
        if outcome.sign < 0 and events and all(map(is_death, events)):
            yield ask("sooner_death", outcome.column, longer)
        elif outcome.sign < 0 and is_death(status.name) and not view.study.keeps(outcome.column, "sooner_death"):
            yield serious("death_is_better", longer, column=outcome.column)


def _as_events(place: int, events: list[str], labels: list[str]) -> Fix:
    censored = [label for label in labels if label not in events]
    return fix("events", of_outcome(place, events=events, censored=censored), events=events, censored=censored)


def lacking_times(view: View) -> Iterator[Proposal]:
    """Those who were censored may have their time in another column, and an arm may have none at all."""
    first = view.columns[view.study.stage[0].treatment]
    for place, outcome, status in _timed(view):
        has_time = ~view.columns[outcome.column].column.gaps
        is_censored = read_status(view.table, outcome, view.study.missing, []) == 0
        lacking = is_censored & ~has_time
        if outcome.follow_up:
            has_time |= view.columns[outcome.follow_up].known
        elif lacking.sum() > is_censored.sum() / 2:
            others = [p for p in view.spare if p.has(names.FOLLOW_UP) and p.known[lacking].mean() > NEARLY_ALL]
            answers = [fix("follow_up", of_outcome(place, follow_up=p.name), column=p.name) for p in others[:2]]
            # A time that is shorter than the events' own, such as the days on a drug, is no follow-up.
            events = view.columns[outcome.column].predictors()[:1]
            if len(others) == 1 and (others[0].predictors()[:1] < events).sum() <= has_time.sum() / 20:
                yield act("follow_up", outcome.column, answers[0].keys, count=lacking.sum(), other=others[0].name)
            else:
                yield ask("follow_up", outcome.column, *answers, count=lacking.sum())
        is_followed = has_time & (status.known | is_censored)
        for code, label in enumerate(first.labels if not place and is_followed.any() else ()):
            if not is_followed[first.codes == code].any():
                keys = view.keeping(f"!({first.equals(code)})")
                yield act("empty_arm", first.name, keys, label=label, count=(first.codes == code).sum())


def date_order(view: View) -> Iterator[Proposal]:
    """Whole numbers may be days, as dates are, or be in the study's unit."""
    study = view.study
    for outcome in (own for own in study.outcomes if own.start and not study.dates):
        columns = date_columns(view.table, study, outcome)
        start = view.columns[columns[0].name]
        if any(map(holds_dates, columns)):
            if is_day_first([text for own in columns for text in own.groups()[1]]) is None:
                answers = (fix(order, {"dates": order}) for order in ("day_first", "month_first"))
                yield choose("date_order", start.name, *answers, example=start.column.groups()[1][0])
        elif study.time_unit not in (None, "days") and start.is_whole and not are_serial_dates(start.column):
            in_unit = fix("unit", {"dates": "time_unit"}, unit=study.time_unit)
            yield choose("date_unit", start.name, fix("unit", {"dates": "days"}, unit="days"), in_unit)
