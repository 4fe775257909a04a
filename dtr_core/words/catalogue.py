"""The catalogue of whole sentences.

`languages/` has a file for each language, with all that a patient may be told. `analyst/` has the rest, in English.
An entry is a template, or a template for each of the language's plural forms, chosen by the fact `count`. Besides
Python's own, a field's format may be "q" for quotation marks, and "and" or "or" for a list. A list is cut short
unless its format starts with "all", as in "all q and".
"""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from numbers import Real
from string import Formatter
from typing import Any

from babel import Locale

from dtr_core.errors import InputError, quoted, suggestion

ENGLISH = "en"
_MOST_LISTED = 6


def _read(folder: str, only: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for file in files("dtr_core.words").joinpath(folder).iterdir():
        if file.name == f"{only}.toml" or not only:
            found |= tomllib.loads(file.read_text(encoding="utf-8"))
    return found


@cache
def entries(language: str = ENGLISH) -> dict[str, str | dict[str, str]]:
    return _read("analyst") | _read("languages", language)


@cache
def languages() -> dict[str, str]:
    """Each language's own name, by its code."""
    codes = sorted(file.name.removesuffix(".toml") for file in files("dtr_core.words").joinpath("languages").iterdir())
    return {code: str(entries(code)["language_name"]) for code in dict.fromkeys([ENGLISH, *codes])}


def check_language(code: str) -> str:
    if (known := str(code).strip().lower()) not in languages():
        raise InputError(f"There is no language {quoted(code)}. {suggestion(known, languages())}")
    return known


def _plain(value: Any) -> Any:
    """As JSON would hold it, with a phrase as its code and facts."""
    if isinstance(value, Phrase):
        return {"code": value.code, "facts": value.facts}
    if isinstance(value, str):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(map(_plain, value)) if hasattr(value, "__iter__") and not isinstance(value, Mapping) else value


class _Wording(Formatter):
    def __init__(self, language: str) -> None:
        self.language, self.locale = language, Locale.parse(language)
        symbols = self.locale.number_symbols["latn"]
        self.marks = str.maketrans({".": symbols["decimal"], ",": symbols["group"]})

    def sentence(self, code: str, facts: Mapping[str, Any]) -> str:
        entry = entries(self.language)[code]
        template = (
            entry if isinstance(entry, str) else entry.get(self.locale.plural_form(facts["count"]), entry["other"])
        )
        return self.vformat(template, (), facts)

    def _listed(self, items: list[Any], words: list[str]) -> str:
        texts = [self.format_field(item, "q" if "q" in words else "") for item in items]
        if len(texts) > _MOST_LISTED and "all" not in words:
            texts[_MOST_LISTED:] = [self.sentence("list_more", {"count": len(texts) - _MOST_LISTED})]
        if len(texts) < 2 or words[-1] not in ("and", "or"):
            return "; ".join(texts)
        return self.sentence(f"list_{words[-1]}", {"rest": ", ".join(texts[:-1]), "last": texts[-1]})

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, list):
            return self._listed(value, format_spec.split() or [""])
        if isinstance(value, Mapping):
            return self.sentence(value["code"], value["facts"])
        if format_spec == "q":
            return quoted(value)
        # Adding 0 takes the sign from -0.0.
        text = format(value + 0 if isinstance(value, float) else value, format_spec)
        return text.translate(self.marks) if isinstance(value, Real) else text


_wording = cache(_Wording)


@dataclass(frozen=True)
class Phrase:
    """An entry of the catalogue with its facts, which are plain data and can be stored."""

    code: str
    facts: dict[str, Any]

    def text(self, language: str = ENGLISH) -> str:
        return _wording(language).sentence(self.code, self.facts)


def for_script(language: str) -> dict[str, Any]:
    """All that a patient may be told, with each template in pieces: a text, and then a field's name and format."""

    def pieces(entry: str | dict[str, str]) -> dict[str, Any]:
        forms = {"other": entry} if isinstance(entry, str) else entry
        return {form: [piece[:3] for piece in Formatter().parse(template)] for form, template in forms.items()}

    decimal, group = (mark.translate(_wording(language).marks) for mark in ".,")
    templates = {code: pieces(entry) for code, entry in _read("languages", language).items()}
    return {"templates": templates, "decimal": decimal, "group": group, "mostListed": _MOST_LISTED}


def phrase(code: str, /, **facts: Any) -> Phrase:
    return Phrase(code, {name: _plain(value) for name, value in facts.items()})


def say(code: str, /, **facts: Any) -> str:
    """The English sentence.

    >>> say("list_or", rest="A, B", last="C")
    'A, B or C'
    """
    return phrase(code, **facts).text()


def speaker(language: str) -> Callable[..., str]:
    """`say` in another language."""
    return lambda code, /, **facts: phrase(code, **facts).text(language)
