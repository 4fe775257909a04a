"""Who may enter, and where the server may listen. No test here opens a port."""

import logging
import socket
import tomllib

import pytest

from dtr_core import server
from dtr_core.ui import hosting
from tests.support import ROOT, refusal

SIGN_IN = """
[auth]
redirect_uri = "https://dtr.example/oauth2callback"
cookie_secret = "0123456789abcdef0123456789abcdef"
client_id = "dtr"
client_secret = "secret"
server_metadata_url = "https://login.example/.well-known/openid-configuration"
[access]
analysts = ["Analyst@clinic.example"]
clinicians = ["@clinic.example"]
"""


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "dtr.example", "localhost.example"])
def test_listening_widely_needs_sign_in_or_a_proxy(host, tmp_path, monkeypatch):
    monkeypatch.setattr(server.runpy, "run_module", lambda *_, **__: pytest.fail("The server was started."))
    assert "without sign-in" in refusal(server.launch, host, 8501, None, None, False, ["dtr.example"], False)
    (tmp_path / "in.toml").write_text(SIGN_IN, encoding="utf-8")
    for sign_in, proxy in ((tmp_path / "in.toml", False), (None, True)):
        arguments = server.streamlit_arguments(host, 8501, sign_in, proxy, ["dtr.example"])
        assert {f"--server.address={host}", "--server.allowedHosts=dtr.example"} <= set(arguments)


def test_half_a_sign_in_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "in.toml").write_text(SIGN_IN.split("[access]")[0], encoding="utf-8")
    assert 'lacks "access"' in refusal(server.streamlit_arguments, "127.0.0.1", 8501, tmp_path / "in.toml", False, [])
    assert 'lacks "auth"' in refusal(server.sign_in_from, {"access": {}})
    monkeypatch.setenv(server.SIGN_IN_VARIABLE, "1")
    assert "lacks" in refusal(server.sign_in_from, {})


@pytest.mark.parametrize(
    ("user", "role"),
    [
        ({"email": "analyst@CLINIC.example", "email_verified": True}, "analyst"),
        ({"email": "nurse@clinic.example"}, "clinician"),
        ({"email": "analyst@clinic.example", "email_verified": False}, None),
        ({"email": "analyst@clinic.example", "email_verified": "false"}, None),
        ({"email": "nurse@notclinic.example"}, None),
        ({"email": "nurse@clinic.example@other.example"}, None),
        ({}, None),
    ],
)
def test_roles(user, role):
    assert server.sign_in_from(tomllib.loads(SIGN_IN)).access.role_of(user) == role


def test_privacy_settings():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text(encoding="utf-8"))
    assert server.is_loopback(config["server"]["address"])
    assert config["server"]["allowedHosts"] == ["localhost", "127.0.0.1"]
    assert (config["browser"]["gatherUsageStats"], config["client"]["showErrorDetails"]) == (False, "none")


def test_the_machines_address_is_never_looked_up(monkeypatch):
    from streamlit import net_util

    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("A socket was opened."))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("A name was looked up."))
    hosting.never_look_up_addresses()
    assert (net_util.get_external_ip(), net_util.get_internal_ip()) == (None, None)


def test_logs_give_an_errors_place_but_not_its_message(caplog):
    before = logging.getLogRecordFactory()
    hosting.keep_values_out_of_logs()
    try:
        float("MRN" + "4711")
    except ValueError as error:
        logging.getLogger("any").exception("failed")
        logging.getLogger("any").error("failed: %s", error)
    finally:
        logging.setLogRecordFactory(before)
    assert caplog.text.count("ValueError at test_server.py") == 2
    assert "MRN4711" not in caplog.text
