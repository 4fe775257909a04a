"""The treatment sequences in a table, as a tree. It needs only the treatment columns, so it can show a guess."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Ints, as_codes
from dtr_core.output.palette import places
from dtr_core.reading.column import Column

_MOST_LEAVES = 40


@dataclass(frozen=True)
class Branch:
    """The `patients` who had a treatment after those before it. No `label` is no treatment, and has no `place`."""

    label: str | None
    place: int | None
    patients: int
    after: tuple["Branch", ...]


def stages_that_fit(codes: Sequence[Ints]) -> int:
    """How many of the stages, with these treatments, make a tree that is small enough to draw."""
    return sum(
        len(pd.DataFrame(dict(enumerate(codes[:depth]))).drop_duplicates()) <= _MOST_LEAVES
        for depth in range(1, len(codes) + 1)
    )


def design_tree(table: pd.DataFrame, stages: Sequence[tuple[str, Iterable[Any]]]) -> tuple[Branch, int]:
    """`stages` are each treatment's column and its codes for none. Also gives how many stages the tree has."""
    read = [Column(table, name, absent).groups()[:2] for name, absent in stages]
    codes, place = [as_codes(own) for own, _ in read], places(labels for _, labels in read)
    shown = stages_that_fit(codes)

    def after(depth: int, among: Bools) -> tuple[Branch, ...]:
        if not any((own[among] >= 0).any() for own in codes[depth:shown]):
            return ()
        found = []
        for code in sorted(np.unique(codes[depth][among]).tolist(), key=lambda own: own < 0):
            rows, label = among & (codes[depth] == code), read[depth][1][code] if code >= 0 else None
            found.append(Branch(label, place.get(label or ""), int(rows.sum()), after(depth + 1, rows)))
        return tuple(found)

    return Branch(None, None, len(table), after(0, np.ones(len(table), bool))), shown
