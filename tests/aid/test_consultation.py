"""The words of a consultation, and the handout."""

import io
import math
import re

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.aid import context, fact_box, weighing, wording
from dtr_core.aid.drawing import box
from dtr_core.aid.drawing.chart import dot_marks, range_marks
from dtr_core.aid.drawing.views import lead, results
from dtr_core.aid.headline import comparison
from tests.support import analyse, consult, pdf_text, refusal, reopened, simulated, study

LATER = {"worsening": "No", "level2": "Switch"}


def arms_aid(means, spreads=None, size=300, better="higher", texts=None):
    noise = np.random.default_rng(0).normal(size=size)
    table = pd.concat(
        pd.DataFrame({"a1": name, "y": mean + (spreads or {}).get(name, 1) * 10 * noise})
        for name, mean in means.items()
    )
    own = study("a1", outcome={"better": better, "goal": 55}, last={"covariates": []})
    return dtr_core.publish_aid(dtr_core.analyze(table, own), texts)


def test_lower_is_better(example, example_aid):
    c = consult(example_aid, {"worsening": "yes"})
    row, chance = example.intervals().iloc[3], round(100 * example.chance()["chance"][3])
    lines = wording.sentences(c, c.options[1])
    assert lines[0] == (
        "We are 95% sure that at least 90 in 100 people like you, who start with Switch and then follow the plan, "
        f"end with a depression score from {row['lower']:.0f} to {row['upper']:.0f}."
    )
    assert lines[2].startswith(f"About {chance} in 100 reach the goal of 5 or lower, and about {100 - chance} do not.")
    assert wording.scale_ends(c) == ["no symptoms (better)", "worst symptoms (worse)"]
    assert example.verdicts()["verdict"].tolist() == ["worse", "better"]
    assert "did better with Switch than with Augment" in comparison(c)[0]
    assert "too wide to help" in comparison(c)[-1]
    assert "Augment if the score after the first step is" in context.what_next(c)[-1]
    assert context.record_note(c).startswith("Synthetic data")


@pytest.mark.parametrize(("better", "ahead", "behind"), [("higher", "B", "A"), ("lower", "A", "B")])
def test_the_better_option_follows_the_direction(better, ahead, behind):
    c = consult(arms_aid({"A": 50, "B": 58}, better=better), {})
    assert comparison(c)[0].startswith(
        f"On average, people like you did better with {ahead} than with {behind}, by about 8."
    )
    assert f"goal of 55 or {better}" in wording.sentences(c, c.options[0])[2]
    assert (c.options[1].reach_goal > c.options[0].reach_goal) == (better == "higher")


def test_limits_are_rounded_outwards():
    c = consult(arms_aid({"A": 50, "B": 58}), {}, gamma=0.975, alpha=0.001)
    for option in c.options:
        line = wording.sentences(c, option)[0]
        assert line.startswith("We are 99.9% sure that at least 97 in 100")
        assert line.endswith(f"from {math.floor(option.lower)} to {math.ceil(option.upper)}.")


def test_three_arms():
    c = consult(
        arms_aid({"1": 50, "2": 60, "3": 60.5}, {"3": 2}, texts={"option": [{"treatment": 1, "name": "Rest"}]}), {}
    )
    first, second = comparison(c)
    assert "than with Rest" in first
    assert "cannot tell Treatment 3 from Treatment 2" in first
    assert second.startswith("Results with Treatment 3 were less predictable")
    everything = " ".join([first, second, *wording.sentences(c, c.options[0]), context.record_note(c)])
    assert not re.search(r"should|must|recommend|best|choose", everything)


def test_a_small_trial_is_not_said_to_show_sameness():
    assert "too small to rule one out" in comparison(consult(arms_aid({"A": 50, "B": 54}, size=24), {}))[0]


def test_a_small_trial_is_not_said_to_show_a_difference_in_predictability():
    lines = [comparison(consult(arms_aid({"A": 50, "B": 50}, {"B": 1.5}, size), {})) for size in (24, 500)]
    assert ["less predictable" in " ".join(own) for own in lines] == [False, True]


def test_a_missing_interval_is_explained():
    c = consult(arms_aid({"A": 50, "B": 54}, size=30), {}, method="UNPTI")
    assert (
        wording.sentences(c, c.options[0])[0]
        == "The trial cannot give a reliable range for people like you who start with A."
    )
    assert wording.summary_table(c)[1][1:] == ["no range", "no range"]
    assert any("A and B: Ranks need 46 patients" in line for line in context.cautions(c))


def test_a_papers_method_that_falls_short_gets_a_caution():
    c = consult(dtr_core.publish_aid(simulated("riskier_arm", 200)[1]), {"s1": 0}, method="RBQTI")
    assert [line for line in context.cautions(c) if "probably holds only" in line] == context.cautions(c) != []


@pytest.mark.parametrize("goal", range(0, 28, 3))
def test_icons_total_100_and_agree_with_the_words(example_aid, goal):
    c = consult(example_aid, {"worsening": "No"}, goal=goal)
    row = next(own for own in fact_box.rows(c) if own.key == "goal")
    for option, cell in zip(c.options, row.cells, strict=True):
        markup = box.people(("reaches", "head", "misses"), cell.people)
        assert (markup.count('"reaches"'), markup.count('"misses"')) == (option.reach_goal, 100 - option.reach_goal)
        assert not re.search(r"bout (0|100) in 100", cell.count)


@pytest.mark.parametrize("goal", [3, 5, 12])
def test_the_chart_shows_the_numbers(example_aid, goal):
    c = consult(example_aid, {"worsening": "No"}, goal=goal)
    option = c.options[0]
    dots = "".join(dot_marks(c, option))
    assert (dots.count("filled"), dots.count("<i")) == (sum(dot <= goal for dot in option.dots), 20)
    assert f'"whisker" style="bottom: 0.00%; height: {100 * option.upper / 27:.2f}%' in range_marks(c, option)[0]


def test_impossible_values_block_and_unusual_ones_caution(example_aid):
    assert "28 is not possible" in refusal(consult, example_aid, {**LATER, "qids_level2": 28}, 2)
    assert "no patient with this value" in refusal(consult, example_aid, {"worsening": "Maybe"})
    assert "not on the scale" in refusal(consult, example_aid, {"worsening": "No"}, goal=40)
    assert not context.cautions(consult(example_aid, {**LATER, "qids_level2": 14}, 2))
    unstated = dtr_core.publish_aid(simulated("clinical_scales", 400)[1])
    assert "Few people in the trial" in context.cautions(consult(unstated, {"age": 95, "sbp": 160, "woman": 1}))[0]
    assert "far outside" in refusal(consult, unstated, {"age": 580, "sbp": 160, "woman": 1})


@pytest.mark.parametrize(("paper", "width"), [("a4", 595), ("Letter", 612)])
def test_the_handout_has_a_page_for_each_patient(example_aid, paper, width):
    patients = pd.DataFrame([{**LATER, "qids_level2": score} for score in (27, 14)])
    pdf = dtr_core.handout(example_aid, patients, stage=2, paper=paper)
    pages, rows = pdf_text(pdf), example_aid.intervals(patients=patients, stage=2)
    assert re.search(rb"/MediaBox ?\[0 0 %d" % width, pdf)
    assert ["first step: 27" in page for page in pages] == [True, False]
    for number, row in rows.iterrows():
        assert f"from {row['lower']:.0f} to {row['upper']:.0f}." in pages[number // 2]
    assert all(
        words in pages[0] for words in ("Synthetic data", "research software", "downsides", "Funding", "very severe")
    )


def test_text_in_a_handout_stays_text():
    title = '#read("x") *b* $x^2$ <l> @r \\ Ωж'
    (page,) = pdf_text(dtr_core.handout(arms_aid({"A": 50, "#panic()": 54}, texts={"title": title})))
    assert title in page
    assert "#panic()" in page


def test_what_cannot_be_printed_is_reported():
    assert "cannot draw" in refusal(dtr_core.handout, arms_aid({"A": 50, "B \U00013460": 54}))


@pytest.mark.slow
def test_a_large_aid_flows_onto_more_sheets():
    many = {f"T{k}": 50 for k in range(20)}
    wordy = {"option": [{"treatment": name, "downsides": "long words " * 50} for name in many]}
    sheets = pdf_text(dtr_core.handout(arms_aid(many, size=30, texts={**wordy, "title": "Twenty ways"}), details=True))
    assert len(sheets) > 2
    assert all("Twenty ways" in sheet for sheet in sheets)
    assert " ".join(sheets).count("long") == 20 * 50


def test_hebrew_keeps_its_order_round_a_latin_word():
    import pypdf

    pdf = dtr_core.handout(arms_aid({"A": 50, "B": 54}, texts={"decision": "אאא QIDS בבב"}))
    found = []
    pypdf.PdfReader(io.BytesIO(pdf)).pages[0].extract_text(
        visitor_text=lambda text, cm, tm, *_: found.append((text, cm[4] + tm[4]))
    )
    first, last = (next(x for text, x in found if letter in text) for letter in "אב")
    assert first > last


def test_a_caution_is_repeated_in_print():
    patients = pd.DataFrame({"age": [95, 60], "sbp": 160, "woman": 1})
    pages = pdf_text(dtr_core.handout(dtr_core.publish_aid(simulated("clinical_scales", 400)[1]), patients))
    assert ["Few people in the trial" in page for page in pages] == [True, False]


@pytest.mark.parametrize(("outcome", "goal"), [({}, 5), ({"range": [0, 100]}, None)])
def test_neither_a_far_goal_nor_a_wide_scale_rounds_the_results_away(outcome, goal):
    table = {"a1": ["A", "B"] * 200, "y": np.random.default_rng(0).normal(0.005, 0.001, 400)}
    c = consult(reopened(analyse(table, outcome=outcome)), {}, goal=goal)
    low, high = map(float, wording.range_limits(c, c.options[0]))
    assert (low, high) == pytest.approx((0.005 - 0.0018, 0.005 + 0.0018), abs=0.0003)


def test_those_who_meet_only_the_goal_of_no_harm_are_not_said_to_have_the_harm():
    rng = np.random.default_rng(0)
    table = {"a1": ["A", "B"] * 300, "y": rng.normal(size=600), "nausea": 1 * (rng.random(600) < 0.05)}
    aid = reopened(
        analyse(table, outcome={"goal": 2, "range": [-9, np.inf]}, also=[{"column": "nausea", "better": "lower"}])
    )
    count, name = max(weighing.kinds(consult(aid, {}), 0))
    assert (count, name) == (pytest.approx(93, abs=3), "one goal: without nausea")
    assert "Enter -9 or more." in refusal(consult, aid, {}, goal=-10)


def test_a_decision_that_does_not_apply_gets_its_reason_and_nothing_else(example_aid):
    c = consult(example_aid, {**LATER, "qids_level2": 3}, 2)
    (caution,) = lead(c)
    assert "did not go on to this decision" in caution
    assert results(c) == []


def test_a_clinician_is_not_told_to_change_the_model():
    c = consult(arms_aid({"A": 50, "B": 50}, {"A": 0, "B": 0}), {})
    assert context.cautions(c) == ["A and B: Everyone in the trial had the same result, so there is no range to give."]


def test_a_patient_with_no_choice_is_not_called_unusual(milder_aid):
    for score, unusual in ((2, False), (27, True)):
        c = consult(milder_aid, {"worsening": "No", "level2": "Switch", "qids_level2": score}, 2)
        usual = c.brief.facts["qids_level2"].support
        assert not usual.low <= score <= usual.high
        assert any("Few people" in line for line in context.cautions(c)) == unusual


@pytest.mark.parametrize(
    ("event", "better", "wanted"), [("Ill", "lower", "without a relapse"), ("Well", "higher", '"Well"')]
)
def test_an_events_words_serve_only_that_event(event, better, wanted):
    table = {"a1": ["A", "B"] * 60, "y": ["Ill", "Well", "Well"] * 40}
    aid = reopened(analyse(table, outcome={"event": event, "better": better}), texts={"event": {"ill": "a relapse"}})
    assert wording.goal_words(consult(aid, {})).text().endswith(wanted)
