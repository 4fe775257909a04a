"""A finding's fix gives a study that runs, and no longer has the finding."""

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.api.analysis import fitted_of
from tests.support import analyse, codes, knows

N = 400


def trial(**changes):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"g": rng.choice(["p", "q"], N), "a1": rng.choice(["A", "B"], N), "a2": rng.choice(["C", "D"], N)}
    )
    return table.assign(y=rng.normal(size=N).round(3)).assign(**changes)


def labelled(tmp_path):
    table = trial(k=np.arange(N) % 9)
    table.to_stata(tmp_path / "t.dta", write_index=False, value_labels={"k": dict(enumerate("abcdefghi"))})
    return dtr_core.read_table(tmp_path / "t.dta")


def timed(**changes):
    """Times to an event, of which few are followed beyond 2."""
    rng = np.random.default_rng(1)
    event, lost = rng.exponential(3, N), rng.exponential(1, N)
    return trial(t=np.minimum(event, lost), died=1 * (event < lost)).assign(**changes)


TIMED = {"column": "t", "status": "died"}
LEAVE_OUT = {"gaps": "leave_out"}
_SAME = {"A": "C", "B": "D"}
CASES = {
    "pile_at_end": lambda _: (trial(y=lambda t: t["y"].clip(0)), [{}], {}),
    "other_left_out": lambda _: (
        trial(z=lambda t: t["y"].mask(t.index % 3 == 0) ** 3),
        [{}],
        {"also": [{"column": "z", "better": "lower"}], **LEAVE_OUT},
    ),
    "unevenly_left_out": lambda _: (
        trial(y=lambda t: t["y"].mask((t["a1"] == "A") & (t.index % 3 == 0))),
        [{}],
        LEAVE_OUT,
    ),
    "treatment_not_in_model": lambda _: (trial(), [knows("g", model="g")], {}),
    "never_a_choice": lambda _: (
        trial(g=lambda t: t["g"].mask(t.index < 15, "r"), a2=lambda t: t["a2"].mask(t.index < 15, t["a1"].map(_SAME))),
        [{}, knows("g")],
        {},
    ),
    "likely_code": lambda _: (trial(g=lambda t: t["g"].mask(t.index < 9, "Unknown")), [knows("g")], {}),
    "many_labels": lambda folder: (labelled(folder), [knows("k")], {}),
    "perhaps_censored": lambda _: (
        trial(y=lambda t: t["y"] + 3.6, flag=np.arange(N) % 2).query("y > 0"),
        [{}],
        {},
    ),
    "death_is_better": lambda _: (timed(), [{}], {"outcome": TIMED | {"better": "lower"}}),
    "horizon_thin": lambda _: (timed(), [{}], {"outcome": TIMED | {"horizon": 2.8}}),
    "times_left_out": lambda _: (
        timed(y=lambda t: t["y"].mask(t.index < 40)),
        [{}],
        {"also": [TIMED | {"better": "higher"}], **LEAVE_OUT},
    ),
}


@pytest.mark.parametrize("code", CASES)
def test_the_fix_answers_the_finding(code, tmp_path):
    table, stages, keys = CASES[code](tmp_path)
    before = fitted_of(analyse(table, *stages, **keys))
    fix = next(one.fix for one in before.findings if one.code == code)
    assert fix.label.text()
    assert code not in codes(dtr_core.analyze(table, before.study.changed(fix.keys)))
