"""Cells that may not mean what they say: codes for "not recorded", a yes or no, and a visit that stands for another."""

from collections.abc import Iterator, Sequence

import numpy as np

from dtr_core.arrays import Bools
from dtr_core.reading.column import Column
from dtr_core.reading.missing_codes import USUAL_CODES, code_like
from dtr_core.reading.spelling import label_key, name_key, parse_number
from dtr_core.study.formula import left_side
from dtr_core.study.variables import MOST_GROUP_VALUES
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import Profile
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask, choose
from dtr_core.words.findings import Finding, at_stage, caution, fix, note, of_outcome

# How many times as wide as the other values a single one may make them.
_LONGEST_TAIL = 8


def _in_the_visits_tail(view: View, own: Profile) -> Bools:
    """An outcome's visits share a scale, so a negative score is no code if the others' scores lead down to it."""
    cells = own.suspect & (own.column.numbers < 0)
    for visits in (one.visits for one in view.study.outcomes if own.name in one.visits and cells.any()):
        scores = np.concatenate([view.columns[name].column.numbers for name in visits])
        return cells & ~np.isin(own.column.numbers, scores[code_like(scores)])
    return cells & False


def _suspects(view: View) -> Iterator[tuple[Profile, Bools]]:
    """Each column that is used, with its cells that look like codes."""
    study = view.study
    bounds = {name: own.bounds for own in study.outcomes for name in (own.column, *own.visits)}
    times = {name for own in study.outcomes if own.status for name in (own.column, own.follow_up)}
    labels = [label for own in study.outcomes for label in (*own.levels, *own.censored, *own.events)]
    for own in (own for name, own in view.columns.items() if name in study.columns):
        numbers = own.column.numbers
        low, high = bounds.get(own.name, (-np.inf, np.inf))
        cells = own.suspect & ~_in_the_visits_tail(view, own)
        cells |= np.isin(numbers, USUAL_CODES) & ((numbers < low) | (numbers > high))
        if own.is_place or own.name in (*times, study.cluster):  # Labels and times may lie anywhere.
            cells &= own.column.words | (numbers < 0) | np.isin(numbers, (99, 999, 9999))
        if cells.any() and (settled := [*study.as_is.get(own.column.file_name, ()), *labels]):
            cells &= ~Column(view.table, own.name, settled).gaps
        if cells.any():
            own.column.as_labels()  # A faulty column is refused first.
            yield own, cells


def _may_be_tail(view: View, found: Sequence[tuple[Column, Bools]]) -> bool:
    """Whether it is a single value that is no usual code, and is within reach of a long tail."""
    values = np.concatenate([column.numbers[cells] for column, cells in found])
    rest = view.columns[found[0][0].name].distinct
    is_lone = len(values) == 1 and len(rest) > MOST_GROUP_VALUES and values[0] not in USUAL_CODES
    return is_lone and abs(values[0] - rest[0]) < _LONGEST_TAIL * (rest[-1] - rest[0])


def missing_codes(view: View) -> Iterator[Proposal | Finding]:
    """Columns with the same codes share a question. A long file's are named as the file names them."""
    study = view.study
    by_codes: dict[tuple[str, ...], list[tuple[Column, Bools]]] = {}
    for own, cells in _suspects(view):
        # "Not done" can be no measurement, but "ND" may be "not detected".
        is_word = own.size > MOST_GROUP_VALUES and own.numbers is not None and (cells & own.column.words).any()
        cells = cells & own.column.words if is_word else cells
        by_codes.setdefault(tuple(own.column.values_in(cells)), []).append((own.column, cells))
    covariates = {*study.adjust_for, *(name for stage in study.stage for name in (*stage.covariates, *stage.auxiliary))}
    for labels, found in by_codes.items():
        column, cells = found[0]
        sources = list(dict.fromkeys(own.file_name for own, _ in found))
        codes = [own if (number := parse_number(own)) is None or number % 1 else int(number) for own in labels]
        gaps, kept = (
            {key: {name: [*getattr(study, key).get(name, ()), *codes] for name in sources}}
            for key in ("missing_in", "as_is")
        )
        facts = {"columns": sources, "codes": labels, "rows": column.cite(cells)}
        answer = fix("codes", gaps, codes=labels)
        are_words = bool(column.words[cells].all())
        if are_words and view.columns[column.name].is_measure and not {"nd", "n.d."} & set(map(name_key, labels)):
            yield act("words", sources[0], gaps, **facts)
        elif all(own.name in covariates for own, _ in found) if are_words else _may_be_tail(view, found):
            yield caution("likely_code", answer, column=sources[0], **facts)
        else:
            yield choose("codes", f"{sources[0]} {labels}", answer, fix("as_is", kept), **facts)


def last_visit(view: View) -> Iterator[Proposal]:
    for place, outcome in enumerate(view.study.outcomes):
        if earlier := view.table.attrs.get("earlier", {}).get(outcome.column):
            count, visit, instead = earlier
            answer = fix("outcome", of_outcome(place, column=instead), column=instead)
            yield ask("last", outcome.column, answer, count=count, visit=visit)


def plain_event(labels: Sequence[str]) -> str | None:
    """Of two labels, the one that the other denies."""
    affirmed = [label for label in labels if not names.DENIAL(names.words_of(label))]
    return affirmed[0] if len(affirmed) == 1 else None


def yes_or_no(view: View) -> Iterator[Proposal]:
    """A column of 0 and 1, or of a scale with a `range`, needs no word."""
    for place, outcome in enumerate(view.study.outcomes):
        own = view.columns[outcome.column]
        is_stated = outcome.kind.is_stated or own.column.order
        if own.size != 2 or is_stated or outcome.range or set(map(label_key, own.labels)) == {"0", "1"}:
            continue
        if own.numbers is None and (event := plain_event(own.labels)):
            yield act("event", own.name, of_outcome(place, event=event), event=event)
            continue
        code = "good_event" if outcome.sign > 0 else "bad_event"
        answers = [fix(code, of_outcome(place, event=label), label=label) for label in own.labels]
        measured = None if own.numbers is None else fix("measured", of_outcome(place, type="measured"))
        yield choose("event", own.name, *answers, measured, labels=own.labels)


def left_sides(view: View) -> Iterator[Proposal | Finding]:
    outcome = view.study.outcome.column
    for number, stage in enumerate(view.study.stage, 1):
        if not stage.model or (left := left_side(stage.model)) is None or name_key(left) == name_key(outcome):
            continue
        right_side = fix("left_side", at_stage(number, model=stage.model.partition("~")[2].strip()), column=outcome)
        other = fix("outcome", of_outcome(0, column=left), column=left)
        asked = choose("left_side", outcome, right_side, other, stage=number, name=left)
        yield asked if name_key(left) in map(name_key, view.columns) else note("left_side", **asked.evidence.facts)
