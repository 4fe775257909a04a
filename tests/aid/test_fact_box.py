"""The first layer is short and plain, the second loses nothing, and the analyst is told what is lacking."""

import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.aid import context, reader, weighing, wording
from dtr_core.aid.drawing import views
from dtr_core.aid.example import EXAMPLE_TEXTS
from dtr_core.aid.handout import render
from dtr_core.aid.headline import comparison
from dtr_core.aid.preferences import NO_MARKS
from dtr_core.words.catalogue import entries
from tests.support import STORED, analyse, consult, knows, pdf_text, reopened

PATIENT = {"worsening": "No"}


class Shown(HTMLParser):
    """The texts of some HTML, with or without those that are a tap away."""

    def __init__(self, parts, with_details):
        super().__init__()
        self.texts, self.depth, self.with_details = [], 0, with_details
        self.feed("".join(parts))

    def handle_starttag(self, name, _):
        self.depth += name == "details"

    def handle_endtag(self, name):
        self.depth -= name == "details"

    def handle_data(self, text):
        if self.with_details or not self.depth:
            self.texts.append(text)


def shown(c, with_details=False):
    parts = [*views.preamble(c.brief), *views.lead(c), *views.results(c), *views.choice_in_print(c, NO_MARKS)]
    return Shown([*parts, *views.foot(c)[:-1]], with_details).texts


def syllables(word):
    """By groups of vowels, less a silent ending."""
    if word[0].isdigit():
        return 2
    word = re.sub(r"(?<=[^aeiouyl])e$|(?<=[aeiou]l)e$|(?<=[^aeiouytd])ed$|(?<=[^aeiouyscgzx])es$", "", word.lower())
    return max(len(re.findall("[aeiouy]+|(?<=i)a", word)), 1)


def grade(text):
    """Flesch-Kincaid."""
    words = re.findall(r"[A-Za-z']+|\d+", text)
    sentences = len(re.findall(r"[.?](?:\s|$)", text))
    return 0.39 * len(words) / sentences + 11.8 * sum(map(syllables, words)) / len(words) - 15.59


def test_the_grade_is_flesch_and_kincaids():
    assert grade("The cat sat on the mat.") == pytest.approx(-1.45)
    assert grade("The treatment reduced mortality considerably.") == pytest.approx(0.39 * 5 + 11.8 * 14 / 5 - 15.59)


def test_the_first_layer_reads_at_grade_6(example_aid):
    own = [text for code, text in entries().items() if code.startswith("box_") and text[-1] in ".?"]
    assert grade(re.sub(r"{[^}]*}", "option", " ".join(own))) <= 6
    serious = [text for code, text in entries().items() if code.startswith("plain_")]
    assert grade(re.sub(r"{[^}]*}", "option", " ".join(serious))) <= 6
    sentences = [text for text in shown(consult(example_aid, PATIENT)) if text[-1] in ".?"]
    assert len(sentences) > 15
    assert grade(" ".join(sentences)) <= 6


def test_the_first_layer_and_its_sheet_are_short(example_aid):
    assert len(re.findall(r"\w[\w'-]*", " ".join(shown(consult(example_aid, PATIENT))))) <= 350
    for paper in ("a4", "letter"):
        (sheet,) = pdf_text(dtr_core.handout(example_aid, pd.DataFrame([PATIENT]), paper=paper))
        assert len(sheet.split()) <= 450
        assert len(re.findall(r"\d+(?:[.,]\d+)?", sheet)) <= 65


def test_the_second_layer_loses_nothing(example_aid):
    c = consult(example_aid, PATIENT)
    wanted = [line for own in c.outcomes for one in own.options for line in wording.sentences(own, one, own is c)]
    wanted += [line for own in c.outcomes for line in comparison(own)]
    wanted += [*weighing.headline(c), weighing.joint_words(c, 1), *context.what_next(c), context.left_early(c)]
    on_paper = " ".join(pdf_text(dtr_core.handout(example_aid, pd.DataFrame([PATIENT]), details=True)))
    for text in (" ".join(shown(c, True)), on_paper):
        squeezed = re.sub(r"\s", "", text)
        assert not [line for line in [*wanted, *context.provenance_words(c)] if re.sub(r"\s", "", line) not in squeezed]


def test_a_serious_caution_is_in_the_first_layer_and_before_any_fact():
    rng = np.random.default_rng(0)
    table = {"a1": np.arange(400) % 2, "y": np.where(np.arange(400) < 80, np.nan, rng.normal(size=400))}
    aid = reopened(analyse(table, gaps="leave_out"))
    c = consult(aid, {})
    for text in (" ".join(shown(c)), pdf_text(dtr_core.handout(aid))[0], "".join(views.waiting(c.brief))):
        assert "left out of these figures" in text


def test_marks_reach_the_note_and_the_sheet_and_change_no_number(example_aid):
    c = consult(example_aid, PATIENT)
    added = set(context.record_note(c, [1, 0]).split("\n")) ^ set(context.record_note(c).split("\n"))
    assert added == {"What matters most to the patient: Side-effect burden", "The patient's leaning: Augment"}
    (sheet,) = pdf_text(render(example_aid._contents, [c], "a4", False, [1, 0]))
    assert re.findall(r"× ?(\w+)", sheet) == ["Side", "Augment"]


def test_no_choice_is_known_as_soon_as_the_facts_show_it():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": rng.normal(size=900), "a1": rng.choice(["A", "B"], 900), "s": rng.integers(20, size=900)}
    )
    table["a2"] = pd.Series(np.where(table["a1"] == "A", "C", rng.choice(["C", "D"], 900))).where(table["s"] > 5)
    aid = reopened(analyse(table.assign(y=rng.normal(size=900)), knows("x"), knows("s", eligible="s > 5")))

    def reason(**entered):
        return reader.no_choice(aid._contents, 2, {"x": None, "a1": None, "s": None, **entered})

    assert [reason(), reason(a1="B"), reason(s=6), reason(x=1.0)] == [""] * 4
    assert [reason(a1="A"), reason(s=5)] == ["no_choice", "not_eligible"]


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_aid_gets_the_fact_box(version):
    aid = dtr_core.read_aid(STORED / f"aid-v{version}.json")
    first = shown(consult(aid, reader.typical_patient(aid._contents)))
    assert {"Where do people end up?", "What happens next?", "What matters most to you?"} <= set(first)


def test_what_an_aid_lacks(example):
    bare = dtr_core.publish_aid(example).shortfalls
    assert set(bare["criterion"]) == {
        *("condition", "decision", "source", "update_policy", "funding", "description", "downsides", "experience"),
        *("raw_names", "scale_words"),
    }
    assert '"qids_level2"' in bare.set_index("criterion")["message"]["raw_names"]
    assert dtr_core.publish_aid(example, EXAMPLE_TEXTS).shortfalls.empty
    texts = EXAMPLE_TEXTS.model_dump()
    texts["option"][0].update(description="Long. " * 100, downsides="Long. " * 100)
    assert dtr_core.publish_aid(example, texts).shortfalls["criterion"].tolist() == ["equal_detail"]
    coded = analyse({"a1": np.arange(200) % 2, "y": np.random.default_rng(0).normal(size=200)})
    assert "raw_labels" in dtr_core.publish_aid(coded).shortfalls["criterion"].tolist()
