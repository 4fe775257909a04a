"""A consultation in plain words. They describe what happened to others, and never order a treatment."""

import math
from dataclasses import replace

from dtr_core.aid.consultation import Consultation, Option, plain_treatment
from dtr_core.aid.contents import Contents
from dtr_core.errors import listing, quoted
from dtr_core.plans.branches import Branch

RESEARCH = (
    "This is research software to support a conversation. It shows what happened to others, not what will "
    "happen to you."
)
SYNTHETIC = "Synthetic data: these numbers are made up, and must not be used for real care."

# One option is called less predictable when its outcomes spread this many times as widely as another's.
_LESS_PREDICTABLE = 1.3
# A range is too wide to help when it takes up this much of the scale.
_TOO_WIDE = 0.75


def capital(text: str) -> str:
    """Start a label with a capital, unless its first word is a code such as eGFR or qids_exit."""
    return text[0].upper() + text[1:] if text.split(" ")[0].isalpha() and text.split(" ")[0].islower() else text


def number(c: Consultation, value: float, direction: int = 0) -> str:
    """As few digits as the scale needs. A limit is rounded outwards, in the `direction` given, so it stays true."""
    low, high = c.scale
    digits = max(0, math.ceil(1.3 - math.log10(high - low)))
    if c.step and round(c.step, digits + 1) == c.step and round(value, digits + 1) == value:
        return f"{value + 0.0:.10g}"
    scaled = round(value * 10**digits, 6)
    whole = math.floor(scaled) if direction < 0 else math.ceil(scaled) if direction > 0 else round(scaled)
    return f"{whole / 10**digits:.{digits}f}"


def outcome_name(c: Consultation) -> str:
    return c.texts.outcome or "score"


def in_100(share: float) -> int:
    """Rounded down, as it follows "at least"."""
    return math.floor(round(100 * share, 6))


def scale_ends(c: Consultation) -> tuple[str, str]:
    low, high = ("worse", "better")[:: c.outcome.sign]
    return (
        f"{c.texts.low_end} ({low})" if c.texts.low_end else low,
        f"{c.texts.high_end} ({high})" if c.texts.high_end else high,
    )


def goal_words(c: Consultation) -> str:
    return f"{c.goal:.10g} or {c.outcome.better}"


def range_words(c: Consultation, option: Option) -> str:
    return f"{number(c, option.lower, -1)} to {number(c, option.upper, 1)}" if option.has_range else "no range"


def typical_words(c: Consultation, option: Option) -> str:
    return f"{number(c, option.typical[0])} to {number(c, option.typical[2])}" if option.has_typical else "not known"


def reach_words(option: Option) -> str:
    """Nothing in a trial is certain, so the ends of the scale are not given as 0 or 100."""
    count = option.reach_goal
    return (
        "not known"
        if count is None
        else f"{'fewer than 1' if count == 0 else 'more than 99' if count == 100 else f'about {count}'} in 100"
    )


def sentences(c: Consultation, option: Option) -> list[str]:
    name = outcome_name(c)
    a_score = f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"
    who = f"{'start with' if c.stage == 1 else 'go on to'} {option.name}"
    who += " and then follow the plan" if c.stage < c.aid.stages else ""
    lines = [
        f"We are {100 * (1 - c.alpha):.10g}% sure that at least {in_100(c.gamma)} in 100 people like you, who {who}, "
        f"end with {a_score} from {range_words(c, option)}."
        if option.has_range
        else f"The trial cannot give a reliable range for people like you who {who}."
    ]
    if option.has_typical:
        lines.append(
            f"About half end from {typical_words(c, option)}. The middle {name} is {number(c, option.typical[1])}."
        )
    if (count := option.reach_goal) is not None:
        rest = "the rest" if count in (0, 100) else f"about {100 - count}"
        low, high = math.floor(100 * option.chance[1]), math.ceil(100 * option.chance[2])
        lines.append(
            f"{capital(reach_words(option))} reach the goal of {goal_words(c)}, and {rest} do not. "
            f"The true number who reach it is likely to be from {low} to {high}."
        )
    return lines


def _average(c: Consultation) -> str:
    if len(c.options) < 2 or any(option.contender is None for option in c.options):
        return "The trial cannot tell which option works better on average for people like you."
    behind = [option for option in c.options if not option.contender]
    ahead = [option for option in c.options if option.contender]
    if not behind:
        spreads = [option.typical[2] - option.typical[0] for option in c.options if option.has_typical]
        if spreads and c.doubt <= 0.5 * max(spreads):
            return "On average, these options work about the same for people like you."
        return (
            "These options may work about the same: the trial found no clear difference, but is too small to "
            "rule one out."
        )
    best = max(ahead, key=lambda option: c.outcome.sign * option.expected, default=behind[0])
    line = (
        f"On average, people like you did better with {best.name} than with "
        f"{listing((o.name for o in behind), last='or')}"
    )
    if len(behind) == 1 and float(gap := number(c, abs(best.expected - behind[0].expected))):
        line += f", by about {gap}"
    line += "."
    if rivals := [option.name for option in ahead if option is not best]:
        line += f" {listing([best.name, *rivals])} may work about the same."
    if all(option.has_range for option in c.options) and max(o.lower for o in c.options) < min(
        o.upper for o in c.options
    ):
        line += (
            " The ranges overlap, so any one person could do better with either."
            if len(c.options) == 2
            else " The ranges overlap."
        )
    return line


def comparison(c: Consultation) -> list[str]:
    """Whether the options differ on average, in predictability, and whether the ranges help."""
    lines = [_average(c)]
    ranged = [option for option in c.options if option.has_range and option.has_typical]
    if len(ranged) > 1:
        spread = {option.name: option.dots[-2] - option.dots[1] + c.step for option in ranged}
        widest, narrowest = max(spread, key=spread.__getitem__), min(spread, key=spread.__getitem__)
        # The gap must also be more than a small trial's noise.
        noise = math.exp(2 * math.hypot(*(o.spread_error for o in ranged if o.name in (widest, narrowest))))
        if spread[widest] > max(_LESS_PREDICTABLE, noise) * spread[narrowest]:
            lines.append(f"Results with {widest} were less predictable than with {narrowest}.")
    span = c.outcome.bounds[1] - c.outcome.bounds[0]
    wide = [o.name for o in ranged if o.upper - o.lower >= min(_TOO_WIDE * span, 2 * (o.dots[-1] - o.dots[0] + c.step))]
    if wide:
        which = "The ranges are" if len(wide) == len(c.options) else f"The range for {listing(wide)} is"
        instead = "the middle half" + ("" if c.goal is None else " and the chance of reaching the goal")
        lines.append(f"{which} too wide to help much alone, so look at {instead}.")
    return lines


def cautions(c: Consultation) -> list[str]:
    record = c.aid.scope(c.stage)
    lines = [
        f"Few people in the trial were like you: for most, {c.texts.name(name)} was from "
        f"{record.support[name].low:g} to {record.support[name].high:g}. The numbers are less certain."
        for name in c.unusual
    ]
    by_note: dict[str, list[str]] = {}
    for option in c.options:
        if option.note:
            by_note.setdefault(option.note, []).append(option.name)
    lines += [f"{listing(names)}: {note}" for note, names in by_note.items()]
    if few := [f"{option.patients} had {option.name}" for option in c.options if 0 < option.patients < 30]:
        lines.append(f"The trial had few people like you: {listing(few)}.")
    lines += [
        f"With method {c.method}, the range for {option.name} probably holds only {in_100(option.content)} in 100."
        for option in c.options
        if option.content < c.gamma
    ]
    return lines


def plain_value(file: Contents, column: str, label: str) -> str:
    treatments = {stage.treatment for stage in file.provenance.study.stage}
    return plain_treatment(file.texts, column, label) if column in treatments else file.texts.label(column, label)


def _plain_branch(c: Consultation, branch: Branch, treatment: str) -> Branch:
    """In the analyst's words, without the conditions that this patient is known to meet."""
    conditions = [
        (c.texts.name(n), plain_value(c.aid, n, label)) for n, label in branch.conditions if n not in c.values
    ]
    stretches = [replace(s, treatment=plain_value(c.aid, treatment, s.treatment)) for s in branch.stretches]
    names = tuple(map(c.texts.name, branch.depends_on))
    return replace(branch, conditions=tuple(conditions), depends_on=names, stretches=tuple(stretches))


def what_next(c: Consultation) -> list[str]:
    """The rule at each later decision."""
    lines = []
    for stage, record in enumerate(c.aid.decisions[c.stage :], c.stage + 1):
        if record is None:
            lines.append(f"Too few people in the trial reached decision {stage} to describe the plan there.")
            continue
        who = "Everyone" if record.reached == 1 else f"About {round(100 * record.reached)} in 100 people"
        lines.append(f"{who} in the trial went on to decision {stage}.")
        fitting = [b for b in record.rule if all(c.values.get(name, label) == label for name, label in b.conditions)]
        lines += [_plain_branch(c, branch, record.scope.treatment).words() for branch in fitting]
    return lines


def patient_words(c: Consultation) -> list[str]:
    return [f"{capital(c.texts.name(name))}: {plain_value(c.aid, name, label)}" for name, label in c.values.items()]


def provenance_words(c: Consultation) -> list[str]:
    made, texts = c.aid.provenance, c.texts
    names = listing(map(quoted, map(texts.name, c.values)), most=99)
    used = f"The only facts about you that it uses are {names}." if names else "It uses no facts about you."
    left_out = f" ({made.left_out:,} more were left out for missing values)" if made.left_out else ""
    lines = [
        f"Who this is for: {texts.applies_to}" if texts.applies_to else "",
        f"Source: {texts.source}" if texts.source else "",
        f"Funding: {texts.funding}" if texts.funding else "",
        f"Based on {made.patients:,} people{left_out}. {used} It assumes that treatment in the trial was given by "
        "chance, or for recorded reasons, and that people stop or go on as they did there.",
        f"Method {c.method}, content {c.gamma:g}, confidence {1 - c.alpha:g}. Published {made.date} with dtr-intervals "
        f"{made.version}; data {made.data_digest[:12]}, seed {made.seed}.",
    ]
    return list(filter(None, lines))


def summary_table(c: Consultation) -> list[list[str]]:
    """Rows of a table with a column for each option. The first row is the header."""
    rows = [
        ["", *(option.name for option in c.options)],
        [f"At least {in_100(c.gamma)} in 100 end from", *(range_words(c, option) for option in c.options)],
        ["About half end from", *(typical_words(c, option) for option in c.options)],
        [f"Middle {outcome_name(c)}", *(number(c, o.typical[1]) if o.has_typical else "not known" for o in c.options)],
    ]
    if c.goal is not None:
        rows.append([f"Reach {goal_words(c)}", *map(reach_words, c.options)])
    return [
        *rows,
        ["People like you in the trial", *(f"{o.patients:,}" if o.patients else "under 10" for o in c.options)],
    ]


def record_note(c: Consultation) -> str:
    """A short note for the patient's record."""
    header, *rows = summary_table(c)
    options = [
        f"{name}: " + "; ".join(f"{row[0][0].lower()}{row[0][1:]} {row[place]}" for row in rows[:-1]) + "."
        for place, name in enumerate(header[1:], 1)
    ]
    lines = [
        SYNTHETIC if c.aid.provenance.study.synthetic else "",
        f"Discussed the options at decision {c.stage} with a decision aid (research "
        f"software){': ' * bool(c.texts.title)}{c.texts.title}.",
        "; ".join(patient_words(c)),
        *options,
        comparison(c)[0],
        *cautions(c),
        provenance_words(c)[-1],
    ]
    return "\n".join(filter(None, lines))


def axis_title(c: Consultation) -> str:
    name = capital(c.texts.outcome) if c.texts.outcome else f"Score ({c.outcome.column})"
    return f"{name} {c.texts.period or 'at the end'}"


def chart_key(c: Consultation) -> str:
    goal = "" if c.goal is None else f" Dashed line: the goal, {goal_words(c)}."
    return (
        f"Thin line: where at least {in_100(c.gamma)} in 100 people end. Box: the middle half. Bar in the "
        f"box: the middle person.{goal}"
    )
