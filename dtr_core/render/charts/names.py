"""Call columns and treatments by their plain names: those of an aid's texts, or else the file's variable labels."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial

from dtr_core.aid.texts import Texts, fit_texts
from dtr_core.reading.spelling import treatment_name
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import entries

# A longer variable label is a question, and no name.
_LONGEST_LABEL = 80
_SHORTEST_LABEL = 3
_IN_FIGURES: ContextVar[Callable[[str], str]] = ContextVar("names", default=str)


def plain_names(trial: Trial, texts: Texts) -> dict[str, str]:
    """Two columns that would have one name keep their own, as does one that is called like a label."""
    texts = fit_texts(texts, trial)
    outcomes = [own.column for own in trial.study.outcomes]
    titles = trial.table.whole.attrs.get("titles", {}) if trial.table else {}
    names = {name: titles.get(name, "") for name in (*trial.variables, *outcomes)}
    names = {name: own for name, own in names.items() if len(own) <= _LONGEST_LABEL}
    given = {name: own.name for name, own in texts.column.items()}
    given |= {name: own.outcome for name, own in texts.also.items()} | {outcomes[0]: texts.outcome}
    names |= {name: own for name, own in given.items() if own}
    labels = {label for variable in trial.variables.values() for label in variable.levels}
    names = {name: own for name, own in names.items() if name not in labels}
    counts = list(names.values())
    names = {name: own for name, own in names.items() if own not in ("", name) and counts.count(own) == 1}
    return names | _treatment_names(trial, texts)


def _treatment_names(trial: Trial, texts: Texts) -> dict[str, str]:
    """Only of labels that cannot be mistaken in a text: no ordinary word, and no part of another name or label."""
    called = [(name, label) for name, variable in trial.variables.items() for label in variable.levels]
    treatments = {decision.treatment for decision in trial.decisions}
    given = {label: texts.label(name, label) for name, label in called if name in treatments}
    others = {*trial.variables, *(own.column for own in trial.study.outcomes), *(label for _, label in called)}

    def is_plain(label: str, plain: str) -> bool:
        if len(label) < _SHORTEST_LABEL or label != treatment_name(label) or label.casefold() in _prose():
            return False
        if plain in others or any(texts.label(name, own) != plain for name, own in called if own == label):
            return False
        return not any(
            re.search(_pattern(label), other) for other in others - {label} if given.get(other, other) == other
        )

    return {label: plain for label, plain in given.items() if plain != label and is_plain(label, plain)}


@cache
def _prose() -> frozenset[str]:
    """The words that the product's own sentences use."""
    return frozenset(re.findall(r"[a-z]{2,}|a", re.sub(r"\{\w.*?\}", "", str(list(entries().values()))).casefold()))


def _pattern(name: str) -> str:
    """A column that is called by an ordinary word, such as age or time, is renamed only where it is plainly a column:
    by itself, before an equals sign or a colon, in a condition, or as an axis's title.
    """
    own = re.escape(name)
    if name.casefold() not in _prose():
        return rf"(?<![\w.\"]){own}(?![\w\"]|\.\w)"
    places = (
        rf"^{own}(?=$|: | is .*\?$)",
        rf"(?<![\w'\"]){own}(?=\s=\s)",
        rf"(?:(?<=When )|(?<= if )|(?<= and )){own}(?= is )",
        rf"(?:^|(?<= mean )|(?<= rank of )){own}(?= \(.*is better)",
        rf"(?<= mean ){own}$",
    )
    return "|".join(places)


def renaming(names: Mapping[str, str]) -> Callable[[str], str]:
    """Puts the plain names into a text."""
    columns = re.compile("|".join(map(_pattern, sorted(names, key=len, reverse=True))) or "(?!)")
    return partial(columns.sub, lambda found: names[found[0]])


@contextmanager
def figures_with(names: Mapping[str, str]) -> Iterator[None]:
    """Figures that are drawn in the block use these names."""
    token = _IN_FIGURES.set(renaming(names))
    try:
        yield
    finally:
        _IN_FIGURES.reset(token)


def in_figure(text: str) -> str:
    return _IN_FIGURES.get()(text)
