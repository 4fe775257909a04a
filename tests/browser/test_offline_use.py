"""The offline page in a clinician's hands."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.accessibility import reach, serious
from tests.browser.offline import compare_random_patients, enter, opened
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
    expect(page.locator(".line .people i")).to_have_count(400)
    reach(page, page.locator(".q-goal summary").first, "Enter")
    reach(page, page.get_by_role("radio", name="Depression score"), "Space", "ArrowRight")
    expect(page.locator("pre")).to_contain_text("What matters most to the patient: Side-effect burden")
    counts = re.findall(r"About (\d+) in 100 reach the goal of 5", page.inner_text("main"))
    reach(page, page.get_by_role("button", name="Print"), "Enter")
    expect(page).to_have_title("printed")
    reach(page, page.get_by_label("Language"), "ArrowDown")
    assert re.findall(r"Cerca de (\d+) de cada 100 alcanzan la meta de 5", page.text_content("main")) == counts != []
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
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    expect(page.locator(".bar")).to_have_count(4)


COME_BACK = (("decision", 1), ("fact-0", 2), ("fact-1", 2), ("fact-2", "27"))
TEXT = "() => document.querySelector('main').innerText"


def test_every_printed_sheet_says_whom_it_is_for(either, tmp_path, milder_aid):
    page = opened(either, milder_aid, tmp_path)
    enter(page, *COME_BACK)
    page.evaluate("() => document.getElementById('leaning-1').click()")
    (text,) = pdf_text(page.pdf(format="A4"))
    assert all(words in text for words in ("Few people in the trial", "Funding", "☒ Switch", "My questions"))
    assert not any(words in text for words in ("Next patient", "Large type", "For the clinician", "We are 95%"))
    page.evaluate("() => document.querySelectorAll('.more').forEach(own => { own.open = true; })")
    sheets = pdf_text(page.pdf(format="A4"))
    assert len(sheets) > 1
    for sheet in sheets:
        assert re.search("Depression: the next step · Decision 2.*First step: Switch.*step: 27 · Synthetic", sheet)


def test_no_mark_rests_on_a_background(either, tmp_path, example_aid):
    page = opened(either, example_aid, tmp_path)
    enter(page, ("fact-0", 1))
    page.evaluate("() => document.querySelectorAll('details').forEach(own => { own.open = true; })")
    marks = [
        ".bar",
        ".track .median",
        ".box",
        ".whisker",
        ".filled",
        ".span div",
        ".reaches::before",
        ".reaches::after",
    ]
    widest = page.evaluate(
        """marks => marks.map(mark => {
            const [name, part] = mark.split('::');
            const style = getComputedStyle(document.querySelector(name), part && `::${part}`);
            return Math.max(parseFloat(style.borderTopWidth), parseFloat(style.borderLeftWidth));
        })""",
        marks,
    )
    assert min(widest) >= 3


def test_the_first_screen_has_the_options_the_chance_and_the_ranges(either, tmp_path, example_aid):
    page = opened(either, example_aid, tmp_path)
    page.set_viewport_size({"width": 1366, "height": 768})
    before = page.evaluate(TEXT)
    assert all(words in before for words in ("has not helped enough", "Augment", "add a second one"))
    enter(page, ("fact-0", 1))
    assert page.evaluate("() => document.querySelector('.ranges').getBoundingClientRect().bottom") < 768


def test_an_open_row_stays_open_and_a_mark_does_not_outlast_the_patient(either, tmp_path, example_aid):
    page = opened(either, example_aid, tmp_path)
    enter(page, ("fact-0", 1))
    page.evaluate("() => ['.q-goal summary', '#leaning-0'].forEach(own => document.querySelector(own).click())")
    assert "leaning: Augment" in enter(page, ("goal-0", "8"))[1]
    assert "reach the goal of 8 or lower" in page.evaluate(TEXT)
    page.evaluate("() => document.getElementById('next').click()")
    assert "leaning" not in enter(page, ("fact-0", 1))[1]
    assert page.evaluate("() => document.querySelectorAll('input[type=radio]:checked').length") == 0


def test_no_choice_is_told_before_the_other_facts_are_in(either, tmp_path, example_aid):
    page = opened(either, example_aid, tmp_path)
    assert "did not go on" in enter(page, ("decision", 1), ("fact-2", "3"))[0]
    assert "did not go on" not in enter(page, ("fact-2", "6"))[0]


def test_on_a_phone_the_options_stand_side_by_side(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path, viewport={"width": 375, "height": 700})
    enter(page, ("fact-0", 1))
    one, other = (own.bounding_box() for own in page.locator(".q-goal .line .people").all()[:2])
    assert one["y"] == other["y"]
    assert one["x"] + one["width"] < other["x"] < other["x"] + other["width"] <= 375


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


def test_texts_stay_text(either, tmp_path):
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
    page = opened(either, aid, tmp_path)
    assert compare_random_patients(page, aid, 12)
    found = page.evaluate(
        "() => [document.querySelector('h1').textContent, document.title, document.scripts.length, "
        "document.images.length]"
    )
    assert found == [texts["title"], texts["title"], 2, 0]


def test_without_its_script_it_says_what_to_do(open_page, tmp_path, example_aid):
    page = opened(open_page, example_aid, tmp_path, "es", java_script_enabled=False)
    assert re.search("necesita JavaScript.*Firefox 78", page.inner_text("main"))
