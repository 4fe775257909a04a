"""What the figures show, against the tables and against known truths."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dtr_core
from dtr_core.aid.presenting import view_models
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import usable_methods
from dtr_core.examples.registry import EXAMPLES
from dtr_core.outcomes.measured import likely_range
from dtr_core.output.palette import COLOURS
from dtr_core.render.charts.along import contrasts_along_figure, contrasts_figure
from dtr_core.results.advice import Advice, headline, suitability
from dtr_core.results.contrasts import along, contrasts, covariates_of, shares_by_grade
from dtr_core.results.diagnostics import with_groups
from dtr_core.words.catalogue import phrase
from tests.support import analyse, knows, pdf_text, reopened, simulated

OPEN = (-math.inf, math.inf)


def typical(live):
    return live.scope(1).typical_patients(live.middles(1))


def points(values):
    return [value for value in values if value is not None]


def test_the_interval_figure_has_the_tables_numbers(example):
    drawn, table = example.plot(gamma=0.8), example.intervals(gamma=0.8)
    for name, rows in table.groupby("treatment"):
        (line,) = (trace for trace in drawn.data if trace.name == name)
        assert points(line.y) == rows[["lower", "upper"]].to_numpy().ravel().tolist()
        assert points(line.text) == [f"{value:.0f}" for value in points(line.y)]
    (means,) = (trace for trace in drawn.data if trace.error_y.array)
    wanted = example.mean_intervals()
    np.testing.assert_allclose(np.add(means.y, means.error_y.array), wanted["mean_upper"])
    np.testing.assert_allclose(np.subtract(means.y, means.error_y.arrayminus), wanted["mean_lower"])
    (medians,) = (trace for trace in drawn.data if "Median" in (trace.hovertemplate or ""))
    assert points(medians.y)[::2] == example.quantiles()["q0.5"].tolist()
    chances = [f"<br>{round(100 * chance)} in 100<br>reach the goal" for chance in example.chance()["chance"]]
    assert all(map(str.endswith, drawn.layout.xaxis.ticktext, chances))
    assert [shape.y0 for shape in drawn.layout.shapes if shape.type == "line"] == [5]
    assert "lower is better" in drawn.layout.yaxis.title.text


def test_a_treatment_has_one_colour_wherever_it_is_offered():
    rng = np.random.default_rng(0)
    first = rng.choice(["B", "C"], 600)
    table = {"a1": first, "a2": np.where(rng.random(600) < 0.5, "A", first), "y": rng.normal(size=600)}
    analysis, wanted = analyse(table, {}, {}), dict(zip("BCA", COLOURS, strict=False))
    for stage in (1, 2):
        lines = {trace.name: trace.line.color for trace in analysis.plot(stage=stage).data if trace.name}
        consulted = {
            one.name: one.colour for one in view_models(reopened(analysis)._contents, stage, "en")[0].treatments
        }
        assert lines == consulted == {name: wanted[name] for name in "ABC"[stage == 1 :]}
    nodes = analysis.plot("flow").data[0].node
    assert {
        (label[9], shade) for label, shade in zip(nodes.label, nodes.color, strict=True) if "Stage" in label
    } == set(wanted.items())


def crossing_trial(n=2000, better="higher"):
    """B less A is x - 4."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(0, 10, n), "a1": rng.choice(["A", "B"], n)})
    table["y"] = (table["a1"] == "B") * (table["x"] - 4) + 3 * rng.normal(size=n)
    return table, fitted_of(analyse(table, knows("x", model="a1 * x"), outcome={"better": better}))


@pytest.mark.parametrize(("better", "order"), [("higher", "AB"), ("lower", "BA")])
def test_the_bands_cross_and_the_choice_is_a_toss_up_where_the_truth_has_it(better, order):
    table, live = crossing_trial(better=better)
    bands = along(live, pd.DataFrame({"x": [0.0]}), 1, "x", "CALIBRATED", Promise())
    (crossing,) = bands.crossings
    assert (crossing.at, crossing.under + crossing.over) == (pytest.approx(4, abs=0.4), order)
    found = contrasts(live, 1, typical(live), *covariates_of(live, 1))
    for spans in (bands.spans, found.spans["All patients"]):
        low, middle, high = (span for span in spans if span.grade.kind != "disputed")
        assert [span.grade.names for span in (low, middle, high)] == [(order[0],), ("A", "B"), (order[1],)]
        assert 3.3 < middle.start < 4 < middle.end < 4.7
    assert found.words("All patients")[-1].endswith(f"{order[1]} is clearly the best.")
    told = analyse(table, knows("x"), outcome={"better": better}).differences(patients=found.differences[["x"]])
    np.testing.assert_allclose(
        found.differences[["lower", "upper"]], told[["difference_lower", "difference_upper"]], atol=1e-9
    )
    fit = smf.ols("y ~ a1 * x", table).fit()
    wanted = fit.params["a1[T.B]"] + fit.params["a1[T.B]:x"] * found.differences["x"]
    assert wanted.between(found.differences["lower"], found.differences["upper"]).all()


@pytest.mark.parametrize(
    ("better", "sides"), [("higher", "◄ favours A | favours B ►"), ("lower", "◄ favours B | favours A ►")]
)
def test_the_difference_axis_names_the_side_that_each_treatment_is_on(better, sides):
    table = {"a1": ["A", "B"] * 100, "y": np.tile([0, 5], 100) + np.random.default_rng(0).normal(size=200)}
    live = fitted_of(analyse(table, outcome={"better": better}))
    drawn = contrasts_figure(contrasts(live, 1, typical(live), None), live.study.outcome, {"A": 0, "B": 1})
    assert drawn.data[1].x[0] == pytest.approx(5, abs=0.4)
    assert drawn.layout.xaxis.title.text.endswith(sides)


def test_a_crossing_in_noise_is_a_toss_up_throughout():
    rng = np.random.default_rng(0)
    table = {"x": np.repeat(np.linspace(0, 10, 150), 2), "a1": ["A", "B"] * 150, "y": rng.normal(size=300)}
    found = along(fitted_of(analyse(table, knows("x"))), pd.DataFrame({"x": [0.0]}), 1, "x", "CALIBRATED", Promise())
    assert [span.grade.words() for span in found.spans] == ["a toss-up between A and B"]


@pytest.mark.parametrize("learner", ["linear", "adaptive", "tree", "dwols"])
def test_how_clear_the_choice_is_agrees_with_the_verdicts(learner):
    """B is alike in one group and better in another. In the third, it scores more but more die."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": np.resize(["alike", "better", "mixed"], 1200), "a1": np.resize(["A", "B"], 1200)})
    on_b = table["a1"] == "B"
    table["dead"] = 1 * (on_b & (table["g"] == "mixed") & (rng.random(1200) < 0.1))
    table["y"] = (30 + 30 * (on_b & (table["g"] != "alike")) + rng.normal(size=1200)).mask(table["dead"] == 1)
    analysis = analyse(table, knows("g"), outcome={"range": [0, 100], "death": "dead == 1"}, learner=learner)
    assert analysis.verdicts()["verdict"].tolist() == ["same", "better", "unclear"]
    live = fitted_of(analysis)
    found = contrasts(live, 1, typical(live), None)
    assert [own[0].grade.kind for own in found.spans.values()] == ["same", "clear", "toss_up"]
    assert "the same" in str(contrasts_figure(found, live.study.outcome, {"A": 0, "B": 1}).layout.yaxis)


def test_a_straight_line_through_a_curve_is_never_called_clear_where_it_is_wrong():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(-3, 3, 1500), "a1": rng.choice(["A", "B"], 1500)})
    table["y"] = (table["a1"] == "B") * (2 - table["x"] ** 2) + rng.normal(size=1500)
    live = fitted_of(analyse(table, knows("x", model="a1 * x")))
    spans = contrasts(live, 1, typical(live), "x").spans["All patients"]
    assert {span.grade.names for span in spans if span.grade.kind in ("clear", "disputed")} == {("A",)}
    assert [span.grade.kind for span in spans if span.start < 0 < span.end] == ["disputed"]
    clear = [span for span in spans if span.grade.kind == "clear"]
    assert len(clear) == 2
    assert all(span.end < -(2**0.5) or span.start > 2**0.5 for span in clear)
    shares = shares_by_grade(live, 1, 0.05)
    assert (shares["clear"], shares["disputed"]) == pytest.approx((1 - 2**0.5 / 3, 2**0.5 / 3), abs=0.1)
    said = " ".join(pdf_text(dtr_core.make_report(analyse(table, knows("x", model="a1 * x")))))
    assert f"For about {shares['disputed']:.0%}, another treatment is clearly better" in said


def test_the_rules_figure_names_the_facts_that_it_holds_fixed(example):
    live, patient = fitted_of(example), pd.DataFrame({"worsening": ["Yes"], "level2": "Switch", "qids_level2": 9})
    assert contrasts(live, 2, patient, "qids_level2").shared == "worsening = Yes, level2 = Switch"
    two = contrasts(live, 2, pd.concat([patient, patient.assign(worsening="No")]), None)
    assert two.words("worsening = No")[0].startswith("worsening = No, level2 = Switch, qids_level2 = 9: ")


def test_long_names_are_never_cut_and_each_side_names_its_treatment():
    names = {"A": "Sertraline tablets, 200 mg", "B": "Sertraline tablets, 250 mg"}
    live = fitted_of(analyse(crossing_trial()[0].replace(names), knows("x")))
    found, places = contrasts(live, 1, typical(live), "x"), dict.fromkeys(names.values(), 0)
    drawn = contrasts_along_figure(found, np.ones(9), live.study.outcome, places)
    texts = {note.text.replace("<br>", " ") for note in drawn.layout.annotations}
    assert {f"▼ favours {names['A']}", f"▲ favours {names['B']}", *(f"<b>{own}</b>" for own in names.values())} <= texts


@pytest.mark.parametrize(("better", "order"), [("higher", "AB"), ("lower", "BA")])
def test_a_yes_or_no_is_drawn_for_its_patient_and_along_a_covariate(better, order):
    table = crossing_trial()[0].assign(y=lambda own: (own["y"] > 0).astype(int))
    analysis, patient = analyse(table, knows("x"), outcome={"better": better}), pd.DataFrame({"x": [8.5]})
    assert analysis.plot(patients=patient).layout.title.text.endswith("For x = 8.5")
    found = along(fitted_of(analysis), patient, 1, "x", "CALIBRATED", Promise())
    (crossing,) = found.crossings
    assert (crossing.at, crossing.under + crossing.over) == (pytest.approx(4, abs=0.5), order)
    assert found.spans[0].grade.names + found.spans[-1].grade.names == tuple(order)


def test_a_censored_time_is_drawn_along_a_covariate_by_the_means_that_are_judged():
    analysis = dtr_core.analyze(EXAMPLES["leukaemia"].table(), EXAMPLES["leukaemia"].study)
    live = fitted_of(analysis)
    patient = typical(live).head(1)
    found = along(live, patient, 1, "age", "CALIBRATED", Promise())
    (crossing,) = found.crossings
    gap = analysis.differences(patients=patient.assign(age=crossing.at))["difference"].item()
    assert gap == pytest.approx(0, abs=0.02)
    assert "count from the decision at stage 2" in analysis.plot(stage=2).layout.title.text.replace("<br>", " ")
    assert "count from" not in analysis.plot().layout.title.text


def test_a_treatment_has_its_plain_name_unless_its_label_could_be_mistaken():
    table = {"a1": ["TRT_X 10 mg", "TRT_Y", "1", "plan"] * 50, "z": ["TRT_Y before"] * 100 + ["none"] * 100}
    analysis = analyse(table | {"y": np.random.default_rng(0).normal(size=200)}, knows("z"))
    texts = {"option": [{"treatment": own, "name": f"Plain {place}"} for place, own in enumerate(table["a1"][:4])]}
    drawn = analysis.plot(texts=texts).to_json()
    assert ("TRT_X" in drawn, [f"Plain {place}" in drawn for place in range(4)]) == (False, [True, False, False, False])


def test_a_figure_of_one_patient_names_their_measurements(example):
    patient = pd.DataFrame({"worsening": ["No"], "level2": ["Switch"], "qids_level2": [17]})
    assert example.plot("region", patients=patient, stage=2).layout.title.text.endswith("qids_level2 = 17")


def test_two_close_options_that_both_beat_a_third_are_a_toss_up():
    noise = np.random.default_rng(0).normal(size=100)
    live = fitted_of(analyse({"a1": np.repeat(list("ABC"), 100), "y": np.concatenate([noise, noise + 2, noise + 2.1])}))
    assert contrasts(live, 1, typical(live), None).words("All patients") == ["All patients: a toss-up between B and C."]


def test_each_method_is_doubted_only_for_what_it_assumes():
    def verdicts(name, n):
        analysis = simulated(name, n)[1]
        live, patient = fitted_of(analysis), pd.DataFrame({"s1": [0]})
        table = pd.concat(
            [analysis.content(method, patients=patient) for method in usable_methods()], ignore_index=True
        )
        return suitability(live, 1, Promise(), with_groups(live.scope(1), table)).set_index("method")

    found = verdicts("riskier_arm", 1500)
    assert "The spread differs" in found["why"]["RBQTI"]
    assert found["holds"][["CALIBRATED", "RBQTI", "RBQNPTI"]].tolist() == [
        "No sign against it.",
        "In doubt.",
        "No sign against it.",
    ]
    advice = Advice("RBQTI", phrase("normal_theory_suits"), ())
    assert headline(advice, found.reset_index()).endswith("but see its row below.")
    assert "Use CALIBRATED" not in headline(advice, verdicts("riskier_arm", 40).reset_index())
    assert "Ranks need 46 patients" in verdicts("riskier_arm", 120)["why"]["UNPTI"]


@pytest.mark.parametrize(
    ("values", "declared", "wanted"),
    [
        (np.append(np.linspace(3, 90, 99), [100, 100]), OPEN, (0, 100)),
        (np.append(np.linspace(3, 90, 99), 100), OPEN, (0, math.inf)),
        (np.tile(np.arange(1.0, 8), 20), OPEN, (1, 7)),
        (np.tile(np.arange(1.0, 8), 20), (0, math.inf), (0, 7)),
        (np.append(np.linspace(30, 70, 99), [-99] * 9), OPEN, None),
        (np.linspace(110, 180, 99), OPEN, None),
        (np.linspace(-5, 5, 99), OPEN, None),
        (np.tile(np.arange(1.0, 8), 20), (0, 10), None),
    ],
)
def test_a_range_is_proposed_only_as_far_as_the_values_suggest_it(values, declared, wanted):
    assert likely_range(values, declared) == wanted
