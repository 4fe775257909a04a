"""A quick slice of the sweep, and what must hold on its random trials whatever the truth."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dtr_core
from benchmarks.sweep.population import Population
from benchmarks.sweep.statements import examine
from dtr_core.fitting import shrinkage
from tests.support import reopened

PATIENT_TABLES = ("intervals", "prediction_intervals", "chance", "mean_intervals", "differences", "next_steps")
# Few followers, events or clusters, means near a bound, and leavers for whom the rule has nothing.
ONCE_MISSED = (215, 262, 319, 405, 449, 614, 669, 784, 982, 2037, 3082, 4139)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(20), *ONCE_MISSED])
def test_no_statement_is_a_gross_miss(seed):
    statements = examine(seed)
    assert statements["held"].count() > 20
    assert not statements[statements["is_gross"]].to_dict("records")


def test_a_plan_that_only_the_folds_take_for_an_arm_is_not_that_arm():
    statements = examine(10030, with_aid=False, with_patients=False, features=["dropout"])
    assert statements.query("about == 'The learned plan less Stage 1: D1.'")["held"].tolist() == [1]


def test_the_sweep_finds_a_fit_that_runs_away(monkeypatch):
    def full_steps(scoring, linear, *_):
        for _ in range(25):
            fit, linear = scoring(linear)
        return fit

    monkeypatch.setattr(shrinkage, "converge", full_steps)
    monkeypatch.setattr(shrinkage, "expit", lambda odds: expit(odds).clip(1e-6, 1 - 1e-6))
    assert "range" in examine(43, with_aid=False).query("is_gross")["what"].tolist()


def with_gaps(population):
    """With a third label for its group, and gaps in both baseline covariates."""
    table = population.trial()
    table["group"] = table["group"].map({0: "common", 1: "few"}).mask(table.index % 3 == 0, "third")
    return table.assign(
        group=table["group"].mask(table.index % 11 == 0), marker=table["marker"].mask(table.index % 7 == 0)
    )


def renamed(population):
    """With its rows shuffled, other names for its columns, and labels that sort the other way."""
    table = with_gaps(population).sample(frac=1, random_state=0)
    text = population.study().to_toml()
    for old, new in zip("ABCD", "ZYXW", strict=True):
        table = table.replace({f"{old}{stage}": f"{new}{stage}" for stage in population.stages})
        for stage in population.stages:
            text = text.replace(f"{old}{stage}", f"{new}{stage}")
    table["group"] = table["group"].map({"common": "usual", "few": "rare", "third": "more"})
    if "clinic" in table:
        table["clinic"] = 100 - table["clinic"]
    study = dtr_core.read_study(io.StringIO(text.replace('"group"', '"z_group"').replace('"marker"', '"a_marker"')))
    return table.rename(columns={"group": "z_group", "marker": "a_marker"}), study


def seeds_with(feature, count):
    wanted = (seed for seed in range(1000) if feature in (own := Population.draw(seed)).tags and own.size < 700)
    return [next(wanted) for _ in range(count)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds_with("dropout", 20))
def test_no_result_depends_on_names_or_order(seed):
    population = Population.draw(seed)
    one = dtr_core.analyze(with_gaps(population), population.study())
    other = dtr_core.analyze(*renamed(population))
    for name in ("intervals", "chance", "mean_intervals", "next_steps", "plans"):
        tables = (getattr(own, name)().drop(columns="group", errors="ignore") for own in (one, other))
        np.testing.assert_allclose(
            *(np.sort(own.select_dtypes("number"), axis=0) for own in tables), atol=1e-4, err_msg=name
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds_with("stages=2", 10))
def test_an_aid_has_its_analysis_s_tables_and_they_keep_to_the_scale(seed):
    population = Population.draw(seed)
    analysis = dtr_core.analyze(population.trial(), population.study())
    aid = reopened(analysis)
    low, high = population.study().outcome.kind.mean_bounds
    patients = pd.DataFrame({"group": 0, "marker": population.marker(np.array([-2.0, 0, 2])), "a1": "A1", "s2": -0.3})
    for stage in population.stages:
        for name in PATIENT_TABLES:
            ours, theirs = (getattr(own, name)(patients=patients, stage=stage) for own in (aid, analysis))
            ours, theirs = (own.select_dtypes("number").drop(columns="n", errors="ignore") for own in (ours, theirs))
            if "pulled_in" not in aid.findings["code"].tolist():
                np.testing.assert_allclose(ours, theirs.where(ours.notna()), atol=1e-4, err_msg=name)
            on_scale = theirs.filter(regex="^(expected|mean_|prediction_)")
            assert not ((on_scale < low) | (on_scale > high)).any(axis=None)
