"""The offline page in a clinician's hands."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.accessibility import reach, serious
from tests.browser.offline import compare_random_patients, opened
from tests.support import analyse, knows, pdf_text, reopened


def come_back(page, score):
    page.get_by_label("Decision").select_option(index=1)
    page.get_by_label("Symptoms getting worse").select_option("Yes")
    page.get_by_label("First step", exact=True).select_option("Switch")
    page.get_by_label("The score after the first step").fill(score)


@pytest.mark.parametrize(("language", "scheme", "width"), [("en", "light", 1280), ("es", "dark", 375)])
def test_axe_finds_no_serious_fault_and_nothing_runs_off_the_screen(
    open_page, tmp_path, example_aid, language, scheme, width
):
    page = opened(
        open_page, example_aid, tmp_path, language, color_scheme=scheme, viewport={"width": width, "height": 700}
    )
    assert not serious(page)
    page.locator("#fact-0").select_option(index=1)
    for summary in page.locator("summary").all():
        summary.click()
    for view in page.get_by_role("radio").all():
        view.check()
        assert not serious(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("html").get_attribute("lang") == language
    assert page.get_by_role("status").filter(has_text="not checked by a clinician").count() == (language == "es")


def test_a_consultation_by_keyboard_alone(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path)
    page.evaluate("window.print = () => document.title = 'printed'; 0")
    reach(page, page.get_by_label("Decision"), "ArrowDown")
    expect(page.get_by_label("Decision")).to_be_focused()
    reach(page, page.get_by_label("Symptoms getting worse"), "Y")
    reach(page, page.get_by_label("First step", exact=True), "S")
    reach(page, page.get_by_label("The score after"), "1", "4")
    reach(page, page.get_by_role("radio", name="Range"), "ArrowRight", "ArrowRight")
    expect(page.locator(".people[role=img] i")).to_have_count(400)
    counts = re.findall(r"About (\d+) in 100 reach 5", page.inner_text("main"))
    reach(page, page.get_by_role("button", name="Print"), "Enter")
    expect(page).to_have_title("printed")
    reach(page, page.get_by_label("Language"), "ArrowDown")
    assert re.findall(r"Cerca de (\d+) de cada 100 alcanzan 5", page.inner_text("main")) == counts != []
    reach(page, page.locator("#next"), "Enter")
    assert page.locator("#fact-0").evaluate("select => select.selectedIndex") == 0
    expect(page.locator(".people")).to_have_count(0)


def test_what_cannot_be_read_as_a_number_blocks_the_result(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path)
    for typed, said in (
        ("1,400", "Type 1400, or else 1.4000"),
        ("1o", "is not a number"),
        ("0x10", "is not a number"),
        ("28", "not possible"),
    ):
        come_back(page, typed)
        expect(page.get_by_role("alert")).to_contain_text(said)
        assert "We are" not in page.text_content("main")
    page.get_by_label("The score after").fill(" 12.125 ")
    page.get_by_label("Language").select_option("Español")
    expect(page.locator("#fact-2")).to_have_value("12,125")
    page.locator("#fact-2").fill("12.5")
    assert "primer paso: 12,5" in page.text_content("pre")
    page.locator("#fact-2").fill("12.500")
    expect(page.get_by_role("alert")).to_contain_text("dos maneras")


def test_thousands_are_not_taken_for_decimals_where_the_trial_had_them(open_page, tmp_path):
    rng = np.random.default_rng(0)
    table = {"lab": rng.normal(2400, 600, 400), "a1": rng.choice(list("ABCD"), 400), "y": rng.normal(3000, 500, 400)}
    aid = reopened(analyse(table, knows("lab")))
    page = opened(open_page, aid, tmp_path, viewport={"width": 375, "height": 700})
    for field in ("#fact-0", "#goal-0"):
        page.locator(field).fill("3.200")
        expect(page.get_by_role("alert")).to_contain_text("Type 3200, or else 3.2000")
        page.locator(field).fill("3200")
    # With four options on a phone, no digit of a limit is out of view.
    assert page.locator(".scrolls").evaluate("chart => chart.scrollWidth <= chart.clientWidth")
    expect(page.locator(".limit")).to_have_count(8)


def test_it_prints_the_patient_the_cautions_and_no_control(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path, color_scheme="dark")
    come_back(page, "27")
    pages = pdf_text(page.pdf(format="A4"))
    text = " ".join(pages)
    assert len(pages) <= 2
    assert re.search("Decision 2.*First step: Switch.*step: 27", pages[-1])
    assert pages[-1].count(f"{len(pages)}/{len(pages)}") == 1
    assert all(words in text for words in ("first step: 27", "Few people in the trial", "Synthetic data", "Funding"))
    assert not any(words in text for words in ("Next patient", "Large type", "For the clinician", "Dots"))


def test_it_stores_nothing_and_its_policy_stops_any_request(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path)
    come_back(page, "14")
    assert page.context.storage_state(indexed_db=True) == {"cookies": [], "origins": []}
    assert page.evaluate("[localStorage.length, sessionStorage.length, history.state, location.hash]") == [
        0,
        0,
        None,
        "",
    ]
    assert set(open_page.urls) == {page.url}
    page.reload()
    assert "14" not in page.locator("input").evaluate_all("all => all.map(one => one.value)")
    # The page's own file is all that is asked for, so nothing could leave even if the policy failed.
    stopped = page.evaluate(
        """() => new Promise(done => {
            const met = new Set();
            document.addEventListener('securitypolicyviolation', event => {
                if (met.add(event.effectiveDirective).size === 3) done([...met].sort());
            });
            fetch(location.href).catch(() => {});
            new Image().src = location.href;
            try { document.body.innerHTML = '<b>'; } catch {}
            setTimeout(() => done([...met]), 20000);
        })"""
    )
    assert stopped == ["connect-src", "img-src", "require-trusted-types-for"]
    open_page.urls[:] = [url for url in open_page.urls if not url.startswith(("blocked:", "error:"))]


def test_texts_stay_text(open_page, tmp_path):
    odd = [
        '</script><script>document.title = "x"</script>',
        '<!--<script> <img src=x> & "{who}" $& \u202e\x1b',
        "__proto__",
    ]
    rng = np.random.default_rng(0)
    table = {"constructor": rng.choice(["$", odd[2]], 400), "a1": rng.choice(odd[::2], 400), "y": rng.normal(size=400)}
    texts = {
        "title": odd[0] + "</title>",
        "decision": odd[1],
        "outcome": "😀" + odd[1],
        "band": [{"name": odd[0], "up_to": 0}],
    }
    aid = reopened(analyse(table, knows("constructor")), texts=texts)
    page = opened(open_page, aid, tmp_path)
    assert compare_random_patients(page, aid, 12)
    expect(page.locator("h1")).to_have_text(texts["title"])
    assert (page.title(), page.locator("script").count(), page.locator("img").count()) == (texts["title"], 2, 0)


def test_without_its_script_it_says_what_to_do(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path, "es", java_script_enabled=False)
    assert "necesita JavaScript" in page.inner_text("main")


def test_the_script_has_all_that_the_rules_use(open_page, tmp_path, example_aid):
    """Even in a sentence that no test patient is told."""
    lacking = opened(open_page, example_aid, tmp_path).evaluate(
        """() => {
            const {definitions} = JSON.parse(document.getElementById('content').textContent), known = new Set();
            const used = [], look = part => {
                if (Array.isArray(part) && part[0] === 'Attribute') used.push(part[2]);
                if (part?.$ === 'native' && !(part.value in NATIVE)) used.push(`native ${part.value}`);
                if (part && typeof part === 'object') Object.values(part).forEach(look);
            };
            look(definitions);
            for (const {fields = [], properties = [], methods = [], globals = []} of Object.values(definitions)) {
                const members = globals.flatMap(([, own]) => Object.keys(own ?? {}));
                members.push(...fields, ...[...properties, ...methods].map(([own]) => own));
                for (const name of members) known.add(name);
            }
            const own = {...METHODS, ...phrase(''), ...NATIVE.math, ...NATIVE.re, ...Reader.prototype.forRules()};
            return [used.length > 500, used.filter(name => !known.has(name) && !(name in own))];
        }"""
    )
    assert lacking == [True, []]
