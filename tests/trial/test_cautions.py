"""A doubt about the study is named, its fix answers it, and a sound trial is left in peace."""

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.api.analysis import fitted_of
from tests.support import analyse, codes, knows, reopened

N = 800


def base():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=N).round(2), "a1": rng.integers(2, size=N)})
    return rng, table.assign(y=(table["x"] / 2 + rng.normal(size=N)).round(2))


def moved():
    rng, table = base()
    return table.assign(week2=(table["a1"] + rng.normal(size=N)).round(2)), [knows("x", "week2")], {}


def giveaway():
    rng, table = base()
    left = rng.random(N) < 0.25
    table = table.assign(y=table["y"].mask(left), weeks=np.where(left, rng.integers(1, 12, N), 12))
    return table, [knows("x", auxiliary=["weeks"])], {"gaps": "adjust"}


def lost_site():
    rng, table = base()
    site = rng.choice(list("pqrst"), N)
    return table.assign(site=site, y=table["y"].mask(site == "p")), [knows("x", auxiliary=["site"])], {"gaps": "adjust"}


def three_way():
    rng, table = base()
    table = table.assign(responded=rng.integers(2, size=N), a2=rng.integers(2, size=N))
    table["y"] += 0.6 * (2 * table[["a1", "responded", "a2"]] - 1).prod(axis=1)
    return table, [{}, knows("responded")], {}


def poor_rule():
    rng, table = base()
    table["a2"] = rng.choice(["C", "D"], N)
    table["y"] += table["a2"] == "D"
    return table, [knows("x"), {"rule": [{"give": "C"}]}], {}


CASES = [
    (moved, "covariate_moved", "week2", True),
    (giveaway, "auxiliary_gives_away", "weeks", True),
    (lost_site, "everyone_left", "site", False),
    (three_way, "missing_term", "responded", True),
    (poor_rule, "rule_worse", "D", True),
]


@pytest.mark.parametrize(("make", "code", "named", "has_fix"), CASES, ids=[case[1] for case in CASES])
def test_it_is_named_and_its_fix_answers_it(make, code, named, has_fix):
    table, stages, keys = make()
    analysis = analyse(table, *stages, **keys)
    live = fitted_of(analysis)
    found = next(own for own in live.findings if own.phrase.code == code)
    assert named in found.phrase.text()
    assert (code in codes(reopened(analysis))) == (found.severity == "serious")
    if has_fix:
        assert code not in codes(dtr_core.analyze(table, live.study.changed(found.fix.keys)))


def with_spare_columns(table, rng):
    n = len(table)
    spare = {"patient_id": np.arange(n), "site": rng.integers(1, 9, n), "sex": rng.choice(["F", "M"], n)}
    return table.assign(**spare, **{f"lab{k}": rng.normal(size=n).round(1) for k in range(8)})


@pytest.mark.slow
def test_sound_trials_seldom_get_a_warning():
    rng = np.random.default_rng(0)
    severities = []
    for seed in range(200):
        n = [200, 600][seed % 2]
        table = pd.DataFrame({"g": rng.integers(2, size=n), "x": rng.normal(size=n), "a1": rng.integers(2, size=n)})
        table["s"] = table["x"] / 2 + table["a1"] / 3 + rng.normal(size=n)
        table["a2"] = rng.integers(2, size=n)
        table["y"] = table["g"] / 2 + table["s"] / 2 + table["a2"] * (0.2 + table["s"] / 3) + rng.normal(size=n)
        if seed % 4 > 1:
            table["y"] = table["y"].mask(rng.random(n) < 0.15)
        analysis = analyse(with_spare_columns(table, rng), knows("g", "x"), knows("s"), gaps="adjust")
        severities.append(set(analysis.findings["severity"]))
    assert np.mean([bool(own - {"note"}) for own in severities]) < 0.1
    assert np.mean(["serious" in own for own in severities]) < 0.05
