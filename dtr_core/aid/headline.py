"""How the options compare, in a few sentences. A clear difference in deaths gets its own."""

import math

from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.survival_curves import over_time
from dtr_core.aid.wording import outcome_name
from dtr_core.results.comparisons import clearly_exceeds
from dtr_core.words.catalogue import Phrase, phrase

# One option is called less predictable when its outcomes spread this many times as widely as another's.
_LESS_PREDICTABLE = 1.3
# A range is too wide to help when it takes up this much of the scale.
_TOO_WIDE = 0.75


def fewer_died(c: Consultation) -> list[Phrase]:
    """The options that clearly have fewer deaths than the most others, if any have.

    A patient who declined those figures is told only that they matter, where the other figures would mislead.
    """
    if not c.has_deaths and any("mixed" in row for row in c.verdicts):
        return [phrase("box_turns_on_survival")]
    riskier = [[other.name for other in c.options if clearly_exceeds(other.dies, one.dies)] for one in c.options]
    most = riskier[max(range(len(c.options)), key=lambda own: len(riskier[own]))]
    safer = [option.name for option, own in zip(c.options, riskier, strict=True) if own == most]
    return [phrase("box_fewer_died", safer=safer, others=most)] if most else []


def _average(c: Consultation) -> list[Phrase]:
    if not c.verdicts:
        return [phrase("cannot_compare")]
    if over_time(c) and not any(verdict == "better" for row in c.verdicts for verdict in row):
        return [phrase("last_no_lead")]
    if all(verdict in ("same", "") for row in c.verdicts for verdict in row):
        return [c.voice.about_the_same(c)]
    place = max(range(len(c.options)), key=lambda own: c.outcome.sign * c.options[own].expected)
    best = c.options[place]
    behind, same, unclear = (
        [option for other, option in enumerate(c.options) if c.verdict(place, other) == verdict]
        for verdict in ("better", "same", "unclear")
    )
    if not behind:
        return [] if fewer_died(c) else [phrase("unclear")]
    size = c.voice.lead(c, best, behind[0])
    code = "did_better_by" if len(behind) == 1 and size else "did_better"
    lines = [
        phrase(own, best=best.name, others=[option.name for option in others], gap=size)
        for own, others in ((code, behind), ("same_as_best", same), ("unclear_from_best", unclear))
        if others
    ]
    has_ranges = c.voice.has_scale and all(o.has_range for o in c.options)
    if has_ranges and max(o.lower for o in c.options) < min(o.upper for o in c.options):
        lines.append(phrase("overlap"))
    return lines


def _predictability(c: Consultation, ranged: list[Option]) -> list[Phrase]:
    def spread(option: Option) -> float:
        return option.dots[-2] - option.dots[1] + c.ruler.step

    widest, narrowest = max(ranged, key=spread), min(ranged, key=spread)
    if math.isnan(widest.spread_error):  # The model has no spread to compare.
        return []
    # The gap must also be more than a small trial's noise.
    noise = math.exp(2 * math.hypot(widest.spread_error, narrowest.spread_error))
    # With nearly everyone on one value, a spread is no more than the chance of leaving it.
    clear = spread(narrowest) > c.ruler.step and spread(widest) > max(_LESS_PREDICTABLE, noise) * spread(narrowest)
    return [phrase("less_predictable", widest=widest.name, narrowest=narrowest.name)] if clear else []


def _too_wide(c: Consultation, ranged: list[Option]) -> list[Phrase]:
    span = c.outcome.bounds[1] - c.outcome.bounds[0]
    wide = [
        o.name
        for o in ranged
        if o.upper - o.lower >= min(_TOO_WIDE * span, 2 * (o.dots[-1] - o.dots[0] + c.ruler.step)) > 0
    ]
    instead = phrase("instead_typical" if c.goal is None else "instead_typical_and_chance")
    return (
        [phrase("too_wide_all" if len(wide) == len(c.options) else "too_wide", options=wide, instead=instead)]
        if wide
        else []
    )


def comparison(c: Consultation) -> list[str]:
    """Whether the options differ on average, in predictability, and whether the ranges help."""
    ranged = [option for option in c.options if option.has_range and option.has_typical]
    more = [*_predictability(c, ranged), *_too_wide(c, ranged)] if ranged and c.voice.has_scale else []
    average = [*fewer_died(c), *_average(c), *over_time(c)]
    if c.is_of_survivors and c.verdicts and not c.has_deaths:
        average.append(phrase("death_counts"))
    return [" ".join(said.text(c.language) for said in average), *(said.text(c.language) for said in more)]


def lead(c: Consultation) -> tuple[str, list[str]] | None:
    """The option with the best mean, and those that it clearly beats, if there are any."""
    if not c.verdicts:
        return None
    place = max(range(len(c.options)), key=lambda own: c.outcome.sign * c.options[own].expected)
    behind = [option.name for other, option in enumerate(c.options) if c.verdict(place, other) == "better"]
    return (c.options[place].name, behind) if behind else None


def _no_lead(c: Consultation) -> str:
    if not c.verdicts:
        return c.say("box_cannot")
    if any(over_time(own) for own in c.outcomes):
        return c.say("last_no_lead")
    is_same = all(
        bool(own.verdicts) and all(one in ("same", "") for row in own.verdicts for one in row) for own in c.outcomes
    )
    if c.withholds:  # The options may well differ in what is not shown.
        return c.say("box_same_as_shown" if is_same else "box_unclear_as_shown")
    return c.say("box_same" if is_same else "box_unclear")


def _clause(c: Consultation, ahead: tuple[str, list[str]], outcomes: list[str]) -> Phrase:
    code = "box_better" if not c.others else "box_better_on" if len(c.options) == 2 else "box_better_than_on"
    return phrase(code, best=ahead[0], others=ahead[1], outcomes=outcomes)


def _on_average(c: Consultation) -> str:
    deaths = [said.text(c.language) for own in c.outcomes for said in fewer_died(own)][:1]
    leads = [lead(own) for own in c.outcomes]
    distinct = [one for place, one in enumerate(leads) if one and one not in leads[:place]]
    if not distinct:
        return deaths[0] if deaths else _no_lead(c)

    def outcomes_with(ahead: tuple[str, list[str]] | None) -> list[str]:
        return [outcome_name(own) for own, one in zip(c.outcomes, leads, strict=True) if one == ahead]

    said = _clause(c, distinct[0], outcomes_with(distinct[0]))
    for ahead in distinct[1:]:
        link = "box_and" if ahead[0] == distinct[0][0] else "box_but"
        said = phrase(link, text=said, more=_clause(c, ahead, outcomes_with(ahead)))
    if rest := outcomes_with(None):
        said = phrase("box_rest", text=said, outcomes=rest)
    code = "box_verdict_deaths" if any(own.is_of_survivors for own in c.outcomes) else "box_verdict"
    return " ".join([*deaths, c.say(code, text=said)])


def verdict(c: Consultation) -> str:
    return " ".join([_on_average(c), *(said.text(c.language) for own in c.outcomes for said in over_time(own))])
