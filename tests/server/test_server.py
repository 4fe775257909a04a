"""Who may enter, and where the server may listen. No test here opens a port."""

import logging
import socket
import time
import tomllib

import pytest

from dtr_core.ui import hosting
from dtr_core.ui.server import launch as server
from dtr_core.ui.server.exposure import is_local, is_loopback
from dtr_core.ui.server.sign_in import Access, find_sign_in, read_sign_in
from dtr_core.ui.shared import keeping
from dtr_core.ui.shared.state import Workspace
from tests.support import ROOT, SIGN_IN, refusal


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "dtr.example", "localhost.example"])
def test_listening_widely_needs_sign_in_or_a_proxy(host, tmp_path, monkeypatch):
    monkeypatch.setattr(server.runpy, "run_module", lambda *_, **__: pytest.fail("The server was started."))
    assert "without sign-in" in refusal(server.launch, host, 8501, None, None, False, ["dtr.example"], False)
    (tmp_path / "in.toml").write_text(SIGN_IN, encoding="utf-8")
    for sign_in, proxy in ((tmp_path / "in.toml", False), (None, True)):
        arguments = server.streamlit_arguments(host, 8501, sign_in, proxy, ["dtr.example"])
        assert {f"--server.address={host}", "--server.allowedHosts=dtr.example"} <= set(arguments)


def test_half_a_sign_in_is_an_error(tmp_path):
    (tmp_path / "in.toml").write_text(SIGN_IN.split("[access]")[0], encoding="utf-8")
    assert 'lacks "access"' in refusal(server.streamlit_arguments, "127.0.0.1", 8501, tmp_path / "in.toml", False, [])
    (tmp_path / "in.toml").write_text("[access]", encoding="utf-8")
    assert 'lacks "auth"' in refusal(find_sign_in, [tmp_path / "in.toml"])
    (tmp_path / "in.toml").write_text("other = 1", encoding="utf-8")
    assert "lacks" in refusal(read_sign_in, tmp_path / "in.toml")


def test_only_no_file_or_another_programs_secrets_mean_no_sign_in(tmp_path):
    (tmp_path / "other.toml").write_text('[database]\npassword = "x"', encoding="utf-8")
    (tmp_path / "in.toml").write_text(SIGN_IN, encoding="utf-16")
    assert find_sign_in([tmp_path / "absent.toml", tmp_path / "other.toml"]) is None
    assert find_sign_in([tmp_path / "in.toml", tmp_path / "other.toml"]).auth.client_id == "dtr"


@pytest.mark.parametrize(
    ("change", "local"),
    [
        ({}, True),
        ({"headers": {"Host": "[::1]:8501"}, "visitor": "127.0.0.2"}, True),
        ({"address": None}, False),
        ({"names": ["localhost", "dtr.example"]}, False),
        ({"names": ["*"]}, False),
        ({"visitor": "192.0.2.1"}, False),
        ({"headers": {"Host": "dtr.example"}}, False),
        ({"headers": {"Host": "localhost:8501", "Origin": "https://dtr.example"}}, False),
        ({"headers": {"Host": "localhost:8501", "X-Forwarded-For": "192.0.2.1"}}, False),
    ],
)
def test_a_proxy_in_front_of_loopback_is_not_local(change, local):
    plain = {"address": "127.0.0.1", "names": ["localhost"], "visitor": None, "headers": {"Host": "localhost:8501"}}
    assert is_local(**plain | change) == local


@pytest.mark.parametrize(
    ("user", "role"),
    [
        ({"email": "analyst@CLINIC.example", "email_verified": True}, "analyst"),
        ({"email": "nurse@clinic.example"}, "clinician"),
        ({"email": "analyst@clinic.example", "email_verified": False}, None),
        ({"email": "analyst@clinic.example", "email_verified": "false"}, None),
        ({"email": "analyst@clinic.example", "xms_edov": False}, None),
        ({"email": "analyst@clinic.example", "xms_edov": "1"}, "analyst"),
        ({"email": "nurse@notclinic.example"}, None),
        ({"email": "nurse@clinic.example@other.example"}, None),
        ({}, None),
    ],
)
def test_roles(user, role):
    assert Access(**tomllib.loads(SIGN_IN)["access"]).role_of(user) == role


def test_privacy_settings():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text(encoding="utf-8"))
    assert is_loopback(config["server"]["address"])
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


def test_access_by_subject_or_group():
    access = Access(analysts=("sub:Ab1",), clinicians=("group:Ward 3",))
    assert access.role_of({"sub": "Ab1"}) == "analyst"
    assert access.role_of({"sub": "x", "groups": ["Ward 3"], "email": "a@b", "xms_edov": False}) == "clinician"
    assert [access.role_of(user) for user in ({"sub": "ab1"}, {"groups": "Ward"}, {"email": "sub:Ab1"})] == [None] * 3
    assert 'sent no email address. Ask the person who runs this dashboard to add "sub:x"' in access.refusal(
        {"sub": "x", "iat": time.time()}
    )


@pytest.mark.parametrize(("hours_ago", "role"), [(11.9, "analyst"), (12.1, None), (None, None)])
def test_a_sign_in_lasts_a_working_day(hours_ago, role):
    user = {"sub": "a", "is_logged_in": True, "iat": hours_ago and time.time() - 3600 * hours_ago}
    assert Access(analysts=("sub:a",)).admitted(user) == role


def test_the_work_of_those_who_left_is_bounded_in_time_number_and_size(monkeypatch):
    def left(count, size):
        return [keeping.Kept(Workspace(content=bytes(size)), ("me",), "", -minute * 60) for minute in range(count)]

    assert not keeping.overdue(left(5, 10), 55 * 60)
    assert [kept.last_seen for kept in keeping.overdue(left(5, 10), 57.5 * 60)] == [-180, -240]
    assert len(keeping.overdue(left(30, 10), 0)) == 10
    assert keeping.overdue([keeping.Kept(Workspace(), None, "", 0)], 0)
    monkeypatch.setattr(keeping, "MOST_BYTES", 35)
    assert len(keeping.overdue(left(5, 10), 0)) == 2
