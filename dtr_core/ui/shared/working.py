"""Long work shows its progress, and can be cancelled."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import streamlit as st

from dtr_core.checkpoints import watched_by
from dtr_core.ui.shared import show, state

# Seconds before a bar appears, and between its updates.
_PATIENCE, _TICK = 0.4, 0.15


@contextmanager
def working(task: str, asked: bool = False, in_callback: bool = False) -> Iterator[Callable[[float], None]]:
    """Cancel draws the page again, which Streamlit does by stopping the work when it next reports its progress.

    Work that cannot tell how far it is still stops, at its checkpoints. Work that a button `asked` for then simply is
    not asked for. Any other stays cancelled, and ends the page. A callback draws above the page, and so takes no
    place there unless its work is slow.
    """
    cancelled = state.workspace().cancelled
    if task in cancelled:
        show.notice("info", f"{task} was cancelled.")
        st.button("Start it again", on_click=cancelled.discard, args=(task,))
        st.stop()
    place = None if in_callback else st.empty()
    due = time.monotonic() + _PATIENCE
    bar = None
    done = 0.0

    def report(share: float) -> None:
        nonlocal due, bar, done, place
        done = share
        if time.monotonic() < due:
            return
        if bar is None:
            place = st.empty() if place is None else place
            with place.container(horizontal=True, vertical_alignment="center"):
                bar = st.empty()
                st.button("Cancel", key=f"cancel {task}", on_click=None if asked else cancelled.add, args=(task,))
        bar.progress(min(share, 1.0), show.label(task))
        due = time.monotonic() + _TICK

    if asked and not in_callback:
        due = 0
        report(0.0)
    try:
        with watched_by(lambda: report(done)):
            yield report
    finally:
        if bar is not None and place is not None:
            place.empty()
