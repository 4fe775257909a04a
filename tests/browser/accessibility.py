"""axe-core, and the keyboard."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def serious(page, context=None):
    # axe would fetch the style sheets itself.
    found = Axe().run(page, context, {"preload": False}).response
    assert found["passes"]
    return [
        (fault["id"], fault["nodes"][0]["html"][:200])
        for fault in found["violations"]
        if fault["impact"] in ("serious", "critical")
    ]


def reach(page, locator, *keys, after=lambda page: None):
    """Press Tab until the control has the focus, and then the keys."""
    for _ in range(70):
        if locator.evaluate("element => element === document.activeElement"):
            break
        page.keyboard.press("Tab")
    expect(locator).to_be_focused()
    for key in keys:
        page.keyboard.press(key)
        after(page)
