"""Start the dashboard."""

import os
import runpy
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from dtr_core.errors import InputError, quoted
from dtr_core.output.files import read_bytes
from dtr_core.ui.server.exposure import EXPOSED, host_of, is_loopback
from dtr_core.ui.server.sign_in import read_sign_in

# How `launch` speaks to the dashboard's scripts.
AID_VARIABLE = "DTR_AID"
PROXY_VARIABLE = "DTR_BEHIND_PROXY"
SIGN_IN_VARIABLE = "DTR_SIGN_IN"
KEEP_VARIABLE = "DTR_KEEP_MINUTES"
KEEP_MINUTES = 60.0


def dashboard_folder() -> Path:
    """The folder of app.py and pages/: inside the package if it came from a wheel, and else the checkout."""
    package = Path(__file__).parents[2]
    return package / "_dashboard" if (package / "_dashboard").is_dir() else package.parent


def _answers(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=0.5).close()
    except OSError:
        return False
    return True


def _open_browser(host: str, port: int) -> None:
    for _ in range(300):
        if _answers(host, port):
            webbrowser.open(f"http://localhost:{port}" if host == "127.0.0.1" else f"http://{host}:{port}")
            return
        time.sleep(0.1)


def streamlit_arguments(
    host: str, port: int, sign_in: Path | None, behind_proxy: bool, public_names: Sequence[str]
) -> list[str]:
    """Refuses an open door. Flags are used because they outrank Streamlit's environment variables."""
    if sign_in:
        read_sign_in(sign_in)
    if not is_loopback(host) and not (sign_in or behind_proxy):
        raise InputError(EXPOSED)
    if public_names and not (sign_in or behind_proxy):
        raise InputError(f"--public-name is for a shared dashboard. {EXPOSED}")
    if not is_loopback(host) and not public_names:
        raise InputError("Add --public-name NAME, the host name that users will type, so that other names are refused.")
    hosts = [host_of(name) for name in public_names]
    if None in hosts:
        raise InputError("--public-name must be a host name, as in dtr.clinic.example or dtr.clinic.example:8443.")
    origins = [urlsplit(name if "//" in name else f"//{name}").netloc for name in public_names]
    arguments = ["run", str(dashboard_folder() / "app.py"), f"--server.address={host}", f"--server.port={port}"]
    arguments += ["--browser.gatherUsageStats=false", f"--browser.serverAddress={(hosts or ['localhost'])[0]}"]
    names = dict.fromkeys(["localhost", "127.0.0.1", *([host] if is_loopback(host) else []), *hosts])
    arguments += [f"--server.allowedHosts={name}" for name in names]
    arguments += [f"--server.corsAllowedOrigins=https://{name}" for name in origins]
    return arguments


def launch(
    host: str,
    port: int,
    aid: Path | None,
    sign_in: Path | None,
    behind_proxy: bool,
    public_names: Sequence[str],
    browser: bool,
    keep_minutes: float | None = None,
) -> None:
    """Become the dashboard's server."""
    arguments = streamlit_arguments(host, port, sign_in, behind_proxy, public_names)
    if aid:
        from dtr_core.aid.format import decode

        decode(read_bytes(aid))
    if is_loopback(host) and _answers(host, port):
        raise InputError(f"Port {port} on {quoted(host)} is in use. Choose another with --port.")
    os.environ[AID_VARIABLE] = str(aid.resolve()) if aid else ""
    os.environ[PROXY_VARIABLE] = "1" if behind_proxy else ""
    os.environ[SIGN_IN_VARIABLE] = str(sign_in.resolve()) if sign_in else ""
    if keep_minutes is not None:
        os.environ[KEEP_VARIABLE] = str(keep_minutes)
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if browser and has_screen and is_loopback(host):
        threading.Thread(target=_open_browser, args=(host, port), daemon=True).start()
    sys.argv = ["streamlit", *arguments]
    runpy.run_module("streamlit", run_name="__main__")
