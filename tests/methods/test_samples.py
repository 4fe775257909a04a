"""The weighted and borrowed samples stand for the outcomes under the rule, where the matched sample does not."""

import numpy as np
import pytest
from scipy.special import expit

import dtr_core
from benchmarks.truth import Population
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.published.drawing import drawn
from dtr_core.results.diagnostics import weight_origin
from tests.support import study

STAGES = ((("s1",), None), (("s2",), None), (("s3",), None))


def remitters(c):
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", s1 - a1 + 2 * c.normal())
    a2 = c.treat(2, c.flip(), s2 < 0.5)
    return s2 + (s2 < 0.5) * (a2 + c.normal())


def three_stages(c):
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", s1 - a1 + c.normal())
    a2 = c.treat(2, c.flip(expit(0.8 * s2)))
    s3 = c.observe("s3", s2 + a2 + c.normal())
    return s3 + c.treat(3, c.flip(expit(0.4 * s3))) + 0.5 * c.normal()


def discrete(c):
    s1, a1 = c.observe("s1", c.flip()), c.treat(1, c.flip())
    s2 = c.observe("s2", c.flip(0.4 + 0.1 * a1))
    return s1 + 3 * s2 + c.treat(2, c.flip(c.observe("p", 0.2 + 0.6 * s2))) + c.normal()


def distances(population, n, change=None):
    """The largest gap between each sample's distribution function and the true one, over the groups."""
    rng = np.random.default_rng(1)
    table, own = population.trial(rng, n), population.study
    if change:
        table, own = change(table)
    analysis = dtr_core.analyze(table, own)
    live, found = fitted_of(analysis), {}
    columns = live.trial.columns
    for s1, a1 in ((0, 0), (1, 1)):
        truth = population.outcomes(rng, 50_000, {"s1": s1, "a1": a1}, analysis)
        points = np.quantile(truth, np.arange(1, 20) / 20)
        for name in ("matched", "weighted", "borrowed"):
            sample = drawn(live, 1, name)[0]
            weights = (sample.included if sample.weights is None else sample.weights)[0]
            weights = weights * (columns["s1"] == s1) * (columns["a1"] == a1)
            below = (sample.outcome[0] <= points[:, None]) @ (1.0 * weights) / weights.sum()
            found[name] = max(found.get(name, 0), np.abs(below - np.arange(1, 20) / 20).max())
    return found, live


def known_chance(table):
    chance = table["p"].where(table["a2"] == 1, 1 - table["p"])
    return table.assign(p=chance), study(None, None, last={"probability": "p"})


@pytest.mark.parametrize(
    ("story", "stages", "change", "origin"),
    [
        (remitters, 2, None, "kernel densities"),
        (three_stages, 3, None, "logistic"),
        (discrete, 2, None, "match rates"),
        (discrete, 2, known_chance, "known"),
    ],
)
def test_samples_match_the_truth(story, stages, change, origin):
    found, live = distances(Population(story, STAGES[:stages]), 60_000, change)
    assert found["matched"] > 0.12
    assert found["weighted"] < 0.03
    assert found["borrowed"] < 0.02
    assert origin in weight_origin(live, stages)


def test_a_thin_group_borrows_from_its_arm_and_says_so(table):
    thin = table[(table["s1"] + table["a1"] > 0) | (table.index < 50)]
    notes = dtr_core.analyze(thin, study()).intervals("RBQTI")["note"]
    assert ["whole arm" in note for note in notes] == [True, False, False, False]


def test_weights_cannot_stand_in_for_a_group_in_which_nobody_matched(table):
    table["y"] += 5 * table["a2"]
    corner = table["s1"] + table["a1"] == 0
    table.loc[corner & (table["a2"] == 1), "a2"] = np.nan
    table = table[~corner | (corner.cumsum() < 16)]  # In a large group, that would be taken for the design.
    found = dtr_core.analyze(table, study("s1 * a1", "a2 + s2")).intervals("WTI")
    assert found["lower"].isna().tolist() == [True, False, False, False]
    assert "No patient of this group followed the rule" in found["note"][0]
