"""The product checks itself against the trial's own patients."""

import numpy as np
import pandas as pd
import pytest

import dtr_core
from benchmarks.populations.__init__ import POPULATIONS
from dtr_core.aid import context
from dtr_core.estimation.methods.calibrated.distribution import Distributions
from tests.support import analyse, consult, knows, limits, pdf_text, reopened, simulated, study


@pytest.fixture(scope="module")
def riskier():
    return simulated("riskier_arm", 1000)[1]


def test_rbqti_is_flagged_in_the_riskier_arm_alone_and_nothing_else_changes(riskier):
    before, told = (riskier.warnings, limits(riskier)), []
    found = riskier.checks(progress=told.append)
    wrong = found[found["mismatch"] & (found["stage"] == 1) & found["group"].str.startswith("those who")]
    assert wrong[["method", "group"]].to_numpy().tolist() == [
        [name, "those who had 1"] for name in ("UTI", "WTI", "RBQTI")
    ]
    assert any("RBQTI" in finding["message"] for finding in found.attrs["findings"])
    assert told[-1] == 1
    np.testing.assert_equal((riskier.warnings, limits(riskier)), before)


def test_the_aid_blocks_a_range_that_is_known_to_be_wrong(riskier):
    aid = reopened(riskier, method="RBQTI")
    assert "serious" in aid.findings["severity"].tolist()
    assert aid.intervals("RBQTI")["lower"].isna().tolist() == [False, True] * 2
    assert aid.intervals()["lower"].notna().all()
    (page,) = pdf_text(dtr_core.handout(aid, pd.DataFrame({"s1": [0]})))
    assert "did not hold up when it was checked" in page
    assert page.count("At least 90 in 100") == 1
    assert not consult(reopened(riskier), {"s1": 0}, method="RBQTI").options[1].has_range


def test_a_wrong_chance_is_found_and_blocked(monkeypatch):
    real = Distributions.chance
    monkeypatch.setattr(Distributions, "chance", lambda some, goal, *more: real(some, goal + 1, *more))
    aid = reopened(simulated("paper_hardest", 1000)[1])
    assert aid.chance(3)["chance"].isna().all()
    assert "chance of reaching a goal did not hold up" in context.cautions(consult(aid, {"s1": 0}, goal=3))[0]


def test_the_counts_stand_for_patients_who_follow_the_plan():
    """Assignment is confounded here, so the unweighted followers are far from that."""
    population, (_, analysis) = POPULATIONS["heavy_tails"], simulated("heavy_tails", 12_000)
    found = analysis.checks()
    row = found.query("stage == 1 and check == 'chance' and group == 'those with s1 = 0 who had 1'").iloc[0]
    truth = population.outcomes(np.random.default_rng(0), 100_000, {"s1": 0, "a1": 1}, analysis)
    assert (
        row["counted_lower"] < (truth >= found.attrs["goal"]).mean() < row["counted_upper"] < row["counted_lower"] + 0.2
    )


def test_a_patient_is_held_out_of_their_own_check():
    """NAIVE aside, a range fitted to these very patients would hold them more often than it holds new ones."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(150, 25))).add_prefix("x")
    analysis = analyse(table.assign(a1=np.arange(150) % 2, y=rng.normal(size=150)), knows(*table))
    counted = analysis.checks(0.5, 0.5).query("method == 'UTI' and group == 'all patients'")["counted"].iloc[0]
    assert counted == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_sound_trials_seldom_get_a_serious_finding():
    names = ["paper_noisy", "paper_hardest", "skewed", "remitters_leave", "three_stages"]
    checks = [simulated(name, 300, seed)[1].checks() for name in names for seed in range(3)]
    assert not any(table["mismatch"][table["method"] == "CALIBRATED"].any() for table in checks)


def test_a_confidence_given_as_alpha_gets_a_caution(paper):
    for table in (paper.intervals(alpha=0.95), paper.chance(3, 0.95), paper.differences(0.95)):
        assert table["note"].str.contains("For a confidence of 95%, use 0.05").all()


def test_weights_that_rest_on_a_few_patients_get_a_caution(table):
    chance = np.where(table.index % 100 == 0, 0.005, 0.6)
    analysis = dtr_core.analyze(table.assign(p=chance), study(last={"probability": "p"}, as_is={"a2": ["chances"]}))
    assert analysis.intervals("WTI")["note"].str.contains("rest on a few patients").any()
    even = dtr_core.analyze(table.assign(p=0.5), study(last={"probability": "p"}, as_is={"a2": ["chances"]}))
    assert (even.intervals("WTI")["note"] == "").all()


def test_a_goal_typed_with_rounding_is_read_as_the_chance_reads_it():
    rng = np.random.default_rng(0)
    table = {"a1": np.arange(1500) % 2, "y": 100 / 3 * rng.binomial(3, 0.5, 1500)}
    assert not analyse(table, outcome={"goal": 66.6667}).checks().query("check == 'chance'")["mismatch"].any()
