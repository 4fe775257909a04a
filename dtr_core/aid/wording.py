"""Each option in plain words. They describe what happened to others, and never order a treatment."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from dtr_core.aid.consultation import Consultation, Option
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.catalogue import Phrase, phrase

# These reasons end with advice that only an analyst can follow.
_FOR_THE_ANALYST = ("unidentified", "too_little_known", "too_few_alike", "no_spread")
# A count whose limits reach further than this, of 100 people, is given as its limits.
_EXACT_ENOUGH = 12


def plain_note(said: Phrase) -> Phrase:
    return phrase(f"plain_{said.code:s}") if said.code in _FOR_THE_ANALYST else said


def counts(chance: Sequence[float]) -> tuple[int, int, int]:
    """Of 100 people: the lower limit, the estimate and the upper limit."""
    return math.floor(100 * chance[1]), round(100 * chance[0]), math.ceil(100 * chance[2])


def is_unsure(chances: Sequence[Sequence[float]]) -> bool:
    """If one count is unsure, all are given as limits, so that like stands beside like."""
    known = [counts(chance) for chance in chances if not math.isnan(chance[0])]
    return any(max(count - low, high - count) > _EXACT_ENOUGH for low, count, high in known)


def capital(text: str) -> str:
    """Start a label with a capital, unless its first word is a code such as eGFR or qids_exit. A Greek letter or
    the sign for micro is a symbol, whose capital means something else.

    >>> [capital(text) for text in ("ésta", "eGFR", "β-blocker", "µmol")]
    ['Ésta', 'eGFR', 'β-blocker', 'µmol']
    """
    first = text.split(" ")[0].replace("-", "")
    is_symbol = text[:1] == "\u00b5" or "\u0370" <= text[:1] <= "\u03ff"
    return text[:1].upper() + text[1:] if first.isalpha() and first.islower() and not is_symbol else text


def in_100(share: float) -> int:
    """Rounded down, as it follows "at least"."""
    return math.floor(round(100 * share, 6))


def outcome_name(c: Consultation) -> str:
    return c.outcome.name or c.voice.unnamed(c)


def share_words(share: float) -> Phrase:
    """Nothing in a trial is certain, so the ends of the scale are not given as 0 or 100."""
    count = round(100 * share)
    return phrase("in_100_none" if count == 0 else "in_100_all" if count == 100 else "in_100", count=count)


def scale_ends(c: Consultation) -> list[str]:
    ways = [c.say(way) for way in (("worse", "better") if c.outcome.sign > 0 else ("better", "worse"))]
    ends = zip(c.outcome.ends, ways, strict=True)
    return [c.say("scale_end", words=words, way=way) if words else way for words, way in ends]


def goal_words(c: Consultation) -> Phrase:
    return c.voice.goal_words(c)


def number(c: Consultation, value: float, direction: int = 0) -> str:
    return c.ruler.number(value, direction).text(c.language)


def range_limits(c: Consultation, option: Option) -> list[str]:
    return [number(c, option.lower, -1), number(c, option.upper, 1)] if option.has_range else []


def range_words(c: Consultation, option: Option) -> str:
    limits = range_limits(c, option)
    return c.say("from_to", low=limits[0], high=limits[1]) if limits else c.say("no_range")


def who(c: Consultation, option: Option) -> Phrase:
    code = "who_start" if c.stage == 1 else "who_go_on"
    return phrase(code + "_and_follow" * bool(c.brief.later), option=option.name)


def sentences(c: Consultation, option: Option, stopping: bool = True) -> list[str]:
    lines = [*c.voice.range_words(c, option), *c.voice.chance_words(c, option), *death_words(c, option)]
    return lines + (stopping_words(c, option) if stopping else [])


def limits_words(c: Consultation, chance: Sequence[float]) -> str:
    return c.say("true_number", low=math.floor(100 * chance[1]), high=math.ceil(100 * chance[2]))


def death_words(c: Consultation, option: Option) -> list[str]:
    if math.isnan(option.dies[0]):
        return []
    low, _, high = counts(option.dies)
    return [c.say("dies", option=option.name, share=share_words(option.dies[0]), low=low, high=high)]


def stopping_words(c: Consultation, option: Option) -> list[str]:
    lines = []
    if not math.isnan(option.stops):
        low, high = math.floor(100 * option.stops_limits[0]), math.ceil(100 * option.stops_limits[1])
        said = "stops" if option.stops else "stops_never"
        lines.append(c.say(said, option=option.name, share=share_words(option.stops), low=low, high=high))
    return lines


def _counted(c: Consultation) -> str:
    """Say what was counted, and what was not."""
    facts = [fact.name for fact in c.brief.facts.values() if not fact.support]
    others = [fact.name for fact in c.brief.facts.values() if fact.support]
    row = c.say("row_people_alike" if facts else "row_people", facts=facts)
    row = c.say("row_people_whatever", row=row, columns=others) if others else row
    return c.say("row_people_stayed", row=row) if c.brief.origin.left_early else row


def summary_table(c: Consultation, stopping: bool = True) -> list[list[str]]:
    """Rows of a table with a column for each option. The first row is the header."""

    def row(title: str, cell: Callable[[Option], str], known: Callable[[Option], Any]) -> list[str]:
        return [title, *(cell(option) if known(option) else c.say("not_known") for option in c.options)]

    def shares(title: str, share: Callable[[Option], float]) -> list[str]:
        return row(title, lambda o: share_words(share(o)).text(c.language), lambda o: not math.isnan(share(o)))

    def typical(option: Option) -> str:
        span = phrase("from_to", low=number(c, option.typical[0]), high=number(c, option.typical[2]))
        return c.say("typical_cell", range=span, share=share_words(option.typical_share))

    rows = [["", *(option.name for option in c.options)]]
    if c.voice.has_scale:
        rows += [
            [c.say("row_range", count=in_100(c.settings.gamma)), *(range_words(c, option) for option in c.options)],
            row(c.say("row_typical"), typical, lambda o: o.has_typical),
            row(
                c.say("row_middle", outcome=outcome_name(c)), lambda o: number(c, o.typical[1]), lambda o: o.has_typical
            ),
        ]
    if c.goal is not None:
        rows.append(shares(c.say("row_" + c.voice.verb, goal=goal_words(c)), lambda o: o.chance[0]))
    if c.has_deaths:
        rows.append(shares(c.say("row_dies"), lambda o: o.dies[0]))
    if stopping and any(not math.isnan(option.stops) for option in c.options):
        rows.append(shares(c.say("row_stops"), lambda o: o.stops))
    return [
        *rows,
        [_counted(c), *(c.say("count" if o.patients else "under", count=o.patients or SMALL_GROUP) for o in c.options)],
    ]


def time_words(unit: str, time: float, now: float) -> Phrase:
    """From now. Without a unit, it is only the time on the trial's own clock."""
    count = round(time - now, 1 if time - now >= 0.5 else 2)
    return phrase("so_many_" + unit, count=count) if unit else phrase("at_time", time=time)


def after(when: Phrase) -> Phrase:
    return when if when.code == "at_time" else phrase("after_time", time=when)


def period(c: Consultation) -> str:
    return c.outcome.period or c.voice.period(c)


def axis_title(c: Consultation) -> str:
    name = capital(c.outcome.name) or c.voice.unnamed_axis(c)
    return c.say("axis", outcome=name, period=period(c))


def chart_key(c: Consultation) -> str:
    key = c.say("key", count=in_100(c.settings.gamma))
    return key if c.goal is None else f"{key:s} {c.say('key_goal', goal=goal_words(c)):s}"
