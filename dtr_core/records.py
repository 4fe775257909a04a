"""Checked records, for the files that people write by hand or keep: studies, aids and their texts."""

import tomllib
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.output.files import FileSource, read_bytes


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys that are allowed in the table that holds `location`."""

    def record_in(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(record_in, get_args(annotation))), None)

    for key in location[:-1]:
        if key in model.model_fields:
            model = record_in(model.model_fields[str(key)].annotation) or model
    return list(model.model_fields)


def checked(model: Any, content: Any, subject: str) -> Any:
    """Validate `content` as `model`, and word the first fault for a person."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key is also reported as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    location = fault["loc"]
    path = [str(part + 1) if isinstance(part, int) else part for part in location]
    inside = f" in {' '.join(path[:-1])}" if len(path) > 1 else ""
    if fault["type"] == "extra_forbidden":
        hint = suggestion(path[-1], _keys_beside(model, location))
        raise InputError(f"{subject} has an unknown key {quoted(path[-1])}{inside}. {hint}")
    if fault["type"] == "missing":
        raise InputError(f"{subject} lacks {quoted(path[-1])}{inside}. Add it.")
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    raise InputError(f"{subject} has a wrong value{' at ' + quoted(' '.join(path)) if path else ''}: {reason}.")


def read_toml(source: FileSource, subject: str) -> dict[str, Any]:
    """TOML as editors save it, with or without a byte-order mark."""
    raw = read_bytes(source)
    for encoding in ["utf-16"] if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else ["utf-8-sig", "cp1252"]:
        try:
            return tomllib.loads(raw.decode(encoding))
        except UnicodeDecodeError:
            continue
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{subject} is not valid TOML: {error}. Text values need quotation marks.") from None
    raise InputError(f"{subject} is not text. Save it as UTF-8.")


class TomlRecord(Record):
    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_defaults=True))
