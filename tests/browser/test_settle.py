"""The wait that every other browser test relies on."""

import threading

import psutil

from benchmarks.browser import press, settle, visit


def test_it_outlasts_a_slow_server(open_page, server):
    page, process = open_page(), psutil.Process(server.pid)
    visit(page, f"{server.url}/data")
    process.suspend()
    stall = threading.Timer(2, process.resume)
    stall.start()
    try:
        press(page, "Open the example")
        assert page.get_by_text("patients are analysed").count() == 1
    finally:
        stall.join()


def test_it_outlasts_an_animation_but_not_an_endless_one(open_page, server):
    page = open_page()
    visit(page, server.url)
    page.locator("h1").evaluate(
        """title => {
            title.animate({opacity: [0.9, 1]}, {duration: 1e6, iterations: Infinity});
            window.growing = title.animate({height: ['0px', '50px']}, 1500);
        }"""
    )
    settle(page)
    assert page.evaluate("window.growing.playState") == "finished"
