"""Keep each user's workspace through a reload or a lost connection, and no longer than the operator allows."""

import math
import os
import threading
import time
from dataclasses import dataclass, field

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dtr_core.server.launch import KEEP_MINUTES, KEEP_VARIABLE
from dtr_core.ui.shared import state

# It holds a random key that tells browsers apart, and lasts until the browser is closed.
BROWSER_COOKIE = "dtr_browser"
# Of the work of users who have left, the oldest goes first beyond this many, or this many bytes of files and tables.
MOST_LEFT, MOST_BYTES = 20, 500_000_000


@dataclass(eq=False)
class Kept:
    """The `owner` is the browser's key and who signed in. Without a key, the work cannot be taken up again."""

    workspace: state.Workspace
    owner: tuple[str, ...] | None
    session: str
    last_seen: float = field(default_factory=time.monotonic)

    @property
    def size(self) -> int:
        work = self.workspace
        return len(work.content or b"") + (16 * work.reading.table.size if work.reading else 0)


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
    key = st.context.cookies.get(BROWSER_COOKIE)
    return (key, str(st.user.get("iss")), str(st.user.get("sub"))) if isinstance(key, str) and len(key) > 40 else None


def admit() -> None:
    """Give a user whom the gate has let in the work that they left, or else a new workspace.

    Work that another tab still shows stays with that tab.
    """
    context, owner = get_script_run_ctx(), _owner()
    session = context.session_id if context else ""
    with _LOCK:
        if state.is_admitted() and any(kept.session == session for kept in KEPT):
            return
        left = [kept for kept in KEPT if owner and kept.owner == owner and not _is_connected(kept.session)]
        if kept := max(left, key=lambda one: (one.size > 0 or bool(one.workspace.aid), one.last_seen), default=None):
            _ABANDONED.append(kept.session)
            kept.session = session
        else:
            KEPT.append(kept := Kept(state.Workspace(), owner, session))
        st.session_state["workspace"] = kept.workspace


def clear() -> None:
    """This tab's work, and any that the same user left in tabs that are now closed."""
    state.clear()
    owner = _owner()
    for kept in list(KEPT):
        if owner and kept.owner == owner and not _is_connected(kept.session):
            kept.workspace.wipe()


def overdue(left: list[Kept], now: float) -> list[Kept]:
    """Of the work of those who have left, what has waited too long or has no room."""
    found, count, size = [], 0, 0
    for kept in sorted(left, key=lambda one: -one.last_seen):
        count, size = count + (kept.size > 0 or bool(kept.workspace.aid)), size + kept.size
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
