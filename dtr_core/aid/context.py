"""What stands round a consultation's numbers: cautions, what happens next, and where it all comes from."""

import math
from dataclasses import replace

from dtr_core.aid.consultation import Consultation, Option, plain_treatment
from dtr_core.aid.contents import Contents
from dtr_core.aid.headline import comparison
from dtr_core.aid.weighing import goals_words, headline, joint_words
from dtr_core.aid.wording import axis_title, capital, in_100, outcome_name, share_words, summary_table
from dtr_core.plans.branches import Branch, restriction_words
from dtr_core.words.catalogue import Phrase, phrase

# A group with fewer patients than this gets a caution.
_FEW = 30


def plain_value(aid: Contents, column: str, label: str) -> str:
    treatments = {stage.treatment for stage in aid.study.stage}
    return plain_treatment(aid.texts, column, label) if column in treatments else aid.texts.label(column, label)


def _few(c: Consultation, option: Option) -> list[Phrase]:
    count, names = option.rarest
    facts = [phrase("is_equal", left=c.texts.name(n), right=plain_value(c.aid, n, c.values[n])) for n in names]
    return (
        [
            phrase(
                ("few_alike_" if facts else "few_") + ("stayed" if c.aid.provenance.left_early else "had"),
                count=count,
                option=option.name,
                facts=facts,
            )
        ]
        if 0 < count < _FEW
        else []
    )


def cautions(c: Consultation) -> list[str]:
    """One that holds for every outcome is said once. Any other names its outcome."""
    each = [_cautions(own) for own in c.outcomes]
    lines = [
        text
        if all(text in found for found in each)
        else c.say("about_outcome", outcome=capital(outcome_name(own)), note=text)
        for own, said in zip(c.outcomes, each, strict=True)
        for text in said
    ]
    lacking = [c.texts.for_outcome(one.column).outcome for one in c.aid.study.also if one.column not in c.aid.also]
    return [*dict.fromkeys(lines), *(c.say("plain_other_unusable", column=name) for name in lacking)]


def _cautions(c: Consultation) -> list[str]:
    support = c.aid.scope(c.stage).support
    lines = [finding.plain for finding in c.aid.findings if finding.severity == "serious" and not finding.concerns]
    lines += [phrase("unusual", column=c.texts.name(n), low=support[n].low, high=support[n].high) for n in c.unusual]
    by_note: dict[str, list[str]] = {}
    for option in c.options:
        for said in option.notes:
            by_note.setdefault(said.text(c.language), []).append(option.name)
    lines += [phrase("about_options", options=names, note=text) for text, names in by_note.items()]
    for option in c.options:
        lines += _few(c, option)
        if option.content < c.promise.gamma:
            lines.append(phrase("holds_only", method=c.method, option=option.name, count=in_100(option.content)))
    return [said.text(c.language) for said in lines]


def _plain_branch(c: Consultation, branch: Branch, treatment: str) -> Branch:
    """In the analyst's words, without the conditions that this patient is known to meet."""
    conditions = [
        (c.texts.name(n), plain_value(c.aid, n, label)) for n, label in branch.conditions if n not in c.values
    ]
    stretches = [replace(s, treatment=plain_value(c.aid, treatment, s.treatment)) for s in branch.stretches]
    names = tuple(map(c.texts.name, branch.depends_on))
    return replace(branch, conditions=tuple(conditions), depends_on=names, stretches=tuple(stretches))


def _going_on(option: Option, stage: int, some_left: bool) -> Phrase:
    code = {0.0: "goes_on_never", 1.0: "goes_on_always"}.get(
        option.goes_on, "goes_on_if_staying" if some_left else "goes_on"
    )
    return phrase(code, option=option.name, stage=stage, share=share_words(option.goes_on))


def what_next(c: Consultation) -> list[str]:
    """Who goes on, and the rule at each later decision."""
    lines = []
    for stage, record in enumerate(c.aid.decisions[c.stage :], c.stage + 1):
        by_option = stage == c.stage + 1 and c.aid.onward(c.stage) is not None
        if by_option:
            lines += [
                _going_on(option, stage, c.aid.provenance.left_early > 0)
                for option in c.options
                if not math.isnan(option.goes_on)
            ]
        if record is None:
            lines.append(phrase("stage_withheld", stage=stage))
            continue
        if not by_option:
            lines.append(phrase("reached_pooled", count=round(100 * record.reached), stage=stage))
        scope = record.scope
        lines += restriction_words(scope.options, stage, scope.variables[scope.treatment], c.texts)
        if scope.rule:
            lines.append(phrase("given_rule", stage=stage, rule=scope.rule.words(c.texts)))
            continue
        fitting = [b for b in record.rule if all(c.values.get(name, label) == label for name, label in b.conditions)]
        lines += [_plain_branch(c, branch, scope.treatment).words() for branch in fitting]
    return [said.text(c.language) for said in lines]


def left_early(c: Consultation) -> str:
    made = c.aid.provenance
    lines = [c.say("left_early", count=made.left_early, total=made.patients)] if made.left_early else []
    for own in c.others:
        if (count := own.aid.provenance.left_early) > made.left_early:
            lines.append(c.say("not_recorded", outcome=outcome_name(own), count=count, total=made.patients))
    return " ".join(lines)


def patient_words(c: Consultation) -> list[str]:
    return [
        c.say("fact", column=capital(c.texts.name(name)), value=plain_value(c.aid, name, label))
        for name, label in c.values.items()
    ]


def provenance_words(c: Consultation) -> list[str]:
    made, names = c.aid.provenance, list(map(c.texts.name, c.values))
    given = [c.say(key, text=text) for key in ("applies_to", "source", "funding") if (text := getattr(c.texts, key))]
    based = c.say("based_on_left_out" if made.left_out else "based_on", count=made.patients, left_out=made.left_out)
    used = c.say("facts_used" if names else "no_facts_used", columns=names)
    promise = {"method": c.method, "gamma": c.promise.gamma, "confidence": 1 - c.promise.alpha}
    origin = {"date": made.date, "version": made.version, "digest": made.data_digest[:12], "seed": made.seed}
    return [
        *given,
        f"{based} {used} {c.say('assumes_staying' if made.left_early else 'assumes')}",
        f"{c.say('language_caveat')} {c.say('made_with', **promise, **origin)}".strip(),
    ]


def _recorded(c: Consultation, main: bool) -> list[str]:
    header, *rows = summary_table(c, main)
    options = [
        f"{name}: " + "; ".join(f"{row[0][0].lower()}{row[0][1:]} {row[place]}" for row in rows[:-1]) + "."
        for place, name in enumerate(header[1:], 1)
    ]
    return [*options, comparison(c)[0]]


def record_note(c: Consultation) -> str:
    """A short note for the patient's record."""
    results = [line for own in c.outcomes for line in (axis_title(own) * bool(c.others), *_recorded(own, own is c))]
    if c.joint:
        results += [
            goals_words(c),
            *(f"{option.name}: {joint_words(c, place)}" for place, option in enumerate(c.options)),
        ]
    lines = [
        c.say("synthetic") if c.aid.study.synthetic else "",
        c.say("discussed_titled" if c.texts.title else "discussed", stage=c.stage, title=c.texts.title),
        "; ".join(patient_words(c)),
        *results,
        *headline(c) * bool(c.others),
        *cautions(c),
        provenance_words(c)[-1],
    ]
    return "\n".join(filter(None, lines))
