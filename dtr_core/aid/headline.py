"""How the options compare, in a few sentences."""

import math

from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.survival_curves import over_time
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
