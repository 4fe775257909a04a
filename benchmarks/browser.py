"""Start the dashboard on loopback and drive it in Chromium. The browser tests use this too."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, expect

# DTR_COMMAND points at another installation, such as a wheel's.
DTR = os.environ.get("DTR_COMMAND") or shutil.which("dtr", path=Path(sys.executable).parent) or "dtr"
CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
LAUNCH: dict[str, Any] = {
    "executable_path": CHROMIUM,
    "args": [
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ],
}
expect.set_options(timeout=40_000)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass(frozen=True)
class Server:
    url: str
    pid: int
    log: Path


@contextmanager
def running(command: Sequence[Any], port: int, environment: Mapping[str, str] | None = None) -> Iterator[Server]:
    """Run a server from an empty folder, until the block ends."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("wb") as log:
        env = {**os.environ, **(environment or {})}
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=log, stderr=log, env=env)
        try:
            deadline = time.monotonic() + 90
            while True:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The server did not start:\n{Path(log.name).read_text(encoding='utf-8')}")
                time.sleep(0.05)
            yield Server(f"http://localhost:{port}", process.pid, Path(log.name))
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def dashboard(*options: Any, port: int = 0, environment: Mapping[str, str] | None = None) -> Iterator[Server]:
    port = port or free_port()
    with running([DTR, "app", "--no-browser", "--port", port, *options], port, environment) as server:
        yield server


# Streamlit shows no sign of work until the server answers a request to rerun, so the requests are watched instead.
_WATCH = """() => {
    window.calmSince = 0;
    if ('unanswered' in window) return;
    window.unanswered = false;
    const send = WebSocket.prototype.send, rerun = 0x5a;  // The protobuf tag of BackMsg.rerun_script.
    WebSocket.prototype.send = function (message) {
        if (message[0] === rerun) {
            window.unanswered = true;
            this.addEventListener('message', () => { window.unanswered = false; }, {once: true});
        }
        send.call(this, message);
    };
}"""
# The page can jump as an expander finishes opening, and a click that spans the jump is lost without an error.
_CALM = """() => {
    const busy = window.unanswered
        || document.querySelector('[data-testid=stApp]')?.dataset.testScriptState !== 'notRunning'
        || document.querySelector('[data-stale=true], [data-testid=stSkeleton]');
    const moving = document.getAnimations().some(
        motion => motion.playState === 'running' && isFinite(motion.effect.getComputedTiming().endTime));
    window.calmSince = busy ? 0 : window.calmSince || performance.now();
    return !busy && !moving && performance.now() - window.calmSince > 350;
}"""


def settle(page: Page) -> None:
    """Wait until the server has answered, its script has ended, and nothing on the page is stale or moving."""
    page.evaluate(_WATCH)
    page.wait_for_function(_CALM, polling=30, timeout=90_000)


def visit(page: Page, url: str) -> None:
    page.goto(url)
    page.locator("h1").first.wait_for(timeout=60_000)
    settle(page)


def go_to(page: Page, name: str) -> None:
    page.get_by_test_id("stSidebarNav").get_by_role("link", name=name, exact=True).click()
    page.wait_for_url(f"**/{name.lower()}")
    settle(page)


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).first.click()
    settle(page)


def click_text(page: Page, text: str) -> None:
    page.get_by_text(text, exact=True).first.click()
    settle(page)


def choose(page: Page, label: str, option: str) -> None:
    box = page.get_by_role("combobox", name=label).first
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option).first.click()
    page.locator("h1").first.click()
    settle(page)


def enter(page: Page, label: str, value: Any) -> None:
    box = page.get_by_label(label, exact=True).first
    box.fill(str(value))
    box.press("Enter")
    settle(page)


def upload(page: Page, label: str, content: bytes, name: str = "trial.csv") -> None:
    field = page.get_by_test_id("stFileUploader").filter(has_text=label).locator("input[type=file]")
    handle = field.element_handle()
    field.set_input_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})
    # The uploader is replaced by an empty one once the file has been taken.
    page.wait_for_function("field => !field.isConnected", arg=handle, timeout=90_000)
    settle(page)


def download(page: Page, name: str) -> bytes:
    button = page.get_by_role("button", name=name, exact=True)
    button.wait_for(timeout=90_000)
    settle(page)
    with page.expect_download() as started:
        button.click()
    return started.value.path().read_bytes()
