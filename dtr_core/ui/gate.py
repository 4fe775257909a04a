"""Who may enter. Nothing else is drawn until `role` says so."""

import os

import streamlit as st

from dtr_core import server
from dtr_core.errors import InputError
from dtr_core.ui import show, state


def _sign_in() -> server.SignIn | None:
    """Raises if the server is set up wrongly, including when it listens widely with no sign-in."""
    sign_in = server.sign_in_from(st.secrets.to_dict() if st.secrets.load_if_toml_exists() else {})
    # Under AppTest there is no server, and so no address.
    address = st.get_option("server.address") or ("localhost" if st.get_option("global.appTest") else None)
    if not (sign_in or server.is_loopback(address) or os.environ.get(server.PROXY_VARIABLE)):
        raise InputError(server.EXPOSED)
    return sign_in


def role() -> server.Role | None:
    try:
        sign_in = _sign_in()
    except InputError:
        return None
    if sign_in is None:
        return "analyst"
    return sign_in.access.role_of(st.user.to_dict()) if st.user.get("is_logged_in") else None


def sign_out_button() -> None:
    if st.user.get("is_logged_in") and st.button("Sign out"):
        state.clear()
        st.logout()


def door() -> None:
    st.title("DTR intervals")
    try:
        _sign_in()
    except InputError as error:
        show.notice("error", str(error))
        return
    if st.user.get("is_logged_in"):
        show.notice(
            "error", "This account is not on the list of users. Ask the person who runs this dashboard to add it."
        )
        sign_out_button()
    else:
        st.button("Sign in", on_click=st.login, type="primary")
