"""Write and open a decision aid's file: its version, its checksum, and the content that `schema/` describes."""

import hashlib
import json
from dataclasses import replace
from typing import Any, Final

from dtr_core.aid.contents import Contents
from dtr_core.aid.schema.file import OutcomePart
from dtr_core.aid.schema.older import from_format_3, open_format_1, open_format_2, without_diverged
from dtr_core.aid.schema.part import UnknownPartError
from dtr_core.errors import InputError
from dtr_core.records import checked
from dtr_core.results.tables import Results

AID_FORMAT = 4
KIND: Final = "dtr-intervals decision aid"

_AGAIN = "Ask the analyst to publish it again."


def _checksum(content: dict[str, Any]) -> str:
    """Numbers are taken as floats, so that a tool which rewrites 1.0 as 1 does no damage."""
    plain = json.loads(json.dumps(content), parse_int=float, parse_float=lambda text: float(text) + 0.0)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _compact(content: dict[str, Any]) -> str:
    return json.dumps({**content, "checksum": _checksum(content)}, separators=(",", ":"), allow_nan=False) + "\n"


def encode(aid: Contents) -> str:
    if aid.read_from:
        return aid.read_from
    content = {"format_version": AID_FORMAT, "kind": KIND, **checked(OutcomePart, aid, "The decision aid").model_dump()}
    # JSON has no infinity, so an open end of the outcome's range is written as text.
    return _compact(json.loads(json.dumps(content), parse_constant=str))


def _open_current(content: dict[str, Any]) -> Contents:
    parts = {key: value for key, value in content.items() if key not in ("format_version", "kind")}
    return checked(OutcomePart, parts, "The decision aid").build()


def _open_format_3(content: dict[str, Any]) -> Contents:
    return _open_current(from_format_3(content))


_READERS = {1: open_format_1, 2: open_format_2, 3: _open_format_3, AID_FORMAT: _open_current}


def _content(raw: bytes) -> dict[str, Any]:
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError):
        raise InputError(f"The file is not a decision aid, or it is damaged: it is not whole JSON. {_AGAIN}") from None
    if not isinstance(content, dict) or content.get("kind") != KIND:
        raise InputError('The file is not a decision aid. Make one on the Publish page, or with "dtr aid".')
    version = content.get("format_version")
    if isinstance(version, int) and version > AID_FORMAT:
        raise InputError(
            f"The decision aid has format version {version}, which is newer than this program's {AID_FORMAT}. "
            "Upgrade dtr-intervals."
        )
    if content.pop("checksum", None) != _checksum(content) or version not in list(_READERS):
        raise InputError(f"The decision aid is damaged, or was edited after it was published. {_AGAIN}")
    return content


def decode(raw: bytes) -> Contents:
    content = _content(raw)
    try:
        aid = _READERS[content["format_version"]](content)
        if content["format_version"] < AID_FORMAT:
            aid = without_diverged(aid)
        for number, stage in enumerate(aid.decisions, 1):
            if stage or number == 1:
                for outcome in aid.study.outcomes:
                    Results(aid).outcome(outcome.column).intervals(stage=number)
                    if outcome.visits:
                        Results(aid).outcome(outcome.column).curves(stage=number)
        for finding in aid.findings:
            finding.phrase.text()
    except UnknownPartError as error:
        raise InputError(f"The decision aid has {error}, which is not known here. Upgrade dtr-intervals.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"The decision aid is damaged: its parts do not fit. {_AGAIN}") from None
    return replace(aid, read_from=_compact(content))
