"""Pieces that several populations share."""

import numpy as np

from benchmarks.truth import Cohort
from dtr_core.arrays import Floats


def plain(stages: int) -> tuple[tuple[tuple[str], None], ...]:
    """One covariate and the default model at each stage."""
    return tuple(((f"s{stage + 1}",), None) for stage in range(stages))


PLAIN = plain(2)
SCORE = {"better": "lower", "range": (0, 27)}


def score(values: Floats) -> Floats:
    return np.clip(np.round(values), 0, 27)


def two_by_two(c: Cohort, share: float = 0.5) -> tuple[Floats, Floats, Floats, Floats]:
    s1, a1 = c.observe("s1", c.flip(share)), c.treat(1, c.flip())
    s2 = c.observe("s2", s1 / 2 - a1 / 3 + c.normal())
    return s1, a1, s2, c.treat(2, c.flip())
