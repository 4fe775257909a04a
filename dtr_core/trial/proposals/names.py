"""What a column's name, its variable label and its values suggest. The vocabulary is that of trials in general, and of
CDISC and REDCap.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dtr_core.reading.visit_order import DAYS_IN, UNITS, unit_named
from dtr_core.study.file import MOST_VISITS

# Whole numbers with names like these label places or groups, whatever their order. "injection_site" is none.
LABEL_NAME = re.compile(
    r"^((study|trial|recruit\w+|enrol\w+|rand\w*|treating|gp|general|matched|pooled)[\W_]*)?"
    r"(site|cent(re|er)|clinic|hospital|ward|region|country|cluster|school|class(room)?|practice|village|household"
    r"|family|facility|therapist|provider|physician|teacher|pair|strat(um|a)|block)"
    r"[\W_]*(id|no|nr|num(ber)?|code|name|gr)?[\W_]*\d*$"
)
ID_NAME = re.compile(r"(patient|subject|participant|record|person|case|usubj|subj|pat|p)?[_.]?id|patient|subject")
_UNIT = "|".join(UNITS.values())
# A minus sign is one only after a space or an underscore: "Day -14", but not "week-4".
_TIME = re.compile(
    rf"(?:(?<![a-z])(?P<before>{_UNIT})[ _.-]??)?(?P<number>(?:(?<=[ _])-)?\d+(?:\.\d+)?)"
    rf"(?:[ _]?(?P<after>{_UNIT}|y)(?![a-z]|[ _.-]*\d))?"
    r"|(?<![a-z])(?:(?P<start>baseline|base|bl|entry|pre)|exit|end|final|post|endpoint)(?![a-z])"
)


def words_of(name: str) -> str:
    """In lower case, with a space between words and round numbers.

    >>> words_of("TRT01P"), words_of("baselineBMI"), words_of("Día_-7")
    ('trt 01 p', 'baseline bmi', 'dia -7')
    """
    text = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"(?<=[ _])-\d+|\d+|[^\W\d_]+", text.casefold()))


@dataclass(frozen=True)
class Sign:
    """Whole `words`, or `parts` that count anywhere in a word. Both are regular expressions."""

    words: str
    parts: str = "(?!)"

    def __call__(self, text: str) -> bool:
        return bool(re.search(rf"(?:^| )(?:{self.words})(?= |$)|{self.parts}", text))

    def share(self, texts: Iterable[str]) -> float:
        found = [self(text) for text in texts]
        return sum(found) / max(len(found), 1)


PERSON = Sign(
    r"^(study |screening )?(u?subj(ect)?|pat(ient)?|pt|participant|record|person|child|pupil|student|case|who|p|s)"
    r" ?(id|no|nr|num|number|code)?$|^(study ?)?id( ?(no|num|number))?$"
)
TREATMENT = Sign(
    r"arm(cd)?|actarm(cd)?|tx|rx|tmt|ttt|tr|trat|rand|rando|alloc|^a \d+$",
    r"^rx|treat|trt|intervention|interv\b|therap(?!ist)|randomi[sz]|allocat|assign|regimen|behandlung|traitement|tratamiento",
)
PERHAPS_TREATMENT = Sign(
    r"gr(ou)?p[es]?|gruppe|grupo|cond|drug|dose|medication|med|method|program(me)?|diet|vaccine|strategy|protocol"
    r"|option|procedure|technique|device|agent|supp(lement)?|chemo|th|induction|maintenance|exposure|^[azt]$",
    r"condition|group$",
)
TREATMENT_VALUE = Sign(
    r"active|tau|sham|usual|standard|ctrl|cont|experimental|test|drug|mg|cbt|arm|wait(ing)? ?list|augment(ation)?"
    r"|switch|continue|add|combined|combination|saline|vaccine|surgery|obs(ervation)?|pbo|plac|intensive|dose",
    r"placebo|control|treat|therap|intervention|(mab|nib|pril|olol|statin|mycin|cillin|azole|oxetine|caine|platin)\b",
)
# Beside a word for a treatment, these make it something else, such as prior treatment or treatment response.
ABOUT_TREATMENT = Sign(
    r"prior|prev(ious)?|pre|post|past|history|hx|off|on|end|start|stop(ped)?|days?|weeks|months|time|date|dt|dur(ation)?"
    r"|num(ber)? of|n of|sessions|comp|reason|naive|resistant|failure|success|effect|outcome|concomitant|rescue"
    r"|other|ever|site|blood|risk|ethnic|guess|belief|emergent|prob(ability)?|weight|seq(uence)?|block|strat(um|a)"
    r"|re ?random\w+|^randomi[sz]ed( \d+)?$|fl(ag)?|years?",
    r"^(off|on|pre|post|prior|prev)(trt|treat|tx|rx|ther|rand)|compli|adher|complet|respon|discont|satisf|prefer|expect"
    r"|treatments"
    r"|withdr|attend|eligib|cross|^trt(s|e)dt|^trtdur|^rand(dt|fl|no|num)",
)
AS_RECEIVED = Sign(r"^trt( \d+)? an?$|act|actual|received|actarm(cd)?|as treated|given")
STAGE = Sign(r"stage|phase|step|level|line|period|first|second|third|\d+ (st|nd|rd)|initial|induction|maintenance")
# No treatment can change these.
FIXED = Sign(
    r"age|sex|male|female|race|black|white|hispanic|hisp|alter|edad|sexo|sexe|prior|prev(ious)?|history|hx",
    r"^age(gr|cat|y|at)|gender|ethnic|geschlecht|^ismale|^isfemale",
)
BACKGROUND = Sign(
    rf"{FIXED.words}|edu|educ|height|ht|dob|of birth|income|job|ses|smok(er|ing|e)|region|country|married",
    rf"{FIXED.parts}|educat|marital|employ",
)
BACKGROUND_VALUE = Sign(
    r"m|f|male|female|m[ae]n|wom[ae]n|boy|girl|white|black|asian|hispanic|mild|moderate|severe|urban|rural|married"
    r"|single|left|right|never|former|current"
)
BOOK_KEEPING = Sign(
    r"id|no$|date|dt|timestamp|seq|row|index|^column \d+$|unnamed|ipw|prob(ability)?|propensity|studyid|synthetic"
    r"|visit(num)?$|avisitn?|param(cd|n)?|dtype|ady|comments?|notes?|initials|complete$|redcap",
    r"compli[ae]n|adher|attend|dropout|withdr|^(itt|saf|fas|pprot|rand|comp|anl \d+ )fl$|^trt(s|e)dt|^trtdur|^offtrt",
)
OUTCOME = Sign(r"primary|result|^y( \d+| last)?$|aval|dv", r"outcome|endpoint")
PERHAPS_OUTCOME = Sign(
    r"score|total|resp|chg|diff|delta|gain|loss|cured?|healed|dead|died|death|mortality|quit|os|pfs|dfs|efs|qol|pain",
    r"respon|remiss|remit|relaps|recur|recover|success|improv|abstin|change|surviv|infect|readmi",
)
BEFORE = Sign(
    r"base|bl|pre|entry|initial|start|before|admission|intake|enrol\w*|t 0",
    r"baseline|screen|^base|^pre(test|score|wt|op|treat|trt)|[a-z]{3}(base|bl)$|^bas(val|e)",
)
AFTER = Sign(r"post|final|exit|end|after|fu|last|eot|eos|discharge", r"follow ?up|^post|^final|[a-z]{3}post$")
DURING = Sign(r"mid|interim|during|early|stage 1|phase 1|p 1", r"^mid|intermediate")
DURATION = Sign(
    r"time|days|weeks|months|years|os|pfs|dfs|efs|rfs|tte|t|fu|aval|t?stop", r"[a-z]days?$|time$|^time|surv|follow ?up"
)
# As against a count of days, such as those with a migraine.
TIME_TO = Sign(rf"os|pfs|dfs|efs|rfs|tte|t|fu|aval|t?stop|to|^({_UNIT})$", r"time|surv|follow ?up|^(fu|len|os|pfs)")
STATUS = Sign(
    r"status|stat|death|dead|died|delta|fustat|d \d+|relapsed?", r"cens|cnsr|status$|(?<!adverse )event$|^event"
)
CENSORING = Sign(r"delta", r"cens|cnsr")
VISIT = Sign(rf"{_UNIT}|time|wave|occasion|period|session|stage|phase|event", r"visit|timepoint")
# A column that only says when a visit was.
WHEN = Sign(rf"^({_UNIT}|time|visit|period)( \d+| last)?$")
PERIOD = Sign(r"^(study |time |calendar )?(period|step|wave|cohort|batch|quarter)( (no|id|number))?$")
ENTRY = Sign(r"entry|randdt|prob(ability)?", r"enrol|recruit|(rand|admi|inclu|consent)\w* (date|dt|day|order)")
SITE = Sign(r"ward|country|class(room)?", r"site|cent(re|er)|clinic|hospital|school|practice|cluster|facility")
SUPPLY = Sign(r"kit|lot|batch|pack|bottle")
FOLLOW_UP = Sign(rf"{DURATION.words}|last|contact|seen|alive", rf"{DURATION.parts}|cens")
IMPUTATION = Sign(r"^(imp|mi m|mj)( ?(no|num|id))?$", r"imput")
RESPONSE = Sign(r"re ?rand\w*", r"respon(se|der|ded)|remit|remiss")
DEATH = Sign(
    r"died|dead|deaths?|deceased|fatal|mortality|killed|dth(fl|dtc?)?|dod|fallecid[oa]|muert[eoa]|decedee?|verstorben",
    r"^death|death$",
)
LIFE = Sign(r"alive|survived|survivor|living|vital")
DENIAL = Sign(r"^(0|n|f|false|neg(ative)?|none|absent|nein)$|no|not|non", r"^non|^not")
EVERYDAY_VALUES = frozenset(["0", "1", "yes", "no", "y", "n", "true", "false", "ja", "nein", "oui", "non", "m", "f"])


class NamedVisits(NamedTuple):
    """A time is None where the name does not give it."""

    visits: dict[str, float | None]
    unit: str | None


class TimedName(NamedTuple):
    stem: str
    time: float | None
    unit: str | None


def readings(name: str) -> Iterator[TimedName]:
    """Each way to part a name into a stem and a time."""
    text = name.casefold()
    for found in _TIME.finditer(text):
        rest = text[: found.start()] + text[found.end() :]
        stem = re.sub(r"[\W_]+|(?<![a-z])(visit|v|time|t)(?![a-z])", "", rest)
        unit = "years" if found["after"] == "y" else unit_named(found["before"] or found["after"] or "")
        yield TimedName(stem, float(found["number"]) if found["number"] else 0.0 if found["start"] else None, unit)


def _in_one_unit(family: dict[str, TimedName]) -> NamedVisits:
    """In the commonest unit. Of columns with one time, the first is kept."""
    units = [own.unit for own in family.values() if own.unit]
    unit = max(units, key=units.count, default=None)
    by_time: dict[float | None, str] = {}
    for name, own in family.items():
        ratio = DAYS_IN[own.unit] / DAYS_IN[unit] if own.unit and unit else 1
        by_time.setdefault(None if own.time is None else round(own.time * ratio, 2), name)
    ordered = sorted(by_time, key=lambda time: (time is None, time))
    return NamedVisits({by_time[time]: time for time in ordered}, unit)


def guess_visits(columns: Sequence[str], outcome: str) -> NamedVisits | None:
    """The columns whose names differ from the outcome's only in a time.

    >>> guess_visits(["arm", "phq9_baseline", "phq9_wk4", "gad7_wk4", "phq9_wk12"], "phq9_wk12")
    NamedVisits(visits={'phq9_baseline': 0.0, 'phq9_wk4': 4.0, 'phq9_wk12': 12.0}, unit='weeks')
    """
    others = [(name, own) for name in columns if name != outcome for own in readings(name) if own.time is not None]
    found = []
    for reading in [TimedName(re.sub(r"[\W_]+", "", outcome.casefold()), None, None), *readings(outcome)][::-1]:
        family = {name: own for name, own in others if own.stem == reading.stem}
        found.append(_in_one_unit({outcome: reading} | family))
    best = max(found, key=lambda own: len(own.visits))
    return best if 1 < len(best.visits) <= MOST_VISITS else None


def guess_decision_time(
    columns: Sequence[str], visits: dict[str, float | None], treatment: str, covariates: Sequence[str]
) -> float | None:
    """That of the last visit among a later decision's covariates, or else of the last that stands before it."""
    known = {name: time for name, time in visits.items() if time}
    before = columns[: list(columns).index(treatment)]
    times = [time for name, time in known.items() if name in covariates]
    times = times or [time for name, time in known.items() if name in before]
    return max(times) if times and max(times) < max(known.values()) else None
