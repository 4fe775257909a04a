"""What the server does around the pages: logs, errors, and forgetting users who have left."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from streamlit import net_util
from websockets import http11

from dtr_core.errors import InputError, without_values
from dtr_core.ui.shared import keeping, show, state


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


def allow_large_cookies() -> None:
    """A directory with many groups gives a sign-in whose cookies pass the 8 kB that a WebSocket's opening may have."""
    http11.MAX_LINE_LENGTH = max(http11.MAX_LINE_LENGTH, 32_768)


def on_script_error(error: Exception) -> bool:
    if isinstance(error, InputError):
        show.notice("error", str(error))
    else:
        logging.getLogger("dtr").error("Unexpected error", exc_info=error)
        show.notice("error", "Something went wrong. Your data and choices are kept, so you can try again or carry on.")
    return True


async def _forget_the_departed() -> None:
    owed, tick = 0, min(2, 3 * keeping.minutes() + 0.05)
    while True:
        await asyncio.sleep(tick)
        keeping.sweep()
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
    allow_large_cookies()
    sweeper = asyncio.create_task(_forget_the_departed())
    yield
    sweeper.cancel()
    for kept in keeping.KEPT:
        kept.workspace.wipe()
