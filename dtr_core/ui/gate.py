"""Who may enter. Nothing else is drawn until `role` says so."""

import logging
import os
from pathlib import Path

import streamlit as st

from dtr_core.errors import InputError
from dtr_core.ui.server.exposure import EXPOSED, is_local
from dtr_core.ui.server.launch import PROXY_VARIABLE, SIGN_IN_VARIABLE
from dtr_core.ui.server.sign_in import Role, SignIn, find_sign_in, read_sign_in
from dtr_core.ui.shared import keeping, show, state

# What the server found as it started: the sign-in, or why its file cannot be used. Removing the file changes neither.
_at_start: SignIn | str | None = None


def _from_files() -> SignIn | None:
    named = os.environ.get(SIGN_IN_VARIABLE)
    return read_sign_in(Path(named)) if named else find_sign_in(st.get_option("secrets.files"))


def start() -> None:
    """Read the sign-in file, and hand the provider to Streamlit, whose own reader takes a broken file for none."""
    global _at_start
    try:
        _at_start = _from_files()
    except InputError as error:
        _at_start = f"{error} Nobody can enter until it is mended and the server is restarted."
        logging.getLogger("dtr").error(_at_start)
    # Once it has been given secrets, even none, Streamlit reads no file itself.
    provider = {"auth": _at_start.auth.model_dump(mode="json")} if isinstance(_at_start, SignIn) else {}
    st.secrets.merge_programmatic_secrets(provider)


def started_with() -> SignIn | str | None:
    return _at_start


def _sign_in() -> SignIn | None:
    """None if no sign-in is needed. Raises if the server is set up wrongly."""
    if isinstance(_at_start, str):
        raise InputError(_at_start)
    if _at_start:
        return _at_start
    if _from_files():
        raise InputError("The sign-in file was not read when the server started. Restart the server from app.py.")
    address, names = st.get_option("server.address"), st.get_option("server.allowedHosts")
    local = is_local(address, names, st.context.ip_address, st.context.headers.to_dict())
    if not local and os.environ.get(PROXY_VARIABLE) != "1":
        raise InputError(EXPOSED)
    return None


def role() -> Role | None:
    try:
        sign_in = _sign_in()
    except InputError:
        return None
    if sign_in is None:
        return "analyst"
    return sign_in.access.admitted(st.user.to_dict())


def sign_out_button() -> None:
    if st.user.get("is_logged_in") and st.button("Sign out"):
        if state.is_admitted():
            keeping.clear()
        st.logout()


def door() -> None:
    st.title("DTR intervals")
    try:
        sign_in = _sign_in()
    except InputError as error:
        show.notice("error", str(error))
        return
    user = st.user.to_dict()
    if sign_in and user.get("is_logged_in"):
        show.notice("error", sign_in.access.refusal(user))
        if not sign_in.access.has_expired(user):
            sign_out_button()
            return
    st.button("Sign in", on_click=st.login, type="primary")
