"""Models give R's fitted values. fitted_by_r.R has the calls that gave the stored answers."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.estimation.models.design import fit_design
from dtr_core.reading.column import Column
from dtr_core.study.formula import parse_formula
from dtr_core.study.variables import Variable
from dtr_core.trial.prepare import prepare
from tests.support import analyse, knows, refusal

BY_R = json.loads(Path(__file__).with_name("fitted_by_r.json").read_text(encoding="utf-8"))
K = np.arange(1, 65)
TRIAL = pd.DataFrame(
    {
        "x": K * 37 % 61 / 3 + 1,
        "z": K * 11 % 5,
        "g": np.array(["a", "b", "c"])[(K * K + K // 7) % 3],
        "arm": np.array(["P", "Q"])[K % 2],
    }
)
TRIAL["y"] = (10 * np.sin(K) + TRIAL["x"] * (K % 2) + TRIAL["x"] ** 2 / 20).round(2)
NEW = pd.DataFrame({"x": [0.5, 7.25, 21, 23], "z": [0, 1, 3, 4], "g": list("abca"), "arm": list("PQQP")})


def one_stage(model, covariates=("x", "z", "g")):
    stage = {"treatment": "arm", "covariates": covariates, "model": model}
    return dtr_core.Study.model_validate({"outcome": {"column": "y", "better": "higher"}, "stage": [stage]})


def analysed(model, **keys):
    return dtr_core.analyze(TRIAL, one_stage(model, **keys))


def least_squares(model, patients, table=TRIAL):
    trial = prepare(table, one_stage(model))
    design = fit_design(trial.decisions[0].formula, trial.variables, trial.columns, len(table))
    fit = np.linalg.lstsq(design.matrix(trial.columns, len(table))[0].T, trial.outcome)[0]
    coded = {name: variable.encode(Column(patients, name))[0] for name, variable in trial.variables.items()}
    points, identified = design.matrix(coded, len(patients))
    return np.where(identified, fit @ points, np.nan)


@pytest.mark.parametrize("model", BY_R)
def test_fitted_values_and_new_patients_agree_with_r(model):
    found = least_squares(model, pd.concat([TRIAL.head(10), NEW], ignore_index=True)[: len(BY_R[model])])
    np.testing.assert_allclose(found, np.array(BY_R[model], float), rtol=1e-6, atol=1e-7)


LEARNING = ["arm * ns(x, 3)", "arm + bs(x, df = 5)", "arm * poly(x, 2)", "arm:scale(x)", "arm + cut(x, 3)"]


@pytest.mark.parametrize("model", LEARNING)
def test_a_refit_on_some_patients_keeps_what_was_learned(model):
    variables = {"x": Variable("x"), "arm": Variable("arm", ("P", "Q"), "text", True)}
    columns = {"x": TRIAL["x"].to_numpy(), "arm": K % 2 * 1.0}
    some = {name: values[columns["x"] < 15] for name, values in columns.items()}
    whole = fit_design(parse_formula(model, str), variables, columns, len(K))
    assert fit_design(whole.formula, variables, some, len(some["x"])).formula == whole.formula
    assert fit_design(parse_formula(model, str), variables, some, len(some["x"])).formula != whole.formula


@pytest.mark.parametrize("model", LEARNING)
def test_an_aid_predicts_as_its_analysis_does(model):
    analysis = analysed(model, covariates=["x"])
    aid = dtr_core.read_aid(io.StringIO(dtr_core.publish_aid(analysis, {}).to_json()))
    ours, theirs = (source.mean_intervals(patients=NEW[["x"]][1:2])["expected"] for source in (aid, analysis))
    # An aid has other boundary knots, since R's are two patients' values.
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-3 * ("ns(" in model), equal_nan=False)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("arm + poly(z, 5)", "more distinct values"),
        ("arm + poly(x, z)", "a number or a label"),
        ("arm + poly(x, 1e9)", "whole number"),
        ("arm + ns(x, knots = 40)", "beyond an end"),
        ("arm + ns(x, degree = 2)", "ns() takes"),
        ("arm + cut(x, c(5, 10, 30))", "outside the breaks"),
        ("arm + cut(x)", "breaks"),
        ("arm + scale(z * 0)", "spread is 0"),
        ("arm + I(ns(x, 2))", "cannot be used there"),
        ("arm + ifelse(x > 2, 'a', x)", "text"),
        ("arm + I(g %in% c('a', 'd'))", 'with "d"'),
        ("arm + (1 | g)", "cannot be read"),
        ("arm + (x | z)", "random effects"),
        ("log(y) ~ arm", "transformed outcome"),
        ("arm + system('ls')", 'no function "system"'),
    ],
)
def test_a_model_that_cannot_be_built_says_why(model, cause):
    assert cause in refusal(analysed, model)


def test_a_dot_leaves_out_columns_that_have_no_role():
    table = TRIAL.assign(id=K, leak=TRIAL["y"])
    np.testing.assert_allclose(least_squares("y ~ . - id", NEW, table), BY_R["."][10:], rtol=1e-6)


@pytest.mark.parametrize(("left", "found"), [("y", False), ("`Y`", False), ("", False), ("score", True)])
def test_a_left_side_that_is_not_the_outcome_is_pointed_out(left, found):
    assert ("left_side" in analysed(f"{left} ~ arm").findings["code"].tolist()) == found
    assert "Which is meant?" in refusal(analysed, "x ~ arm")


def test_a_function_may_name_its_r_package():
    rng = np.random.default_rng(0)
    table = {"x": rng.normal(size=100), "a1": np.arange(100) % 2, "y": rng.normal(size=100)}
    named, plain = (analyse(table, knows("x", model=f"a1 + {prefix}ns(x, df = 3)")) for prefix in ("splines::", ""))
    assert named.coefficients().equals(plain.coefficients())


@pytest.mark.parametrize(
    "model",
    [
        "a * (x > 4) + ns(x, knots = c(1, 2)):`odd name` + I(-x^2)",
        'cut(x, c(-Inf, 3, Inf), right = FALSE) + ifelse(x > 5, "hi", "lo") + ifelse(x > 1, -1, 2) + factor(a) / x',
        'I(a %in% c("p", "q") & !(x > 8)) + poly(log(x, 2), 2, raw = TRUE) + scale(x, center = FALSE)',
    ],
)
def test_terms_are_spelt_so_that_they_read_back(model):
    terms = parse_formula(model, str, [], str).terms
    assert parse_formula(" + ".join(":".join(map(str, term)) for term in terms), str, [], str).terms == terms
