"""From a file to a handout."""

import io
import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import dtr_core
from benchmarks.browser import choose, click_text, download, enter, go_to, press, upload, visit
from benchmarks.servers import dashboard
from tests.support import CASES, pdf_text, simulated

EXPORT = CASES / "spreadsheet_export" / "data.csv"


def drawn_limits(page):
    """In the order of the columns."""
    script = (
        "document.querySelector('.js-plotly-plot').data.filter(t => t.name).map(t => t.x.map((x, k) => [x, t.y[k]]))"
    )
    points = sorted(point for trace in page.evaluate(script) for point in trace if point[0] is not None)
    return np.reshape([y for _, y in points], (-1, 2))


def test_upload_to_handout(open_page, tmp_path):
    page = open_page()
    with dashboard() as cold:
        visit(page, f"{cold.url}/intervals")
        expect(page.get_by_text("This needs a trial")).to_be_visible()
        click_text(page, "Go to Data →")
        upload(page, "Upload a trial", EXPORT.read_bytes())
        choose(page, "Outcome", "Score (wk 6)")
        click_text(page, "Higher")
        press(page, "Confirm and analyse")
        expect(page.get_by_role("alert")).to_contain_text('"Score (wk 6)" is both the outcome and a covariate')
        choose(page, "Outcome", "Outcome [pts]")
        click_text(page, "Higher")
        enter(page, "Goal (this or better)", 4)
        press(page, "Confirm and analyse")
        expect(page.get_by_text("1,000 patients are analysed")).to_be_visible()
        click_text(page, "Study file: edit, download or upload")
        study = dtr_core.read_study(io.BytesIO(download(page, "Download the study file")))
        analysis = dtr_core.analyze(dtr_core.read_table(EXPORT), study)

        go_to(page, "Intervals")
        np.testing.assert_allclose(drawn_limits(page), analysis.intervals()[["lower", "upper"]])
        enter(page, "Content (γ)", 0.8)
        go_to(page, "Regime")
        go_to(page, "Intervals")
        wanted = analysis.intervals(gamma=0.8)[["lower", "upper"]]
        np.testing.assert_allclose(drawn_limits(page), wanted)
        np.testing.assert_allclose(
            pd.read_csv(io.BytesIO(download(page, "Download the table")))[["lower", "upper"]], wanted
        )
        assert b'"showSendToCloud": false' in download(page, "Download the figure as HTML")
        svg, png = (download(page, f"Save the figure as {kind}") for kind in ("SVG", "PNG"))
        assert b"At least 80% of outcomes" in svg
        assert png.startswith(b"\x89PNG")

        go_to(page, "Publish")
        enter(page, "Title", "Which first step?")
        press(page, "Publish")
        (tmp_path / "aid.json").write_bytes(download(page, "Download the decision aid"))
        assert download(page, "Download the offline page") == dtr_core.make_page(
            dtr_core.read_aid(tmp_path / "aid.json")
        )

    page = open_page()
    with dashboard("--aid", tmp_path / "aid.json") as clinic:
        visit(page, clinic.url)
        expect(page.get_by_role("heading", name="Which first step?")).to_be_visible()
        expect(page.get_by_test_id("stSidebarNav").get_by_role("link")).to_have_text(["Consult", "Explain"])
        choose(page, "Decision", "Came back")
        choose(page, "Sévère", "oui")
        choose(page, "1st treatment", "Thérapie")
        enter(page, "Score (wk 6)", 0.73519)
        click_text(page, "Add a sheet with the details")
        press(page, "Make the handout")
        text = " ".join(pdf_text(download(page, "Download the handout (PDF)")))
        assert not any(
            secret in place
            for secret in ("73519", "rapie")
            for place in (clinic.log.read_text("utf-8"), *open_page.urls)
        )
    patient = pd.DataFrame({"Sévère": ["oui"], "1st treatment": "Thérapie", "Score (wk 6)": 0.73519})
    for row in analysis.intervals(gamma=0.8, patients=patient, stage=2).itertuples():
        assert (
            f"at least 80 in 100 people like you, who go on to {row.treatment}, end with a score from "
            f"{np.floor(10 * row.lower) / 10} to {np.ceil(10 * row.upper) / 10}."
        ) in text
    for chance in analysis.chance(patients=patient, stage=2)["chance"]:
        assert f"About {round(100 * chance)} in 100 reach the goal of 4 or higher" in text


def test_one_click_from_a_cold_start_to_the_plot_and_another_to_the_consultation(open_page):
    page = open_page()
    with dashboard() as cold:
        visit(page, cold.url)
        press(page, "Open the example")
        plot = page.get_by_test_id("stPlotlyChart").bounding_box()
        assert plot["y"] + plot["height"] < 720
        go_to(page, "Consult")
        for words in ("Depression: the next step", "very severe", "Two medicines can mean more side effects"):
            expect(page.get_by_text(words).first).to_be_visible()
        chart = page.locator(".ranges").bounding_box()
        assert chart["y"] + chart["height"] < 720
        click_text(page, "For the clinician: method, content and confidence")
        choose(page, "The range holds", "80 in 100")
        click_text(page, "For the clinician: method, content and confidence")
        click_text(page, "Not sure yet")
        click_text(page, "Note for the record")
        expect(page.get_by_test_id("stCode")).to_contain_text("The patient's leaning: Not sure yet")
        expect(page.get_by_test_id("stCode")).to_contain_text("at least 80 in 100 end from")
        click_text(page, "Large type")
        expect(page.get_by_test_id("stSidebar")).to_be_hidden()


def test_the_language_changes_during_a_consultation(open_page, server):
    page = open_page()
    visit(page, server.url)
    press(page, "Open the example")
    go_to(page, "Consult")
    choose(page, "Decision", "Came back")
    choose(page, "Symptoms getting worse", "Yes")
    choose(page, "First step", "Switch")
    enter(page, "The score after the first step", 14)
    counts = re.findall(r"\d+", " ".join(page.locator(".count").all_inner_texts()))
    choose(page, "Language", "Español")
    expect(page.get_by_text("Model-translated, and not checked by a clinician").first).to_be_visible()
    expect(page.get_by_role("combobox", name="Primer paso")).to_have_value("Cambiar")
    assert re.findall(r"\d+", " ".join(page.locator(".count").all_inner_texts())) == counts != []
    enter(page, "La puntuación tras el primer paso", 15)
    press(page, "Crear la hoja para el paciente")
    assert "Primer paso: Cambiar" in pdf_text(download(page, "Descargar la hoja (PDF)"))[0]
    go_to(page, "Explain")
    expect(page.get_by_text("El promedio no es usted")).to_be_visible()


def test_a_simulation_can_be_run_and_cancelled(open_page, server):
    page = open_page()
    visit(page, f"{server.url}/simulation")
    click_text(page, "Run the paper's model")
    enter(page, "Trials for each setting", 10_000)
    page.get_by_role("button", name="Run").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("button", name="Run")).to_be_enabled()
    enter(page, "Trials for each setting", 50)
    page.get_by_role("button", name="Run").click()
    assert len(pd.read_csv(io.BytesIO(download(page, "Download all the results")))) == 9 * 6


def test_long_work_shows_its_progress_and_can_be_cancelled(open_page, server):
    page = open_page()
    visit(page, server.url)
    upload(page, "Upload a trial", simulated("paper_noisy", 20_000)[0].round(3).to_csv(index=False).encode())
    click_text(page, "Higher")
    press(page, "Confirm and analyse")
    page.get_by_test_id("stSidebarNav").get_by_role("link", name="Regime").click()
    expect(page.get_by_test_id("stProgress").filter(has_text="Resampling")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_text("Resampling was cancelled")).to_be_visible()
    press(page, "Start it again")
    expect(page.get_by_role("heading", name="The learned rule")).to_be_visible()
