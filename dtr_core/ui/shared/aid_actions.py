"""What the buttons do to the workspace's decision aid."""

import io
from typing import Any

from dtr_core.aid import publishing
from dtr_core.aid.contents import Contents
from dtr_core.aid.format import decode
from dtr_core.aid.texts import fit_texts, read_texts
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.ui.shared import state
from dtr_core.ui.shared.actions import attempt
from dtr_core.ui.shared.working import working


def use_texts(content: bytes) -> None:
    work = state.workspace()
    assert work.live
    with attempt("texts"):
        work.texts = fit_texts(read_texts(io.BytesIO(content)), work.live.trial)
        work.aid = None
        state.renew("texts")


def publish(texts: Any, method: str = CALIBRATED.name, promise: Promise | None = None, asked: bool = False) -> Contents:
    work = state.workspace()
    assert work.live
    live, words = work.live, read_texts(texts)
    with working("Preparing the decision aid", asked) as progress:
        work.aid = publishing.publish(live, words, method, promise or Promise(), progress)
    work.texts = words
    state.renew("aid")
    return work.aid


def open_aid(content: bytes) -> None:
    work = state.workspace()
    with attempt("aid"):
        work.aid = decode(content)
        work.published = None
        work.first_patient = {}
        state.renew("aid", "patient")
