"""CALIBRATED, against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dtr_core
from benchmarks.coverage import measure
from benchmarks.populations import POPULATIONS
from benchmarks.truth import share_between
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.calibrated.distribution import Share
from dtr_core.estimation.methods.calibrated.scale import Lattice
from dtr_core.estimation.plans.uncertainty import resample_size
from tests.support import case, limits, refusal, simulated, study


def quick_coverage():
    names = ["riskier_arm", "paper_hardest", "continuous_baseline"]
    found = pd.concat(measure(name, 200, 30, ["CALIBRATED"], [0.9], new_patients=5000) for name in names)
    return found[found["what"] == "range"]


@pytest.mark.slow
def test_keeps_its_promise_without_being_wide():
    found = quick_coverage()
    assert found["coverage"].mean() >= 0.92
    assert found["width"].mean() <= 1.3


@pytest.mark.slow
def test_would_not_keep_it_without_the_calibration_step(monkeypatch):
    monkeypatch.setattr(Share, "doubt", lambda share, gamma: 1.0 * (share.mean < gamma))
    assert quick_coverage()["coverage"].mean() < 0.7


@pytest.mark.parametrize(
    "name", ["mixed_shapes", "remitters_leave", "spread_by_baseline", "three_stages", "riskier_rescue"]
)
def test_a_large_trial_recovers_the_true_distribution(name):
    population, (_, analysis) = POPULATIONS[name], simulated(name, 30_000)
    patients, rng = pd.DataFrame(population.profiles), np.random.default_rng(2)
    quantiles = analysis.quantiles([0.05, 0.5, 0.95], patients).to_dict("records")
    goal = quantiles[0]["q0.5"]
    chances, others = analysis.chance(goal, patients=patients), analysis.content("UTI", patients=patients)
    for row, chance, other in zip(quantiles, chances["chance"], others.itertuples(), strict=True):
        truth = population.outcomes(rng, 100_000, {"s1": row["s1"], "a1": row["treatment"]}, analysis)
        for level in (0.05, 0.5, 0.95):
            assert (truth < row[f"q{level}"]).mean() - 0.03 <= level <= (truth <= row[f"q{level}"]).mean() + 0.03
        reached = truth <= goal if population.study.outcome.better == "lower" else truth >= goal
        assert chance == pytest.approx(reached.mean(), abs=0.03)
        assert other.content == pytest.approx(share_between(truth, other.lower, other.upper), abs=0.02)


@pytest.mark.slow
def test_many_stages_do_not_shrink_the_spread():
    population, rng = POPULATIONS["six_idle_stages"], np.random.default_rng(0)
    study = population.study.model_copy(update={"learner": "linear"})
    found = pd.concat(dtr_core.analyze(population.trial(rng, 200), study).quantiles([0.05, 0.95]) for _ in range(30))
    true_width = 2 * 1.645 * np.sqrt(1 + sum(0.36 * 0.64**stage for stage in range(5)))
    assert (found["q0.95"] - found["q0.05"]).mean() == pytest.approx(true_width, rel=0.04)


def test_a_rare_group_is_not_vouched_for_by_the_others():
    """With 20 patients an arm among 4,000 others, it is as unsure of a chance as a sample of 20 to 40 would be."""
    bell = norm.ppf((np.arange(20) + 0.5) / 20)
    table = pd.DataFrame({"s1": np.repeat([0, 1], [4000, 40]), "a1": np.tile(np.repeat([0, 1], 20), 101)})
    found = dtr_core.analyze(
        table.assign(y=np.tile(bell, 202) + 1e-6 * np.sin(np.arange(4040))), study("s1 + a1")
    ).chance(0)
    widths = (found["chance_upper"] - found["chance_lower"])[found["s1"] == 1]
    assert widths.between(2 * 1.96 * np.sqrt(0.25 / 40), 2 * 1.96 * np.sqrt(0.25 / 20)).all()


def test_the_later_decision_follows_the_spread_there():
    _, analysis = simulated("spread_by_state", 8000)
    patients = pd.DataFrame({"s1": 0, "a1": 0, "s2": [-1.5, 1.5]})
    found = analysis.intervals(patients=patients, stage=2)
    ratio = (found["upper"] - found["lower"]) / (2 * 1.645 * np.exp(0.35 * found["s2"]))
    assert ratio.between(0.99, 1.2).all()


def test_an_interval_that_falls_short_is_flagged():
    found = simulated("riskier_arm", 1000)[1].content("RBQTI")
    assert found["falls_short"].tolist() == (found["treatment"] == 1).tolist()


def test_whole_scores_get_whole_limits_inside_the_range(example):
    found = limits(example, ["CALIBRATED"])
    assert (found % 1 == 0).all()
    assert 0 <= found.min() <= found.max() <= 27


@pytest.mark.parametrize(
    ("values", "step"),
    [([0, 5, 15, 5, 0, 10], 5), ([0.5, 1.0, 2.5, 1.0, 0.5], 0.5), ([3, 10, 48], 1), ([0.1, 0.25, 0.7], 0)],
)
def test_steps_are_found(values, step):
    assert Lattice.of(np.array(values, float)).step == step


def test_the_seed_plays_no_part():
    assert (
        limits(dtr_core.analyze(*case(), seed=1), ["CALIBRATED"]) == limits(dtr_core.analyze(*case()), ["CALIBRATED"])
    ).all()


def test_thin_data_give_no_interval(table, paper):
    for found in (dtr_core.analyze(table.head(40), study()).intervals(), paper.intervals(gamma=0.999)):
        assert found["lower"].isna().all()
        assert found["note"].str.contains("need at least|says too little").all()
    far = simulated("continuous_baseline", 300)[1].intervals(patients=pd.DataFrame({"s1": [40.0]}))
    assert far["lower"].isna().all()
    assert "needs a goal" in refusal(paper.chance)


def test_the_resample_shrinks_only_when_later_treatments_are_alike(table):
    clear = dtr_core.analyze(table.assign(y=table["y"] + 50 * table["a2"]), study())
    alike = dtr_core.analyze(table.assign(y=np.random.default_rng(0).normal(size=1000)), study())
    assert [resample_size(fitted_of(one).evaluation, 1) for one in (clear, alike)] == [1000, round(1000 ** (1 / 1.1))]


@pytest.mark.parametrize("name", ["paper_hardest", "paper_noisy"])
@pytest.mark.slow
def test_the_interval_for_a_difference_covers(name):
    found = measure(name, 150, 100, ["CALIBRATED"], [0.9], new_patients=5000)
    assert found.query("what == 'difference'")["coverage"].item() >= 0.91


def test_contenders_are_those_not_clearly_worse():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"s1": 0, "a1": np.repeat(list("ABC"), 200)})
    table["y"] = np.tile(rng.normal(size=200), 3) + table["a1"].map({"A": 0, "B": 0.05, "C": -1})
    assert dtr_core.analyze(table, study("a1")).contenders()["contender"].tolist() == [True, True, False]
    lower = dtr_core.analyze(table, study("a1", outcome={"better": "lower"}))
    assert lower.contenders()["contender"].tolist() == [False, False, True]
    np.testing.assert_allclose(lower.differences()["difference"], [0.05, -1, -1.05])


@pytest.mark.parametrize("recorded", [lambda y: y, lambda y: y.round().clip(0, 6), lambda y: y.where(y > 3, 0)])
@pytest.mark.parametrize("promise", [{}, {"gamma": 0.5, "alpha": 0.2, "side": "lower"}, {"gamma": 0.98}])
def test_many_patients_at_once_get_what_each_gets_among_a_few(recorded, promise):
    """Many are searched for, and a few are worked out in full."""
    table = simulated("continuous_baseline", 300)[0]
    analysis = dtr_core.analyze(table.assign(y=recorded(table["y"])), POPULATIONS["continuous_baseline"].study)
    few = [limits(analysis, ["CALIBRATED"], patients=table[start : start + 20], **promise) for start in (0, 20, 40)]
    np.testing.assert_allclose(
        limits(analysis, ["CALIBRATED"], patients=table[:60], **promise), np.vstack(few), rtol=1e-8
    )
