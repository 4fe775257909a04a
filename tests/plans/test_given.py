"""The analyst's own rule."""

import io

import numpy as np
import pandas as pd
import pytest

import dtr_core
from benchmarks.plans import smart
from benchmarks.truth import share_between
from dtr_core.api.analysis import fitted_of
from dtr_core.results.estimation import design_of
from dtr_core.results.plans import Comparison
from tests.support import SEVEN, analyse, knows, limits, refusal, reopened
from tests.trial.test_design import QIDS, responders_continue

WORST = [{"when": "s < -0.8", "give": 1}, {"give": 0}]


def test_every_method_describes_those_who_follow_the_rule():
    table = smart("tailoring helps", np.random.default_rng(0), 5000)
    analysis = analyse(table, {}, knows("s", rule=WORST, eligible="s < 0.5"))
    assert analysis.recommend(pd.DataFrame({"s": [-2, 0, 1]}), stage=2).fillna(9).tolist() == [1, 0, 9]
    truth = [
        np.sort(
            smart(
                "tailoring helps",
                np.random.default_rng(1),
                50_000,
                lambda t, k, a1=a1: a1 if k == 1 else 1 * (t["s"] < -0.8),
            )["y"]
        )
        for a1 in (0, 1)
    ]
    for results in (analysis, reopened(analysis)):
        np.testing.assert_allclose(results.chance(0)["chance"], np.mean(np.array(truth) >= 0, axis=1), atol=0.025)
        assert set(results.chance(0)["plan"]) == {"Stage 2: Treatment 1 if s is under -0.8; otherwise Treatment 0."}
        for method in ("CALIBRATED", "WNPTI", "RBQNPTI"):
            held = [share_between(own, *ends) for own, ends in zip(truth, limits(results, [method]), strict=True)]
            assert 0.89 < min(held) <= max(held) < 0.95, method
    assert not np.isnan(limits(analysis, SEVEN)).any()
    given = analysis.plans().set_index("kind").loc["given"]
    assert given["lower"] < np.mean(truth, axis=1).max() < given["upper"]


def test_earlier_stages_are_learned_for_the_rule():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(800, 2)), columns=["a1", "a2"])
    table["y"] = 1.0 * (table["a1"] == table["a2"]) + table["a2"] + rng.normal(size=800)
    first = [analyse(table, {}, {"rule": rule}).recommend(table[:1])[0] for rule in ([], [{"give": 0}])]
    assert first == [1, 0]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ([{"when": "s > 15", "give": "Switch"}], "gives no treatment to"),
        ([{"when": "y > 5", "give": "Switch"}, {"give": "Augment"}], "not yet known"),
        ([{"when": "base > 5", "give": "Switch"}, {"give": "Augment"}], "is no covariate"),
        ([{"give": "Continue"}], "did not offer it"),
        ([{"when": "s < 5", "give": "Switch"}, {"give": "Augment"}], "did not offer it"),
        ([{"give": "Swich"}], 'Did you mean "Switch"'),
        ([{"give": "Switch"}, {"when": "s > 9", "give": "Augment"}], "Put it last"),
        ([{"when": "s + 1", "give": "Switch"}, {"give": "Augment"}], "true or false"),
    ],
)
def test_a_faulty_rule_is_refused(rule, words):
    table = responders_continue(np.random.default_rng(0), 400)[0]
    assert words in refusal(analyse, table, {}, knows("s", rule=rule), outcome=QIDS)


@pytest.mark.parametrize("design", ["cut-off", "options by group", "skipped stage"])
def test_each_embedded_plan_can_be_written_as_a_rule(design):
    rng = np.random.default_rng(0)
    table = responders_continue(rng, 900, stays=None if design == "skipped stage" else "Continue")[0]
    table = table.assign(g=rng.choice(['say "x"', "b"], 900), a3=rng.choice(["E", "F"], 900))
    second = knows("s", "g", options_by=["g"] * (design == "options by group"))
    stages = [{}, second, *[{}] * (design == "skipped stage")]
    analysis = analyse(table, *stages, outcome=QIDS)
    live, means = fitted_of(analysis), analysis.plans()
    for place, plan in enumerate(Comparison.of(live).plans[:-1]):
        rules = design_of(live).rules(plan.embedded)
        written = [{**stage, "rule": rule.as_written()} for stage, rule in zip(stages, rules, strict=True)]
        study = dtr_core.read_study(io.StringIO(fitted_of(analyse(table, *written, outcome=QIDS)).study.to_toml()))
        if place % 3 == 0:
            given = dtr_core.analyze(table, study).plans().iloc[-1]
            assert (given["kind"], given["n"], given["mean"]) == (
                "given",
                means["n"][place],
                pytest.approx(means["mean"][place]),
            )


def test_each_plans_range_holds_those_who_follow_it():
    analysis = analyse(smart("tailoring helps", np.random.default_rng(0), 3000), {}, knows("s"))
    policies = [lambda t, k, own=(a1, a2): own[k - 1] for a1 in (0, 1) for a2 in (0, 1)]
    for row, policy in zip(analysis.plan_ranges().itertuples(), [*policies, analysis.recommend], strict=True):
        truth = np.sort(smart("tailoring helps", np.random.default_rng(1), 30_000, policy)["y"])
        assert 0.89 < share_between(truth, row.lower, row.upper) < 0.95
        assert row.expected == pytest.approx(truth.mean(), abs=0.12)


def test_a_gap_in_a_rules_column_is_a_gap():
    table = smart("nothing helps", np.random.default_rng(0), 400).assign(a2=np.arange(400) % 2)
    table.loc[:19, "s"] = np.nan
    stage = knows("s", model="a2", rule=WORST)
    assert len(analyse(table, {}, stage, gaps="leave_out").left_out) == 20
    assert len(analyse(table, {}, stage).left_out) == 0
