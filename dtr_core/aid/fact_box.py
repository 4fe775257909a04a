"""The first layer of a consultation: the patient's questions as rows, and the options as columns.

Consult, the offline page and the handout each draw these rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dtr_core.aid import how_soon, survival_curves, wording
from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.view_model import Later, Treatment, ViewModel
from dtr_core.words.catalogue import phrase

# With more levels than this, only the ends of the scale are named.
_MOST_NAMED = 7


@dataclass(frozen=True)
class Cell:
    """Of 100 `people`, so many are solid, in doubt, and outlines. There may be none."""

    count: str
    text: str
    people: Sequence[int] = ()
    steps: Sequence[how_soon.Step] = ()


@dataclass(frozen=True)
class Bar:
    """Places are shares of the scale. Where there is no range, there are no `ends`."""

    text: str
    ends: Sequence[float]
    middle: float | None


@dataclass(frozen=True)
class Ranges:
    """A bar for each option on one scale, which has named `stretches`, `ticks` and two named `ends`."""

    bars: Sequence[Bar]
    stretches: Sequence[tuple[str, float, float]]
    ticks: Sequence[tuple[str, float]]
    ends: Sequence[str]


@dataclass(frozen=True)
class Row:
    """It has a cell for each option, `ranges` or `curves`. A `note` holds for them all. `outcome` is its place."""

    key: str
    question: str
    hint: str
    cells: Sequence[Cell]
    ranges: Ranges | None = None
    note: str = ""
    outcome: int = 0
    curves: survival_curves.Curves | None = None


def _count_cell(c: Consultation, chance: Sequence[float], is_unsure: bool) -> Cell:
    if math.isnan(chance[0]):
        return Cell("", c.say("box_unknown"))
    low, count, high = wording.counts(chance)
    if is_unsure:
        return Cell(c.say("box_between", low=low, high=high), "", [low, high - low, 100 - high])
    return Cell(wording.capital(wording.share_words(chance[0]).text(c.language)), "", [count, 0, 100 - count])


def _with_counts(c: Consultation, row: Row, chances: Sequence[Sequence[float]]) -> Row:
    is_unsure = wording.is_unsure(chances)
    cells = [_count_cell(c, chance, is_unsure) for chance in chances]
    return replace(row, cells=cells, note=c.say("box_unsure") if is_unsure else "")


def _bar(c: Consultation, option: Option) -> Bar:
    ruler = c.ruler
    middle = ruler.height(option.typical[1]) if option.has_typical else None
    if not option.has_range:
        return Bar(c.say("box_unknown"), [], None)
    low = ruler.in_a_sentence(option.lower, -1)
    high = ruler.in_a_sentence(option.upper, 1)
    code = "box_range_alive" if c.is_of_survivors else "box_point" if low == high else "box_range"
    # Another method's range may hold fewer than it promises.
    count = wording.in_100(min(c.settings.gamma, option.content))
    text = c.say(code, count=count, range=phrase("from_to", low=low, high=high), value=low)
    reach = 0.45 if ruler.labels else 0
    return Bar(text, [ruler.height(option.lower - reach), ruler.height(option.upper + reach)], middle)


def _ranges(c: Consultation) -> Ranges:
    ruler = c.ruler
    count = len(ruler.labels)
    levels = [(label, rank - 0.5, rank + 0.5) for rank, label in enumerate(ruler.labels, 1)]
    named = [(name, ruler.height(start), ruler.height(end)) for name, start, end in levels or c.bands]
    ticks = [] if count else [(ruler.tick(tick).text(c.language), ruler.height(tick)) for tick in ruler.ticks]
    ends = wording.scale_ends(c)
    if count > _MOST_NAMED:
        named = [("", start, end) for _, start, end in named]
        ends = [f"{ruler.labels[0]:s}: {ends[0]:s}", f"{ruler.labels[-1]:s}: {ends[1]:s}"]
    return Ranges([_bar(c, option) for option in c.options], named, ticks, ends)


def _soon_row(c: Consultation) -> list[Row]:
    cells = [Cell("", "", steps=own) for own in how_soon.steps(c)]
    return [Row("soon", c.say("box_soon"), how_soon.hint(c), cells, note=how_soon.who_was_ahead(c))] if cells else []


def _lasting_rows(c: Consultation, place: int) -> list[Row]:
    """Another outcome than the main one has its curves only in the second layer."""
    state = c.voice.in_state(c)
    cells = [Cell("", "\n".join(c.voice.range_words(c, option))) for option in c.options]
    question = c.say("box_how_long" if c.outcome.sign > 0 else "box_how_long_until", state=state)
    rows = [Row("long", question, "", cells, outcome=place)]
    curves = None if place else survival_curves.curves(c)
    over_time = Row("curves", c.say("box_over_time"), c.say("box_over_time_hint", state=state), [], curves=curves)
    return [*rows, over_time] if curves else rows


def _outcome_rows(c: Consultation, place: int) -> list[Row]:
    """Another outcome than the main one has its ranges here only if it has no goal."""
    rows = []
    if c.goal is not None:
        question, hint = c.voice.question(c, place == 0)
        asked = Row("goal", question, hint, [], outcome=place)
        rows.append(_with_counts(c, asked, [option.chance for option in c.options]))
    if c.has_deaths and place == 0:
        asked = Row("deaths", c.say("box_die"), wording.capital(c.outcome.period), [])
        rows.append(_with_counts(c, asked, [option.dies for option in c.options]))
    if c.voice.has_scale and (place == 0 or c.goal is None):
        question = c.say("box_other", outcome=wording.outcome_name(c)) if place else c.say("box_ranges")
        hint = wording.axis_title(c) if c.goal is None else wording.capital(wording.outcome_name(c))
        rows.append(Row("ranges", question, hint, [], _ranges(c), outcome=place))
    return [*rows, *_soon_row(c), *(_lasting_rows(c, place) if c.voice.is_timed else [])]


def _text_row(brief: ViewModel, key: str, texts: Sequence[str]) -> list[Row]:
    """An empty cell beside a full one must not read as "none"."""
    cells = [Cell("", text or phrase("box_not_given").text(brief.language)) for text in texts]
    return [Row(key, phrase("box_" + key).text(brief.language), "", cells)] if any(texts) else []


def described(brief: ViewModel, treatments: Sequence[Treatment]) -> tuple[list[Row], list[Row]]:
    """What the options involve, and their downsides, where the analyst has said."""
    return (
        _text_row(brief, "involve", [own.description for own in treatments]),
        _text_row(brief, "downsides", [own.downsides for own in treatments]),
    )


def _going_on(c: Consultation, option: Option) -> str:
    if math.isnan(option.goes_on):
        return ""
    code = "box_none_go_on" if option.goes_on == 0 else "box_all_go_on" if option.goes_on == 1 else "box_goes_on"
    said = c.say(code, share=wording.share_words(option.goes_on))
    return c.say("box_staying", text=said) if c.brief.origin.left_early and option.goes_on else wording.capital(said)


def _plan_uses(c: Consultation, later: Later, option: Option) -> list[str]:
    place = next(place for place, own in enumerate(c.brief.treatments) if own.name == option.name)
    names = [
        name
        for wanted, before, given in later.uses
        if before in (None, place) and all(c.values[column] == label for column, label in wanted.items())
        for name in given
    ]
    return [] if option.goes_on == 0 else sorted(name for order, name in enumerate(names) if name not in names[:order])


def _next_row(c: Consultation) -> list[Row]:
    if not c.brief.later:
        return []
    uses = [_plan_uses(c, c.brief.later[0], option) for option in c.options]
    is_shared = all(names == uses[0] for names in uses)
    plans = [c.say("box_plan_uses", treatments=names) if names and not is_shared else "" for names in uses]
    texts = [f"{_going_on(c, option):s} {plan:s}".strip() for option, plan in zip(c.options, plans, strict=True)]
    cells = [Cell("", text or c.say("box_unknown")) for text in texts] if any(texts) else []
    note = c.say("box_each_uses" if uses[0] else "box_more_steps", treatments=uses[0]) if is_shared else ""
    return [Row("next", c.brief.origin.next_question or c.say("box_next"), "", cells, note=note)]


def rows(c: Consultation) -> list[Row]:
    if not c.has_rows:
        return []
    involve, downsides = described(c.brief, [option.text for option in c.options])
    numbers = [row for place, own in enumerate(c.outcomes) for row in _outcome_rows(own, place) if c.has_numbers]
    return [*involve, *numbers, *downsides, *_next_row(c)]
