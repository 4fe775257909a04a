"""What a column's name, its variable label and its values suggest. The vocabulary is that of trials in general, and of
CDISC and REDCap.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from dtr_core.reading.visit_order import UNITS

# Whole numbers with names like these label places or groups, whatever their order. "injection_site" is none.
LABEL_NAME = re.compile(
    r"^((study|trial|recruit\w+|enrol\w+|rand\w*|treating|gp|general|matched|pooled)[\W_]*)?"
    r"(site|cent(re|er)|clinic|hospital|ward|region|country|cluster|school|class(room)?|practice|village|household"
    r"|family|facility|therapist|provider|physician|teacher|pair|strat(um|a)|block)"
    r"[\W_]*(id|no|nr|num(ber)?|code|name|gr)?[\W_]*\d*$"
)
ID_NAME = re.compile(r"(patient|subject|participant|record|person|case|usubj|subj|pat|p)?[_.]?id|patient|subject")
_UNIT = "|".join(UNITS.values())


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
