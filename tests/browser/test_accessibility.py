"""axe-core, and the keyboard."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from benchmarks.browser import click_text, go_to, press, settle, visit

OURS = {"include": [".dtr", "[data-testid=stPlotlyChart]"]}


def serious(page):
    found = Axe().run(page, OURS).response
    assert found["passes"]
    return [
        (fault["id"], fault["nodes"][0]["html"][:200])
        for fault in found["violations"]
        if fault["impact"] in ("serious", "critical")
    ]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_no_serious_violation_in_what_we_draw(open_page, server, scheme):
    page = open_page(color_scheme=scheme)
    visit(page, server.url)
    press(page, "Open the example")
    for name in ("Data", "Regime", "Plans", "Intervals", "Dropout", "Simulation", "Explain", "Consult"):
        go_to(page, name)
        assert not serious(page), name
        described = (
            "charts => charts.map(c => (c.closest('[aria-label]') ?? "
            "c.querySelector('[aria-label]'))?.ariaLabel.length > 20)"
        )
        assert set(page.locator("[data-testid=stPlotlyChart], .scale").evaluate_all(described)) == {True}
    for view in ("Dots", "100 people", "Sentences", "Table"):
        click_text(page, view)
        assert not serious(page), view


def test_a_consultation_by_keyboard_alone(open_page, server):
    page = open_page()

    def reach(locator, *keys):
        for _ in range(60):
            if locator.evaluate("element => element === document.activeElement"):
                break
            page.keyboard.press("Tab")
        expect(locator).to_be_focused()
        for key in keys:
            page.keyboard.press(key)
            settle(page)

    visit(page, f"{server.url}/consult")
    reach(page.get_by_role("button", name="Open the example"), "Enter")
    reach(page.get_by_role("button", name="Next patient"), "Enter")
    reach(page.get_by_role("combobox", name="Symptoms getting worse"), "Y", "ArrowDown", "Enter")
    reach(page.get_by_role("radio", name="Range"), "ArrowRight", "ArrowRight")
    expect(page.locator(".people[role=img] i")).to_have_count(400)
    reach(page.get_by_role("button", name="Make the handout"), "Enter")
    with page.expect_download():
        reach(page.get_by_role("button", name="Download the handout"), "Enter")
