"""What the server does around the pages: headers, logs, errors, and forgetting users who have left."""

import asyncio
import gc
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import streamlit as st
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from streamlit import net_util, runtime

from dtr_core.errors import InputError, without_values
from dtr_core.ui.shared import show, state

# The browser may fetch from this server alone, whatever text finds its way into a page.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'",
    "Referrer-Policy": "no-referrer",
}


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def add(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if "/media/" in scope["path"]:
                    headers["Cache-Control"] = "no-store"
            await send(message)

        await app(scope, receive, add)

    return serve


MIDDLEWARE = [Middleware(_with_headers)]


def keep_values_out_of_logs() -> None:
    """An exception's message may quote a patient's value, so every logger gets only its type and place."""
    make_record = logging.getLogRecordFactory()

    def make_safe_record(*arguments: Any, **options: Any) -> logging.LogRecord:
        record = make_record(*arguments, **options)
        given = record.args if isinstance(record.args, tuple) else ()
        found = (record.exc_info[1] if record.exc_info else None, record.msg, *given)
        if error := next((item for item in found if isinstance(item, BaseException)), None):
            record.msg, record.args, record.exc_info = f"{record.name}: {without_values(error)}", (), None
        return record

    logging.setLogRecordFactory(make_safe_record)


def never_look_up_addresses() -> None:
    """On meeting an unknown origin, Streamlit would ask an outside service for this machine's address."""
    for name in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, name, lambda: None)


def on_script_error(error: Exception) -> bool:
    if isinstance(error, InputError):
        show.notice("error", str(error))
    else:
        logging.getLogger("dtr").error("Unexpected error", exc_info=error)
        show.notice("error", "Something went wrong. Your data and choices are kept, so you can try again or carry on.")
    return True


async def _forget_the_departed() -> None:
    """Streamlit drops a closed session only when another one comes or goes, which on a quiet server is never."""
    # A little sooner than Streamlit's own limit, past which it can no longer be asked to close the session.
    patience = 0.9 * st.get_option("server.disconnectedSessionTTL")
    owed = 0
    while True:
        await asyncio.sleep(min(2, patience / 20 + 0.05))
        server, now = runtime.get_instance(), time.monotonic()
        for session in list(state.OPEN):
            if server.is_active_session(session):
                state.OPEN[session].last_seen = now
            elif now - state.OPEN[session].last_seen > patience:
                state.OPEN.pop(session).wipe()
                server.close_session(session)
        # Twice, a tick apart, because the page that was on screen holds on to its data until it is redrawn.
        owed = 2 if state.DROPPED.is_set() else owed
        state.DROPPED.clear()
        if owed:
            gc.collect()
            owed -= 1


@asynccontextmanager
async def lifespan(_: Any) -> AsyncIterator[None]:
    keep_values_out_of_logs()
    never_look_up_addresses()
    sweeper = asyncio.create_task(_forget_the_departed())
    yield
    sweeper.cancel()
    for workspace in state.OPEN.values():
        workspace.wipe()
