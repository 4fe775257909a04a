"""AIPW, the comparison of learners and the stability of a rule, against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dtr_core
from benchmarks import learners as worlds
from tests.support import analyse, knows, refusal


@pytest.fixture(scope="module")
def tailored():
    world = worlds.WORLDS["a strong modifier"]
    table = worlds.trial(world, np.random.default_rng(0), 900)
    # The score's mean is 20, so this prognostic term leaves each plan's mean as it was.
    return dtr_core.analyze(table.assign(y=table["y"] - (table["score"] - 20) / 5), worlds.study("adaptive"))


def test_aipw_narrows_the_limits_round_the_truth(tailored):
    world = worlds.WORLDS["a strong modifier"]
    new = worlds.patients(np.random.default_rng(1), 100_000)
    truth = [worlds.mean_outcome(world, new.assign(a1=a1, a2=a2)).mean() for a1 in (0, 1) for a2 in (0, 1)]
    truth.append(worlds.plan_value(world, tailored, new))
    plain, augmented = (tailored.plans(estimator=name) for name in ("ipw", "aipw"))
    assert (abs(augmented["mean"] - truth) < 3 * augmented["se"]).all()
    for call in (tailored.plans, tailored.plan_differences, tailored.main_effects):
        assert (call()["se"] < 0.85 * call(estimator="ipw")["se"]).all()
    assert plain["n"].equals(augmented["n"])
    assert '"aipw"' in refusal(tailored.plans, estimator="aipv")


@pytest.mark.parametrize("assignment", ["1", "I(x > 0)"], ids=["only the Q-function", "only the propensity"])
def test_aipw_needs_one_model_of_the_two(assignment):
    """Treatment adds 1. It follows the sign of x, and so does the outcome, through a line or through a step."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=24_000)
    a1 = 1 * (rng.random(24_000) < expit(1.2 * np.sign(x)))
    y = a1 + 2 * (x if assignment == "1" else np.sign(x)) + rng.normal(size=24_000)
    analysis = analyse({"x": x, "a1": a1, "y": y}, knows("x", assignment=assignment))
    assert y[a1 == 1].mean() - y[a1 == 0].mean() > 2.5
    assert analysis.main_effects(estimator="aipw")["difference"].item() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_learners_beat_the_best_embedded_plan_where_tailoring_helps(tailored):
    table = tailored.compare_learners().set_index("learner")
    assert (table["gain_lower"].drop("embedded") > 0).all()
    assert not table.loc["embedded", "could_be_best"]
    assert table.loc["adaptive", "mean"] == tailored.plans(estimator="aipw")["mean"].iloc[-1]


def test_the_facts_that_matter_and_how_steady_the_choice_is(tailored):
    table = tailored.tailoring()
    assert table.groupby("stage")["fact"].first().tolist() == ["age", "side_effects"]
    # Shuffling a yes or no that 35% have changes it for 2 × 0.35 × 0.65 of patients.
    assert table.query("fact == 'side_effects'")["changes"].item() == pytest.approx(0.455, abs=0.04)
    assert min(table.attrs["same_choice"].values()) > 0.85
    noise = dtr_core.analyze(worlds.trial(worlds.NOTHING_HELPS, np.random.default_rng(0), 400), worlds.study("linear"))
    assert max(noise.tailoring().attrs["same_choice"].values()) < 0.82


def test_the_map_shows_the_rule():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"u": rng.random(3000), "v": 10 * rng.random(3000), "a1": rng.integers(2, size=3000)})
    table["y"] = table["a1"] * (table["u"] - table["v"] / 10) + rng.normal(0, 0.01, 3000)
    figure = analyse(table, knows("u", "v")).plot("rule_chart")
    drawn = next(trace for trace in figure.data[::-1] if trace.type == "heatmap")
    across, down = np.meshgrid(drawn.x, drawn.y)
    lead = across - down / 10 if figure.layout.xaxis.title.text == "u" else down - across / 10
    assert ((np.array(drawn.z) == 1) == (lead > 0))[abs(lead) > 0.02].all()


def test_a_plan_that_is_clearly_worse_is_called_worse():
    """The model has no term for the treatment alone, so it gives the poor one to half of the patients."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=1500), "a1": rng.integers(2, size=1500)})
    table["y"] = table["a1"] + rng.normal(size=1500)
    said = analyse(table, knows("x", model="x + a1:x")).plans().attrs["summary"][-1]
    assert said.startswith("The learned plan is worse")


@pytest.mark.slow
def test_picking_the_winner_does_not_flatter_it():
    """Nothing helps, so every plan's true mean is 0."""
    best, winner = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"a1": rng.integers(3, size=150), "x": rng.normal(size=150), "y": rng.normal(size=150)})
        found = analyse(table.assign(y=table["y"] - table["y"].mean()), knows("x")).compare_learners()
        best.append(found["mean"].iloc[:-1].max())
        winner.append(found["mean"].iloc[-1])
    assert np.mean(winner) < 0.04 < np.mean(best)
