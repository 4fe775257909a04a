"""Keep each user's workspace through a reload or a lost connection, and no longer than the operator allows."""

import math
import os
import secrets
import threading
import time
from dataclasses import dataclass, field

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dtr_core.ui.server.launch import KEEP_MINUTES, KEEP_VARIABLE, PROXY_VARIABLE
from dtr_core.ui.shared import state, tabs

# It holds a random key that tells browsers apart, and lasts until the browser is closed.
BROWSER_COOKIE = "dtr_browser"
# Of the work of users who have left, the oldest goes first beyond this many, or this many bytes of files and tables.
MOST_LEFT, MOST_BYTES = 20, 500_000_000


@dataclass(eq=False)
class Kept:
    """The `owner` is the browser's key and the user's identity. Work without one is never taken up again.

    `tab` is a random name that the browser tab which shows the work remembers.
    """

    workspace: state.Workspace
    owner: tuple[str, ...] | None
    session: str
    last_seen: float = field(default_factory=time.monotonic)
    tab: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def size(self) -> int:
        work = self.workspace
        return len(work.content or b"") + (16 * work.reading.table.size if work.reading else 0)

    @property
    def has_work(self) -> bool:
        return self.size > 0 or bool(self.workspace.aid)


KEPT: list[Kept] = []
# Sessions whose work was taken up by another. What their widgets hold, such as a patient's values, must go.
_ABANDONED: list[str] = []
_LOCK = threading.Lock()


def minutes() -> float:
    """A setting that cannot be read keeps nothing."""
    try:
        given = float(os.environ.get(KEEP_VARIABLE) or KEEP_MINUTES)
    except ValueError:
        return 0
    return given if 0 <= given < math.inf else 0


def _is_connected(session: str) -> bool:
    return runtime.exists() and runtime.get_instance().is_active_session(session)


def _owner() -> tuple[str, ...] | None:
    """None where a proxy signs users in: people who share a browser cannot then be told apart."""
    key = st.context.cookies.get(BROWSER_COOKIE)
    if not isinstance(key, str) or len(key) <= 40:
        return None
    if st.user.get("is_logged_in"):
        return key, str(st.user.get("iss")), str(st.user.get("sub"))
    return None if os.environ.get(PROXY_VARIABLE) == "1" else (key,)


def _left_by(owner: tuple[str, ...] | None) -> list[Kept]:
    return [kept for kept in KEPT if owner and kept.owner == owner and not _is_connected(kept.session)]


def _claimed(left: list[Kept], tab: str) -> Kept | None:
    """A tab gets its own work back, and no other tab's. A new tab gets the work that was left last."""
    if tab:
        return next((kept for kept in left if kept.tab == tab), None)
    return max(left, key=lambda kept: (kept.has_work, kept.last_seen), default=None)


def admit() -> Kept | None:
    """Give a user whom the gate has let in the work that they left, or else a new workspace.

    None until the browser has said which tab this is. Work that another tab still shows stays with that tab.
    """
    context = get_script_run_ctx()
    session = context.session_id if context else ""
    owner = _owner()
    with _LOCK:
        current = next((kept for kept in KEPT if kept.session == session), None)
        has_left_work = bool(_left_by(owner))
    if current and state.is_admitted():
        return current
    tab = tabs.ask_name() if has_left_work else ""
    if tab is None:
        return None
    with _LOCK:
        if kept := _claimed(_left_by(owner), tab):
            _ABANDONED.append(kept.session)
            kept.session = session
        else:
            kept = Kept(state.Workspace(), owner, session)
            KEPT.append(kept)
        st.session_state["workspace"] = kept.workspace
    return kept


def clear() -> None:
    """This tab's work, and any that the same user left in tabs that are now closed."""
    state.clear()
    for kept in _left_by(_owner()):
        kept.workspace.wipe()


def overdue(left: list[Kept], now: float) -> list[Kept]:
    """Of the work of those who have left, what has no owner, has waited too long or has no room."""
    found = [kept for kept in left if kept.owner is None]
    count = size = 0
    for kept in sorted((kept for kept in left if kept.owner), key=lambda one: -one.last_seen):
        count += kept.has_work
        size += kept.size
        if now - kept.last_seen > 60 * minutes() or count > MOST_LEFT or (size > MOST_BYTES and count > 1):
            found.append(kept)
    return found


def sweep() -> None:
    """Streamlit drops a closed session only when another one comes or goes, which on a quiet server is never."""
    # A little sooner than Streamlit's own limit, past which it can no longer be asked to close the session.
    now, patience = time.monotonic(), 0.9 * st.get_option("server.disconnectedSessionTTL")
    with _LOCK:
        for kept in KEPT:
            kept.last_seen = now if _is_connected(kept.session) else kept.last_seen
        left = [kept for kept in KEPT if kept.last_seen < now]
        dropped = overdue(left, now)
        for kept in left:
            if kept in dropped or now - kept.last_seen > patience:
                runtime.get_instance().close_session(kept.session)
        while _ABANDONED:
            runtime.get_instance().close_session(_ABANDONED.pop())
        for kept in dropped:
            KEPT.remove(kept)
            kept.workspace.wipe()
