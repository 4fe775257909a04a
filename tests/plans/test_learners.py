"""The learners, against statsmodels, brute force and simulated truth."""

import io
import itertools
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

import dtr_core
from benchmarks import learners as worlds
from dtr_core.fitting.averaging import Search, Start
from dtr_core.fitting.policy_tree import applied, best_trees, joint_sums
from tests import kinds
from tests.support import SEVEN, analyse, knows, refusal, reopened

NEW = ["adaptive", "tree", "dwols"]


def test_the_tree_search_is_exhaustive():
    rng = np.random.default_rng(0)
    answers = 1.0 * (rng.random((5, 60)) < 0.5)
    scores = rng.normal(size=(3, 60))

    def best(rows, asked):
        if rows.sum() < 6:
            return -np.inf
        splits = [
            best(rows & (own == 1), left) + best(rows & (own == 0), asked - 1 - left)
            for own in answers
            for left in range(asked)
            if max(left, asked - 1 - left) <= 1
        ]
        return max([scores[:, rows].sum(axis=1).max(), *splits])

    trees = best_trees(joint_sums(answers, scores), joint_sums(answers, np.ones((1, 60)))[0], 6)
    earned = [scores[applied(tree, answers), np.arange(60)].sum() for tree in trees]
    np.testing.assert_allclose(earned, [best(np.ones(60, bool), asked) for asked in range(4)])


def test_a_tie_between_trees_is_not_broken_by_rounding():
    """Two questions split the patients alike, and their sums differ in the last bits alone."""
    answers = np.tile(1.0 * (np.arange(60) < 30), (2, 1))
    sums = joint_sums(answers, np.array([answers[0], 1 - answers[0]]))
    sums[:, 2] *= 1 + 1e-13
    sums[:, :, 2] *= 1 + 1e-13
    tree = best_trees(sums, joint_sums(answers, np.ones((1, 60)))[0], 6)[1]
    assert {question for leaf in tree for question, _ in leaf.path} == {0}


def test_model_averaging_is_the_posterior_mean():
    """With one term to add, the search lists every model."""
    rng = np.random.default_rng(0)
    design = rng.normal(size=(40, 4))
    y = design @ [0.5, -0.2, 0.4, 0] + rng.normal(size=40)
    evidence, means = [], []
    for prior, variances in ((1, [0.3, 0.3, 0, 0]), (0.6, [0.3, 0.3, 0.1, 0.1])):
        covariance = np.eye(40) + (design * variances) @ design.T
        evidence.append(np.log(prior) + multivariate_normal.logpdf(y, cov=covariance))
        means.append(variances * (design.T @ np.linalg.solve(covariance, y)))
    information = (design.T @ design).reshape(2, 2, 2, 2)
    search = Search(information, (design.T @ y).reshape(2, 2), np.array([-np.inf, 0]), 0.6, 0.1)
    np.testing.assert_allclose(search.average([Start(1, {0: 0.3})]).ravel(), softmax(evidence) @ means)


def confounded(n, seed=0):
    """The blips are 1 + x1 and 0.5 - x2. No linear model holds the rest of the outcome."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.normal(size=(2, n))
    a1, a2 = 1 * (rng.random((2, n)) < expit([1.5 * x1, -x2]))
    y = np.exp(x1) + x2**3 + a1 * (1 + x1) + a2 * (0.5 - x2) + rng.normal(size=n)
    return pd.DataFrame({"x1": x1, "a1": a1, "x2": x2, "a2": a2, "y": y})


def by_dwols(table, learner="dwols"):
    stages = [knows(f"x{k}", model=f"a{k} * x{k}", assignment=f"x{k}") for k in (1, 2)]
    return analyse(table, *stages, learner=learner)


def test_dwols_is_statsmodels_weighted_fit():
    table = confounded(500)
    analysis = by_dwols(table)
    for k in (2, 1):
        weights = abs(table[f"a{k}"] - smf.logit(f"a{k} ~ x{k}", table).fit(disp=0).predict())
        fit = smf.wls(f"y ~ a{k} * x{k}", table, weights=weights).fit().params
        np.testing.assert_allclose(analysis.coefficients(k)["estimate"], fit, atol=1e-3)
        blip = fit[f"a{k}"] + fit[f"a{k}:x{k}"] * table[f"x{k}"]
        assert (analysis.recommend(table, k) == (blip > 0)).mean() > 0.995
        table = table.assign(y=table["y"] + np.maximum(blip, 0) - table[f"a{k}"] * blip)


def test_dwols_finds_the_blip_that_least_squares_misses():
    table = confounded(20_000)
    found, plain = (by_dwols(table, name).coefficients(2)["estimate"].iloc[[1, 3]] for name in ("dwols", "linear"))
    np.testing.assert_allclose(found, [0.5, -1], atol=0.15)
    assert abs(plain - [0.5, -1]).max() > 0.2


@pytest.mark.parametrize(
    ("learner", "world", "n", "most"),
    [
        ("adaptive", "steps", 1000, 0.1),
        ("adaptive", "curves", 1000, 0.1),
        ("adaptive", "one is best for all", 300, 0.15),
        ("tree", "steps", 1000, 0.15),
    ],
)
def test_regret_is_low_where_least_squares_loses_much(learner, world, n, most):
    rng = np.random.default_rng(0)
    new = worlds.patients(rng, 2000)
    tables = [worlds.trial(worlds.WORLDS[world], rng, n) for _ in range(5)]
    ours, plain = (
        np.mean([worlds.regret(worlds.WORLDS[world], dtr_core.analyze(own, worlds.study(name)), new) for own in tables])
        for name in (learner, "linear")
    )
    assert ours < most < plain


@pytest.mark.parametrize("learner", ["adaptive", "tree"])
def test_one_best_treatment_is_given_to_everyone(learner):
    table = worlds.trial(worlds.WORLDS["one is best for all"], np.random.default_rng(0), 2000)
    tailoring = dtr_core.analyze(table, worlds.study(learner)).tailoring()
    assert tailoring.empty
    assert min(tailoring.attrs["same_choice"].values()) > 0.9


def test_a_tree_is_a_rule_that_the_analyst_could_have_written():
    table = worlds.trial(worlds.WORLDS["steps"], np.random.default_rng(1), 2000)
    analysis = dtr_core.analyze(table, worlds.study("tree"))
    assert set(analysis.tailoring().query("changes > 0.1")["fact"]) == {"crp", "change", "male"}
    draft = worlds.study("linear").model_dump()
    for stage, own in enumerate(draft["stage"], 1):
        own["rule"] = analysis.clauses(stage)
        assert all(clause.get("when", "").count("&") <= 1 for clause in own["rule"])
        assert "!=" not in str(own["rule"])
    given = dtr_core.analyze(table, dtr_core.read_study(io.StringIO(dtr_core.Study.model_validate(draft).to_toml())))
    assert all(given.recommend(table, stage).equals(analysis.recommend(table, stage)) for stage in (1, 2))
    assert 'learner = "tree"' in refusal(dtr_core.analyze(table, worlds.study("linear")).clauses)


def tangled(n, rng, plan=None):
    """Three first options at unequal odds in 40 clinics. Responders stop, the others' options depend on the first,
    and the sicker leave more. Lower is better: C if x is over 0, else A, and then Y where it is offered.
    """
    table = pd.DataFrame({"x": rng.normal(size=n), "clinic": rng.integers(40, size=n)})
    table["a1"] = plan(table).to_numpy() if plan else rng.choice(list("ABC"), n, p=[0.5, 0.25, 0.25])
    table["s"] = rng.normal(size=n).round(2)
    table["a2"] = np.where(rng.random(n) < 0.5, "X", np.where(table["a1"] == "B", "Z", "Y"))
    if plan:
        table["a2"] = plan(table, 2)
    table.loc[table["s"] <= -0.5, "a2"] = None
    first = np.select([table["a1"] == "A", table["a1"] == "C"], [np.sign(table["x"]), -np.sign(table["x"])], 1)
    clinic = 0.3 * np.sin(table["clinic"])
    table["y"] = first + table["s"] - (table["a2"] == "Y") + clinic + rng.normal(size=n)
    return table if plan else table.assign(y=table["y"].mask(rng.random(n) < expit(table["s"] - 1.5)))


@pytest.mark.slow
@pytest.mark.parametrize("learner", NEW)
def test_what_the_patient_is_told_in_a_tangled_design(learner):
    rng = np.random.default_rng(0)
    stages = [knows("x", probability={"A": 0.5, "B": 0.25, "C": 0.25}), knows("s", eligible="s > -0.5")]
    keys = {"outcome": {"better": "lower"}, "gaps": "adjust", "cluster": "clinic", "learner": learner}
    analysis = analyse(tangled(2500, rng), *stages, **keys)
    patients = pd.DataFrame({"x": [-1.0, 1.0]})
    assert analysis.recommend(patients).tolist() == ["A", "C"]
    new = tangled(15_000, rng, analysis.recommend)
    assert (new.query("s > -0.5")["a2"] == "Y").mean() > 0.9
    learned = analysis.plans(0.01, estimator="aipw").iloc[-1]
    assert learned["lower"] < new["y"].mean() < learned["upper"]
    told = analysis.chance(-1.5, 0.01, patients).iloc[-1]
    assert told["chance_lower"] < (new.query("x > 0.5")["y"] <= -1.5).mean() < told["chance_upper"]
    aid = reopened(analysis)
    assert all(aid.recommend(new[:500], stage).equals(analysis.recommend(new[:500], stage)) for stage in (1, 2))


@pytest.mark.parametrize(("learner", "kind"), list(itertools.product(NEW, kinds.OUTCOMES)))
def test_every_kind_of_outcome(learner, kind):
    table = kinds.trial(1200, leaving=0.1)
    analysis = dtr_core.analyze(table, kinds.study(kind, others=False, learner=learner, gaps="adjust"))
    assert (analysis.recommend(table, 2) == "D").mean() > 0.9
    assert (analysis.recommend(table.query("g == 'q'")) == "B").mean() > 0.9
    stored, live = (own.chance(patients=table[:5])["chance"] for own in (reopened(analysis), analysis))
    np.testing.assert_allclose(stored, live, atol=1e-6)


@pytest.mark.parametrize("learner", NEW)
def test_every_method_describes_the_learned_plan(learner):
    """A step at stage 2 is worth 2 to a patient, which a plan that missed it would lose half the time."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(4000, 3)), columns=["a1", "s", "a2"])
    table["y"] = 2.0 * (table["a2"] == table["s"]) + rng.normal(size=4000)
    analysis = analyse(table, {}, knows("s"), learner=learner)
    for method in SEVEN:
        np.testing.assert_allclose(analysis.intervals(method)[["lower", "upper"]], [[0.28, 3.72]] * 2, atol=0.25)


@pytest.mark.parametrize("learner", ["adaptive", "tree"])
def test_the_rule_depends_on_neither_seed_nor_row_order_nor_units(learner):
    table = worlds.trial(worlds.WORLDS["a strong modifier"], np.random.default_rng(0), 300)
    one = dtr_core.analyze(table, worlds.study(learner))
    other = dtr_core.analyze(table[::-1].assign(y=1e6 + 1e3 * table["y"]), worlds.study(learner), seed=7)
    assert all(one.recommend(table, stage).equals(other.recommend(table, stage)) for stage in (1, 2))


def test_an_unknown_learner_names_the_known_ones(table):
    assert '"adaptive"' in refusal(analyse, table, learner="adaptve")


def test_a_regressor_is_fitted_to_each_option():
    table = confounded(400)[["x1", "a1", "y"]]
    study = dtr_core.Study.model_validate(
        {"outcome": {"column": "y", "better": "lower"}, "stage": [{"treatment": "a1", "covariates": ["x1"]}]}
    )
    analysis = dtr_core.analyze(table, study, learner=LinearRegression())
    fit = smf.ols("y ~ a1 * x1", table).fit()
    assert (
        analysis.recommend(table).tolist()
        == (fit.predict(table.assign(a1=1)) < fit.predict(table.assign(a1=0))).tolist()
    )
    assert 'learner = "adaptive" or "tree"' in refusal(dtr_core.publish_aid, analysis)
    for wrong in (LogisticRegression(), "tree", LinearRegression):
        assert "must be a scikit-learn regressor" in refusal(dtr_core.analyze, table, study, learner=wrong)
    assert "cannot be fitted" in refusal(dtr_core.analyze, table, study, learner=KNeighborsRegressor(900))


def test_a_forest_that_fits_noise_is_not_flattered():
    """It fits its own patients exactly, so on them its plan would seem to gain about half a standard deviation."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.integers(2, size=1500), "a2": rng.integers(2, size=1500)})
    table[["x", "y"]] = rng.normal(size=(1500, 2))
    stages = [{"treatment": "a1"}, {"treatment": "a2", "covariates": ["x"]}]
    study = dtr_core.Study.model_validate({"outcome": {"column": "y", "better": "higher"}, "stage": stages})
    analysis = dtr_core.analyze(table, study, learner=ExtraTreesRegressor(3))
    assert analysis.plans()["mean"].iloc[-1] == pytest.approx(0, abs=0.12)
    for method in ("CALIBRATED", "UTI", "RBQNPTI"):
        np.testing.assert_allclose(analysis.intervals(method)[["lower", "upper"]].mean(axis=1), 0, atol=0.2)


@pytest.mark.slow
def test_scikit_learn_is_optional():
    script = """
import json, sys
sys.modules["sklearn"] = None
import dtr_core
from dtr_core.trial.example import EXAMPLE_STUDY, example_table
print(json.dumps(dtr_core.analyze(example_table(300), EXAMPLE_STUDY.model_copy(update={"learner": "tree"})).clauses()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert json.loads(done.stdout)[-1]["give"] in ("Augment", "Switch")


def test_the_default_rule_agrees_with_the_verdicts():
    """B helps by 6 at a middling BMI, and harms by 6 at either end."""
    rng = np.random.default_rng(1)
    bmi, a1 = rng.uniform(18, 40, 1500).round(1), rng.choice(["A", "B"], 1500)
    y = (a1 == "B") * np.where((bmi > 24) & (bmi < 34), 6, -6) + rng.normal(0, 6, 1500)
    analysis = analyse({"bmi": bmi, "a1": a1, "y": y}, knows("bmi"))
    patients = pd.DataFrame({"bmi": [20, 29, 38]})
    assert analysis.verdicts(patients=patients)["verdict"].tolist() == ["worse", "better", "worse"]
    assert analysis.recommend(patients).tolist() == ["A", "B", "A"]
