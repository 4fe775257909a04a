"""Populations that lose a fifth to two fifths of their patients, for reasons that the recorded columns show."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.populations.parts import PLAIN, SCORE, plain, score, two_by_two
from benchmarks.truth import Cohort, Population
from dtr_core.arrays import Floats


def _blank(table: pd.DataFrame, rows: Floats, *names: str) -> pd.DataFrame:
    return table.assign(**{name: table[name].mask(np.asarray(rows) == 1) for name in names})


def _three_steps(c: Cohort) -> Floats:
    s1, a1, s2, a2 = two_by_two(c)
    s3 = c.observe("s3", 0.7 * s2 + a2 * (0.3 - s2 / 3) + 0.8 * c.normal())
    return s1 / 2 + a1 / 4 + s3 + c.treat(3, c.flip()) * (0.2 - s3 / 3) + 0.7 * c.normal()


def _at_every_step(c: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    chances = [
        expit(-2.7 + table["a1"] / 2),
        expit(-2.5 - table["s2"]),
        expit(-3 + table["a2"]),
        expit(-2.5 - table["s3"]),
        expit(-2.5 - table["s3"] / 2),
    ]
    lost = ["s2", "a2", "s3", "a3", "y"]
    for step, chance in enumerate(chances):
        table = _blank(table, c.flip(chance), *lost[step:])
    return table


def _two_scores(c: Cohort) -> Floats:
    pain = c.observe("pain", c.normal())
    _, _, s2, a2 = two_by_two(c)
    return s2 + 0.8 * pain + a2 * (0.4 - s2 / 3) + 0.7 * c.normal()


def _when_both_are_bad(c: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    return _blank(table, c.flip(0.1 + 0.55 * ((table["s2"] < 0) & (table["pain"] < 0.2))), "a2", "y")


def _with_a_late_visit(c: Cohort) -> Floats:
    _, _, s2, a2 = two_by_two(c)
    return c.observe("visit", s2 / 2 + a2 * (0.4 - s2 / 3) + c.normal()) + 0.5 * c.normal()


def _after_a_bad_visit(c: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    return _blank(table, c.flip(expit(-1 - 1.2 * table["visit"])), "y")


def _responders_relapse(c: Cohort) -> Floats:
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", score(10 + 2 * s1 - 1.5 * a1 + 5 * c.normal()))
    a2 = c.treat(2, c.flip(), s2 > 7)
    return score(np.where(s2 > 7, 3 + 0.7 * s2 + a2 * (1 - s2 / 6), 2 + s2) + 3.5 * c.normal())


def _the_well_miss_the_end(c: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    return _blank(_blank(table, c.flip(expit(0.5 - table["s2"] / 6)), "y"), c.flip(0.1), "s1")


DROPOUT = {
    "leaving_at_every_step": Population(_three_steps, plain(3), lose=_at_every_step),
    "leaving_on_two_columns": Population(
        _two_scores, ((("s1",), None), (("s2", "pain"), None)), lose=_when_both_are_bad
    ),
    "leaving_after_a_bad_visit": Population(
        _with_a_late_visit, PLAIN, lose=_after_a_bad_visit, keys={2: {"auxiliary": ["visit"]}}
    ),
    "the_well_miss_the_end": Population(
        _responders_relapse, PLAIN, outcome=SCORE, lose=_the_well_miss_the_end, keys={2: {"eligible": "s2 > 7"}}
    ),
}
