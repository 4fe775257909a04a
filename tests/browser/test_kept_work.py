"""A reload, a lost connection and saved work."""

import time

from playwright.sync_api import expect

from benchmarks.browser import click_text, download, enter, go_to, press, settle, upload, visit
from benchmarks.servers import dashboard
from dtr_core.trial.example import example_table

ANALYSED = "1,000 patients are analysed"


def work_on(page, url, table):
    visit(page, f"{url}/data")
    upload(page, "Upload a trial", table.to_csv(index=False).encode())
    click_text(page, "Higher")
    press(page, "Confirm and analyse")
    go_to(page, "Intervals")
    enter(page, "Content (γ)", 0.8)
    go_to(page, "Publish")
    enter(page, "Title", "Which first step?")


def expect_the_work(page):
    expect(page.get_by_label("Content (γ)", exact=True)).to_have_value("0.8")
    go_to(page, "Publish")
    expect(page.get_by_label("Title", exact=True)).to_have_value("Which first step?")


def test_work_outlasts_a_reload_and_streamlits_session_and_is_nobody_elses(open_page, table):
    with dashboard(environment={"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "1"}) as server:
        page, stranger = open_page(), open_page()
        work_on(page, server.url, table)
        page.reload()
        settle(page)
        expect_the_work(page)
        page.goto("about:blank")
        time.sleep(4)
        visit(stranger, f"{server.url}/intervals")
        expect(stranger.get_by_text("This needs a trial")).to_be_visible()
        visit(page, f"{server.url}/intervals")
        expect_the_work(page)
        (key,) = (one for one in page.context.cookies() if one["name"] == "dtr_browser")
        assert key["httpOnly"]
        assert not any(key["value"] in url for url in open_page.urls)
        press(page, "Clear my data")
        visit(page, f"{server.url}/intervals")
        expect(page.get_by_text("This needs a trial")).to_be_visible()


def test_saved_work_is_restored_and_another_export_is_told(open_page, server, table):
    page = open_page()
    work_on(page, server.url, table)
    go_to(page, "Data")
    click_text(page, "Save my work, or open saved work")
    saved = download(page, "Save my work")
    assert str(table["y"][0]).encode() not in saved
    page = open_page()
    visit(page, f"{server.url}/data")
    upload(page, "Upload a trial", table.to_csv(index=False).encode())
    click_text(page, "Save my work, or open saved work")
    upload(page, "Open saved work", saved)
    expect(page.get_by_text(ANALYSED)).to_be_visible()
    expect(page.get_by_text("This export is not")).to_have_count(0)
    go_to(page, "Intervals")
    expect_the_work(page)
    go_to(page, "Data")
    upload(page, "Upload a trial", table.head(900).assign(extra=1).to_csv(index=False).encode())
    click_text(page, "Save my work, or open saved work")
    upload(page, "Open saved work", saved)
    for words in ("It has 900 rows, and had 1,000.", 'It adds "extra".', "The analysed values differ"):
        expect(page.get_by_text(words)).to_be_visible()


def test_behind_a_proxy_the_next_person_at_the_browser_gets_nothing(open_page, table):
    with dashboard("--behind-proxy") as server:
        page = open_page()
        visit(page, f"{server.url}/data")
        upload(page, "Upload a trial", table.to_csv(index=False).encode(), "private.csv")
        expect(page.get_by_text("private.csv")).to_be_visible()
        page.goto("about:blank")
        page.go_back()
        expect(page.get_by_text("Upload a file with each patient's")).to_be_visible()
        upload(page, "Upload a trial", table.to_csv(index=False).encode(), "private.csv")
        following = page.context.new_page()
        page.close()
        visit(following, f"{server.url}/data")
        expect(following.get_by_text("Upload a file with each patient's")).to_be_visible()
        expect(following.get_by_text("private.csv")).to_have_count(0)


def test_two_tabs_each_get_their_own_work_on_back(open_page, server, table):
    first = open_page()
    pages = {"first.csv": first, "second.csv": first.context.new_page()}
    for name, page in pages.items():
        visit(page, f"{server.url}/data")
        upload(page, "Upload a trial", table.to_csv(index=False).encode(), name)
    for page in pages.values():
        page.goto("about:blank")
        time.sleep(2.5)  # So that the server sees the second leave last.
    for name, page in pages.items():
        page.go_back()
        expect(page.locator(".chip")).to_contain_text(name)
    following = first.context.new_page()
    first.close()
    time.sleep(0.5)
    visit(following, f"{server.url}/data")
    expect(following.locator(".chip")).to_contain_text("first.csv")


def test_saved_work_that_does_not_fit_the_export_says_why(open_page, server):
    page = open_page()
    visit(page, f"{server.url}/data")
    press(page, "Open the example")
    click_text(page, "Save my work, or open saved work")
    saved = download(page, "Save my work")
    table = example_table()
    table.loc[0, "qids_exit"] = 29
    upload(page, "Upload a trial", table.to_csv(index=False).encode())
    if not page.get_by_text("Open saved work", exact=True).is_visible():
        click_text(page, "Save my work, or open saved work")
    upload(page, "Open saved work", saved)
    expect(page.get_by_text("was not opened")).to_contain_text('row 2: "29')
