"""The size of a trial, against the calculators' answers, statsmodels and simulation."""

import json

import numpy as np
import pytest
from statsmodels.stats.power import TTestIndPower

import dtr_core
from benchmarks.size import measure
from dtr_core import trial_size
from dtr_core.planning.sizing import precision
from dtr_core.planning.sizing.design import effect_of
from tests import kinds
from tests.support import analyse, dtr, knows, refusal


@pytest.mark.parametrize(
    ("aim", "given", "patients"),
    [
        ("first_stage", {"effect": 0.5}, 126),
        ("second_stage", {"effect": 0.5, "response": 0.4}, 210),
        ("plans", {"effect": 0.3, "again": "everyone"}, 698),
        ("plans", {"effect": -0.3, "response": 0.4}, 559),
        ("plans", {"effect": 0.3, "response": 0.4, "again": "one_arm"}, 454),
        ("plans", {"effect": 0.3, "response": 0.4, "correlation": 0.6}, 358),
        ("plans", {"chances": (0.5, 0.35), "response": 0.4}, 551),
    ],
)
def test_the_usual_sizes_and_their_power(aim, given, patients):
    """As rmSMARTsize and SMARTsize give them."""
    found = trial_size(aim, **given)
    assert found["patients"] == patients
    assert trial_size(aim, **given, patients=patients - 1)["power"] < 0.8 <= found["power"]
    assert f"With {patients} patients" in found["sentence"]
    assert np.all(np.diff([point["power"] for point in found["curve"]]) >= 0)


@pytest.mark.parametrize("effect", [0.3, 0.8, 1.5])
def test_a_small_trial_has_a_t_tests_power(effect):
    patients = trial_size("first_stage", effect=effect)["patients"]
    assert 0.79 <= TTestIndPower().power(effect, patients / 2, 0.05) <= 0.87


def test_few_clusters_need_more_than_the_design_effect():
    found = trial_size("plans", effect=0.5, response=0.4, cluster_size=20, icc=0.1)
    assert (found["clusters"] > 30, found["patients"]) == (True, 20 * found["clusters"])


def test_the_variance_of_a_restricted_mean():
    """With no censoring, it is that of the restricted times."""
    times = np.minimum(np.random.default_rng(0).exponential([[12], [20]], (2, 400_000)) / np.log(2), 24)
    found = effect_of(0, medians=(12, 20), horizon=24)
    assert found.difference == pytest.approx(times[0].mean() - times[1].mean(), abs=0.05)
    assert found.variances == pytest.approx(times.var(axis=1), rel=0.01)


@pytest.mark.slow
def test_simulated_power():
    assert 0.7 < measure("first, censored", 100)["simulated"] < 0.93


@pytest.mark.parametrize(
    ("aim", "given", "words"),
    [
        ("plans", {"effect": 0.3, "response": 40}, "such as 0.4 for 40%, not 40"),
        ("plans", {"effect": 0}, "other than 0"),
        ("plans", {"effect": float("nan")}, "effect must be"),
        ("plans", {"effect": 1e-5}, "over 10,000,000"),
        ("plans", {}, "Give one of"),
        ("plans", {"effect": 0.3, "chances": (0.5, 0.4)}, "Give one of"),
        ("plans", {"chances": (50, 35)}, "0.35 for 35%"),
        ("plans", {"chances": (0.5, 0.5)}, "equal"),
        ("plans", {"chances": 0.5}, "two numbers"),
        ("plans", {"medians": (12, 18)}, "horizon"),
        ("plans", {"effect": 0.3, "cluster_size": 20}, "icc"),
        ("plans", {"effect": 0.3, "power": 80}, "0.8 for 80%"),
        ("plans", {"effect": 0.3, "patients": 10}, "Give more"),
        ("plans", {"effect": 0.3, "again": "some"}, '"one_arm"'),
        ("plans", {"effect": 0.3, "width": 1.2}, "does not use width"),
        ("second_stage", {"effect": 0.3}, "Give response"),
        ("precision", {"width": 0.9}, "above 1"),
        ("best", {"effect": 0.3}, '"first_stage"'),
    ],
)
def test_impossible_inputs(aim, given, words):
    assert words in refusal(trial_size, aim, **given)


def test_the_command():
    done = dtr("size", "plans", "--chances", 0.5, 0.35, "--response", 0.4, "--format", "json")
    assert json.loads(done.stdout)[0]["patients"] == 551
    assert "40% respond" in dtr("size", "plans", "--effect", 0.3, "--response", 0.4).stdout
    assert dtr("size", "plans", "--effect", 0.3, "--response", 40).returncode == 2


@pytest.mark.slow
def test_a_trial_of_the_size_for_precision_has_that_precision(monkeypatch):
    monkeypatch.setattr(precision, "SIZES", (200, 400, 800, 1600))
    size = trial_size("precision", width=1.2, groups=1, again="everyone", datasets=10, workers=1)["patients"]
    rng = np.random.default_rng(0)

    def widest(size):
        table = {"a1": rng.integers(2, size=size), "a2": rng.integers(2, size=size), "y": rng.normal(size=size)}
        ranges = analyse(table, knows(), knows()).intervals()
        return (ranges["upper"] - ranges["lower"]).max() / (2 * 1.645)

    met = [np.mean([widest(own) <= 1.2 for _ in range(20)]) for own in (size, size // 4)]
    assert met[0] >= 0.6 > met[1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", kinds.OUTCOMES)
def test_precision_from_a_pilot_of_each_kind(monkeypatch, kind):
    monkeypatch.setattr(precision, "SIZES", (200, 1600))
    pilot = dtr_core.analyze(kinds.trial(300, leaving=0.1), kinds.study(kind, others=False, gaps="adjust"))
    found = trial_size("precision", margin=0.14, pilot=pilot, datasets=10, workers=1)
    assert 200 < found["patients"] < 1800
    assert "like the pilot of 300" in found["sentence"]
