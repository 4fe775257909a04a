"""The one error that bad input raises, and the phrases that its messages share."""

import difflib
import traceback
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the fix."""


def quoted(value: Any) -> str:
    text = str(value)
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def listing(items: Iterable[str], most: int = 6, last: str = "and") -> str:
    """Join as a person would: "a, b and c", or "a, b and 7 more"."""
    texts = list(items)
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_rows(rows: Sequence[Any], values: Sequence[Any]) -> str:
    """Cite the first few offending cells: '3 rows (row 14: "refused", ...)'."""
    shown = ", ".join(f"row {row}: {quoted(value)}" for row, value in zip(rows[:3], values[:3], strict=True))
    return f"{counted(len(rows), 'row')} ({shown}{', ...' if len(rows) > 3 else ''})"


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Offer the nearest of the choices, or list them if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0.5)
    if near:
        return f"Did you mean {quoted(by_folded[near[0]])}?"
    return f"Choose from {listing(map(quoted, by_folded.values()), most=12, last='or')}." if by_folded else "Add it."


def without_values(error: BaseException) -> str:
    """An unexpected error's type and place. Its message is left out, because it may quote a patient's value."""
    frames = traceback.extract_tb(error.__traceback__)
    return f"{type(error).__name__} at " + " > ".join(f"{Path(f.filename).name}:{f.lineno}" for f in frames[-8:])


def check_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed}.")
