"""The pages' logic, without a browser."""

import copy
import io
import json
import re
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import streamlit as st
from streamlit.runtime.scriptrunner import StopException
from streamlit.testing.v1 import AppTest

import dtr_core
from benchmarks.layouts import laid_out
from benchmarks.page_speed import with_facts
from benchmarks.populations.survival import LIVES
from benchmarks.populations.visits import COURSES
from dtr_core.aid.presenting import view_models
from dtr_core.examples.registry import EXAMPLES
from dtr_core.trial.example import EXAMPLE_STUDY, example_table
from dtr_core.ui.shared import actions
from tests.aid.test_validation import cohort, published
from tests.support import CASES, ROOT, STORED, limits, simulated, study
from tests.ui.driving import PAGES, analysed, go, table_of, upload, valid_figures, widget, words


@pytest.mark.parametrize("page", ["regime", "intervals", "consult"])
def test_a_page_without_its_input_says_where_to_go(app, page):
    assert "This needs a" in words(go(app, page))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three_stages", "clinical_scales", "three_arms", "unequal_arms"])
def test_every_page_draws_other_designs(app, name):
    from benchmarks.populations import POPULATIONS

    upload(app, "Upload a trial", simulated(name, 300)[0].to_csv(index=False).encode())
    upload(app, "Upload a study", POPULATIONS[name].study.to_toml().encode())
    assert "300 patients are analysed" in words(app)
    assert "form has changed" not in words(app)
    for page in PAGES:
        assert "✖" not in words(go(app, page))
        valid_figures(app)
    go(app, "intervals")
    for stage in (1, 2):
        widget(app, "selectbox", "Decision").set_value(stage).run()
        for kind in ("upper", "prediction", "mean", "both"):
            widget(app, "selectbox", "Kind").set_value(kind).run()
            assert "✖" not in words(app)
            assert table_of(app)["expected"].notna().all()
        for view in widget(app, "radio", "View").options[::-1]:
            widget(app, "radio", "View").set_value(view).run()
            assert "✖" not in words(app)
            valid_figures(app)
    for stage in (1, 2):
        widget(go(app, "regime"), "selectbox", "Decision").set_value(stage).run()
        assert re.search("toss-up between|clearly the best", words(app))
        valid_figures(app)


def test_the_direction_is_never_assumed_and_a_fault_keeps_the_choices(app):
    upload(app, "Upload a trial", (CASES / "paper_model" / "data.csv").read_bytes().replace(b"3.124199", b"sick"))
    widget(app, "button", "Confirm").click().run()
    assert "Choose which way is better" in words(app)
    widget(app, "radio", "Which way").set_value("lower").run()
    widget(app, "button", "Confirm").click().run()
    assert 'row 4: "sick"' in words(app)
    widget(go(go(app, "explain"), "data"), "text_input", "Missing-value codes").set_value("sick").run()
    widget(app, "button", "Confirm").click().run()
    assert "1,000 patients are analysed, and 0 were left out" in words(app)
    assert widget(app, "radio", "Which way").value == "lower"


def test_the_study_file_reproduces_the_screen(app):
    content = simulated("continuous_baseline", 400)[0].to_csv(index=False).encode()
    work = analysed(app, content)
    widget(app, "checkbox", "Split s1").check().run()
    assert "form has changed" in words(app)
    widget(app, "button", "Confirm").click().run()
    study = dtr_core.read_study(io.StringIO(widget(app, "text_area", "Study file").value))
    assert list(study.stage[0].split) == ["s1"]
    np.testing.assert_array_equal(
        limits(dtr_core.analyze(dtr_core.read_table(io.BytesIO(content)), study)), limits(dtr_core.Analysis(work.live))
    )


@pytest.mark.slow
def test_a_file_that_differs_by_one_cell_gives_a_new_result(app):
    table = simulated("paper_noisy", 60_000)[0].round(3)
    first = dtr_core.Analysis(analysed(app, table.to_csv(index=False).encode()).live).intervals("UTI")["expected"]
    table.loc[31_234, "y"] += 9
    upload(app, "Upload a trial", table.to_csv(index=False).encode())
    assert "This needs a trial" in words(go(app, "intervals"))
    widget(go(app, "data"), "button", "Confirm").click().run()
    assert (table_of(go(app, "intervals"))["expected"] != first).any()


def test_the_reading_can_be_overruled(app):
    upload(app, "Upload a trial", (CASES / "spreadsheet_export" / "data.csv").read_bytes())
    widget(app, "selectbox", "Encoding").set_value("cp1251").run()
    assert "Sйvиre" in app.session_state["workspace"].table.columns
    widget(app, "selectbox", "Encoding").set_value("utf-8").run()
    assert "not valid utf-8" in words(app)


def test_long_data_can_be_laid_out(app, table):
    rows = [f"{k},1,{r.s1},{r.a1},\n{k},2,{r.s2},{r.a2},{r.y}\n" for k, r in enumerate(table.itertuples())]
    upload(app, "Upload a trial", ("who,when,state,arm,result\n" + "".join(rows)).encode())
    widget(app, "toggle", "The file has a row").set_value(False).run()
    assert "arm" in app.session_state["workspace"].table.columns
    widget(app, "toggle", "The file has a row").set_value(True).run()
    widget(app, "multiselect", "Patient column").set_value(["who"]).run()
    widget(app, "selectbox", "Stage column").set_value("when").run()
    assert [widget(app, "selectbox", f"Treatment at stage {k}").value for k in (1, 2)] == ["arm_1", "arm_2"]
    widget(app, "radio", "Which way").set_value("higher").run()
    widget(app, "button", "Confirm").click().run()
    assert "1,000 patients are analysed" in words(app)


def test_the_examples_file_is_marked_synthetic_without_its_study(app):
    analysed(app, EXAMPLES["depression"].csv())
    assert all("Synthetic data" in words(go(app, page)) for page in ("data", "regime", "intervals", "consult"))


def test_consult_blocking_and_next_patient(app):
    widget(go(app, "consult"), "button", "Open the example").click().run()
    assert "We are 95% sure" in words(app)
    widget(app, "selectbox", "Decision").set_value(2).run()
    widget(app, "number_input", "The score after").set_value(3).run()
    assert "did not go on to this decision" in words(app)
    widget(app, "selectbox", "First step").set_value("Switch").run()
    widget(app, "number_input", "The score after").set_value(31).run()
    assert "31 is not possible" in words(app)
    assert "We are" not in words(app)
    widget(app, "number_input", "Goal").set_value(9).run()
    widget(app, "button", "Next patient").click().run()
    assert (widget(app, "selectbox", "Symptoms").value, widget(app, "number_input", "Goal").value) == (None, 5)
    assert "Enter the patient's values" in words(app)


def test_clear_my_data(app):
    widget(app, "button", "Open the example").click().run()
    widget(go(app, "consult"), "number_input", "Goal").set_value(13).run()
    widget(app, "button", "Clear my data").click().run()
    work = app.session_state["workspace"]
    assert (work.content, work.table, work.live, work.aid, work.draft) == (None, None, None, None, {})
    assert 13 not in app.session_state.to_dict().values()


def test_the_simulation_page_bounds_what_is_asked(app):
    widget(go(app, "simulation"), "radio", "Part").set_value("Run the paper's model").run()
    widget(app, "number_input", "Patients").set_value(10_000)
    widget(app, "number_input", "Trials").set_value(10_000).run()
    widget(app, "button", "Run").click().run()
    assert "more than the dashboard runs" in words(app)
    assert not app.session_state["workspace"].jobs


def test_a_page_started_by_itself_shows_nothing():
    alone = AppTest.from_file(str(ROOT / "pages" / "data.py")).run()
    assert "cannot run by itself" in alone.error[0].value
    assert not alone.file_uploader


@pytest.mark.parametrize("address", ["0.0.0.0", None])
def test_streamlit_run_on_a_wide_address_shows_no_page(app, monkeypatch, address):
    real = st.get_option
    monkeypatch.setattr(st, "get_option", lambda name: address if name == "server.address" else real(name))
    assert "will not listen beyond this machine" in words(app.run())
    assert not app.button


def with_two_findings(app):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"s1": rng.integers(2, size=600), "a1": rng.integers(2, size=600), "s2": rng.integers(20, size=600)}
    )
    table["a2"] = pd.Series(rng.integers(2, size=600)).where(table["s2"] > 5)
    table["y"] = table["a1"] * (2 * table["s1"] - 1) + rng.normal(size=600)
    upload(app, "Upload a trial", table.to_csv(index=False).encode())
    upload(app, "Upload a study", study("s1 + a1", "s1 * a1 + a2").to_toml().encode())


def test_a_fix_keeps_the_other_choices(app):
    with_two_findings(app)
    widget(go(app, "intervals"), "selectbox", "Method").set_value("RBQTI").run()
    widget(app, "number_input", "Content").set_value(0.8).run()
    widget(go(app, "data"), "number_input", "Goal").set_value(1.5).run()
    widget(app, "button", "Set eligible").click().run()
    assert widget(app, "number_input", "Goal").value == 1.5
    assert widget(app, "text_input", "Who should go on").value == "s2 > 5"
    found = app.session_state["workspace"].live.study
    assert (found.outcome.goal, found.stage[1].eligible) == (None, "s2 > 5")
    assert "form has changed" in words(app)
    assert widget(go(app, "intervals"), "selectbox", "Method").value == "RBQTI"
    assert widget(app, "number_input", "Content").value == 0.8


def test_figures_have_plain_names(app):
    widget(app, "button", "Open the example").click().run()
    for page in ("intervals", "regime", "plans", "dropout"):
        drawn = " ".join(figure.to_json() for figure in valid_figures(go(app, page)))
        assert ("Symptoms" in drawn, "worsening" in drawn, "qids_exit" in drawn) == (True, False, False), page


def test_a_finding_is_mended_in_one_click(app):
    with_two_findings(app)
    widget(app, "button", "Add s1").click().run()
    widget(app, "button", "Set eligible").click().run()
    first, second = app.session_state["workspace"].live.study.stage
    assert (first.model, second.eligible) == ("s1 + a1 + s1:a1", "s2 > 5")
    assert widget(app, "text_input", "Who should go on").value == "s2 > 5"
    assert not app.session_state["workspace"].live.findings


def test_the_dropout_page_gives_pythons_numbers(app, example):
    widget(app, "button", "Open the example").click().run()
    both = go(app, "dropout").dataframe[0].value
    np.testing.assert_allclose(both["chance"][both["gaps"] == "adjusted for"], 100 * example.chance()["chance"])
    left_out = dtr_core.analyze(example_table(), EXAMPLE_STUDY.model_copy(update={"gaps": "leave_out"}))
    np.testing.assert_allclose(both["chance"][both["gaps"] != "adjusted for"], 100 * left_out.chance()["chance"])
    widget(app, "selectbox", "Outcome").set_value("side_effects").run()
    widget(app, "selectbox", "Whose dropouts").set_value("Switch").run()
    assert f"at δ = {example.outcome('side_effects').sensitivity(treatment='Switch')['changes_at'][0]:g}." in words(app)


@pytest.mark.slow
def test_a_plan_is_chosen_in_one_click_and_a_faulty_rule_loses_nothing(app):
    widget(app, "button", "Open the example").click().run()
    work = go(app, "plans").session_state["workspace"]
    assert "Tailoring has shown" in words(app)
    widget(app, "button", "Use:").click().run()
    assert [stage.rule[0].give for stage in work.live.study.stage] == ["Augment", "Augment"]
    widget(go(app, "consult"), "selectbox", "Symptoms").set_value("No").run()
    assert "At decision 2 it uses Augment." in words(app)
    assert "form has changed" not in words(go(app, "data"))
    chosen = work.live
    widget(go(app, "plans"), "text_input", "Stage 2, clause 1: when").set_value("qids_level2 > 12").run()
    widget(app, "button", "Use this rule").click().run()
    assert "gives no treatment to" in words(app)
    assert work.live is chosen
    widget(app, "number_input", "Clauses at stage 2").set_value(2).run()
    widget(app, "selectbox", "Stage 2, clause 2: give").set_value("Switch").run()
    widget(app, "button", "Use this rule").click().run()
    assert "Augment if qids_level2 is over 12; otherwise Switch." in words(go(app, "intervals"))
    widget(go(app, "plans"), "button", "Go back").click().run()
    assert "Now: the learned plan." in words(app)


def test_a_yes_or_no_is_proposed_and_every_page_draws_it(app):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": rng.choice(["A", "B"], 400), "pain": rng.normal(size=400).round(2)})
    table["outcome"] = pd.Series(rng.choice(["Not well", "Well"], 400)).mask(rng.random(400) < 0.1)
    upload(app, "Upload a trial", table.to_csv(index=False).encode())
    widget(app, "selectbox", "Outcome").set_value("outcome").run()
    widget(app, "multiselect", "First known").set_value([]).run()
    assert widget(app, "selectbox", "The value that counts").value == "Well"
    widget(app, "radio", "Which way").set_value("higher").run()
    widget(app, "number_input", "More outcomes").set_value(1).run()
    widget(app, "selectbox", "Outcome 2").set_value("pain").run()
    widget(app, "radio", "Which way is better? (outcome 2)").set_value("lower").run()
    widget(app, "button", "Confirm").click().run()
    assert "400 patients are analysed" in words(app)
    assert "form has changed" not in words(app)
    for page in PAGES:
        assert "✖" not in words(go(app, page))
        valid_figures(app)
    widget(go(app, "consult"), "number_input", "Goal for pain").set_value(0).run()
    assert all(said in words(app) for said in ('end with outcome "Well"', "meet every goal", "neither goal"))


def test_the_example_is_one_click_from_the_first_page(app):
    assert all(
        said in words(go(app, "home")) for said in ("DTR intervals", "Try the example", "Upload a trial", "Open an aid")
    )
    widget(app, "button", "Open the example").click().run()
    assert "Step 2 of 6" in words(app)
    assert "Synthetic example · 1,200 patients" in words(app)
    assert len(valid_figures(app)) == 1


def test_the_design_shows_before_the_analysis_and_the_range_is_one_click(app):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": np.repeat(["A", "B"], [80, 120]), "a2": ["C", None, "D", None] * 50})
    upload(
        app,
        "Upload a trial",
        table.assign(y=rng.normal(50, 30, 200).clip(0, 100).round(1)).to_csv(index=False).encode(),
    )
    upload(
        app,
        "Upload a study",
        b'outcome = {column = "y", better = "higher"}\nstage = [{treatment = "a1"}, {treatment = "a2"}]',
    )
    assert "Rows 200A 80C 20D 20No treatment 40B 120C 30D 30No treatment 60" in words(app)
    assert list(app.dataframe[0].value) == ["a1", "a2", "y"]
    next(
        one for one in app.button if one.label == "Use the range 0 to 100" and one.key.startswith("roles")
    ).click().run()
    widget(app, "button", "Confirm").click().run()
    assert app.session_state["workspace"].live.study.outcome.range == (0, 100)
    assert not [one for one in app.button if "range" in one.label]


@pytest.mark.slow
def test_no_column_of_a_result_shows_under_its_code(app):
    widget(app, "button", "Open the example").click().run()
    labels = []
    for page in ("data", "regime", "plans", "dropout", "simulation", "intervals"):
        tokens = go(app, page).session_state["workspace"].tokens
        for panel in ("The intervals as a table", "Averages, typical ranges and chances", "The outcomes together"):
            app.session_state[f"views-{tokens.get('views')}-{panel}"] = True
        labels += [
            own.get("label", "") for one in app.run().dataframe for own in json.loads(one.proto.columns).values()
        ]
    assert "Content, lower CL" in labels
    assert {label for label in labels if re.match(r"[a-z]", label)} <= set(app.session_state["workspace"].table)


def test_with_many_facts_each_is_chosen_by_itself(app):
    table, own = with_facts(7, 400)
    upload(app, "Upload a trial", table.to_csv(index=False).encode())
    upload(app, "Upload a study", own.to_toml().encode())
    widget(go(app, "intervals"), "selectbox", "x3").set_value(1).run()
    widget(app, "selectbox", "x5").set_value(0).run()
    assert table_of(app)[["x1", "x3", "x5"]].to_numpy().tolist() == [[0, 1, 0]] * 2 + [[1, 1, 0]] * 2
    assert "x3 = 1, x5 = 0" in valid_figures(app)[0].layout.title.text


def test_the_aids_words_are_written_in_each_language(app, table):
    work = analysed(app, table.to_csv(index=False).encode())
    widget(go(app, "publish"), "text_input", "Title").set_value("Which step?").run()
    widget(app, "selectbox", "Language of").set_value("es").run()
    assert "not checked by a clinician" in words(app)
    widget(app, "text_input", "1 at stage 1: name").set_value("Reposo").run()
    widget(app, "text_input", "Named bands").set_value("leve").run()
    assert "needs a name and its upper end" in words(app)
    assert widget(app, "button", "Publish").disabled
    widget(app, "text_input", "Named bands").set_value("").run()
    widget(app, "button", "Publish").click().run()
    assert "aid is ready" in words(app)
    said = [
        (own.origin.title, [one.name for one in own.treatments])
        for code in ("en", "es")
        for own in view_models(work.aid, 1, code)
    ]
    assert said == [("Which step?", ["Treatment 0", "Treatment 1"]), ("Which step?", ["Tratamiento 0", "Reposo"])]


def test_saved_work_with_visits_opens_whole(app):
    upload(app, "Upload a trial", (STORED / "trial-visits.csv").read_bytes())
    upload(app, "Open saved work", (STORED / "work-v1-visits.toml").read_bytes())
    work = app.session_state["workspace"]
    published = dtr_core.read_aid(STORED / "aid-v3-visits.json")._contents
    assert (work.errors, work.differences) == ({}, [])
    assert (work.live.study, work.texts) == (published.study, published.texts)
    assert "form has changed" not in words(app)


def test_saved_work_of_version_1_opens_whole(app):
    upload(app, "Upload a trial", (STORED / "trial.csv").read_bytes())
    upload(app, "Open saved work", (STORED / "work-v1.toml").read_bytes())
    work = app.session_state["workspace"]
    assert (work.errors, work.differences) == ({}, [])
    assert work.live.study == dtr_core.read_aid(STORED / "aid-v2.json")._contents.study
    assert work.texts == dtr_core.read_aid(STORED / "aid-v2.json")._contents.texts
    assert widget(go(app, "publish"), "text_input", "Title").value == "Drug or therapy?"
    assert widget(app, "number_input", "Content").value == 0.8


@pytest.mark.slow
def test_a_long_file_is_laid_out_and_the_report_stays_in_reach(app, table):
    rows = [
        table[[f"s{k}", f"a{k}", "y"]].set_axis(["s", "a", "y"], axis=1).assign(id=table.index, stage=k) for k in (1, 2)
    ]
    upload(app, "Upload a trial", pd.concat(rows).to_csv(index=False).encode())
    assert 'Each row is taken as a visit, by "stage"' in words(app)
    assert len(app.session_state["workspace"].table) == len(table)
    assert widget(app, "selectbox", "Stage column").value == "stage"

    widget(app, "button", "Open the example").click().run()
    widget(go(app, "publish"), "button", "Make the report").click().run()
    for gamma, offered in ((0.9, True), (0.8, False)):
        widget(app, "number_input", "Content").set_value(gamma).run()
        assert any("report" in one.proto.label for one in app.get("download_button")) == offered


def test_a_long_files_visits_are_proposed(app):
    table = COURSES["missed visits"].trial(np.random.default_rng(0), 200)
    rows = [
        table[["x", "a1"]].assign(a2=table["a2"].where([week == 6] * 200), qids=table[f"w{week}"], week=week)
        for week in (0, 4, 6, 12)
    ]
    upload(app, "Upload a trial", pd.concat(rows).rename_axis("id").to_csv().encode())
    assert 'Each row is taken as a visit, by "week"' in words(app)
    widget(app, "radio", "Which way").set_value("lower").run()
    widget(app, "button", "Confirm").click().run()
    study = app.session_state["workspace"].live.study
    assert study.outcome.visits == {"qids_0": 0, "qids_4": 4, "qids_6": 6, "qids_12": 12}
    assert study.stage[1].time == 4
    assert "200 patients are analysed" in words(app)
    widget(app, "multiselect", "Its other visits").select("x").run()
    widget(app, "button", "Confirm").click().run()
    assert 'Choose the time of the visit "x"' in words(app)


def test_a_time_to_an_event_is_counted_before_it_is_confirmed(app):
    table = LIVES["crossing"].trial(np.random.default_rng(0), 300)
    upload(
        app,
        "Upload a trial",
        table[["x", "a1", "t2", "a2", "time", "died"]].rename(columns={"died": "cens"}).to_csv(index=False).encode(),
    )
    widget(app, "radio", "Which way").set_value("higher").run()
    widget(app, "selectbox", "Status").set_value("cens").run()
    assert "which means censored" in words(app)
    widget(app, "multiselect", "Its values that mean censored").select("0").run()
    assert f"{table['died'].sum()} events (cens is 1)" in words(app)
    assert valid_figures(app)
    assert app.session_state["workspace"].live is None
    widget(app, "text_input", "Time of the decision").set_value("t2").run()
    widget(app, "button", "Confirm").click().run()
    assert "300 patients are analysed" in words(app)


def test_all_questions_show_together_and_the_last_answer_analyses(app, table):
    clinic = table.index % 20
    trial = table.assign(clinic=clinic, a1=clinic % 2, y=table["y"].mask(table.index < 30, -99))
    upload(app, "Upload a trial", trial[["clinic", "s1", "a1", "s2", "a2", "y"]].to_csv(index=False).encode())
    work = app.session_state["workspace"]
    assert all(said in words(app) for said in ("code, -99,", 'whole groups, by "clinic"'))
    widget(app, "button", "Take ").click().run()
    assert "code, -99," not in words(app)
    widget(app, "radio", "Which way").set_value("higher").run()
    widget(app, "button", "Confirm").click().run()
    assert (work.live, "A question about the data is open" in words(app)) == (None, True)
    widget(app, "button", "The data are right").click().run()
    assert (work.live.study.missing_in, work.live.study.as_is) == ({"y": (-99,)}, {"clinic": ("clusters",)})
    assert "1,000 patients are analysed" in words(app)
    widget(app, "button", "Ask again").click().run()
    assert len(work.questions) == 2


def test_what_the_analysis_acts_on_reaches_the_form_and_can_be_undone(app, table):
    upload(app, "Upload a trial", table.assign(ITTFL=np.where(table.index < 30, "N", "Y")).to_csv(index=False).encode())
    upload(app, "Upload a study", study().to_toml().encode())
    assert "970 patients are analysed" in words(app)
    assert widget(app, "text_input", "Use only the rows").value == '(ITTFL == "Y")'
    widget(app, "button", "Undo").click().run()
    assert "1,000 patients are analysed" in words(app)


def test_saved_work_opens_whole_though_it_now_raises_a_question(app):
    table = dtr_core.read_table(STORED / "trial.csv")
    upload(
        app,
        "Upload a trial",
        table.assign(score=table["score"].mask(table.index % 30 == 0, 999)).to_csv(index=False).encode(),
    )
    upload(app, "Open saved work", (STORED / "work-v1.toml").read_bytes())
    work = app.session_state["workspace"]
    texts = work.texts
    assert (work.live, bool(texts.title)) == (None, True)
    widget(app, "button", "Take ").click().run()
    assert (work.live.study.missing_in, work.texts) == ({"score": (999,)}, texts)


def test_a_fix_that_needs_more_stays_in_the_form(app):
    table = LIVES["crossing"].trial(np.random.default_rng(0), 300)
    upload(app, "Upload a trial", table[["x", "a1", "t2", "a2", "time", "died"]].to_csv(index=False).encode())
    assert widget(app, "selectbox", "Status").value == "died"
    stages = '[[stage]]\ntreatment = "a1"\n[[stage]]\ntreatment = "a2"'
    upload(app, "Upload a study", f'[outcome]\ncolumn = "time"\nbetter = "higher"\n{stages}'.encode())
    widget(app, "button", "Take it as a time to an event").click().run()
    assert "Give the time of that decision" in words(app)
    widget(app, "text_input", "Time of the decision").set_value("t2").run()
    widget(app, "button", "Confirm").click().run()
    assert app.session_state["workspace"].live.study.outcome.status == "died"


def test_what_was_said_of_one_outcome_never_passes_to_another(app):
    widget(app, "button", "Open the example").click().run()
    widget(app, "number_input", "More outcomes").set_value(0).run()
    widget(app, "selectbox", "Outcome").set_value("side_effects").run()
    assert widget(app, "radio", "Which way").value is None
    assert [widget(app, "number_input", name).value for name in ("Goal", "Highest")] == [None, None]
    widget(app, "radio", "Which way").set_value("lower").run()
    widget(app, "button", "Confirm").click().run()
    texts = app.session_state["workspace"].texts
    assert (texts.outcome, texts.band, texts.title) == ("side-effect burden", (), "Depression: the next step")
    assert "depresión" not in texts.in_language("es").outcome
    assert "depression score" not in words(go(app, "consult"))


def test_consult_names_an_opened_aid_and_not_the_trial_beside_it(app):
    widget(app, "button", "Open the example").click().run()
    upload(go(app, "home"), "Upload a decision aid", (STORED / "aid-v2.json").read_bytes())
    assert "Synthetic example" not in words(go(app, "consult"))
    assert "Drug or therapy?" in app.sidebar.get("html")[0].proto.body


def test_a_new_event_needs_its_own_direction_and_words(app, table):
    upload(app, "Upload a trial", table.assign(y=np.where(table["y"] > 3, "Well", "Ill")).to_csv(index=False).encode())
    widget(app, "selectbox", "Outcome").set_value("y").run()
    widget(app, "selectbox", "The value that counts").set_value("Well").run()
    widget(app, "radio", "Which way").set_value("higher").run()
    widget(app, "selectbox", "The value that counts").set_value("Ill").run()
    assert widget(app, "radio", "Which way").value is None
    widget(app, "radio", "Which way").set_value("lower").run()
    widget(app, "button", "Confirm").click().run()
    widget(go(app, "publish"), "text_input", "Words for the event Ill").set_value("a relapse").run()
    widget(go(app, "consult"), "selectbox", "s1").select_index(0).run()
    assert "without a relapse" in words(app)


def test_dropout_says_where_its_assumption_plays_no_part(app):
    widget(app, "button", "Open the example").click().run()
    widget(go(app, "dropout"), "selectbox", "Decision").set_value(2).run()
    assert "δ changes nothing here" in words(app)


def test_a_failure_with_no_place_on_the_page_is_shown_once_at_its_top(app):
    widget(app, "button", "Open the example").click().run()
    go(app, "publish")
    work = app.session_state["workspace"]
    work.errors["roles"] = work.unshown["roles"] = "The fix could not be made."
    assert "The fix could not be made." in words(app.run())
    assert "The fix could not be made." not in words(app.run())


def test_texts_that_no_longer_fit_are_not_cleared_in_silence(app):
    widget(app, "button", "Open the example").click().run()
    study = b'gaps="leave_out"\n[outcome]\ncolumn="qids_exit"\nbetter="lower"\n[[stage]]\ntreatment="level2"'
    upload(app, "Upload a study", study)
    assert "this study lacks were cleared" in words(app)
    kept = app.session_state["workspace"].texts
    assert (kept.title, list(kept.column)) == ("Depression: the next step", ["level2"])
    assert {own.stage for own in kept.option} == {1}


def test_the_content_is_the_same_on_each_page(app):
    widget(app, "button", "Open the example").click().run()
    widget(go(app, "intervals"), "number_input", "Content").set_value(0.8).run()
    assert [widget(go(app, page), "number_input", "Content").value for page in ("plans", "publish")] == [0.8, 0.8]


def test_the_dropout_page_says_when_one_way_cannot_be_run(app):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=80), "a1": ["A", "B"] * 40, "y": rng.normal(size=80)})
    table.loc[table["a1"] == "B", "x"] = np.nan
    upload(app, "Upload a trial", table.to_csv(index=False).encode())
    keys = b'gaps="adjust"\n[outcome]\ncolumn="y"\nbetter="lower"\n[[stage]]\ntreatment="a1"\ncovariates=["x"]'
    upload(app, "Upload a study", keys)
    assert 'cannot be analysed with gaps = "leave_out"' in words(go(app, "dropout"))


def test_an_unsure_guess_offers_its_runners_up(app):
    table = laid_out("id=id|arm=arm:Control/Exercise|qol_0=base|fatigue_0=base|qol_12=*score|fatigue_12=score")[0]
    upload(app, "Upload a trial", table.to_csv(index=False).encode())
    guessed = widget(app, "selectbox", "Outcome").value
    other = ({"qol_12", "fatigue_12"} - {guessed}).pop()
    assert f'Unsure that "{guessed}" is the outcome. It could also be "{other}"' in words(app)
    widget(app, "button", f"Use {other[:3]}").click().run()
    assert (widget(app, "selectbox", "Outcome").value, "Unsure" in words(app)) == (other, False)


def test_the_size_of_a_trial_needs_no_data(app):
    assert "With 559 patients" in words(go(app, "size"))
    assert valid_figures(app)
    widget(app, "number_input", "Response rate").set_value(40.0).run()
    assert "such as 0.4 for 40%" in words(app)
    widget(app, "number_input", "Response rate").set_value(0.4).run()
    widget(app, "radio", "Outcome").set_value("Yes or no").run()
    assert "With 551 patients" in words(app)


def test_a_cohort_is_matched_to_an_aid_on_the_page(app):
    upload(go(app, "validate"), "Upload a decision aid", published().to_json().encode())
    table = cohort(2, shift=-1.5).rename(columns={"y": "score"}).replace({"a1": {"B": "new"}})
    upload(app, "Upload a cohort", table.to_csv(index=False).encode())
    assert "Choose the cohort's column" in words(app)
    widget(app, "selectbox", "y").set_value("score").run()
    assert "Those patients get no numbers" in words(app)
    widget(app, "selectbox", "a1 ").set_value("B").run()
    assert "The aid does not hold" in words(app)
    assert len(valid_figures(app)) == 2


def test_a_cancelled_change_of_learner_changes_nothing(app, monkeypatch):
    widget(app, "button", "Open the example").click().run()
    work = go(app, "regime").session_state["workspace"]
    live, draft = work.live, copy.deepcopy(work.draft)
    monkeypatch.setattr(actions, "settle", Mock(side_effect=StopException))
    widget(app, "selectbox", "Learner").set_value("tree").run()
    assert actions.settle.called
    assert widget(app.run(), "selectbox", "Learner").value == "linear"
    assert (work.live is live, work.draft) == (True, draft)
