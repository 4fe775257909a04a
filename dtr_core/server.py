"""Start the dashboard, and decide who may use it."""

import ipaddress
import os
import runpy
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict, Field

from dtr_core.aid.decision_aid import read_aid
from dtr_core.data.records import Record, TomlRecord, checked
from dtr_core.errors import InputError, quoted

Role = Literal["analyst", "clinician"]

# How `launch` speaks to the dashboard's scripts.
AID_VARIABLE = "DTR_AID"
PROXY_VARIABLE = "DTR_BEHIND_PROXY"
SIGN_IN_VARIABLE = "DTR_SIGN_IN"

EXPOSED = (
    "The dashboard holds patient data, so it will not listen beyond this machine without sign-in. "
    "Set up sign-in with --sign-in FILE or, if a proxy in front signs users in, say so with --behind-proxy."
)


class Access(Record):
    """Email addresses. An entry that starts with @ admits a whole domain."""

    analysts: tuple[str, ...] = ()
    clinicians: tuple[str, ...] = ()

    def role_of(self, user: Mapping[str, Any]) -> Role | None:
        email = str(user.get("email") or "")
        # Only ASCII is folded: other letters can fold into someone else's address.
        if email.count("@") != 1 or not email.isascii() or str(user.get("email_verified", True)).lower() != "true":
            return None
        names = {email.lower(), email[email.index("@") :].lower()}
        if names & {entry.strip().lower() for entry in self.analysts}:
            return "analyst"
        return "clinician" if names & {entry.strip().lower() for entry in self.clinicians} else None


class _Provider(Record):
    model_config = ConfigDict(extra="allow")

    redirect_uri: str
    cookie_secret: str = Field(min_length=32)
    client_id: str
    client_secret: str
    server_metadata_url: str


class SignIn(TomlRecord):
    model_config = ConfigDict(extra="ignore")

    auth: _Provider
    access: Access


def sign_in_from(secrets: Mapping[str, Any]) -> SignIn | None:
    """None if sign-in is not asked for. If it is, anything amiss is an error, so that a slip never opens the door."""
    if "auth" in secrets or "access" in secrets or os.environ.get(SIGN_IN_VARIABLE):
        return checked(SignIn, secrets, "The sign-in file")
    return None


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def dashboard_folder() -> Path:
    """The folder of app.py and pages/: inside the package if it came from a wheel, and else the checkout."""
    package = Path(__file__).parent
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
        SignIn._read(sign_in, "The sign-in file")
    if not is_loopback(host) and not (sign_in or behind_proxy):
        raise InputError(EXPOSED)
    if public_names and not (sign_in or behind_proxy):
        raise InputError(f"--public-name is for a shared dashboard. {EXPOSED}")
    if not is_loopback(host) and not public_names:
        raise InputError("Add --public-name NAME, the host name that users will type, so that other names are refused.")
    arguments = ["run", str(dashboard_folder() / "app.py"), f"--server.address={host}", f"--server.port={port}"]
    arguments += ["--browser.gatherUsageStats=false", f"--browser.serverAddress={(public_names or ['localhost'])[0]}"]
    names = dict.fromkeys(["localhost", "127.0.0.1", *([host] if is_loopback(host) else []), *public_names])
    arguments += [f"--server.allowedHosts={name}" for name in names]
    arguments += [f"--server.corsAllowedOrigins=https://{name}" for name in public_names]
    return [*arguments, f"--secrets.files={sign_in.resolve()}"] if sign_in else arguments


def launch(
    host: str,
    port: int,
    aid: Path | None,
    sign_in: Path | None,
    behind_proxy: bool,
    public_names: Sequence[str],
    browser: bool,
) -> None:
    """Become the dashboard's server."""
    arguments = streamlit_arguments(host, port, sign_in, behind_proxy, public_names)
    if aid:
        read_aid(aid)
    if is_loopback(host) and _answers(host, port):
        raise InputError(f"Port {port} on {quoted(host)} is in use. Choose another with --port.")
    os.environ[AID_VARIABLE] = str(aid.resolve()) if aid else ""
    os.environ[PROXY_VARIABLE] = "1" if behind_proxy else ""
    os.environ[SIGN_IN_VARIABLE] = "1" if sign_in else ""
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if browser and has_screen and is_loopback(host):
        threading.Thread(target=_open_browser, args=(host, port), daemon=True).start()
    sys.argv = ["streamlit", *arguments]
    runpy.run_module("streamlit", run_name="__main__")
