"""Whether the options differ, in one sentence. A clear difference in deaths gets its own, and comes first."""

from dtr_core.aid.consultation import Consultation
from dtr_core.aid.headline import fewer_died
from dtr_core.aid.survival_curves import over_time
from dtr_core.aid.wording import outcome_name
from dtr_core.words.catalogue import Phrase, phrase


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
