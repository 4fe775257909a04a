"""Put the page together: its data, its script and its styles, under a policy that allows nothing else."""

import base64
import hashlib
import itertools
import json
from importlib.resources import files
from typing import Any

from dtr_core.aid import context, lesson, preferences
from dtr_core.aid.consultation import Settings, assemble
from dtr_core.aid.contents import Contents
from dtr_core.aid.drawing import explainer, views
from dtr_core.aid.form import form
from dtr_core.aid.format import decode, encode
from dtr_core.aid.page import models
from dtr_core.aid.page.rules import Rules
from dtr_core.aid.presenting import view_models
from dtr_core.errors import InputError
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.output.markup import Html, notice, tag
from dtr_core.words.catalogue import check_language, for_script, languages, phrase

_SCRIPTS = (
    "numbers words values builtins rules columns scale distribution calibrated survival published reader together "
    "controls page"
)
_ENTRIES = (
    assemble,
    Settings,
    notice,
    context.record_note,
    explainer.one_hundred_people,
    explainer.two_intervals,
    preferences.questions,
    *(views.preamble, views.waiting, views.running_head, views.lead, views.results, views.choice_in_print, views.foot),
)


def _asset(package: str, name: str) -> str:
    return files(f"dtr_core.aid.{package}").joinpath(name).read_text(encoding="utf-8")


def _hashed(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _content(aid: Contents, language: str) -> dict[str, Any]:
    rules, asked = Rules(), form(aid, 1, language)
    listed, gammas, alphas = (list(field.names) for field in asked.settings)
    methods = [name for name in listed if name == DEFAULT_METHOD or models.can_read(aid.at(1).fits[name])]
    if aid.provenance.method not in methods:
        raise InputError(f"A page cannot show {aid.provenance.method}. Publish the aid again with {DEFAULT_METHOD}.")
    promises = list(itertools.starmap(Promise, itertools.product(gammas, alphas)))
    decisions = {}
    for stage in asked.decision.names:
        spoken = {code: rules.carry([form(aid, stage, code), view_models(aid, stage, code)]) for code in languages()}
        decisions[stage] = {**models.decision(aid, stage, methods, promises), "spoken": spoken}
    return {
        "language": language,
        "catalogues": {code: for_script(code) for code in languages()},
        "constants": models.constants(),
        "methods": methods,
        "decisions": decisions,
        "lessons": rules.carry([lesson.lesson(size, people) for size in lesson.SIZES for people in lesson.PEOPLE]),
        "firstLesson": [lesson.FIRST_SIZE, lesson.FIRST_PEOPLE],
        "entries": {entry.__name__: rules.carry(entry) for entry in _ENTRIES},
        "definitions": rules.definitions(),
    }


def page(aid: Contents, language: str) -> bytes:
    """It opens in the `language`, and has them all. It is made from the aid's file, and so can hold no more."""
    aid, language = aid if aid.read_from else decode(encode(aid).encode()), check_language(language)
    # Without a "<", no text can end the element that holds it.
    data = json.dumps(_content(aid, language), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    script = '"use strict";\n' + "\n".join(_asset("page", f"script/{name}.js") for name in _SCRIPTS.split())
    style = _asset("drawing", "drawing.css") + _asset("drawing", "box.css") + _asset("page", "page.css")
    policy = (
        f"default-src 'none'; script-src {_hashed(script)}; style-src {_hashed(style)}; img-src data:; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    title = form(aid, 1, language).title
    # Without an icon, a browser would ask an intranet's server for one.
    head = Html(
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
    )
    # The script takes this away. An old browser, a preview in an e-mail or a file that was cut short, leaves it.
    unstarted = tag("main", tag("h1", title), tag("p", phrase("ui_needs_script").text(language)), class_="dtr")
    scripts = tag("script", Html(data), type="application/json", id="content"), tag("script", Html(script))
    parts = tag("head", head, tag("title", title), tag("style", Html(style))), tag("body", unstarted, *scripts)
    # A browser's translation would send the page's text, and so a patient's facts, to an outside service.
    return f"<!doctype html>\n{tag('html', *parts, lang=language, translate='no')}\n".encode()
