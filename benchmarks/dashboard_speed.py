"""How fast the dashboard starts and redraws, for one user and for many."""

import time

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.browser import LAUNCH, click_text, dashboard, enter, go_to, press, settle, visit
from benchmarks.measure import resident_megabytes

_CLINICIANS, _ROUNDS, _PAUSE_SECONDS = 10, 15, 4

# Enters values in a box on a timetable. Each redraw is timed from the Enter key until the chart has been drawn again.
_TIME_REDRAWS = """([label, values, pause, first]) => { window.timings = (async () => {
    const wait = ms => new Promise(done => setTimeout(done, ms)), times = [];
    const setValue = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, 'value').set;
    const picture = () => document.querySelector('.scale .goal')?.style.bottom
        ?? document.querySelector('.js-plotly-plot .gtitle')?.textContent;
    await wait(first);
    for (const value of values) {
        const box = document.querySelector(`input[aria-label="${label}"]`), before = picture();
        box.focus();
        setValue.call(box, String(value));
        box.dispatchEvent(new Event('input', {bubbles: true}));
        await wait(30);
        const start = performance.now();
        for (const kind of ['keydown', 'keypress', 'keyup'])
            box.dispatchEvent(new KeyboardEvent(kind, {key: 'Enter', keyCode: 13, charCode: 13, bubbles: true}));
        while (!picture() || picture() === before) {
            if (performance.now() - start > 20000) throw new Error('The chart was not redrawn.');
            await wait(10);
        }
        times.push((performance.now() - start) / 1000);
        await wait(pause * (0.5 + Math.random()));
    }
    return times;
})(); }"""


def _start_timing(page: Page, label: str, values: list[float], pause: float, first: float = 0) -> None:
    page.evaluate(_TIME_REDRAWS, [label, values, 1000 * pause, 1000 * first])


def _summary(times: list[float]) -> str:
    return f"median {np.median(times):.2f} s, 95th percentile {np.quantile(times, 0.95):.2f} s, of {len(times)}"


def _with_example(browser: Browser, url: str, name: str) -> Page:
    page = browser.new_page()
    visit(page, url)
    press(page, "Open the example")
    go_to(page, name)
    return page


def one_user() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(**LAUNCH)
        page, start = browser.new_page(), time.perf_counter()
        with dashboard() as server:
            page.goto(server.url)
            page.get_by_role("button", name="Open the example").wait_for()
            print(f"launch to first page: {time.perf_counter() - start:.1f} s")
            page = _with_example(browser, server.url, "Intervals")
            _start_timing(page, "Content γ", [share / 100 for share in range(70, 90)], 0.8)
            print(f"a change of gamma on Intervals: {_summary(page.evaluate('window.timings'))}")
            go_to(page, "Consult")
            _start_timing(page, "Goal for depression score", list(range(6, 26)), 0.8)
            print(f"a changed input on Consult: {_summary(page.evaluate('window.timings'))}")


def many_users() -> None:
    with dashboard() as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(**LAUNCH)
        analyst = _with_example(browser, server.url, "Consult")
        before = resident_megabytes(server.pid, children=False)
        clinicians = [_with_example(browser, server.url, "Consult") for _ in range(_CLINICIANS)]
        each = (resident_megabytes(server.pid, children=False) - before) / _CLINICIANS
        go_to(analyst, "Simulation")
        click_text(analyst, "Run the paper's model")
        enter(analyst, "Trials for each setting", 10_000)
        enter(analyst, "Patients in a trial", 4_000)
        analyst.get_by_role("button", name="Run").click()
        analyst.get_by_text("Simulating").wait_for()
        for place, page in enumerate(clinicians):
            values: list[float] = list(range(6, 6 + _ROUNDS))
            _start_timing(
                page, "Goal for depression score", values, _PAUSE_SECONDS, place * _PAUSE_SECONDS / _CLINICIANS
            )
        times = [seconds for page in clinicians for seconds in page.evaluate("window.timings")]
        errors = sum(page.get_by_role("alert").count() for page in (analyst, *clinicians))
        errors += server.log.read_text(encoding="utf-8").count("Error")
        analyst.get_by_role("button", name="Cancel").click()  # It fails if the simulation did not last throughout.
        settle(analyst)
        print(f"{_CLINICIANS} users on Consult during a simulation: {_summary(times)}; {errors} errors")
        print(f"server memory: {before:.0f} MB with one user, and {each:.1f} MB for each further one")
