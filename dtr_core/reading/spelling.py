"""What a cell's text means: a gap, a number in some spelling, or a label."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from dtr_core.errors import InputError, listing, quoted, suggestion

# Stata's .a to .z, and SAS's .A to .Z and ._
SPECIAL_GAPS = frozenset(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_")
GAPS = frozenset(["", "na", "n/a", "nan", ".", "#n/a", "<na>", "null", "#null!", *SPECIAL_GAPS])

_GROUPING = " '’"
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{thousands}{_GROUPING}]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
        rf"|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    )
    for decimal, thousands in (".,", ",.")
}
_DROP = {decimal: str.maketrans(decimal, ".", thousands + _GROUPING) for decimal, thousands in (".,", ",.")}
_DRESSING = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None, "\u200e": None, "\u200f": None})
# Full-width forms alone: NFKC would also make "10²" a hundred and two.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_UNIT = re.compile(r"^([+-]?)[$€£¥] ?| ?[%$€£¥]$")


def tidy(text: str) -> str:
    """Trim, and make each run of spaces one space."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The finite number that `text` spells with this decimal mark, if any."""
    if len(text) > 400:
        return None
    if not text.isascii():
        text = " ".join(text.translate(_NARROW).translate(_DRESSING).split())
    text = _UNIT.sub(r"\1", text.strip().removeprefix("'").removeprefix('="').removesuffix('"'))
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + _UNIT.sub("", text[1:-1])
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    if not _NUMBER[decimal].fullmatch(text):
        return None
    value = float(text.translate(_DROP[decimal]))
    return value if np.isfinite(value) else None


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def decimal_votes(texts: Iterable[str]) -> tuple[int, int, list[str]]:
    """Count the texts that are numbers only with a decimal point, and only with a decimal comma.

    Also returns those, like "1,234", that are a different number each way.
    """
    points = commas = 0
    either = []
    for text in texts:
        if "." in text or "," in text:
            with_point, with_comma = parse_number(text, "."), parse_number(text, ",")
            points += with_point is not None and with_comma is None
            commas += with_comma is not None and with_point is None
            if with_point is not None and with_comma is not None and with_point != with_comma:
                either.append(text)
    return points, commas, either


def number_label(value: float) -> str:
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))


def treatment_name(label: str) -> str:
    """A bare number would be mistaken for a score, so it is called "Treatment 2"."""
    return f"Treatment {label}" if label.lstrip("-").replace(".", "").isdigit() else label


def label_key(value: Any) -> str:
    """One key for the labels that differ only in case, spacing or the spelling of a number."""
    text = tidy(str(value))
    number = parse_number(text)
    return name_key(text) if number is None else number_label(number)


def name_key(name: Any) -> str:
    return "".join(tidy(str(name)).translate(_NARROW).casefold().split())


def find_column(name: str, columns: Iterable[str], subject: str = "The data have") -> str:
    """The column called `name`, whatever its case and spacing, if only one fits."""
    names = list(columns)
    if name in names:
        return name
    for ignored in ("", "_"):
        wanted = name_key(name).replace(ignored, "")
        fits = [column for column in names if name_key(column).replace(ignored, "") == wanted]
        if len(fits) == 1:
            return fits[0]
        if fits:
            raise InputError(f"{quoted(name)} could mean {listing(map(quoted, fits), last='or')}. Spell it exactly.")
    raise InputError(f"{subject} no column {quoted(name)}. {suggestion(name, names)}")
