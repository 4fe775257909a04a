"""The answer to "How soon?": how each option stands at a few visits, and whether one was ahead."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.aid import wording
from dtr_core.aid.consultation import Consultation, Option, time_now
from dtr_core.aid.contents import Contents
from dtr_core.aid.headline import lead
from dtr_core.arrays import Floats
from dtr_core.results.tables import Results
from dtr_core.study.timing import decision_time
from dtr_core.words.catalogue import Phrase, phrase

_MOST = 3
# Where each patient has their own time for the decision, some of the visits will be past.
_MOST_IF_TIMES_VARY = 5
# Over 1, so that the early visits lie closer together.
_SPACING = 1.3
# A visit must be shown if the others would hide a difference of this many times the one that matters.
_HIDDEN = 2


def _gaps(aid: Contents, stage: int, times: list[float]) -> Floats:
    """(times, options): how far each option's mean is from the others', over the usual patients."""
    table = Results(aid).curves(times, stage=stage)
    means = table.pivot_table("expected", "time", "treatment", dropna=False).reindex(times).to_numpy()
    return np.nan_to_num(means - means.mean(axis=1, keepdims=True))


def _with_turn(aid: Contents, stage: int, places: list[int], picked: list[int]) -> list[int]:
    """With the visit at which the options stand least as the `picked` ones suggest, in place of the nearest one."""
    outcome = aid.study.outcome
    every = sorted([*places, outcome.own_visit or 0])
    times = np.array(outcome.times)[every]
    is_shown = np.isin(every, [*picked, outcome.own_visit or 0])
    gaps = _gaps(aid, stage, times.tolist()).T
    hidden = np.ptp([own - np.interp(times, times[is_shown], own[is_shown]) for own in gaps], axis=0)
    if hidden.max() < _HIDDEN * aid.important:
        return picked
    turn = every[hidden.argmax()]
    nearest = min(picked, key=lambda place: (place == every[-1], abs(place - turn)))
    return sorted(turn if place == nearest else place for place in picked)


def _choose(aid: Contents, stage: int) -> dict[float, Contents]:
    outcome = aid.study.outcome
    places = picked = [own.place for own in aid.at(stage).visits]
    most = _MOST_IF_TIMES_VARY if isinstance(decision_time(aid.study, stage), str) else _MOST
    if len(places) > most:
        # The last visit of all is always shown, whether or not it is the outcome's own.
        steps = most - (places[-1] > (outcome.own_visit or 0))
        reach = len(places) - (steps < most)
        picked = [places[max(step, round(reach * (step / steps) ** _SPACING))] for step in range(most)]
        picked = _with_turn(aid, stage, places, picked)
    found = {outcome.times[place]: aid.visit(place, stage) for place in picked}
    return {time: own for time, own in found.items() if isinstance(own, Contents)}


def shown_visits(aid: Contents, stage: int) -> dict[float, Contents]:
    """By time."""
    if stage not in aid.shown_visits:
        aid.shown_visits[stage] = _choose(aid, stage)
    return aid.shown_visits[stage]


@dataclass(frozen=True)
class Step:
    """One option at one visit. Its bar is solid up to the first of the `shares`, and in doubt up to the second."""

    when: str
    text: str
    shares: Sequence[float]


def _in_order(c: Consultation) -> list[tuple[Phrase, Consultation]]:
    """The visits, with the outcome's own, each with the time from now in words."""
    timing = c.brief.timing
    if not timing or not c.visits:
        return []
    now = time_now(timing, c.values)
    return [
        (wording.time_words(timing.unit, time, now), own)
        for time, own in sorted([*c.visits, (timing.end, c)], key=lambda visit: visit[0])
        if time > now
    ]


def _step(c: Consultation, when: str, option: Option, is_unsure: bool) -> Step:
    if c.goal is None and option.has_typical:
        return Step(when, wording.number(c, option.typical[1]), [])
    if c.goal is None or math.isnan(option.chance[0]):
        return Step(when, c.say("not_known"), [])
    low, count, high = wording.counts(option.chance)
    if is_unsure:
        return Step(when, c.say("from_to", low=low, high=high), [low / 100, high / 100])
    code = "soon_none" if count == 0 else "soon_all" if count == 100 else "count"
    return Step(when, c.say(code, count=count), [count / 100, count / 100])


def is_unsure(c: Consultation) -> bool:
    return wording.is_unsure([option.chance for _, own in _in_order(c) for option in own.options])


def steps(c: Consultation) -> list[list[Step]]:
    """For each option. Empty if no other visit has a number."""
    if not any(not math.isnan(option.expected) for _, own in c.visits for option in own.options):
        return []
    as_limits = is_unsure(c)
    visits = [(wording.capital(when.text(c.language)), own) for when, own in _in_order(c)]
    return [[_step(c, when, own.options[place], as_limits) for when, own in visits] for place in range(len(c.options))]


def hint(c: Consultation) -> str:
    if c.goal is None:
        said = c.say("soon_middle_alive" if c.is_of_survivors else "row_middle", outcome=wording.outcome_name(c))
    else:
        said = c.say("soon_" + c.voice.verb, goal=wording.goal_words(c))
    return c.say("soon_from_now", text=said) if c.stage > 1 and c.brief.timing and c.brief.timing.unit else said


def who_was_ahead(c: Consultation) -> str:
    """From the means. Each leader is named with the visits at which it clearly led."""
    if not any(lead(own) for _, own in c.visits):
        return c.say("soon_unclear") if all(own.verdicts for _, own in c.visits) else ""
    each = [(lead(own), when) for when, own in _in_order(c)]
    leads = [found for found, _ in each if found]
    distinct = [found for place, found in enumerate(leads) if found not in leads[:place]]
    is_steady = len(c.options) == 2 and len(distinct) == 1 and len(leads) == len(each)
    code = "soon_all_along" if is_steady else "soon_ahead" if len(c.options) == 2 else "soon_ahead_of"
    clauses = [
        phrase(code, best=found[0], others=found[1], when=[wording.after(when) for own, when in each if own == found])
        for found in distinct
    ]
    said = clauses[0]
    for place, clause in enumerate(clauses[1:]):
        said = phrase("box_and" if distinct[place][0] == distinct[place + 1][0] else "box_but", text=said, more=clause)
    return c.say("box_verdict_deaths" if c.is_of_survivors else "box_verdict", text=said)


def _in_full(c: Consultation, when: str, option: Option) -> str:
    parts = []
    if option.has_range:
        low = c.ruler.in_a_sentence(option.lower, -1)
        high = c.ruler.in_a_sentence(option.upper, 1)
        count = wording.in_100(min(c.settings.gamma, option.content))
        code = "soon_range_alive" if c.is_of_survivors else "soon_range"
        parts.append(c.say(code, count=count, range=phrase("from_to", low=low, high=high)))
    if not math.isnan(option.chance[0]):
        fewest, _, most = wording.counts(option.chance)
        parts.append(c.say("soon_limits_" + c.voice.verb, low=fewest, high=most, goal=wording.goal_words(c)))
    parts += [wording.plain_note(said).text(c.language) for said in option.notes]
    return c.say("fact", column=when, value=" ".join(parts) or c.say("box_unknown"))


def details(c: Consultation) -> list[list[str]]:
    """For each option, a line for each visit."""
    visits = [(wording.capital(wording.after(when).text(c.language)), own) for when, own in _in_order(c)]
    return [[_in_full(own, when, own.options[place]) for when, own in visits] for place in range(len(c.options))]
