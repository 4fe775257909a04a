"""What must hold for any trial."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr_core
from benchmarks.populations import POPULATIONS
from tests.support import SEVEN, limits, simulated, study

trials = st.tuples(
    st.sampled_from(["skewed", "continuous_baseline", "three_stages", "three_arms"]), st.integers(0, 999)
)
shares = st.floats(0.001, 0.999)
few = settings(max_examples=10)


@few
@given(trials, st.floats(-1e4, 1e4), st.floats(1e-3, 1e3))
@pytest.mark.slow
def test_shifting_and_scaling_move_the_limits_alike(trial, shift, scale):
    table, analysis = simulated(trial[0], 500, trial[1])
    moved = dtr_core.analyze(table.assign(y=shift + scale * table["y"]), POPULATIONS[trial[0]].study)
    np.testing.assert_allclose((limits(moved) - shift) / scale, limits(analysis), atol=1e-4)


@few
@given(trials)
def test_negating_mirrors_the_limits(trial):
    table, analysis = simulated(trial[0], 500, trial[1])
    own = POPULATIONS[trial[0]].study
    flipped = own.model_copy(update={"outcome": own.outcome.model_copy(update={"better": "lower"})})
    mirrored = dtr_core.analyze(table.assign(y=-table["y"]), flipped)
    np.testing.assert_allclose(-limits(mirrored)[:, ::-1], limits(analysis), atol=1e-4)


@few
@given(st.sampled_from(["skewed", "remitters_leave", "counts", "three_stages"]), st.integers(0, 999))
@pytest.mark.slow
def test_row_order_and_the_names_of_arms_change_nothing(name, seed):
    table, analysis = simulated(name, 500, seed)
    own = POPULATIONS[name].study
    np.testing.assert_array_equal(
        limits(dtr_core.analyze(table.sample(frac=1, random_state=seed), own)), limits(analysis)
    )
    renamed = table.assign(a1=table["a1"].map({0: "Z", 1: "A"}), a2=table["a2"].map({0: 1, 1: -1}))
    swapped = limits(dtr_core.analyze(renamed, own)).reshape(-1, 2, 2)[:, ::-1].reshape(-1, 2)
    np.testing.assert_allclose(swapped, limits(analysis), atol=1e-6)


@settings(max_examples=25)
@given(
    st.sampled_from(["skewed", "remitters_leave"]),
    shares,
    shares,
    shares,
    shares,
    st.sampled_from(["both", "lower", "upper"]),
)
@pytest.mark.slow
def test_asking_for_more_never_narrows(name, gamma, other_gamma, alpha, other_alpha, side):
    _, analysis = simulated(name, 600)
    less = limits(analysis, gamma=min(gamma, other_gamma), alpha=max(alpha, other_alpha), side=side)
    more = limits(analysis, gamma=max(gamma, other_gamma), alpha=min(alpha, other_alpha), side=side)
    assert not (more[:, 0] > less[:, 0] + 1e-9).any()
    assert not (more[:, 1] < less[:, 1] - 1e-9).any()
    assert not (np.isnan(less) & ~np.isnan(more)).any()


@few
@given(st.integers(0, 999))
def test_equal_weights_give_the_unweighted_wilks_limits(seed):
    table, _ = simulated("paper_noisy", 900, seed)
    analysis = dtr_core.analyze(table, study(last={"probability": {"0": 0.5, "1": 0.5}}))
    np.testing.assert_allclose(limits(analysis, ["WNPTI"]), limits(analysis, ["UNPTI"]), atol=1e-9)


DEGENERATE = {
    "constant outcome": lambda t: t.assign(y=0.83),
    "zero outcome": lambda t: t.assign(y=0),
    "constant group": lambda t: t.assign(y=t["y"].where(t["s1"] + t["a1"] > 0, 0.83)),
    "constant covariate in a group": lambda t: t.assign(s2=t["s2"].where(t["s1"] + t["a1"] > 0, 0.83)),
    "mostly tied covariate": lambda t: t.assign(s2=t["s2"].where(t["s2"] > 1.5, 0)),
    "mostly tied outcome": lambda t: t.assign(y=t["y"].where(t["y"] > 5, 0)),
    "yes or no": lambda t: t.assign(y=1 * (t["y"] > 3)),
    "no noise": lambda t: t.assign(y=t["s2"] + t["a2"]),
    "outliers": lambda t: t.assign(s2=t["s2"].where(t.index != 3, 1e6), y=t["y"].where(t.index != 5, 1e9)),
    "a group of one": lambda t: t[(t["s1"] + t["a1"] > 0) | (t.index == 2)],
    "an empty group": lambda t: t[t["s1"] + t["a1"] > 0],
    "tiny": lambda t: t.head(14),
    "no overlap": lambda t: t.assign(a2=1 * (t["s2"] > 0)),
}


@pytest.mark.parametrize("change", DEGENERATE.values(), ids=DEGENERATE)
def test_degenerate_data_give_an_answer_or_a_note(table, change):
    analysis = dtr_core.analyze(change(table), study(as_is={"s2": [1e6], "y": [1e9]}))
    for source in (analysis, *([dtr_core.publish_aid(analysis)] if len(change(table)) > 100 else [])):
        for stage in (1, 2):
            found = pd.concat([source.content(method, stage=stage) for method in [*SEVEN, "NAIVE"]])
            assert (found["lower"].isna() == found["upper"].isna()).all()
            assert (found["note"][found["lower"].isna()] != "").all()
            assert (found["lower"] <= found["upper"])[found["lower"].notna()].all()
            for other in (
                source.quantiles(stage=stage),
                source.chance(3, stage=stage),
                source.differences(stage=stage),
            ):
                assert (other["note"][other.isna().any(axis=1)] != "").all()


def test_a_constant_group_gets_its_constant(table):
    analysis = dtr_core.analyze(DEGENERATE["constant group"](table), study())
    for method in ("UNPTI", "WNPTI"):
        row = analysis.intervals(method).iloc[0]
        assert (row["lower"], row["upper"]) == (0.83, 0.83)
        assert "do not vary" in row["note"]
    row = analysis.intervals().iloc[0]
    assert row["lower"] <= 0.83 <= row["upper"] or (np.isnan(row["lower"]) and row["note"])
